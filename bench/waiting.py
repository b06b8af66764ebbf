"""The time from starting `auto` to its image, beside other methods and other programs."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import phantoms
from convergence import (
    CONE,
    FROM_FBP,
    GOAL,
    HEADLINE,
    chosen_weight,
    first_within,
    simulated,
    stored_scan,
    with_nodes,
)

from harness import GRAPHS, Array, Bench, Row, Settings, Size, difference
from projectors import pair_seconds

PARTS = """<partition id="split" subsets="37"/><partition id="few" subsets="10"/>
<sampler id="order" type="random-without-replacement"/>
<estimator id="saga" type="saga" partition="split" sampler="order" warm-start="true"/>
<estimator id="svrg" type="svrg" partition="split"/>"""
RIVALS: dict[str, Settings] = {
    "ProxSVRG": {"x.type": "pgd", "x.estimator": "svrg"},
    "PD3O-SVRG": {"x.type": "pd3o", "x.estimator": "svrg"},
    "SPDHG": {"x.type": "spdhg", "x.partition": "few"},
    "PDHG": {"x.type": "pdhg"},
}


def seconds_to(bench: Bench, graph: Path, settings: Settings, limit: float) -> tuple[float, float]:
    """From start to exit, in a run of just enough passes with no records on the way."""
    watched = bench.run(graph, settings | {"x.reference": "best"})
    passes = first_within(watched, "passes", limit)
    if passes == np.inf:
        raise SystemExit(
            f"bench: {settings} ends at {watched.history['nrmse'][-1]:.3g}, over {limit:.3g}"
        )
    plain = settings | {"x.passes": passes, "x.record-every": 0}
    return min(bench.run(graph, plain).wall_seconds for _ in range(2)), passes


def distance_after(bench: Bench, graph: Path, settings: Settings, seconds: float) -> float:
    limits: Settings = {"x.seconds": seconds, "x.record-every": 0, "x.reference": "best"}
    return float(bench.run(graph, settings | limits | {"x.initial": FROM_FBP}).history["nrmse"][-1])


def against_methods(bench: Bench) -> None:
    graph, settings = simulated(bench, {}, 600)
    settings |= stored_scan(
        bench, HEADLINE, bench.run(graph, settings | {"b.save": "true"}).array("b")
    )
    graph = with_nodes(bench, graph, PARTS)
    pairs = [
        (bench.run(graph, settings).wall_seconds, pair_seconds(bench, HEADLINE)) for _ in range(5)
    ]
    whole, pair = (min(times) for times in zip(*pairs, strict=True))
    detail = f"{whole:.3g} s against {pair:.3g} s"
    bench.add(Row(f"auto, {HEADLINE}, start to exit", whole / pair, "pairs", None, 30, detail))

    ours, our_passes = seconds_to(bench, graph, settings | {"x.distance": 0, "x.passes": 15}, GOAL)
    apgd: Settings = {"x.type": "apgd", "x.initial": FROM_FBP, "x.passes": 200}
    theirs, passes = seconds_to(bench, graph, settings | apgd, GOAL)
    detail = f"{ours:.3g} s and {our_passes:.0f} passes against {theirs:.3g} s and {passes:.0f}"
    bench.add(Row(f"auto to {GOAL}, against APGD", theirs / ours, "times", 5, detail=detail))
    for name, method in RIVALS.items():
        left = distance_after(bench, graph, settings | method, theirs)
        bench.add(Row(f"{name}'s distance after APGD's time", left, "", at_least=GOAL))
    saga: Settings = {"x.type": "pgd", "x.estimator": "saga"}
    left = distance_after(bench, graph, settings | saga, 20 * ours)
    bench.add(Row("ProxSAGA's distance after 20 times auto's time", left, "", at_least=GOAL))


def record_share(bench: Bench, name: str, settings: Settings, iterations: int) -> None:
    """A record's time is what it adds to a run. Each of the two in a run is counted at that."""
    graph = GRAPHS / "auto.xml"
    whole = bench.run(graph, settings).wall_seconds
    idle = []
    for every in (0, 1):
        run = bench.run(graph, settings | {"x.iterations": iterations, "x.record-every": every})
        idle.append(run.wall_seconds - run.history["seconds"][-1])
    each = (idle[1] - idle[0]) / (iterations - 1)
    detail = f"{each:.2g} s a record, in a run of {whole:.3g} s"
    bench.add(Row(f"Records in {name}", 200 * each / whole, "%", at_most=10, detail=detail))


