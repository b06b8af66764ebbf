"""Geometry, units and whole reconstructions."""

import numpy as np
import pytest

from graphs import ROOT, distance, saved, settings

SCAN = """
<operator id="A" type="parallel-beam" detector="24" angles="linspace(0, 174, 30)" pixel-size="0.1"/>
<data id="b" value="A(phantom(A)) + 0.02 * noise(A(0))"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="tv" type="total-variation" weight="0.001"/>
<function id="nonneg" type="box" lower="0"/>
<partition id="views" subsets="5"/>
"""


def test_solvers_agree_on_a_tv_problem_with_small_voxels(folder):
    kinds = ["pgd", "pd3o", "pdhg", "spdhg", "ladmm"]
    body = SCAN + "".join(
        f'<solver id="{kind}" type="{kind}" minimise="fit tv nonneg" partition="views"'
        f' passes="{3000 if kind in ("pgd", "pd3o") else 12000}" record-every="0"/>'
        for kind in kinds
    )
    output = folder.run(body)
    for kind in kinds[1:]:
        assert distance(output[kind], output["pgd"]) < 3e-3, kind


def disc(size, pixel, centre=0.0):
    """Value 2 and radius 0.5, with the edge pixels weighted by how much of them it covers."""
    axis = (np.arange(size) - (size - 1) / 2) * pixel
    radius = np.hypot(*np.meshgrid(axis - centre, axis))
    return 2 * np.clip(0.5 + (0.5 - radius) / pixel, 0, 1), radius < 0.4


def test_a_disc_keeps_its_units(folder):
    image, inner = disc(129, 0.009)
    kinds = ["fbp", "gd", "pgd", "apgd", "pd3o", "pdhg", "spdhg", "cgls", "lsqr", "sirt", "ladmm"]
    body = """
    <operator id="A" type="parallel-beam" detector="129" angles="linspace(0, 178, 90)"
            pixel-size="0.009"/>
    <data id="b" value="A(u)" save="true"/>
    <function id="fit" type="least-squares" operator="A" data="b"/>
    <function id="counts" type="kullback-leibler" operator="A" data="b"/>
    <solver id="osem" type="osem" minimise="counts" passes="30"/>
    """ + "".join(f'<solver id="{k}" type="{k}" minimise="fit" passes="120"/>' for k in kinds)
    output = folder.run(body, u=image)
    assert output["b"][:, 64] == pytest.approx(2, rel=5e-3)
    for kind in [*kinds, "osem"]:
        assert output[kind][inner].mean() == pytest.approx(2, rel=0.01), kind
    assert abs(output["fbp"][inner] - 2).max() < 0.06


FAN = 'type="cone-beam" source-distance="2" detector-distance="1" pixel-size="0.03" detector="131"'


@pytest.mark.parametrize(
    "geometry",
    [
        f'{FAN} angles="linspace(0, 358, 180)" centre="67.5"',
        f'{FAN} angles="linspace(100, 360, 200)"',
        f'{FAN} angles="linspace(0, -260, 200)"',
        (
            'type="parallel-beam" detector="75" pixel-size="0.032" voxel-size="0.02"'
            ' angles="linspace(0, 360, 181)"'
        ),
        (
            'type="parallel-beam" detector="200" pixel-size="0.012" voxel-size="0.02"'
            ' angles="180*linspace(0, 1, 200)^1.5"'
        ),
    ],
    ids=["fan", "short-scan", "backwards", "fine-voxels", "uneven-angles"],
)
def test_filtered_back_projection_recovers_a_disc_off_the_axis(folder, geometry):
    image, inner = disc(81, 0.02, centre=0.25)
    body = f"""<operator id="A" {geometry} image="81 81"/>
    <function id="fit" type="least-squares" operator="A" data="A(u)"/>
    <solver id="x" type="fbp" minimise="fit" filter="cosine"/>"""
    x = folder.run(body, u=image)["x"]
    assert abs(x[inner] - 2).max() < 0.05
    assert distance(x, image) < 0.12


def test_fdk_recovers_a_ball_off_the_plane(folder):
    z, y, x = np.mgrid[:40, :40, :40]
    radius = np.sqrt((z - 23) ** 2 + (y - 18) ** 2 + (x - 22) ** 2)
    image = np.clip(10.5 - radius, 0, 1)
    body = """<operator id="A" type="cone-beam" source-distance="150" detector-distance="80"
            detector="50 56"
                centre-row="22" angles="linspace(0, 356, 90)" image="40 40 40"/>
    <function id="fit" type="least-squares" operator="A" data="A(u)"/>
    <solver id="x" type="fbp" minimise="fit"/>"""
    found = folder.run(body, u=image)["x"]
    assert abs(found[radius < 7] - 1).max() < 0.03
    assert distance(found, image) < 0.12


