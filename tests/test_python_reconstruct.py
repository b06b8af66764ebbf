"""tomofuse.reconstruct and init, on files and on arrays."""

import os
import signal

import h5py
import numpy as np
import pytest
from package import tomofuse

from graphs import ROOT, Output, call, distance
from scans import discs, stand_in, write_exchange

pytestmark = pytest.mark.filterwarnings("error")
ANGLES, CENTRE = np.arange(60) * 3.0, 33.25
SCAN = discs(ANGLES, 64, CENTRE, 4) + np.random.default_rng(0).normal(0, 0.004, (60, 4, 64))


def arrays_in(path):
    with h5py.File(path) as file:
        return [file[f"exchange/{name}"][()] for name in ("data", "data_white", "data_dark")]


def test_a_file_and_its_arrays_give_what_init_and_run_do(folder):
    path = folder.path / "scan.h5"
    write_exchange(path, SCAN, ANGLES)
    (folder.path / "scan.xml").write_text(call("init", path).stdout)
    wanted = folder.run_file(folder.path / "scan.xml", "--png", folder.path / "wanted.png")
    counts, flats, darks = arrays_in(path)
    for result in (
        tomofuse.reconstruct(path),
        tomofuse.reconstruct(counts, ANGLES, flats=flats, darks=darks),
    ):
        assert np.array_equal(result.image, wanted["x"])
        assert np.array_equal(result.history["objective"], wanted.history("objective"))
        assert abs(result.centre - CENTRE) < 0.1 and result.voxel_size == (1, 1, 1)
        assert f'id="alpha" value="{result.weight:g}"' in wanted.attributes["graph"]
        assert result._repr_png_() == (folder.path / "wanted.png").read_bytes()
        assert f"centre {result.centre:.2f}" in repr(result) and "<img" in result._repr_html_()
    assert np.array_equal(result.graph.session().run()["x"], result.image)
    result.graph.operator("A", "parallel-beam", data="b", angles=ANGLES, centre=9, replace=True)
    assert distance(result.projector(result.image), SCAN) < 0.05
    for name in ("x.h5", "x.npy"):
        result.save(folder.path / name)
    assert np.array_equal(np.load(folder.path / "x.npy"), Output(folder.path / "x.h5", "")["x"])


@pytest.mark.parametrize(
    "keywords",
    [
        {"bin": 2},
        {"columns": slice(5, 62), "rows": "1:3"},
        {"columns": slice(2, None, 2), "views": "::2"},
        {"skip_views": [7, 8], "pixel_size": 0.01},
    ],
    ids=str,
)
def test_the_centre_is_in_the_files_columns_whatever_is_kept(keywords):
    result = tomofuse.reconstruct(SCAN, ANGLES, weight=1e-4, solver="pdhg", passes=1, **keywords)
    assert abs(result.centre - CENTRE) < 0.2


def test_the_weight_is_chosen_for_the_data_as_it_is_kept():
    tall = np.repeat(SCAN, 20, 1) + np.random.default_rng(1).normal(0, 0.01, (60, 80, 64))
    binned = tall[:, 8:72].reshape(60, 32, 2, 32, 2).mean((2, 4))
    graphs = (
        tomofuse.init(tall, ANGLES, rows="8:72", bin=2, centre=CENTRE, pixel_size=0.5),
        tomofuse.init(binned, ANGLES, centre=(CENTRE - 0.5) / 2),
    )
    first, second = (graph.session().numbers("alpha") for graph in graphs)
    assert first == second


def test_a_cone_beam_is_found_from_its_distances():
    geometry = {"source_distance": 80, "detector_distance": 40, "pixel_size": 1.5}
    angles = np.arange(72) * 5.0
    A = tomofuse.Projector("cone-beam", detector=(6, 48), angles=angles, centre=25.5, **geometry)
    y, x = np.mgrid[-24:24, -24:24]
    image = np.zeros((6, 1, 1)) + (np.hypot(x - 5, y) < 11) + (np.hypot(x + 9, y - 8) < 4)
    result = tomofuse.reconstruct(A(0.02 * image), angles, solver="fdk", **geometry)
    assert abs(result.centre - 25.5) < 0.15 and result.weight is None
    assert result.voxel_size == (1, 1, 1) and distance(result.image[3], 0.02 * image[3]) < 0.25


def test_vectors_need_no_angles():
    sine, cosine, zero = np.sin(np.radians(ANGLES)), np.cos(np.radians(ANGLES)), 0 * ANGLES
    column = np.c_[cosine, -sine, zero]
    vectors = np.c_[sine, cosine, zero, (31.5 - CENTRE) * column, column, zero, zero, zero + 1]
    given = tomofuse.reconstruct(SCAN, vectors=vectors, projector="parallel-beam", weight=0.01)
    assert (
        distance(given.image, tomofuse.reconstruct(SCAN, ANGLES, centre=CENTRE, weight=0.01).image)
        < 0.03
    )


