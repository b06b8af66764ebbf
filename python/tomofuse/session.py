"""A graph that is loaded: change it, run it, and read its results."""

import ctypes as c
import math
import os
import signal
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tomofuse import _library as lib
from tomofuse._library import Array, decode, encode, library
from tomofuse.errors import BY_STATUS, BadInput, Error, NoResource, TomofuseWarning
from tomofuse.external import External, perform
from tomofuse.graph import Graph, as_text

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Progress:
    """One record of a solver's history. nrmse and distance are NaN where it has none."""

    solver: str
    iteration: int
    objective: float
    passes: float
    work: float
    seconds: float
    nrmse: float
    distance: float = math.nan


_NUMBERS = [field.name for field in fields(Progress)][1:-1]
Callback = Callable[[Progress], object]


def _index_of(choice: str, choices: Sequence[str]) -> int:
    if choice not in choices:
        raise BadInput(f"'{choice}' is not one of {', '.join(choices)}")
    return choices.index(choice)


class _Relay:
    """What the library's callbacks need. It does not hold the session, which can then be freed."""

    def __init__(self, handle: int) -> None:
        self.handle = handle
        self.callback: Callback | None = None
        self.raised: BaseException | None = None
        self.warnings: list[str] = []
        self.on_warning = lib.OnWarning(lambda text, _: self.warnings.append(decode(text)))
        self.on_progress = lib.OnProgress(self.report)

    def stop_with(self, error: BaseException | None) -> None:
        self.raised = self.raised or error
        library.tf_stop(self.handle)

    def report(self, pointer: Any, _: object) -> None:
        record = pointer.contents
        if not (self.callback and record.recorded) or self.raised:
            return
        try:
            numbers = (getattr(record, name) for name in (*_NUMBERS, "distance"))
            progress = Progress(decode(record.solver), *numbers)
            if self.callback(progress) and not record.last:
                self.stop_with(None)
        except BaseException as error:
            self.stop_with(error)

    def serve(self, node: str, external: External) -> Any:
        def on_task(pointer: Any, _: object) -> int:
            try:
                perform(node, external, pointer.contents)
            except BaseException as error:
                self.raised = error
                return 1
            return 0

        return lib.OnTask(on_task)

    @contextmanager
    def stopping_on_interrupt(self) -> Iterator[None]:
        """Python runs a handler only between bytecodes, which the progress callback provides."""
        is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not is_usual or threading.current_thread() is not threading.main_thread():
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: self.stop_with(KeyboardInterrupt()))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class Session:
    """`graph` is a path, a text of XML, or a Graph.

    With `keep`, data and the last solver's state stay in memory, so that the graph can run again
    or be continued at once. Without it, a run needs less memory.

    `memory` caps that, in bytes; a CT graph that needs more runs as slabs in turn.
    """

    def __init__(
        self,
        graph: PathLike | Graph,
        *,
        threads: int = 0,
        device: str = "cpu",
        fuse: bool = True,
        rewrite: bool = True,
        keep: bool = True,
        mpi: bool = False,
        memory: int = 0,
    ) -> None:
        self._handle: int = library.tf_open()
        if not self._handle:
            raise NoResource("there is no memory for a session")
        self._finalizer = weakref.finalize(self, library.tf_close, self._handle)
        self._relay = _Relay(self._handle)
        self._bound: dict[str, object] = {}
        self._lock = threading.RLock()
        self._depth = 0
        library.tf_on_warning(self._handle, self._relay.on_warning, None)
        library.tf_on_progress(self._handle, self._relay.on_progress, None)
        options = {lib.FUSE: fuse, lib.REWRITE: rewrite, lib.KEEP_STATE: keep, lib.KEEP_DATA: keep}
        for option, value in (*options.items(), (lib.MPI, mpi)):
            self._call("set_option", option, value)
        self._call("set_option", lib.DEVICE, _index_of(device, lib.DEVICES))
        if threads:
            self._call("set_option", lib.THREADS, threads)
        self._call("limit_memory", int(memory))
        self._load(graph)

    def _load(self, graph: PathLike | Graph) -> None:
        if isinstance(graph, Graph):
            self._call("load_string", encode(graph.xml()), b"graph")
            self.bind(**graph.bindings)
        elif isinstance(graph, str) and graph.lstrip().startswith("<"):
            self._call("load_string", encode(graph.strip()), b"graph")
        else:
            self._call("load_file", encode(graph))

    def _call(self, name: str, *arguments: object) -> None:
        with self._lock:
            if not self._finalizer.alive:
                raise BadInput("the session is closed")
            self._depth += 1
            try:
                status = getattr(library, f"tf_{name}")(self._handle, *arguments)
            finally:
                self._depth -= 1
            message = decode(library.tf_error(self._handle))
        while self._relay.warnings and not self._depth:
            warnings.warn(self._relay.warnings.pop(0), TomofuseWarning, stacklevel=3)
        if self._relay.raised and not self._depth:
            raised, self._relay.raised = self._relay.raised, None
            raise raised
        if status not in (0, lib.STOPPED):
            raise BY_STATUS.get(status, Error)(message)

    def _text(self, name: str, *arguments: object) -> str:
        text = c.c_char_p()
        self._call(name, *arguments, c.byref(text))
        return decode(text.value)

    def _drive(self, callback: Callback | None, name: str, *arguments: object) -> "Session":
        outer, self._relay.callback = self._relay.callback, callback
        try:
            with self._relay.stopping_on_interrupt():
                self._call(name, *arguments)
        finally:
            self._relay.callback = outer
        return self

    def close(self) -> None:
        with self._lock:
            if self._depth:
                raise BadInput("a callback cannot close its session")
            self._finalizer()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def set(self, changes: Mapping[str, object] | None = None, /, **params: object) -> "Session":
        """As in set({"x.passes": 20}, alpha=0.1). None removes an attribute."""
        for target, value in {**(changes or {}), **params}.items():
            self._call("set", encode(f"{target}={as_text(value)}"))
        return self

    def bind(self, /, **bindings: ArrayLike | External) -> "Session":
        """Gives data nodes their arrays, and external nodes their functions.

        An array is read when a run needs it; bind it again after changing it.
        """
        for node, value in bindings.items():
            if isinstance(value, External):
                kept = self._relay.serve(node, value)
                self._call("bind_callback", encode(node), kept, None)
            else:
                kept = _as_reals(node, value)
                tensor = lib.Tensor(kept.ctypes.data, kept.itemsize == 8, kept.ndim, kept.shape[:4])
                self._call("bind_array", encode(node), c.byref(tensor))
            self._bound[node] = kept
        return self

    def check(self) -> None:
        self._call("check")

    def explain(self, emit: str = "summary") -> str:
        return self._text("explain", _index_of(emit, lib.STAGES))

    def checkpoint(self, path: PathLike, seconds: float = 300, resume: bool = False) -> "Session":
        self._call("set_checkpoint", encode(path), seconds, resume)
        return self

    def run(self, callback: Callback | None = None) -> "Session":
        """Runs to the end, or until the callback returns true for a record.

        Ctrl-C raises KeyboardInterrupt after the iteration in hand. Either way, the result so far
        can be read, and the run can go on.
        """
        return self._drive(callback, "run")

    def step(self, iterations: int = 1, callback: Callback | None = None) -> "Session":
        """Makes so many iterations, within the graph's limits. With 0 it only compiles."""
        return self._drive(callback, "run_steps", iterations)

    def extend(self, iterations: int, callback: Callback | None = None) -> "Session":
        """Continues the last solver of a finished run, past its limits."""
        return self._drive(callback, "continue", iterations)

    @property
    def done(self) -> bool:
        return self._finalizer.alive and bool(library.tf_is_done(self._handle))

    def ids(self) -> list[str]:
        """Of the solvers and the saved data."""
        return self._text("result_ids").split()

    def __getitem__(self, node: str) -> Array:
        """A copy of a result, or of the iterate of a solver that is under way."""
        tensor = lib.Tensor()
        self._call("read_tensor", encode(node), c.byref(tensor))
        result: Array = np.zeros(tensor.dimensions(), "f8" if tensor.is_double else "f4")
        tensor.data = result.ctypes.data
        self._call("read_tensor", encode(node), c.byref(tensor))
        return result

    def _records(self, solver: str) -> Iterator[lib.Record]:
        record, index = c.POINTER(lib.Record)(), 0
        while True:
            self._call("read_record", encode(solver), index, c.byref(record))
            if not record:
                return
            yield record.contents
            index += 1

    def history(self, solver: str) -> dict[str, NDArray[Any]]:
        """The columns of the output file's history, by name."""
        records = list(self._records(solver))
        columns = {name: np.array([getattr(r, name) for r in records]) for name in _NUMBERS}
        name, values = c.c_char_p(), c.POINTER(c.c_double)()
        while True:
            index = len(columns) - len(_NUMBERS)
            self._call("read_measure", encode(solver), index, c.byref(name), c.byref(values))
            if not name.value:
                break
            columns[decode(name.value)] = np.array(values[: len(records)])
        draws, count = c.POINTER(c.c_int32)(), c.c_int64()
        self._call("read_draws", encode(solver), c.byref(draws), c.byref(count))
        return columns | {"subset": np.array(draws[: count.value], np.int32)}

    def save(self, path: PathLike) -> None:
        self._call("save", encode(path))

    def export(self, node: str, path: PathLike) -> None:
        # This raises if there is no result yet, when exporting would only check the path.
        self._call("read_tensor", encode(node), c.byref(lib.Tensor()))
        self._call("export", encode(node), encode(path))

    def save_picture(self, path: PathLike) -> None:
        self._call("save_picture", encode(path))

    def compare(
        self,
        vary: Mapping[str, Sequence[object]],
        report: PathLike,
        *,
        reference: PathLike | None = None,
        reference_passes: float = 0,
        threshold: float = 0,
    ) -> str:
        """Runs every combination, writes the report, and returns the ranking."""
        words = [encode(f"{k}={','.join(map(as_text, values))}") for k, values in vary.items()]
        given = encode(reference) if reference else None
        listed = (c.c_char_p * len(words))(*words)
        study = lib.Study(encode(report), listed, len(words), given, reference_passes, threshold)
        with self._relay.stopping_on_interrupt():
            return self._text("compare", c.byref(study))


def _as_reals(node: str, value: ArrayLike) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise BadInput(f"the array for '{node}' holds {array.dtype}, and not real numbers")
    is_narrow = np.can_cast(array.dtype, np.float32)
    return np.require(array, np.float32 if is_narrow else np.float64, ["C", "A"])
