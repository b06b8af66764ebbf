"""The examples in examples/models, on small images, against the same models in NumPy."""

import itertools

import numpy as np
import pytest
from dense import differences, fista, into_ball, lengths, matrix_of, misfit, pdhg, soft
from test_axes import resampled, wavelet

from graphs import ROOT, Folder, distance, saved, settings
from scans import write_cil

SIDE = 12
SCANNER = f'<operator id="A" type="parallel-beam" detector="{SIDE}" angles="linspace(0, {{}})"/>'
DY, DX = differences(SIDE, SIDE)
D = np.vstack([DY, DX])
STEP, DUAL_STEP = 0.02, 0.05
PDHG = ["x.type=pdhg", f"x.step={STEP}", f"x.dual-step={DUAL_STEP}", "x.iterations=60"]


def run(folder, name, *changes):
    path = ROOT / "examples" / "models" / f"{name}.xml"
    return folder.run_file(path, *settings("graph.precision=double", *changes))


def small(folder, name, *changes):
    return run(folder, name, f"size={SIDE}", *changes)


@pytest.fixture(scope="module")
def A(tmp_path_factory):  # noqa: N802
    return matrix_of(Folder(tmp_path_factory.mktemp("_")), SCANNER.format("177, 60"), SIDE, SIDE)


def positive(x):
    return np.maximum(x, 0)


def test_tgv(folder, A):  # noqa: N803
    n, none = SIDE * SIDE, np.zeros_like(DX)
    first = np.hstack([D, -np.eye(2 * n)])
    second = -np.block([[none, DY.T, none], [none, none, DX.T], [none, DX.T, DY.T]])
    second[2 * n :] /= 2**0.5
    fit = np.hstack([A, np.zeros((len(A), 2 * n))])

    def solve(b, step, dual_step, iterations):
        blocks = [misfit(fit, b, dual_step), (first, lambda y: into_ball(y, 2, 4))]
        blocks.append((second, lambda y: into_ball(y, 3, 8)))
        z = pdhg(blocks, lambda z: np.r_[positive(z[:n]), z[n:]], step, dual_step, iterations)
        prior = 4 * lengths(first @ z, 2).sum() + 8 * lengths(second @ z, 3).sum()
        return z[:n], ((fit @ z - b.ravel()) ** 2).sum() / 2 + prior

    output = small(folder, "tgv", *PDHG)
    x, objective = solve(output["b"], STEP, DUAL_STEP, 60)
    assert distance(output["x"].ravel(), x) < 1e-9
    assert distance(output.history("objective")[-1], objective) < 1e-9
    assert (
        distance(small(folder, "tgv")["x"].ravel(), solve(output["b"], 0.002, 0.7, 1500)[0]) < 0.02
    )


def test_wavelet_l1(folder, A):  # noqa: N803
    units = np.eye(SIDE * SIDE).reshape(-1, SIDE, SIDE)
    w = np.array([wavelet(unit, 2, 3).ravel() for unit in units]).T
    output = small(folder, "wavelet-l1", "x.step=0.001", "x.iterations=40")
    b = output["b"].ravel()
    wanted = fista(
        lambda x: (A @ x - b) @ A, lambda v: soft(w @ v, 0.004) @ w, 0 * b @ A, 0.001, 40
    )
    assert distance(output["x"].ravel(), wanted) < 1e-9

    # Beside a box its prox is iterative, and must lead to the same image as its dual does.
    boxed = small(folder, "wavelet-l1", "x.minimise=fit sparse nonneg", "x.iterations=300")["x"]
    blocks = [misfit(A, b, 0.7), (w, lambda y: np.clip(y, -4, 4))]
    assert distance(boxed.ravel(), pdhg(blocks, positive, 0.002, 0.7, 2000)) < 2e-3


def with_q_ggmrf(matrix, b, share=1):
    """The value and the gradient of least squares, plus that share of the examples' prior."""
    index = np.pad(np.arange(SIDE * SIDE).reshape(SIDE, SIDE), 1, constant_values=-1)
    pairs = [
        (index[y, x], index[y + dy, x + dx], 200 * share / np.hypot(dy, dx))
        for y, x in itertools.product(range(1, SIDE + 1), repeat=2)
        for dy, dx in [(0, 1), (1, -1), (1, 0), (1, 1)]
        if index[y + dy, x + dx] >= 0
    ]
    i, j, weights = map(np.array, zip(*pairs, strict=True))

    def function(x):
        d, r = x[i] - x[j], matrix @ x - b
        power = abs(d / 0.01) ** 0.9
        slope = weights * d * (1 + 0.55 * power) / (1 + power) ** 2
        prior = np.bincount(i, slope, len(x)) - np.bincount(j, slope, len(x))
        return (r @ r + weights @ (d * d / (1 + power))) / 2, r @ matrix + prior

    return function


