"""What writers of methods use: tables, small solves, wrapped estimators and recorded states."""

import numpy as np
import pytest

from graphs import assert_alike, distance, saved, settings
from scans import any_gpu

FIT = """<operator id="A" type="matrix" data="M"/><partition id="rows" subsets="3"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
"""


@pytest.fixture
def system(random):
    return {"M": random.standard_normal((12, 6)), "b": random.random(12)}


def gradient(system, x, rows=slice(None)):
    return (system["M"][rows] @ x - system["b"][rows]) @ system["M"][rows]


def solver(states, code, more=""):
    return f"""{FIT}<define element="solver" type="mine">{states}<iterate>{code}</iterate></define>
      <solver id="x" type="mine" minimise="fit" iterations="5" {more}/>"""


def test_tables_have_a_size_and_a_start(folder, system):
    states = """<attribute name="size" kind="count" default="3"/>
      <state name="T" entries="size" value="x + 2"/><state name="R" per="subset" value="7"/>"""
    code = """old = T; T[mod(k, size)] = T[mod(k + 1, size)] - 0.1 * grad(f, x)
      x = old[mod(k, size)] / 2 + R[draw()]
      for j in range(min(k, length(T))); x = x + T[j] / 10; end"""
    x, table = np.zeros(6), [np.full(6, 2.0)] * 3
    for k in range(5):
        old, table[k % 3] = table[k % 3], table[(k + 1) % 3] - 0.1 * gradient(system, x)
        x = old / 2 + 7 + sum(table[:k]) / 10
    body = solver(states, code, 'partition="rows"')
    assert distance(folder.run(body, **system)["x"], x) < 1e-6
    failure = folder.failure(body.replace("mod(k + 1, size)", "k"), **system)
    assert "an index of 'x.T' must be a whole number from 0 to 2, but it is 3" in failure


@pytest.mark.parametrize("matrix", [[0, 2, 1, 3, 0, 1, 1, 1, -4], [2, 0, 1, 0, 0, 0, 1, 0, 3]])
def test_a_small_system_is_solved(folder, system, matrix):
    states = '<state name="S" entries="9"/><state name="r" entries="3"/>'
    code = f"""for j in range(9); S[j] = {matrix}[j]; end
      r[0] = 1; r[2] = k; z = solve(S, r)
      x = [z[0], z[1], z[2], S[0], r[2], sum(z)] + 0 * grad(f, x)"""
    z = np.linalg.lstsq(np.reshape(matrix, (3, 3)), [1, 0, 4], rcond=None)[0]
    assert (
        distance(folder.run(solver(states, code), **system)["x"], [*z, matrix[0], 4, z.sum()])
        < 1e-6
    )


@pytest.mark.parametrize("memory", [1, 3])
def test_anderson_acceleration(folder, system, memory):
    body = f"""{FIT}<solver id="x" type="anderson" minimise="fit" memory="{memory}" step="0.02"
      iterations="7"/>"""
    x, targets, residuals = np.zeros(6), [], []
    for k in range(7):
        residuals.append(-0.02 * gradient(system, x))
        targets.append(x + residuals[-1])
        moves, changes = (np.diff(each[-memory - 1 :], axis=0).T for each in (targets, residuals))
        mixed = (
            targets[-1] - moves @ np.linalg.lstsq(changes, residuals[-1], rcond=None)[0]
            if k
            else targets[-1]
        )
        before, after = (np.linalg.norm(system["M"] @ v - system["b"]) for v in (x, mixed))
        x = mixed if after <= before else targets[-1]
    assert distance(folder.run_file(folder.graph(body, double=True, **system))["x"], x) < 1e-8


@pytest.mark.parametrize("kind", ["lbfgs", "anderson"])
def test_their_cost_is_linear_in_the_memory_and_they_run_anywhere(folder, system, kind):
    body = f'{FIT}<solver id="x" type="{kind}" minimise="fit" memory="3" iterations="6"/>'
    few, many = (folder.explain(body, f"--set=x.memory={m}", **system) for m in (3, 300))
    assert few.count("kernel") == many.count("kernel")
    graph = folder.graph(body, **system)
    alone = folder.run_file(graph)
    assert_alike(folder.run_file(graph, ranks=2), alone, 1e-3)
    assert_alike(folder.run_file(graph, "--device=cuda", env=any_gpu()), alone, 1e-3)
    folder.run_file(graph, "--set=x.iterations=4", "--keep-state")
    resumed = folder.run_file(graph, "--resume")
    assert "afresh" not in resumed.log and np.array_equal(resumed["x"], alone["x"])


