"""The generated CUDA, through the real NVRTC and nvcc. No GPU is needed."""

import re
import shutil
import subprocess

import pytest

from graphs import BUILD, CASES, ROOT, THOROUGH, call, some_cases
from scans import CT, EVERYTHING, SELECTED

COMPILE = BUILD / "tests" / "compile_cuda"
NVCC = shutil.which("nvcc") or shutil.which("/usr/local/cuda/bin/nvcc")
# These need files or nodes from elsewhere, or have no solver.
PARTS = ("ct-methods", "ct-scan", "gel", "head-scan", "petric-folder")
EXAMPLES = [path for path in sorted(ROOT.glob("examples/**/*.xml")) if path.stem not in PARTS]
SELFTEST = sorted(ROOT.glob("selftest/checks/*.xml"))
# The methods differ little in their kernels, and these examples take long to explain.
SLOW = some_cases("algorithms", "minimiser-map")
SLOW += [path for path in EXAMPLES if path.parent.name == "paper" or path.stem == "ct-auto"]
GRAPHS = [path for path in CASES + EXAMPLES + SELFTEST if path not in SLOW or THOROUGH]

probe = subprocess.run([COMPILE, "80", "/dev/null"], capture_output=True, text=True)
pytestmark = pytest.mark.skipif("there is no NVRTC" in probe.stderr, reason=probe.stderr)


def emit(graph, *flags):
    done = call("explain", graph, "--emit=cuda", *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout


def compile_for(architecture, source):
    words = [COMPILE, str(architecture), "/dev/stdin"]
    done = subprocess.run(words, input=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


KERNEL = re.compile(r'^extern "C" __global__ [^\n]* kernel\d+(.*?)^}$', re.DOTALL | re.MULTILINE)
passed = set()


def check(architecture, source):
    """A kernel that several graphs share is compiled once."""
    target = (architecture, "typedef double real" in source)
    kernels = {(target, text) for text in KERNEL.findall(source)}
    assert kernels
    if kernels <= passed:
        return
    source = KERNEL.sub(lambda kernel: "" if (target, kernel[1]) in passed else kernel[0], source)
    report = compile_for(architecture, source)
    spills = re.findall(r"(\d+) bytes spill stores, (\d+) bytes spill loads", report)
    assert "cubin of" in report and "warning" not in report
    assert len(spills) >= source.count("__global__") > 0
    assert set(spills) == {("0", "0")}
    passed.update(kernels)


@pytest.mark.parametrize("graph", GRAPHS, ids=lambda path: path.stem)
def test_every_graph_compiles_for_sm_80_with_no_spills(graph):
    check(80, emit(graph))


@pytest.mark.parametrize("architecture", [75, 90, 120] if THOROUGH else [120])
def test_other_architectures(folder, architecture):
    for graph in some_cases("saga-tv-warm", "saga-1"):
        check(architecture, emit(graph))
    check(architecture, emit(folder.graph(EVERYTHING + SELECTED)))


@pytest.mark.parametrize("detector", [(12,), (9, 12)])
def test_channels(folder, detector):
    body = f"""<operator id="A" type="cone-beam" detector="{" ".join(map(str, detector))}"
        angles="linspace(0, 340, 18)" source-distance="40" detector-distance="9"/>
      <data id="b" value="1 + zeros{(3, 18, *detector)}"/>
      <function id="fit" type="least-squares" operator="A" data="b"/>
      <function id="tv" type="total-variation" channel-weight="2"/>
      <solver id="x" type="auto" minimise="fit tv"/>"""
    check(80, emit(folder.graph(body)))


@pytest.mark.parametrize("name", ["parallel-beam", "cone-beam", "pet"])
def test_projectors_at_a_real_size_do_not_spill(name):
    check(89, emit(ROOT / "selftest" / "timings" / f"{name}.xml", "--set=large=1"))


def test_a_device_newer_than_nvrtc_gets_ptx(folder):
    assert "PTX of" in compile_for(990, emit(folder.graph(CT, double=True)))


def test_an_array_of_over_two_billion_elements_gets_wide_indices(folder):
    source = emit(folder.graph(CT), "--set=A.detector=1640 1150", "--set=x.step=1e-6")
    assert "const i64 total = 1150LL * 1886000" in source and "const i64 n = ((i64)i0" in source
    check(80, source)


@pytest.mark.skipif(not NVCC, reason="there is no nvcc")
def test_nvcc_takes_the_source_as_it_is(folder):
    (folder.path / "kernels.cu").write_text(emit(folder.graph(CT)))
    subprocess.run([NVCC, "-c", "kernels.cu"], cwd=folder.path, check=True)
    assert (folder.path / "kernels.o").stat().st_size > 10000
