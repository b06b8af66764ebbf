"""What beamlines, scanners and spreadsheets write: NeXus, TIFF, Nikon, NumPy and text."""

import io
import os
import shutil
import subprocess

import h5py
import numpy as np
import pytest
import tifffile

from graphs import ROOT, call, command, distance
from scans import data, discs, write_exchange

KEYS = [2, 2, 1, 1, 0, 0, 0, 3, 0]
FRAME_ANGLES = np.array([0, 0, 0, 0, 10, 50, 90, 77, 130.0])
PROJECT = """<operator id="A" type="parallel-beam" data="b"/>
<data id="back" value="adjoint(A, b)" save="true"/>"""


@pytest.fixture
def frames(random):
    stack = random.integers(300, 900, (9, 3, 8)).astype(np.uint16)
    stack[:2] //= 10
    stack[2:4] += 1000
    stack[7] = 0
    return stack


def attenuation(frames):
    dark, flat = frames[:2].mean(0), frames[2:4].mean(0)
    return -np.log((frames[[4, 5, 6, 8]] - dark) / (flat - dark))


def write_nxtomo(path, stack, entry="entry", keys=KEYS, angles="sample/rotation_angle"):
    with h5py.File(path, "a") as file:
        file[f"{entry}/instrument/detector/data"] = stack
        file[f"{entry}/instrument/detector/image_key"] = keys
        if angles:
            file[f"{entry}/{angles}"] = FRAME_ANGLES


def expect_scan(folder, frames, body, **more):
    got = folder.run(body + PROJECT)
    assert distance(got["b"], attenuation(frames)) < 1e-6
    words = " ".join(f'{name.replace("_", "-")}="{value}"' for name, value in more.items())
    plain = folder.run(
        PROJECT.replace('data="b"', f'data="b" angles="10 50 90 130" {words}'), b=got["b"]
    )
    assert distance(got["back"], plain["back"]) < 1e-6


@pytest.mark.parametrize(
    ("entry", "kind", "angles"),
    [
        ("entry0000", "i4", "sample/rotation_angle"),
        ("entry1/tomo_entry", "f8", "data/rotation_angle"),
    ],
)
def test_nxtomo_image_keys(folder, frames, entry, kind, angles):
    write_nxtomo(folder.path / "s.nx", frames, entry, np.array(KEYS, kind), angles)
    expect_scan(folder, frames, data("s.nx"))
    assert distance(folder.run(data("s.nx", views="1:4:2"))["b"], attenuation(frames)[1::2]) < 1e-6


def test_nxtomo_units_alignment_frames_and_entries(folder, frames):
    write_nxtomo(folder.path / "s.nx", frames, keys=[2, 2, 1, 1, 0, 0, 0, 0, 0])
    with h5py.File(folder.path / "s.nx", "r+") as file:
        detector = file["entry/instrument/detector"]
        detector["image_key_control"] = [2, 2, 1, 1, 0, 0, 0, -1, 0]
        detector["x_pixel_size"] = 2e-4
        detector["x_pixel_size"].attrs["units"] = "m"
        file["entry/sample/rotation_angle"][:] = np.radians(FRAME_ANGLES)
        file["entry/sample/rotation_angle"].attrs["units"] = "rad"
    expect_scan(folder, frames, data("s.nx"), pixel_size=0.2)
    write_nxtomo(folder.path / "s.nx", frames, "other", angles=None)
    assert "/entry, /other" in folder.failure(data("s.nx"))
    expect_scan(folder, frames, data("s.nx", dataset="/entry"), pixel_size=0.2)
    assert "comes with none" in folder.failure(data("s.nx", dataset="other") + PROJECT)


def test_nxtomo_without_flats_or_with_odd_keys(folder, frames):
    write_nxtomo(folder.path / "a.nx", frames, keys=[0] * 9)
    assert "no flats" in folder.failure(data("a.nx"))
    write_nxtomo(folder.path / "b.nx", frames, keys=[0] * 8)
    assert "8 values, but there are 9 frames" in folder.failure(data("b.nx"))
    write_nxtomo(folder.path / "c.nx", frames, keys=[0] * 8 + [7])
    assert "frame 8" in folder.failure(data("c.nx"))