@pytest.mark.parametrize("kind", ["pgd", "sirt", "cgls", "osem"])
def test_unseen_voxels_keep_their_starting_value(folder, kind):
    loss = "kullback-leibler" if kind == "osem" else "least-squares"
    body = f"""
    <operator id="narrow" type="parallel-beam" detector="8" angles="0" image="32 32"/>
    <operator id="wide" type="parallel-beam" detector="32" angles="0 50 100" image="8 8"/>
    <function id="few" type="{loss}" operator="narrow" data="narrow(1)"/>
    <function id="many" type="{loss}" operator="wide" data="wide(1)"/>
    <solver id="x" type="{kind}" minimise="few" initial="0.5" iterations="9"/>
    <solver id="y" type="{kind}" minimise="many" initial="0.5" iterations="60"/>"""
    output = folder.run(body)
    assert (output["x"][:, :12] == 0.5).all()
    assert (output["x"][:, 20:] == 0.5).all()
    assert distance(output["x"][:, 12:20], np.ones((32, 8))) < 1e-3
    assert distance(output["y"], np.ones((8, 8))) < 0.05


def test_angles_in_the_wrong_unit_get_a_warning(folder):
    body = '<operator id="A" type="parallel-beam" detector="4" angles="linspace(0, 179, 180)"/>'
    body += saved(s="A(1)")
    assert folder.run(body).log == ""
    assert "if they are in degrees" in folder.run(body, "--set=A.angle-unit=radian").log
    assert "if they are in radians" in folder.run(body, "--set=A.angles=linspace(0, 3.14, 9)").log


def test_angles_are_a_list_an_expression_or_data(folder):
    body = '<operator id="A" type="parallel-beam" detector="9" angles="10 -5"/>'
    body += saved(s="A(phantom(A))")
    listed = folder.run(body, t=[10, -5])["s"]
    assert listed.shape == (2, 9)
    for angles in ("t", "linspace(20, 5, 2) - 10", "(5 + 5) min(t)"):
        assert (folder.run(body, f"--set=A.angles={angles}", t=[10, -5])["s"] == listed).all()


def test_geometry_may_come_from_an_earlier_solver(folder):
    body = """
    <function id="near" type="least-squares" data="c"/>
    <solver id="found" type="gd" minimise="near" iterations="1"/>
    <operator id="A" type="parallel-beam" detector="9" angles="30" centre="max(found)"/>
    <operator id="B" type="parallel-beam" detector="9" angles="30" centre="5.5"/>
    """ + saved(late="A(1)", fixed="B(1)")
    output = folder.run(body, c=[5.5])
    assert (output["late"] == output["fixed"]).all()
    assert "must be known before" in folder.failure(body, "--set=A.detector=max(found)", c=[5.0])


def test_an_image_cannot_have_two_voxel_sizes(folder):
    body = (
        SCAN
        + """<operator id="B" type="parallel-beam" detector="24" angles="0"/>
    <function id="other" type="l2-squared" operator="B"/>
    <solver id="x" type="pgd" minimise="fit other" iterations="1"/>"""
    )
    assert "voxel sizes disagree: 0.1 for 'A', and 1 for 'B'" in folder.failure(body)


@pytest.mark.parametrize("like", ["A", "E", "truth"])
def test_a_projector_tells_its_own_voxel_size_to_any_node(folder, like):
    body = f"""<operator id="A" type="parallel-beam" detector="24" angles="0" pixel-size="0.25"/>
    <operator id="E" type="expression" value="2 * A(x)"/><data id="truth" value="phantom(A)"/>
    <operator id="B" type="blur" sigma="[0.5 / size for size in voxel_size({like})]"/>
    <operator id="C" type="blur" sigma="2"/>"""
    output = folder.run(body + saved(got="B(phantom(A))", wanted="C(phantom(A))"))
    assert (output["got"] == output["wanted"]).all()


def test_an_image_and_a_sinogram_of_one_shape_can_mix(folder, random):
    """They prefer different layouts, so one of the projector's ends has to give way."""
    body = '<operator id="A" type="parallel-beam" detector="9 9" angles="linspace(0, 160, 9)"/>'
    body += saved(mixed="adjoint(A, A(u) + u) * A(v)", s="A(u)", t="A(v)", back="adjoint(A, s + u)")
    u, v = random.random((2, 9, 9, 9))
    output = folder.run(body, u=u, v=v)
    assert distance(output["mixed"], output["back"] * output["t"]) < 1e-6


def test_the_same_run_gives_the_same_bits(folder):
    graph = ROOT / "examples" / "ct-saga-tv.xml"
    flags = [*settings("A.detector=32 48", "x.passes=2"), "--threads=3"]
    first, second = folder.run_file(graph, *flags), folder.run_file(graph, *flags)
    assert (first["x"] == second["x"]).all()
    assert (first.history("objective") == second.history("objective")).all()
    assert (
        distance(folder.run_file(graph, *flags, "--no-fuse", "--no-rewrite")["x"], first["x"])
        < 1e-5
    )


def test_a_huge_image_has_exact_sizes_and_is_refused_at_once(folder):
    body = """<operator id="A" type="parallel-beam" detector="1640 1150"
            angles="linspace(0, 179, 900)"/>
    <function id="fit" type="least-squares" operator="A" data="1"/><function id="ridge"
            type="l2-squared"/>
    <partition id="views" subsets="900"/><estimator id="G" type="saga" partition="views"/>
    <solver id="x" type="gd" minimise="fit ridge" estimator="G" passes="1"/>"""
    needed = int(folder.failure(body, "--memory=4G", status=4).split("needs ")[1].split()[0])
    assert 0 < needed - 902 * 4 * 1640 * 1150 * 1150 < 1e9
    assert f"needs {needed} bytes" in folder.explain(body)
