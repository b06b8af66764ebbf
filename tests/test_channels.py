"""Data and images with a leading axis for time or energy."""

import numpy as np
import pytest
from PIL import Image

from graphs import assert_alike, distance, saved, settings
from scans import any_gpu

SCANNERS = {
    "slice": ('type="parallel-beam" detector="10"', (10, 10)),
    "volume": ('type="parallel-beam" detector="8 10"', (8, 10, 10)),
    "fourier": ('type="parallel-beam" method="fourier" detector="10"', (10, 10)),
    "half fan": (
        'type="cone-beam" detector="10" centre="2.2" source-distance="40" detector-distance="9"',
        (10, 10),
    ),
    "cone": (
        'type="cone-beam" detector="4 10" source-distance="40" detector-distance="9"',
        (4, 10, 10),
    ),
}
PROBLEM = """<operator id="A" {} angles="linspace(0, 340, 18)" pixel-size="0.7"/>
<operator id="B" type="blur" sigma="0.8"/><data id="b" value="A(B(u))" save="true"/>
<data id="w" value="1 + sin(coordinate(A(0), 0)) / 2"/>
<function id="fit" type="least-squares" operator="A" data="b" weights="w"/>
<function id="sharp" type="least-squares" of="w * A(B(x))" data="b"/>
<function id="tv" type="total-variation" weight="0.3"/><function id="tgv" type="tgv" weight="0.3"/>
<partition id="views" subsets="4"/><estimator id="G" type="saga" partition="views"/>
<solver id="fbp" type="fbp" minimise="fit"/>
<solver id="x" type="pgd" minimise="fit tv" estimator="G" step="0.001" iterations="8"/>
<solver id="y" type="spdhg" minimise="sharp tgv" partition="views" step="0.01" dual-step="0.01"
    iterations="12"/>
"""


@pytest.mark.parametrize("scanner", SCANNERS)
def test_each_channel_is_a_problem_of_its_own(folder, random, scanner):
    words, shape = SCANNERS[scanner]
    body, u = PROBLEM.format(words), random.random((2, *shape))
    # In two axes, only the projector can say that the first of three counts channels.
    body = body.replace("A(B(u))", "A(u)") if len(shape) == 2 else body
    together, last = folder.run(body, u=u), folder.run(body, u=u[1])
    for name in "b", "fbp", "x", "y":
        assert distance(together[name][1], last[name]) < 1e-5, name
    assert "G.table is kept in data space" in folder.explain(body, u=u)


@pytest.mark.parametrize("scanner", ["half fan", "volume"])
def test_they_run_on_ranks_and_a_gpu(folder, random, scanner):
    words, shape = SCANNERS[scanner]
    body = PROBLEM.format(words).replace(
        'type="spdhg" minimise="sharp tgv"', 'type="spdhg" minimise="sharp"'
    )
    graph = folder.graph(body, u=random.random((2, *shape)))
    flags = settings("tv.channel-weight=2", "x.record-stride=2")
    alone = folder.run_file(graph, *flags)
    assert_alike(folder.run_file(graph, *flags, ranks=2), alone, 1e-4)
    assert_alike(folder.run_file(graph, *flags, "--device=cuda", env=any_gpu()), alone, 1e-4)


def test_a_prior_may_couple_them(folder, random):
    u = random.random((3, 4, 5, 6))
    body = """<function id="tv" type="total-variation" channel-weight="2"/>
      <operator id="D" type="gradient" channel-weight="2"/>"""
    body += saved(total="value(tv, u)", size="dot(u, adjoint(D, D(u)))")
    output = folder.run(body + saved(joint="sum(sqrt(sum(across(differences(u)^2), 0)))"), u=u)
    time, *space = (np.diff(u, axis=a, append=u.take([-1], a)) ** 2 for a in range(4))
    assert distance(output["total"], np.sqrt(4 * time + sum(space)).sum()) < 1e-6
    assert distance(output["size"], (4 * time + sum(space)).sum()) < 1e-5
    assert distance(output["joint"], np.sqrt(sum(space).sum(0)).sum()) < 1e-6


@pytest.mark.parametrize("scanner", ["slice", "volume"])
def test_auto_takes_the_channels_of_the_projectors_data(folder, random, scanner):
    words, shape = SCANNERS[scanner]
    scanner = f'<operator id="A" {words} angles="linspace(0, 170, 18)"/>'
    b = folder.run(scanner + saved(b="A(u)"), u=random.random((2, *shape)))["b"]
    body = """<function id="fit" type="least-squares" operator="A" data="b"/>
      <function id="tv" type="total-variation"/><solver id="x" type="auto" minimise="fit tv"/>
      <solver id="best" type="pdhg" minimise="fit tv" iterations="2000"/>"""
    output = folder.run(scanner + body + saved(zeros="image(A)"), "--set=A.data=b", b=b)
    assert output["zeros"].shape == (2, *shape) and distance(output["x"], output["best"]) < 0.02
    # Twice the same scan calls for the weight of one.
    body = body.split('<solver id="best"')[0]
    noisy = b[0] + 0.3 * random.standard_normal(b[0].shape)
    one, two = (
        folder.run(scanner + body, "--set=tv.weight=auto", b=b) for b in (noisy, [noisy] * 2)
    )
    assert distance(two["tv_weight"], one["tv_weight"]) < 0.25


def test_the_picture_shows_the_middle_one(folder, random):
    body = """<function id="fit" type="least-squares" data="u"/>
      <solver id="x" type="gd" minimise="fit" initial="u" iterations="0"/>"""
    u, pictures = random.random((3, 8, 9, 10)), []
    for image in u, u[1]:
        folder.run(body, f"--png={folder.path}/x.png", u=image)
        pictures.append(np.asarray(Image.open(folder.path / "x.png")))
    # Only the label, at the top, tells them apart.
    assert np.array_equal(pictures[0][32:], pictures[1][32:]) and not np.array_equal(*pictures)


def test_mistakes_are_named(folder):
    body = '<function id="tv" type="total-variation" channel-weight="1"/>' + saved(v="value(tv, u)")
    assert "needs an image with channels" in folder.failure(body, u=np.ones((2, 3, 4)))
    body = PROBLEM.format(SCANNERS["slice"][0]).replace("A(B(u))", "A(u)")
    body += """<define element="function" type="summed"><attribute name="data"/>
      <value> sum(v - data, 1)^2 </value></define>"""
    flags = settings("sharp.type=summed", "x.minimise=sharp", "y.minimise=fit")
    assert "that counts its views" in folder.failure(body, *flags, u=np.ones((2, 10, 10)))
