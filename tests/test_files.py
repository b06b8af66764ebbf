"""Each file format, as it is really written, and as it is when something is wrong with it."""

import h5py
import numpy as np
import PIL.Image
import pytest
import scipy.io
import scipy.sparse
from scipy.spatial.transform import Rotation

from graphs import ROOT, distance, saved
from scans import data, write_cil


def write_tiff(path, *pages, **options):
    images = [PIL.Image.fromarray(page) for page in pages]
    images[0].save(path, save_all=len(images) > 1, append_images=images[1:], **options)


@pytest.fixture
def scan(folder, random):
    """A Data Exchange file of 6 x 4 x 10 counts, and the attenuation that it stands for."""
    raw = random.integers(300, 900, (6, 4, 10)).astype(np.uint16)
    flats = random.integers(1000, 1100, (3, 4, 10)).astype(np.uint16)
    darks = random.integers(90, 110, (2, 4, 10)).astype(np.uint16)
    with h5py.File(folder.path / "scan.h5", "w") as file:
        file.create_dataset("exchange/data", data=raw, compression="gzip")
        file["exchange/data_white"], file["exchange/data_dark"] = flats, darks
        file["exchange/theta"] = np.radians([0, 20, 50, 90, 130, 170])
        file["exchange/theta"].attrs["units"] = "radians"
    return -np.log((raw - darks.mean(0)) / (flats.mean(0) - darks.mean(0)))


def test_data_exchange_with_cropping_keeps_its_geometry(folder, scan):
    body = (
        data("scan.h5", views="1:6:2", rows="1:3", columns="2::2")
        + """
    <operator id="A" type="parallel-beam" data="b" centre="5"/>
    <operator id="B" type="parallel-beam" detector="2 4" angles="20 90 170" centre="1.5"
            pixel-size="2"/>
    <operator id="C" type="parallel-beam" data="doubled" angles="0 20 50 90 130 170" centre="5"/>
    """
        + saved(doubled="2 * b", found="A(1)", wanted="B(1)", derived="C(1)")
    )
    output = folder.run(body)
    assert distance(output["b"], scan[1::2, 1:3, 2::2]) < 1e-6
    assert distance(output["found"], output["wanted"]) < 1e-6
    assert distance(output["derived"], output["wanted"]) < 1e-6


def test_air_columns_are_the_files_and_cover_the_kept_rows(folder, scan):
    air = np.exp(-scan[:, 1:3, :2]).mean((1, 2), keepdims=True)
    found = folder.run(data("scan.h5", rows="1:3", columns="4:9", air_columns="0:2"))["b"]
    assert distance(found, scan[:, 1:3, 4:9] + np.log(air)) < 1e-6


def test_sinogram_order_is_honoured(folder, scan):
    with h5py.File(folder.path / "scan.h5", "r+") as file:
        turned = file["exchange/data"][()].transpose(1, 0, 2)
        del file["exchange/data"]
        file["exchange/data"] = turned
        file["exchange/data"].attrs["axes"] = "y:theta:x"
    assert distance(folder.run(data("scan.h5", rows="1:4"))["b"], scan[:, 1:]) < 1e-6


@pytest.mark.usefixtures("scan")
def test_what_a_scan_lacks_is_named(folder):
    projector = '<operator id="A" type="parallel-beam" data="b"/>'
    message = folder.failure(data("scan.h5") + projector, "--set=A.angles=linspace(0, 179, 111)")
    assert "111 angles, but the data 'b' has 6 projections" in message
    assert "within 0:4" in folder.failure(data("scan.h5", rows="0:5"))
    assert "did you mean '/exchange/data'?" in folder.failure(
        data("scan.h5", dataset="/exchange/dta")
    )
    with h5py.File(folder.path / "scan.h5", "r+") as file:
        del file["exchange/theta"]
    assert "needs 'angles'" in folder.failure(data("scan.h5") + projector)
    with h5py.File(folder.path / "scan.h5", "r+") as file:
        del file["exchange/data_white"]
    assert "raw counts, but there are no flats" in folder.failure(data("scan.h5"))


