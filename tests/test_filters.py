"""Fourier filters, slices and the norms of composed operators."""

import re

import numpy as np
import pytest
import scipy.fft
import scipy.signal

from graphs import assert_alike, distance, saved
from scans import any_gpu

LOW_PASS = "1 / (1 + 40 * f^2)"


def by_cosines(u, axes, response):
    grids = np.meshgrid(*(np.arange(n) / (2 * n) for n in u.shape), indexing="ij")
    spectrum = scipy.fft.dctn(u, axes=axes) * response(*(grids[a] for a in axes))
    return scipy.fft.idctn(spectrum, axes=axes)


@pytest.mark.parametrize("shape", [(1,), (47,), (5, 282), (3, 35, 18), (19, 1, 7)])
@pytest.mark.parametrize("double", [False, True])
def test_a_filter_along_each_axis_is_diagonal_in_cosines(folder, random, shape, double):
    u = random.standard_normal(shape)
    filters = {f"a{a}": f"fourier_filter(u, {a}, f -> {LOW_PASS})" for a in range(len(shape))}
    output = folder.run(saved(**filters), double=double, u=u)
    for a in range(len(shape)):
        wanted = by_cosines(u, [a], lambda f: 1 / (1 + 40 * f**2))
        assert distance(output[f"a{a}"], wanted) < (1e-12 if double else 1e-6)


