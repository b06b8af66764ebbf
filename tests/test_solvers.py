"""Every method reaches the minimiser by default, and stops and reports as it should."""

import re

import numpy as np
import pytest

from graphs import distance, saved, settings

ESTIMATORS = ["full", "sgd", "sag", "saga", "svrg", "lsvrg", "sarah"]
SYSTEM = """
<operator id="A" type="matrix" data="M"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="ridge" type="l2-squared" weight="20"/>
<function id="nonneg" type="box" lower="0"/>
<partition id="rows" subsets="10"/>
<sampler id="order" type="random-with-replacement" seed="3"/>
<estimator id="G" type="saga" partition="rows" sampler="order"/>
"""
SOLVER = '<solver id="x" type="pgd" minimise="fit" estimator="G" passes="5"/>'


@pytest.fixture
def system(random):
    return {"M": random.random((100, 20)), "b": random.random(100)}


def ridge_solution(system, weight=20):
    matrix, b = system["M"], system["b"]
    return np.linalg.solve(matrix.T @ matrix + weight * np.eye(20), matrix.T @ b)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_pair_converges_with_no_step(folder, system, estimator):
    """The ridge is an operator's, so that PD3O has a dual to work on."""
    solvers = {"gd": "gd", "pgd": "pgd", "apgd": "apgd", "pd3o": "pd3o", "once": "pd3o"}
    body = SYSTEM + '<function id="outer" type="l2-squared" weight="20" role="h"/>'
    for name, kind in solvers.items():
        terms = "fit outer" if kind == "pd3o" else "fit ridge"
        extra = 'gradients="1"' if name == "once" else ""
        body += f'<solver id="{name}" type="{kind}" minimise="{terms}" estimator="G" {extra}'
        body += ' passes="300"/>'
    output = folder.run(body, *settings(f"G.type={estimator}"), **system)
    for name in solvers:
        assert distance(output[name], ridge_solution(system)) < (
            0.2 if estimator == "sgd" else 1e-3
        )


@pytest.mark.parametrize(
    "sampler", ["sequential", "random-without-replacement", "random-with-replacement"]
)
@pytest.mark.parametrize("estimator", ["sag", "saga"])
def test_tables_are_safe_in_any_order_and_with_many_subsets(folder, system, estimator, sampler):
    changes = [f"G.type={estimator}", f"order.type={sampler}", "rows.subsets=100", "x.type=apgd"]
    changes += ["x.minimise=fit ridge", "x.passes=200"]
    output = folder.run(SYSTEM + SOLVER, *settings(*changes), **system)
    assert distance(output["x"], ridge_solution(system)) < 1e-3


@pytest.mark.parametrize("solver", ["pdhg", "spdhg", "ladmm", "cgls", "lsqr", "fista", "ista"])
def test_changing_the_type_is_enough(folder, system, solver):
    changes = [f"x.type={solver}", "x.minimise=fit ridge", "x.passes=1500", "x.initial=0.3"]
    output = folder.run(SYSTEM + SOLVER, *settings(*changes), **system)
    assert distance(output["x"], ridge_solution(system)) < 1e-4
    for at, x in ((0, np.full(20, 0.3)), (-1, output["x"])):
        objective = np.sum((system["M"] @ x - system["b"]) ** 2) / 2 + 10 * x @ x
        assert output.history("objective")[at] == pytest.approx(objective, rel=1e-5)


def test_sirt_solves_a_consistent_system(folder, system):
    system["b"] = system["M"] @ np.linspace(0, 1, 20)
    changes = settings("x.type=sirt", "x.minimise=fit nonneg", "x.passes=4000")
    assert (
        distance(folder.run(SYSTEM + SOLVER, *changes, **system)["x"], np.linspace(0, 1, 20)) < 1e-3
    )