def test_bad_pixels_are_filled_and_counted(folder):
    raw, flat = np.full((2, 5, 9), 550, np.uint16), np.full((5, 9), 1000, np.uint16)
    raw[0, 1, 1], raw[0, 3, 4], raw[0, 0, 8], flat[0, 8] = 90, 100, 500, 100
    write_tiff(folder.path / "raw.tif", *raw)
    write_tiff(folder.path / "flat.tif", flat)
    write_tiff(folder.path / "dark.tif", np.full((5, 9), 100, np.uint16))
    output = folder.run(data("raw.tif", flats="flat.tif", darks="dark.tif", views="0:1"))
    assert distance(output["b"], np.full((1, 5, 9), np.log(2))) < 1e-6
    assert "3 pixels" in output.log
    write_tiff(folder.path / "raw.tif", raw[1], 0 * raw[1])
    assert "view 1 of" in folder.failure(data("raw.tif", flats="flat.tif"))
    write_tiff(folder.path / "flat.tif", flat[1:])
    assert "have the shape 4 x 9" in folder.failure(data("raw.tif", flats="flat.tif"))


@pytest.mark.parametrize("file", ["stack", "stack/p_*.tif", "pages.tiff"])
def test_tiff_stacks_are_read_in_numeric_order(folder, random, file):
    pages = random.random((11, 40, 7)).astype(np.float32)
    (folder.path / "stack").mkdir()
    for number, page in enumerate(pages, 1):
        write_tiff(folder.path / "stack" / f"p_{number}.tif", page)
    write_tiff(folder.path / "pages.tiff", *pages, compression="tiff_lzw", strip_size=200)
    assert (
        folder.run(data(file, rows="9:33:3", columns="2:6"))["b"] == pages[:, 9:33:3, 2:6]
    ).all()


def test_one_tiff_is_a_sinogram_and_odd_ones_are_named(folder, random):
    page = random.random((9, 7)).astype(np.float32)
    write_tiff(folder.path / "p1.tif", page)
    assert (folder.run(data("p1.tif", views="1:9:3"))["b"] == page[1::3]).all()
    write_tiff(folder.path / "p2.tif", page[1:])
    assert "p2.tif is 8 x 7" in folder.failure(data("p*.tif"))
    (folder.path / "p2.tif").write_bytes((folder.path / "p1.tif").read_bytes()[:-100])
    assert "promises a page of 9 x 7" in folder.failure(data("p2.tif"))
    assert "no file matches" in folder.failure(data("q*.tif"))


def test_plain_arrays_of_any_rank_and_type(folder, random):
    arrays = {
        "s": 2.5,
        "m": np.array([True, False]),
        "q": random.integers(-9, 9, (2, 3, 4, 5), np.int8),
    }
    output = folder.run(saved(a="s", c="m", d="q"), **arrays)
    assert all(
        np.array_equal(output[out], arrays[name]) for out, name in zip("acd", arrays, strict=True)
    )
    assert "not finite (NaN, infinite, or too large for float32) at [1, 0]" in folder.failure(
        saved(a="u"), u=[[1, 2], [np.nan, 4]]
    )
    assert "does not hold real numbers" in folder.failure("", u="text")
    (folder.path / "cut.h5").write_bytes((folder.path / "in.h5").read_bytes()[:500])
    assert "as HDF5" in folder.failure(data("cut.h5", dataset="/u"))


def test_paths_are_relative_to_where_they_are_written(folder):
    graph = folder.graph(saved(a="u"), u=[1.0])
    elsewhere = folder.path / "é t"
    elsewhere.mkdir()
    with h5py.File(elsewhere / "in.h5", "w") as file:
        file["u"] = [2.0]
    assert folder.run_file(graph, cwd=elsewhere)["a"] == 1
    assert folder.run_file(graph, "--set=u.file=in.h5", cwd=elsewhere)["a"] == 2


LIBSVM = "# two samples and an empty one\n+1 1:0.5 4:-2\n\n0 qid:7 2:1e1  # a note\n-1\n"
MATRIX = '<operator id="A" type="matrix" data="b"/>' + saved(sums="A(1)", columns="adjoint(A, 1)")


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_libsvm_however_it_is_saved(folder, encoding, ending):
    (folder.path / "set").write_bytes(LIBSVM.replace("\n", ending).encode(encoding))
    body = data("set", field="features") + '<data id="y" file="set" field="labels" save="true"/>'
    output = folder.run(body + MATRIX)
    assert output["b"].tolist() == [[0.5, 0, 0, -2], [0, 10, 0, 0], [0, 0, 0, 0]]
    assert output["y"].tolist() == [1, 0, -1]
    assert output["sums"].tolist() == [-1.5, 10, 0]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 2:0,5", "decimal point"),
        ("1 3:1 2:1", "must rise"),
        ("yes 1:1", "a label"),
        ("1 2", "no ':'"),
        ("1 1:nan", "'nan'"),
    ],
)
def test_a_bad_libsvm_line_is_named(folder, line, words):
    (folder.path / "set").write_text(f"1 1:1\n{line}\n")
    message = folder.failure(data("set", field="features"))
    assert "set:2: " in message
    assert words in message


