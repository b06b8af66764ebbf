"""The projectors beside those of svmbir, mbirjax and RTK. Every side is called from Python, and
takes and gives NumPy arrays."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from harness import Array, Bench, Row, Size, require_agreement, shortest

PARALLEL, CONE = Size(64, 256, 180, 1), Size(256, 256, 60, 1)
DISTANCE = 640.0  # from the axis to the source, and to the detector
Pair = Callable[[], tuple[Array, Array]]


def blob(size: Size) -> Array:
    """It is the same from every side, so the programs' orientations do not matter."""
    z, y, x = np.ogrid[-1 : 1 : size.slices * 1j, -1 : 1 : size.side * 1j, -1 : 1 : size.side * 1j]
    return np.asarray(np.exp(-12 * (x * x + y * y + z * z)), np.float32)


def interface(bench: Bench) -> Any:
    """The Python package, on the library of this build."""
    os.environ["TOMOFUSE_LIBRARY"] = str(bench.build / "libtomofuse.so")
    sys.path.append(str(Path(__file__).resolve().parent.parent / "python"))
    import tomofuse

    return tomofuse


def ours(bench: Bench, image: Array, projector: str) -> Pair:
    graph = f"""<graph version="1"><data id="u"/><operator id="A" {projector}/>
    <data id="b" value="A(u)" save="true"/>
    <data id="v" value="adjoint(A, b)" save="true"/></graph>"""
    session = interface(bench).Session(graph, threads=bench.threads)

    def pair() -> tuple[Array, Array]:
        session.bind(u=image).run()
        return session["b"], session["v"]

    return pair


def compare(bench: Bench, name: str, mine: Pair, theirs: Pair) -> None:
    """The first call of each fills its caches. Their weights differ, so only totals are checked."""
    total, other = (float(pair()[0].sum(dtype=float)) for pair in (mine, theirs))
    require_agreement(f"the sum of the projections in '{name}'", abs(other / total - 1), 0.01)
    slow, quick = shortest(theirs, 2), shortest(mine, 4)
    bench.add(Row(name, slow / quick, "times", detail=f"{quick:.3g} s against {slow:.3g} s"))


def parallel_beam(bench: Bench) -> None:
    import mbirjax
    import svmbir

    size, image = PARALLEL, blob(PARALLEL)
    angles = np.linspace(0, np.pi, size.views, endpoint=False)
    options = {"num_threads": bench.threads, "verbose": 0, "svmbir_lib_path": str(bench.scratch)}
    model = mbirjax.ParallelBeamModel((size.views, size.slices, size.side), angles)
    model.set_params(verbose=0)
    slices_last = np.ascontiguousarray(np.moveaxis(image, 0, 2))

    def by_svmbir() -> tuple[Array, Array]:
        sinogram = svmbir.project(image, angles, size.side, **options)
        return sinogram, svmbir.backproject(sinogram, angles, size.side, size.side, **options)

    def by_mbirjax() -> tuple[Array, Array]:
        sinogram = model.forward_project(slices_last)
        return np.asarray(sinogram), np.asarray(model.back_project(sinogram))

    geometry = f'detector="{size.slices} {size.side}" angles="linspace(0, 179, {size.views})"'
    mine = ours(bench, image, f'type="parallel-beam" {geometry}')
    compare(bench, f"Parallel-beam pair, {size}, against svmbir", mine, by_svmbir)
    compare(bench, f"Parallel-beam pair, {size}, against mbirjax", mine, by_mbirjax)


def cone_beam(bench: Bench) -> None:
    import itk
    from itk import RTK

    size, image = CONE, blob(CONE)
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(bench.threads)
    kind = itk.Image[itk.F, 3]
    geometry = RTK.ThreeDCircularProjectionGeometry.New()
    for view in range(size.views):
        geometry.AddProjection(DISTANCE, 2 * DISTANCE, 360 * view / size.views)

    def centred(array: Array, spacing: float) -> object:
        volume = itk.image_from_array(array)
        volume.SetSpacing([spacing] * 3)
        volume.SetOrigin([-spacing * (count - 1) / 2 for count in array.shape[::-1]])
        return volume

    def apply(algorithm: Callable[[], Any], onto: object, source: object) -> object:
        step = algorithm()
        step.SetGeometry(geometry)
        step.SetInput(0, onto)
        step.SetInput(1, source)
        step.Update()
        return step.GetOutput()

    def by_rtk() -> tuple[Array, Array]:
        blank = centred(np.zeros((size.views, size.slices, size.side), np.float32), 2)
        data = apply(
            RTK.JosephForwardProjectionImageFilter[kind, kind].New, blank, centred(image, 1)
        )
        back = apply(RTK.BackProjectionImageFilter[kind, kind].New, centred(0 * image, 1), data)
        return itk.array_from_image(data), itk.array_from_image(back)

    projector = f"""type="cone-beam" detector="{size.slices} {size.side}" pixel-size="2"
    angles="linspace(0, 354, {size.views})" source-distance="{DISTANCE}"
    detector-distance="{DISTANCE}" """
    mine = ours(bench, image, projector)
    compare(bench, f"Cone-beam pair, {size}, against RTK", mine, by_rtk)


def projectors(bench: Bench) -> None:
    parallel_beam(bench)
    cone_beam(bench)
