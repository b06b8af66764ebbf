"""Sums along axes, broadcasting, reshaping, resampling and wavelets, and random chains of them."""

import os
from math import comb

import numpy as np
import pytest

from graphs import distance, saved
from scans import any_gpu

ROUNDS = int(os.environ.get("TOMOFUSE_ROUNDS", "1"))
WAYS = {
    "threads": (["--threads=2"], {}),
    "unfused": (["--no-fuse"], {}),
    "ranks": ([], {"ranks": 2}),
    "cuda": (["--device=cuda"], {}),
}


def along(matrix, u, axis):
    return np.moveaxis(np.tensordot(matrix, u, (1, axis)), 0, axis)


def resampled(u, axis, size):
    n = u.shape[axis]
    if size > n:
        at = (np.arange(size) + 0.5) * n / size - 0.5
        return np.apply_along_axis(lambda line: np.interp(at, np.arange(n), line), axis, u)
    fine = np.moveaxis(np.repeat(u, size, axis), axis, -1)
    return np.moveaxis(fine.reshape(*fine.shape[:-1], size, n).mean(-1), -1, axis)


def daubechies(moments):
    halves = np.roots([comb(moments - 1 + k, k) for k in reversed(range(moments))])
    zeros = [min(np.roots([1, 4 * y - 2, 1]), key=abs) for y in halves]
    taps = np.poly([*zeros, *[-1] * moments]).real
    return taps * 2**0.5 / taps.sum()