@pytest.mark.parametrize("estimator", ["sgd", "saga", "svrg"])
def test_unbiased_estimators_average_to_the_gradient(folder, system, estimator):
    chances = np.array([0.5, 0.3, 0.2])
    body = (
        SYSTEM
        + """
    <define element="solver" type="probe"><iterate> x = x - G(x) / 1000 </iterate></define>
    <solver id="x" type="probe" minimise="fit ridge" estimator="G" initial="0.2" iterations="3"/>
    <solver id="before" type="probe" minimise="fit ridge" estimator="G" initial="0.2"
            iterations="2"/>
    """
        + saved(exact="grad(fit, before) + grad(ridge, before)")
    )
    common = settings(f"G.type={estimator}", "rows.subsets=3", "order.probabilities=0.5 0.3 0.2")
    # Seeds whose first two draws agree, and whose last ones cover the subsets.
    shared = 1 if estimator == "svrg" else 2
    seeds = {}
    for seed in range(200):
        draws = np.searchsorted(chances.cumsum(), np.random.RandomState(seed).random(3), "right")
        if not draws[:shared].any():
            seeds[draws[shared]] = seed
    outputs = [
        folder.run(body, *common, f"--set=order.seed={seeds[i]}", double=True, **system)
        for i in range(3)
    ]
    estimates = [1000 * (output["before"] - output["x"]) for output in outputs]
    assert [output.history("subset")[-1] for output in outputs] == [0, 1, 2]
    assert distance(chances @ estimates, outputs[0]["exact"]) < 1e-9


def test_one_subset_is_the_deterministic_run_and_too_many_are_refused(folder, random):
    body = (
        SYSTEM
        + '<solver id="x" type="gd" minimise="fit" estimator="G" step="0.01" iterations="9"/>'
    )
    system = {"M": random.random((7, 4)), "b": random.random(7)}
    full = folder.run(body, "--set=G.type=full", **system)["x"]
    assert distance(folder.run(body, "--set=rows.subsets=1", **system)["x"], full) < 1e-6
    assert folder.run(body, "--set=rows.subsets=7", **system).history("passes")[-1] == 9 / 7
    for count in (8, 0):
        message = folder.failure(body, f"--set=rows.subsets={count}", **system)
        assert f"7 views into {count} subsets" in message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["order.type=expression", "order.index=k"], "from 0 to 9, but it is 10"),
        (["order.type=expression", "order.index=1.5"], "but it is 1.5"),
        (["order.type=list", "order.indices=0 10"], "from 0 to 9, but it has 10"),
        (["rows.subsets=2", "order.probabilities=0.5 0.4"], "sum to 0.9"),
        (["rows.subsets=2", "order.probabilities=1 0"], "probability 1 is 0"),
        (["order.probabilities=0.5 0.5"], "2 probabilities, but 10 subsets"),
        (["x.step=1/k"], "'step' of 'x' must be finite and above 0, but it is inf"),
        (["x.step=-1"], "but it is -1"),
    ],
)
def test_bad_draws_and_steps_are_refused_by_value(folder, system, changes, words):
    assert words in folder.failure(SYSTEM + SOLVER, *settings(*changes), **system)


@pytest.mark.parametrize("diagonal", [np.full(30, 0.001), np.linspace(1, 0.01, 200)])
def test_lipschitz_constant_is_a_close_upper_bound(folder, diagonal):
    body = """
    <operator id="A" type="matrix" data="M"/><operator id="D" type="diagonal" data="d"/>
    <function id="dense" type="least-squares" operator="A" data="d"/>
    <function id="defined" type="least-squares" operator="D" data="d"/>
    <solver id="x" type="gd" minimise="dense" iterations="1"/>
    <solver id="y" type="gd" minimise="defined" iterations="1"/>
    """ + saved(found="[x.L, y.L, 1 / x.step]")
    ratios = (
        folder.run(body, double=True, M=np.diag(diagonal), d=diagonal)["found"] / diagonal[0] ** 2
    )
    assert ((ratios >= 1) & (ratios <= 1.05)).all()


QUADRATIC = """
<function id="F" type="l2-squared"/>
<solver id="x" type="gd" minimise="F" initial="start" step="2.1" iterations="100"/>
"""


@pytest.mark.parametrize("changes", [[], ["x.record-every=0"], ["x.step=1e30", "x.iterations=3"]])
def test_divergence_says_when_and_what_would_work(folder, changes):
    message = folder.failure(QUADRATIC, *settings(*changes), status=3, start=[1.0])
    assert re.search(r"graph.xml:3: the solver 'x' diverged at iteration \d+", message)
    step = re.findall(r'step="(.*?)"', message)[0]
    assert abs(folder.run(QUADRATIC, f"--set=x.step={step}", start=[1.0])["x"][0]) < 1e-6


