"""Runs the benchmark, prints its table, and writes the figures as JSON."""

import argparse
import dataclasses
import json
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import calling
import convergence
import models
import peers
import real_size
import sharing
import waiting

import devices
import projectors
import scaling
import solvers
from harness import Bench

PARTS: dict[str, Callable[[Bench], None]] = {
    "passes": convergence.passes,
    "methods": waiting.against_methods,
    "programs": waiting.against_programs,
    "overheads": waiting.overheads,
    "weights": convergence.weights,
    "machine": scaling.machine,
    "start-up": scaling.start_up,
    "parallel-beam": projectors.parallel_beam,
    "python": calling.projector,
    "iterations": solvers.iterations,
    "subsets": scaling.subsets,
    "updates": solvers.update_steps,
    "priors": solvers.priors,
    "tgv": models.tgv,
    "expressions": models.expressions,
    "logistic": solvers.logistic,
    "threads": scaling.threads,
    "sharing": sharing.busy_cores,
    "memory": scaling.memory,
    "voxels": scaling.voxels,
    "rays": projectors.rays,
    "leaning": projectors.leaning,
    "rtk": peers.cone_beam,
    "peers": peers.parallel_beam,
    "pet": scaling.pet,
    "pet-study": scaling.pet_study,
    "time-of-flight": scaling.time_of_flight,
    "fourier": real_size.fourier,
    "fbp": real_size.fbp,
    "wide-auto": real_size.auto,
    "wide-joseph": real_size.joseph_rate,
    "avx2": real_size.avx2,
    "slabs": real_size.slabs,
    "ranks": devices.ranks,
    "auto-ranks": devices.auto_on_ranks,
    "gpu": devices.gpu,
    "full-size": scaling.full_size,
    "paper": real_size.paper,
}


def table(bench: Bench) -> str:
    lines = ["| Measure | Result | Target | Detail |", "|---|---|---|---|"]
    for row in bench.rows:
        value = f"{row.value:.3g}" if row.value < 999 else f"{row.value:.0f}"
        lines.append(f"| {row.measure} | {value} {row.unit} | {row.target} | {row.detail} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    usual = [name for name in PARTS if name not in ("gpu", "full-size", "paper")]
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all but the last three"
    )
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu", help="cuda runs gpu")
    parser.add_argument("--json", type=Path, help="by default bench.json in the build folder")
    parser.add_argument(
        "--data",
        type=Path,
        help=f"a folder with real scans: {', '.join(convergence.REAL.values())}",
    )
    parser.add_argument("--baseline", type=Path, help="an earlier release's build of the benchmark")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part called {unknown.pop()}")
    with tempfile.TemporaryDirectory(dir=options.build) as scratch:
        bench = Bench(options.build, Path(scratch), options.threads, options.data, options.baseline)
        for name in options.parts or (["gpu"] if options.device == "cuda" else usual):
            PARTS[name](bench)
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[:1]
    print(f"{''.join(processor)}, {options.threads} threads\n\n{table(bench)}")
    rows = [dataclasses.asdict(row) for row in bench.rows]
    report = {
        "processor": processor,
        "threads": options.threads,
        "rows": rows,
        "raw": bench.figures,
    }
    (options.json or options.build / "bench.json").write_text(json.dumps(report, indent=1) + "\n")


if __name__ == "__main__":
    main()
