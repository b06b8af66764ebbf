"""The projectors beside those of svmbir, mbirjax and RTK. Every side is called from Python, and
takes and gives NumPy arrays."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from harness import Array, Bench, Row, Size, difference, require_agreement, shortest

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


def ours(bench: Bench, image: Array, projector: str, **arrays: Array) -> Pair:
    inputs = "".join(f'<data id="{name}"/>' for name in ("u", *arrays))
    graph = f"""<graph version="1">{inputs}<operator id="A" {projector}/>
    <data id="b" value="A(u)" save="true"/>
    <data id="v" value="adjoint(A, b)" save="true"/></graph>"""
    session = interface(bench).Session(graph, threads=bench.threads).bind(**arrays)

    def pair() -> tuple[Array, Array]:
        session.bind(u=image).run()
        return session["b"], session["v"]

    return pair


def compare(bench: Bench, name: str, mine: Pair, theirs: Pair, target: float | None = None) -> None:
    """The first call of each fills its caches. Their weights differ, so only totals are checked."""
    total, other = (float(pair()[0].sum(dtype=float)) for pair in (mine, theirs))
    require_agreement(f"the sum of the projections in '{name}'", abs(other / total - 1), 0.01)
    slow, quick = shortest(theirs, 2), shortest(mine, 4)
    bench.add(
        Row(name, slow / quick, "times", target, detail=f"{quick:.3g} s against {slow:.3g} s")
    )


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


def rtk_pair(bench: Bench, image: Array, turns: Array) -> tuple[Pair, Array]:
    """A turn is RTK's three angles. It also gives the same views as tomofuse's vectors."""
    import itk
    from itk import RTK

    size = CONE
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(bench.threads)
    kind = itk.Image[itk.F, 3]
    geometry = RTK.ThreeDCircularProjectionGeometry.New()
    vectors = []
    for view, (gantry, out_of_plane, in_plane) in enumerate(turns.tolist()):
        geometry.AddProjection(DISTANCE, 2 * DISTANCE, gantry, 0, 0, out_of_plane, in_plane)
        frame = itk.array_from_matrix(geometry.GetProjectionCoordinatesToFixedSystemMatrix(view))
        source = np.array(geometry.GetSourcePosition(view))[:3]
        vectors.append([*source, *frame[:3, 3], *2 * frame[:3, 0], *2 * frame[:3, 1]])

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

    return by_rtk, np.array(vectors)


def cone_beam(bench: Bench) -> None:
    size, image = CONE, blob(CONE)
    circle = np.outer(np.arange(size.views), [360 / size.views, 0, 0])
    projector = f"""type="cone-beam" detector="{size.slices} {size.side}" pixel-size="2"
    angles="linspace(0, 354, {size.views})" source-distance="{DISTANCE}"
    detector-distance="{DISTANCE}" """
    mine = ours(bench, image, projector)
    compare(bench, f"Cone-beam pair, {size}, against RTK", mine, rtk_pair(bench, image, circle)[0])
    by_rtk, vectors = rtk_pair(bench, image, np.random.default_rng(0).uniform(0, 360, circle.shape))
    projector = f'type="cone-beam" detector="{size.slices} {size.side}" vectors="w"'
    image *= np.linspace(0.5, 1.5, size.side, dtype=np.float32)
    mine = ours(bench, image, projector, w=vectors)
    require_agreement("RTK's projections", difference(mine()[0], by_rtk()[0]), 1e-3)
    compare(bench, "The same with views from all over the sphere", mine, by_rtk, 5)