@pytest.mark.parametrize("form", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.coo_matrix])
def test_matrix_market(folder, random, form, store):
    matrix = random.random((5, 5)) * (random.random((5, 5)) < 0.5)
    matrix = matrix + {"general": 0, "symmetric": 1, "skew-symmetric": -1}[form] * matrix.T
    scipy.io.mmwrite(folder.path / "m.mtx", store(matrix), symmetry=form)
    output = folder.run(data("m.mtx") + MATRIX)
    assert distance(output["b"], matrix) < 1e-6
    assert distance(output["columns"], matrix.sum(0)) < 1e-6


def test_a_bad_matrix_market_file_is_named(folder):
    header = "%%MatrixMarket matrix coordinate real general\n2 2 2\n"
    for text, words in {
        header + "1 1 5\n": "promises 2 entries, but the file has 1",
        header + "1 1 5\n3 1 5\n": "m.mtx:4: the row must be a whole number from 1 to 2",
        header.replace("real", "complex"): "'complex'",
    }.items():
        (folder.path / "m.mtx").write_text(text)
        assert words in folder.failure(data("m.mtx"))


HEADER = (ROOT / "tests" / "conformance" / "rays" / "span3.hs").read_text()


@pytest.fixture
def sinogram(folder, random):
    values = random.integers(0, 99, (24, 19, 18))
    segments = np.split(values, [5, 14], axis=1)
    (folder.path / "span3.s").write_bytes(b"".join(s.astype("<f4").tobytes() for s in segments))
    (folder.path / "s.hs").write_text(HEADER)
    return values


def test_interfile_sinograms_in_any_form(folder, sinogram):
    assert (folder.run(data("s.hs"), f"--export=b={folder.path}/copy.hs")["b"] == sinogram).all()
    projector = '<operator id="A" type="pet" data="b"/>' + saved(s="A(1)", image="image(A)")
    original, copy = folder.run(data("s.hs") + projector), folder.run(data("copy.hs") + projector)
    assert (copy["b"] == sinogram).all()
    assert distance(copy["s"], original["s"]) < 1e-6
    assert original["image"].shape == (9, 19, 19)

    text = (
        HEADER.replace("[3]", "[t]")
        .replace("[2]", "[3]")
        .replace("[t]", "[2]")
        .replace("LITTLE", "BIG")
    )
    text = text.replace("float", "signed integer").replace("pixel := 4", "pixel:=2")
    text = text.replace(
        "!END", "image scaling factor [1] := 0.5\ndata offset in bytes[1] := 6\n!END"
    )
    text = text.upper().replace("SPAN3.S", "span3.s").replace(" ", "  ").replace("\n", "\r\n")
    (folder.path / "s.hs").write_text(text)
    segments = np.split((-2 * sinogram).astype(">i2"), [5, 14], axis=1)
    (folder.path / "span3.s").write_bytes(
        b"header" + b"".join(s.transpose(1, 0, 2).tobytes() for s in segments)
    )
    assert (folder.run(data("s.hs"))["b"] == -sinogram).all()


def test_interfile_images_keep_their_voxels(folder, sinogram):
    projector = '<operator id="A" type="pet" template="s.hs" image="4 6 7" voxel-size="3 5 8"/>'
    body = projector + saved(u="noise(A)", s="A(u)")
    first = folder.run(body, f"--export=u={folder.path}/u.hv")
    body = (
        data("u.hv") + '<operator id="A" type="pet" template="s.hs" image="b"/>' + saved(s="A(b)")
    )
    assert (folder.run(body)["s"] == first["s"]).all()
    assert first["s"].shape == sinogram.shape


@pytest.mark.usefixtures("sinogram")
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "dimensions := 4",
            "dimensions := 5\nmatrix axis label [5] := timing positions\nmatrix size [5] := 9",
            "lacks 'size of unmashed TOF time bins (ps)'",
        ),
        ("data := PET", "data := PET\ndata format := CoincidenceList", "list-mode"),
        ("[3] := 24", "[3] := 2400", "promises 3283200 bytes"),
        ("{5,9,5}", "{5,9}", "has 2 values, but it should have 3"),
        ("Number of rings := 5", "", "lacks 'number of rings'"),
        (":= 0.8", ":= 0,8", "decimal point"),
        ("span3.s", "gone.s", "cannot open the data file"),
    ],
)
def test_a_bad_interfile_header_is_named(folder, old, new, words):
    (folder.path / "s.hs").write_text(HEADER.replace(old, new))
    assert words in folder.failure(data("s.hs"))


