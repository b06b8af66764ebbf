"""The Python package, and through it the library's calls."""

import locale
import os
import runpy
import signal
import subprocess
import threading

import numpy as np
import pytest
from dense import fista, matrix_of
from package import tomofuse

from graphs import ROOT, assert_alike, distance
from scans import CT, data, stand_in

XML = f'<graph version="1">{CT}</graph>'


@pytest.fixture
def system(random):
    return random.random((30, 8)), random.random(30)


def least_squares(matrix, values, operator=None, precision="double"):
    graph = tomofuse.Graph(precision)
    graph.data("b", values)
    if operator:
        graph.operator("A", operator, image=8, data="b")
    else:
        graph.operator("A", "matrix", data=matrix)
    graph.function("fit", "least-squares", operator="A", data="b")
    return graph


def test_a_graph_from_keywords_solves_a_system(system):
    graph = least_squares(*system)
    graph.measure("top", value="max(x)")
    graph.solver("x", "cgls", minimise=["fit"], iterations=20, record_every=5, measures="top")
    with graph.session() as session:
        x, history = session.run()["x"], session.history("x")
    assert x.dtype == np.float64 and distance(x, np.linalg.lstsq(*system, rcond=None)[0]) < 1e-9
    assert list(history["iteration"]) == [0, 5, 10, 15, 20] and history["top"][-1] == x.max()
    with pytest.raises(tomofuse.BadInput, match="closed"):
        session.run()


def test_the_plug_and_play_example(folder):
    example = runpy.run_path(ROOT / "examples/python/plug_and_play.py")
    session = example["build"](side=10, iterations=8).session().run()
    scanner = '<operator id="A" type="parallel-beam" detector="10" angles="linspace(0, 177, 60)"/>'
    matrix, b = matrix_of(folder, scanner, 10, 10), session["b"].ravel()
    session.set({"x.step": 1e-3}).run()

    def denoise(v):
        return example["denoise"](v.reshape(10, 10), 1e-3).ravel()

    x = fista(lambda v: (matrix @ v - b) @ matrix, denoise, np.zeros(100), 1e-3, 8)
    assert distance(session["x"].ravel(), x) < 1e-5


def test_a_second_unknown_is_read_by_its_name(system):
    graph = least_squares(*system)
    graph.unknown("r", like="zeros(1)")
    graph.function("shifted", "least-squares", of="A(x) + r", data="b")
    graph.solver("x", "cgls", minimise="shifted", iterations=30)
    session = graph.session().run()
    best = np.linalg.lstsq(np.c_[system[0], np.ones(30)], system[1], rcond=None)[0]
    assert distance(np.r_[session["x"], session["x.r"]], best) < 1e-8
    assert "x.r" in session.ids()
    rule = graph.step("rule", tomofuse.Step(lambda x, g: 0.01))
    graph.solver("y", "gd", minimise="shifted", step=rule, iterations=1)
    with pytest.raises(tomofuse.BadInput, match="this solver has several unknowns"):
        graph.session().run()


def test_it_gives_what_the_command_line_does(folder):
    wanted = folder.run(CT)
    session = tomofuse.Session(folder.path / "graph.xml").run()
    got = {f"history/x/{k}": v for k, v in session.history("x").items() if k != "nrmse"}
    assert_alike(got | {"x": session["x"]}, wanted)
    assert session.ids() == ["x"] and "kernel" in session.explain()


def test_steps_stops_and_extensions_make_one_run():
    wanted = {n: tomofuse.Session(XML).set({"x.iterations": n}).run()["x"] for n in (4, 10, 12, 17)}
    session = tomofuse.Session(XML).step(0)
    assert not session["x"].any()
    assert np.array_equal(session.step(1).step(3)["x"], wanted[4])
    seen = []
    session.run(lambda progress: seen.append(session["x"]) or progress.iteration == 10)
    assert len(seen) == 2 and not session.done
    assert np.array_equal(seen[1], wanted[10]) and np.array_equal(session["x"], wanted[10])
    assert np.array_equal(session.run()["x"], wanted[12]) and session.done
    assert np.array_equal(session.extend(5)["x"], wanted[17])
    assert list(session.history("x")["iteration"]) == [0, 5, 10, 12, 15, 17]
    assert np.array_equal(session.set({"x.iterations": 12}).run()["x"], wanted[12])
    with pytest.raises(tomofuse.BadInput, match="no state to continue"):
        tomofuse.Session(XML, keep=False).run().extend(1)


