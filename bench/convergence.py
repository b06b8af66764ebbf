"""How soon `auto` reaches the minimiser, when it stops, and how well it chooses a weight."""

import hashlib
import shutil
import subprocess
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import phantoms

from harness import GRAPHS, Bench, Row, Run, Settings, Size, difference, shortest

GOAL = 0.01
HEADLINE = Size(32, 256, 300, 1)
FROM_FBP = "max(filtered_adjoint(A, b, 'ram-lak'), 0)"
REAL = {"tooth": "tooth.h5", "wire": "wire/tiffs", "gel": "gel/data_72.nxs"}
CONE: Settings = {"A.type": "cone-beam", "A.source-distance": 300, "A.detector-distance": 200}
# Counts of 20,000 in air, of which the thickest ray keeps a fiftieth; the weights are the counts.
COUNTED: Settings = {
    "b.value": "-17 * log(poisson(20000 * exp(-A(phantom(A)) / 17), 1) / 20000)",
    "fit.weights": "exp(-b / 17)",
}
ONE_SLICE: Settings = {"A.detector": "side"}
# Each with the passes that APGD is given to find the minimiser.
SIMULATED: dict[str, tuple[Settings, int]] = {
    "parallel beam, 256² x 32": ({}, 600),
    "cone beam, 96² x 48": (CONE | {"slices": 48, "side": 96, "views": 180, "turn": 360}, 500),
    "weighted, 256²": (COUNTED | ONE_SLICE, 3000),
}
UNDERSAMPLED: dict[str, tuple[Settings, int]] = {
    "30 views, 200²": (ONE_SLICE | {"side": 200, "views": 30}, 3000),
    "120 degrees, 200²": (ONE_SLICE | {"side": 200, "views": 120, "turn": 120}, 5000),
}


def with_nodes(bench: Bench, graph: Path, nodes: str) -> Path:
    path = bench.scratch / f"more-{graph.name}"
    path.write_text(graph.read_text().replace("</graph>", f"{nodes}</graph>"))
    return path


def chosen_weight(bench: Bench, graph: Path, settings: Settings) -> float:
    run = bench.run(graph, settings | {"tv.weight": "auto", "x.passes": 0, "x.distance": 0})
    return float(f"{run.array('tv_weight'):.2g}")


def with_minimiser(bench: Bench, graph: Path, settings: Settings, passes: int) -> Path:
    """The graph with `best`, from a long run of APGD that is kept in the build folder."""
    key = hashlib.sha256(f"{graph.read_text()}{settings}{passes}".encode()).hexdigest()
    kept = bench.build / "minimisers" / f"{key[:16]}.h5"
    if not kept.exists():
        long: Settings = {"x.type": "apgd", "x.initial": FROM_FBP, "x.passes": passes}
        kept.parent.mkdir(exist_ok=True)
        shutil.move(bench.run(graph, settings | long | {"x.record-every": 0}).output, kept)
    return with_nodes(bench, graph, f'<data id="best" file="{kept}" dataset="/x"/>')


def simulated(bench: Bench, settings: Settings, passes: int) -> tuple[Path, Settings]:
    settings = settings | {"alpha": chosen_weight(bench, GRAPHS / "auto.xml", settings)}
    return with_minimiser(bench, GRAPHS / "auto.xml", settings, passes), settings


def first_within(run: Run, column: str, limit: float) -> float:
    reached = np.flatnonzero(run.history["nrmse"] <= limit)
    return float(run.history[column][reached[0]]) if len(reached) else np.inf


def report_scan(bench: Bench, name: str, graph: Path, settings: Settings) -> None:
    settings = settings | {"x.reference": "best"}
    run = bench.run(graph, settings | {"x.distance": 0, "x.passes": 30})
    detail = f"{run.history['nrmse'][-1]:.2g} from APGD's result after 30"
    work = first_within(run, "work", GOAL)
    bench.add(Row(f"{name}: work to {GOAL}", work, "passes", at_most=15, detail=detail))
    history = bench.run(graph, settings | {"x.record-every": 0}).history
    bench.add(Row(f"{name}: stops after", history["passes"][-1], "passes", at_most=25))
    detail = f"its estimate is {history['distance'][-1]:.2g}"
    bench.add(Row(f"{name}: distance then", history["nrmse"][-1], "", None, 0.015, detail))


def real_scans(bench: Bench) -> None:
    if not bench.data:
        return
    for name, file in REAL.items():
        graph = bench.scratch / f"{name}.xml"
        command = [*bench.command("init", bench.data / file, {}), "-o", str(graph)]
        init = shortest(partial(subprocess.run, [*command, "--quiet"], check=True), 1)
        seconds = bench.run(graph, {}).wall_seconds
        bench.add(Row(f"{name}: init and run", init + seconds, "s", detail=f"init {init:.2g} s"))
        report_scan(bench, name, with_minimiser(bench, graph, {}, 600), {})


def passes(bench: Bench) -> None:
    real_scans(bench)
    for name, (settings, length) in SIMULATED.items():
        report_scan(bench, name, *simulated(bench, settings, length))
    for name, (given, length) in UNDERSAMPLED.items():
        graph, settings = simulated(bench, given, length)
        history = bench.run(graph, settings | {"x.reference": "best"}).history
        estimate, true = history["distance"][-1], history["nrmse"][-1]
        detail = f"{estimate:.2g} against {true:.2g}, after {history['passes'][-1]:.0f} passes"
        factor = max(estimate / true, true / estimate)
        bench.add(Row(f"{name}: estimate off by", factor, "times", at_most=2, detail=detail))


def stored_scan(bench: Bench, size: Size, scan: object) -> Settings:
    with h5py.File(bench.scratch / "scan.h5", "w") as file:
        file["b"] = scan
    sizes: Settings = {"slices": size.slices, "side": size.side, "views": size.views}
    return sizes | {"b.value": "", "b.file": bench.scratch / "scan.h5", "b.dataset": "/b"}


def weights(bench: Bench) -> None:
    graph = GRAPHS / "auto.xml"
    for views in (45, 120, 360):
        size = Size(16, 128, views, 1)
        truth = phantoms.head(size)
        for noise in (0.005, 0.02, 0.08):
            settings = stored_scan(bench, size, phantoms.scan(size, noise))
            chosen = chosen_weight(bench, graph, settings)
            errors: dict[int, float] = {}
            # In steps of √2, until the least has a neighbour on each side.
            while missing := {
                min(errors, key=errors.__getitem__, default=0) + d for d in (-1, 0, 1)
            } - set(errors):
                for step in missing:
                    run = bench.run(graph, settings | {"alpha": chosen * 2 ** (step / 2)})
                    errors[step] = difference(run.array("x"), truth)
            best = min(errors, key=errors.__getitem__)
            excess = 100 * (errors[0] / errors[best] - 1)
            name = f"Chosen weight, {views} views, {100 * noise:g} % noise: error over the best"
            detail = f"{chosen:g} against {chosen * 2 ** (best / 2):.2g}"
            bench.add(Row(name, excess, "%", at_most=15, detail=detail))