def overheads(bench: Bench) -> None:
    graph = GRAPHS / "auto.xml"
    record_share(
        bench,
        f"auto, {HEADLINE}",
        stored_scan(bench, HEADLINE, phantoms.scan(HEADLINE, 0.01))
        | {"x.distance": 0, "x.passes": 9},
        40,
    )
    fbp: Settings = {"x.type": "fbp", "x.minimise": "fit"}
    wide = Size(16, 2048, 900, 1)
    noise = np.random.default_rng(0).random((wide.views, wide.slices, wide.side), np.float32)
    record_share(bench, f"fbp, {wide}", stored_scan(bench, wide, noise) | fbp, 4)

    cone = Size(256, 256, 60, 1)
    sizes: Settings = {"slices": cone.slices, "views": cone.views, "turn": 360}
    distances: Settings = {"A.source-distance": 640, "A.detector-distance": 640}
    fdk = bench.run(graph, CONE | sizes | distances | fbp).history["seconds"][-1]
    pair = bench.run(
        graph,
        CONE
        | sizes
        | distances
        | {"x.type": "gd", "x.minimise": "fit", "x.step": 1e-6, "x.iterations": 1},
    ).history["seconds"][-1]
    bench.add(Row(f"FDK, {cone}, over a gradient step", fdk / pair, "times", detail=f"{fdk:.2g} s"))

    size = Size()
    scan = np.random.default_rng(0).random((size.views, size.slices, size.side), np.float32)
    run = bench.run(graph, stored_scan(bench, size, scan) | {"x.passes": 1, "x.distance": 0})
    limit = (24 * size.voxels + 8 * size.rays) / 1e6 + 250
    bench.add(Row(f"Peak memory, auto with TV, {size}", run.peak_bytes / 1e6, "MB", at_most=limit))


def by_svmbir(bench: Bench, scan: Array) -> Callable[[bool], Array]:
    import svmbir

    options = {"num_threads": bench.threads, "verbose": 0, "svmbir_lib_path": str(bench.scratch)}
    angles = phantoms.angles(HEADLINE)
    return lambda brief: np.asarray(
        svmbir.recon(scan, angles, **options, **({"max_iterations": 1} if brief else {}))
    )


def by_mbirjax(bench: Bench, scan: Array) -> Callable[[bool], Array]:
    import mbirjax

    model = mbirjax.ParallelBeamModel(scan.shape, phantoms.angles(HEADLINE))
    model.set_params(verbose=0)
    options = {"print_logs": False, "logfile_path": str(bench.scratch / "mbirjax.log")}
    return lambda brief: np.moveaxis(
        np.asarray(model.recon(scan, **options, **({"max_iterations": 3} if brief else {}))[0]),
        2,
        0,
    )


def least_error(image: Array, truth: Array) -> float:
    """Each program turns and mirrors its image in its own way."""
    turns = [np.rot90(side, k, (1, 2)) for side in (image, image[:, ::-1]) for k in range(4)]
    return min(difference(turn, truth) for turn in turns)


def against_programs(bench: Bench) -> None:
    scan, truth = phantoms.scan(HEADLINE, 0.01), phantoms.head(HEADLINE)
    np.save(bench.scratch / "truth.npy", truth)
    graph = with_nodes(bench, GRAPHS / "auto.xml", '<data id="best" file="truth.npy"/>')
    settings = stored_scan(bench, HEADLINE, scan)
    for name, prepare in (("svmbir", by_svmbir), ("mbirjax", by_mbirjax)):
        reconstruct = prepare(bench, scan)
        # A brief run first leaves its system matrix, or its compiled code, in its cache.
        reconstruct(True)
        start = time.perf_counter()
        image = reconstruct(False)
        theirs, error = time.perf_counter() - start, least_error(image, truth)
        settings["alpha"] = chosen_weight(bench, graph, settings)
        ours, passes = seconds_to(bench, graph, settings | {"x.distance": 0, "x.passes": 12}, error)
        detail = f"{ours:.3g} s and {passes:.0f} passes against {theirs:.3g} s, to {error:.3g}"
        bench.add(Row(f"auto to {name}'s error", theirs / ours, "times", 20, detail=detail))
        whole = bench.run(graph, settings | {"tv.weight": "auto"})
        detail = f"{whole.wall_seconds:.3g} s, to {difference(whole.array('x'), truth):.3g}"
        label = f"auto to its own end, choosing its weight too, against {name}"
        bench.add(Row(label, theirs / whole.wall_seconds, "times", detail=detail))
