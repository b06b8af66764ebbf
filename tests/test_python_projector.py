"""tomofuse.Projector, against the same operators in a graph."""

import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from package import ENVIRONMENT, tomofuse
from scipy.sparse.linalg import aslinearoperator, lsqr

from graphs import ROOT, distance
from scans import read_counts, stand_in

ANGLES = np.linspace(0, 170, 18)
CONE = {"detector": (5, 11), "angles": 2 * ANGLES, "source_distance": 60, "detector_distance": 20}
KINDS = {
    "slice": ("parallel-beam", {"detector": 21, "angles": ANGLES, "centre": 9.5}),
    "volume": ("parallel-beam", {"detector": (19, 13), "angles": ANGLES, "image": (19, 9, 14)}),
    "octets": ("parallel-beam", {"detector": (16, 24), "angles": ANGLES, "image": (16, 5, 40)}),
    "fourier": ("parallel-beam", {"detector": (3, 16), "angles": ANGLES, "method": "fourier"}),
    "cone": ("cone-beam", CONE),
    "helix": ("cone-beam", CONE | {"pitch": 3, "roll": 2}),
    "timed": ("pet", {"template": ROOT / "tests/samples/timed.hs"}),
}


@pytest.fixture
def small():
    return tomofuse.Projector(detector=8, angles=ANGLES, precision="double")


@pytest.mark.parametrize("kind", KINDS)
def test_it_gives_what_a_graph_does(kind, random):
    type, attributes = KINDS[kind]
    A = tomofuse.Projector(type, **attributes)
    x, y = random.random((2, *A.input_shape), "f4"), random.random((2, *A.output_shape), "f4")
    kept = x.copy(), y.copy()
    graph = tomofuse.Graph()
    graph.operator("A", type, **attributes)
    graph.data("forward", value=f"A({graph.data('u', x[1])})", save=True)
    graph.data("back", value=f"adjoint(A, {graph.data('v', y[1])})", save=True)
    session = graph.session().run()
    assert distance(A(x)[1], session["forward"]) < 1e-6
    assert distance(A.T(y)[1], session["back"]) < 1e-6
    assert np.array_equal(A.T.T @ x[1], A(x)[1])
    assert np.array_equal(x, kept[0]) and np.array_equal(y, kept[1])
    for side, array in ((A, x[0]), (A.T, y[0])):
        array.flat[-1] = np.inf
        with pytest.raises(tomofuse.BadInput, match=re.escape(f"{[n - 1 for n in array.shape]}")):
            side(array)


def test_it_takes_any_real_array_and_any_batch(small, random):
    x = random.integers(0, 9, (2, 3, 8, 8))
    wanted = np.array([[small(image.astype(float)) for image in row] for row in x])
    for given in (x, x.tolist(), x.astype(">f4"), np.asfortranarray(x)):
        assert np.array_equal(small(given), wanted)
    assert small(x[:0]).shape == (0, 3, 18, 8)
    out = np.full_like(wanted, np.nan)
    assert small(x, out=out) is out and np.array_equal(out, wanted)


def test_it_is_a_matrix_to_scipy(small, random):
    matrix, x = small @ np.eye(64), random.random(64)
    operator = aslinearoperator(small)
    assert matrix.shape == operator.shape == (144, 64) and operator.dtype == np.float64
    assert distance(operator.T @ np.eye(144), matrix.T) < 1e-12
    assert distance(small @ x, matrix @ x) < 1e-12
    assert distance(lsqr(small, matrix @ x, atol=1e-12, btol=1e-12, iter_lim=999)[0], x) < 1e-6


def test_threads_and_other_processes_can_share_it(small, random):
    images = random.random((40, 8, 8))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(small, images)), small(images))
    assert np.array_equal(
        pickle.loads(pickle.dumps(small.T))(small(images)), small.T(small(images))
    )


def test_on_a_gpu_each_direction_compiles_once(folder):
    program = """import numpy as np, tomofuse
given = dict(detector=(5, 11), angles=range(0, 360, 20), source_distance=60, detector_distance=20)
host, device = (tomofuse.Projector("cone-beam", device=d, **given) for d in ("cpu", "cuda"))
for x in np.random.default_rng(0).random((2, 3, *host.input_shape)):
    assert np.allclose(device.T(device(x)), host.T(host(x)), rtol=1e-4)
tomofuse.Projector(detector=8, angles=[0, 90], method="fourier", device="cuda")(np.ones((8, 8)))"""
    environment = stand_in(log=folder.path / "log") | ENVIRONMENT
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert re.search(r"BadInput: .*fourier", done.stderr), done.stderr
    counts = read_counts(folder.path / "log")[-1]
    assert counts["compilations"] == 2 and counts["alive"] == 0


def test_its_geometry_is_in_the_terms_of_its_attributes():
    given = CONE | {"centre": 4.25, "centre_row": 1, "pixel_size": 2, "tilt": 3, "pitch": 5}
    geometry = tomofuse.Projector("cone-beam", reverse_angles=True, **given).geometry
    for name in given.keys() - {"detector"}:
        assert getattr(geometry, name) == pytest.approx(given[name])
    assert geometry.voxel_size == (1.5, 1.5, 1.5) and geometry.range == (18, 5, 11)


def test_mistakes_are_named(small):
    spoiled = np.zeros((8, 8))
    spoiled[2, 5] = np.nan
    for mistake, words in (
        (lambda: small(np.ones((8, 9))), r"A takes the shape \(8, 8\)"),
        (lambda: small.T(np.ones(8)), r"A.T takes the shape \(18, 8\)"),
        (lambda: small(spoiled), r"not finite at \[2, 5\]"),
        (lambda: small(np.ma.masked_invalid(spoiled)), "masked"),
        (lambda: small(1j * np.ones((8, 8))), "not real"),
        (lambda: small(np.ones((8, 8)), out=np.ones((8, 18)).T), "'out' must be"),
        (lambda: tomofuse.Projector("blur"), "one of parallel-beam"),
        (lambda: tomofuse.Projector(**CONE), "'parallel-beam' has no 'detector_distance'"),
        (lambda: tomofuse.Projector(detector=8, angles=ANGLES, pixelsize=2), "mean 'pixel_size'"),
    ):
        with pytest.raises(tomofuse.BadInput, match=words):
            mistake()
