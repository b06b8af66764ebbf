"""Users' own definitions, and the examples."""

import re
import shutil

import numpy as np
import pytest

from graphs import ROOT, call, distance, saved, settings

EXAMPLES = ROOT / "examples"
PROBLEM = """
<operator id="A" type="parallel-beam" detector="8 12" angles="linspace(0, 170, 18)"/>
<data id="b" value="A(phantom(A))"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="ridge" type="l2-squared"/>
<function id="nonneg" type="box" lower="0"/>
<partition id="views" subsets="6"/>
<estimator id="G" type="saga" partition="views"/>
<solver id="x" type="pgd" minimise="fit nonneg" estimator="G" passes="3"/>
"""


def test_a_copy_of_saga_compiles_to_the_same_code(folder):
    (folder.path / "mine.xml").write_text(call("list", "saga").stdout.replace('"saga"', '"mine"'))
    body = '<include file="mine.xml"/>' + PROBLEM
    built_in = folder.explain(body, "--emit=llvm")
    assert "define void @kernel2(" in built_in
    assert folder.explain(body, "--emit=llvm", "--set=G.type=mine") == built_in
    assert folder.explain(body, "--emit=llvm", "--set=G.type=sag") != built_in


def test_every_listed_definition_can_be_pasted_into_a_graph(folder):
    types = re.findall(r"^  ([\w-]+)", call("list").stdout, re.MULTILINE)
    assert {"saga", "pd3o", "rdp", "armijo", "phantom", "parallel-beam"} <= set(types)
    files = sorted((ROOT / "library").glob("*/*.xml"))
    copies = "".join(text for text in (f.read_text() for f in files) if "native=" not in text)
    assert (folder.run(copies + PROBLEM)["x"] == folder.run(PROBLEM)["x"]).all()


def test_rewrites_serve_an_estimator_that_is_written_differently(folder):
    body = (
        """
    <define element="estimator" type="mine"><state name="old" per="subset"/><state name="sum_"/>
      <estimate>
        fresh = grad(f[i], x)
        result = N * fresh - N * old[i] + sum_
        sum_ = sum_ + fresh - old[i]
        old[i] = fresh
      </estimate>
    </define>"""
        + PROBLEM
    )
    text = folder.explain(body, "--set=G.type=mine")
    assert "G.old is kept in data space" in text
    assert text.split("each iteration:")[1].split("each record:")[0].count("adjoint A") == 1
    assert distance(folder.run(body, "--set=G.type=mine")["x"], folder.run(body)["x"]) < 1e-5


def test_explain_says_why_a_rewrite_did_not_apply(folder):
    with_ridge = settings("x.minimise=fit ridge nonneg")
    text = folder.explain(PROBLEM, *with_ridge)
    assert "G.table cannot move to data space, and stays 6 images" in text
    assert 'with priors="exact"' in text
    text = folder.explain(PROBLEM, *with_ridge, "--set=G.priors=exact")
    assert "G.table is kept in data space" in text
    assert "hint" not in text
    assert "G.anchor is kept in data space" in folder.explain(PROBLEM, "--set=G.type=svrg")
    assert "G.previous is not kept" in folder.explain(PROBLEM, "--set=G.type=sarah")
    pd3o = settings("G.type=full", "x.type=pd3o", "nonneg.role=h")
    assert "is reused at the start" in folder.explain(PROBLEM, *pd3o)


def test_exact_priors_reach_the_same_minimiser(folder):
    common = settings("x.minimise=fit ridge nonneg", "x.passes=1500", "ridge.weight=10")
    shared = folder.run(PROBLEM, *common)["x"]
    assert distance(folder.run(PROBLEM, *common, "--set=G.priors=exact")["x"], shared) < 1e-4


def test_own_step_rule_preconditioner_operator_and_formula(folder):
    body = """
    <define element="formula" type="double" arguments="v"><value> 2 * v </value></define>
    <define element="operator" type="twice">
      <forward> double(x) </forward><adjoint> double(y) </adjoint><norm> 2 </norm>
    </define>
    <define element="step" type="halving"><state name="t" value="0.5"/>
      <choose> t = t / 2; result = t </choose>
    </define>
    <define element="preconditioner" type="growing"><scale> 0.5 + x </scale></define>
    <operator id="T" type="twice"/><step id="rule" type="halving"/>
    <preconditioner id="P" type="growing"/>
    <function id="fit" type="least-squares" operator="T" data="b"/>
    <solver id="x" type="gd" minimise="fit" step="rule" preconditioner="P" iterations="3"/>"""
    b, x = np.array([1.0, 0.3]), np.zeros(2)
    for step in (0.25, 0.125, 0.0625):
        x = x - step * (0.5 + x) * 2 * (2 * x - b)
    assert distance(folder.run(body, b=b)["x"], x) < 1e-6


