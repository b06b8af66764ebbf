"""CT scans that are no upright circle: vectors, leaning axes, helices and shifts."""

import re

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graphs import assert_alike, call, distance, saved, settings
from scans import any_gpu

# As x, y, z, width and height.
BLOBS = [(5, -3, 4, 3, 1), (-6, 4, -3, 2.5, 0.7), (1, 7, 6, 2.2, -0.4)]
KINDS = ["cone-beam", "parallel-beam"]
CONE = 'source-distance="90" detector-distance="45" pixel-size="1.5"'
FIT = '<function id="fit" type="least-squares" operator="A" data="b"/>'


def blobs(shape, voxel=(1, 1, 1)):
    axes = [(np.arange(n) - (n - 1) / 2) * size for n, size in zip(shape, voxel, strict=True)]
    z, y, x = np.meshgrid(*axes, indexing="ij")
    return sum(
        h * np.exp(-((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / (2 * s * s))
        for a, b, c, s, h in BLOBS
    )


def integrals(vectors, kind, rows, columns):
    source, middle, u, v = vectors.reshape(-1, 4, 1, 1, 3).swapaxes(0, 1)
    r, c = np.mgrid[:rows, :columns][..., None]
    pixels = middle + (c - (columns - 1) / 2) * u + (r - (rows - 1) / 2) * v
    rays = pixels - source if kind == "cone-beam" else source + 0 * pixels
    rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
    return sum(
        h
        * s
        * np.sqrt(2 * np.pi)
        * np.exp(-(np.cross(pixels - at, rays) ** 2).sum(-1) / (2 * s * s))
        for *at, s, h in BLOBS
    )


def circle(kind, degrees, roll=0, tilt=0, pitch=0, shifts=(0, 0)):
    """The scanner is turned so that it sees the axis lean, and then about z."""
    lean = Rotation.from_euler("yx", [roll, -tilt], degrees=True).inv()
    size, source, middle = (1.5, -90, 45) if kind == "cone-beam" else (1, 1, 0)
    home = np.array([[0, source, 0], [0, middle, 0], [size, 0, 0], [0, 0, size]])
    turns = Rotation.from_euler("z", -np.reshape(degrees, (-1, 1)), degrees=True) * lean
    vectors = np.einsum("vij,kj->vki", turns.as_matrix(), home)
    rise = pitch * (degrees - (min(degrees) + max(degrees)) / 2) / 360
    vectors[:, int(kind != "cone-beam") : 2, 2] += rise[:, None]
    for shift, step in zip(shifts, (2, 3), strict=True):
        vectors[:, 1] -= np.reshape(shift, (-1, 1)) * vectors[:, step]
    return vectors.reshape(-1, 12)


def anywhere(kind, random, count):
    """The first views look along z, and nearly so."""
    turns = Rotation.random(count, random_state=5).as_matrix()
    turns[:2] = Rotation.from_euler("x", [[90], [-80]], degrees=True).as_matrix()
    home = circle(kind, np.zeros(count)).reshape(-1, 4, 3)
    home += random.normal(size=home.shape) * np.array([0.2, 2, 0.1, 0.1])[:, None]
    return np.einsum("vij,vkj->vki", turns, home).reshape(-1, 12)


def projector(kind, attributes):
    cone = CONE if kind == "cone-beam" and "vectors" not in attributes else ""
    return f'<operator id="A" type="{kind}" {cone} {attributes}/>'


@pytest.mark.parametrize("kind", KINDS)
def test_random_views_give_exact_integrals_and_an_exact_adjoint(folder, random, kind):
    vectors, voxel = anywhere(kind, random, 12), (0.6, 0.5, 0.45)
    body = projector(
        kind, 'vectors="v" detector="25 30" image="60 70 80" voxel-size="0.6 0.5 0.45"'
    )
    body += saved(b="A(u)", forward="dot(A(w), y)", back="dot(w, adjoint(A, y))")
    arrays = {"u": blobs((60, 70, 80), voxel), "w": random.random((60, 70, 80))}
    output = folder.run(body, double=True, v=vectors, y=random.normal(size=(12, 25, 30)), **arrays)
    for got, wanted in zip(output["b"], integrals(vectors, kind, 25, 30), strict=True):
        assert distance(got, wanted) < 6e-3
    assert output["forward"] == pytest.approx(output["back"], rel=1e-11)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("attributes", "motion"),
    [
        ("", {}),
        ('roll="7"', {"roll": 7}),
        ('tilt="-25"', {"tilt": -25}),
        ('roll="-20" tilt="50"', {"roll": -20, "tilt": 50}),
        ('pitch="9"', {"pitch": 9}),
        ('column-shifts="linspace(-2, 3, 9)"', {"shifts": (np.linspace(-2, 3, 9), 0)}),
        ('row-shifts="linspace(-2, 3, 9)"', {"shifts": (0, np.linspace(-2, 3, 9))}),
    ],
)
def test_attributes_make_the_same_rays_as_vectors(folder, random, kind, attributes, motion):
    vectors = circle(kind, np.linspace(3, 403, 9), **motion)
    sizes = 'detector="36 34" image="36 36 36"'
    body = projector(kind, f'angles="linspace(3, 403, 9)" {sizes} {attributes}')
    body += f'<operator id="B" type="{kind}" vectors="v" {sizes}/>'
    body += saved(b="A(u)", a="A(w)", same="B(w)", c="adjoint(A, a)", d="adjoint(B, a)")
    output = folder.run(body, v=vectors, u=blobs((36,) * 3), w=random.random((36,) * 3))
    assert distance(output["b"], integrals(vectors, kind, 36, 34)) < 0.02
    assert distance(output["same"], output["a"]) < 2e-5
    assert distance(output["d"], output["c"]) < 2e-5


def test_upright_vectors_keep_the_projectors_that_go_by_slices(folder, random):
    """Only those have a Fourier form."""
    vectors = circle("parallel-beam", np.arange(40) * 4.5, shifts=(random.normal(size=40), 0))
    body = projector("parallel-beam", 'vectors="v" data="b"') + FIT
    body += '<solver id="x" type="fbp" minimise="fit"/>'
    arrays = {"v": vectors, "b": integrals(vectors, "parallel-beam", 32, 36)}
    for flags in [(), settings("A.method=fourier")]:
        assert distance(folder.run(body, *flags, **arrays)["x"], blobs((32, 36, 36))) < 0.04
    arrays["v"] = circle("parallel-beam", np.arange(40) * 4.5, roll=1)
    message = folder.failure(body, *settings("A.method=fourier"), **arrays)
    assert "each row of the detector to be one slice" in message


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("by_vectors", [False, True])
def test_cropping_and_binning_keep_the_rays(folder, kind, by_vectors):
    vectors = circle(kind, np.arange(12) * 31.0, roll=9, shifts=(np.arange(12) / 5, 0))
    stated = 'angles="linspace(0, 341, 12)" roll="9" column-shifts="linspace(0, 2.2, 12)"'
    body = (
        '<data id="c" file="in.h5" dataset="b" views="1::2" columns="4:40" bin="1 2" save="true"/>'
    )
    body += projector(
        kind,
        f"""data="c" image="36 36 36" voxel-size="1" {'vectors="v"' if by_vectors else stated}""",
    )
    arrays = {"v": vectors, "b": integrals(vectors, kind, 30, 42), "u": blobs((36,) * 3)}
    output = folder.run(body + saved(a="A(u)"), **arrays)
    assert distance(output["a"], output["c"]) < 0.025


@pytest.mark.parametrize(
    ("kind", "turn", "motion", "allowed"),
    [
        ("cone-beam", 360, {"roll": 12}, 0.035),
        ("cone-beam", 230, {"roll": -12}, 0.08),
        ("cone-beam", 360, {"roll": 3, "tilt": 8}, 0.11),
        ("parallel-beam", 180, {"roll": -12}, 0.025),
        ("parallel-beam", 360, {"tilt": 8}, 0.11),
    ],
)
def test_fbp_takes_a_leaning_circle(folder, kind, turn, motion, allowed):
    """A tilt leaves a cone of frequencies unmeasured, and only lacks those."""
    degrees = np.arange(0, turn, 3.0)
    vectors, truth = circle(kind, degrees, **motion), blobs((34, 40, 40))
    stated = " ".join(f'{name}="{value}"' for name, value in motion.items())
    arrays = {"v": vectors, "b": integrals(vectors, kind, 44, 48), "theta": degrees}
    rest = FIT + '<solver id="x" type="fbp" minimise="fit"/>'
    body = projector(kind, f'data="b" image="34 40 40" angles="theta" {stated}') + rest
    whole = folder.run(body, **arrays)["x"]
    assert distance(whole, truth) < allowed
    assert np.vdot(whole, truth) == pytest.approx(np.vdot(whole, whole), rel=0.03)
    body = projector(kind, 'data="b" image="34 40 40" voxel-size="1" vectors="v"') + rest
    assert distance(folder.run(body, **arrays)["x"], whole) < 1e-4


def test_fbp_of_laminography_keeps_the_frequencies_that_it_measures(folder):
    vectors = circle("parallel-beam", np.arange(0, 360, 3.0), tilt=35)
    body = projector("parallel-beam", 'data="b" image="48 48 48" vectors="v"') + FIT
    body += '<solver id="x" type="fbp" minimise="fit"/>'
    image = folder.run(body, v=vectors, b=integrals(vectors, "parallel-beam", 84, 72))["x"]
    fz, fy, fx = np.meshgrid(*[np.fft.fftfreq(48)] * 3, indexing="ij")
    seen = np.hypot(fx, fy) > np.tan(np.radians(45)) * abs(fz) + 0.03
    assert distance(*(abs(np.fft.fftn(a))[seen] for a in (image, blobs((48,) * 3)))) < 0.05


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("motion", [{"roll": 5}, {"tilt": 30}, {"pitch": 16}, None])
def test_auto_converges(folder, random, kind, motion):
    degrees = np.arange(0, 720, 7.3)
    vectors = circle(kind, degrees, **motion) if motion else anywhere(kind, random, 60)
    data = integrals(vectors, kind, 14 if motion == {"pitch": 16} else 32, 32)
    body = projector(kind, 'data="b" vectors="v" image="16 16 16" voxel-size="2"') + FIT
    body += """<function id="tv" type="total-variation" weight="2"/>
    <function id="box" type="box" lower="0"/><solver id="x" type="auto" minimise="fit tv box"/>
    <solver id="best" type="auto" minimise="fit tv box" distance="0" passes="150"/>"""
    output = folder.run(body, v=vectors, b=data + 0.1 * random.normal(size=data.shape))
    assert output.history("passes")[-1] < 40
    assert distance(output["x"], output["best"]) < 0.025


@pytest.mark.parametrize("motion", [{"roll": 4}, {"pitch": 30}])
def test_the_weight_is_chosen_as_for_an_upright_scan(folder, random, motion):
    weights = []
    for each in (motion, {}):
        vectors = circle("cone-beam", np.arange(0, 360, 6.0), **each)
        data = integrals(vectors, "cone-beam", 40, 32)
        body = projector("cone-beam", 'data="b" vectors="v"') + FIT
        body += """<function id="tv" type="total-variation" weight="auto"/>
        <solver id="x" type="auto" minimise="fit tv"/>"""
        output = folder.run(body, v=vectors, b=data + 0.5 * random.normal(size=data.shape))
        weights.append(output["tv_weight"])
        assert distance(output["x"], blobs((40, 32, 32))) < 0.3
    assert 0.4 < weights[0] / weights[1] < 2.5


EVERY_WAY = f"""
<operator id="A" type="cone-beam" vectors="v" data="b" image="7 9 8" voxel-size="3"/>
<operator id="B" type="parallel-beam" vectors="w" data="b" image="7 9 8" voxel-size="3"/>
<operator id="C" type="cone-beam" {CONE} data="b" angles="linspace(0, 330, 12)" roll="8" tilt="9"/>
<operator id="D" type="cone-beam" {CONE} data="b" angles="linspace(0, 330, 12)" pitch="3"/>
<operator id="E" type="parallel-beam" data="b" angles="linspace(0, 330, 12)" tilt="20"/>
{FIT}<function id="more" type="least-squares" operator="B" data="b"/>
<partition id="p" subsets="3"/><estimator id="G" type="saga" partition="p"/>
<solver id="x" type="gd" minimise="fit more" estimator="G" iterations="8" step="1e-4"/>
""" + saved(
    c="filtered_adjoint(C, b, 'hann')",
    d="D(adjoint(D, b))",
    e="E(filtered_adjoint(E, b, 'hann'))",
)


def test_threads_ranks_the_gpu_and_a_checkpoint_agree(folder, random):
    arrays = {"v": anywhere("cone-beam", random, 12), "w": anywhere("parallel-beam", random, 12)}
    graph = folder.graph(EVERY_WAY, b=random.random((12, 10, 11)), **arrays)
    wanted = folder.run_file(graph, "--threads=1")
    assert_alike(folder.run_file(graph, ranks=2), wanted, 1e-5)
    assert_alike(folder.run_file(graph, "--device=cuda", env=any_gpu()), wanted, 2e-5)
    folder.run_file(graph, "--keep-state", *settings("x.iterations=4"))
    assert distance(folder.run_file(graph, "--resume")["x"], wanted["x"]) < 1e-6


def spoiled(column, values):
    vectors = circle("cone-beam", np.arange(4) * 90.0)
    vectors[2, column : column + 3] = values
    return vectors


@pytest.mark.parametrize(
    ("attributes", "vectors", "message"),
    [
        ('vectors="v"', np.ones((4, 11)), "expected 12 numbers in each row"),
        ('vectors="v"', np.ones(50), "rows of 12 numbers, but it has 50"),
        ('vectors="v"', np.ones((5, 12)), "5 sets of vectors, but the data 'b' has 4"),
        ('vectors="v"', spoiled(6, 0), "in view 2 of 'vectors', a step between pixels has no"),
        ('vectors="v"', spoiled(6, [0, 0, 1]), "view 2 of 'vectors', the columns and the rows run"),
        ('vectors="v"', spoiled(0, [9, -45, 0]), "view 2 of 'vectors', the source lies in"),
        ('vectors="v"', spoiled(0, [0, -20, 0]), "view 2 of 'vectors', the middle of the image"),
        ('vectors="v"', spoiled(0, [0, 2, 0]), "in view 2 the image reaches behind the source"),
        ('vectors="v" centre="3"', spoiled(0, 1), "'centre' does not go with 'vectors'"),
        ('vectors="v"', spoiled(0, [0, 60, 9]), "'A' has no filtered back projection, since its"),
        ('angles="0 90 180 270" pitch="30"', 0, "do not go round one circle"),
        ('angles="0 90 180 270" roll="80"', 0, "lean too far"),
        ('angles="0 90 180 270" row-shifts="1 2"', 0, "2 row-shifts, but the data 'b' has 4"),
        ('angles="0 9 18 190" tilt="9" centre="auto"', 0, "needs a full turn"),
    ],
)
def test_bad_geometry_is_refused(folder, attributes, vectors, message):
    body = projector("cone-beam", f'data="b" {attributes}') + FIT
    body += '<solver id="x" type="fbp" minimise="fit"/>'
    assert message in folder.failure(body, b=np.ones((4, 6, 8)), v=np.atleast_1d(vectors))


@pytest.mark.parametrize("kind", KINDS)
def test_vectors_in_one_plane_and_with_channels(folder, random, kind):
    """A detector of one row needs no step between rows."""
    vectors = circle(kind, np.arange(40) * 9.0)
    vectors[:, 9:] = 0
    body = projector(kind, 'detector="20" angles="linspace(0, 351, 40)"')
    body += f'<operator id="B" type="{kind}" vectors="v" detector="20"/>'
    body += f'<operator id="C" type="{kind}" vectors="w" detector="5 20"/>'
    body += saved(a="A(u)", b="B(u)", c="C(t)", one="C(t[1])")
    body += saved(p="filtered_adjoint(A, a, 'hann')", q="filtered_adjoint(B, a, 'hann')")
    arrays = {"u": random.random((20, 20)), "t": random.random((2, 5, 20, 20))}
    output = folder.run(body, v=vectors, w=anywhere(kind, random, 4), **arrays)
    assert distance(output["b"], output["a"]) < 1e-5 and distance(output["q"], output["p"]) < 1e-5
    assert distance(output["c"][1], output["one"]) < 1e-6


def test_one_row_takes_no_lean(folder):
    body = projector("parallel-beam", 'detector="8" angles="0 90" roll="1"') + saved(b="A(1)")
    assert "'roll' takes the rays out of one plane" in folder.failure(body)


def write_scan(folder, random, vectors, degrees):
    counts = random.poisson(2e4 * np.exp(-0.1 * integrals(vectors, "parallel-beam", 44, 48)))
    with h5py.File(folder.path / "scan.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = counts.astype("u2"), degrees
        file["exchange/data_white"] = np.full((1, 44, 48), 20000, "u2")
    return folder.path / "scan.h5"


@pytest.mark.parametrize(("turn", "roll"), [(180, 3), (180, 0), (360, -6), (360, 0)])
def test_init_finds_a_roll_and_only_a_real_one(folder, random, turn, roll):
    degrees = np.arange(0, turn, 2.0)
    vectors = circle("parallel-beam", degrees, roll=roll, shifts=(2.3, 0))
    graph = folder.path / "start.xml"
    assert call("init", write_scan(folder, random, vectors, degrees), "-o", graph).returncode == 0
    found = re.findall(r'straighten="(.*?)"', graph.read_text())
    assert [float(each) for each in found] == [pytest.approx(roll, abs=0.25)] * (roll != 0)
    image = folder.run_file(graph)["x"]
    assert distance(image, np.maximum(0.1 * blobs((44, 48, 48)), 0)) < 0.15


def test_straightened_rows_are_the_same_however_they_are_read(folder, random):
    degrees = np.arange(0, 180, 4.0)
    write_scan(folder, random, circle("parallel-beam", degrees, roll=8), degrees)
    body = """<data id="b" file="scan.h5" straighten="8" save="true"/>
    <data id="part" file="scan.h5" straighten="8" rows="9:20" columns="5:30" save="true"/>"""
    output = folder.run(body)
    upright = 0.1 * integrals(circle("parallel-beam", degrees), "parallel-beam", 44, 48)
    assert np.std(output["b"] - upright) < 1.1 / np.sqrt(2e4)
    assert distance(output["part"], output["b"][:, 9:20, 5:30]) < 1e-6
    body = body.splitlines()[0] + projector("parallel-beam", 'data="b"') + FIT
    graph = folder.graph(body + '<solver id="x" type="cgls" minimise="fit" iterations="2"/>')
    assert distance(folder.run_file(graph, ranks=2)["b"], output["b"]) < 1e-6


@pytest.mark.parametrize("attributes", ['roll="8"', 'tilt="25"', 'roll="-5" column-shifts="s"'])
@pytest.mark.parametrize("kind", KINDS)
def test_the_centre_is_found_under_a_lean(folder, random, kind, attributes):
    degrees, shifts = np.arange(0, 360, 3.0), random.normal(size=120) * ("shifts" in attributes)
    motion = {name: int(value) for name, value in re.findall(r'(\w+)="(-?\d+)"', attributes)}
    vectors = circle(kind, degrees, shifts=(2.3 + shifts, 0), **motion)
    body = projector(kind, f'data="b" angles="theta" centre="auto" {attributes}') + saved(a="A(0)")
    output = folder.run(body, b=integrals(vectors, kind, 40, 44), theta=degrees, s=shifts)
    assert output.attributes["A.centre"] == pytest.approx(21.5 + 2.3, abs=0.1)
