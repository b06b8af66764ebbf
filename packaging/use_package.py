"""usage: use_package.py [MODULE]...

Does the main job with the installed package, in a process that first imports those modules in that
order. `tomofuse` may be one of them. It then uses h5py and Numba too, if they were named.
"""

import importlib
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

modules = {name: importlib.import_module(name) for name in [*sys.argv[1:], "tomofuse"]}
tomofuse = modules["tomofuse"]
package = Path(str(tomofuse.__file__)).parent


def require(condition: object, otherwise: str) -> None:
    if not condition:
        sys.exit(f"use_package.py: {otherwise}")


def use_numba() -> None:
    if "numba" in modules:
        total = modules["numba"].njit(lambda values: np.sum(np.exp(values)))
        require(total(np.zeros(5)) == 5, "Numba gives a wrong sum")


def reconstruct_a_disc(folder: Path) -> None:
    angles, (y, x) = np.arange(0, 180, 2.0), np.mgrid[-32:32, -32:32]
    disc = 0.02 * (np.hypot(x - 4, y) < 20)
    projector = tomofuse.Projector(detector=64, angles=angles, centre=33)
    counts = np.random.default_rng(0).poisson(1e4 * np.exp(-projector(disc)))
    if "h5py" in modules:
        with modules["h5py"].File(folder / "scan.h5", "w") as file:
            file.create_dataset("exchange/data", data=counts[:, None], compression="lzf")
            file["exchange/data_white"] = np.full((1, 1, 64), 1e4)
            file["exchange/theta"] = angles
        result = tomofuse.reconstruct(folder / "scan.h5")
    else:
        result = tomofuse.reconstruct(counts, angles, flats=np.full(64, 1e4))
    error = np.linalg.norm(result.image - disc) / np.linalg.norm(disc)
    require(error < 0.1 and abs(result.centre - 33) < 0.3, f"the disc is off by {error:.2g}")
    result.save(folder / "disc.h5")
    if "h5py" in modules:
        with modules["h5py"].File(folder / "disc.h5") as file:
            require(np.array_equal(file["x"], result.image), "h5py reads another image")


with tempfile.TemporaryDirectory() as scratch:
    use_numba()
    reconstruct_a_disc(Path(scratch))
    use_numba()
    require((package / "_nodes.pyi").exists(), "the package has no stub for editors")
    if not sys.argv[1:]:
        example = package / "examples" / "ct-auto.xml"
        program = [sys.executable, "-m", "tomofuse", "run", "--quiet", str(example), "--png=x.png"]
        subprocess.run(program, cwd=scratch, check=True)
        require(Path(scratch, "x.png").stat().st_size > 1000, "the program drew no picture")
