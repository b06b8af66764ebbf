"""method="fourier" against exact integrals, and against Joseph's projector."""

import numpy as np
import pytest

from graphs import call, distance, saved, settings
from scans import any_gpu

METHODS = ("joseph", "fourier")


def projectors(attributes):
    return "".join(
        f'<operator id="{method}" type="parallel-beam" method="{method}" {attributes}/>\n'
        for method in METHODS
    )


def gaussians(shape, voxel, sigma, angles, columns, centre):
    """An image of off-centre Gaussians, of `sigma` voxels, and its exact integrals."""
    y, x = ((np.arange(n) - (n - 1) / 2) * voxel for n in shape[1:])
    theta, t = np.radians(angles)[:, None], np.arange(columns) - centre
    image, data = np.zeros(shape), np.zeros((len(angles), shape[0], columns))
    rng, width = np.random.default_rng(0), sigma * voxel
    for z in range(shape[0]):
        y0, x0 = (rng.uniform(-1, 1) * max(axis[-1] - 5.5 * width, 0) for axis in (y, x))
        image[z] = np.exp(-((x - x0) ** 2 + (y[:, None] - y0) ** 2) / (2 * width**2))
        offset = t - (x0 * np.cos(theta) - y0 * np.sin(theta))
        data[:, z] = np.sqrt(2 * np.pi) * width * np.exp(-(offset**2) / (2 * width**2))
    return image, data


@pytest.mark.parametrize(
    ("shape", "voxel", "sigma", "columns", "centre"),
    [
        ((1, 64, 64), 1, 2, 64, 31.5),
        ((3, 65, 90), 1, 4, 120, 52.3),
        ((19, 64, 47), 0.3, 4, 31, 14.9),
        ((9, 50, 50), 2.5, 4, 100, 80),
        ((2, 400, 400), 1, 30, 400, 203.25),
    ],
)
def test_gaussians_come_out_better_than_with_joseph(folder, shape, voxel, sigma, columns, centre):
    angles = np.r_[0, 90, 45, 180, np.random.default_rng(1).uniform(-400, 400, 27)]
    image, exact = gaussians(shape, voxel, sigma, angles, columns, centre)
    body = projectors(
        f'detector="{shape[0]} {columns}" image="v" voxel-size="{voxel}" centre="{centre}" '
        'angles="theta"'
    )
    output = folder.run(body + saved(j="joseph(v)", f="fourier(v)"), v=image, theta=angles)
    assert distance(output["f"], exact) < 0.7 * distance(output["j"], exact)
    assert distance(output["f"], output["j"]) < (0.003 if sigma > 2 else 0.012)


@pytest.mark.parametrize("rows", ["", "1", "5", "20"])
def test_the_norms_bound_the_true_ones(folder, rows):
    body = projectors(f'detector="{rows} 24" image="{rows} 40 40" voxel-size="0.5" angles="3 50"')
    body += saved(n="norm(fourier)", m="operator_norm(v -> fourier(v), image(fourier))")
    output = folder.run(body)
    assert 0.98 < output["n"] / output["m"] < 1.01


@pytest.mark.parametrize(
    "geometry",
    [
        'detector="10 96" angles="linspace(0, 179, 180)" centre="45.2"',
        'detector="96" angles="linspace(0, 179, 180)" pixel-size="0.01"',
        'detector="2 60" angles="linspace(0, 359, 360)" centre="11.5" image="2 96 96"',
    ],
)
def test_filtered_back_projection_is_as_good_as_josephs(folder, geometry):
    body = projectors(geometry) + saved(truth="phantom(joseph)")
    body += saved(**{m[0]: f"filtered_adjoint({m}, joseph(truth), 'ram-lak')" for m in METHODS})
    output = folder.run(body)
    assert distance(output["f"], output["truth"]) < 1.05 * distance(output["j"], output["truth"])
    assert output["f"].sum() == pytest.approx(output["j"].sum(), rel=0.002)


SCAN = """
<operator id="A" type="parallel-beam" method="fourier" detector="18 48" centre="22.7"
          angles="linspace(0, 177, 60)"/>
<data id="b" value="A(phantom(A)) + 0.2 * noise(A(0))"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="tv" type="total-variation" weight="0.5"/>
<function id="nonneg" type="box" lower="0"/>
<solver id="x" type="auto" minimise="fit tv nonneg"/>
"""


def test_auto_reaches_the_minimiser_with_fewer_subsets(folder):
    best = folder.run(SCAN, *settings("x.type=apgd", "x.iterations=600", "x.record-every=0"))["x"]
    output = folder.run(SCAN)
    assert distance(output["x"], best) < 0.015
    joseph = folder.run(SCAN, *settings("A.method=joseph"))
    assert output.history("subset").max() < joseph.history("subset").max()


def test_ranks_threads_and_unfused_kernels_agree(folder):
    graph = folder.graph(SCAN)
    wanted = folder.run_file(graph, "--set=x.passes=2")["x"]
    for flags, ranks in ((["--no-fuse", "--threads=3"], 0), ([], 2)):
        got = folder.run_file(graph, "--set=x.passes=2", *flags, ranks=ranks)["x"]
        assert distance(got, wanted) < 1e-4


def test_a_likelihood_that_it_makes_infinite_is_explained(folder):
    body = projectors('detector="64" angles="linspace(0, 178, 90)"')
    body += """<data id="b" value="joseph(phantom(joseph)) + 1"/>
    <function id="fit" type="kullback-leibler" operator="fourier" data="b"/>
    <solver id="x" type="pgd" minimise="fit" initial="phantom(joseph)" step="1" iterations="0"/>"""
    assert "negative values beside sharp edges" in folder.run(body).log
    body += '<operator id="E" type="expression" value="2 * fourier(x)"/>'
    assert "negative values beside sharp edges" in folder.run(body, "--set=fit.operator=E").log


def test_an_image_of_too_many_pixels_is_refused(folder):
    message = folder.failure(SCAN, *settings("A.voxel-size=900", "A.image=18 200 200"))
    assert 'graph.xml:2: method="fourier" takes an image of at most 131072 pixels' in message


def test_a_gpu_refuses_it_by_name(folder):
    options = {"env": any_gpu()}
    assert 'in place of method="fourier"' in folder.failure(SCAN, "--device=cuda", options=options)


@pytest.mark.parametrize(("shape", "is_chosen"), [((300, 4, 768), True), ((300, 4, 500), False)])
def test_init_chooses_it_by_size_and_never_bins(folder, random, shape, is_chosen):
    np.save(folder.path / "scan.npy", random.random(shape, np.float32))
    graph = call("init", folder.path / "scan.npy", "--memory=100M").stdout
    assert 'type="parallel-beam"' in graph
    assert ('method="fourier"' in graph) == is_chosen
    assert " bin=" not in graph