def test_external_links_and_a_detector_with_another_name(folder, frames):
    (folder.path / "raw").mkdir()
    with h5py.File(folder.path / "raw" / "frames.h5", "w") as file:
        file.update(frames=frames, theta=FRAME_ANGLES)
    with h5py.File(folder.path / "s.nxs", "w") as file:
        for name, target in (("camera", "raw/frames.h5"), ("another", "raw/gone.h5")):
            file[f"entry/instrument/{name}/data"] = h5py.ExternalLink(target, "/frames")
            file[f"entry/instrument/{name}/image_key"] = KEYS
        file["entry/camera/theta_value"] = h5py.ExternalLink("raw/frames.h5", "/theta")
        file["entry/camera"].attrs["axes"] = np.array([b"theta_value_set", b".", b"."])
    expect_scan(folder, frames, data("s.nxs"))
    done = call("run", folder.graph(data("s.nxs")), "-o", folder.path / "raw" / "frames.h5")
    assert "one of the graph's inputs" in done.stderr
    (folder.path / "raw" / "frames.h5").unlink()
    assert ".h5, a file that is missing" in folder.failure(data("s.nxs"))


def test_a_virtual_dataset_and_its_missing_part(folder, frames):
    layout = h5py.VirtualLayout(frames.shape, frames.dtype)
    for name, part in (("one.h5", slice(0, 5)), ("two.h5", slice(5, 9))):
        with h5py.File(folder.path / name, "w") as file:
            file.create_dataset("d", data=frames[part], compression="gzip", shuffle=True)
        layout[part] = h5py.VirtualSource(name, "d", frames[part].shape)
    write_nxtomo(folder.path / "s.nx", 0)
    with h5py.File(folder.path / "s.nx", "r+") as file:
        del file["entry/instrument/detector/data"]
        file.create_virtual_dataset("entry/instrument/detector/data", layout)
    expect_scan(folder, frames, data("s.nx"))
    (folder.path / "two.h5").unlink()
    assert "its part d in two.h5 is missing" in folder.failure(data("s.nx"))


def test_a_missing_filter_and_unwritten_chunks_are_named(folder):
    with h5py.File(folder.path / "s.h5", "w") as file:
        file.create_dataset("packed", (8, 8), compression=32013, allow_unknown_filter=True)
        file.create_dataset("begun", (8, 8), chunks=(2, 8))[:2] = 1
    no_plugins = {"env": os.environ | {"HDF5_PLUGIN_PATH": str(folder.path / "none")}}
    assert "filter 32013" in folder.failure(data("s.h5", dataset="packed"), options=no_plugins)
    assert "never written" in folder.run(data("s.h5", dataset="begun")).log


@pytest.mark.parametrize("kind", ["?", "i1", ">u8", "f2", ">f4", np.longdouble])
def test_hdf5_of_any_real_type(folder, kind):
    with h5py.File(folder.path / "a.h5", "w") as file:
        file["a"] = np.array([1, 0, 1], kind)
    assert list(folder.run(data("a.h5", dataset="a"))["b"]) == [1, 0, 1]


@pytest.mark.parametrize("byte", [5, 6, 9, 11])
def test_a_damaged_hdf5_type_is_refused(folder, byte):
    path = folder.path / "a.h5"
    with h5py.File(path, "w") as file:
        file["a"] = np.arange(9, dtype="<u2")
    content = bytearray(path.read_bytes())
    # The type's record: its class, then its size, offset and precision.
    content[content.index(bytes.fromhex("10000000 02000000 0000 1000")) + byte] ^= 8
    path.write_bytes(content)
    assert "damaged" in folder.failure(data("a.h5", dataset="a"))


