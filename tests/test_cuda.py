"""--device cuda: on a GPU if there is one, and otherwise on the stand-in in gpu/."""

import re
import shutil

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from graphs import BUILD, CASES, THOROUGH, assert_alike, call, check_case, settings, some_cases
from scans import (
    CT,
    EVERYTHING,
    HALF_FAN,
    SELECTED,
    STAND_IN,
    any_gpu,
    has_gpu,
    read_counts,
    stand_in,
)

CUDA = "--device=cuda"
SMALL = '<data id="v" value="2 * w" save="true"/>'
# The stand-in is slow, so it takes every other case of the largest group, and not the longest.
SLOW = some_cases("algorithms")[1::2] + some_cases("minimiser-map")
QUICK = [case for case in CASES if case not in SLOW or THOROUGH or has_gpu()]


@pytest.mark.parametrize("case", QUICK, ids=lambda case: case.stem)
def test_conformance(folder, case):
    check_case(folder, case, CUDA, env=any_gpu())


@pytest.mark.parametrize(("double", "flags"), [(False, ()), (True, ("--no-fuse",))][: 1 + THOROUGH])
def test_every_operation_matches_the_cpu(folder, double, flags):
    body = EVERYTHING + SELECTED
    if double:
        body = re.sub(r'<solver id="(fdk|selected)".*\n|<data id="mixed".*\n', "", body)
    graph = folder.graph(body, double=double)
    on_gpu = folder.run_file(graph, CUDA, *flags, env=any_gpu())
    assert_alike(on_gpu, folder.run_file(graph), 1e-9 if double else 2e-5)


@pytest.mark.parametrize("density", [0.05, 0.9, None])
def test_matrices_match_the_cpu(folder, random, density):
    matrix = scipy.sparse.random(170, 150, density or 1, random_state=1)
    scipy.io.mmwrite(folder.path / "m.mtx", matrix if density else matrix.toarray())
    graph = folder.graph(
        """<data id="M" file="m.mtx"/><operator id="A" type="matrix" data="M"/>
        <function id="fit" type="least-squares" operator="A" data="b"/>
        <partition id="rows" subsets="7" mode="random"/>
        <estimator id="G" type="saga" partition="rows" warm-start="true"/>
        <solver id="x" type="gd" minimise="fit" estimator="G" iterations="9" step="1e-4"/>""",
        b=random.random(170),
    )
    assert_alike(folder.run_file(graph, CUDA, env=any_gpu()), folder.run_file(graph), 1e-5)


def test_a_half_fan_matches_the_cpu(folder, random):
    graph, angles = folder.graph(HALF_FAN, b=random.random((20, 2, 48))), "linspace(0, 342, 20)"
    flags = settings(f"A.angles={angles}")
    assert_alike(
        folder.run_file(graph, CUDA, *flags, env=any_gpu()), folder.run_file(graph, *flags), 2e-5
    )


def counted(folder, graph, *flags, **pretence):
    log = folder.path / "counts"
    environment = stand_in(log=log, **pretence) | {"TOMOFUSE_CACHE": str(folder.path / "a" / "b")}
    output = folder.run_file(graph, CUDA, *flags, env=environment)
    [counts] = read_counts(log)
    assert counts["alive"] == 0
    return counts, output


@pytest.mark.parametrize("method", [("G.type=lsvrg",), ("x.type=pd3o",), ("x.type=spdhg",)])
def test_iterations_neither_copy_nor_wait(folder, method):
    graph, flags = folder.graph(CT), settings("x.record-every=0", *method)
    (few, _), (many, _) = (
        counted(folder, graph, *flags, f"--set=x.iterations={n}") for n in (3, 23)
    )
    assert many["launches"] >= few["launches"] + 40
    assert [many[k] - few[k] for k in ("uploads", "downloads", "waits")] == [0, 0, 0]


def test_shuffled_threads_give_the_same_bits(folder):
    graph = folder.graph(CT)
    _, whole = counted(folder, graph)
    counted(folder, graph, "--keep-state", "--set=x.iterations=7")
    assert_alike(counted(folder, graph, "--resume")[1], whole)


def test_the_cache_is_used_and_mended(folder):
    graph = folder.graph(SMALL, w=np.arange(5.0))
    assert counted(folder, graph)[0]["compilations"] == 1
    assert counted(folder, graph)[0]["compilations"] == 0
    [entry] = (folder.path / "a" / "b").iterdir()
    whole = entry.read_bytes()
    for damaged in (whole[:-100], whole[:-900] + b"\x55" * 8 + whole[-892:], b""):
        entry.write_bytes(damaged)
        counts, output = counted(folder, graph)
        assert counts["compilations"] == 1
        assert list(output["v"]) == [0, 2, 4, 6, 8]
    assert counted(folder, graph, minor=98)[0]["compilations"] == 1
    assert counted(folder, graph, architecture=90)[0]["compilations"] == 1
    assert counted(folder, graph)[0]["compilations"] == 0