def test_a_roll_is_found_whatever_is_kept():
    angles, (z, y, x) = np.arange(60) * 6.0, np.mgrid[-16:16, -24:24, -24:24]
    balls = ((0, 0, 0, 14), (5, 3, 7, 4), (-5, 5, -8, 3), (2, -7, 0, 3))
    image = sum(0.02 * (np.hypot(np.hypot(x - a, y - b), z - c) < r) for a, b, c, r in balls)
    scan = tomofuse.Projector(detector=(32, 48), angles=angles, roll=3, image=image.shape)(image)
    with pytest.warns(tomofuse.TomofuseWarning, match="straighten"):
        graph = tomofuse.init(scan, angles, bin=2, rows="4:28", columns="4:46", solver="fbp")
    assert abs(graph.session().numbers("b.straighten")[0] - 3) < 0.3


def test_angles_come_in_any_form(folder):
    np.savetxt(folder.path / "theta.txt", ANGLES)
    wanted = tomofuse.reconstruct(SCAN, ANGLES, solver="fbp").image
    for angles in (list(ANGLES), "linspace(0, 177, 60)", str(folder.path / "theta.txt")):
        assert distance(tomofuse.reconstruct(SCAN, angles, solver="fbp").image, wanted) < 1e-5
    given = tomofuse.reconstruct(SCAN, np.radians(ANGLES), angle_unit="radian", solver="fbp")
    with pytest.warns(tomofuse.TomofuseWarning, match='angle_unit="radian"'):
        guessed = tomofuse.reconstruct(SCAN, np.radians(ANGLES), solver="fbp")
    assert distance(given.image, wanted) < 1e-5 and distance(guessed.image, wanted) < 1e-5


def test_what_is_given_is_not_changed():
    light = np.exp(-SCAN)
    with pytest.warns(tomofuse.TomofuseWarning, match='transmission="true"'):
        assert 'transmission="true"' in tomofuse.init(light, ANGLES, weight=1).xml()
    xml = tomofuse.init(light, ANGLES, weight=1, transmission=False, centre=30, widen=1).xml()
    assert all(words in xml for words in ('transmission="false"', 'centre="30"', 'widen="1"'))


def test_pet_and_tables_go_the_same_way(folder):
    graph = tomofuse.Graph()
    graph.operator("A", "pet", template=ROOT / "tests/samples/timed.hs")
    graph.data("b", value="A(1)", save=True)
    graph.session().run().export("b", folder.path / "b.hs")
    result = tomofuse.reconstruct(folder.path / "b.hs", weight=0.01, image=(5, 9, 9))
    assert result.image.shape == (5, 9, 9) and result.weight == 0.01 and result.centre is None
    assert abs(result.image[2, 4, 4] - 1) < 0.1
    with pytest.raises(tomofuse.BadInput, match=r"bin=2.*for a CT scan"):
        tomofuse.init(folder.path / "b.hs", bin=2)
    table = tomofuse.reconstruct(ROOT / "examples/data/synthetic.libsvm")
    assert table.image.ndim == 1 and table.voxel_size is None and table._repr_png_() is None


def test_on_a_gpu(monkeypatch):
    for name, value in stand_in().items():
        monkeypatch.setenv(name, value)
    host, device = (
        tomofuse.reconstruct(SCAN, ANGLES, solver="fbp", device=d) for d in ("cpu", "cuda")
    )
    assert distance(device.image, host.image) < 1e-5
    wide = discs(np.arange(1200) * 0.15, 768, 383.5, 1)
    for name in ("cpu", "cuda"):
        xml = tomofuse.init(wide, np.arange(1200) * 0.15, weight=1, centre=383.5, device=name).xml()
        assert ('method="fourier"' in xml) == (name == "cpu")


def test_ctrl_c_ends_the_search_for_a_weight(monkeypatch):
    def interrupt(bar, record):
        titles.append(record.title)
        os.kill(os.getpid(), signal.SIGINT)

    titles = []
    monkeypatch.setattr("tomofuse._bar.Bar.show", interrupt)
    with pytest.raises(KeyboardInterrupt):
        tomofuse.reconstruct(SCAN, ANGLES, progress=True)
    assert titles == [b"weight of tv"]


@pytest.mark.parametrize(
    ("scan", "keywords", "words"),
    [
        (SCAN, {"angles": None}, "give 'angles'"),
        (SCAN, {"angles": ANGLES[1:]}, r"angles=\.\.\.\).*59 angles, but the scan has 60"),
        (SCAN[0, 0], {}, "has the shape 64"),
        (np.ma.masked_less(SCAN, 0), {}, "masked"),
        (SCAN, {"center": 3}, r"center=3\).*did you mean 'centre'"),
        (SCAN, {"pixel_size": -1}, r"pixel_size=-1\).*above 0"),
        (SCAN, {"source_distance": 90}, "needs 'detector_distance'"),
        (SCAN, {"angles": None, "vectors": np.ones((60, 12))}, "what kind of beam"),
        (SCAN, {"flats": np.ones((4, 63))}, "flats"),
        (SCAN, {"solver": "pdgh"}, "did you mean 'pdhg'"),
        (SCAN, {"solver": "fbp", "weight": 1}, "no prior"),
        (SCAN, {"weight": "much"}, r"weight='much'\)"),
    ],
)
def test_a_mistake_names_its_argument(scan, keywords, words):
    with pytest.raises(tomofuse.BadInput, match=rf"^reconstruct\(.*{words}"):
        tomofuse.reconstruct(scan, **{"angles": ANGLES} | keywords)
