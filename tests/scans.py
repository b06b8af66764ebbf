"""Graphs and files that several test modules share."""

# ruff: noqa: E501

import ctypes
import json
import os

import h5py
import numpy as np

from graphs import BUILD

STAND_IN = str(BUILD / "tests" / "gpu" / "libstand_in.so")

CT = """
<operator id="A" type="parallel-beam" detector="13 20" angles="linspace(0, 175, 24)"/>
<data id="b" value="A(phantom(A)) + 0.1 * noise(A(1), 1)"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="tv" type="total-variation" weight="0.3"/>
<function id="box" type="box" lower="0"/>
<partition id="views" subsets="5"/>
<sampler id="order" type="random-with-replacement" seed="3"/>
<estimator id="G" type="saga" partition="views" sampler="order"/>
<solver id="x" type="pgd" minimise="fit tv box" estimator="G" iterations="12"/>
"""

# Each kind of operator, in each direction, and each pointwise operation.
EVERYTHING = """
<operator id="A" type="parallel-beam" detector="9 15" angles="linspace(0, 170, 11)" centre="6.3" voxel-size="1.7" image="9 8 10"/>
<operator id="C" type="cone-beam" detector="21 14" angles="linspace(0, 340, 18)" source-distance="9" detector-distance="1" pixel-size="1.3" image="12 7 8" voxel-size="1"/>
<operator id="B" type="blur" sigma="0.6 1 0.8"/>
<data id="u" value="phantom(A) + 0.1 * noise(adjoint(A, 1), 2)" save="true"/>
<data id="p" value="A(u)" save="true"/>
<data id="back" value="adjoint(A, p)" save="true"/>
<data id="blurred" value="adjoint(B, B(u) + 1)" save="true"/>
<data id="counts" value="poisson(floor(30 * (coordinate(u, 0) / 8)^2) + 0 * u, 4)" save="true"/>
<data id="mixed" value="where(u lt 0.2 or u > 0.9, sin(u) + cos(u), exp(u) / (2 + abs(u))) + mod(coordinate(u, 0), 3) + max(u, 0.1)^1.3 + log(2 + u^2) * shift(u, 2, -1, 0) + tanh(u) * log1p(abs(u)) * expm1(u) + sign(u - 0.5) + min(u) * max(u) + norm(u)" save="true"/>
<data id="q" value="C(1 + noise(adjoint(C, 1), 5))" save="true"/>
<data id="cone" value="adjoint(C, q)" save="true"/>
<function id="fa" type="least-squares" operator="A" data="p"/>
<function id="fc" type="least-squares" operator="C" data="q"/>
<function id="fb" type="least-squares" operator="B" data="blurred"/>
<partition id="three" subsets="3" mode="random"/>
<estimator id="G" type="svrg" partition="three"/>
<solver id="fbp" type="fbp" minimise="fa"/>
<solver id="fdk" type="fbp" minimise="fc"/>
<solver id="by_norm" type="gd" minimise="fc" estimator="G" iterations="4"/>
"""
SELECTED = """<solver id="selected" type="gd" minimise="fb" estimator="G" iterations="4"/>
<define element="solver" type="shake"><iterate>x = x - 0.1 * grad(f, x) + noise(x, k)</iterate></define>
<define element="operator" type="step"><forward>shift(x, 1, 0, 0) - x</forward><adjoint>shift(y, -1, 0, 0) - y</adjoint><norm>2</norm></define>
<operator id="D" type="step"/><function id="rough" type="l2-squared" operator="D"/>
<solver id="shaken" type="shake" minimise="rough" initial="u" iterations="2"/>
"""


HALF_FAN = """<operator id="A" type="parallel-beam" data="b" centre="10.2" widen="1.6"/>
<function id="fit" type="least-squares" operator="A" data="b"/><solver id="x" type="fbp" minimise="fit"/>
"""


def has_gpu():
    try:
        driver, count = ctypes.CDLL("libcuda.so.1"), ctypes.c_int()
    except OSError:
        return False
    return driver.cuInit(0) == 0 and driver.cuDeviceGetCount(ctypes.byref(count)) == 0 < count.value


def stand_in(**settings):
    """The environment in which --device cuda uses the stand-in."""
    extra = {f"STAND_IN_{name.upper()}": str(value) for name, value in settings.items()}
    chosen = {"TOMOFUSE_CUDA_DRIVER": STAND_IN, "TOMOFUSE_NVRTC": STAND_IN, "TOMOFUSE_CACHE": ""}
    return os.environ | chosen | extra


def any_gpu():
    return os.environ if has_gpu() else stand_in()


def read_counts(log):
    counts = [json.loads(line) for line in log.read_text().splitlines()]
    log.unlink()
    return counts


def data(file, **attributes):
    words = " ".join(f'{name.replace("_", "-")}="{value}"' for name, value in attributes.items())
    return f'<data id="b" file="{file}" save="true" {words}/>\n'


def discs(angles, columns, centre, rows=3):
    """The exact sinogram of some discs, which vary from row to row."""
    t = np.arange(columns) - centre
    theta = np.radians(angles)[:, None, None]
    total = 0
    for x, y, radius in ((0, 0, 0.3), (0.15, -0.1, 0.06), (-0.1, 0.18, 0.04), (0.02, 0.1, 0.03)):
        offset = columns * (x * np.cos(theta) - y * np.sin(theta))
        size = columns * radius * np.linspace(0.8, 1, rows)[:, None]
        total = total + np.sqrt(np.maximum(size**2 - (t - offset) ** 2, 0)) * (1 if x == 0 else 3)
    return total / columns


def write_exchange(path, attenuation, angles, unit=None, white=30000):
    with h5py.File(path, "w") as file:
        file["exchange/data"] = np.round(100 + white * np.exp(-attenuation)).astype(np.uint16)
        file["exchange/data_white"] = np.full((2, *attenuation.shape[1:]), 100 + white, np.uint16)
        file["exchange/data_dark"] = np.full((1, *attenuation.shape[1:]), 100, np.uint16)
        file["exchange/theta"] = angles
        if unit:
            file["exchange/theta"].attrs["units"] = unit


def write_cil(path, values, axes, vectors, **attributes):
    with h5py.File(path, "w") as file:
        entry = file.create_group("entry1/tomo_entry")
        entry["data/data"] = values
        entry["data/data"].attrs.update({f"dim{n}": axis for n, axis in enumerate(axes.split())})
        entry["data/data"].attrs.update(data_type="AcquisitionData", geometry="cone", **attributes)
        entry["config/angles"] = np.arange(0, 360, 5.0)
        entry["config/angles"].attrs["angle_unit"] = "degree"
        entry["config"].update(vectors)
