"""How the way that idle threads wait affects a run, on an idle machine and beside other work."""

import os
import statistics
import subprocess
import sys
import time

from harness import GRAPHS, Bench, Row, Size, solver_settings

POLICIES = {
    "default": {},
    "spinning": {"GOMP_SPINCOUNT": "300000"},  # libgomp's own default
    "passive": {"OMP_WAIT_POLICY": "passive"},
}
RUNS = {Size(2, 320, 180, 12): 300, Size(32, 256, 300, 12): 50}


def seconds(bench: Bench, size: Size, rivals: int, repeats: int) -> dict[str, float]:
    """The median for each policy, taken in turns, with so many other processes busy."""
    command = bench.command("run", GRAPHS / "solver.xml", solver_settings(size, RUNS[size], 0))
    command += ["-q", "-o", str(bench.scratch / "result.h5"), f"--threads={bench.threads}"]
    others = [subprocess.Popen([sys.executable, "-c", "while 1: pass"]) for _ in range(rivals)]
    times: dict[str, list[float]] = {name: [] for name in POLICIES}
    try:
        for name in list(POLICIES) * repeats:
            start = time.perf_counter()
            subprocess.run(command, env=os.environ | POLICIES[name], check=True)
            times[name].append(time.perf_counter() - start)
    finally:
        for other in others:
            other.kill()
    bench.figures[f"sharing {size} {rivals}"] = {n: statistics.median(t) for n, t in times.items()}
    return bench.figures[f"sharing {size} {rivals}"]


def busy_cores(bench: Bench) -> None:
    for size in RUNS:
        idle, busy = seconds(bench, size, 0, 11), seconds(bench, size, 1, 3)
        cost = 100 * (idle["default"] / idle["spinning"] - 1)
        bench.add(Row(f"Cost of short spins when idle, {size}", cost, "%", at_most=3))
        slower = {name: busy[name] / idle["spinning"] for name in POLICIES}
        detail = f"spinning {slower['spinning']:.2f}, passive {slower['passive']:.2f}"
        bench.add(Row(f"With one core busy, {size}", slower["default"], "times", detail=detail))
