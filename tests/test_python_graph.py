"""What makes the Python package pleasant: its arrays, signatures, messages and displays."""

import ast
import inspect
import io
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from package import ENVIRONMENT, tomofuse

from graphs import call, distance
from scans import CT

XML = f'<graph version="1">{CT}</graph>'
HALVES = """<define element="step" type="halves">
  <attribute name="{}" kind="flag" default="false"/>
  <choose> result = where({}, 0.5, 0.25) </choose>
</define>"""


def denoising(values=(1.0, 2.0), **options):
    graph = tomofuse.Graph("double", **options)
    graph.function("fit", "least-squares", data=graph.data("b", values))
    graph.solver("x", "gd", minimise="fit", iterations=1, step=1)
    return graph


TYPES = {
    "float32": lambda a: a.astype("f4"),
    "float64": lambda a: a.astype("f8"),
    "uint16": lambda a: a.astype("u2"),
    "swapped": lambda a: a.astype(">i4"),
    "strided": lambda a: np.repeat(a, 2, 1)[:, ::2],
    "list": lambda a: a.tolist(),
    "csr": scipy.sparse.csr_matrix,
    "lil": scipy.sparse.lil_array,
}


@pytest.mark.parametrize("kind", TYPES)
def test_a_bound_array_is_read_by_the_next_run(kind):
    def change(number):
        if kind == "list":
            bound[1][2] = number
        else:
            bound[1, 2] = number

    values = np.arange(1, 7).reshape(2, 3)
    bound, graph = TYPES[kind](values), tomofuse.Graph()
    graph.data("b", bound, save=True)
    session = graph.session()
    session.check()
    change(50)
    values[1, 2] = 50
    assert np.array_equal(session.run()["b"], values)
    change(60)
    assert session.run()["b"][1, 2] == 50
    assert session.bind(b=bound).run()["b"][1, 2] == 60


def test_parts_of_an_array_and_its_flats(random):
    counts, graph = random.integers(50, 99, (9, 4, 7)), tomofuse.Graph("double")
    graph.data(
        "a", counts, views="1::3", rows="1:3", columns="2:", flats=np.full((4, 7), 99), save=True
    )
    graph.data("four", four := random.random((2, 3, 4, 5)), columns="1:4", save=True)
    graph.data("one", 2.5, save=True)
    session = graph.session().run()
    assert distance(session["a"], -np.log(counts[1::3, 1:3, 2:] / 99)) < 1e-7
    assert np.array_equal(session["four"], four[..., 1:4]) and session["one"] == 2.5
    again = session.bind(**{"a.flats": np.full((4, 7), 198)}).run()["a"]
    assert distance(again, -np.log(counts[1::3, 1:3, 2:] / 198)) < 1e-7


def test_a_sparse_matrix_stays_sparse(folder, random):
    size = 300_000  # dense, it would take 720 GB
    rows = np.r_[np.arange(size), 5]
    matrix = scipy.sparse.coo_matrix((np.r_[np.full(size, 2), 2], (rows, rows)))
    np.save(folder.path / "b.npy", values := random.random(size))
    graph = tomofuse.Graph("double")
    graph.operator("A", "matrix", data=matrix)
    graph.function(
        "fit", "least-squares", operator="A", data=graph.data("b", folder.path / "b.npy")
    )
    graph.solver("x", "cgls", minimise="fit", iterations=3)
    assert distance(graph.session().run()["x"], values / matrix.diagonal()) < 1e-9
    spoiled = scipy.sparse.csr_matrix([[0, np.inf]])
    with pytest.raises(tomofuse.BadInput, match="not finite in row 0, column 1"):
        graph.session().bind(A_data=spoiled).check()


def test_a_masked_array_is_refused_everywhere():
    masked = np.ma.masked_array([1.0, 2.0], [True, False])
    for mistake in (
        lambda: denoising(masked),
        lambda: denoising([masked, masked]),
        lambda: denoising().operator("A", "parallel-beam", detector=4, angles=masked),
        lambda: denoising().session().bind(b=masked),
        lambda: denoising().session().set({"x.initial": masked}),
    ):
        with pytest.raises(tomofuse.BadInput, match="is a masked array"):
            mistake()


def test_an_id_is_replaced_only_when_asked():
    graph = denoising()
    with pytest.raises(tomofuse.BadInput, match=r"graph.data\('b', .*replace=True"):
        graph.data("b", [3.0])
    graph.function("fit", "least-squares", data=np.array([5.0, 6.0]), replace=True)
    assert list(graph.session().run()["x"]) == [5, 6]
    graph.function("fit", "least-squares", data="b", replace=True)
    assert graph.xml() == denoising().xml() and set(graph.bindings) == {"b"}
    graph.data("b", value="[7, 8]", replace=True)
    assert list(graph.session().run()["x"]) == [7, 8]
    graph = denoising(replace=True)
    for name in ("big", "large"):
        graph.define(HALVES.format(name, name))
        graph.solver(
            "x", "gd", minimise="fit", iterations=1, step=graph.step("s", "halves", **{name: True})
        )
    assert list(graph.session().run()["x"]) == [0.5, 1] and graph.xml().count("<define") == 1


