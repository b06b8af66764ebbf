"""Plug and play: a denoiser written in Python takes the place of a prior's proximal map.

It reconstructs a simulated scan, and writes the result to the file that it is given.
"""

import sys

import numpy as np
from numpy.typing import NDArray

import tomofuse

Image = NDArray[np.floating]


def denoise(image: Image, step: Image | float) -> Image:
    """A bilateral filter: the mean of the neighbours that are about as bright. Any will do here."""
    padded = np.pad(image, 2, mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (5, 5))
    weights = np.exp(-(((windows - image[..., None, None]) / 0.06) ** 2))
    smooth = (weights * windows).sum((2, 3)) / weights.sum((2, 3))
    return np.maximum(0.9 * image + 0.1 * smooth, 0)


def build(side: int = 128, iterations: int = 150) -> tomofuse.Graph:
    graph = tomofuse.Graph()
    graph.operator("A", "parallel-beam", detector=side, angles=np.arange(0, 180, 3))
    graph.data("truth", value="phantom(A)", save=True)
    graph.data("b", value="A(truth) + 0.7 * noise(A(truth), 1)", save=True)
    graph.function("fit", "least-squares", operator="A", data="b")
    # A denoiser has no value, so the history has the data's misfit alone.
    graph.function("prior", tomofuse.Function(value=lambda _: 0, prox=denoise))
    graph.solver("x", "apgd", minimise="fit prior", iterations=iterations, reference="truth")
    return graph


if __name__ == "__main__":
    session = build().session()
    session.run()
    session.save(sys.argv[1] if len(sys.argv) > 1 else "plug-and-play.h5")