def test_a_change_recomputes_only_what_it_affects(folder, system):
    matrix, values = system
    np.save(folder.path / "m.npy", matrix)
    calls = []
    rule = tomofuse.Step(lambda x, gradient: calls.append(1) or 1e-3)
    graph = tomofuse.Graph("double")
    graph.operator("A", "matrix", data=graph.data("M", file=folder.path / "m.npy"))
    graph.function("fit", "least-squares", operator="A", data=graph.data("b", values))
    graph.solver("first", "gd", minimise="fit", step=graph.step("rule", rule), iterations=2)
    graph.solver("x", "cgls", minimise="fit", initial="first", iterations=1)
    session = graph.session().run()
    np.save(folder.path / "m.npy", 0 * matrix)
    solution = np.linalg.lstsq(matrix, values, rcond=None)[0]
    assert (
        distance(session.set({"x.iterations": 30}).run()["x"], solution) < 1e-9 and len(calls) == 2
    )
    assert distance(session.bind(b=2 * values).run()["x"], 2 * solution) < 1e-9 and len(calls) == 4
    assert distance(session.bind(M=4 * matrix).run()["x"], solution / 2) < 1e-9


def test_a_comparison_loads_its_data_once(folder, random):
    np.save(folder.path / "b.npy", random.random(50))
    body = """<function id="f" type="least-squares" data="b"/>
        <solver id="x" type="gd" minimise="f" passes="3"/>"""
    session = tomofuse.Session(folder.graph(data("b.npy") + body)).run()
    (folder.path / "b.npy").write_bytes(b"")
    table = session.compare({"x.step": [0.5, 1]}, folder.path / "r.html")
    assert table.splitlines()[1].startswith("x.step=1 ")
    assert distance(session.run()["x"], session["b"]) < 0.01


@pytest.mark.parametrize(("splits", "device"), [(True, "cpu"), (False, "cpu"), (True, "cuda")])
def test_an_external_operator_matches_the_built_in_one(system, splits, device, monkeypatch):
    for name, value in stand_in().items():
        monkeypatch.setenv(name, value)
    matrix, values = system

    def rows(views=None):
        return matrix if views is None else matrix[views]

    external = tomofuse.Operator(lambda x, *v: rows(*v) @ x, lambda y, *v: rows(*v).T @ y, splits)
    results = []
    for operator in (None, external):
        graph = least_squares(matrix, values, operator)
        graph.function("l1", "l1", weight=0.1)
        graph.estimator("G", "saga", partition=graph.partition("rows", subsets=4))
        step = "1/(3*L)" if splits else 1e-3
        graph.solver("x", "pgd", minimise="fit l1", estimator="G", step=step, iterations=30)
        session = graph.session(device=device if operator else "cpu")
        results.append(session.run()["x"])
    assert distance(*results) < 1e-6
    # The prox, the table and the step still share kernels.
    assert (
        session.explain().split("each iteration:")[1].split("bytes moved")[0].count("kernel") <= 3
    )


@pytest.mark.parametrize("scale", [0.5, np.linspace(0.5, 1, 8)])
def test_external_functions_preconditioners_and_steps(system, scale):
    matrix, values = system
    smooth = tomofuse.Function(lambda v: ((v - values) ** 2).sum() / 2, lambda v: v - values)
    sparse = tomofuse.Function(lambda v: np.abs(v).sum(), prox=lambda v, t: v - np.clip(v, -t, t))
    histories = []
    for external in (False, True):
        graph = least_squares(matrix, values, precision="single")
        if external:
            graph.function("mine", smooth, operator="A")
            graph.function("l1", sparse, weight=0.3)
            graph.preconditioner("P", tomofuse.Preconditioner(lambda x: scale / (1 + x**2)))
            step = graph.step("rule", tomofuse.Step(lambda x, g: 0.01 / (1 + np.abs(g).max())))
        else:
            graph.function("l1", "l1", weight=0.3)
            graph.preconditioner("P", "diagonal", value=f"{graph.data('s', scale)} / (1 + x^2)")
            step = "0.01 / (1 + max(abs(grad(fit, x))))"
        terms = "mine l1" if external else "fit l1"
        graph.solver("x", "pgd", minimise=terms, preconditioner="P", step=step, iterations=9)
        histories.append(graph.session().run().history("x")["objective"])
    assert histories[0][-1] < 0.9 * histories[0][0] and distance(*histories) < 1e-6