def wavelet_along(u, axis, moments):
    low, lines = daubechies(moments), np.moveaxis(u, axis, 0)
    high, even = low[::-1] * (-1) ** np.arange(len(low)), lines[: len(lines) // 2 * 2]
    smooth, detail = (
        sum(tap * np.roll(even, moments - 1 - t, 0)[::2] for t, tap in enumerate(taps))
        for taps in (low, high)
    )
    return np.moveaxis(np.concatenate([smooth, lines[len(even) :], detail]), 0, axis)


def wavelet(u, moments, levels):
    for axis in range(u.ndim):
        u = wavelet_along(u, axis, moments)
    corner = tuple(slice((n + 1) // 2) for n in u.shape)
    if levels > 1:
        u[corner] = wavelet(u[corner], moments, levels - 1)
    return u


def random_step(rng, shape):
    """A linear step from this shape, in the language and in NumPy."""
    axis = int(rng.integers(len(shape)))
    n, sizes, by = shape[axis], list(shape), int(rng.integers(-2, 3))
    sizes[axis] = size = int(rng.integers(2, 9))
    starts = [int(a == axis and n > 1) for a in range(len(shape))]
    cut = tuple(slice(start, None, start + 1) for start in starts)
    other = [int(size) for size in rng.permutation(shape)]
    moments = int(rng.integers(1, 5))
    steps = [
        (f"resample({{}}, {sizes})", lambda u: resampled(u, axis, size)),
        (f"reshape({{}}, {other})", lambda u: u.reshape(other)),
        (f"slice({{}}, {starts}, {list(shape)}, {starts} + 1)", lambda u: u[cut]),
        (f"shift_along({{}}, {axis}, {by})", lambda u: along(np.eye(n, k=by), u, axis)),
        (f"wavelet_along({{}}, {axis}, {moments})", lambda u: wavelet_along(u, axis, moments)),
        (f"{{}} * tanh(linspace(1, 2, {shape[-1]}))", lambda u: u * np.tanh(line(shape[-1]))),
    ]
    if len(shape) > 1:
        steps += [(f"sum({{}}, {axis})", lambda u: u.sum(axis))]
        steps += [(f"({{}})[{shape[0] - 1}]", lambda u: u[-1])]
    if len(shape) < 4:
        steps += [(f"broadcast({{}}, {[3, *shape]})", lambda u: np.stack([u] * 3))] * 2
    return steps[rng.integers(len(steps))]


def line(count):
    return np.linspace(1, 2, count) if count > 1 else np.ones(1)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_chains_and_their_adjoints(folder, seed, way):
    rng = np.random.default_rng([seed, list(WAYS).index(way)])
    # The projector gives the image and its data layouts other than the file's.
    body = '<operator id="A" type="parallel-beam" detector="8 7" angles="0 50 100 150 170"/>'
    body += '<data id="b" value="A(u)" save="true"/>'
    chains, arrays = [], {"u": rng.random((8, 7, 7))}
    for n in range(6):
        text, probe, steps = ["x", "A(x)"][n % 2], np.zeros([(8, 7, 7), (5, 8, 7)][n % 2]), []
        for _ in range(3):
            form, step = random_step(rng, probe.shape)
            text, probe, steps = f"({form.format(text)})", step(probe), [*steps, step]
        arrays[f"y{n}"] = rng.random(probe.shape)
        body += f'<operator id="E{n}" type="expression" value="{text}" image="u"/>'
        body += saved(**{f"there{n}": f"E{n}(u)", f"back{n}": f"adjoint(E{n}, y{n})"})
        chains.append((text, steps))
    flags, options = WAYS[way]
    output = folder.run_file(folder.graph(body, **arrays), *flags, env=any_gpu(), **options)
    for n, (text, steps) in enumerate(chains):
        wanted = output["b"] if n % 2 else arrays["u"]
        for step in steps:
            wanted = step(wanted)
        assert distance(output[f"there{n}"], wanted) < 1e-5, text
        products = wanted * arrays[f"y{n}"]
        gap = products.sum() - (arrays["u"] * output[f"back{n}"]).sum()
        assert abs(gap) <= 1e-5 * abs(products).sum(), text


def test_wavelets_are_orthogonal_for_any_size(folder, random):
    u = random.random((13, 20))
    body = '<operator id="W" type="wavelet" moments="10" levels="3"/>' + saved(
        haar="wavelet(u, 1, 2)",
        long="W(u)",
        back="adjoint(W, W(u))",
        undone="inverse_wavelet(wavelet(u, 2, 9), 2, 9)",
        ramp="wavelet(linspace(0, 1, 16), 2, 1)",
    )
    output = folder.run_file(folder.graph(body, double=True, u=u))
    assert distance(output["haar"], wavelet(u, 1, 2)) < 1e-12
    assert distance(output["long"], wavelet(u, 10, 3)) < 1e-10
    assert distance(output["back"], u) < 1e-10 and distance(output["undone"], u) < 1e-10
    assert abs(output["ramp"][9:15]).max() < 1e-12


def test_arrays_broadcast_as_in_numpy(folder, random):
    u, flat, column = random.random((4, 3, 5)), random.random((3, 5)), random.random((4, 1, 1))
    body = saved(all="u * flat + column", outer="max(column, flat)", total="sum(u, [0, -1])")
    output = folder.run(body, u=u, flat=flat, column=column)
    assert distance(output["all"], u * flat + column) < 1e-6
    assert distance(output["outer"], np.maximum(column, flat)) < 1e-6
    assert distance(output["total"], u.sum((0, 2))) < 1e-6


@pytest.mark.parametrize("double", [False, True])
def test_the_newer_functions_and_their_slopes(folder, double):
    u = np.linspace(-0.9, 3, 37) ** 3 * [[1e-12], [1]]
    body = """<define element="function" type="mixed">
      <value> tanh(v) + log1p(v) + expm1(-v) + sign(v) </value></define>
      <function id="F" type="mixed"/>"""
    names = ["tanh", "log1p", "expm1", "sign"]
    body += saved(**{f"{name}_u": f"{name}(u)" for name in names}, slope="grad(F, u)")
    body += saved(number="tanh(sum(u) / 1000) + log1p(max(u)) + expm1(min(u))")
    output = folder.run_file(folder.graph(body, double=double, u=u))
    for name in names:
        np.testing.assert_allclose(output[f"{name}_u"], getattr(np, name)(u), rtol=1e-5)
    assert distance(output["slope"], np.cosh(u) ** -2 + 1 / (1 + u) - np.exp(-u)) < 1e-6
    wanted = np.tanh(u.sum() / 1000) + np.log1p(u.max()) + np.expm1(u.min())
    assert distance(output["number"], wanted) < 1e-6


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("u + zeros(4)", "the shapes do not match"),
        ("sum(u, 2)", "an axis must be a whole number from -2 to 1"),
        ("sum(u, [0, -2])", "the axis 0 twice"),
        ("reshape(u, [5, 2])", "another number of elements"),
        ("broadcast(u, [3])", "cannot be broadcast to the shape 3"),
        ("resample(u, [2, 2, 2])", "has more axes"),
        ("wavelet(u, 11, 1)", "from 1 to 10"),
        ("adjoint_of(v -> v * v, u, u)", "not linear in 'v'"),
    ],
)
def test_mistakes_are_named(folder, value, message):
    assert message in folder.failure(saved(v=value), u=np.ones((4, 3)))