@pytest.mark.usefixtures("sinogram")
def test_negative_counts_are_refused_until_they_are_clipped(folder):
    body = (
        data("s.hs")
        + """<data id="counts" value="b - 1"/><operator id="A" type="pet" data="counts"/>
    <function id="fit" type="kullback-leibler" operator="A" data="counts"/>
    <solver id="x" type="osem" minimise="fit" iterations="2"/>"""
    )
    assert 'value="max(b, 0)"' in folder.failure(body)
    assert folder.run(body, "--set=counts.value=max(b - 1, 0)")["x"].max() > 0


def test_cil_geometry_is_honoured_as_it_stands(folder):
    """A source at +y is the default scanner in a mirror, turning the other way."""
    u = np.zeros((41, 41))
    u[8:16, 22:30] = 1
    body = """<operator id="A" type="cone-beam" detector="41" angles="-linspace(0, 355, 72)"
            centre="21"
                source-distance="30" detector-distance="15" pixel-size="0.5"/>""" + saved(s="A(u)")
    sinogram = folder.run(body, u=u[::-1])["s"]
    vectors = {
        "source/position": [0, 30],
        "detector/position": [-0.5, -15],
        "detector/direction_x": [1, 0],
    }
    channels = np.stack([0 * sinogram, sinogram])
    write_cil(
        folder.path / "a.nxs", channels, "channel angle horizontal", vectors, pixel_size_h=0.5
    )
    body = (
        data("a.nxs", channel=1)
        + """<operator id="A" type="cone-beam" data="b"/>
    <function id="fit" type="least-squares" operator="A" data="b"/><solver id="x" type="fbp"
            minimise="fit"/>"""
    )
    output = folder.run(body + saved(s="A(u)"), u=u)
    assert distance(output["s"], sinogram) < 1e-5
    assert distance(output["x"], u) < 0.25
    assert "2 channels" in folder.failure(data("a.nxs", channel=2))
    assert distance(folder.run(data("a.nxs"))["b"], channels) < 1e-6


def test_cil_axes_in_another_order_and_a_panel_upside_down(folder, random):
    values = random.random((72, 5, 6)).astype(np.float32)
    vectors = {"source/position": [0, -30, 0], "detector/position": [0, 15, 0]}
    attributes = {
        "pixel_size_h": 1,
        "pixel_size_v": 1,
        "dimension": "3D",
        "panel_origin": "top-left",
    }
    stored = values[:, ::-1].transpose(1, 0, 2)
    write_cil(folder.path / "a.nxs", stored, "vertical angle horizontal", vectors, **attributes)
    assert (folder.run(data("a.nxs", rows="0:3"))["b"] == values[:, :3]).all()
    vectors["detector/direction_y"] = [0.1, 0, 1]
    write_cil(folder.path / "a.nxs", stored, "vertical angle horizontal", vectors, **attributes)
    assert "its detector is skewed" in folder.failure(data("a.nxs"))


@pytest.mark.parametrize("side", [1, -1])
def test_cil_with_a_leaning_axis(folder, random, side):
    axis = np.array([0.2, -0.3, 1]) / np.linalg.norm([0.2, -0.3, 1])
    place = np.array([0.5, 1, -0.7])
    scanner = np.array([[0.4, -30 * side, 1], [-1, 15 * side, 2], [1, 0, 0], [0, 0, 1]])
    config = {"source/position": scanner[0], "detector/position": scanner[1]}
    config |= {"rotation_axis/direction": axis, "rotation_axis/position": place}
    sizes = {"pixel_size_h": 1, "pixel_size_v": 1, "dimension": "3D"}
    write_cil(
        folder.path / "a.nxs", np.ones((72, 9, 11)), "angle vertical horizontal", config, **sizes
    )
    scanner[:2] -= place
    pivot = np.cross(axis, [0, 0, 1])
    upright = Rotation.from_rotvec(pivot / np.linalg.norm(pivot) * np.arccos(axis[2]))
    turns = Rotation.from_euler("z", -5.0 * np.arange(72)[:, None], degrees=True) * upright
    body = data("a.nxs") + saved(s="A(u)", same="B(u)")
    for name, more in (("A", ""), ("B", 'vectors="v"')):
        body += f'<operator id="{name}" type="cone-beam" data="b" voxel-size="0.7" {more}/>'
    vectors = np.einsum("vij,kj->vki", turns.as_matrix(), scanner)
    output = folder.run(body, u=random.random((9, 11, 11)), v=vectors)
    assert distance(output["s"], output["same"]) < 1e-4