def test_data_exchange_in_radians(folder):
    angles = np.arange(0, 180, 20.0)
    results = []
    for values, unit in ((angles, "degrees"), (np.radians(angles), "Radians")):
        write_exchange(folder.path / "s.h5", discs(angles, 12, 5.5), values, unit)
        results.append(folder.run(data("s.h5") + PROJECT)["back"])
    assert distance(*results) < 1e-6


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("u1", {"compression": "zlib"}),
        ("u2", {"byteorder": ">", "rowsperstrip": 7}),
        ("u2", {"bigtiff": True, "byteorder": ">", "tile": (16, 32), "compression": "zlib"}),
        ("u4", {"bigtiff": True}),
        ("i2", {"tile": (16, 16)}),
        ("f4", {"byteorder": ">", "compression": "zlib"}),
    ],
)
def test_tiff_in_every_form(folder, random, kind, options):
    pages = random.integers(1, 200, (5, 37, 41)).astype(kind)
    tifffile.imwrite(folder.path / "scan", pages, photometric="minisblack", **options)
    tifffile.imwrite(folder.path / "flat.tif", np.full((37, 41), 250, kind), **options)
    got = folder.run(data("scan", flats="flat.tif", views="1:5:2", rows="14:35:3", columns="9:40"))
    assert distance(got["b"], -np.log(pages[1::2, 14:35:3, 9:40] / 250)) < 1e-6


@pytest.fixture
def nikon(folder):
    """The header's text, and the attenuation in its projections."""
    counts = np.arange(24).reshape(4, 2, 3) * 30 + 200
    for number, page in enumerate(counts, 1):
        tifffile.imwrite(folder.path / f"scan_{number:04}.tif", page.astype("u2"))
    return (ROOT / "tests" / "samples" / "scan.xtekct").read_text(), -np.log(counts / 1000)


@pytest.mark.parametrize(
    ("entries", "stated"),
    [
        ("ObjectRoll=3\nObjectTilt=7", 'roll="3" tilt="-7"'),
        ("CentreOfRotationTop=-0.02\nCentreOfRotationBottom=0.02", 'roll="5.710593"'),
    ],
)
def test_a_nikon_lean_is_applied_unless_it_is_set_to_zero(folder, nikon, entries, stated):
    body = data("scan.xtekct") + PROJECT.replace('parallel-beam"', 'cone-beam" LEAN')
    body += """<function id="fit" type="least-squares" operator="A" data="b"/>
    <solver id="x" type="sirt" minimise="fit" iterations="2"/>"""
    (folder.path / "scan.xtekct").write_text(nikon[0])
    wanted = folder.run(body.replace("LEAN", stated))["x"]
    upright = folder.run(body.replace("LEAN", ""), "--keep-state")["x"]
    (folder.path / "scan.xtekct").write_text(nikon[0].replace("]", "]\n" + entries, 1))
    assert "with a roll of" in folder.failure(body.replace("LEAN", ""), "--resume")
    resumed = folder.run(body.replace("LEAN", 'roll="0" tilt="0"'), "--resume")
    assert np.array_equal(resumed["x"], upright) and "afresh" not in resumed.log
    assert (
        distance(folder.run(body.replace("LEAN", ""))["x"], wanted)
        < 1e-5
        < distance(upright, wanted)
    )


def test_nikon(folder, nikon):
    header, wanted = nikon
    cone = PROJECT.replace("parallel-beam", "cone-beam")
    stated = """data="b" source-distance="50.5" detector-distance="151.5" pixel-size="0.2"
        angles="10 100 190 {}" """
    (folder.path / "scan.xtekct").write_bytes(
        header.upper().replace("=SCAN", "=scan").replace("\n", "\r\n").encode("utf-16")
    )
    for last in (280, 275):
        got = folder.run(data("scan.xtekct") + cone)
        assert distance(got["b"], wanted) < 1e-6
        assert (
            distance(
                got["back"],
                folder.run(cone.replace('data="b"', stated.format(last)), b=wanted)["back"],
            )
            < 1e-6
        )
        (folder.path / "_ctdata.txt").write_text(
            "Projections\tFrames\n4\t1\n\nProjection\tAngle(deg)\tTime(s)\n1\t0\t1\n2\t90\t2\n3\t180\t3\n4\t265\t4\n"
        )
    (folder.path / "scan.xtekct").write_text(header.replace("50.5", "50,5"))
    assert (
        "scan.xtekct:5" in (message := folder.failure(data("scan.xtekct"))) and "decimal" in message
    )
    (folder.path / "scan.xtekct").write_text(header)
    (folder.path / "scan_0003.tif").unlink()
    assert "scan_0003.tif is missing" in folder.failure(data("scan.xtekct"))
    assert "4 x 2 x 3" in call("info", folder.path / "scan.xtekct").stdout