def lbfgs(function, x, memory, iterations):
    level, gradient = function(x)
    pairs, gamma = [], level / (gradient @ gradient)
    for _ in range(iterations):
        inverse = gamma * np.eye(len(x))
        for s, y in pairs[-memory:]:
            turn = np.eye(len(x)) - np.outer(s, y) / (s @ y)
            inverse = turn @ inverse @ turn.T + np.outer(s, s) / (s @ y)
        s = -inverse @ gradient
        while function(x + s)[0] > level + 1e-4 * s @ gradient:
            s /= 2
        x = x + s
        y = function(x)[1] - gradient
        (level, gradient), gamma = function(x), s @ y / (y @ y)
        pairs.append((s, y))
    return x, level


@pytest.mark.parametrize("memory", [1, 7])
def test_q_ggmrf_by_lbfgs(folder, A, memory):  # noqa: N803
    output = small(folder, "q-ggmrf", f"x.memory={memory}", "x.iterations=20")
    x, level = lbfgs(with_q_ggmrf(A, output["b"].ravel()), np.zeros(SIDE * SIDE), memory, 20)
    assert distance(output["x"].ravel(), x) < 1e-7
    assert distance(output.history("objective")[-1], level) < 1e-9


def test_directional_tv(folder, A):  # noqa: N803
    output = small(folder, "directional-tv", *PDHG)
    edges = (D @ output["other"].ravel()).reshape(2, -1)
    squared = (edges**2).sum(0)
    xi = np.vstack([np.diag(part) for part in edges / np.sqrt(squared + 1e-4 * squared.max())])
    guided = D - 0.9995 * xi @ xi.T @ D
    blocks = [misfit(A, output["b"], DUAL_STEP), (guided, lambda y: into_ball(y, 2, 15))]
    assert distance(output["x"].ravel(), pdhg(blocks, positive, STEP, DUAL_STEP, 60)) < 1e-9


@pytest.mark.parametrize("background", [0, 3])
def test_transmission(folder, background):
    matrix = matrix_of(folder, SCANNER.format("179, 180"), SIDE, SIDE)
    changes = ["x.type=apgd", "x.minimise=fit nonneg", "x.step=2e-6", "x.iterations=30"]
    output = small(folder, "transmission", *changes, f"fit.background={background}")
    counts, flat = output["counts"].ravel(), np.tile(output["flat"], 180)

    def expected(x):
        return flat * np.exp(-matrix @ x) + background

    def gradient(x):
        return ((expected(x) - background) * (counts / expected(x) - 1)) @ matrix

    x = fista(gradient, positive, np.zeros(SIDE * SIDE), 2e-6, 30)
    terms = expected(x) - counts + counts * np.log(np.maximum(counts, 1) / expected(x))
    assert (counts == 0).any() and distance(output["x"].ravel(), x) < 1e-9
    assert distance(output.history("objective")[-1], terms.sum()) < 1e-9


def test_ring_offsets_at_1800_views(folder):
    n, matrix = SIDE * SIDE, matrix_of(folder, SCANNER.format("179.9, 1800"), SIDE, SIDE)
    both = np.hstack([matrix, np.tile(np.eye(SIDE), (1800, 1))])
    changes = ["x.type=apgd", "x.minimise=fit few nonneg", "x.step=4e-5", "x.iterations=25"]
    output = small(folder, "rings", *changes, "offsets.scale=1", "ringed.passes=1")
    normal = both.T @ both
    for row in range(8):
        back = output["b"][:, row].ravel() @ both
        z = fista(
            lambda z, back=back: normal @ z - back,
            lambda z: np.r_[positive(z[:n]), soft(z[n:], 20 * 4e-5)],
            0 * back,
            4e-5,
            25,
        )
        assert distance(np.r_[output["x"][row].ravel(), output["x.offsets"][row]], z) < 1e-9

    output = folder.run_file(ROOT / "examples/models/rings.xml", "--set=size=48")
    assert distance(output["x.offsets"], output["faults"]) < 0.2
    assert output.history("nrmse")[-1] < output.history("nrmse", "ringed")[-1] / 3