def test_a_preconditioner_sees_each_gradient_once(folder, system):
    body = f"""{FIT}<define element="preconditioner" type="adagrad"><state name="squares"/>
        <scale> squares = squares + gradient^2; result = 1 / sqrt(squares) </scale></define>
      <preconditioner id="P" type="adagrad"/><measure id="seen" value="sum(P.squares)"/>
      <preconditioner id="Q" type="diagonal" value="1 / abs(gradient)"/>
      <solver id="x" type="pgd" minimise="fit" preconditioner="P" measures="seen" iterations="5"/>
      <solver id="y" type="gd" minimise="fit" preconditioner="Q" step="0.1" iterations="1"/>"""
    output, x, squares = folder.run(body + saved(top="x.L"), **system), np.zeros(6), 0
    for _ in range(5):
        squares = squares + gradient(system, x) ** 2
        x = x - np.sqrt(squares.min() / squares) / output["top"] * gradient(system, x)
    assert (
        distance(output["x"], x) < 1e-5
        and distance(output.history("seen")[-1], squares.sum()) < 1e-5
    )
    assert distance(output["y"], -0.1 * np.sign(gradient(system, 0 * x))) < 1e-6


BATCH = """<define element="estimator" type="pair">
  <attribute name="inner" kind="estimator" required="true"/>
  <estimate> first = inner(x); result = (first + inner(x)) / 2 </estimate><step> inner.step </step>
  </define>
<sampler id="order" type="list" indices="0 2 1 1 2"/>
<estimator id="one" type="sgd" partition="rows" sampler="order"/>
<estimator id="G" type="pair" inner="one"/>
"""


def test_an_estimator_wraps_another(folder, system):
    body = BATCH + solver("", "a = G(x); x = x - 0.01 * again(G, x - 0.01 * a)", 'estimator="G"')
    body += '<solver id="y" type="gd" minimise="fit" estimator="G" iterations="3"/>'
    output, x = folder.run(body + saved(step="y.step", top="y.Lmax"), **system), np.zeros(6)
    for pair in [(0, 2), (1, 1), (2, 0), (2, 1), (1, 2)]:

        def estimate(x, pair=pair):
            return 1.5 * sum(gradient(system, x, slice(i, None, 3)) for i in pair)

        x = x - 0.01 * estimate(x - 0.01 * estimate(x))
    assert distance(output["x"], x) < 1e-6 and distance(output.history("passes")[-1], 10 / 3) < 1e-9
    # The wrapped estimator's k counts its own six calls.
    assert distance(output["step"], 1 / (3 * output["top"] * (1 + 5 / 3) ** 0.5)) < 1e-9
    clash = folder.failure(
        body + '<partition id="other" subsets="3"/>', "--set=G.partition=other", **system
    )
    assert "share their 'partition'" in clash


@pytest.mark.parametrize("weights", ["W", "[W[0], W[1], W[2]]"])
def test_a_draw_takes_probabilities_that_change(folder, system, weights):
    code = f"""W[0] = 3 * (k lt 2000); W[1] = 1; W[2] = 4 * (k >= 2000)
      x = x + 0 * grad(f[draw({weights})], x)"""
    body = solver('<state name="W" per="subset"/>', code, 'partition="rows" record-every="0"')
    output = folder.run(body, "--set=x.iterations=4000", **system)
    shares = [
        np.bincount(half, minlength=3) / 2000 for half in output.history("subset").reshape(2, -1)
    ]
    assert (
        shares[0][2] == shares[1][0] == 0
        and distance(shares, [[0.75, 0.25, 0], [0, 0.2, 0.8]]) < 0.04
    )
    assert distance(output.history("passes")[-1], 4000 / 3) < 1e-9
    assert "must not be negative" in folder.failure(body.replace("= 1;", "= -1;"), **system)


def test_a_measure_reads_states(folder, system):
    body = f"""{FIT}<estimator id="G" type="saga" partition="rows"/>
      <measure id="t" value="x.t"/><measure id="lead" value="norm(x.y - x) + norm(G.total)"/>
      <solver id="x" type="apgd" minimise="fit" estimator="G" momentum="nesterov" measures="t lead"
              record-every="1" iterations="1"/>
      <solver id="other" type="apgd" minimise="fit" measures="t" iterations="2"/>"""
    output = folder.run(body, **system)
    golden, rows = (1 + 5**0.5) / 2, slice(output.history("subset")[0], None, 3)
    assert distance(output.history("t"), [1, golden]) < 1e-12
    assert distance(output.history("t", "other")[-1], (1 + (1 + 4 * golden**2) ** 0.5) / 2) < 1e-12
    assert (
        distance(output.history("lead"), [0, np.linalg.norm(gradient(system, np.zeros(6), rows))])
        < 1e-6
    )
    assert "has no value called 'u'" in folder.failure(body, *settings("t.value=x.u"), **system)
