"""The projectors beside ASTRA and a plain ray-by-ray projector."""

from concurrent.futures import ThreadPoolExecutor

import astra
import numpy as np

from harness import (
    Array,
    Bench,
    Row,
    Size,
    difference,
    require_agreement,
    shortest,
    solver_settings,
)


class AstraSlice:
    """ASTRA's CPU `linear` projector for one slice, with all its objects made beforehand."""

    def __init__(self, size: Size, image: Array) -> None:
        angles = np.linspace(0, np.pi, size.views, endpoint=False)
        volume = astra.create_vol_geom(size.side, size.side)
        scan = astra.create_proj_geom("parallel", 1.0, size.side, angles)
        projector = astra.create_projector("linear", scan, volume)
        self.sinogram = astra.data2d.create("-sino", scan)
        shared = {"ProjectorId": projector, "ProjectionDataId": self.sinogram}
        forward = {"type": "FP", "VolumeDataId": astra.data2d.create("-vol", volume, image)}
        self.result = astra.data2d.create("-vol", volume)
        back = {"type": "BP", "ReconstructionDataId": self.result}
        self.steps = [astra.algorithm.create(shared | step) for step in (forward, back)]

    def pair(self) -> None:
        for step in self.steps:
            astra.algorithm.run(step)


def pair_seconds(bench: Bench, size: Size) -> float:
    figures = bench.native("parallel", size)
    return figures["forward"] + figures["back"]


def check_astra_agrees(bench: Bench) -> None:
    size = Size(1, 128, 90, 1)
    # From 0, one step is the back projection of b, times the step.
    run = bench.run("solver", solver_settings(size, 1, 0) | {"b.save": "true", "x.step": 1e-4})
    other = AstraSlice(size, np.zeros((size.side, size.side), np.float32))
    astra.data2d.store(other.sinogram, run.array("b")[:, 0])
    astra.algorithm.run(other.steps[1])
    error = difference(1e4 * run.array("x")[0], astra.data2d.get(other.result))
    require_agreement("ASTRA's back projection", error, 1e-3)


def against_astra(bench: Bench, size: Size, target: float, in_parallel: bool = False) -> float:
    image = np.random.default_rng(0).random((size.side, size.side), np.float32)
    theirs = size.slices * shortest(AstraSlice(size, image).pair, 2)
    ours = pair_seconds(bench, size)
    detail = f"{ours:.3g} s against {theirs:.3g} s"
    name = f"Parallel-beam pair, {size}, against ASTRA on one thread"
    bench.add(Row(name, theirs / ours, "times", at_least=target, detail=detail))
    if in_parallel:
        slices = [AstraSlice(size, image) for _ in range(bench.threads)]
        with ThreadPoolExecutor(bench.threads) as pool:
            each = shortest(lambda: list(pool.map(AstraSlice.pair, slices)), 1) / bench.threads
        bench.add(Row("The same, with one ASTRA on each core", size.slices * each / ours, "times"))
    return ours


def parallel_beam(bench: Bench) -> None:
    machine = bench.native("machine", Size())
    check_astra_agrees(bench)
    usual, odd = Size(), Size(75, 380)
    seconds = against_astra(bench, usual, 130 if machine["avx512"] else 65, in_parallel=True)
    rate = 2 * usual.voxels * usual.views / seconds
    share = 100 * 2 * rate / machine["fma_per_second"]
    bench.add(Row("Its share of the FMA rate", share, "%", detail=f"{rate / 1e9:.3g} G updates/s"))
    odd_rate = 2 * odd.voxels * odd.views / pair_seconds(bench, odd)
    bench.add(Row(f"Its rate at {odd}, against that", odd_rate / rate, "times", at_least=0.75))
    against_astra(bench, Size(views=720), 60)
    against_astra(bench, Size(1, 640), 45 if machine["avx512"] else 20)


def rays(bench: Bench) -> None:
    cases = [
        ("pet", "mMR pair, 200² x 127", Size(127, 200, 12, 1), 35),
        ("cone", "Cone-beam pair, 256³", Size(256, 256, 16, 1), 15),
    ]
    for part, name, size, target in cases:
        figures = bench.native(part, size)
        require_agreement(f"the plain {part} projector", figures["difference"])
        ours = (figures["forward"] + figures["back"]) / size.views
        theirs = (figures["plain_forward"] + figures["plain_back"]) / size.views
        detail = f"{1e3 * ours:.3g} ms a view against {1e3 * theirs:.0f} ms"
        bench.add(Row(f"{name}, against plain C", theirs / ours, "times", target, detail=detail))


def leaning(bench: Bench) -> None:
    size = Size(256, 256, 30, 1)
    figures = bench.native("oblique", size)

    def pair(name: str) -> float:
        return (figures[f"{name}_forward"] + figures[f"{name}_back"]) / size.views

    for name, own, other, target in (
        ("Cone-beam pair, 256³, with a roll of 1°", "rolled", "upright", 2),
        ("Cone-beam pair, 256³, with views from all over the sphere", "any", "upright", None),
        ("Parallel-beam pair, 256³, with a roll of 1°", "parallel_rolled", "parallel", None),
    ):
        detail = f"{1e3 * pair(own):.3g} ms a view against {1e3 * pair(other):.3g} ms"
        ratio = pair(own) / pair(other)
        bench.add(Row(f"{name}, over the upright one", ratio, "times", None, target, detail))
