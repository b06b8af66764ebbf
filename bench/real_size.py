"""Scans as wide as a synchrotron's, and volumes that do not fit in memory."""

import dataclasses
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import fourier_peers
import numpy as np
import peers
import phantoms

from harness import (
    GRAPHS,
    Array,
    Bench,
    Row,
    Settings,
    Size,
    difference,
    require_agreement,
    shortest,
)

WIDE, USUAL, PAPER = Size(16, 2048, 1800, 1), Size(64, 512, 900, 1), Size(300, 1560, 900, 1)
FBP: Settings = {"x.type": "fbp", "x.minimise": "fit"}


def raw_scan(bench: Bench, size: Size) -> Settings:
    """Its weight is about what weight="auto" chooses for these scans."""
    path = bench.scratch / f"raw-{size.slices}-{size.side}.h5"
    if not path.exists():
        phantoms.write_raw(path, size)
    return {"b.file": path, "alpha": round(0.03 * size.views**0.5, 2)}


def pair(bench: Bench, part: str, size: Size) -> float:
    figures = bench.native(part, size)
    return figures["forward"] + figures["back"]


def sooner(bench: Bench, name: str, ours: float, theirs: float, target: float | None) -> None:
    detail = f"{ours:.3g} s against {theirs:.3g} s"
    bench.add(Row(name, theirs / ours, "times", at_least=target, detail=detail))


def earlier(bench: Bench) -> tuple[Bench, str]:
    """What has Joseph's projector for the comparison, and its name."""
    if bench.baseline:
        return dataclasses.replace(bench, build=bench.baseline), "the baseline's Joseph"
    return bench, "Joseph"


def fourier(bench: Bench) -> None:
    ours, (other, name) = pair(bench, "fourier", WIDE), earlier(bench)
    sooner(bench, f"Fourier pair, {WIDE}, against {name}", ours, pair(other, "parallel", WIDE), 12)
    for peer, seconds in fourier_peers.nufft_pairs(WIDE, bench.threads).items():
        sooner(bench, f"The same, against {peer}", ours, seconds, 2)


def fbp(bench: Bench) -> None:
    settings, (other, name) = raw_scan(bench, WIDE) | FBP, earlier(bench)
    graph = bench.scratch / "joseph.xml"
    graph.write_text((GRAPHS / "raw.xml").read_text().replace(' method="fourier"', ""))
    slow = min((other.run(graph, settings) for _ in range(5)), key=lambda run: run.wall_seconds)
    wanted = slow.array("x")[0]
    runs = [bench.run("raw", settings) for _ in range(5)]
    # They differ in the finest noise, so they are compared in blocks.
    coarse = [x.reshape(128, 16, 128, 16).mean((1, 3)) for x in (runs[0].array("x")[0], wanted)]
    require_agreement("the two FBPs", difference(*coarse), 0.01)
    ours = min(run.wall_seconds for run in runs)
    sooner(bench, f"FBP from file to file, {WIDE}, against {name}", ours, slow.wall_seconds, 10)
    scan, output = Path(str(settings["b.file"])), bench.scratch / "algotom.h5"
    for method, seconds in fourier_peers.algotom_seconds(scan, output, bench.threads).items():
        sooner(bench, f"The same, against algotom's {method}", ours, seconds, 1)


def time_to_goal(bench: Bench, settings: Settings, passes: int) -> tuple[float, str]:
    """From the start of the run to 0.01 of where it ends, which stands for the minimiser."""
    session = peers.interface(bench).Session(GRAPHS / "raw.xml", threads=bench.threads, keep=False)
    session.set(settings | {"x.distance": 0, "x.passes": passes})
    # It estimates no norm for a graph that has no room, so the timed run starts cold.
    command = [*bench.command("explain", GRAPHS / "raw.xml", settings), "--memory=1M"]
    subsets = int(subprocess.check_output(command, text=True).split("subsets: ")[1].split()[0])
    seconds, samples = [shortest(lambda: session.step(0), 1)], []
    for _ in range(passes):
        samples.append(session["x"][:, ::3, ::3].copy())
        seconds.append(seconds[-1] + shortest(lambda: session.step(subsets), 1))
    end: Array = session["x"][:, ::3, ::3]
    logs = [-np.log(difference(sample, end)) for sample in samples]
    needed = float(np.interp(-np.log(0.01), logs, range(passes)))
    each = np.median(np.diff(seconds))
    detail = f"{needed:.1f} of {passes} passes, of {each:.3g} s and {subsets} subsets"
    return float(np.interp(needed, range(passes + 1), seconds)), detail