def test_a_box_does_not_hide_divergence(folder, system):
    changes = settings("G.type=full", "x.minimise=fit nonneg", "x.step=1000/L", "x.passes=50")
    assert "diverged" in folder.failure(SYSTEM + SOLVER, *changes, status=3, **system)


def test_noise_at_the_minimiser_is_not_divergence(folder, system):
    system["b"] = system["M"] @ np.ones(20) + 1e-4 * system["b"]
    body = SYSTEM + SOLVER + '<solver id="best" type="cgls" minimise="fit" iterations="40"/>'
    changes = settings("G.type=sgd", "x.initial=best", "x.step=1.9/L", "x.record-every=1")
    output = folder.run(body, *changes, "--set=x.passes=50", **system)
    assert output.history("objective").max() > 1.2 * output.history("objective")[0]


@pytest.mark.parametrize("solver", ["cgls", "lsqr"])
@pytest.mark.parametrize("b", [[1, 0], [0, 0]])
def test_krylov_solvers_stop_cleanly_at_an_exact_solution(folder, solver, b):
    body = f"""
    <operator id="I" type="identity"/><function id="fit" type="least-squares" operator="I"
            data="b"/>
    <solver id="x" type="{solver}" minimise="fit" iterations="5"/>"""
    assert folder.run(body, b=b)["x"].tolist() == b


def test_krylov_solvers_take_weights_and_tikhonov_damping(folder, system, random):
    w, differences = random.random(100), np.diff(np.eye(20), axis=0)
    body = (
        SYSTEM
        + """
    <operator id="D" type="gradient"/><function id="smooth" type="l2-squared" operator="D"
            weight="3"/>
    <solver id="x" type="cgls" minimise="fit smooth" iterations="60"/>
    <solver id="y" type="lsqr" minimise="fit smooth" iterations="60"/>"""
    )
    output = folder.run(body, *settings("fit.weights=w", "fit.weight=2"), w=w, **system)
    weighted = 2 * system["M"].T * w
    normal = weighted @ system["M"] + 3 * differences.T @ differences
    for name in "xy":
        assert distance(output[name], np.linalg.solve(normal, weighted @ system["b"])) < 1e-4


def test_an_unsuitable_objective_names_the_solvers_that_take_it(folder, system):
    body = (
        SYSTEM + SOLVER + '<function id="tv" type="total-variation"/><function id="l1" type="l1"/>'
    )
    message = folder.failure(body, *settings("x.type=gd", "x.minimise=fit nonneg"), **system)
    assert "'nonneg' (box) is not smooth" in message
    assert message.strip().endswith("apgd, fbp, ladmm, pd3o, pdhg, pgd, sirt, spdhg")
    message = folder.failure(body, "--set=x.minimise=fit tv l1", **system)
    assert "no joint proximal map with 'tv'. Solvers that can: ladmm, pd3o, pdhg, spdhg" in message


def test_no_lipschitz_constant_asks_for_a_step(folder, system):
    message = folder.failure(SYSTEM + SOLVER, "--set=fit.type=kullback-leibler", **system)
    assert "no Lipschitz constant" in message
    assert "give 'x' a step" in message


@pytest.mark.parametrize("solver", ["pgd", "apgd"])
def test_armijo_finds_a_step_with_a_preconditioner_and_at_a_bound(folder, solver):
    body = f"""
    <function id="fit" type="least-squares" data="b"/><function id="nonneg" type="box" lower="0"/>
    <step id="rule" type="armijo"/><preconditioner id="P" type="diagonal" value="10"/>
    <solver id="x" type="{solver}" minimise="fit nonneg" step="rule" preconditioner="P"
            iterations="40"/>
    """ + saved(step="x.step")
    output = folder.run(body, b=[-1.0, 2.0])
    assert distance(output["x"], [0, 2]) < 1e-5
    assert output["step"] == 1 / 16


def test_a_preconditioner_leaves_the_minimiser_alone(folder, random):
    body = """
    <function id="fit" type="least-squares" data="b"/><function id="l1" type="l1" weight="0.3"/>
    <function id="tv" type="total-variation" weight="0.2"/><preconditioner id="P" type="diagonal"
            value="w"/>
    <solver id="x" type="pgd" minimise="fit l1" preconditioner="P" iterations="200"/>
    <solver id="y" type="pgd" minimise="fit tv" preconditioner="P" iterations="500"/>
    <solver id="plain" type="pgd" minimise="fit tv" iterations="500"/>"""
    b = random.standard_normal(12)
    output = folder.run(body, b=b, w=0.3 + random.random(12))
    assert distance(output["x"], np.sign(b) * np.maximum(abs(b) - 0.3, 0)) < 1e-5
    assert distance(output["y"], output["plain"]) < 1e-4