def test_failures_are_exceptions(folder, system):
    with pytest.raises(tomofuse.BadInput, match="did you mean 'saga'"):
        tomofuse.Session(XML).set({"G.type": "sagaa"}).check()
    session = tomofuse.Session(XML).set({"x.step": 9, "x.minimise": "fit"})
    with pytest.raises(tomofuse.Diverged):
        session.run()
    assert session.set({"x.step": None}).run().done
    with pytest.raises(tomofuse.NoResource):
        tomofuse.Session(XML).set({"A.detector": (9000, 9000)}).run()
    with pytest.raises(ZeroDivisionError):
        tomofuse.Session(XML).run(lambda progress: 1 / 0)
    with pytest.raises(tomofuse.BadInput, match="may only read"):
        (session := tomofuse.Session(XML)).run(lambda progress: session.run())
    with pytest.raises(tomofuse.BadInput, match="no <data> node"):
        tomofuse.Session(XML).bind(A=np.ones(3)).check()
    with pytest.warns(tomofuse.TomofuseWarning, match="is ignored"):
        tomofuse.Session(XML).set({"G.snapshot-interval": 3}).check()
    for forward, error in (
        (lambda x: {}[0], KeyError),
        (lambda x: x, ValueError),
        (lambda x: np.full(30, np.nan), tomofuse.BadInput),
    ):
        graph = least_squares(*system, tomofuse.Operator(forward, lambda y: y[:8]))
        graph.solver("x", "gd", minimise="fit", iterations=2)
        with pytest.raises(error):
            graph.session().run()
    body = """<function id="f" type="external"/>
        <solver id="x" type="gd" minimise="f" initial="b" step="1" passes="1"/>"""
    assert "no callback is bound" in folder.failure(body, b=np.ones(3))


def test_ctrl_c_interrupts_and_the_run_can_go_on():
    session = tomofuse.Session(XML).set({"x.iterations": 10**9, "x.record-every": 0}).step(1)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        session.run()
    done = session.history("x")["iteration"][-1]
    assert done > 1 and len(session.step(3).history("x")["subset"]) == done + 3
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_sessions_in_threads_do_not_clash():
    def solve(weight):
        results[weight].append(
            tomofuse.Session(XML, threads=1).set({"tv.weight": weight}).run()["x"]
        )

    results = {weight: [] for weight in (0.1, 0.5, 2)}
    threads = [threading.Thread(target=solve, args=(weight,)) for weight in results]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for weight, images in results.items():
        solve(weight)
        assert np.array_equal(*images)


def test_a_locale_with_a_decimal_comma_changes_nothing(folder, monkeypatch):
    def outcome():
        session = tomofuse.Session(XML)
        points = []
        session.run(lambda _: points.append(locale.localeconv()["decimal_point"]))
        return session["x"].tobytes(), session.explain(), session.explain("cuda"), points[0]

    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", folder.path / "de"], check=True)
    *wanted, _ = outcome()
    monkeypatch.setenv("LOCPATH", str(folder.path))
    locale.setlocale(locale.LC_NUMERIC, "de")
    try:
        assert outcome() == (*wanted, ",")
    finally:
        locale.setlocale(locale.LC_NUMERIC, "C")


def test_a_session_under_a_memory_cap_runs_by_slabs(random):
    graph = """<graph version="1"><data id="b"/>
    <operator id="A" type="parallel-beam" data="b" angles="linspace(0, 170, 18)" centre="31.5"/>
    <function id="fit" type="least-squares" operator="A" data="b"/>
    <function id="tv" type="total-variation" weight="0.1"/>
    <solver id="x" type="pd3o" minimise="fit tv" iterations="4"/></graph>"""
    b = random.random((18, 600, 64), np.float32)
    with tomofuse.Session(graph) as whole, tomofuse.Session(graph, memory=130_000_000) as cut:
        assert "slabs in turn" in cut.bind(b=b).explain()
        assert distance(cut.run()["x"], whole.bind(b=b).run()["x"]) < 1e-5
        assert cut.history("x")["objective"] == pytest.approx(whole.history("x")["objective"])
        cut.set({"tv.weight": 2})
        whole.set({"tv.weight": 2})
        assert distance(cut.run()["x"], whole.run()["x"]) < 1e-5
