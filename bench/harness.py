"""Runs the project's programs for the benchmark, and collects the rows of its table."""

import os
import re
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

GRAPHS = Path(__file__).resolve().parent / "graphs"
Array = NDArray[Any]
Settings = dict[str, object]


class Size(NamedTuple):
    slices: int = 64
    side: int = 512
    views: int = 900
    subsets: int = 50

    @property
    def voxels(self) -> int:
        return self.slices * self.side**2

    @property
    def rays(self) -> int:
        return self.views * self.slices * self.side

    def __str__(self) -> str:
        return f"{self.side}² x {self.slices}, {self.views} views"


@dataclass
class Row:
    measure: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f"≥ {self.at_least:.3g}" + ("" if self.value >= self.at_least else ", missed")
        if self.at_most is not None:
            return f"≤ {self.at_most:.3g}" + ("" if self.value <= self.at_most else ", missed")
        return ""


@dataclass
class Run:
    """One `tomofuse run`: its output file, its solver's history, its peak memory and its time."""

    output: Path
    history: dict[str, Array]
    peak_bytes: int
    wall_seconds: float

    @classmethod
    def read(cls, output: Path, peak_bytes: int, wall_seconds: float = np.nan) -> "Run":
        with h5py.File(output) as file:
            history = {key: np.asarray(value) for key, value in file["history/x"].items()}
        return cls(output, history, peak_bytes, wall_seconds)

    @property
    def iteration_seconds(self) -> float:
        """The quickest stretch between two records, leaving out the first."""
        each = np.diff(self.history["seconds"]) / np.diff(self.history["iteration"])
        return float(each[1:].min())

    def array(self, name: str) -> Array:
        with h5py.File(self.output) as file:
            return np.asarray(file[name])


@dataclass
class Bench:
    build: Path
    scratch: Path
    threads: int
    data: Path | None = None
    baseline: Path | None = None
    rows: list[Row] = field(default_factory=list)
    figures: dict[str, dict[str, float]] = field(default_factory=dict)

    def native(self, part: str, size: Size, threads: int | None = None) -> dict[str, float]:
        """Runs a part of the C benchmark."""
        numbers = [str(n) for n in (threads or self.threads, *size)]
        command = [str(self.build / "bench" / "tomofuse-bench"), part, str(GRAPHS), *numbers]
        lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        figures = {name: float(value) for name, value in map(str.split, lines.splitlines())}
        self.figures[" ".join([part, *numbers])] = figures
        return figures

    def command(self, verb: str, graph: Path, settings: dict[str, object]) -> list[str]:
        flags = [f"--set={name}={value}" for name, value in settings.items()]
        return [str(self.build / "tomofuse"), verb, str(graph), *flags]

    def run(
        self,
        graph: str | Path,
        settings: dict[str, object],
        threads: int | None = None,
        flags: Sequence[str] = (),
    ) -> Run:
        output = self.scratch / "result.h5"
        path = GRAPHS / f"{graph}.xml" if isinstance(graph, str) else graph
        command = self.command("run", path, settings)
        command += ["--quiet", "-o", str(output), f"--threads={threads or self.threads}", *flags]
        # GNU time is a small parent; a child of this process would start with its peak memory.
        report = self.scratch / "time.txt"
        output.unlink(missing_ok=True)
        timed = ["/usr/bin/time", "-f", "%M %e", "-o", str(report), *command]
        # A baseline that was copied must not find this build's library.
        subprocess.run(timed, check=True, env=os.environ | {"LD_LIBRARY_PATH": str(self.build)})
        kilobytes, seconds = report.read_text().split()
        return Run.read(output, 1024 * int(kilobytes), float(seconds))

    def predicted_bytes(self, name: str, settings: dict[str, object]) -> int:
        command = self.command("explain", GRAPHS / f"{name}.xml", settings)
        command.append(f"--threads={self.threads}")
        text = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        return int(re.findall(r"peak memory: .* \((\d+) bytes\)", text)[0])

    def add(self, row: Row) -> None:
        self.rows.append(row)
        os.write(2, f"  {row.measure}: {row.value:.3g} {row.unit} {row.target}\n".encode())


def solver_settings(size: Size, iterations: int, record_every: int) -> dict[str, object]:
    return {
        "slices": size.slices,
        "side": size.side,
        "views": size.views,
        "split.subsets": size.subsets,
        "b.save": "false",
        "x.iterations": iterations,
        "x.record-every": record_every,
    }


def shortest(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def difference(got: Array, wanted: Array) -> float:
    return float(np.linalg.norm(got - wanted) / np.linalg.norm(wanted))


def require_agreement(what: str, error: float, tolerance: float = 1e-4) -> None:
    """A time means nothing unless the two sides computed the same thing."""
    if not error <= tolerance:
        raise SystemExit(f"bench: {what} differs by {error:.2g}, which is over {tolerance:g}")
