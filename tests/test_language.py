"""What definitions mean, on a small dense system. Subset i is rows i, i + 4 and i + 8."""

import numpy as np
import pytest

from graphs import distance, saved, settings

RNG = np.random.default_rng(0)
M, B, X0 = RNG.random((12, 5)), RNG.random(12), RNG.random(5)
SYSTEM = {"M": M, "b": B, "x0": X0}
PROBLEM = """<operator id="A" type="matrix" data="M"/><partition id="rows" subsets="4"/>
<sampler id="order" type="list" indices="2 0 3 1"/>"""
FIT = '<function id="fit" type="least-squares" operator="A" data="b"/>'


def step(x, i):
    return x - 0.1 * M[i::4].T @ (M[i::4] @ x - B[i::4])


def solver(code, iterations=1):
    return f"""<define element="solver" type="mine"><state name="s" value="1"/>
<iterate>A = f.operator\n{code}\n</iterate></define>{PROBLEM}{FIT}
<solver id="x" type="mine" minimise="fit" partition="rows" sampler="order" initial="x0"
        iterations="{iterations}"/>"""


DESCEND = "x = x - 0.1 * adjoint(A[i], r - f[i].data)"


@pytest.mark.parametrize(
    ("code", "wanted"),
    [
        ("i = draw(); r = A[i](x)\nif i > 0; j = draw(); r = A[j](x); i = j; end\n" + DESCEND, 0),
        ("i = draw(); r = A[i](x)\nif i > 2; i = draw(); r = A[i](x); end\n" + DESCEND, 2),
        ("j = draw(); r = A[j](x); i = j\n" + DESCEND, 2),
        ("repeat 2 while draw() >= 0; s = 0; end\ni = draw(); r = A[i](x)\n" + DESCEND, 3),
        ("repeat k while draw() >= 0; s = 0; end\ni = draw(); r = A[i](x)\n" + DESCEND, 2),
        ("i = draw()\nif k > 0; for i in subsets; s = i; end; end\nr = A[i](x)\n" + DESCEND, 2),
    ],
)
def test_the_subset_that_a_step_takes(folder, code, wanted):
    assert distance(folder.run(solver(code), **SYSTEM)["x"], step(X0, wanted)) < 1e-5


@pytest.mark.parametrize(
    "code",
    [
        "i = draw(); r = A[i](x)\nif i > 0; i = draw(); end\n",
        "i = draw(); r = A[draw()](x)\n",
        "r = A[s](x); s = draw(); i = s\n",
    ],
)
def test_rows_of_another_subset_are_refused(folder, code):
    assert "belong to different subsets" in folder.failure(solver(code + DESCEND), **SYSTEM)


@pytest.mark.parametrize("estimate", ["grad(f[draw()], x)", "uniform(3) * grad(f[i], x)"])
def test_again_repeats_the_draws_of_the_estimate(folder, estimate):
    body = f"""<define element="estimator" type="e"><estimate>{estimate}</estimate></define>
<define element="solver" type="mine"><iterate>x = x + G(x) - again(G, x)</iterate></define>
{PROBLEM}{FIT}<estimator id="G" type="e" partition="rows" sampler="order"/>
<solver id="x" type="mine" minimise="fit" estimator="G" initial="x0" iterations="3"/>"""
    output = folder.run(body, **SYSTEM)
    assert distance(output["x"], X0) < 1e-5
    assert list(output.history("subset")) == [2, 0, 3]


def data_term(sections):
    return f"""<define element="function" type="mine"><attribute name="data"/>{sections}</define>
{PROBLEM}<function id="fit" type="mine" operator="A" data="b"/>
<function id="ridge" type="l2-squared" weight="2"/><estimator id="G" type="saga" partition="rows"/>
<solver id="x" type="gd" minimise="fit ridge" estimator="G" step="0.01" iterations="3000"/>"""


@pytest.mark.parametrize(
    "sections",
    [
        "<value>sqrt(1 + sum((v - data)^2))</value>",
        "<value>max((v - data)^2)</value>",
        "<value>(v - data - sum(v) / 12)^2</value>",
        "<value>norm(v - data)</value><gradient>r = v - data; result = r / norm(r)</gradient>",
    ],
)
def test_a_term_that_is_no_sum_over_rows_is_not_split(folder, sections):
    assert "'fit' is no sum over the rows" in folder.failure(data_term(sections), **SYSTEM)


@pytest.mark.parametrize(
    ("sections", "scale"),
    [
        ("<value>(v - data)^2 / sum(data)</value>", B.sum()),
        ("<value>r = v - data; result = dot(r, r) / max(data) + 3</value>", B.max()),
        ("<value>sum((v - data)^2) / sum(0 * data + 1)</value>", 12),
        (
            "<value>0</value><gradient>w = norm(data); 2 * (v - data) / w</gradient>",
            B.dot(B) ** 0.5,
        ),
    ],
)
def test_a_reduction_of_the_data_is_of_all_of_it(folder, sections, scale):
    normal = 2 / scale * M.T
    wanted = np.linalg.solve(normal @ M + 2 * np.eye(5), normal @ B)
    assert distance(folder.run(data_term(sections), **SYSTEM)["x"], wanted) < 1e-3


def test_the_values_of_the_subsets_add_up(folder):
    body = f"""<define element="function" type="mine"><attribute name="data"/>
<value>sum((v - data)^2) + sum(data)</value></define>
<define element="solver" type="adding"><iterate>x = x + value(f[draw()], 0)</iterate></define>
{PROBLEM}<function id="fit" type="mine" operator="A" data="b"/>
<solver id="x" type="adding" minimise="fit" partition="rows" sampler="order" iterations="4"/>"""
    assert distance(folder.run(body, **SYSTEM)["x"], np.full(5, B @ B + B.sum())) < 1e-5


