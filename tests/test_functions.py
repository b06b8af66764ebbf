"""Expressions, and the properties that every function and defined operator must have."""

import numpy as np
import pytest
import scipy.ndimage

from graphs import distance, saved

SHAPE = (3, 4, 5)
SMOOTH = {
    "least-squares": 'data="b" weights="w"',
    "l2-squared": 'operator="D"',
    "huber": 'data="b" delta="0.3" operator="B"',
    "logistic": 'data="b > 0.5"',
    "kullback-leibler": 'data="floor(3*b)" background="w" factors="b"',
    "rdp": 'epsilon="0.1" gamma="1.5" kappa="w"',
    "everything": 'data="b"',
    "coupled": 'operator="W"',
}
DEFINITIONS = """
<define element="function" type="everything"><attribute name="data"/><value>
  r = v - data
  result = log(1 + r^2) + sqrt(v + 1) * exp(-v) + sin(v) / (2 + cos(v)) + v^data + abs(r)^2.5
  result = result + where(data > 0.5, log(data - 0.5) * v, min(v, 0.4) + max(r, 0)) + mod(3 * v, 7)
</value></define>
<define element="function" type="coupled"><value>
  norm(v - shift(v, 0, 1, -1)) + sum(v) * dot(v, v^2)
</value></define>
<operator id="D" type="gradient"/>
<operator id="B" type="blur" sigma="0.8"/>
<operator id="W" type="diagonal" data="w"/>
"""


def arrays(random):
    return {name: 0.1 + random.random(SHAPE) for name in ("u", "b", "w", "d")}


def test_arithmetic_follows_numpy(folder, random):
    u, v = random.random((2, 4, 37)) + 0.5
    cases = {
        "-u^2": -(u**2),
        "2^-u": 2**-u,
        "2^3^0.5 * u / v / 3 - u - v": 2**3**0.5 * u / v / 3 - u - v,
        "u^v + u^-3 + u^0": u**v + u**-3 + 1,
        "where(u lt v, sqrt(u), exp(v)) + (u >= 1) + (u &lt;= v)": (
            np.where(u < v, np.sqrt(u), np.exp(v)) + (u >= 1) + (u <= v)
        ),
        "(u > 1 and not v > 1) or u == v": (u > 1) & ~(v > 1),
        "mod(-7 * u, 3) + floor(9 * v) + abs(log(u))": np.mod(-7 * u, 3)
        + np.floor(9 * v)
        + abs(np.log(u)),
        "min(u, v, 1) * max(sin(pi * u), cos(v))": np.minimum(np.minimum(u, v), 1)
        * np.maximum(np.sin(np.pi * u), np.cos(v)),
        "sum(u) + dot(u, v) - norm(v) + min(u) * max(v)": u.sum()
        + (u * v).sum()
        - np.linalg.norm(v)
        + u.min() * v.max(),
        "u / sum(u)": u / u.sum(),
        "linspace(2, -1, 7)": np.linspace(2, -1, 7),
        "linspace(0, max(u), 3)": np.linspace(0, u.max(), 3),
        "[[1, 2, 3], [4, 5, 6]]": [[1, 2, 3], [4, 5, 6]],
        "shift(u, 1, -2)": np.pad(u, 2)[3:7, 0:37],
        "u[2]": u[2],
    }
    body = saved(**{f"e{n}": text for n, text in enumerate(cases)})
    for double, tolerance in ((False, 2e-6), (True, 1e-14)):
        output = folder.run(body, double=double, u=u, v=v)
        assert output["e0"].dtype == (np.float64 if double else np.float32)
        for n, (text, wanted) in enumerate(cases.items()):
            assert distance(output[f"e{n}"], wanted) < tolerance, text


def test_reductions_accumulate_in_float64(folder):
    output = folder.run(saved(total="sum(u)"), u=np.full(3_000_001, 0.1, np.float32))
    assert distance(output["total"], 3_000_001 * float(np.float32(0.1))) < 1e-10


@pytest.mark.parametrize("name", SMOOTH)
def test_gradient_matches_finite_differences(folder, random, name):
    body = f'{DEFINITIONS}<function id="F" type="{name}" weight="1.7" {SMOOTH[name]}/>' + saved(
        slope="dot(grad(F, u), d)",
        secant="(value(F, u + 1e-6 * d) - value(F, u - 1e-6 * d)) / 2e-6",
    )
    output = folder.run(body, double=True, **arrays(random))
    assert distance(output["slope"], output["secant"]) < 1e-7


def test_rdp_hessian_matches_finite_differences(folder, random):
    spike = np.zeros(SHAPE)
    spike[1, 2, 0] = 1
    body = f'<function id="F" type="rdp" weight="2" {SMOOTH["rdp"]}/>' + saved(
        diagonal="dot(hessian(F, u), e)",
        secant="dot(grad(F, u + 1e-6 * e) - grad(F, u - 1e-6 * e), e) / 2e-6",
    )
    output = folder.run(body, double=True, e=spike, **arrays(random))
    assert distance(output["diagonal"], output["secant"]) < 1e-6


PROXIMAL = {
    "least-squares": 'data="b" weights="w"',
    "l2-squared": "",
    "l1": 'data="b"',
    "l21": "",
    "huber": 'data="b" delta="0.2"',
    "kullback-leibler": 'data="1 + floor(3*b)" background="w" factors="b"',
    "box": 'lower="0.4" upper="w + 0.4"',
}