def test_barzilai_borwein_alternates_and_converges(folder, system):
    body = (
        SYSTEM
        + """<step id="rule" type="barzilai-borwein" mode="alternate"/>
    <solver id="x" type="gd" minimise="fit ridge" step="rule" iterations="150"/>"""
    )
    assert distance(folder.run(body, **system)["x"], ridge_solution(system)) < 1e-4


def test_history_counts_passes_and_work(folder, system):
    body = (
        SYSTEM
        + """
    <estimator id="V" type="svrg" partition="rows" snapshot-interval="11"/>
    <estimator id="S" type="sgd" partition="rows"/>
    <solver id="x" type="gd" minimise="fit" estimator="G" passes="2.5" reference="y"/>
    <solver id="y" type="gd" minimise="fit" estimator="V" iterations="11" record-every="4"/>
    <solver id="twice" type="pd3o" minimise="fit ridge" estimator="S" iterations="50"
            record-every="0"/>
    <solver id="once" type="pd3o" minimise="fit ridge" estimator="S" iterations="49"
            gradients="1"/>"""
    )
    output = folder.run(body, *settings("G.warm-start=true", "ridge.role=h"), **system)
    assert output.history("iteration").tolist() == [0, 10, 15]
    assert output.history("passes").tolist() == [0, 2, 2.5]
    assert output.history("work") == pytest.approx([0, 2, 2.5])
    assert output.history("nrmse")[[0, -1]] == pytest.approx(
        [1, distance(output["x"], output["y"])], 1e-5
    )
    assert (np.diff(output.history("seconds")) > 0).all()
    assert output.history("iteration", "y").tolist() == [0, 4, 8, 11]
    assert output.history("subset", "y")[0] == -1
    assert output.history("work", "y")[-1] == pytest.approx(2)
    assert output.history("passes", "twice").tolist() == [0, 5]
    assert output.history("work", "twice")[-1] == pytest.approx(10)
    assert output.history("work", "once")[-1] == pytest.approx(5)
    assert "history/y/nrmse" not in output


def test_solvers_stop_at_the_first_limit(folder, system):
    body = (
        SYSTEM
        + """
    <measure id="gap" value="norm(x - reference)" threshold="0.01"/>
    <solver id="timed" type="gd" minimise="fit ridge" seconds="0.05" record-every="0"/>
    <solver id="calm" type="gd" minimise="fit ridge" tolerance="1e-6" iterations="100000"/>
    <solver id="none" type="gd" minimise="fit" initial="calm" iterations="0"/>
    <solver id="x" type="gd" minimise="fit ridge" reference="calm" measures="gap" hold="3"
            passes="1e5"/>"""
    )
    output = folder.run(body, **system)
    assert output.history("seconds", "timed")[-1] >= 0.05
    assert output.history("iteration", "calm")[-1] < 1000
    assert distance(output["calm"], ridge_solution(system)) < 1e-4
    assert (output["none"] == output["calm"]).all()
    assert (output.history("gap") <= 0.01).tolist()[-4:] == [False, True, True, True]


def test_a_partition_splits_operators_that_cannot_split_themselves(folder, random):
    body = """
    <operator id="B" type="blur" sigma="1"/><partition id="rows" subsets="4" mode="random"
            seed="2"/>
    <function id="fit" type="least-squares" operator="B" data="b"/>
    <function id="near" type="least-squares" data="c" weight="0.5"/>
    <estimator id="G" type="saga" partition="rows"/>
    <solver id="x" type="gd" minimise="fit near" estimator="G" passes="200"/>
    <solver id="y" type="spdhg" minimise="fit near" estimator="G" passes="400"/>
    <solver id="exact" type="gd" minimise="fit near" passes="200"/>"""
    output = folder.run(body, b=random.random((9, 7)), c=random.random((9, 7)))
    assert distance(output["x"], output["exact"]) < 1e-4
    assert distance(output["y"], output["exact"]) < 1e-4
