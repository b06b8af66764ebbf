"""What ordinary CT scans have wrong: what `init` writes, and what a plain graph is told."""

import re

import h5py
import numpy as np
import pytest
import tifffile

from graphs import call, distance, settings
from scans import data

HALF_TURN, FULL_TURN = np.arange(120) * 1.5, np.arange(180) * 2.0
BODY = np.array([(0, 0, 1, 2), (0.45, 0.2, 0.2, 2), (-0.3, -0.5, 0.15, -1), (-0.5, 0.35, 0.08, 4)])
FBP = """<operator id="A" type="parallel-beam" data="b"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<solver id="x" type="fbp" minimise="fit"/>"""
FAN = ("A.type=cone-beam", "A.pixel-size=2", "A.source-distance=200", "A.detector-distance=200")


def chords(degrees, centre, radius=24, fan=False):
    """Exact line integrals of BODY on 64 columns. A fan is that of FAN."""
    t, u = np.radians(degrees)[:, None, None], np.arange(64)[:, None] + [-0.25, 0.25] - centre
    total = 0
    for x, y, r, density in BODY * [radius, radius, radius, 0.01]:
        a, b = x * np.cos(t) - y * np.sin(t), x * np.sin(t) + y * np.cos(t)
        miss = (200 * a - u * (b + 200)) / np.hypot(u, 200) if fan else a - u
        total = total + 2 * density * np.sqrt(np.maximum(r * r - miss * miss, 0))
    return total.mean(-1)


def error(image, radius=24, within=None, level=False):
    n = image.shape[-1]
    at = np.arange(n) - (n - 1) / 2
    x, y = np.meshgrid(*[(at[:, None] + [-0.25, 0.25]).ravel()] * 2)
    discs = BODY * [radius, radius, radius, 0.01]
    truth = sum(d * (np.hypot(x - a, y - b) < r) for a, b, r, d in discs)
    inside = np.hypot(*np.meshgrid(at, at)) < (within or radius + 3)
    truth, got = truth.reshape(n, 2, n, 2).mean((1, 3))[inside], image.reshape(-1, n, n)[0][inside]
    return distance(got - level * np.median(got - truth), truth)


def counts(integrals, level=20000, seed=0):
    mean = level * np.exp(-np.repeat(integrals[:, None], 4, 1))
    return np.random.default_rng(seed).poisson(mean) + 100


def write_nxtomo(folder, frames, *, degrees=HALF_TURN, flats=None, late=(), **fields):
    flats = counts(np.zeros((6, 64)), seed=1) if flats is None else flats
    parts = [np.full((1, 4, 64), 100), flats, frames, np.reshape(late, (-1, 4, 64))]
    with h5py.File(folder.path / "s.nx", "w") as file:
        file["entry/instrument/detector/data"] = np.concatenate(parts).astype("u2")
        file["entry/instrument/detector/image_key"] = np.repeat([2, 1, 0, 1], list(map(len, parts)))
        file["entry/sample/rotation_angle"] = degrees
        for path, value in fields.items():
            file[f"entry/{path}" if "/" in path else f"entry/instrument/detector/{path}"] = value
    return "s.nx"


def started(folder, scan):
    """The graph that `init` writes, and its image, of which nothing more is said."""
    graph = folder.path / "start.xml"
    done = call("init", folder.path / scan, "-o", graph)
    assert done.returncode == 0, done.stderr
    output = folder.run_file(graph)
    assert not output.log
    return graph.read_text(), output["x"]


def suggested_centre(output):
    return float(re.search(r"agree about column (\d+\.\d+)", output.log)[1])


def test_a_clean_scan_draws_no_word(folder):
    assert not folder.run(data(write_nxtomo(folder, counts(chords(HALF_TURN, 31.5)))) + FBP).log


def test_zingers_a_closed_shutter_and_drifting_flats(folder, random):
    u, late = np.arange(64), np.linspace(0, 1, 120)[:, None]
    first, last = 1 + 0.2 * np.sin(u / 2), 0.8 + 0.16 * np.sin(u / 2 + 0.9)
    frames = counts(chords(HALF_TURN, 33.4) - np.log((1 - late) * first + late * last), 5000)
    flats = counts(-np.log(np.repeat([first, last], 6, 0)), 5000, seed=1)
    for part in (frames, flats):
        part[random.random(part.shape) < 0.003] = 65535
    frames[[40, 41]] = random.normal(100, 2, (2, 4, 64))
    scan = write_nxtomo(folder, frames, flats=flats[:6], late=flats[6:])
    log = folder.run(data(scan)).log
    assert 'skip-views="40 41"' in log and 'remove-zingers="true"' in log
    assert 'interpolate-flats="true"' in folder.run(data(scan, remove_zingers="true")).log
    graph, image = started(folder, scan)
    for name in ("skip-views", "remove-zingers", "interpolate-flats"):
        assert f"<!-- {name}: " in graph and f'{name}="' in graph
    assert error(image) < 0.07


