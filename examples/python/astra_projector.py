"""Runs one solver twice: with the built-in projector, and with ASTRA's as an external operator.

It needs `pip install astra-toolbox`, and exits with 1 unless the two images agree.
"""

import sys

import astra
import numpy as np
from numpy.typing import NDArray

import tomofuse

SIDE = 96
ANGLES = np.linspace(0, 180, 120, endpoint=False)
Image = NDArray[np.float32]
Views = NDArray[np.int32] | None


def astra_operator(views: Views) -> "astra.OpTomo":
    angles = np.radians(ANGLES if views is None else ANGLES[views])
    geometry = astra.create_proj_geom("parallel", 1.0, SIDE, angles)
    return astra.OpTomo(astra.create_projector("linear", geometry, astra.create_vol_geom(SIDE)))


def forward(image: Image, views: Views) -> Image:
    operator = astra_operator(views)
    sinogram = operator.FP(image)
    astra.projector.delete(operator.proj_id)
    return sinogram


def adjoint(sinogram: Image, views: Views) -> Image:
    operator = astra_operator(views)
    image = operator.BP(sinogram)
    astra.projector.delete(operator.proj_id)
    return image


def reconstruct(external: bool) -> NDArray[np.floating]:
    graph = tomofuse.Graph()
    graph.operator("scanner", "parallel-beam", detector=SIDE, angles=ANGLES)
    graph.data("b", value="scanner(phantom(scanner))")
    projector = "scanner"
    if external:
        callbacks = tomofuse.Operator(forward, adjoint, splits=True)
        projector = graph.operator("A", callbacks, image=(SIDE, SIDE), data="b", nonnegative=True)
    graph.function("fit", "least-squares", operator=projector, data="b")
    graph.function("tv", "total-variation", weight=0.5)
    graph.partition("views", subsets=10)
    graph.estimator("G", "saga", partition="views")
    graph.solver("x", "pgd", minimise=["fit", "tv"], estimator="G", step="1/(3*L)", passes=20)
    return graph.session().run()["x"]


if __name__ == "__main__":
    ours, theirs = reconstruct(external=False), reconstruct(external=True)
    difference = np.linalg.norm(theirs - ours) / np.linalg.norm(ours)
    print(f"The two images differ by {difference:.1e} of their norm.")
    sys.exit(int(not difference < 1e-3))