def auto(bench: Bench) -> None:
    settings = raw_scan(bench, WIDE)
    ours, detail = time_to_goal(bench, settings, 24)
    theirs, their_detail = time_to_goal(bench, settings | {"A.method": "joseph"}, 14)
    detail = f"{ours:.3g} s ({detail}) against {theirs:.3g} s ({their_detail})"
    name = f"auto with TV to 0.01, {WIDE}, Fourier against Joseph"
    bench.add(Row(name, theirs / ours, "times", at_least=3, detail=detail))


def joseph_rate(bench: Bench) -> None:
    """The sizes take turns, since the machine's speed drifts."""
    rounds = [
        [s.voxels * s.views / pair(bench, "parallel", s) for s in (USUAL, WIDE)] for _ in range(3)
    ]
    usual, wide = np.max(rounds, 0)
    name = f"Joseph's rate at {WIDE}, against {USUAL}"
    detail = f"{2e-9 * wide:.3g} against {2e-9 * usual:.3g} G updates/s"
    bench.add(Row(name, wide / usual, "times", at_least=0.75, detail=detail))


def two_passes(bench: Bench, method: str) -> float:
    settings: Settings = {"x.passes": 2, "x.distance": 0, "slices": 64, "side": 512, "views": 900}
    return float(bench.run("auto", settings | {"A.method": method}).history["seconds"][-1])


def avx2(bench: Bench) -> None:
    """Without AVX-512 there is nothing to compare with, and it gives the times alone."""
    has_both = "avx512f" in Path("/proc/cpuinfo").read_text()
    jobs: dict[str, Callable[[], float]] = {
        f"Joseph pair, {USUAL}": lambda: pair(bench, "parallel", USUAL),
        f"Fourier pair, {WIDE}": lambda: pair(bench, "fourier", WIDE),
        "Two passes of auto with TV, Joseph": lambda: two_passes(bench, "joseph"),
        "Two passes of auto with TV, Fourier": lambda: two_passes(bench, "fourier"),
    }
    for name, job in jobs.items():
        with mock.patch.dict(os.environ, TOMOFUSE_ISA="avx2"):
            narrow = job()
        if has_both:
            sooner(bench, f"{name}: AVX2's speed, of AVX-512's", narrow, job(), 0.5)
        else:
            bench.add(Row(f"{name}, with AVX2", narrow, "s", detail="no AVX-512 to compare with"))


def slabs(bench: Bench) -> None:
    size = Size(512, 512, 450, 1)
    settings = raw_scan(bench, size)
    whole = bench.run("raw", settings)
    wanted, limit = whole.array("x"), whole.peak_bytes // 4
    cut = bench.run("raw", settings, flags=[f"--memory={limit}"])
    each = (
        f"{run.wall_seconds:.3g} s, {run.history['passes'][-1]:g} passes" for run in (cut, whole)
    )
    detail = " against ".join(each)
    name = f"auto with TV, {size}, in a quarter of the memory: time"
    bench.add(Row(name, cut.wall_seconds / whole.wall_seconds, "times", None, 1.35, detail))
    bench.add(Row("Its peak memory", cut.peak_bytes / 1e6, "MB", at_most=limit / 1e6))
    error = 100 * difference(cut.array("x"), wanted)
    bench.add(Row("Its distance from the whole run", error, "%", at_most=0.2))


def paper(bench: Bench) -> None:
    """The two commands, on a raw file of the paper's size."""
    graph, scan = bench.scratch / "paper.xml", Path(str(raw_scan(bench, PAPER)["b.file"]))
    command = [*bench.command("init", scan, {}), "--memory=8G", "--quiet", "-o", str(graph)]
    init = shortest(lambda: subprocess.run(command, check=True), 1)
    run = bench.run(graph, {}, flags=["--memory=8G"])
    passes, distance = (run.history[column][-1] for column in ("passes", "distance"))
    detail = f"init takes {init / 60:.2g}; {passes:g} passes, to an estimated {distance:.2g}"
    name = f"init and run, {PAPER}, with --memory 8G"
    bench.add(Row(name, (init + run.wall_seconds) / 60, "minutes", at_most=20, detail=detail))
    bench.add(Row("Its peak memory", run.peak_bytes / 1e9, "GB", at_most=8))
