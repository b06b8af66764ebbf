"""The solver auto: what it chooses, where it ends, and what it says."""

import re

import numpy as np
import pytest

from graphs import ROOT, assert_alike, call, distance, saved, settings
from scans import any_gpu

TERMS = """
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="tv" type="total-variation" weight="alpha"/>
<function id="nonneg" type="box" lower="0"/>
<solver id="x" type="auto" minimise="fit tv nonneg"/>
"""
CT = (
    """<param id="unit" value="1"/><param id="alpha" value="1.5 * unit^2"/>
<operator id="A" type="parallel-beam" detector="48" pixel-size="unit"
  angles="linspace(0, 177, 60)"/>
<data id="b" value="A(phantom(A)) / unit + 0.3 * noise(A(0), 1)"/>"""
    + TERMS
)
BEST = """<solver id="best" type="apgd" minimise="fit tv nonneg" passes="1500" record-every="0"/>"""
CONE = ["A.type=cone-beam", "A.source-distance=90", "A.detector-distance=60"]
CONE += ["A.angles=linspace(0, 354, 60)"]
PET = f"""<operator id="A" type="pet" template="{ROOT}/tests/conformance/rays/span3.hs"/>
<data id="mean" value="A(phantom(A))"/>
<data id="b" value="poisson(20 * mean / max(mean) + 0.5, 1)"/>
<function id="fit" type="kullback-leibler" operator="A" data="b" background="0.5"/>
<function id="prior" type="rdp" weight="10" epsilon="0.01"/>
<function id="nonneg" type="box" lower="0"/>
<solver id="x" type="auto" minimise="fit prior nonneg"/>
"""
STACK = CT.replace('detector="48"', 'detector="9 24"')


def chosen(folder, body, *flags, **arrays):
    return re.findall(
        r'x: auto chose type="([\w-]+)", because', folder.explain(body, *flags, **arrays)
    )[0]


@pytest.mark.parametrize(
    "changes",
    [
        [],
        CONE,
        [*CONE, "A.detector=10 24", "best.passes=500"],
        ["fit.weights=exp(-b / 4) * (noise(b, 2) > -2)", "fit.weight=3"],
        ["tv.isotropic=false", "nonneg.upper=0.8", "A.image=40 36"],
    ],
    ids=["parallel", "fan", "cone", "weighted", "bounded"],
)
def test_ct_stops_near_the_minimiser_within_a_few_passes(folder, changes):
    output = folder.run(CT + BEST, *settings(*changes))
    assert distance(output["x"], output["best"]) < 0.015 and not output.log
    assert output.history("passes")[-1] <= 25 and output.history("distance")[-1] <= 0.01
    assert len(output.history("passes")) == 2


def test_ct_converges_to_the_same_minimiser_as_another_method(folder):
    output = folder.run(CT + BEST, "--set=x.distance=1e-4")
    assert distance(output["x"], output["best"]) < 5e-4


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_units_change_nothing(folder, unit):
    plain = folder.run(CT)
    scaled = folder.run(CT, f"--set=unit={unit}")
    assert distance(scaled["x"] * unit, plain["x"]) < 1e-3
    assert scaled.history("passes")[-1] == plain.history("passes")[-1]


@pytest.mark.parametrize("angles", ["linspace(0, 165, 12)", "linspace(0, 98, 50)"])
def test_a_poor_scan_takes_longer_and_its_estimate_holds(folder, angles):
    changes = settings(f"A.angles={angles}", "alpha=0.3", "best.passes=4000")
    output = folder.run(CT + BEST, *changes)
    assert output.history("passes")[-1] > 1.5 * folder.run(CT).history("passes")[-1]
    assert 0.5 < output.history("distance")[-1] / distance(output["x"], output["best"]) < 2


def test_subsets_that_differ_from_the_first_do_not_diverge(folder):
    """The norm is that of the first subset, whose rays here have hardly any weight."""
    weights = "fit.weights=where(mod(coordinate(b, 0), 12) == 0, 0.01, 1)"
    output = folder.run(CT + BEST + saved(excess="x.excess"), *settings(weights))
    assert output["excess"] > 5 and distance(output["x"], output["best"]) < 0.015