@pytest.mark.parametrize(
    ("value", "start", "slope"),
    [
        ("v^2 / (1 + abs(v)^0.8)", [0, 1], [0, 0.8]),
        ("v * sqrt(v)", [0, 1], [0, 1.5]),
        ("norm(v)", [0, 0], [0, 0]),
        ("abs(v)^(2 + v)", [0, 1], [0, 3]),
    ],
)
def test_derived_gradients_at_zero(folder, value, start, slope):
    body = f"""<define element="function" type="mine"><value>{value}</value></define>
<function id="prior" type="mine"/>{saved(slope="grad(prior, u)")}"""
    assert distance(folder.run(body, u=np.array(start, float))["slope"], slope) < 1e-5


def operator(adjoint, more=""):
    return f"""<define element="operator" type="twice" {more}><attribute name="of" kind="operator"/>
<forward>2 * of(x)</forward><adjoint>{adjoint}</adjoint><norm>2 * norm(of)</norm></define>
{PROBLEM}<operator id="S" type="twice" of="A"/>
<function id="fit" type="least-squares" operator="S" data="b"/>
<estimator id="G" type="full" partition="rows"/>
<solver id="x" type="gd" minimise="fit" estimator="G" iterations="3000"/>"""


@pytest.mark.parametrize("adjoint", ["2 * adjoint(of, y)", "x + 2 * adjoint(of, y)"])
@pytest.mark.parametrize("estimator", ["full", "saga"])
def test_a_defined_operator_may_change_the_shape(folder, adjoint, estimator):
    body = operator(adjoint) + saved(back="adjoint(S, b)")
    output = folder.run(body, *settings(f"G.type={estimator}", "x.iterations=20000"), **SYSTEM)
    assert distance(output["back"], 2 * M.T @ B) < 1e-5
    assert distance(output["x"], np.linalg.lstsq(2 * M, B, rcond=None)[0]) < 1e-2
    assert not output.log


def test_a_wrong_adjoint_fails_the_dot_test(folder):
    message = folder.failure(operator("adjoint(of, y)"), **SYSTEM)
    assert "graph.xml:3: the <adjoint> of the operator 'S' (twice) is not the transpose" in message
    assert "not the transpose" in folder.run(operator("2.02 * adjoint(of, y)"), **SYSTEM).log
    assert not folder.run(operator("adjoint(of, y)", 'unmatched="true"'), **SYSTEM).log


def test_a_literal_is_an_array_where_it_has_that_shape(folder):
    body = """<operator id="A" type="parallel-beam" detector="2" angles="0 90"/>
<data id="u" value="[[1, 2], [3, 4]]"/>
<function id="near" type="least-squares" data="[[5, 6], [7, 8]]"/>
<solver id="x" type="gd" minimise="near" initial="u" step="1" iterations="1"/>"""
    output = folder.run(
        body
        + saved(named="A(u)", direct="A([[1, 2], [3, 4]])", product="u * (2 * [[1, 0], [0, 1]])")
        + saved(back="adjoint(A, [[1, 2], [3, 4]]) - adjoint(A, u)", parts="u * [1, 2, 3]")
    )
    assert distance(output["direct"], output["named"]) < 1e-6
    assert output["product"].tolist() == [[2, 0], [0, 8]]
    assert output["x"].tolist() == [[5, 6], [7, 8]]
    assert not output["back"].any()
    assert output["parts"].shape == (3, 2, 2)


def test_noise_takes_a_seed_for_each_iteration(folder):
    body = solver("x = x + noise(x, 1 + k) + 0 * draw()", iterations=2)
    output = folder.run(body + saved(wanted="x0 + noise(x0, 1) + noise(x0, 2)"), **SYSTEM)
    assert distance(output["x"], output["wanted"]) < 1e-6
    assert "same numbers" in folder.run(solver("x = x + noise(x) + 0 * draw()"), **SYSTEM).log


def test_counts_that_cannot_matter_leave_the_likelihood_finite(folder):
    body = """<function id="fit" type="kullback-leibler" data="b" factors="m"/>"""
    arrays = {"b": np.array([5, 1e-37, 1]), "m": np.array([1.0, 100, 0])}
    output = folder.run(body + saved(total="value(fit, 0 * b + 5)"), **arrays)
    assert distance(output["total"], 500) < 1e-6


SCALED = """<define element="function" type="scaled">
  <attribute name="gains"/><attribute name="target"/>
  <value> sum(gains) * (v - target)^2 </value><curvature> 2 * sum(gains) </curvature>
</define>
<function id="fit" type="scaled" gains="w" target="{target}"/>
<solver id="x" type="gd" minimise="fit" iterations="30" {initial}/>"""


def test_the_image_takes_the_shape_that_every_term_accepts(folder, random):
    b = random.random((4, 5))
    output = folder.run(SCALED.format(target="b", initial=""), w=np.ones(3), b=b)
    assert distance(output["x"], b) < 1e-5 and not output.log


def test_a_shape_that_is_in_doubt_warns_until_it_is_declared(folder):
    arrays = {"w": np.ones(3), "b": np.ones((4, 5))}
    body = SCALED.replace("v - target", "v - max(target)")
    doubted = folder.run(body.format(target="b", initial=""), **arrays)
    assert doubted["x"].shape == (3,) and "4 x 5, like 'target' of 'fit', would also" in doubted.log
    declared = folder.run(body.format(target="b", initial='initial="zeros(4, 5)"'), **arrays)
    assert distance(declared["x"], arrays["b"]) < 1e-5 and not declared.log
