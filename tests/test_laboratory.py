"""The files of laboratory scanners and of electron microscopes, and phase retrieval."""

import numpy as np
import pytest
from PIL import Image
from test_vectors import blobs, circle, integrals
from writers import compound, mrc, zeiss_streams

from graphs import ROOT, call, distance, saved

DEGREES = np.arange(90) * 4.0
TRUTH = 0.1 * np.maximum(blobs((32, 36, 36)), 0)


def transmissions(kind, degrees, **motion):
    """With a source 40 voxels from the axis, and a magnification of 3."""
    vectors = circle(kind, degrees, **motion)
    if kind == "cone-beam":
        vectors[:, :2] *= 40 / 90
        towards = -vectors[:, :2] / 40
        vectors[:, 3:5] -= 45 * towards
        vectors[:, 3:] *= 2
        vectors[:, 3:5] += 80 * towards
    return np.exp(-0.1 * integrals(vectors, kind, 32, 36))


def as_newcomer(folder, name):
    graph = folder.path / "start.xml"
    done = call("init", folder.path / name, "-o", graph)
    assert done.returncode == 0, done.stderr
    return folder.run_file(graph)["x"], graph.read_text()


def load(folder, name, attributes=""):
    return folder.run(f'<data id="b" file="{name}" {attributes} save="true"/>')["b"]


@pytest.mark.parametrize("kind", ["cone-beam", "parallel-beam"])
def test_a_zeiss_scan_with_its_reference_and_shifts(folder, random, kind):
    shifts, flat = random.normal(size=(2, 90)), 2e4 * (1 + 0.2 * random.random((32, 36)))
    moved = transmissions(kind, DEGREES, shifts=(1.7 - shifts[0], -shifts[1]))
    views = random.poisson(flat * moved).astype("u2")
    streams = zeiss_streams(
        views, DEGREES, flat.astype("f4"), shifts, XrayGeometry=1 if kind == "cone-beam" else 2
    )
    (folder.path / "scan.txrm").write_bytes(compound(streams))
    image = as_newcomer(folder, "scan.txrm")[0]
    extra = (len(image) - 32) // 2
    assert distance(image[extra : extra + 32] / 2, TRUTH) < 0.13
    said = call("info", folder.path / "scan.txrm").stdout
    assert "flats: 1" in said and "each view is shifted" in said
    assert ("the source is 20 from the axis" in said) == (kind == "cone-beam")


@pytest.mark.parametrize(
    ("size", "shape"), [(512, (130, 170, 180)), (4096, (3, 40, 50)), (512, (2, 3, 4))]
)
def test_zeiss_pictures_in_any_sectors(folder, random, size, shape):
    """The first has more sectors than its header can list."""
    views, flats = (random.integers(1, 60000, (n, *shape[1:]), "u2") for n in (shape[0], 2))
    (folder.path / "a.txm").write_bytes(compound(zeiss_streams(views, np.zeros(shape[0])), size))
    assert np.array_equal(load(folder, "a.txm"), views)
    assert np.array_equal(load(folder, "a.txm", 'views="1::2" columns="1:3"'), views[1::2, :, 1:3])
    assert "voxel size: 0.5 x 0.5 x 0.5" in call("info", folder.path / "a.txm").stdout
    streams = zeiss_streams(views[:2], [0, 1, 2], flats, NoOfImages=3, ImagesTaken=2)
    (folder.path / "a.txrm").write_bytes(compound(streams, size))
    assert distance(load(folder, "a.txrm"), -np.log(views[:2] / flats.mean(0))) < 1e-6


@pytest.mark.parametrize(
    ("changes", "spoil", "message"),
    [
        ({"NoOfImages": 3}, bytes, "promises 3 pictures, but has only 2"),
        ({"ImageWidth": 5}, bytes, "ImageData1/Image1 has 24 bytes, where its sizes promise 30"),
        ({"DataType": 7}, bytes, "its DataType is 7"),
        ({"Angles": None}, bytes, "it has no ImageInfo/Angles"),
        ({"Angles": [0.0, np.nan]}, bytes, "ImageInfo/Angles has a number that is not finite"),
        ({"StoRADistance": [20.0, 30.0]}, bytes, "StoRADistance changes from 20 to 30"),
        ({}, lambda data: data[:-600], "is damaged or cut short"),
        ({}, lambda data: data[:-512] + bytes(512), "a chain of sectors is broken"),
        ({}, lambda data: data[4:], "is no compound file"),
        ({}, bytes, "raw counts, but there are no flats"),
    ],
)
def test_bad_zeiss_files_are_refused(folder, changes, spoil, message):
    streams = zeiss_streams(np.ones((2, 3, 4), "u2"), [0, 1], **changes)
    (folder.path / "a.txrm").write_bytes(spoil(compound(streams)))
    assert message in folder.failure('<data id="b" file="a.txrm" save="true"/>')


def write_bruker(folder, views, *changes):
    text = (ROOT / "tests" / "samples" / "scan.log").read_text()
    sizes = zip(("Files=    5", "Rows=    2", "Columns=    3"), views.shape, strict=True)
    for old, new in [*changes, *((key, f"{key[:-5]}{size}") for key, size in sizes)]:
        text = text.replace(old, new)
    (folder.path / "scan_.log").write_bytes((text + "User Name=Zoë\n").encode("latin-1"))
    for number, view in enumerate(views):
        Image.fromarray(view.astype("u2")).save(folder.path / f"scan_{number:08}.tif")


