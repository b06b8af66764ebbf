"""Other programs' Fourier projectors and CPU reconstructions, each set up to be at its quickest."""

from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np
import phantoms
from scipy import fft

from harness import Array, Size, difference, require_agreement, shortest

# This is ten times looser than our own gridding, and so in their favour.
TOLERANCE = 1e-3
Transform = Callable[[Array], Array]


def transforms(
    points: Array, side: int, threads: int
) -> Iterator[tuple[str, Transform, Transform]]:
    """Planned non-uniform FFTs in single precision, from the grid to the points and back."""
    import ducc0
    import finufft

    plans = [
        ducc0.nufft.plan(
            nu2u=back, coord=points, grid_shape=(side, side), epsilon=TOLERANCE, nthreads=threads
        )
        for back in (False, True)
    ]
    yield (
        "ducc0",
        lambda grid: plans[0].u2nu(forward=True, grid=grid),
        lambda values: plans[1].nu2u(forward=False, points=values),
    )
    for factor in (1.25, 2.0):
        options = {"eps": TOLERANCE, "dtype": "complex64", "nthreads": threads, "upsampfac": factor}
        there, back = (
            finufft.Plan(kind, (side, side), isign=3 - 2 * kind, **options) for kind in (2, 1)
        )
        for plan in (there, back):
            plan.setpts(*np.ascontiguousarray(points.T))
        yield "finufft", there.execute, back.execute


def nufft_pairs(size: Size, threads: int) -> dict[str, float]:
    """Seconds for all the slices. Two real slices go as one complex one. Plans are not timed."""
    length, theta = 5 * size.side // 4, phantoms.angles(size)[:, None]
    omega = 2 * np.pi * fft.fftfreq(length)
    points = np.stack([-omega * np.sin(theta), omega * np.cos(theta)], -1).reshape(-1, 2)
    width, at = size.side / 12, np.arange(size.side) - size.side // 2
    image = np.exp(-(at**2 + at[:, None] ** 2) / (2 * width**2)).astype(np.complex64)
    wanted = np.sqrt(2 * np.pi) * width * np.exp(-((length * omega / (2 * np.pi * width)) ** 2) / 2)
    seconds: dict[str, float] = {}
    for name, there, back in transforms(points.astype(np.float32), size.side, threads):

        def pair(there: Transform = there, back: Transform = back) -> Array:
            views = fft.ifft(there(image).reshape(-1, length), overwrite_x=True, workers=threads)
            back(fft.fft(views, workers=threads).ravel())
            return np.asarray(views)

        require_agreement(f"{name}'s projection", difference(pair()[7].real, wanted), 0.01)
        seconds[name] = min(seconds.get(name, np.inf), shortest(pair, 3) * size.slices / 2)
    return seconds


def algotom_seconds(scan: Path, output: Path, threads: int) -> dict[str, float]:
    """From the file to a file. Its FBP is far slower, so that is timed on one slice and scaled."""
    from algotom.rec import reconstruction

    def read() -> Array:
        with h5py.File(scan) as file:
            counts, flat, dark = (
                np.asarray(file[f"exchange/data{end}"], np.float32)
                for end in ("", "_white", "_dark")
            )
        return np.asarray((counts - dark) / (flat - dark))

    def by_fourier_inversion() -> None:
        data = read()
        centre = (data.shape[2] - 1) / 2
        image = reconstruction.dfi_reconstruction(
            data, centre, filter_name=None, pad_rate=0, ncore=threads
        )
        with h5py.File(output, "w") as file:
            file["x"] = np.asarray(image, np.float32)

    def by_back_projection(data: Array) -> None:
        centre = (data.shape[1] - 1) / 2
        reconstruction.fbp_reconstruction(data, centre, filter_name=None, gpu=False, ncore=threads)

    data = read()
    by_back_projection(data[::50, 0, ::50].copy())
    return {
        "direct Fourier inversion": shortest(by_fourier_inversion, 2),
        "FBP": data.shape[1] * shortest(lambda: by_back_projection(data[:, 0].copy()), 1),
    }
