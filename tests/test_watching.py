"""Monitors, records, step ratios, and the warnings about steps."""

import numpy as np
import pytest

from graphs import assert_alike, distance, saved, settings

PROBLEM = """<operator id="A" type="parallel-beam" detector="32" angles="linspace(0, 175, 36)"/>
<data id="b" value="A(phantom(A)) + 0.2 * noise(A(0), 1)" save="true"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="tv" type="total-variation" weight="0.5"/><function id="nonneg" type="box" lower="0"/>
<partition id="views" subsets="6"/>
<solver id="x" type="spdhg" minimise="fit tv nonneg" partition="views" passes="40"/>
"""
BEST = '<solver id="best" type="apgd" minimise="fit tv nonneg" passes="1500" record-every="0"/>'


def test_a_monitor_sees_whole_passes_and_can_stop_its_solver(folder):
    body = (
        PROBLEM
        + """<define element="monitor" type="countdown"><state name="total"/>
      <watch> total = total + passes; result = 10 - passes </watch></define>
    <monitor id="left" type="countdown" threshold="7"/>"""
        + saved(total="x.total")
    )
    output = folder.run(body, "--set=x.monitors=left")
    assert list(output.history("left")) == [np.inf, 9, 8, 7] and output["total"] == 6
    assert folder.run(body, *settings("x.monitors=left", "x.passes=2.5"))["total"] == 3


def test_any_solver_can_stop_on_its_distance(folder):
    changes = settings("x.type=apgd", "x.partition=", "x.passes=", "x.distance=0.005")
    output = folder.run(PROBLEM + BEST, *changes)
    assert 0.001 < distance(output["x"], output["best"]) < 0.01


def test_a_solver_keeps_its_own_attribute_of_a_newer_name(folder):
    body = (
        PROBLEM
        + """<define element="solver" type="mine"><attribute name="distance"/>
      <term name="fit" type="least-squares"/><iterate> x = x + distance </iterate></define>"""
    )
    changes = ["x.type=mine", "x.minimise=fit", "x.partition=", "x.distance=1 / 64", "x.passes=8"]
    output = folder.run(body, *settings(*changes))
    assert (output["x"] == 1 / 8).all() and "history/x/distance" not in output


def test_a_record_can_take_a_sample_of_the_views(folder):
    body = PROBLEM + saved(misfit="A(x) - b", rest="value(tv, x)")
    output = folder.run(body, "--set=x.record-stride=5")
    wanted = (output["misfit"][::5] ** 2).sum() / 2 * 36 / 8 + output["rest"]
    assert output.history("objective")[-1] == pytest.approx(wanted, 1e-5)


def test_the_records_of_fbp_are_exact_on_a_small_scan_and_cheap_on_a_large_one(folder):
    fbp = settings("x.type=fbp", "x.minimise=fit", "x.partition=", "x.passes=")
    output = folder.run(PROBLEM + saved(end="value(fit, x)"), *fbp)
    wanted = [(output["b"].astype(float) ** 2).sum() / 2, output["end"]]
    assert output.history("objective") == pytest.approx(wanted, 1e-6)
    large = settings("A.detector=16 2048", "A.angles=linspace(0, 179, 900)", "b.value=A(0)")
    record = folder.explain(PROBLEM, *fbp, *large).split("each record:")[1].split("each pass:")[0]
    assert record.count("forward A") == 1
    assert "if x has left 0\n      forward A (one subset)" in record


def test_a_ratio_scales_the_default_steps(folder):
    pdhg = settings("x.type=pdhg", "x.partition=")
    body = PROBLEM + saved(tau="x.step", sigma="x.dual_step")
    plain, tilted = (folder.run(body, *pdhg, *more) for more in ([], ["--set=x.ratio=4"]))
    assert (tilted["tau"], tilted["sigma"]) == pytest.approx((4 * plain["tau"], plain["sigma"] / 4))
    body = PROBLEM + saved(tau="x.step")
    tilted = folder.run(body, "--set=x.ratio=4")
    assert tilted["tau"] == pytest.approx(4 * folder.run(body)["tau"])
    assert_alike(folder.run(body, f"--set=x.step={tilted['tau']:.17g}"), tilted, 1e-5)


@pytest.mark.parametrize("method", [["x.type=pdhg", "x.partition=", "x.passes=300"], []])
def test_an_automatic_ratio_finds_the_scale_of_the_problem(folder, method):
    method = [*method, "fit.weight=1000", "tv.weight=500"]
    plain = folder.run(PROBLEM + BEST, *settings(*method))
    adapted = folder.run(PROBLEM, *settings(*method, "x.ratio=auto"))
    assert distance(adapted["x"], plain["best"]) < 0.3 * distance(plain["x"], plain["best"])


@pytest.mark.parametrize("method", [["x.type=pdhg", "x.partition="], []])
def test_steps_that_break_the_condition_draw_a_warning(folder, method):
    def log(step):
        steps = settings(*method, f"x.step={step}", "x.dual-step=0.01", "x.iterations=1")
        return folder.run(PROBLEM, *steps).log

    assert "convergence is sure only below 1" in log("0.5 / (1 + k)") and not log(0.01)


def test_a_solver_that_crawls_is_not_taken_to_have_arrived(folder):
    changes = ["x.type=pgd", "x.partition=", "x.initial=0.1", "x.step=1e-8", "x.distance=0.01"]
    output = folder.run(PROBLEM, *settings(*changes))
    assert output.history("passes")[-1] == 40 and "reached a limit" in output.log