@pytest.mark.parametrize(("stated", "true"), [("CC", 1), ("CW", -1), ("CC", -1)])
def test_a_bruker_scan_whichever_way_it_turns(folder, random, stated, true):
    views = random.poisson(40000 * transmissions("cone-beam", true * DEGREES, shifts=(-1.4, 1.5)))
    changes = ("line)=    1", "line)=17"), ("=CC", f"={stated}"), ("Files=    5", "Files=91")
    write_bruker(folder, views, *changes)
    image, graph = as_newcomer(folder, "scan_.log")
    assert distance(image / 2, TRUTH) < 0.13
    assert ("reverse-angles" in graph) == ((stated == "CC") != (true == 1))


def test_init_finds_the_roll_of_a_cone(folder, random):
    views = random.poisson(40000 * transmissions("cone-beam", DEGREES, roll=4, shifts=(1, 0.5)))
    write_bruker(folder, views, ("line)=    1", "line)=16"))
    image, graph = as_newcomer(folder, "scan_.log")
    assert float(graph.split('roll="')[1].split('"')[0]) == pytest.approx(4, abs=0.3)
    assert distance(image / 2, TRUTH) < 0.13


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ROUND", "SPIRAL", "only a ROUND scan"),
        ("Files=    5", "Files=6", "only 4 are beside it: scan_00000004.tif is missing"),
        ("Rows=    2", "Rows=7", "promises projections of 4 x 7 x 3"),
        ("=CC", "=left", "Rotation Direction is CC or CW"),
        ("=20.000", "=20,5", "scan_.log:11:"),
        ("Object to", "To", "is no log of a SkyScan scan"),
        ("Field Correction=ON", "Field Correction=OFF", "raw counts, but there are no flats"),
    ],
)
def test_bad_bruker_logs_are_refused(folder, old, new, message):
    write_bruker(folder, np.ones((4, 2, 3)), (old, new))
    assert message in folder.failure('<data id="b" file="scan_.log" save="true"/>')


@pytest.mark.parametrize("kind", ["i1", "u1", "<i2", ">u2", "<f2", "<f4", ">f4"])
def test_mrc_modes(folder, random, kind):
    sections = (random.integers(0, 250, (3, 4, 5)) - 125 * ("u" not in kind)).astype(kind)
    (folder.path / "a.rec").write_bytes(mrc(sections, extension=36))
    assert np.array_equal(load(folder, "a.rec", 'rows="1:3" views="::2"'), sections[::2, 1:3])
    assert "voxel size: 2 x 2 x 2" in call("info", folder.path / "a.rec").stdout


@pytest.mark.parametrize(
    ("name", "line"),
    [("a.tlt", "{}\n"), ("a.rawtlt", " {}\r\n"), ("a_ali.mrc.mdoc", "[Z]\nTiltAngle = {}\n")],
)
def test_a_tilt_series(folder, random, name, line):
    degrees = random.permutation(np.arange(-70, 71, 2.0))
    views = -2 * np.log(transmissions("parallel-beam", degrees)) + 0.01 * random.normal(
        size=(71, 32, 36)
    )
    (folder.path / "a_ali.mrc").write_bytes(mrc(views.astype("f4")))
    (folder.path / name).write_text("".join(map(line.format, degrees)))
    assert distance(as_newcomer(folder, "a_ali.mrc")[0], TRUTH) < 0.2


@pytest.mark.parametrize(
    ("changes", "tilts", "message"),
    [
        ({3: 4}, "", "the MRC mode 4"),
        ({2: 3}, "", "promises 1168 bytes"),
        ({0: -1}, "", "is no MRC file"),
        ({16: 2, 17: 1}, "", "another order than x, y, z"),
        ({}, "1\n2\n3\n", "has 3 tilts, but"),
        ({}, "1\n2 3\n", "a.tlt:2: a list of tilts has one on each line"),
    ],
)
def test_bad_mrc_files_are_refused(folder, changes, tilts, message):
    (folder.path / "a.st").write_bytes(mrc(np.ones((2, 3, 4), "f4"), changes=changes))
    (folder.path / "a.tlt").write_text(tilts)
    assert message in folder.failure('<data id="b" file="a.st" save="true"/>')


@pytest.mark.parametrize("rows", [(40,), ()])
def test_paganin_undoes_the_fringes_of_one_material(folder, rows):
    """The fringes are from Fresnel's propagation of the wave."""
    ratio, energy, far, pixel, shape = 200, 20, 25, 0.002, (*rows, 64)
    axes = np.meshgrid(*[np.arange(n) - n / 2 for n in shape], indexing="ij")
    attenuation = 0.05 / (1 + np.exp((np.sqrt(sum(a * a for a in axes)) - 11) / 0.8))
    squared = sum(
        f * f for f in np.meshgrid(*[np.fft.fftfreq(n, pixel) for n in shape], indexing="ij")
    )
    wave = np.fft.fftn(np.exp(-attenuation / 2 * (1 + 1j * ratio)))
    seen = -np.log(
        abs(np.fft.ifftn(wave * np.exp(-1j * np.pi * 1.2398e-6 / energy * far * squared))) ** 2
    )
    body = saved(p=f"paganin(b, {ratio}, {energy}, {far}, {pixel})")
    assert distance(seen, attenuation) > 0.3
    assert distance(folder.run(body, b=np.stack([seen] * 2))["p"][1], attenuation) < 0.02
