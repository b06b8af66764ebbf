"""A head phantom and its parallel-beam scan from the ellipsoids' own chords, with no projector."""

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


def scan(size: Size, noise: float) -> Array:
    """The mean over each pixel, with white noise of that fraction of the largest value."""
    u, theta = positions(size, size.side, FINER), angles(size)[:, None]
    rows = []
    for z in positions(size, size.slices, 1):
        row = np.zeros((size.views, len(u)))
        for density, half, centre, turn in ELLIPSOIDS:
            shrink = 1 - ((z - centre[2]) / half[2]) ** 2
            seen = theta + np.radians(turn)
            width = (half[0] * np.cos(seen)) ** 2 + (half[1] * np.sin(seen)) ** 2
            offset = u - centre[0] * np.cos(theta) + centre[1] * np.sin(theta)
            chord = np.sqrt(np.maximum(shrink * width - offset**2, 0))
            row += density * size.side * half[0] * half[1] * chord / width
        rows.append(row.reshape(size.views, size.side, FINER).mean(2))
    exact = np.stack(rows, 1)
    spread = noise * exact.max() * np.random.default_rng(1).standard_normal(exact.shape)
    return np.asarray(exact + spread, np.float32)
