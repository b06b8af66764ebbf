"""A head phantom and its parallel-beam scan from the ellipsoids' own chords, with no projector."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from harness import Array, Size

# Shepp and Logan's: density, half-axes and centre as x, y, z, and turn in degrees.
ELLIPSOIDS = [
    (1.0, (0.69, 0.92, 0.81), (0.0, 0.0, 0.0), 0),
    (-0.8, (0.6624, 0.874, 0.78), (0.0, -0.0184, 0.0), 0),
    (-0.2, (0.11, 0.31, 0.22), (0.22, 0.0, 0.0), -18),
    (-0.2, (0.16, 0.41, 0.28), (-0.22, 0.0, 0.0), 18),
    (0.1, (0.21, 0.25, 0.41), (0.0, 0.35, -0.15), 0),
    (0.1, (0.046, 0.046, 0.05), (0.0, 0.1, 0.25), 0),
    (0.1, (0.046, 0.046, 0.05), (0.0, -0.1, 0.25), 0),
    (0.1, (0.046, 0.023, 0.05), (-0.08, -0.605, 0.0), 0),
    (0.1, (0.023, 0.023, 0.02), (0.0, -0.606, 0.0), 0),
    (0.1, (0.023, 0.046, 0.02), (0.06, -0.605, 0.0), 0),
]
FINER = 4  # samples across each pixel and voxel


def positions(size: Size, count: int, finer: int) -> Array:
    """Voxels are cubes, and the phantom's unit is half the side."""
    return ((np.arange(count * finer) + 0.5) / finer - count / 2) * 2 / size.side


def angles(size: Size) -> Array:
    return np.linspace(0, np.pi, size.views, endpoint=False)


def head(size: Size) -> Array:
    """The mean over each voxel's square, at the middle of its slice."""
    x = positions(size, size.side, FINER)
    slices = []
    for z in positions(size, size.slices, 1):
        plane = np.zeros((len(x), len(x)))
        for density, half, centre, turn in ELLIPSOIDS:
            cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
            dx, dy = x - centre[0], x[:, None] - centre[1]
            reach = ((dx * cos + dy * sin) / half[0]) ** 2 + ((dy * cos - dx * sin) / half[1]) ** 2
            plane += density * (reach <= 1 - ((z - centre[2]) / half[2]) ** 2)
        slices.append(plane.reshape(size.side, FINER, size.side, FINER).mean((1, 3)))
    return np.array(slices, np.float32)


def exact_rows(size: Size, finer: int) -> Iterator[Array]:
    """Each row's sinogram, as the mean of so many chords in each pixel."""
    u, theta = positions(size, size.side, finer), angles(size)[:, None]
    seen = [theta + np.radians(turn) for *_, turn in ELLIPSOIDS]
    shapes = []
    for (density, half, centre, _), angle in zip(ELLIPSOIDS, seen, strict=True):
        width = (half[0] * np.cos(angle)) ** 2 + (half[1] * np.sin(angle)) ** 2
        offset = u - centre[0] * np.cos(theta) + centre[1] * np.sin(theta)
        scale = density * size.side * half[0] * half[1] / np.sqrt(width)
        shapes.append((np.float32(scale), np.float32(offset**2 / width), centre[2], half[2]))
    for z in positions(size, size.slices, 1):
        row = np.zeros((size.views, len(u)), np.float32)
        for scale, reach, height, half_height in shapes:
            if (shrink := 1 - float((z - height) / half_height) ** 2) > 0:
                row += scale * np.sqrt(np.maximum(shrink - reach, 0))
        yield np.asarray(sum(row[:, i::finer] for i in range(finer)) / np.float32(finer))


def scan(size: Size, noise: float) -> Array:
    """With white noise of that fraction of the largest value."""
    exact = np.stack(list(exact_rows(size, FINER)), 1)
    spread = noise * exact.max() * np.random.default_rng(1).standard_normal(exact.shape)
    return np.asarray(exact + spread, np.float32)


def write_raw(path: Path, size: Size) -> None:
    """As 16-bit counts in Data Exchange. The thickest ray's attenuation is 2, with noise of 1 %."""
    counts = np.empty((size.views, size.slices, size.side), np.uint16)
    random, scale = np.random.default_rng(1), 2 / (0.277 * size.side)
    for index, row in enumerate(exact_rows(size, 2)):
        noise = 0.02 * random.standard_normal(row.shape, np.float32)
        counts[:, index] = 100.5 + 30000 * np.exp(noise - scale * row)
    with h5py.File(path, "w") as file:
        file["exchange/data"] = counts
        file["exchange/data_white"] = np.full((1, *counts.shape[1:]), 30100, np.uint16)
        file["exchange/data_dark"] = np.full((1, *counts.shape[1:]), 100, np.uint16)
        file["exchange/theta"] = np.degrees(angles(size))