def test_a_limit_that_comes_first_is_reported(folder):
    output = folder.run(CT, *settings("x.passes=5", "x.distance=1e-3"))
    estimate = output.history("distance")[-1]
    assert "reached a limit after 5 passes" in output.log and f"{estimate:.3g}" in output.log
    assert "not slowed enough" in folder.run(CT, "--set=x.iterations=3").log
    shown = call("run", folder.graph(CT), "-o", folder.output).stderr
    assert re.search(r"objective \S+, estimated distance 0.00\d+", shown)


def test_an_empty_scan_gives_an_empty_image(folder):
    output = folder.run(CT, "--set=b.value=A(0)")
    assert not output["x"].any() and not output.log


def test_what_is_given_is_kept(folder):
    assert folder.run(CT, "--set=x.subsets=5").history("subset").max() == 4
    parts = '<partition id="p" subsets="3"/><sampler id="s" type="sequential"/>'
    output = folder.run(CT + parts, *settings("x.partition=p", "x.sampler=s"))
    assert list(output.history("subset")[:4]) == [0, 1, 2, 0]
    assert (folder.run(CT, *settings("x.initial=2", "x.iterations=0"))["x"] == 2).all()
    assert chosen(folder, CT, "--set=x.method=adaptive-apgd") == "adaptive-apgd"
    plain = folder.run(CT)["x"]
    for step in ("x.ratio=2", "x.step=5e-4"):
        assert 0 < distance(folder.run(CT, *settings(step))["x"], plain) < 0.03


def test_the_choice_prints_as_a_graph_that_gives_the_same(folder):
    body = CT + '<param id="x_subsets" value="1"/>'
    assert "ramp filter" in folder.explain(body)
    text = folder.explain(body, "--emit=graph")
    assert '"auto"' not in text and 'type="filtered-spdhg"' in text
    (folder.path / "plain.xml").write_text(text)
    assert_alike(folder.run_file(folder.path / "plain.xml"), folder.run(body))


def test_only_the_type_need_change(folder):
    body = CT + '<partition id="p" subsets="4"/><estimator id="G" type="saga" partition="p"/>'
    output = folder.run(body, "--set=x.estimator=G")
    assert "'estimator' is ignored" in output.log and output.history("subset").max() == 11


PET_BEST = """<preconditioner id="P" type="diagonal"
  value="inverse(adjoint(A, 1) / (x + 0.001) + 2 * hessian(prior, x))"/>
<solver id="best" type="pgd" minimise="fit prior nonneg" initial="x" preconditioner="P" step="1"
        passes="300" record-every="0"/>"""


@pytest.mark.parametrize("background", ["0.5", "0"])
def test_pet_needs_no_tuning(folder, background):
    counts = f"b.value=poisson(20 * mean / max(mean) + {background}, 1)"
    changes = settings(f"fit.background={background}", counts)
    assert chosen(folder, PET, *changes) == "em-saga"
    output = folder.run(PET + PET_BEST, *changes)
    assert distance(output["x"], output["best"]) < 0.02 and not output.log


def test_pet_settles_in_cold_regions_too(folder):
    """There the prior is at its stiffest, and too long a step leaves voxels swinging for ever."""
    changes = settings("prior.epsilon=1e-4", "x.distance=0", "x.passes=200")
    scaled = "(grad(fit, x) + grad(prior, x)) / max(adjoint(A, 1))"
    output = folder.run(PET + saved(slope=scaled), *changes)
    assert output["slope"].min() > -1e-3


def test_pet_recovers_from_a_step_that_is_far_too_long(folder):
    output = folder.run(PET + saved(caution="x.caution"), "--set=x.step=8")
    assert output["caution"] < 1 and distance(output["x"], folder.run(PET)["x"]) < 0.04


OTHERS = """<operator id="A" type="matrix" data="M"/><operator id="D" type="gradient"/>
<define element="function" type="quartic"><value> v^4 + v^2 </value></define>
<function id="squares" type="least-squares" operator="A" data="b"/>
<function id="counts" type="kullback-leibler" operator="A" data="b"/>
<function id="robust" type="l1" operator="A" data="b"/>
<function id="labels" type="logistic" operator="A" data="where(b > max(b) / 1.5, 1, -1)"/>
<function id="ridge" type="l2-squared" weight="0.5"/><function id="sparse" type="l1" weight="0.5"/>
<function id="steps" type="l1" operator="D" weight="0.5"/><function id="steep" type="quartic"/>
<function id="nonneg" type="box" lower="0"/>
<solver id="x" type="auto" minimise="TERMS"/>
<solver id="best" minimise="TERMS" passes="30000" record-every="0" initial="1" OTHER/>"""


