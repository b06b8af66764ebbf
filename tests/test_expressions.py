"""Operators that are linear expressions: their adjoints, norms, subsets and rewrites."""

import re

import numpy as np
import pytest
from dense import differences, matrix_of

from graphs import assert_alike, distance, saved, settings
from scans import any_gpu

A = '<operator id="A" type="parallel-beam" detector="2 6" angles="linspace(0, 165, 12)"/>'
MODEL = (
    A
    + """<operator id="B" type="blur" sigma="0.7"/><operator id="spread" type="blur" kernel="taps"/>
<operator id="E" type="expression" value="w * spread(A(B(m * x))) + 0.5 * flat * A(x)"/>
<function id="fit" type="least-squares" operator="E" data="b"/><partition id="views" subsets="5"/>
"""
)
SAGA = """<estimator id="G" type="saga" partition="views"/>
<solver id="x" type="gd" minimise="fit" estimator="G" iterations="15"/>"""


@pytest.fixture
def arrays(random):
    shapes = {"w": (12, 2, 6), "b": (12, 2, 6), "m": (2, 6, 6), "flat": (2, 6), "taps": (1, 1, 2)}
    return {name: random.random(shape) - 0.2 for name, shape in shapes.items()}


def dense_model(folder, arrays):
    a = matrix_of(folder, A, 2, 6, 6)
    blur = matrix_of(folder, '<operator id="A" type="blur" sigma="0.7"/>', 2, 6, 6)
    first, second = arrays["taps"].ravel()
    spread = np.kron(np.eye(24), first * np.eye(6, k=1) + second * np.eye(6))
    flat = np.broadcast_to(arrays["flat"], (12, 2, 6)).reshape(-1, 1)
    return arrays["w"].reshape(-1, 1) * (spread @ a @ blur) * arrays["m"].ravel() + 0.5 * flat * a


def test_an_expression_is_an_operator(folder, arrays):
    matrix = dense_model(folder, arrays)
    body = MODEL + SAGA + saved(there="E(m)", back="adjoint(E, b)", ones="E(1)", size="norm(E)")
    output = folder.run(body + saved(step="x.step", top="x.Lmax"), **arrays)
    assert distance(output["there"].ravel(), matrix @ arrays["m"].ravel()) < 1e-6
    assert distance(output["back"].ravel(), arrays["b"].ravel() @ matrix) < 1e-6
    assert distance(output["ones"].ravel(), matrix.sum(1)) < 1e-6
    assert 1 <= output["size"] / np.linalg.norm(matrix, 2) < 1.025

    parts = [np.vstack(matrix.reshape(12, 12, -1)[i::5]) for i in range(5)]
    assert 1 <= output["top"] / max(np.linalg.norm(part, 2) ** 2 for part in parts) < 1.05
    x, table = np.zeros(72), np.zeros((5, 72))
    for i in output.history("subset"):
        change = (parts[i] @ x - arrays["b"][i::5].ravel()) @ parts[i] - table[i]
        x = x - output["step"] * (5 * change + table.sum(0))
        table[i] += change
    assert distance(output["x"].ravel(), x) < 1e-5


@pytest.mark.parametrize(
    ("estimator", "note"), [("saga", "G.table is kept in data space"), ("svrg", "G.anchor is kept")]
)
def test_it_splits_and_takes_part_in_the_rewrites(folder, arrays, estimator, note):
    flags = settings(f"G.type={estimator}")
    text = folder.explain(MODEL + SAGA, *flags, **arrays)
    assert note in text and "select" not in text
    # The expression has the projector twice, and each step still needs it only once each way.
    assert text.count("forward A (one subset)") == text.count("adjoint A (one subset)") == 2
    plain = folder.run(MODEL + SAGA, *flags, "--no-rewrite", "--no-fuse", **arrays)
    assert distance(folder.run(MODEL + SAGA, *flags, **arrays)["x"], plain["x"]) < 1e-5


def test_it_runs_on_ranks_and_a_gpu(folder, arrays):
    graph = folder.graph(MODEL + SAGA + saved(sizes="adjoint(abs(E), abs(E)(1))"), **arrays)
    alone = folder.run_file(graph)
    assert_alike(folder.run_file(graph, ranks=2), alone, 1e-4)
    assert_alike(folder.run_file(graph, "--device=cuda", env=any_gpu()), alone, 1e-4)


def test_what_mixes_views_is_applied_whole(folder, arrays):
    body = MODEL.replace("spread(", "B(") + SAGA
    assert "select (one subset)" in folder.explain(body, **arrays)
    gradient = """<define element="solver" type="total"><iterate>
      for j in subsets; x = x + grad(f[j], 0); end; i = draw()</iterate></define>
      <solver id="total" type="total" minimise="fit" partition="views" iterations="1"/>"""
    output = folder.run(body + gradient + saved(whole="grad(fit, 0)"), **arrays)
    assert distance(output["total"], output["whole"]) < 1e-6


def test_a_blur_across_the_detector_takes_a_subset(folder, arrays):
    body = f"""{MODEL}<define element="solver" type="sum"><attribute name="across" kind="operator"/>
      <iterate> P_ = f.operator; i = draw()
        x = x + adjoint(P_[i], adjoint(across, across(P_[i](1))))
      </iterate></define><function id="plain" type="least-squares" operator="A" data="b"/>
      <sampler id="order" type="sequential"/>
      <solver id="x" type="sum" minimise="plain" across="spread" partition="views" sampler="order"
              passes="1"/>{saved(whole="adjoint(A, adjoint(spread, spread(A(1))))")}"""
    output = folder.run(body, **arrays)
    assert distance(output["x"], output["whole"]) < 1e-6
    assert "it mixes the views" in folder.failure(body, "--set=x.across=B", **arrays)


