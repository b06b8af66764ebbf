"""How time and memory change with subsets, threads and size."""

import subprocess
import time
from pathlib import Path

import numpy as np

from harness import GRAPHS, Bench, Row, Settings, Size, solver_settings


def machine(bench: Bench) -> None:
    figures = bench.native("machine", Size())
    bench.add(Row("Streaming bandwidth", figures["bytes_per_second"] / 1e9, "GB/s"))
    bench.add(Row("Multiply-adds", figures["fma_per_second"] / 1e9, "G/s"))


def start_up(bench: Bench) -> None:
    example = GRAPHS.parent.parent / "examples" / "ct-saga-tv.xml"
    command = bench.command("run", example, {"x.iterations": 1})
    command += ["-o", str(bench.scratch / "result.h5"), f"--threads={bench.threads}"]
    waits = []
    for _ in range(3):
        start = time.perf_counter()
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            assert process.stderr
            waits += [
                time.perf_counter() - start for line in process.stderr if "iteration 1," in line
            ]
    name = "The main example, from start to the end of its first iteration"
    bench.add(Row(name, min(waits), "s", at_most=2))


def subsets(bench: Bench) -> None:
    many, few, odd = Size(), Size(subsets=10), Size(75, 380)
    with_many, with_few, with_odd = (bench.native("parallel-share", s) for s in (many, few, odd))
    ratio = with_many["iteration"] / with_many["projections"]
    detail = (
        f"{1e3 * with_many['iteration']:.3g} ms against {1e3 * with_many['projections']:.3g} ms"
    )
    name = "ProxSAGA + box iteration, 50 subsets, over its two projections"
    bench.add(Row(name, ratio, "times", at_most=1.2, detail=detail))
    passes = 50 * with_many["iteration"], 10 * with_few["iteration"]
    detail = f"{passes[0]:.3g} s against {passes[1]:.3g} s"
    name = "Its pass with 50 subsets, over that with 10"
    bench.add(Row(name, passes[0] / passes[1], "times", at_most=1.3, detail=detail))
    ratio = odd.voxels / with_odd["iteration"] / (many.voxels / with_many["iteration"])
    bench.add(Row(f"Its rate at {odd}, against that", ratio, "times", at_least=0.75))


