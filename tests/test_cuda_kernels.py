"""How the CUDA kernels share out their work, and what they ask of memory."""

import json
import os
import re

import numpy as np
import pytest

from graphs import ROOT, assert_alike, saved, settings
from scans import CT, any_gpu, read_counts, stand_in

CUDA = "--device=cuda"
ROUNDS = int(os.environ.get("TOMOFUSE_ROUNDS", 1))
SCANNER = ROOT / "selftest" / "parts" / "small.hs"
INPUT, FIRST_ARRAY = "5", "11"


def parallel(attributes):
    return f'<operator id="A" type="parallel-beam" {attributes}/>'


def random_projector(random, kind):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    rows, slices = (pick(1, 2, 5, 8, 12, 13, 33, 40, 67) for _ in range(2))
    across = f"{pick(1, 2, 7, 11)} {pick(1, 3, 8, 18)}"
    if kind == "pet":
        voxel = f"{pick(10, 10, 4.3, 25)} {pick(9, 20)} {pick(6, 9)}"
        timed = pick("true", "false", "false")
        image = f'image="{slices} {across}" voxel-size="{voxel}"'
        return f'template="{SCANNER}" time-of-flight="{timed}" {image}'
    angles = [0, 45, 90, *random.uniform(0, 360, 17)][-pick(1, 4, 20) :]
    columns, size = pick(1, 2, 9, 24), pick(0.4, 1, 1, 2.7)
    common = f'detector="{rows} {columns}" angles="{" ".join(map(str, angles))}" '
    common += f'centre="{(columns - 1) / 2 + random.uniform(-0.4, 0.4)}" '
    common += (lean := pick("", "", "", 'tilt="20" ', 'roll="35" ', 'pitch="3" '))
    if kind == "parallel-beam":
        return common + f'image="{rows} {across}" voxel-size="{size}"'
    common += f'source-distance="{pick(90 if lean else 16, 90) * size}" '
    common += f'detector-distance="{pick(0, 9) * size}" '
    return common + f'image="{slices} {across}" voxel-size="{pick(0.5, 1, 1.4)} {size} {size}"'


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("kind", ["parallel-beam", "cone-beam", "pet"])
def test_random_geometries_match_the_cpu(folder, kind, seed):
    random, body = np.random.default_rng(seed), ""
    for name in "AB":
        body += f'<operator id="{name}" type="{kind}" {random_projector(random, kind)}/>\n'
        image, data = (
            f"2 + sin(coordinate({side}, 0) + 3 * coordinate({side}, 1) + coordinate({side}, 2)^2)"
            for side in (name, f"{name}(0)")
        )
        body += saved(**{f"b{name}": f"{name}({image})", f"x{name}": f"adjoint({name}, {data})"})
    graph = folder.graph(body, double=seed % 2 == 1)
    assert_alike(folder.run_file(graph, CUDA, env=any_gpu()), folder.run_file(graph), 1e-4)


def test_a_wide_detector_keeps_its_precision(folder, random):
    body = parallel('detector="8 1560" angles="0.1 33 91" image="8 12 1560"')
    arrays = {"u": random.random((8, 12, 1560)), "v": random.random((3, 8, 1560))}
    graph = folder.graph(body + saved(b="A(u)", x="adjoint(A, v)"), **arrays)
    assert_alike(folder.run_file(graph, CUDA, env=any_gpu()), folder.run_file(graph), 1e-4)


def traced(folder, body, **pretence):
    trace = folder.path / "trace"
    folder.run_file(folder.graph(body), CUDA, env=stand_in(trace=trace, **pretence))
    return [json.loads(line) for line in trace.read_text().splitlines()]


def test_warps_load_and_store_whole_sectors(folder):
    body = parallel('detector="64 256" angles="20 110" image="64 128 128"')
    back = traced(folder, body + saved(x="adjoint(A, 1)"), blocks=2)[-1]["arrays"]
    # Two blocks of eight warps, each with two views, two taps and two vectors of 16 bytes.
    assert back[INPUT]["requests"] == 2 * 8 * 2 * 2 * 2
    # Eight threads load 128 bytes, and some of the four voxels load the same.
    assert 4 < back[INPUT]["sectors"] / back[INPUT]["requests"] < 16
    # Each of the 2,048 elements of a block is stored once, with 31 neighbours.
    assert back[FIRST_ARRAY] == {"requests": 128, "sectors": 512, "busiest": 128}


def test_the_trace_shows_scattered_loads(folder):
    body = saved(v="slice(coordinate(zeros(64, 64), 1), 0, 64, [1, 8])")
    gathered = traced(folder, body)[-1]["arrays"][INPUT]
    assert (gathered["requests"], gathered["sectors"]) == (16, 512)


@pytest.mark.parametrize("distances", ["", 'source-distance="900" detector-distance="9"'])
def test_a_subset_of_one_slice_fills_a_device(folder, distances):
    kind = "cone-beam" if distances else "parallel-beam"
    body = (
        f'<operator id="A" type="{kind}" detector="512" angles="linspace(0, 170, 18)" {distances}/>'
    )
    value = "adjoint(A, fourier_filter(A(1), -1, f -> 1 + f))"
    launches = traced(folder, body + saved(x=value), blocks=1)
    assert len(launches) == 4 and min(launch["blocks"] for launch in launches) >= 512


def test_splitting_launches_changes_no_bit(folder):
    graph, log, runs = folder.graph(CT), folder.path / "counts", []
    flags = [CUDA, *settings("x.iterations=2", "x.step=1e-3", "tv.iterations=2")]
    for kilohertz in (10**6, 1):
        environment = stand_in(kilohertz=kilohertz, log=log) | {"TOMOFUSE_CACHE": str(folder.path)}
        runs.append((folder.run_file(graph, *flags, env=environment), read_counts(log)[0]))
    (whole, few), (split, many) = runs
    assert many["launches"] > 3 * few["launches"]
    assert_alike(split, whole)


def test_no_launch_of_a_large_projection_is_long(folder):
    body = parallel('detector="16 1024" angles="linspace(0, 179, 600)"')
    launches = traced(folder, body + saved(x="adjoint(A, 1)"), blocks=1)
    back = [launch for launch in launches if launch["kernel"] == launches[-1]["kernel"]]
    # Two multiprocessors at 1.5 GHz make about 3e10 updates in a second.
    updates = 16 * 1024**2 * 600 * max(launch["blocks"] for launch in back)
    assert 1e8 < updates / sum(launch["blocks"] for launch in back) < 3e9


@pytest.mark.parametrize(
    ("method", "most_bytes", "most_launches"),
    [((), 560, 14), (("x.type=auto", "x.estimator="), 100, 6)],
)
def test_an_iteration_with_tv_is_few_trips(folder, method, most_bytes, most_launches):
    # The image has a million voxels.
    text = folder.explain(CT, CUDA, *settings("A.detector=16 250", *method))
    assert float(re.search(r"moved per iteration: (\S+) MB", text)[1]) <= most_bytes
    assert int(re.search(r"launches per iteration: (\d+)", text)[1]) <= most_launches