def test_abs_gives_the_sums_for_diagonal_steps(folder, random):
    entries, taps = random.standard_normal((7, 40)), random.standard_normal(3)
    body = """<operator id="M" type="matrix" data="entries"/><operator id="D" type="gradient"/>
      <operator id="B" type="blur" kernel="taps"/><operator id="W" type="wavelet" levels="1"/>
      <function id="fit" type="least-squares" operator="M" data="0"/>
      <function id="tv" type="total-variation"/><function id="a" type="l1" of="-2 * B(x)"/>
      <function id="c" type="l1" operator="W"/>
      <define element="solver" type="sums"><iterate>x = adjoint(abs(K), abs(K)(1))</iterate>
      </define>
      <solver id="x" type="sums" minimise="fit tv a c" iterations="1"/>"""
    blur = sum(tap * np.eye(40, k=1 - k) for k, tap in enumerate(taps))
    haar = np.tile(np.kron(np.eye(20), [1, 1]), (2, 1)) / 2**0.5
    sizes = abs(np.vstack([entries, *differences(40), 2 * blur, haar]))
    assert distance(folder.run(body, entries=entries, taps=taps)["x"], sizes.sum(1) @ sizes) < 1e-6


def test_a_definition_may_leave_out_its_adjoint_and_norm(folder, random):
    body = """<define element="operator" type="halved"><forward>slice(x, 0, shape(x), 2)</forward>
      </define>
      <operator id="H" type="halved"/>
      <function id="fit" type="least-squares" operator="H" data="b"/>
      <solver id="x" type="gd" minimise="fit" initial="zeros(6, 8)" iterations="9"/>"""
    b, wanted = random.random((3, 4)), np.zeros((6, 8))
    wanted[::2, ::2] = b
    assert distance(folder.run(body, b=b)["x"], wanted) < 1e-6


def test_auto_is_as_quick_with_a_scaled_masked_projector(folder):
    body = """<operator id="A" type="parallel-beam" detector="64" angles="linspace(0, 178, 90)"
        pixel-size="0.1"/>
      <data id="m" value="position(A, 0)^2 + position(A, 1)^2 lt 1"/>
      <data id="w" value="20 + 2 * noise(zeros(64), 3)"/>
      <data id="b" value="w * A(phantom(A)) + noise(A(0), 1)"/>
      <function id="fit" type="least-squares" of="w * A(m * x)" data="b"/>
      <function id="tv" type="total-variation" weight="1"/><function id="box" type="box" lower="0"/>
      <solver id="x" type="auto" minimise="fit tv box"/>
      <solver id="best" type="auto" minimise="fit tv box" distance="0" passes="300"/>"""
    assert "solver x (filtered-spdhg)" in folder.explain(body)
    output = folder.run(body)
    assert output.history("passes")[-1] <= 15 and distance(output["x"], output["best"]) < 0.02


def test_a_derived_prior_of_26_neighbours_is_one_stencil(folder, random):
    body = """<define element="function" type="by-value"><value>
        total = 0
        for e in neighbours(v)
          d = v - shift(v, e)
          term = d^2 / (v + shift(v, e) + 2 * abs(d) + 0.1)
          total = total + closeness(v, e) * inside(v, e) * term
        end
        result = total / 2
      </value></define>
      <function id="prior" type="by-value"/><function id="rdp" type="rdp" epsilon="0.1"/>
      <solver id="x" type="gd" minimise="prior" initial="u" step="0.01" iterations="1"/>"""
    u = random.random((5, 6, 7))
    text = folder.explain(body, u=u)
    assert len(re.findall("kernel", text.split("each iteration")[1].split("each record")[0])) == 1
    assert text.count("840 B") == 2
    output = folder.run(body + saved(slope="grad(rdp, u)"), u=u)
    assert distance((u - output["x"]) / 0.01, output["slope"]) < 1e-4


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("A(x) - b", "'E' is not linear: a part of it is constant"),
        ("A(x * x)", "it multiplies or divides by a part that varies"),
        ("exp(A(x))", "it applies 'exp'"),
        ("A(m)", "is not linear"),
        ("A(x) * m", "the shapes do not match"),
        ("A(x) * (1 + k)", "must be fixed before the solver starts"),
        ("abs(F)(x)", "those of 'F' are not known"),
    ],
)
def test_mistakes_are_named(folder, arrays, value, message):
    fourier = A.replace('"A"', '"F" method="fourier"')
    assert message in folder.failure(MODEL + fourier + SAGA, f"--set=E.value={value}", **arrays)


def test_fbp_needs_the_projector_itself(folder, arrays):
    solver = '<solver id="x" type="fbp" minimise="fit"/>'
    assert "'E' has the type 'expression'" in folder.failure(MODEL + solver, **arrays)


@pytest.mark.parametrize("slices", [16, 21])
def test_a_mask_costs_no_sweep_of_its_own(folder, random, slices):
    body = f"""<operator id="A" type="parallel-beam" detector="{slices} 37"
        angles="linspace(0, 165, 12)"/>
      <function id="fit" type="least-squares" of="A(m * x)" data="b"/>
      <partition id="views" subsets="5"/>
      <function id="tv" type="total-variation"/><estimator id="G" type="saga" partition="views"/>
      <solver id="x" type="pd3o" minimise="fit tv" estimator="G" step="0.001" iterations="8"/>"""
    arrays = {"m": random.random((slices, 37, 37)), "b": random.random((12, slices, 37))}
    assert re.search(r"forward A \(one subset\).*: reads m, x,", folder.explain(body, **arrays))
    graph = folder.graph(body, **arrays)
    wanted = folder.run_file(graph, "--no-fuse")
    for ranks in 0, 2:
        assert_alike(folder.run_file(graph, ranks=ranks), wanted, 1e-5)