@pytest.mark.parametrize("axes", [[1, 2], [2, 0], [0, 1, 2]])
def test_a_filter_along_several_axes(folder, random, axes):
    u = random.standard_normal((6, 17, 20))
    response = "f -> 1 / (1 + 9 * f[0] + 40 * across(f^2))"
    body = saved(
        mirror=f"fourier_filter(u, {axes}, {response})",
        zero=f"fourier_filter(u, {axes}, {response}, 'zero')",
    )
    output = folder.run(body, double=True, u=u)

    def gain(*f):
        return 1 / (1 + 9 * f[0] + 40 * sum(each**2 for each in f))

    assert distance(output["mirror"], by_cosines(u, axes, gain)) < 1e-12
    pads = [(n // 2, n - n // 2) if a in axes else (0, 0) for a, n in enumerate(u.shape)]
    middle = tuple(slice(pad[0], pad[0] + n) for pad, n in zip(pads, u.shape, strict=True))
    assert distance(output["zero"], by_cosines(np.pad(u, pads), axes, gain)[middle]) < 1e-12


def test_a_ramp_among_zeros_is_the_band_limited_one(folder, random):
    u = random.random((3, 101))
    lags = np.arange(-100, 101)
    taps = np.where(lags % 2, -1 / (np.pi * np.maximum(np.abs(lags), 1)) ** 2, 0.25 * (lags == 0))
    output = folder.run(saved(v="fourier_filter(u, -1, f -> f, 'zero')"), double=True, u=u)
    assert distance(output["v"], scipy.signal.convolve(u, taps[None], "same")) < 1e-7


SMOOTHED = """
<define element="solver" type="smoothed">
  <term name="fit" type="least-squares"/>
  <iterate>
    part = fit[draw()]
    r = part.data - part.operator(x)
    fixed = fourier_filter(r, -1, f -> f + 0.01)
    changing = fourier_filter(r, -1, f -> f + 0.01 * (k + 1))
    x = x + 0.01 * adjoint(part.operator, fixed + changing)
  </iterate>
</define>
<operator id="A" type="parallel-beam" detector="18 21" angles="linspace(0, 170, 11)"/>
<data id="b" value="A(phantom(A))"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<partition id="views" subsets="3"/><sampler id="order" type="sequential"/>
<solver id="x" type="smoothed" minimise="fit" partition="views" sampler="order"
  iterations="ITERATIONS"/>
"""


@pytest.mark.parametrize("detector", ["18 21", "2 21", "21"])
def test_a_filter_takes_one_subset_and_a_response_that_changes(folder, detector):
    body = SMOOTHED.replace("18 21", detector).replace("ITERATIONS", "3")
    views = "mod(coordinate(b, 0), 3)"
    steps = {"x0": "image(A)"}
    for k in range(3):
        filtered = f"fourier_filter(b - A(x{k}), -1, f -> 2 * f + {0.01 * (k + 2)})"
        steps[f"x{k + 1}"] = f"x{k} + 0.01 * adjoint(A, ({views} == {k}) * {filtered})"
    output = folder.run(body + saved(**steps))
    assert distance(output["x"], output["x3"]) < 2e-6


EVERY_KIND = SMOOTHED.replace("ITERATIONS", "4") + saved(
    plane="fourier_filter(x, [1, 2], f -> exp(-9 * across(f^2)), 'zero')",
    thinned="slice(x, [0, 1, 2], shape(x), [1, 2, 3])",
    size="operator_norm(v -> fourier_filter(A(v), 2, f -> sqrt(f)) * (1 + b), A)",
)


@pytest.mark.parametrize("double", [False, True])
def test_a_gpu_gives_the_same(folder, random, double):
    more = saved(
        rows="fourier_filter(u, 0, f -> cos(f))",
        part="slice(u, 1, 5, 2)",
        sliced="operator_norm(v -> slice(u * v, [1, 0], [6, 7], [2, 3]), u)",
    )
    graph = folder.graph(EVERY_KIND + more, double=double, u=random.random((6, 9)))
    on_gpu = folder.run_file(graph, "--device=cuda", env=any_gpu())
    assert_alike(on_gpu, folder.run_file(graph), 1e-10 if double else 1e-5)


def test_a_filter_has_a_derivative(folder, random):
    body = f"""<define element="function" type="rough">
      <value> fourier_filter(v, 1, f -> {LOW_PASS})^2 / 2 + sum(slice(v, 1, 4, 2)^2) / 70 </value>
    </define><function id="F" type="rough"/>""" + saved(g="grad(F, u)")
    u = random.random((5, 7))
    wanted = by_cosines(u, [1], lambda f: 1 / (1 + 40 * f**2) ** 2)
    wanted[1:4:2, 1:4:2] += u[1:4:2, 1:4:2]
    assert distance(folder.run(body, double=True, u=u)["g"], wanted) < 1e-12


def test_a_slice_is_numpys(folder, random):
    u = random.random((5, 9, 8))
    body = saved(v="slice(u, [1, 0, 2], [5, 9, 7], [1, 4, 2])")
    assert (folder.run(body, double=True, u=u)["v"] == u[1:5, 0:9:4, 2:7:2]).all()


@pytest.mark.parametrize("scale", [1, 1e-9, 1e6])
def test_a_composed_norm_is_bounded_within_five_percent(folder, random, scale):
    matrix, weights = scale * random.standard_normal((90, 60)), random.random(90)
    body = '<operator id="A" type="matrix" data="M"/>' + saved(
        size=f"operator_norm(v -> [fourier_filter(w * A(v), 0, f -> {LOW_PASS}), {scale} * v], A)"
    )
    filtered = by_cosines(weights[:, None] * matrix, [0], lambda f: 1 / (1 + 40 * f**2))
    wanted = np.linalg.norm(np.vstack([filtered, scale * np.eye(60)]), 2)
    assert wanted <= folder.run(body, M=matrix, w=weights)["size"] <= 1.05 * wanted


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("fourier_filter(u, 2, f -> f)", "an axis must be a whole number from -2 to 1"),
        ("fourier_filter(u, [1, -1], f -> f[0])", "the axis 1 twice"),
        ("fourier_filter(u, 1, 3)", "a function of a name"),
        ("fourier_filter(u, 1, f -> 1 / f)", "inf at the frequency 0"),
        ("fourier_filter(u, 1, f -> u)", "an expression of the frequency"),
        ("fourier_filter(u, 1, f -> f, 'wrap')", '"mirror" or "zero"'),
        ("fourier_filter(u, 1, f -> g)", "unknown id 'g'"),
        ("sqrt(f -> f)", "only fourier_filter, operator_norm and"),
        ("operator_norm(v -> v^2, u)", "not linear in 'v'"),
        ("operator_norm(v -> v + 1, u)", "not linear in 'v'"),
        ("operator_norm(v -> v / (u - u), u)", "not finite"),
        ("slice(u, 0, 9, 1)", "a stop must be a whole number from 1 to 4"),
    ],
)
def test_mistakes_are_named(folder, random, value, words):
    message = folder.failure(saved(v=value), u=random.random((4, 5)))
    assert words in message and re.search(r"graph.xml:2\b", message)
