"""Solvers with several unknowns, named and hidden."""

import numpy as np
import pytest
from dense import matrix_of

from graphs import assert_alike, call, distance, saved, settings
from scans import any_gpu

A = '<operator id="A" type="parallel-beam" detector="4" angles="linspace(0, 165, 12)"/>'
OFFSETS = f"""{A}<unknown id="r" like="zeros(4)"/>
<function id="fit" type="least-squares" of="A(x) + 100 * r" data="b"/>
<function id="damp" type="l2-squared" of="[x, 200 * r]" weight="3"/>
<partition id="views" subsets="3"/>
"""
TGV = """<operator id="A" type="parallel-beam" detector="9 12" angles="linspace(0, 170, 18)"
    pixel-size="0.5"/>
<data id="b" value="A(phantom(A) + position(A, 0) + 1) + 0.1 * noise(A(0), 1)"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="prior" type="tgv" weight="0.1"/><function id="box" type="box" lower="0"/>
<solver id="x" type="auto" minimise="fit prior box" distance="0" iterations="30"/>
"""
STOCHASTIC = ["saga", "sag", "svrg", "lsvrg", "sarah"]
METHODS = {
    **{name: f'type="pgd" estimator="G_{name}"' for name in STOCHASTIC},
    **{name: f'type="{name}"' for name in ["apgd", "adaptive-apgd", "pd3o", "pdhg", "ladmm"]},
    **{name: f'type="{name}"' for name in ["cgls", "lsqr", "lbfgs", "anderson", "auto"]},
    "spdhg": 'type="spdhg" partition="views"',
    "armijo": 'type="gd" step="armijo"',
    "secant": 'type="gd" step="secant" preconditioner="P"',
}


def test_every_method_finds_both_unknowns(folder, random):
    b = random.random((12, 4))
    both = np.hstack([matrix_of(folder, A, 4, 4), 100 * np.tile(np.eye(4), (12, 1))])
    damping = 3 * np.diag([1] * 16 + [200**2] * 4)
    best = np.linalg.solve(both.T @ both + damping, b.ravel() @ both)
    least = (((both @ best - b.ravel()) ** 2).sum() + best @ damping @ best) / 2

    body = OFFSETS + '<step id="armijo" type="armijo"/><step id="secant" type="barzilai-borwein"/>'
    body += '<preconditioner id="P" type="diagonal" value="1 + 0.1 * abs(x)"/>'
    body += "".join(f'<estimator id="G_{t}" type="{t}" partition="views"/>' for t in STOCHASTIC)
    for n, words in enumerate(METHODS.values()):
        body += f'<solver id="x{n}" minimise="fit damp" {words} passes="600" distance="0"/>'
    output = folder.run(body, b=b)
    for n, name in enumerate(METHODS):
        assert distance(output[f"x{n}"].ravel(), best[:16]) < 2e-3, name
        assert distance(output[f"x{n}.r"], best[16:]) < 2e-3, name
        assert distance(output.history("objective", f"x{n}")[-1], least) < 1e-5, name


def test_each_unknown_has_its_own_prox_start_and_measures(folder, random):
    body = f"""{OFFSETS}<function id="low" type="box" of="r" lower="0.002"/>
      <function id="high" type="box" upper="0.05"/><measure id="most" value="max(r) + max(x)"/>
      <solver id="x" type="apgd" minimise="fit damp low high" measures="most" iterations="50"/>
      <solver id="again" type="gd" minimise="fit" initial="[x, x.r]" iterations="0"/>"""
    output = folder.run(
        body + saved(twice="2 * x.r"), "--set=r.initial=0.5", b=random.random((12, 4))
    )
    assert output["x.r"].min() == np.float32(0.002) and output["x"].max() == np.float32(0.05)
    assert distance(output.history("most")[[0, -1]], [0.5, output["x.r"].max() + 0.05]) < 1e-6
    assert np.array_equal(output["twice"], 2 * output["x.r"])
    assert np.array_equal(output["again.r"], output["x.r"])


def test_tgv_is_the_model_that_one_would_write_out(folder):
    body = """<operator id="D" type="gradient"/><operator id="E" type="symmetrised-gradient"/>
      <unknown id="u" like="A"/><unknown id="w" like="D(u)"/>
      <function id="misfit" type="least-squares" operator="A" of="u" data="b"/>
      <function id="first" type="l21" of="D(u) - w" weight="0.1"/>
      <function id="second" type="l21" operator="E" of="w" weight="0.07"/>
      <solver id="y" type="pdhg" minimise="misfit first second" step="0.05" dual-step="0.05"
          iterations="30"/>
      <solver id="z" type="pdhg" minimise="fit prior" step="0.05" dual-step="0.05"
          iterations="30"/>"""
    body += saved(field="z.prior_field", image="y.u")
    output = folder.run(TGV + body, *settings("A.pixel-size=1", "prior.second-weight=0.07"))
    assert distance(output["y"], output["z"]) < 1e-5 and np.array_equal(
        output["image"], output["y"]
    )
    assert output["y.w"].shape == (3, 9, 12, 12) and distance(output["y.w"], output["field"]) < 1e-4
    assert distance(output.history("objective", "y"), output.history("objective", "z")) < 1e-5
    assert "z.prior_field" not in output


def test_the_primal_dual_solvers_agree_on_tgv(folder):
    body = TGV + '<partition id="views" subsets="3"/>'
    kinds = ["pdhg", "pd3o", "ladmm", "spdhg"]
    for kind in kinds:
        more = 'partition="views" ratio="auto"' * (kind == "spdhg")
        body += f'<solver id="{kind}" type="{kind}" minimise="fit prior box" {more} passes="2000"/>'
    output = folder.run(body, *settings("x.iterations=", "x.passes=200", "A.detector=2 12"))
    for kind in kinds:
        assert distance(output[kind], output["x"]) < 5e-3, kind


def test_they_run_on_ranks_and_a_gpu_and_resume(folder):
    body = TGV + '<unknown id="r" like="zeros(1, 9, 12)"/>'
    body = body.replace('operator="A" data="b"', 'of="A(x) + r" data="b"')
    graph = folder.graph(body)
    alone = folder.run_file(graph)
    assert "slab" in call("explain", graph, ranks=2).stdout
    assert_alike(folder.run_file(graph, ranks=2), alone, 1e-4)
    assert_alike(folder.run_file(graph, "--device=cuda", env=any_gpu()), alone, 1e-4)
    folder.run_file(graph, "--set=x.iterations=24", "--keep-state")
    resumed = folder.run_file(graph, "--resume")
    assert "afresh" not in resumed.log
    assert np.array_equal(resumed["x"], alone["x"]) and np.array_equal(resumed["x.r"], alone["x.r"])


@pytest.mark.parametrize(
    ("more", "change", "message"),
    [
        ("", "x.type=apgd", "'prior' (tgv) has no proximal map"),
        (saved(v="value(prior, x)"), "", "depends on the unknown 'prior_field'"),
        ('<unknown id="w"/>', "box.of=w", "needs 'like' or 'initial'"),
        ('<unknown id="w" like="1"/>', "box.of=w", "zeros(1)"),
        ('<unknown id="w" like="A"/>', "fit.weights=w", "can stand in a function's 'of'"),
        ('<unknown id="w" like="A" initial="b"/>', "box.of=w", "the shapes do not match"),
        ('<unknown id="w" like="A"/>', "fit.of=x * w", "is not linear"),
        ("", "box.of=v", "unknown id 'v'"),
    ],
)
def test_mistakes_are_named(folder, more, change, message):
    assert message in folder.failure(TGV + more, *settings(*filter(None, [change])))