def test_pet_with_a_point_spread_function(folder):
    header = (ROOT / "examples/pet/scanner.hs").read_text()
    for old, new in (":= 126", ":= 21"), (":= 252", ":= 42"), (":= 96", ":= 10"):
        header = header.replace(old, new)
    (folder.path / "small.hs").write_text(header)
    geometry = {"template": folder.path / "small.hs", "image": "3 4 5", "voxel-size": "30 40 40"}
    words = " ".join(f'{name}="{value}"' for name, value in geometry.items())
    matrix = matrix_of(folder, f'<operator id="A" type="pet" {words}/>', 3, 4, 5)
    changes = [f"A.{name}={value}" for name, value in geometry.items()]
    output = run(folder, "pet-psf", *changes, "B.sigma=0.6", "views.subsets=3", "x.passes=2")

    taps = np.exp(-0.5 * (np.arange(-2, 3) / 0.6) ** 2)
    z, y, x = (
        sum(np.eye(n, k=k - 2) * t for k, t in enumerate(taps / taps.sum())) for n in (3, 4, 5)
    )
    model = (output["m"].reshape(-1, 1) * matrix @ np.kron(np.kron(z, y), x)).reshape(21, -1, 60)
    image = np.ones(60)
    for subset in [0, 1, 2] * 2:
        part, counts = model[subset::3].reshape(-1, 60), output["b"][subset::3].ravel()
        image *= counts / (part @ image + 1) @ part / part.sum(0)
    assert distance(output["x"].ravel(), image) < 1e-9


def test_the_gel_in_space_and_time(folder, random):
    """The scan is simulated, and stored as the real one is."""
    vectors = {"source/position": [0, 60], "detector/position": [0, -20]}
    path, axes = folder.path / "gel.nxs", "channel angle horizontal"
    write_cil(path, np.zeros((3, 72, 8)), axes, vectors, pixel_size_h=0.4)
    scanner = (
        '<data id="b" file="gel.nxs" channel="0"/><operator id="A" type="cone-beam" data="b"/>'
    )
    matrix = np.kron(np.eye(3), matrix_of(folder, scanner, 8, 8))
    b = matrix @ random.random(3 * 64)
    write_cil(path, b.reshape(3, 72, 8), axes, vectors, pixel_size_h=0.4)

    dt, dy, dx = differences(3, 8, 8)
    gradient = np.vstack([dy / 0.3, dx / 0.3, 5 * dt])
    blocks = [misfit(matrix, b, DUAL_STEP), (gradient, lambda y: into_ball(y, 3, 0.02))]
    changes = [f"b.file={path}", "tv.weight=0.02"]
    output = run(folder, "gel", *changes, *PDHG)
    assert output["x"].shape == (3, 8, 8)
    assert distance(output["x"].ravel(), pdhg(blocks, positive, STEP, DUAL_STEP, 60)) < 1e-9
    best = pdhg(blocks, positive, STEP, DUAL_STEP, 4000)
    assert distance(run(folder, "gel", *changes)["x"].ravel(), best) < 0.02


def test_coarse_to_fine(folder, A):  # noqa: N803
    scanner = SCANNER.format("177, 60").replace(f'"{SIDE}"', f'"{SIDE // 2}" pixel-size="2"')
    coarse = matrix_of(folder, scanner, SIDE // 2, SIDE // 2)
    steps = ["coarse.step=5e-4", "x.step=1e-3", "x.minimise=fit nonneg"]
    output = small(folder, "coarse-to-fine", *steps)
    b, binned = output["b"].ravel(), output["b"].reshape(-1, 2).mean(1)
    x = fista(lambda x: (coarse @ x - binned) @ coarse, positive, 0 * binned @ coarse, 5e-4, 40)
    x = resampled(resampled(x.reshape(SIDE // 2, -1), 0, SIDE), 1, SIDE).ravel()
    assert (
        distance(output["x"].ravel(), fista(lambda x: (A @ x - b) @ A, positive, x, 1e-3, 20))
        < 1e-9
    )


def test_katyusha(folder, A):  # noqa: N803
    graph = folder.graph(
        f'<include file="{ROOT}/examples/models/katyusha.xml"/>' + saved(top="x.Lmax"), double=True
    )
    output = folder.run_file(graph, *settings(f"size={SIDE}", "x.passes=8"))
    views, b, t = A.reshape(60, SIDE, -1), output["b"], 1 / (60 * output["top"])
    parts = [with_q_ggmrf(np.vstack(views[i::20]), b[i::20].ravel(), 1 / 20) for i in range(20)]
    x = z = total = np.zeros(SIDE * SIDE)
    for k, i in enumerate(output.history("subset")):
        if k % 40 == 0:
            snapshot, total = total / 40, 0
            mean = sum(part(snapshot)[1] for part in parts)
        tau = 2 / (k // 40 + 4)
        point = tau * z + snapshot / 2 + (0.5 - tau) * x
        gradient = mean + 20 * (parts[i](point)[1] - parts[i](snapshot)[1])
        z, x = positive(z - t / tau * gradient), positive(point - t * gradient)
        total = total + x
    assert k > 80 and distance(output["x"].ravel(), x) < 1e-9
    assert output.history("tau")[-1] == tau