@pytest.mark.parametrize(
    ("terms", "method", "other"),
    [
        ("squares ridge", "cgls", 'type="apgd"'),
        ("squares sparse nonneg", "adaptive-apgd", 'type="apgd"'),
        ("labels ridge", "adaptive-apgd", 'type="apgd"'),
        ("squares steep", "adaptive-apgd", 'type="gd" step="5e-4"'),
        ("counts ridge nonneg", "pdhg", 'type="ladmm"'),
        ("robust steps", "pdhg", 'type="ladmm"'),
        ("labels ridge steps", "pd3o", 'type="pd3o"'),
    ],
)
def test_other_objectives_get_a_sound_method(folder, random, terms, method, other):
    matrix = random.random((60, 15)) ** 3
    arrays = {"M": matrix, "b": matrix @ random.random(15) + 0.3 * random.random(60)}
    body = OTHERS.replace("TERMS", terms).replace("OTHER", other)
    assert chosen(folder, body, **arrays) == method
    output = folder.run(body, **arrays)
    assert distance(output["x"], output["best"]) < 0.03 and not output.log


@pytest.mark.parametrize(("fit", "weight"), [("huber", 1.5), ("kullback-leibler", 0.3)])
def test_other_fits_of_a_scan_get_spdhg(folder, fit, weight):
    changes = [f"fit.type={fit}", f"alpha={weight}", "b.value=poisson(A(phantom(A)), 1)"]
    changes += ["best.type=pdhg", "best.passes=6000", "A.detector=32"]
    assert chosen(folder, CT + BEST, *settings(*changes)) == "spdhg"
    output = folder.run(CT + BEST, *settings(*changes))
    assert distance(output["x"], output["best"]) < 0.03


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["x.method=cgls"], "the method 'cgls' cannot take the objective of 'x'"),
        (["x.method=em-saga"], "it lacks a term"),
        (["x.method=saga"], "'method' is one of"),
        (["x.subsets=61"], "61"),
        (["x.distance=-1"], "'distance' must not be negative"),
        (["x.step=1", "x.ratio=2"], "but not both"),
        (["fit.weight=auto"], "the weight of 'fit' cannot be chosen"),
        (["tv.weight=auto", "nonneg.weight=auto"], "only one weight"),
        (["tv.weight=auto", "x.minimise=fit"], "no solver minimises 'tv'"),
        (["tv.weight=auto", "b.value=noise(A(0))"], "only noise"),
    ],
)
def test_mistakes_are_named(folder, changes, words):
    assert words in folder.failure(CT, *settings(*changes))


def test_a_choice_of_your_own(folder):
    mine = """<define element="solver" type="mine"><case because="it is quick">
      <term name="data" type="huber least-squares"/>
      <param id="$count" value="2 * $data.weight"/>
      <solver type="apgd" iterations="$count"/></case></define>"""
    output = folder.run(mine + CT, *settings("x.type=mine", "fit.weight=1 + 2"))
    assert output.history("iteration")[-1] == 6
    assert "graph.xml:5: this case has no term or node called $cont" in folder.failure(
        mine.replace('"$count"/>', '"$cont"/>') + CT, "--set=x.type=mine"
    )
    endless = mine.replace('type="apgd" iterations="$count"', 'type="mine"')
    assert "more than 8 times" in folder.failure(endless + CT, "--set=x.type=mine")


@pytest.mark.parametrize(
    "changes",
    [
        ["A.detector=20 40"],
        [*CONE, "A.detector=24 32", "A.centre-row=9"],
        ["fit.weights=exp(-b / 8)", "nonneg.upper=image(A) + 200", "unit=0.01"],
    ],
    ids=["band", "cone", "weighted"],
)
def test_the_chosen_weight_is_near_the_best(folder, changes):
    assert_best_weight(folder, CT + saved(truth="phantom(A) / unit"), changes)


def assert_best_weight(folder, body, changes, **arrays):
    output = folder.run(body, *settings(*changes, "tv.weight=auto"), **arrays)
    weight = output.attributes["tv.weight"]
    assert weight == output["tv_weight"]
    others = (
        folder.run(body, *settings(*changes, f"alpha={weight * factor}"), **arrays)
        for factor in (0.3, 0.6, 1.7, 3)
    )
    errors = [distance(other["x"], output["truth"]) for other in others]
    assert distance(output["x"], output["truth"]) < 1.15 * min(errors)
    assert max(errors) > 1.15 * min(errors)