def test_flats_from_after_the_scan_are_found_without_keys(folder):
    gain = 1 + 0.1 * np.sin(np.arange(64) / 3) * np.linspace(0, 1, 120)[:, None]
    np.save(folder.path / "s.npy", 1000 * gain[:, None])
    np.save(folder.path / "flats.npy", 1000 * gain[[0, 0, 0, -1, -1], None])
    assert "interpolate-flats" in folder.run(data("s.npy", flats="flats.npy")).log
    mended = folder.run(data("s.npy", flats="flats.npy", interpolate_flats="true"))
    assert np.abs(mended["b"]).max() < 0.001


def test_skipped_views_take_their_angles_with_them(folder):
    sinogram, kept = chords(HALF_TURN, 31.5), [v for v in range(2, 120, 2) if v not in (6, 50)]
    np.save(folder.path / "s.npy", sinogram)
    body = data("s.npy", views="2::2", skip_views="6 7 50") + FBP
    got = folder.run(body, "--set=A.angles=linspace(0, 178.5, 120)")["x"]
    wanted = folder.run(FBP, "--set=A.angles=t", b=sinogram[kept], t=HALF_TURN[kept])["x"]
    assert distance(got, wanted) < 1e-5


@pytest.mark.parametrize("fan", [False, True])
@pytest.mark.parametrize("centre", [11.3, 52.2])
def test_filtered_back_projection_with_the_axis_near_the_edge(folder, centre, fan):
    flags = settings(f"A.centre={centre}", "A.angles=t", *FAN[: 4 * fan])
    arrays = {"b": chords(FULL_TURN, centre, 42, fan), "t": FULL_TURN}
    assert "off to one side" in folder.run(FBP, *flags, **arrays).log
    output = folder.run(FBP, *flags, "--set=A.widen=1.6", **arrays)
    assert error(output["x"], 42) < 0.09 and not output.log


def test_init_with_the_axis_near_the_edge(folder):
    scan = write_nxtomo(folder, counts(chords(FULL_TURN, 51.7, 44)), degrees=FULL_TURN)
    assert suggested_centre(folder.run(data(scan) + FBP)) == pytest.approx(51.7, abs=0.2)
    graph, image = started(folder, scan)
    assert 'half-fan="true"' in graph and error(image, 44) < 0.05


def test_an_object_wider_than_the_detector(folder):
    scan = write_nxtomo(folder, counts(chords(HALF_TURN, 31.5, 60) / 2))
    plain = folder.run(data(scan) + FBP)
    assert "wider than the detector" in plain.log
    mirrored = folder.run(data(scan) + FBP, "--set=x.beyond=mirror")["x"]
    errors = [error(2 * x, 60, 28, True) for x in (plain["x"], mirrored, started(folder, scan)[1])]
    assert errors[0] > 0.2 and max(errors[1:]) < 0.12


@pytest.mark.parametrize(("degrees", "centre"), [(np.arange(300, 505.0), 34.3), (FULL_TURN, 12.6)])
def test_the_centre_of_a_short_scan_and_of_a_half_fan(folder, degrees, centre):
    flags = settings("A.centre=auto", "A.angles=t", "A.check=false", *FAN)
    output = folder.run(FBP, *flags, b=chords(degrees, centre, fan=True), t=degrees)
    assert output.attributes["A.centre"] == pytest.approx(centre, abs=0.2)


def test_transmissions_in_radians_with_the_index_second_in_the_name(folder):
    degrees = np.arange(120) * 111.24611797 % 180
    (folder.path / "frames").mkdir()
    for index, frame in enumerate((counts(chords(degrees, 31.5)) - 100) / 20000):
        name = f"frames/run_{degrees[index]:.3f}_{index:03}.tif"
        tifffile.imwrite(folder.path / name, frame.astype("f4"), photometric="minisblack")
    named = data("frames", angle_in_name=1) + FBP
    log = folder.run(named).log
    assert 'sort-by="2"' in log and 'transmission="true"' in log
    assert error(folder.run(named, "--set=b.transmission=true")["x"]) < 0.1
    np.savetxt(folder.path / "angles.txt", np.radians(degrees))
    graph, image = started(folder, "frames")
    assert 'angle-unit="radian"' in graph and error(image) < 0.06


