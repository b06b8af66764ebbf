"""A graph that is loaded: change it, run it, and read its results."""

import ctypes as c
import math
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tomofuse import _library as lib
from tomofuse._arrays import bind_dense, bind_sparse, check_sparse, is_sparse, refuse_mask
from tomofuse._bar import Bar
from tomofuse._display import Comparison, Text, picture_html, shape_text, table
from tomofuse._handle import Handle
from tomofuse._library import Array, decode, encode, library
from tomofuse._xml import NAME, as_text
from tomofuse.errors import BadInput, Error, TomofuseWarning
from tomofuse.external import External, perform
from tomofuse.geometry import Geometry, geometry_of
from tomofuse.graph import Graph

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


def _index_of(argument: str, choice: str, choices: Sequence[str]) -> int:
    if choice not in choices:
        raise BadInput(f"{argument}='{choice}' is not one of {', '.join(choices)}")
    return choices.index(choice)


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
        self._handle = Handle()
        self._sparse: dict[str, object] = {}  # those that no run has read yet
        self._unsent: set[str] = set()
        if device == "cuda":
            lib.point_to_nvidia_packages()
        options = {lib.FUSE: fuse, lib.REWRITE: rewrite, lib.KEEP_STATE: keep, lib.KEEP_DATA: keep}
        for option, value in (*options.items(), (lib.MPI, mpi)):
            self._call("set_option", option, value)
        self._call("set_option", lib.DEVICE, _index_of("device", device, lib.DEVICES))
        if threads:
            self._call("set_option", lib.THREADS, threads)
        self._call("limit_memory", int(memory))
        self._load(graph)

    def _load(self, graph: PathLike | Graph) -> None:
        if isinstance(graph, Graph):
            listing = graph._listing()
            self._handle.reword = listing.reword
            self._call("load_string", encode(listing.text), encode(NAME))
            self.bind(**graph.bindings)
        elif isinstance(graph, str) and graph.lstrip().startswith("<"):
            self._call("load_string", encode(graph.strip()), encode(NAME))
        else:
            self._call("load_file", encode(graph))

    def _call(self, name: str, *arguments: object) -> None:
        self._handle.call(name, *arguments)

    def _checked(self, is_run: bool = False) -> Handle:
        """The library needs a sparse matrix to check a graph. The first run takes it afresh."""
        for node in list(self._sparse if is_run else self._unsent):
            bind_sparse(self._handle, node, self._sparse[node])
        self._unsent.clear()
        if is_run:
            self._sparse.clear()
        return self._handle

    @contextmanager
    def _running(self, callback: Callback | None, progress: bool) -> Iterator[Handle]:
        bar = Bar() if progress and library.tf_rank(self._handle.address) == 0 else None

        def watch(record: lib.Record) -> object:
            if bar:
                bar.show(record)
            if not (callback and record.recorded):
                return False
            numbers = (getattr(record, name) for name in (*_NUMBERS, "distance"))
            return callback(Progress(decode(record.solver), *numbers))

        try:
            with self._handle.watched(watch):
                yield self._checked(is_run=True)
        finally:
            if bar:
                bar.end()

    def _drive(self, callback: Callback | None, progress: bool, *call: Any) -> "Session":
        with self._running(callback, progress) as handle:
            handle.call(*call)
        return self

    def _apply(self, id: str, adjoint: bool, argument: Array, result: Array) -> None:
        tensors = (c.byref(lib.Tensor.of(array)) for array in (argument, result))
        self._checked(is_run=True).call("apply_operator", encode(id), adjoint, *tensors)

    def close(self) -> None:
        self._handle.close()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def set(self, changes: Mapping[str, object] | None = None, /, **params: object) -> "Session":
        """As in set({"x.passes": 20}, alpha=0.1). None removes an attribute."""
        for target, value in {**(changes or {}), **params}.items():
            refuse_mask(f"the value for '{target}'", value)
            self._call("set", encode(f"{target}={as_text(value)}"))
        return self

    def bind(self, /, **bindings: object) -> "Session":
        """Gives data nodes their arrays or sparse matrices, and external nodes their functions.

        An array of any type is read by the next run, and not now. Bind it again after changing it.
        """
        for node, value in bindings.items():
            self._sparse.pop(node, None)
            self._unsent.discard(node)
            if isinstance(value, External):
                self._bind_external(node, value)
            elif is_sparse(value):
                check_sparse(node, value)
                # Until it is sent, this stands for it, and outdates what was computed without it.
                bind_dense(self._handle, node, 0)
                self._sparse[node] = value
                self._unsent.add(node)
            else:
                bind_dense(self._handle, node, value)
        return self

    def _bind_external(self, node: str, external: External) -> None:
        relay = self._handle.relay
        serve = lib.OnTask(relay.guarded(lambda task: perform(node, external, task.contents)))
        self._call("bind_callback", encode(node), serve, None)
        relay.bound[node] = serve

    def check(self) -> None:
        self._checked().call("check")

    def explain(self, emit: str = "summary") -> str:
        """`emit` is summary, graph, ir, llvm, cuda or dot."""
        return Text(self._checked().text("explain", _index_of("emit", emit, lib.STAGES)))

    def numbers(self, name: str) -> NDArray[np.float64]:
        """What "ID.ATTRIBUTE" or "PARAM" comes to, such as "A.centre" or "tv.weight" with auto."""
        values, count = c.POINTER(c.c_double)(), c.c_int64()
        with self._handle.lock:
            self._checked().call("read_numbers", encode(name), c.byref(values), c.byref(count))
            return np.array(values[: count.value], np.float64)

    def geometry(self, projector: str) -> Geometry:
        return geometry_of(self, projector)

    def checkpoint(self, path: PathLike, seconds: float = 300, resume: bool = False) -> "Session":
        self._call("set_checkpoint", encode(path), seconds, resume)
        return self

    def run(self, callback: Callback | None = None, *, progress: bool = False) -> "Session":
        """Runs to the end, or until the callback returns true for a record. `progress` draws a bar.

        Ctrl-C raises KeyboardInterrupt after the iteration in hand. Either way, the result so far
        can be read, and the run can go on.
        """
        return self._drive(callback, progress, "run")

    def step(
        self, iterations: int = 1, callback: Callback | None = None, *, progress: bool = False
    ) -> "Session":
        """Makes so many iterations, within the graph's limits. With 0 it only compiles."""
        return self._drive(callback, progress, "run_steps", iterations)

    def extend(
        self, iterations: int, callback: Callback | None = None, *, progress: bool = False
    ) -> "Session":
        """Continues the last solver of a finished run, past its limits."""
        return self._drive(callback, progress, "continue", iterations)

    @property
    def done(self) -> bool:
        return self._handle.is_open and bool(library.tf_is_done(self._handle.address))

    def ids(self) -> list[str]:
        """Of the solvers and the saved data."""
        return self._checked().text("result_ids").split()

    def _form_of(self, node: str) -> lib.Tensor:
        tensor = lib.Tensor()
        self._call("read_tensor", encode(node), c.byref(tensor))
        return tensor

    def __getitem__(self, node: str) -> Array:
        """A copy of a result, or of the iterate of a solver that is under way."""
        tensor = self._form_of(node)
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
        self._form_of(node)
        self._call("export", encode(node), encode(path))

    def save_picture(self, path: PathLike) -> None:
        self._call("save_picture", encode(path))

    def compare(
        self,
        vary: Mapping[str, Sequence[object]],
        report: PathLike | None = None,
        *,
        reference: PathLike | None = None,
        reference_passes: float = 0,
        threshold: float = 0,
        progress: bool = False,
    ) -> str:
        """Runs every combination, writes the report if it has a path, and returns the ranking.

        A notebook shows the ranking as the whole report.
        """
        words = [encode(f"{k}={','.join(map(as_text, values))}") for k, values in vary.items()]
        given = encode(reference) if reference else None
        listed = (c.c_char_p * len(words))(*words)
        with tempfile.TemporaryDirectory() as scratch, self._running(None, progress) as handle:
            path = Path(report or Path(scratch, "report.html"))
            study = lib.Study(encode(path), listed, len(words), given, reference_passes, threshold)
            ranking = Comparison(handle.text("compare", c.byref(study)))
            ranking.html = path.read_text("utf-8", "replace") if ranking else ""
        ranking.html = re.sub(rf", now kept in {re.escape(scratch)}\S*h5", "", ranking.html)
        return ranking

    def _png(self) -> bytes | None:
        """None if no result is an image."""
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            warnings.simplefilter("ignore", TomofuseWarning)
            path = Path(scratch, "picture.png")
            self.save_picture(path)
            return path.read_bytes() if path.exists() else None

    def _status(self) -> str:
        if not self._handle.is_open:
            return "is closed"
        has_results = library.tf_has_results(self._handle.address)
        return "has finished" if self.done else "is under way" if has_results else "has not run"

    def _summary(self) -> list[tuple[str, str, str]]:
        """The id, the shape and the last record of each result so far. It causes no work."""
        rows = []
        has_results = self._handle.is_open and library.tf_has_results(self._handle.address)
        for id in self.ids() if has_results else ():
            with suppress(Error):
                rows.append((id, shape_text(self._form_of(id).dimensions()), ""))
                *_, last = self._records(id)
                state = f"{last.iteration} iterations, {last.passes:.4g} passes"
                state += f", objective {last.objective:.7g}, {last.seconds:.3g} s"
                rows[-1] = (*rows[-1][:2], state)
        return rows

    def __repr__(self) -> str:
        lines = (f"\n  {id}: {', '.join(filter(None, rest))}" for id, *rest in self._summary())
        return f"<A session that {self._status()}{''.join(lines)}>"

    def _repr_html_(self) -> str:
        html = f"<p>The session {self._status()}.</p>"
        if rows := [[escape(cell) for cell in row] for row in self._summary()]:
            png = self._png()
            html += table(rows, ("result", "shape", "last record")) + (
                picture_html(png) if png else ""
            )
        return html
