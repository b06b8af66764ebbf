"""From a scan to a picture: binning, the centre, rings, `info` and `init`."""

import h5py
import numpy as np
import pytest
import tifffile

from graphs import ROOT, call, distance
from scans import data, discs, write_exchange

FBP = """<operator id="A" type="parallel-beam" data="b" centre="auto"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<solver id="x" type="fbp" minimise="fit"/>"""
HALF_TURN = np.arange(120) * 1.5


def test_bins_are_mean_transmissions_and_keep_the_geometry(folder):
    wanted = discs(HALF_TURN, 99, 52.4, rows=5)
    write_exchange(folder.path / "s.h5", wanted, HALF_TURN)
    fine = folder.run(data("s.h5") + FBP, "--set=A.centre=52.4", "--set=A.image=5 96 96")
    coarse = folder.run(data("s.h5", bin=2, columns="2:") + FBP, "--set=A.centre=52.4")
    assert (
        distance(
            coarse["b"],
            -np.log(np.exp(-wanted[:, :4, 2:98]).reshape(120, 2, 2, 48, 2).mean((2, 4))),
        )
        < 1e-4
    )
    assert distance(coarse["x"], fine["x"][:4].reshape(2, 2, 48, 2, 48, 2).mean((1, 3, 5))) < 0.08
    assert folder.run(data("s.h5", bin="1 3"))["b"].shape == (120, 5, 33)
    assert "whole numbers from 1" in folder.failure(data("s.h5", bin=0))


@pytest.mark.parametrize(
    ("angles", "centre", "attributes"),
    [
        (HALF_TURN, 71.3, {}),
        (np.linspace(100, -80, 61), 88.75, {"columns": "10:"}),
        (np.arange(60) * 3.0, 84.2, {"bin": 2}),
        (np.arange(181) * 360 / 181, 75.6, {}),
        (np.arange(180) * 2.0, 20.4, {}),
    ],
)
def test_the_centre_is_found(folder, random, angles, centre, attributes):
    scan = discs(angles, 160, centre)
    write_exchange(folder.path / "s.h5", scan + random.normal(0, 0.003, scan.shape), angles)
    assert folder.run(data("s.h5", **attributes) + FBP).attributes["A.centre"] == pytest.approx(
        centre, abs=0.3
    )


def test_the_centre_of_a_fan_is_found(folder):
    fan = """type="cone-beam" angles="linspace(0, 358, 180)"
        source-distance="300" detector-distance="100" """
    body = f"""<operator id="S" {fan} detector="120" centre="66.7" image="90 90"/>
        <data id="b" value="S(phantom(S))"/><operator id="A" {fan} data="b" centre="auto"/>"""
    assert folder.run(body).attributes["A.centre"] == pytest.approx(66.7, abs=0.3)


def test_a_centre_that_cannot_be_told_is_not_guessed(folder, random):
    write_exchange(folder.path / "s.h5", discs(HALF_TURN / 2, 60, 30), HALF_TURN / 2)
    assert "needs views over 180 degrees" in folder.failure(data("s.h5") + FBP)
    for scan in (np.zeros((120, 3, 60)), random.random((120, 3, 60))):
        write_exchange(folder.path / "s.h5", scan, HALF_TURN)
        assert "finds no column" in folder.failure(data("s.h5") + FBP)


def test_rings_are_removed(folder):
    clean = discs(HALF_TURN, 200, 99.5)
    stripes = np.zeros(200)
    stripes[[20, 70, 71, 120]] = 0.1, -0.08, -0.06, 0.09
    write_exchange(folder.path / "s.h5", clean + stripes, HALF_TURN)
    errors = [
        np.abs(folder.run(data("s.h5", remove_rings=on))["b"] - clean).max()
        for on in ("false", "true")
    ]
    assert errors[0] > 0.09 and errors[1] < 0.02


def test_info(folder):
    write_exchange(folder.path / "s.h5", np.zeros((120, 3, 60)), HALF_TURN)
    text = call("info", folder.path / "s.h5").stdout
    for words in (
        "Data Exchange",
        "120 x 3 x 60",
        "flats: 2",
        "darks: 1",
        "from 0 to 178.5 degrees",
    ):
        assert words in text
    with h5py.File(folder.path / "plain.h5", "w") as file:
        file["a/b"] = np.ones((2, 3))
    assert "/a/b: 2 x 3" in call("info", folder.path / "plain.h5").stdout
    assert "3 segments" in call("info", ROOT / "tests" / "samples" / "scan.hs").stdout
    assert "labels" in call("info", ROOT / "examples" / "data" / "synthetic.libsvm").stdout
    assert call("info", folder.path / "none").returncode == 2


def test_init_then_run_gives_a_good_image(folder, random):
    """A folder of TIFFs in a dimmer beam than its flat's, with the angles of all frames."""
    home = folder.path / "my <scan> & co"
    (home / "tiffs").mkdir(parents=True)
    counts = random.poisson(6000 * np.exp(-discs(HALF_TURN, 100, 53.2)))
    for number, page in enumerate(counts):
        tifffile.imwrite(home / "tiffs" / f"p_{number}.tif", page.astype("u2"))
    tifffile.imwrite(home / "flat_1.tif", np.full((3, 100), 9000, "u2"))
    np.savetxt(home / "angles.txt", np.pad(HALF_TURN, 3, "edge"))
    done = call("init", "my <scan> & co/tiffs", "-o", "g.xml", cwd=folder.path)
    assert done.returncode == 0 and "takes 3:123" in done.stderr
    image = folder.run_file(folder.path / "g.xml")["x"][-1]
    # The large disc has a density of 1 / 200, and air none.
    assert np.abs(image[38:45, 32:42] - 0.005).max() < 0.001 and np.abs(image[:10]).max() < 0.001
    assert "it exists" in call("init", home / "tiffs", "-o", folder.path / "g.xml").stderr


def test_init_invents_no_angles(folder):
    np.save(folder.path / "s.npy", discs(HALF_TURN, 30, 14.5))
    done = call("init", folder.path / "s.npy")
    assert "no angles" in done.stderr
    (folder.path / "g.xml").write_text(done.stdout)
    assert "needs 'angles'" in call("check", folder.path / "g.xml").stderr
    assert (
        folder.run_file(folder.path / "g.xml", "--set=A.angles=linspace(0, 178.5, 120)")["x"].max()
        > 0
    )


def test_init_for_samples(folder):
    call("init", ROOT / "examples" / "data" / "synthetic.libsvm", "-o", folder.path / "g.xml")
    objective = folder.run_file(folder.path / "g.xml").history("objective")
    assert objective[-1] < 0.8 * objective[0]