@pytest.mark.parametrize("name", PROXIMAL)
def test_prox_is_optimal_and_obeys_moreau(folder, random, name):
    """The prox p of u minimises t F + |. - u|^2 / 2, so no nearby point does better."""
    rivals = ", ".join(
        f"0.3 * value(F, p + {h} * d) + norm(p + {h} * d - u)^2 / 2" for h in (0, 1e-4, -1e-4)
    )
    body = f'<function id="F" type="{name}" weight="1.7" {PROXIMAL[name]}/>' + saved(
        p="prox(F, u, 0.3)",
        dual="conjugate_prox(F, u / 0.3, 1 / 0.3)",
        scores=f"min([{rivals}], 1e9)",
    )
    inputs = arrays(random)
    inputs["d"] -= 0.6
    output = folder.run(body, double=True, **inputs)
    assert distance(output["p"] + 0.3 * output["dual"], inputs["u"]) < 1e-12
    assert distance(output["p"], inputs["u"]) > 0.01
    assert output["scores"].argmin() == 0


def test_tv_prox_reaches_the_known_answer_for_a_step(folder):
    """Each side of a step of n samples moves by lambda / n, and the box clips the result."""
    body = """
    <function id="tv" type="total-variation" weight="2" iterations="3000"/>
    <function id="off" type="total-variation" weight="0"/>
    """ + saved(p="prox(tv, u, 0.25)", same="prox(off, u, 1)", total="value(tv, u)")
    u = np.repeat([1.0, 3.0], 5)
    output = folder.run(body, u=u)
    assert distance(output["p"], np.repeat([1.1, 2.9], 5)) < 1e-5
    assert (output["same"] == u).all()
    assert output["total"] == 4


def test_defined_operators_pass_the_dot_test(folder, random):
    body = DEFINITIONS + '<operator id="I" type="identity"/>'
    for name, y in (("D", "three"), ("B", "d"), ("W", "d"), ("I", "d")):
        body += saved(**{f"gap{name}": f"dot({name}(u), {y}) / dot(u, adjoint({name}, {y})) - 1"})
    output = folder.run(body, double=True, three=random.random((3, *SHAPE)), **arrays(random))
    assert max(abs(output[f"gap{name}"]) for name in "DBWI") < 1e-12


def test_gradient_uses_the_projectors_voxels_and_skips_flat_axes(folder, random):
    u, free = random.random((2, 1, 6, 6))
    body = """
    <operator id="A" type="parallel-beam" detector="1 6" angles="0 90" pixel-size="0.25"/>
    <operator id="D" type="gradient"/>
    """ + saved(sinogram="A(u)", used="D(u)", unused="D(free)")
    output = folder.run(body, u=u, free=free)
    for name, image, size in (("used", u, 0.25), ("unused", free, 1)):
        wanted = [np.diff(image, axis=a, append=image.take([-1], a)) / size for a in (1, 2)]
        assert distance(output[name], wanted) < 1e-6


def test_blur_matches_scipy(folder, random):
    u, taps = random.random((20, 31)), random.random((3, 5))
    body = """
    <operator id="B" type="blur" sigma="1.5 4"/>
    <operator id="C" type="blur" kernel="taps"/>
    """ + saved(smooth="B(u)", convolved="C(u)")
    output = folder.run(body, u=u, taps=taps)
    smooth = scipy.ndimage.gaussian_filter(u, (1.5, 4), mode="constant")
    assert distance(output["smooth"], smooth) < 1e-6
    assert distance(output["convolved"], scipy.ndimage.convolve(u, taps, mode="constant")) < 1e-6


def test_kl_where_there_are_no_counts(folder):
    body = '<function id="F" type="kullback-leibler" data="b"/>'
    output = folder.run(body + saved(v="value(F, u)", g="grad(F, u)"), b=[0, 2], u=[0, 1])
    assert output["v"] == pytest.approx(0.386294, abs=1e-6)
    assert output["g"].tolist() == [1, -1]


def test_logistic_survives_huge_margins(folder):
    body = '<function id="F" type="logistic" data="b"/>' + saved(v="value(F, u)", g="grad(F, u)")
    output = folder.run(body, b=[1, 0, -1], u=[500, 500, 0])
    assert output["v"] == pytest.approx(500 + np.log(2))
    assert output["g"].tolist() == [0, 1, 0.5]


def test_rdp_of_a_pair(folder):
    body = '<function id="F" type="rdp"/>' + saved(
        v="value(F, u)", g="grad(F, u)", none="grad(F, 0 * u)", tiny="grad(F, t)", tv="value(F, t)"
    )
    output = folder.run(body, u=[3, 1], t=[1e-30, 0])
    assert output["v"] == 0.5
    assert output["g"].tolist() == [0.3125, -0.4375]
    assert output["none"].tolist() == [0, 0]
    assert distance(output["tiny"], [1 / 3, -5 / 9]) < 1e-6
    assert 0 <= output["tv"] < 1e-29


def test_noise_has_the_right_moments_in_any_layout(folder):
    body = '<operator id="A" type="parallel-beam" detector="40 50" angles="0"/>' + saved(
        normal="noise(zeros(40, 50, 50), 3)",
        projected="noise(A, 3) + 1e-30 * adjoint(A, 1)",
        few="poisson(zeros(100000) + 2.5)",
        many="poisson(zeros(100000) + 300, 1)",
    )
    output = folder.run(body)
    assert (output["normal"] == output["projected"]).all()
    for name, mean, variance in (("normal", 0, 1), ("few", 2.5, 2.5), ("many", 300, 300)):
        assert abs(output[name].mean() - mean) < 0.015 * variance**0.5
        assert abs(output[name].var() / variance - 1) < 0.025