def test_a_users_attribute_called_replace_keeps_its_meaning(folder):
    (folder.path / "more.xml").write_text(
        f"<library>{HALVES.format('replace', 'replace')}</library>"
    )
    graph = denoising()
    graph.define(f'<include file="{folder.path}/more.xml"/>')
    graph.solver(
        "y", "gd", minimise="fit", iterations=1, step=graph.step("s", "halves", replace=True)
    )
    assert list(graph.session().run()["y"]) == [0.5, 1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gamma": 3}, "gamma=3): solver 'y' has no attribute 'gamma'"),
        (
            {"record_evry": 1},
            "record_evry=1): solver 'y' has no attribute 'record_evry'; did you mean 'record_e",
        ),
        ({"step": "1 +\n\n", "passes": 1}, "step='1 +\\n\\n'): "),
        ({"initial": "0 +\n\n0", "estimator": "fit"}, "estimator='fit'): 'estimator' takes a"),
        ({"initial": np.array([np.nan, 1]), "passes": 1}, "initial=...): "),
    ],
)
def test_an_error_names_the_call_and_the_argument(keywords, message):
    graph = denoising()
    graph.solver("y", "gd", minimise="fit", **keywords)
    where = f" (test_python_graph.py, line {inspect.currentframe().f_lineno - 1})"
    with pytest.raises(tomofuse.BadInput) as error:
        graph.session().run()
    assert where in str(error.value) and not re.search(r"graph:\d", str(error.value))
    assert str(error.value).replace(where, "").startswith(f"graph.solver('y', {message}")


def test_other_places_are_in_pythons_terms_too():
    graph = denoising()
    with pytest.raises(tomofuse.BadInput, match=r'^set\({"x.stp": "2"}\): .*mean \'step\''):
        graph.session().set({"x.stp": 2}).check()
    graph.estimator("G", "sgd", warm_start=True, partition=graph.partition("p", subsets=1))
    with pytest.warns(
        tomofuse.TomofuseWarning, match=r"^graph.estimator\('G', warm_start=True"
    ) as seen:
        graph.session().check()
    assert seen[0].filename == __file__
    graph.define(HALVES.format("big", "bog"))
    with (
        pytest.raises(tomofuse.BadInput, match=r"^line 3 of the text of graph.define"),
        pytest.warns(),
    ):
        graph.session().check()


def test_the_signatures_and_the_stub_have_every_attribute(folder):
    words = [sys.executable, "-m", "tomofuse._stub", folder.path / "stub.pyi"]
    subprocess.run(words, env=ENVIRONMENT | {"PYTHONDONTWRITEBYTECODE": "1"}, check=True)
    methods = ast.parse((folder.path / "stub.pyi").read_text()).body[-1].body
    for element, type in (("solver", "pdhg"), ("operator", "cone-beam"), ("function", "rdp")):
        listed = re.findall(
            r"^    ([\w-]+) +(.*)", tomofuse.list(type).split("-->")[0], re.MULTILINE
        )
        names = {name.replace("-", "_") for name, _ in listed}
        method = getattr(tomofuse.Graph, element)
        assert len(names) > 5 and names < set(inspect.signature(method).parameters)
        assert all(f" {name}: " in method.__doc__ for name in names)
        [overload] = [
            m for m in methods if m.name == element and repr(type) in ast.unparse(m.args.args[2])
        ]
        assert {argument.arg for argument in overload.args.kwonlyargs} == names | {"replace"}
    assert {"remove_rings", "tilt", "passes"} < set(
        inspect.signature(tomofuse.reconstruct).parameters
    )


def test_numbers_say_what_an_attribute_came_to():
    session = tomofuse.Session(XML).set(
        {"A.detector": 40, "tv.weight": "auto", "x.iterations": "2*3"}
    )
    assert list(session.numbers("x.iterations")) == [6] and list(session.numbers("A.image")) == [
        40,
        40,
    ]
    for name, words in (
        ("tv.weight", "not known until"),
        ("A.centr", "mean 'centre'"),
        ("G.sampler", "no numbers"),
    ):
        with pytest.raises(tomofuse.BadInput, match=words):
            session.numbers(name)
    with pytest.raises(tomofuse.BadInput, match="not known until"):
        session.step(1).numbers("tv.weight")
    assert session.run().numbers("tv.weight") == session["tv_weight"]


def test_a_bar_is_drawn_over_in_a_terminal(monkeypatch, capsys):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    tomofuse.Session(XML).run()
    assert capsys.readouterr().err == ""
    tomofuse.Session(XML).run(progress=True)
    assert re.fullmatch(r"(x \[[#.]{20}\] .*\n)+", capsys.readouterr().err)
    monkeypatch.setattr(sys, "stderr", Terminal())
    tomofuse.Session(XML).run(progress=True)
    assert re.fullmatch(
        r"\rx \[\.{20}\][^\n]*\rx \[#{20}\] 2.4 passes, .* s\033\[K\n", sys.stderr.getvalue()
    )


def test_things_display_without_running(folder):
    session = tomofuse.Session(XML)
    assert repr(session) == "<A session that has not run>" and "<img" not in session._repr_html_()
    assert "is under way" in repr(session.step(2))
    assert (
        "x: 13 × 20 × 20, 12 iterations" in repr(session.run()) and "<img" in session._repr_html_()
    )
    assert repr(session.explain()) == session.explain().rstrip()
    ranking = session.compare({"G.type": ["saga", "sag"]}, reference_passes=3)
    style, body = ranking._repr_html_().split("</style>")
    assert "G.type=sag " in repr(ranking) and "<svg" in body
    assert all("tomofuse-report" in rule for rule in style.strip().splitlines()[1:])
    session.close()
    assert repr(session) == "<A session that is closed>"
    graph = denoising(np.ones((2, 3)))
    graph.param("p", "1 < 2")
    assert "an array of 2 × 3" in graph._repr_html_() and "1 &lt; 2" in graph._repr_html_()
    np.save(folder.path / "a.npy", np.ones(3))
    assert tomofuse.info(folder.path / "a.npy") == call("info", folder.path / "a.npy").stdout
    assert tomofuse.list() == call("list").stdout and "list" not in tomofuse.__all__