def test_control_flow_state_and_scopes(folder):
    """`count` and `phantom` are ids here, and the definition's own names do not see them."""
    body = """
    <define element="solver" type="collatz">
      <state name="count"/><state name="visits" per="subset"/>
      <iterate>
        n = 27
        repeat 1000 while n != 1
          if mod(n, 2) == 0
            n = n / 2
          else if n > 0
            n = 3 * n + 1
          end
          count = count + 1
        end
        j = draw()
        visits[j] = visits[j] + 1
        for turn in subsets
          x = x + visits[turn] * 10^turn + 0 * value(f, x)
        end
      </iterate>
    </define>
    <data id="phantom" value="phantom(zeros(2, 2))"/><param id="count" value="-1"/>
    <function id="fit" type="least-squares" data="phantom + 1000"/><partition id="rows"
            subsets="2"/>
    <sampler id="order" type="list" indices="1 1 0"/>
    <solver id="x" type="collatz" minimise="fit" partition="rows" sampler="order" iterations="3"/>
    """ + saved(steps="x.count")
    output = folder.run(body)
    assert output["steps"] == 3 * 111
    assert (output["x"] == 10 + 20 + 21).all()


def test_x_in_a_step_is_the_iterate_whatever_has_that_id(folder):
    body = """<function id="F" type="l2-squared"/><param id="decay" value="1 / (k + 2)"/>
    <solver id="y" type="gd" minimise="F" initial="x" step="decay / max(x)" iterations="2"/>"""
    assert folder.run(body, x=[4.0])["y"] == pytest.approx(3.5 - 1 / 3)


@pytest.mark.parametrize(
    ("code", "line", "words"),
    [
        ("x = x - stpe * G(x)", 5, "unknown name 'stpe'; did you mean 'step'?"),
        ("\n\nx = prx(g, x, 1)", 7, "did you mean 'prox'?"),
        ("x = (x - \n 1", 6, "expected ')'"),
        ("if k > 0\nx = G(x)", 5, "has no matching 'end'"),
        ("x = prox(g, x)", 5, "'prox' takes 3 arguments, not 2"),
        ("if k > 0\nd = G(x)\nend\nx = d", 8, "'d' may have no value here"),
        ("if x > 0\nx = G(x)\nend", 5, "must be a scalar"),
        ("x = G(x) + zeros(3)", 5, "the shapes do not match"),
        ("x = sum(G(x))\nx = zeros(3)", 6, "'x' holds an array of shape 8 x 12 x 12"),
        ("while k > 0\nend", 5, "a loop needs a bound"),
        ("x = G(x) < 1", 5, "write lt or le"),
        ("x = grad(f[7], G(x))", 5, "from 0 to 5, but it is 7"),
        ("x = grad(g, G(x))", 5, "'nonneg' is not smooth"),
    ],
)
def test_mistakes_in_a_definition_get_their_line(folder, code, line, words):
    body = (
        '<define element="solver" type="mine"><!-- one\ntwo --><iterate>\nroles ='
        " [f, g]; s = step\n"
    )
    body += f"{code}\n</iterate></define>{PROBLEM}"
    message = folder.failure(body, "--set=x.type=mine")
    assert f"graph.xml:{line}:" in message
    assert words in message


def test_a_mistake_in_an_included_file_names_that_file(folder):
    (folder.path / "more.xml").write_text(
        '<library>\n<include file="more.xml"/>\n<define element="function"'
        ' type="f">\n<valu/></define></library>'
    )
    message = folder.failure('<include file="more.xml"/>')
    assert (
        "more.xml:4: the definition of a function has no <valu>; did you mean 'value'?" in message
    )


