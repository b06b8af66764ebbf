"""Arrays of more than three axes, of which stencils see the last three."""

import numpy as np
import pytest

from graphs import call, distance, saved
from scans import any_gpu

STENCILS = saved(
    moved="shift(u, 1, -1, 2)",
    computed="shift(exp(u) + coordinate(u, 2), -1, 0, 0)",
    within="inside(u, -2, 0, 1)",
    places=" + ".join(f"{10**axis} * coordinate(u, {axis})" for axis in range(5)),
    total="sum(u * shift(u, 1, 0, 0))",
)
DENOISE = """<function id="fit" type="least-squares" data="b"/>
<function id="tv" type="total-variation" weight="0.2"/>
<solver id="x" type="pgd" minimise="fit tv" iterations="3"/>"""


def shifted(u, *offsets):
    padded = np.pad(u, [(0, 0)] * (u.ndim - 3) + [(2, 2)] * 3)
    return np.roll(padded, [-offset for offset in offsets], (-3, -2, -1))[..., 2:-2, 2:-2, 2:-2]


@pytest.mark.parametrize("flag", ["--threads=2", "--no-fuse", "--device=cuda"])
def test_a_stencil_stays_within_each_volume(folder, random, flag):
    u = random.random((2, 3, 4, 5, 19))
    output = folder.run_file(folder.graph(STENCILS, u=u), flag, env=any_gpu())
    places = np.indices(u.shape)
    assert distance(output["moved"], shifted(u, 1, -1, 2)) < 1e-6
    assert distance(output["computed"], shifted(np.exp(u) + places[2], -1, 0, 0)) < 1e-6
    assert np.array_equal(output["within"], shifted(np.ones_like(u), -2, 0, 1))
    assert np.array_equal(output["places"], np.tensordot(10 ** np.arange(5), places, 1))
    assert distance(output["total"], (u * shifted(u, 1, 0, 0)).sum()) < 1e-6


def test_total_variation_takes_each_volume_by_itself(folder, random):
    # It is large enough for its kernels to run as a wavefront.
    b = random.random((2, 1, 9, 48, 48))
    together = folder.run(DENOISE, b=b)["x"]
    for volume in range(2):
        assert distance(together[volume, 0], folder.run(DENOISE, b=b[volume, 0])["x"]) < 1e-6


def test_a_checkpoint_holds_outer_axes(folder, random):
    b = random.random((2, 2, 3, 4, 5))
    whole = folder.run(DENOISE, b=b)["x"]
    folder.run(DENOISE, "--set=x.iterations=1", "--keep-state", b=b)
    resumed = folder.run(DENOISE, "--resume", b=b)
    assert "afresh" not in resumed.log and np.array_equal(resumed["x"], whole)


@pytest.mark.parametrize("order", "CF")
def test_numpy_files_keep_their_axes(folder, random, order):
    u = np.asarray(random.random((2, 3, 2, 4, 1, 3, 5), np.float32), order=order)
    np.save(folder.path / "u.npy", u)
    export = folder.path / "copy.npy"
    output = folder.run('<data id="u" file="u.npy" save="true"/>', f"--export=u={export}")
    assert np.array_equal(output["u"], u) and np.array_equal(np.load(export), u)


def test_what_cannot_take_outer_axes_says_so(folder):
    u = np.ones((2, 2, 2, 2))
    assert "each of the last 3 axes" in folder.failure(saved(v="shift(u, [1, 0, 0, 0])"), u=u)
    assert "only along its last two" in folder.failure(saved(v="fourier_filter(u, 0, f -> f)"), u=u)
    np.save(folder.path / "deep.npy", np.ones((1,) * 17))
    assert "limit of 16 axes" in call("info", folder.path / "deep.npy").stderr
