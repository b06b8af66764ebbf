"""Writes a raw parallel-beam scan of a rock core, with the faults of a real one.

usage: python3 simulate_scan.py scan.h5

The file is Data Exchange: counts, flats, darks and angles. The projections are exact chords of
balls, averaged over each pixel, so no projector had a part in them.
"""

import sys

import h5py
import numpy as np
from numpy.typing import NDArray

VIEWS, ROWS, COLUMNS = 300, 2, 320
CENTRE = 163.0  # the column of the axis; the middle is 159.5
RADIUS = 140.0  # of the core, in pixels
ROCK = 0.008  # its attenuation for each pixel
PHOTONS = 8000
DARK = 100
RAYS = 3  # across each pixel

Array = NDArray[np.float64]
random = np.random.default_rng(7)


def grains() -> list[tuple[float, float, float, float]]:
    """Balls that do not touch, as x, y, radius and density against the rock's."""
    balls: list[tuple[float, float, float, float]] = []
    for radius in np.geomspace(20, 2, 160):
        x, y = random.uniform(-RADIUS, RADIUS, 2)
        is_apart = all(np.hypot(x - b[0], y - b[1]) > radius + b[2] + 3 for b in balls)
        if is_apart and np.hypot(x, y) + radius < RADIUS - 5:
            balls.append((x, y, radius, random.choice([-1, -0.25, 0.5])))
    return balls


def thickness(angles: Array) -> Array:
    """Of rock, along each ray."""
    u = (np.arange(COLUMNS * RAYS) - (RAYS - 1) / 2) / RAYS - CENTRE
    z = np.arange(ROWS)[:, None] - (ROWS - 1) / 2
    total = np.zeros((VIEWS, ROWS, u.size)) + 2 * np.sqrt(np.maximum(RADIUS**2 - u**2, 0))
    for x, y, radius, density in grains():
        middle = (x * np.cos(angles) - y * np.sin(angles))[:, None, None]
        total += 2 * density * np.sqrt(np.maximum(radius**2 - z**2 - (u - middle) ** 2, 0))
    return total


def frames(transmission: Array) -> NDArray[np.uint16]:
    return (random.poisson(PHOTONS * transmission) + DARK).astype(np.uint16)


def main(path: str) -> None:
    degrees = np.arange(VIEWS) * 180 / VIEWS
    depth = ROCK * thickness(np.radians(degrees))
    # The beam has two energies, and the softer is absorbed first, which makes cupping.
    light = (np.exp(-1.8 * depth) + np.exp(-0.6 * depth)) / 2
    light = light.reshape(VIEWS, ROWS, COLUMNS, RAYS).mean(axis=-1)
    # Some pixels respond differently behind the sample than in the flats, which makes rings.
    drift = 0.12 * random.normal(size=(ROWS, COLUMNS)) * (random.random((ROWS, COLUMNS)) < 0.1)
    with h5py.File(path, "w") as file:
        file["exchange/data"] = frames(light * (1 + drift * (1 - light)))
        file["exchange/data_white"] = frames(np.ones((20, ROWS, COLUMNS)))
        file["exchange/data_dark"] = frames(np.zeros((5, ROWS, COLUMNS)))
        file["exchange/theta"] = degrees


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