@pytest.mark.parametrize("name", ["proxskip-svrg", "condat-vu"])
def test_example_solvers_reach_the_minimiser(folder, name):
    graph = EXAMPLES / f"{name}.xml"
    small = settings("A.detector=2 16", "tv.weight=0.5", "x.passes=600", "x.record-every=0")
    wanted = folder.run_file(graph, *small, *settings("x.type=apgd", "G.type=full"))["x"]
    assert distance(folder.run_file(graph, *small)["x"], wanted) < 2e-3


def test_the_cauchy_loss_beats_least_squares_on_outliers(folder):
    graph, small = EXAMPLES / "cauchy-loss.xml", settings("A.detector=2 64", "tv.weight=0.5")
    robust = folder.run_file(graph, *small).history("nrmse")[-1]
    plain = folder.run_file(graph, *small, *settings("x.minimise=fit tv nonneg", "fit.data=ruined"))
    assert robust < 0.3 * plain.history("nrmse")[-1]


@pytest.mark.parametrize(
    ("name", "changes", "gain"),
    [
        ("ct-saga-tv", ["A.detector=16 32", "alpha=0.5"], 0.3),
        ("deblur-tv", ["truth.value=phantom(zeros(96, 96))", "B.sigma=1"], 0.45),
        ("cone-fdk-tv", ["A.detector=16 24", "tv.weight=0.02"], 0.6),
    ],
)
def test_examples_come_close_to_the_truth(folder, name, changes, gain):
    errors = folder.run_file(EXAMPLES / f"{name}.xml", *settings(*changes)).history("nrmse")
    assert errors[-1] < gain * errors[0]


def test_the_first_example_beats_filtered_back_projection(folder):
    sizes = ["fine.detector=8 64", "fine.image=8 192 192"]
    sizes += ["x.reference=phantom(A)", "quick.reference=phantom(A)"]
    output = folder.run_file(EXAMPLES / "ct-auto.xml", *settings(*sizes))
    assert output.history("nrmse")[-1] < 0.8 * output.history("nrmse", "quick")[-1]


def test_the_logistic_example_classifies(folder):
    output = folder.run_file(EXAMPLES / "logistic-regression.xml")
    assert output["accuracy"] > 0.8
    assert output.history("passes")[-1] < 500


COARSE = settings(
    "A.image=12 16 20", "A.voxel-size=16 16 16", "A.template=tiny.hs", "best.passes=60"
)
COARSE += settings("sphere_error.value=0", "x.passes=25")


@pytest.fixture
def tiny_scanner(folder):
    text = (EXAMPLES / "pet" / "scanner.hs").read_text()
    for old, new in {":= 126": ":= 42", ":= 252": ":= 84", ":= 96": ":= 30"}.items():
        text = text.replace(old, new)
    (folder.path / "tiny.hs").write_text(text)


@pytest.mark.usefixtures("tiny_scanner")
@pytest.mark.parametrize("name", ["saga-1", "saga-sos", "magez"])
def test_pet_methods_approach_the_converged_image(folder, name):
    output = folder.run_file(EXAMPLES / "pet" / f"{name}.xml", *COARSE, cwd=folder.path)
    errors = output.history("rmse_object")
    assert errors[-1] < 0.5 * errors[0]
    assert output.history("objective", "best")[-1] <= output.history("objective").min()


@pytest.mark.usefixtures("tiny_scanner")
def test_a_petric_folder_reconstructs(folder):
    files = {"b": "prompts.hs", "m": "mult_factors.hs", "additive": "additive_term.hs"}
    files |= {"osem": "OSEM_image.hv", "kappa": "kappa.hv"}
    body = f'<include file="{EXAMPLES}/pet/nema.xml"/>' + saved(additive="eta / m")
    body += saved(objective="value(fit, osem) + value(prior, osem)")
    flags = [*COARSE[:3], *settings("b.save=true", "m.save=true", "kappa.save=true", "beta=1/700")]
    flags += [f"--export={name}={file}" for name, file in files.items()]
    made = folder.run_file(folder.graph(body), *flags, cwd=folder.path)
    graph = shutil.copy(EXAMPLES / "pet" / "petric-folder.xml", folder.path)
    # The study's images are for lengths in mm, and fill their corners.
    flags = settings("x.passes=5", "A.length-unit=mm", "seen.value=1")
    objective = folder.run_file(graph, *flags).history("objective")
    assert objective[0] == pytest.approx(made["objective"], rel=1e-5)
    assert objective[-1] < objective[0]