def threads(bench: Bench) -> None:
    # An iteration of 18 views as with 900 in 50 subsets, but with records that cost less.
    settings = solver_settings(Size(views=90, subsets=5), 40, 5)
    times = [[bench.run("solver", settings, n).iteration_seconds for n in (1, 2)] for _ in range(7)]
    # Not the shortest times: on a shared host, one core is left alone far more often than two are.
    low, *_, high = ratios = sorted(one / two for one, two in times)
    name, detail = "ProxSAGA + box, two threads against one", f"from {low:.2f} to {high:.2f}"
    bench.add(Row(name, ratios[len(ratios) // 2], "times", at_least=1.8, detail=detail))


def memory(bench: Bench) -> None:
    for count in (1, 50, 900):
        size = Size(subsets=count)
        settings = solver_settings(size, count, 0)
        peak = bench.run("solver", settings).peak_bytes
        limit = 8 * (size.voxels + size.rays) / 1e6 + 250
        predicted = bench.predicted_bytes("solver", settings)
        bench.add(Row(f"Peak memory, ProxSAGA + box, N = {count}", peak / 1e6, "MB", at_most=limit))
        bench.add(Row("Error of its prediction", 100 * abs(predicted / peak - 1), "%", at_most=10))


def voxels(bench: Bench) -> None:
    """The sizes take turns, since the machine's speed drifts."""
    sizes = {
        "": Size(64, 512, 90, 5),
        "640 slices": Size(640, 512, 90, 5),
        "1620²": Size(64, 1620, 90, 5),
    }
    rounds = [
        {
            name: bench.run("solver", solver_settings(size, 12 if name else 80, 3 if name else 20))
            for name, size in sizes.items()
        }
        for _ in range(3)
    ]
    seconds = {name: min(runs[name].iteration_seconds for runs in rounds) for name in sizes}
    for larger in list(sizes)[1:]:
        name = f"Ten times the voxels (512² x 64 to {larger})"
        bench.add(Row(f"{name}: time", seconds[larger] / seconds[""], "times", at_most=11))
        ratio = rounds[0][larger].peak_bytes / rounds[0][""].peak_bytes
        bench.add(Row(f"{name}: memory", ratio, "times", at_most=11))


def pet(bench: Bench) -> None:
    for count in (7, 21, 42, 63):
        figures = bench.native("pet-share", Size(127, 200, 252, count))
        outside = 100 * (1 - figures["projections"] / figures["iteration"])
        name, detail = (
            f"mMR SAGA + RDP pass, {count} subsets",
            f"{outside:.0f} % outside the projector",
        )
        bench.add(Row(name, count * figures["iteration"], "s", detail=detail))
    run = bench.run("pet", {"split.subsets": 63, "x.iterations": 63, "x.record-every": 0})
    bench.add(Row("Its peak memory, 63 subsets", run.peak_bytes / 1e9, "GB", at_most=4))


def passes_to_thresholds(bench: Bench, graph: str, settings: Settings) -> tuple[float, str]:
    """To the first of ten records in a row within the PETRIC thresholds; infinite if none is."""
    thresholds = {"rmse_object": 0.01, "rmse_background": 0.01, "sphere_error": 0.005}
    history = bench.run(f"../../examples/pet/{graph}", settings).history
    if all((history[key][-10:] <= limit).all() for key, limit in thresholds.items()):
        return history["passes"][-10], f"{history['seconds'][-10]:.3g} s"
    errors = ", ".join(f"{key} {history[key][-1]:.2g}" for key in thresholds)
    return np.inf, f"after {history['passes'][-1]:.0f} passes, {errors}"


def pet_study(bench: Bench) -> None:
    for name, graph in (("SAGA-1", "saga-1"), ("SAGA-SOS", "saga-sos")):
        passes, detail = passes_to_thresholds(bench, graph, {})
        bench.add(Row(f"{name} meets the PETRIC thresholds after", passes, "passes", detail=detail))
    variations: dict[str, Settings] = {
        "NEMA": {},
        "10 times the counts": {"trues": 3e8},
        "A tenth of the counts": {"trues": 3e6},
        "4 times the prior": {"beta": 0.016},
        "A quarter of the prior": {"beta": 0.001},
    }
    for name, changes in variations.items():
        # A weak prior needs a longer run for its converged image.
        settings = changes | {"best.passes": 200, "x.passes": 80}
        theirs, their_detail = passes_to_thresholds(bench, "magez", settings)
        ours, detail = passes_to_thresholds(bench, "auto", settings)
        detail += f"; MaGeZ {theirs:.3g} passes, {their_detail}"
        limit = min(theirs, 80 if changes else 12)
        bench.add(
            Row(f"{name}: auto meets the thresholds after", ours, "passes", None, limit, detail)
        )


def time_of_flight(bench: Bench) -> None:
    size = Size(89, 200, 8, 1)
    figures = bench.native("flight", size)
    plain = (figures["plain_forward"] + figures["plain_back"]) / size.views
    timed = (figures["timed_forward"] + figures["timed_back"]) / size.views
    name = "Signa pair with 27 times of flight, 200² x 89, over that with none"
    detail = f"{1e3 * timed:.3g} ms a view against {1e3 * plain:.3g} ms"
    bench.add(Row(name, timed / plain, "times", at_most=8, detail=detail))
    header = str(Path(__file__).resolve().parent.parent / "examples" / "pet" / "scanner-tof.hs")
    settings: Settings = {"A.template": header, "best.passes": 200, "x.passes": 80}
    passes, detail = passes_to_thresholds(bench, "auto", settings)
    name = "NEMA with times of flight: auto meets the thresholds after"
    bench.add(Row(name, passes, "passes", at_most=80, detail=detail))


def full_size(bench: Bench) -> None:
    """The paper's CT problem, which needs 18 GB of memory and about 3 GB of disk."""
    size = Size(300, 1560)
    pd3o = {"G.type": "sgd", "x.type": "pd3o", "x.minimise": "fit tv nonneg"}
    for name, method, limit in (("ProxSAGA + box", {}, 10), ("PD3O-SGD + TV", pd3o, 18)):
        run = bench.run("solver", solver_settings(size, size.subsets, 0) | method)
        bench.add(Row(f"{name}, {size}: first pass", run.history["seconds"][-1], "s"))
        bench.add(Row("Its peak memory", run.peak_bytes / 1e9, "GB", at_most=limit))
