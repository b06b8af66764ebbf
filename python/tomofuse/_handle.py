"""A session of the library, whose statuses, warnings and callbacks become Python's."""

import ctypes as c
import signal
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tomofuse import _library as lib
from tomofuse._calls import caller_depth, in_pythons_words
from tomofuse._library import decode, library
from tomofuse.errors import BY_STATUS, BadInput, Error, NoResource, TomofuseWarning

Watcher = Callable[[lib.Record], object]


class Relay:
    """What the library's callbacks need. It does not hold the handle, which can then be freed."""

    def __init__(self, address: int) -> None:
        self.address = address
        self.watcher: Watcher | None = None
        self.raised: BaseException | None = None
        self.warnings: list[str] = []
        # The library may call what is bound until the session is closed.
        self.bound: dict[str, object] = {}
        self.on_warning = lib.OnWarning(lambda text, _: self.warnings.append(decode(text)))
        self.on_progress = lib.OnProgress(self._report)

    def close(self) -> None:
        library.tf_close(self.address)
        self.bound.clear()

    def stop_with(self, error: BaseException | None) -> None:
        self.raised = self.raised or error
        library.tf_stop(self.address)

    def _report(self, pointer: Any, _: object) -> None:
        record = pointer.contents
        try:
            if self.watcher and not self.raised and self.watcher(record) and not record.last:
                self.stop_with(None)
        except BaseException as error:
            self.stop_with(error)

    def guarded(self, work: Callable[..., object]) -> Callable[..., int]:
        """As a callback that gives a status. Its exception is raised once the library returns."""

        def callback(*arguments: object) -> int:
            try:
                work(*arguments[:-1])
            except BaseException as error:
                self.raised = error
                return 1
            return 0

        return callback


class Handle:
    def __init__(self) -> None:
        self.address: int = library.tf_open()
        if not self.address:
            raise NoResource("there is no memory for a session")
        self.relay = Relay(self.address)
        self.reword: Callable[[str], str] = str
        self._finalizer = weakref.finalize(self, self.relay.close)
        self.lock = threading.RLock()
        self._depth = 0
        library.tf_on_warning(self.address, self.relay.on_warning, None)
        library.tf_on_progress(self.address, self.relay.on_progress, None)

    @property
    def is_open(self) -> bool:
        return self._finalizer.alive

    def close(self) -> None:
        with self.lock:
            if self._depth:
                raise BadInput("a callback cannot close its session")
            self._finalizer()

    def call(self, name: str, *arguments: object) -> None:
        relay = self.relay
        with self.lock:
            if not self.is_open:
                raise BadInput("the session is closed")
            self._depth += 1
            try:
                status = getattr(library, f"tf_{name}")(self.address, *arguments)
            finally:
                self._depth -= 1
            message = decode(library.tf_error(self.address))
        while relay.warnings and not self._depth:
            warning = in_pythons_words(self.reword(relay.warnings.pop(0)))
            warnings.warn(warning, TomofuseWarning, stacklevel=caller_depth())
        if relay.raised and not self._depth:
            raised, relay.raised = relay.raised, None
            raise raised
        if status not in (0, lib.STOPPED):
            raise BY_STATUS.get(status, Error)(in_pythons_words(self.reword(message)))

    def text(self, name: str, *arguments: object) -> str:
        text = c.c_char_p()
        self.call(name, *arguments, c.byref(text))
        return decode(text.value)

    @contextmanager
    def watched(self, watcher: Watcher) -> Iterator[None]:
        """A true result of the watcher stops the run, and so does Ctrl-C."""
        outer, self.relay.watcher = self.relay.watcher, watcher
        try:
            with self._stopping_on_interrupt():
                yield
        finally:
            self.relay.watcher = outer

    @contextmanager
    def _stopping_on_interrupt(self) -> Iterator[None]:
        """Python runs a handler only between bytecodes, which the progress callback provides."""
        is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not is_usual or threading.current_thread() is not threading.main_thread():
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: self.relay.stop_with(KeyboardInterrupt()))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def ask(name: str, *arguments: object) -> str:
    """A text that needs no graph."""
    handle = Handle()
    try:
        return handle.text(name, *arguments)
    finally:
        handle.close()