@pytest.mark.parametrize(("stated", "words"), [(28.3, "as a column"), (-3.2, "as an offset")])
def test_the_data_decides_what_an_nxtomo_centre_means(folder, stated, words):
    frames = counts(chords(HALF_TURN, 28.3))
    output = folder.run(
        data(write_nxtomo(folder, frames, x_rotation_axis_pixel_position=stated)) + FBP
    )
    assert words in output.log and error(output["x"]) < 0.1


def test_init_checks_a_stated_centre(folder):
    scan = write_nxtomo(folder, counts(chords(HALF_TURN, 34)), x_rotation_axis_pixel_position=31.0)
    graph, image = started(folder, scan)
    assert "but that makes it 31.00" in graph and error(image) < 0.06


@pytest.mark.parametrize(
    ("fields", "system", "axes"),
    [
        ({"x_flipped": True}, "", (2,)),
        ({"y_flipped": True, "x_flipped": False}, "", (1,)),
        ({"instrument/detector/transformations/ry": 180}, "", (1,)),
        ({"instrument/detector/transformations/ry": 180}, "McStas", (2,)),
        ({"instrument/detector/transformations/rz": 180}, "McStas", (1, 2)),
    ],
)
def test_nxtomo_flips_and_the_pixel_at_the_sample(folder, fields, system, axes):
    sizes = {"x_pixel_size": 6.5, "sample/x_pixel_size": 0.5}
    frames = 100 + (counts(chords(HALF_TURN, 31.5)) - 100) * np.array([1, 1, 0.9, 0.8])[:, None]
    flats = np.full((1, 4, 64), 20100.0) - 900 * np.arange(4)[:, None]
    wanted = folder.run(data(write_nxtomo(folder, frames, flats=flats)) + FBP)["x"]
    write_nxtomo(folder, np.flip(frames, axes), flats=np.flip(flats, axes), **fields, **sizes)
    with h5py.File(folder.path / "s.nx", "r+") as file:
        file["entry"].attrs["NeXus_Coordinate_System"] = system
    assert distance(folder.run(data("s.nx") + FBP)["x"], wanted / 0.5) < 1e-4


def write_nikon(folder, axis=0, **keys):
    header = {"Name": "s", "SrcToObject": 200, "SrcToDetector": 400, "DetectorPixelsX": 64}
    header |= {"DetectorPixelsY": 4, "DetectorPixelSizeX": 2, "DetectorPixelSizeY": 2}
    header |= {"WhiteLevel": 20000, "Projections": 180, "AngularStep": 2} | keys
    text = "[XTekCT]\n" + "".join(f"{key}={value}\n" for key, value in header.items())
    (folder.path / "s.xtekct").write_text(text)
    for view, frame in enumerate(counts(chords(FULL_TURN, 31.5 + axis, fan=True)) - 100, 1):
        tifffile.imwrite(folder.path / f"s_{view:04}.tif", frame.astype("u2"))
    return data("s.xtekct") + FBP.replace("parallel", "cone")


def test_nikon_centre_of_rotation_and_reversed_log(folder):
    assert suggested_centre(folder.run(write_nikon(folder, 2))) == pytest.approx(33.5, abs=0.2)
    body = write_nikon(folder, 2, CentreOfRotationTop=4, CentreOfRotationBottom=4)
    plain = folder.run(body)
    assert error(plain["x"][1]) < 0.1 and not plain.log
    lines = [f"{view + 1}: {-angle % 360}\n" for view, angle in enumerate(FULL_TURN)]
    (folder.path / "s.ang").write_text("".join(["Proj Angle(deg)\n", *lines]))
    logged = folder.run(body)
    assert "turn the other way" in logged.log and distance(logged["x"], plain["x"]) < 1e-4


def test_zingers_in_the_flats_alone(folder):
    flats = counts(np.zeros((6, 64)), seed=1)
    flats[2, 1, 20] = 65535
    scan = write_nxtomo(folder, counts(np.zeros((120, 64))), flats=flats)
    assert "remove-zingers" in folder.run(data(scan)).log
    assert np.abs(folder.run(data(scan, remove_zingers="true"))["b"].mean(0)).max() < 0.02


def test_init_finds_the_centre_of_a_noisy_half_turn(folder):
    flats = counts(np.zeros((30, 64)), 200, seed=1)
    scan = write_nxtomo(folder, counts(chords(HALF_TURN, 33), 200), flats=flats)
    centre = re.search(r'centre="(.*?)"', call("init", folder.path / scan).stdout)[1]
    assert float(centre) == pytest.approx(33, abs=0.2)


def test_half_a_turn_is_no_half_fan(folder):
    flags = settings("A.half-fan=true", "A.angles=t")
    assert (
        "needs a full turn" in folder.run(FBP, *flags, b=chords(HALF_TURN, 31.5), t=HALF_TURN).log
    )