def test_the_weight_allows_for_edges_that_are_sharper_than_the_voxels(folder):
    fine = (np.arange(96 * 4) + 0.5) / 4 - 48
    angles = np.radians(np.arange(0, 180, 3))[:, None]
    image = chords = 0
    for density, radius, x, y in [(1, 40.5, 1.5, -3), (-0.8, 36, 1.5, -3), (0.5, 13.5, -12, -9)]:
        image = image + density * (np.hypot(fine - x, fine[:, None] - y) < radius)
        offset = fine - x * np.cos(angles) + y * np.sin(angles)
        chords = chords + 2 * density * np.sqrt(np.maximum(radius**2 - offset**2, 0))
    scan = chords.reshape(60, 96, 4).mean(2) + np.random.default_rng(0).normal(0, 0.2, (60, 96))
    body = """<param id="alpha" value="1"/>
    <operator id="A" type="parallel-beam" data="b" angles="linspace(0, 177, 60)"/>"""
    means = image.reshape(96, 4, 96, 4).mean((1, 3))
    assert_best_weight(folder, body + TERMS + saved(truth="means"), [], b=scan, means=means)


def test_rings_raise_the_weight_although_held_out_views_share_them(folder):
    rings = np.tile(np.random.default_rng(0).normal(0, 0.3, (9, 24)), (180, 1, 1))
    changes = ["A.angles=linspace(0, 179, 180)", "tv.weight=auto", "fit.data=b + rings"]
    plain, ringed = (
        folder.run(STACK, *settings(*changes), rings=size * rings)["tv_weight"] for size in (0, 1)
    )
    assert ringed > 1.5 * plain


def test_an_id_called_auto_keeps_its_meaning(folder):
    body = CT + '<param id="auto" value="1.5"/>'
    assert_alike(folder.run(body, "--set=tv.weight=auto"), folder.run(body))


def test_a_band_sees_what_the_whole_projector_does(folder):
    body = """<operator id="A" type="cone-beam" detector="30 20" angles="linspace(0, 350, 12)"
      source-distance="60" detector-distance="30" centre-row="3" image="60 20 20"/>
    <operator id="B" type="cone-beam" detector="30 20" angles="linspace(0, 350, 12)" band="16"
      source-distance="60" detector-distance="30" centre-row="3" image="60 20 20"/>"""
    output = folder.run(body + saved(whole="A(1)", band="B(1)", cut="in_band(B, A(1))"))
    assert (output["cut"] == output["whole"][:, :16]).all()
    assert distance(output["band"], output["cut"]) < 1e-3


@pytest.mark.parametrize("body", [STACK, PET], ids=["ct", "pet"])
def test_a_gpu_gives_the_same(folder, body):
    graph, flags = folder.graph(body), settings("x.passes=5", "x.subsets=3")
    on_gpu = folder.run_file(graph, "--device=cuda", *flags, env=any_gpu())
    assert distance(on_gpu["x"], folder.run_file(graph, *flags)["x"]) < 1e-4
    assert np.isfinite(on_gpu.history("distance")[-1])


@pytest.mark.parametrize(
    "flags", [["--no-fuse"], ["--threads=1"], ["--set=graph.precision=double"]]
)
def test_other_ways_to_compile_it_give_the_same(folder, flags):
    assert distance(folder.run(STACK, *flags)["x"], folder.run(STACK)["x"]) < 1e-4


@pytest.mark.parametrize(("body", "changes"), [(STACK, []), (PET, []), (CT, ["tv.weight=auto"])])
def test_a_resumed_run_ends_on_the_same_bits(folder, body, changes):
    whole = folder.run(body, *settings(*changes))
    folder.run(body, *settings(*changes, "x.iterations=31"), "--keep-state")
    assert_alike(folder.run(body, *settings(*changes), "--resume"), whole)


def test_a_gpu_chooses_the_same_weight(folder):
    graph = folder.graph(CT)
    flags = settings("tv.weight=auto", "A.detector=16", "A.angles=linspace(0, 171, 20)")
    on_gpu = folder.run_file(graph, "--device=cuda", *flags, env=any_gpu())["tv_weight"]
    assert distance(on_gpu, folder.run_file(graph, *flags)["tv_weight"]) < 1e-2