@pytest.mark.parametrize("order", "CF")
def test_npy(folder, random, order):
    body, wanted = "", {}
    for rank, kind in enumerate((">f8", "<i2", "<f2", ">u4", "<f4")):
        wanted[f"a{rank}"] = np.array(
            random.integers(-90 * (kind != ">u4"), 90, (5, 4, 3, 6)[:rank]), kind, order=order
        )
        np.save(folder.path / f"{rank}.npy", wanted[f"a{rank}"])
        body += f'<data id="a{rank}" file="{rank}.npy" save="true"/>'
    got = folder.run(body + data("3.npy", views="1:5:2", rows="1:3", columns="1:"))
    for name, values in (wanted | {"b": wanted["a3"][1::2, 1:3, 1:]}).items():
        assert np.array_equal(got[name], values)


def test_a_header_that_promises_too_much_is_refused(folder):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f4", "fortran_order": False, "shape": (10**5,) * 3}
    )
    (folder.path / "a.npy").write_bytes(header.getvalue())
    assert "promises 4000000000000128 bytes" in folder.failure(data("a.npy"))
    np.save(folder.path / "a.npy", np.ones(3, complex))
    assert "<c16" in folder.failure(data("a.npy"))
    tifffile.imwrite(folder.path / "a.tif", np.ones((4, 4), "f4"))
    with tifffile.TiffFile(folder.path / "a.tif", mode="r+b") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(10**6)
    assert "promises a page of 1000000 x 1000000" in folder.failure(data("a.tif"))
    (folder.path / "a.mtx").write_text(
        "%%MatrixMarket matrix array real general\n1000000 1000000\n1\n"
    )
    assert "promises 1000000000000 entries" in folder.failure(data("a.mtx"))


ANGLES = [-10, 0.5, 45, 1e2]