def test_a_newer_device_gets_ptx_and_an_older_one_is_refused(folder):
    graph = folder.graph(SMALL, w=np.arange(5.0))
    assert counted(folder, graph, architecture=130)[0]["ptx"] == 1
    assert counted(folder, graph, architecture=86)[0]["ptx"] == 0
    old = {"env": stand_in(architecture=61)}
    assert "sm_61" in folder.failure(SMALL, CUDA, status=4, options=old, w=np.arange(5.0))


@pytest.mark.parametrize(
    ("environment", "words"),
    [
        (stand_in() | {"TOMOFUSE_CUDA_DRIVER": "libnone.so"}, "no CUDA driver"),
        (stand_in() | {"TOMOFUSE_NVRTC": "libnone.so"}, "no NVRTC"),
        (stand_in(devices=0), "no CUDA device"),
        (stand_in(memory=1000), "not enough memory on stand-in"),
    ],
)
def test_what_is_lacking_is_named_before_any_work(folder, environment, words):
    message = folder.failure(CT, CUDA, status=4, options={"env": environment})
    assert words in message
    assert re.search(r"needs (\d+) bytes", message)[1] in folder.explain(CT, CUDA)


@pytest.mark.parametrize(
    ("major", "place", "variable"),
    [
        (17, "lib/python3/site-packages/nvidia/cu17/lib", None),
        (11, "lib/python3/site-packages/nvidia/cuda_nvrtc/lib", None),
        (17, "lib", None),
        (17, "elsewhere/lib", "CONDA_PREFIX"),
        (17, "elsewhere/cu17/lib", "TOMOFUSE_NVIDIA_PACKAGES"),
    ],
)
def test_nvrtc_is_found_where_pip_and_conda_put_it(folder, major, place, variable):
    package, home = folder.path / "lib/python3/site-packages/tomofuse", folder.path / place
    package.mkdir(parents=True)
    home.mkdir(parents=True, exist_ok=True)
    for name in ("libtomofuse.so.0", "libtomofuse-waiting.so"):
        (package / name).symlink_to(BUILD / name)
    (home / f"libnvrtc.so.{11.2 if major == 11 else major}").symlink_to(STAND_IN)
    environment = stand_in(cuda=major) | {"LD_LIBRARY_PATH": str(package)}
    environment |= {variable: str(folder.path / "elsewhere")} if variable else {}
    del environment["TOMOFUSE_NVRTC"]
    # Only the stand-in's NVRTC makes code that its driver can load.
    graph = folder.graph(SMALL, w=np.arange(5.0))
    assert_alike(folder.run_file(graph, CUDA, env=environment), folder.run_file(graph), 1e-6)


def test_an_older_nvrtc_serves_a_device_that_the_newest_has_dropped(folder):
    environment = stand_in(cuda=17, architecture=70) | {"CONDA_PREFIX": str(folder.path)}
    del environment["TOMOFUSE_NVRTC"]
    (folder.path / "lib").mkdir()
    shutil.copy(STAND_IN, folder.path / "lib" / "libnvrtc.so.17")
    shutil.copy(STAND_IN, folder.path / "lib" / "libnvrtc.so.16")
    graph = folder.graph(SMALL, w=np.arange(5.0))
    assert list(folder.run_file(graph, CUDA, env=environment)["v"]) == [0, 2, 4, 6, 8]


def test_explain_predicts_the_device_memory(folder):
    flags = settings("A.detector=64 200", "x.iterations=1", "x.step=1e-4", "tv.iterations=1")
    flags += settings("A.angles=0 40 80 120 160")
    predicted = int(
        re.search(r"device memory: .* \((\d+) bytes", folder.explain(CT, CUDA, *flags))[1]
    )
    used = counted(folder, folder.graph(CT), *flags)[0]["peak_bytes"]
    assert used < predicted < 1.25 * used + 34e6


def test_no_text_of_a_graph_becomes_code(folder):
    named = re.sub(r"\b(fit|tv|b|x|A|G)\b", r"marker_\1", CT)
    definition = """<define element="function" type="marker*/ #error">
        <curvature>2</curvature><check> require(max(weight, 0) lt 9, "marker message") </check>
        <value> marker_local = v^2 # marker comment
        result = marker_local </value></define><function id="marker_f" type="marker*/ #error"/>"""
    for stage in ("cuda", "llvm"):
        graph = folder.graph(definition + named.replace('minimise="', 'minimise="marker_f '))
        source = call("explain", graph, "--emit", stage).stdout
        code = [line for line in source.splitlines() if not re.fullmatch(r"; \w+", line)]
        assert len(code) > 100
        assert "marker" not in "\n".join(code)
