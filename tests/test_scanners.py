"""PET with times of flight, flat blocks and crystal maps."""

import numpy as np
import pytest
from scipy.special import ndtr
from test_stir import SEGMENTS, SHAPE, image, sinogram

from graphs import assert_alike, call, distance, saved, settings
from scans import any_gpu

MM_PER_PS = 0.149896229
TIMING = {
    "number of dimensions": 5,
    "matrix axis label [5]": "timing positions",
    "matrix size [5]": 9,
    "TOF mashing factor": 5,
    "maximum number of (unmashed) TOF time bins": 45,
    "size of unmashed TOF time bins (ps)": 40,
    "TOF timing resolution (ps)": 300,
}
# As x, y, z and width, in mm.
BLOBS = [(25, -15, 3, 8), (-20, 10, -4, 7)]
PROJECTOR = '<operator id="A" type="pet" template="scanner.hs" image="{}" voxel-size="{}"/>'


def blobs(shape, voxel):
    z, y, x = np.meshgrid(*[(np.arange(n) - n // 2) * voxel for n in shape], indexing="ij")
    return sum(
        np.exp(-((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / (2 * s * s)) for a, b, c, s in BLOBS
    )


def integrals(first, second, spots=BLOBS, edges=None):
    """Between two sets of points. Times count from the middle towards the first."""
    way = (first - second) / np.linalg.norm(first - second, axis=-1, keepdims=True)
    total = 0
    for *at, s in spots:
        off = at - (first + second) / 2
        whole = s * np.sqrt(2 * np.pi) * np.exp(-(np.cross(off, way) ** 2).sum(-1) / (2 * s * s))
        if edges is not None:
            spread = np.hypot(s, 300 * MM_PER_PS / np.sqrt(8 * np.log(2)))
            passed = ndtr((edges[:, None, None, None] - (off * way).sum(-1)) / spread)
            whole = whole * np.diff(passed, axis=0)
        total = total + whole
    return total


def ring_pairs(segments):
    return np.array(
        [(n + max(-d, 0), n + max(d, 0)) for count, d in segments for n in range(count)]
    ).T


def cylinder_ends(spacing):
    angle = np.arange(24)[:, None, None] * np.pi / 24 + np.pi / 96
    side = (np.arange(41) - 20) * np.pi / 96
    ends = []
    for turn, ring in zip((angle + side, angle + np.pi - side), ring_pairs(SEGMENTS), strict=True):
        parts = 150 * np.sin(turn), -150 * np.cos(turn), (ring[:, None] - 2.5) * spacing
        ends.append(np.stack(np.broadcast_arrays(*parts), -1))
    return ends


@pytest.mark.parametrize(
    ("spacing", "shape", "voxel"),
    [(8, (33, 55, 61), 2), (2, (33, 55, 61), 2), (180, (69, 51, 51), 2.3)],
)
def test_each_time_is_a_gaussian_over_its_bin(folder, random, spacing, shape, voxel):
    """The long scanner's oblique rays move fastest in z."""
    sinogram(folder, "scanner", **TIMING, **{"distance between rings (cm)": spacing / 10})
    body = PROJECTOR.format(" ".join(map(str, shape)), voxel)
    body += body.replace('id="A"', 'id="B" time-of-flight="false"')
    body += saved(p="A(u)", q="B(u)", forward="dot(A(w), y)", back="dot(w, adjoint(A, y))")
    arrays = {
        "u": blobs(shape, voxel),
        "w": random.random(shape),
        "y": random.random((9, 24, 24, 41)),
    }
    output = folder.run(body, double=True, **arrays)
    wanted = integrals(*cylinder_ends(spacing), edges=(np.arange(10) - 4.5) * 200 * MM_PER_PS)
    assert distance(output["p"], wanted) < 0.012
    assert distance(output["p"].sum(0), output["q"]) < 1e-6
    assert output["forward"] == pytest.approx(output["back"], rel=1e-11)
    single = folder.run(body + saved(v="adjoint(A, y)"), **arrays)
    assert distance(single["p"], output["p"]) < 1e-5
    assert np.vdot(single["v"], arrays["w"]) == pytest.approx(output["back"], rel=1e-5)


def write_timed(folder, name, values, order=range(9), **changes):
    sinogram(folder, name, **TIMING, **changes)
    ends = np.cumsum([count for count, _ in SEGMENTS])[:-1]
    parts = [part for time in order for part in np.split(values[time].astype("<f4"), ends, 1)]
    (folder.path / f"{name}.s").write_bytes(b"".join(part.tobytes() for part in parts))


def test_times_are_read_in_their_order_and_exported(folder, random):
    values = random.random((9, 24, 24, 41)).astype("f4")
    order = {"TOF bin order": "{0,-1,1,-2,2,-3,3,-4,4}"}
    write_timed(folder, "b", values, (4, 3, 5, 2, 6, 1, 7, 0, 8), **order)
    body = '<data id="b" file="b.hs"/><data id="one" file="b.hs" channel="6" save="true"/>'
    copy = folder.path / "copy.hs"
    output = folder.run(body + saved(c="2 * b"), f"--export=c={copy}")
    assert np.array_equal(output["c"], 2 * values) and np.array_equal(output["one"], values[6])
    assert np.array_equal(folder.run('<data id="b" file="copy.hs" save="true"/>')["b"], 2 * values)
    assert "time of flight: 9 bins of 200 ps" in call("info", copy).stdout


TIMED_SCAN = """<data id="b" file="b.hs"/><data id="m" file="m.hs"/>
<operator id="A" type="pet" data="b" image="7 15 15" voxel-size="8"/>
<function id="fit" type="kullback-leibler" operator="A" data="b" factors="m" background="0.1"/>
<function id="prior" type="rdp" weight="0.3" epsilon="1e-3"/>
<function id="box" type="box" lower="0"/><partition id="p" subsets="4"/>
"""


@pytest.fixture
def timed(folder, random):
    factors = 0.5 + random.random((24, 24, 41))
    edges = (np.arange(10) - 4.5) * 200 * MM_PER_PS
    write_timed(
        folder, "b", random.poisson(factors * integrals(*cylinder_ends(8), edges=edges) + 0.1)
    )
    sinogram(folder, "m", factors)
    return folder


def test_factors_apply_to_every_time_in_every_solver(timed):
    body = (
        TIMED_SCAN
        + """<operator id="blur" type="blur" sigma="0.3"/>
    <operator id="E" type="expression" value="A(blur(x))"/>
    <function id="blurred" type="kullback-leibler" operator="E" data="b" factors="m"
              background="0.1"/>
    <solver id="x" type="auto" minimise="fit prior box"/>
    <solver id="y" type="auto" minimise="blurred prior box"/>
    <solver id="osem" type="osem" minimise="fit" partition="p" passes="2"/>
    <solver id="dual" type="spdhg" minimise="fit box" partition="p" passes="2"/>
    <solver id="best" type="auto" minimise="fit prior box" distance="0" passes="60"/>"""
    )
    output = timed.run(body)
    assert distance(output["x"], output["best"]) < 0.02
    assert distance(output["y"], output["x"]) < 0.05
    assert distance(output["x"], blobs((7, 15, 15), 8)) < 0.25
    assert_alike(timed.run(body, *settings("fit.factors=m + 0 * b")), output, 1e-4)


def test_init_takes_times_of_flight(timed):
    graph = timed.path / "start.xml"
    assert call("init", timed.path / "b.hs", "-o", graph).returncode == 0
    found = timed.run_file(graph, *settings("A.image=7 15 15", "A.voxel-size=8"))["x"]
    assert np.corrcoef(found.ravel(), blobs((7, 15, 15), 8).ravel())[0, 1] > 0.95


def test_a_petric_folder_with_times_of_flight(timed):
    for name, given in (("prompts", "b"), ("mult_factors", "m")):
        (timed.path / f"{name}.hs").write_text((timed.path / f"{given}.hs").read_text())
    write_timed(timed, "additive_term", np.full((9, 24, 24, 41), 0.1))
    for name in ("OSEM_image", "kappa"):
        image(timed, name, np.ones((7, 15, 15)), (8, 8, 8))
    graph = timed.path / "start.xml"
    assert call("init", timed.path, "-o", graph).returncode == 0
    found = timed.run_file(graph, *settings("A.max-ring-difference=1"))["x"]
    assert distance(found / 8, blobs((7, 15, 15), 8)) < 0.3


def agree_everywhere(folder, body):
    graph = folder.graph(
        body + '<solver id="x" type="osem" minimise="fit" partition="p" iterations="4"/>'
    )
    wanted = folder.run_file(graph, "--threads=1")
    assert wanted["x"].any()
    assert_alike(folder.run_file(graph, ranks=2), wanted, 1e-5)
    assert_alike(folder.run_file(graph, "--device=cuda", env=any_gpu()), wanted, 2e-5)
    folder.run_file(graph, "--threads=3", "--keep-state", *settings("x.iterations=2"))
    assert distance(folder.run_file(graph, "--resume")["x"], wanted["x"]) < 1e-5


@pytest.mark.parametrize("spacing", [0.8, 18])
def test_times_agree_on_threads_ranks_the_gpu_and_a_checkpoint(folder, random, spacing):
    changes = {"distance between rings (cm)": spacing}
    write_timed(folder, "b", random.random((9, 24, 24, 41)), **changes)
    sinogram(folder, "m", 1 + random.random((24, 24, 41)), **changes)
    agree_everywhere(folder, TIMED_SCAN.replace("7 15 15", "7 9 8"))


def polygon(rings, buckets, blocks, crystals, radius, spacing, block_spacing):
    """The header's keys, and the crystals as STIR 6.3 places them with no view offset."""
    keys = {SHAPE: "BlocksOnCylindrical", "number of rings": rings}
    keys |= {"number of detectors per ring": buckets * blocks * crystals}
    keys |= {
        "matrix size [3]": buckets * blocks * crystals // 2,
        "inner ring diameter (cm)": radius / 5,
    }
    keys |= {"number of blocks per bucket in transaxial direction": blocks}
    for way, count in (("transaxial", crystals), ("axial", 2)):
        keys |= {f"number of crystals per block in {way} direction": count}
        keys |= {f"distance between crystals in {way} direction (cm)": spacing / 10}
        gap = block_spacing - crystals * spacing
        keys |= {f"distance between blocks in {way} direction (cm)": (count * spacing + gap) / 10}
    side = np.add.outer(np.arange(blocks) * block_spacing, np.arange(crystals) * spacing).ravel()
    z = np.arange(rings) * spacing + np.arange(rings) // 2 * gap
    angles = (2 * np.arange(buckets) + 1 - (spacing + 2 * gap) / block_spacing) * np.pi / buckets
    ring = np.outer(np.exp(1j * angles), side - side.mean() - 1j * radius).ravel()
    return keys, np.stack(np.broadcast_arrays(ring.real, ring.imag, (z - z.mean())[:, None]), -1)


def crystal_ends(crystals, segments, bins):
    count = crystals.shape[1]
    view, t = np.arange(count // 2)[:, None, None], np.arange(bins) - bins // 2
    detectors = (view + t // 2) % count, (view - (t + 1) // 2 + count // 2) % count
    return [crystals[r[:, None], d] for r, d in zip(ring_pairs(segments), detectors, strict=True)]


def write_map(folder, crystals, separator="\t"):
    rows = [(*index, *crystals[index]) for index in np.ndindex(crystals.shape[:2])]
    lines = [separator.join(map(str, row)) for row in reversed(rows)]
    (folder.path / "map.txt").write_text("\n".join(["#ring detector x y z", *lines]) + "\n")
    return {SHAPE: "Generic", "name of crystal map": "map.txt"}


def uneven_scanner(folder, kind):
    keys, crystals = polygon(6, 6, 2, 4, 100, 9, 40)
    if kind == "map":
        twist = np.exp(0.03j * np.arange(6)[:, None]) * (crystals[..., 0] + 0.8j * crystals[..., 1])
        crystals = np.stack([twist.real, twist.imag, crystals[..., 2] + twist.real / 30], -1)
        keys |= write_map(folder, crystals)
    return keys, crystals


@pytest.mark.parametrize("kind", ["blocks", "map"])
def test_rays_join_the_true_crystals(folder, random, kind):
    keys, crystals = uneven_scanner(folder, kind)
    sinogram(folder, "scanner", **keys)
    shape, copy = (51, 77, 83), folder.path / "elsewhere" / "p.hs"
    copy.parent.mkdir()
    body = PROJECTOR.format("51 77 83", 1.5)
    body += saved(p="A(u)", forward="dot(A(w), p)", back="dot(w, adjoint(A, p))")
    output = folder.run(body, f"--export=p={copy}", u=blobs(shape, 1.5), w=random.random(shape))
    assert distance(output["p"], integrals(*crystal_ends(crystals, SEGMENTS, 41))) < 0.006
    assert output["forward"] == pytest.approx(output["back"], rel=1e-5)
    again = folder.run(body.replace("scanner.hs", str(copy)), u=blobs(shape, 1.5), w=np.ones(shape))
    assert distance(again["p"], output["p"]) < 1e-6


@pytest.mark.parametrize("kind", ["blocks", "map"])
def test_crystals_agree_on_threads_ranks_the_gpu_and_a_checkpoint(folder, random, kind):
    keys = uneven_scanner(folder, kind)[0]
    for name in "bm":
        sinogram(folder, name, 1 + random.random((24, 24, 41)), **keys)
    agree_everywhere(folder, TIMED_SCAN.replace("7 15 15", "7 9 8"))


def test_an_octagon_puts_point_sources_in_their_places(folder):
    """It is the size of the NeuroLF."""
    keys, crystals = polygon(2, 8, 4, 8, 143.76, 3.313, 27.36)
    keys |= {"matrix size [1]": 180, "distance between rings (cm)": 0.3313}
    segments = ((1, -1), (2, 0), (1, 1))
    places = np.array([40, 80, 100]) * np.exp(1j * np.array([0.3, 2, 4.4]))
    spots = [(p.real, p.imag, 0, 2) for p in places]
    data = integrals(*crystal_ends(crystals, segments, 180), spots)
    body = """<data id="b" file="b.hs"/><partition id="p" subsets="8"/>
    <operator id="A" type="pet" data="b" image="3 151 151" voxel-size="1.5"/>
    <function id="fit" type="kullback-leibler" operator="A" data="b"/>
    <solver id="x" type="osem" minimise="fit" partition="p" passes="4"/>"""
    grid = (np.arange(151) - 75) * 1.5 + 1j * (np.arange(151)[:, None] - 75) * 1.5
    found = {}
    for shape in ("BlocksOnCylindrical", "Cylindrical"):
        sinogram(folder, "b", data, segments, **keys | {SHAPE: shape})
        plane = folder.run(body)["x"].sum(0)
        near = [plane * (abs(grid - place) < 14) for place in places]
        found[shape] = np.array([(grid * part).sum() / part.sum() for part in near])
    assert abs(found["BlocksOnCylindrical"] - places).max() < 0.3
    assert (abs(places) - abs(found["Cylindrical"]))[1:].min() > 0.9


BLOCKS = polygon(6, 6, 2, 4, 100, 9, 40)[0]
MAPPED = BLOCKS | {SHAPE: "Generic", "name of crystal map": "map.txt"}


@pytest.mark.parametrize(
    ("changes", "lines", "message"),
    [
        (TIMING | {"TOF timing resolution (ps)": None}, "", "lacks 'TOF timing resolution (ps)'"),
        (TIMING | {"TOF mashing factor": None}, "", "do not make the data's 9 timing positions"),
        (TIMING | {"matrix axis label [5]": None}, "", "but not as STIR does"),
        (TIMING | BLOCKS, "", "time of flight needs a cylindrical scanner"),
        (BLOCKS | {"matrix size [3]": 12}, "", "half as many views as a ring has detectors"),
        (BLOCKS | {"applied corrections": "{arc correction}"}, "", "needs no arc correction"),
        (BLOCKS | {"maximum ring difference per segment": "{-2,-1,0,1,3}"}, "", "needs span 1"),
        (
            BLOCKS | {"distance between blocks in axial direction (cm)": 1},
            "",
            "cannot be 10 mm apart",
        ),
        (BLOCKS | {"number of crystals per block in axial direction": 4}, "", "no whole number of"),
        (BLOCKS | {SHAPE: "Round"}, "", "BlocksOnCylindrical or Generic, not Round"),
        (BLOCKS | {SHAPE: "Generic"}, "", "lacks 'name of crystal map'"),
        (MAPPED | {"name of crystal map": "none.txt"}, "", "none.txt"),
        (MAPPED, "0,0,1,2,3", "lacks detector 1 of ring 0"),
        (MAPPED, "0,0,1,2,3\n0,0,0,1,2,3", "map.txt:2: detector 0 of ring 0 is listed twice"),
        (MAPPED, "0,0,1,2", "map.txt:1: a crystal is its ring"),
        (MAPPED, "0,1,0,,2,3", "map.txt:1: this line has 6 cells, but 5 entries"),
        (MAPPED, "0\t1\t0,5\t2\t3", "map.txt:1: expected a position"),
        (MAPPED, "0,48,1,2,3", "map.txt:1:"),
    ],
)
def test_bad_scanners_are_refused(folder, changes, lines, message):
    sinogram(folder, "scanner", **changes)
    (folder.path / "map.txt").write_text(lines)
    assert message in folder.failure(PROJECTOR.format("3 5 5", 4) + saved(p="A(1)"))
