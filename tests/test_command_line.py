"""The command line, the output file, and the messages for mistakes in a graph."""

import os
import pty
import re
import resource
import subprocess

import numpy as np
import PIL.Image
import pytest

from graphs import BINARY, Output, call, saved

GRAPH = """
<param id="alpha" value="0.5"/>
<operator id="A" type="parallel-beam" detector="8 12"
          angles="linspace(0, 170, 18)"/>
<data id="b" value="A(phantom(A))"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="tv" type="total-variation" weight="alpha"/>
<partition id="views" subsets="6"/>
<sampler id="order" type="random-with-replacement"/>
<estimator id="G" type="saga" partition="views" sampler="order" warm-start="true"/>
<solver id="x" type="pgd" minimise="fit tv" estimator="G" passes="3"/>
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("<param", "<parm", 2, "unknown element <parm>; did you mean 'param'?"),
        ("angles=", "angels=", 4, "no attribute 'angels'; did you mean 'angles'?"),
        ('"saga"', '"sage"', 10, "unknown estimator type 'sage'; did you mean"),
        ('weight="alpha"', 'weight="alhpa"', 7, "unknown id 'alhpa'; did you mean 'alpha'?"),
        ('"fit tv"', '"fit TV"', 11, "did you mean 'tv'?"),
        (
            'estimator="G"',
            'estimator="views"',
            11,
            "takes a <estimator>, but 'views' is a <partition>",
        ),
        ('id="tv"', 'id="fit"', 7, "duplicate id 'fit'"),
        ('id="alpha"', 'id="L"', 2, "reserved"),
        ('id="alpha"', 'id="a-b"', 2, "letters, digits and '_'"),
        ('"0.5"', '"2 * alpha"', 2, "cycle: alpha -> alpha"),
        ('"0.5"', '"0,5"', 2, "write a decimal point"),
        ('"0.5"', '"0.5 *"', 2, "expected a value but found the end"),
        ('"0.5"', '"1e999"', 2, "'1e999' is not a number"),
        ('"0.5"', '"-0.5"', 7, "must not be negative, but it is -0.5"),
        ('"0.5"', '"b"', 7, "must be a scalar"),
        ('"0.5"', '"' + "(" * 5000 + '"', 2, "nesting deeper than the limit"),
        (
            '"A(phantom(A))"',
            '"phantom(A)"',
            6,
            "has the shape 8 x 12 x 12, but the data of its operator",
        ),
        (
            '"A(phantom(A))"',
            '"A(A(1))"',
            5,
            "the image of the operator 'A' is an array of shape 8 x 12 x 12",
        ),
        ('"A(phantom(A))"', '"log(A(0) - 1)"', 5, "not finite"),
        ('"A(phantom(A))"', '"A(k)"', 5, "only inside a running solver"),
        ('value="A(phantom(A))"', "", 5, "needs either 'file' or 'value'"),
        ('subsets="6"', "", 8, "needs the attribute 'subsets'"),
        ('subsets="6"', 'subsets="2.5"', 8, "whole numbers from 1 to 18, but it has 2.5"),
        ('subsets="6"', 'subsets="6" mode="stagered"', 8, "did you mean 'staggered'?"),
        ('partition="views" ', "", 10, "needs the attribute 'partition'"),
        ('"true"', '"maybe"', 10, "must be true or false"),
        ('passes="3"', "", 11, "nothing stops the solver"),
        ('passes="3"', 'iterations="-1"', 11, "a whole number, 0 or more, but it is -1"),
        ('passes="3"', 'passes="3" initial="b"', 11, "'initial' has the shape 18 x 8 x 12"),
        ('"8 12"', '"8 0"', 3, "whole numbers from 1"),
        ('"8 12"', '"8 12" image="7 12 12"', 3, "the detector has 8 and the image 7"),
        ('"8 12"', '"8 12" pixel-size="0"', 3, "must be above 0"),
        ('"parallel-beam"', '"cone-beam"', 3, "needs 'source-distance'"),
        (
            '"parallel-beam"',
            '"cone-beam" source-distance="2" detector-distance="0"',
            3,
            "would hit the source",
        ),
        ('passes="3"/>', 'passes="3">', 12, "bad XML"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_mistake_gets_its_line_and_cause(folder, old, new, line, words):
    assert old in GRAPH
    message = folder.failure(GRAPH.replace(old, new))
    assert f"graph.xml:{line}: " in message
    assert words in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ('<graph version="2"/>', "version 1, not '2'"),
        ("<plot/>", "must be <graph>"),
        ('<graph version="1" precision="half"/>', "single or double"),
        (
            '<!DOCTYPE g [<!ENTITY e SYSTEM "secret.txt">]><graph version="1">&e;</graph>',
            "no DOCTYPE",
        ),
        ("<graph>" + "<a>" * 50 + "</a>" * 50 + "</graph>", "nested more than"),
    ],
)
def test_a_file_that_is_no_graph_is_refused(folder, text, words):
    (folder.path / "secret.txt").write_text("hidden")
    (folder.path / "g.xml").write_text(text)
    done = call("check", folder.path / "g.xml")
    assert done.returncode == 2
    assert words in done.stderr
    assert "hidden" not in done.stderr


def test_runaway_expansion_is_refused(folder):
    body = '<define element="formula" type="again" arguments="v"><value> again(v) </value></define>'
    assert "refer to itself" in folder.failure(body + saved(y="again(1)"))
    loops = "sum([sum([a * c * d for c in range(9000)]) for a in range(9000)])"
    assert "past the limit" in folder.failure(saved(y=loops), d=[1.0])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "usage"),
        (["go"], "unknown command 'go'"),
        (["run"], "needs a graph"),
        (["run", "absent.xml"], "cannot open absent.xml"),
        (["run", "graph.xml", "--fast"], "unknown option '--fast'"),
        (["run", "graph.xml", "--threads", "0"], "--threads takes"),
        (["run", "graph.xml", "--set"], "needs a value"),
        (["run", "graph.xml", "--set", "alfa=1"], "did you mean 'alpha'?"),
        (
            ["run", "graph.xml", "--set", "x.pases=1"],
            "--set x.pases=1: <solver> 'x' has no attribute",
        ),
        (["run", "graph.xml", "--set", "x.pases="], "did you mean 'passes'?"),
        (["run", "graph.xml", "--set", "graph.precison="], "did you mean 'precision'?"),
        (["run", "graph.xml", "--set", "x=1"], "write x.ATTRIBUTE=VALUE"),
        (["run", "graph.xml", "-o", "absent/out.h5"], "cannot write absent/out.h5"),
        (["run", "graph.xml", "-o", "graph.xml"], "one of the graph's inputs"),
        (["run", "graph.xml", "--export", "x=x.hs"], "not a PET sinogram"),
        (["check", "graph.xml", "--emit", "ir"], "'check' does not take --emit"),
        (["explain", "graph.xml", "--emit", "asm"], "--emit takes"),
        (["list", "sagga"], "did you mean 'saga'?"),
    ],
)
def test_a_bad_command_line_exits_2(folder, words, cause):
    folder.graph(GRAPH)
    done = call(*words, cwd=folder.path)
    assert done.returncode == 2
    assert cause in done.stderr
    assert os.listdir(folder.path) == ["graph.xml"]


def test_help_version_and_check(folder):
    assert "tomofuse explain GRAPH" in call("--help").stdout
    assert re.fullmatch(r"tomofuse \d+\.\d+\.\d+\n", call("--version").stdout)
    assert call("check", folder.graph(GRAPH)).stdout.endswith(": ok\n")


def test_another_types_attribute_is_only_a_warning(folder):
    log = folder.run(GRAPH, "--set=G.type=svrg").log
    assert "graph.xml:10: 'warm-start' is ignored" in log


def test_removing_what_is_not_there_changes_nothing(folder):
    plain = folder.run(GRAPH)
    removed = folder.run(GRAPH, "--set=x.step=", "--set=x.step=", "--set=graph.precision=")
    assert removed.attributes["graph"] == plain.attributes["graph"]


def test_the_output_holds_a_graph_that_repeats_the_run(folder):
    first = folder.run(
        GRAPH, "--set=alpha=0.1 * (1 < 2)", "--set=x.passes=", "--set=x.iterations=7"
    )
    assert first.attributes["format_version"] == 1
    assert first.attributes["tomofuse_version"] in call("--version").stdout
    assert 'seed="0"' in first.attributes["graph"]
    (folder.path / "again.xml").write_text(first.attributes["graph"])
    again = folder.run_file(folder.path / "again.xml")
    assert (again["x"] == first["x"]).all()
    assert len(again.history("subset")) == 7
    assert "b" not in again


def test_the_default_output_a_picture_and_plain_progress(folder):
    done = call("run", folder.graph(GRAPH), "--png", "slices.png", cwd=folder.path)
    assert re.match(r"x: iteration 0, 0.00 passes, objective [\d.]+, .* s\n", done.stderr)
    assert "x: iteration 12, 3.00 passes" in done.stderr
    middle = Output(folder.path / "graph-result.h5", "")["x"][4]
    picture = np.asarray(PIL.Image.open(folder.path / "slices.png"))[32:, 12:]
    assert np.corrcoef(picture[13:324:27, 13:324:27].ravel(), middle.ravel())[0, 1] > 0.999


def test_a_hint_is_offered_only_when_it_is_close(folder):
    for wrong in ('gamma="1"', 'q="1"', 'learning-rate="1"'):
        message = folder.failure(GRAPH.replace("<solver", f"<solver {wrong}"))
        assert "has no attribute" in message and "did you mean" not in message


def test_a_terminal_gets_a_bar(folder):
    ours, theirs = pty.openpty()
    subprocess.run(
        [BINARY, "run", folder.graph(GRAPH), "-o", folder.output], stderr=theirs, check=True
    )
    shown = os.read(ours, 4096).decode()
    assert re.search(r"\rx \[#{20}\] 3.0 passes, objective [\d.]+", shown)


def test_a_failed_write_leaves_the_old_output(folder):
    folder.output.write_text("precious")
    graph = folder.graph(saved(big="zeros(500, 500) + 1"))

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = call("run", graph, "-o", folder.output, preexec_fn=limit)
    assert done.returncode == 4
    assert "File too large" in done.stderr
    assert folder.output.read_text() == "precious"
    assert sorted(os.listdir(folder.path)) == ["graph.xml", "out.h5"]


def test_explain_shows_roles_steps_kernels_and_memory(folder):
    text = folder.explain(GRAPH)
    assert "roles: f = fit (least-squares); g = tv (total-variation)" in text
    total, largest, step = map(float, re.findall(r"L = (\S+), Lmax = (\S+); step = (\S+)", text)[0])
    assert total / 6 <= largest
    assert step == pytest.approx(1 / (18 * largest), rel=1e-4)
    assert re.search(
        r"adjoint A \(one subset\), fused with kernel \d+: .*\n +G: total = total", text
    )
    assert re.search(r"bytes moved per iteration: [\d.]+ .B\n", text)
    assert re.search(r"peak memory: [\d.]+ MB", text)
    assert "after: move tables to data space" in folder.explain(GRAPH, "--emit", "ir")
    assert '"G" -> "x" [label="estimator"]' in folder.explain(GRAPH, "--emit", "dot")