@pytest.mark.parametrize(
    ("text", "encoding", "field"),
    [
        ("-10\n0.5\n45\n1e2", "utf-8", None),
        ("Scan 7, é\r\nAngle (deg)\r\n\r\n-10\r\n.5\r\n 45 \r\n100\r\n\r\n", "utf-16", None),
        ('"angle"\r"\u221210"\r"0.5"\r"45"\r"100"\r', "utf-8-sig", None),
        ("# a comment\n-10, 0.5, 45, 100\n", "utf-8", None),
        ("-10 0.5  45 100\n", "utf-16-be", None),
        ("angle;;\n-10;;\n0.5;;\n45;;\n100;;\n;;\n", "cp1252", None),
        ("File,Angle\na.tif,-10\nb.tif,0.5\nc.tif,45\nd.tif,100\n", "utf-8", "angle"),
        ("1\t-10\n2\t0.5\n3\t45\n4\t100\n", "utf-8", "1"),
        ("n,angle,note\n-,deg,\n1,-10,a\n2,0.5,b\n3,45,\n4,100,c\n", "utf-8", "angle"),
    ],
)
def test_an_angle_list_however_it_is_saved(folder, text, encoding, field):
    (folder.path / "my ängles.CSV").write_bytes(text.encode(encoding))
    assert (
        list(folder.run(data("my ängles.CSV", **({"field": field} if field else {})))["b"])
        == ANGLES
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,5\n1,5\n2,5\n", "decimal comma"),
        ("angle\n0\n0,5\n1\n", "decimal comma"),
        ("0,5\n1\n", "decimal comma"),
        ("n;angle\n1;0,5\n2;1,5\n", "a.csv:2: '0,5' may be a number with a decimal comma"),
        ("0\n1\n2x\n", "a.csv:3"),
        ("0,good\n90,bad\n", "a.csv:1: expected a number, but found 'good'; 'field' chooses"),
        ("n,angle\n1,0\n2,90\n3,120\n", "'field' chooses one column"),
        ("\n".join(map(str, range(111))), "111 angles, but the data 'b' has 91 projections"),
    ],
)
def test_an_unclear_angle_list_is_refused(folder, text, words):
    (folder.path / "a.csv").write_text(text)
    body = '<data id="theta" file="a.csv"/>' + PROJECT.replace(
        'data="b"', 'data="b" angles="theta"'
    )
    assert words in folder.failure(body, b=np.ones((91, 4)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_graph_and_a_header_however_they_are_saved(folder, encoding):
    home = folder.path / "Données de scan"
    home.mkdir()
    header = (
        (ROOT / "tests" / "samples" / "image.hv")
        .read_text()
        .upper()
        .replace("NUMBERS.BIN", "é n.bin")
    )
    (home / "image").write_bytes(header.replace("\n", "\r\n\r\n").encode(encoding))
    (home / "é n.bin").write_bytes(np.arange(24, dtype="<f4").tobytes())
    text = (
        '<graph version="1">\r\n'
        + data("image")
        + '<data id="c" value="0.5 * b" save="TRUE"/></graph>'
    )
    (home / "g.xml").write_bytes(text.encode(encoding))
    assert np.array_equal(folder.run_file(home / "g.xml")["c"], np.arange(24).reshape(2, 3, 4) / 2)


def test_results_are_exported(folder, random):
    image = random.random((5, 6, 7)).astype("f4")
    body = """<operator id="A" type="parallel-beam" detector="5 7" angles="0" image="5 6 7"
            pixel-size="0.25"/>
        <data id="v" value="b + 0 * adjoint(A, 1)" save="true"/>"""
    (folder.path / "slices").mkdir()
    (folder.path / "slices" / "v_00005.tif").write_text("from a deeper image")
    names = ("v.npy", "v.tif", "v.nxs", "slices/")
    folder.run(body, *(f"--export=v={folder.path}/{name}" for name in names), b=image)
    assert np.array_equal(np.load(folder.path / "v.npy"), image)
    assert np.array_equal(tifffile.imread(folder.path / "v.tif"), image)
    assert np.array_equal(
        tifffile.imread(sorted(map(str, (folder.path / "slices").iterdir()))), image
    )
    with h5py.File(folder.path / "v.nxs") as file:
        plot = file[file.attrs["default"]]["data"]
        assert np.array_equal(plot[plot.attrs["signal"]], image) and list(plot.attrs["axes"]) == [
            "z",
            "y",
            "x",
        ]
        assert list(plot["data"].attrs["voxel_size"]) == [0.25] * 3 and np.all(
            np.diff(plot["x"]) == 0.25
        )
    assert "must end in .npy" in folder.failure(body, "--export=v=v.jpg", b=image)


@pytest.mark.skipif(not shutil.which("time", path="/usr/bin"), reason="there is no GNU time")
def test_loading_needs_no_second_copy(folder):
    with h5py.File(folder.path / "s.h5", "w") as file:
        file["d"] = np.full((300, 400, 500), 7, "u1")
    peaks = []
    for rows in ("0:2", "0:400"):
        graph = folder.graph(
            f'<data id="b" file="s.h5" dataset="d" air-columns="0:2" rows="{rows}"/>'
            '<data id="s" value="sum(b)" save="true"/>'
        )
        words = [
            "/usr/bin/time",
            "-f",
            "%M",
            *command("run", graph, "-o", folder.output, "--quiet"),
        ]
        peaks.append(1024 * int(subprocess.run(words, capture_output=True, check=True).stderr))
    assert 0.9 < (peaks[1] - peaks[0]) / 240e6 < 1.3
