"""tomofuse selftest."""

import re
from pathlib import Path

import pytest

from graphs import ROOT, call
from scans import any_gpu, stand_in

CHECKS = sorted(path.stem for path in (ROOT / "selftest" / "checks").glob("*.xml"))


def cuda_forms():
    """The functions of the .cuh files that an operator names."""
    named, defined = (
        {name for path in ROOT.glob(files) for name in re.findall(pattern, path.read_text())}
        for files, pattern in (
            ("operators/*/*.c", r'"(\w+)"'),
            ("operators/*/*.cuh", r"(\w+)\(const call"),
        )
    )
    return named & defined


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return {"TOMOFUSE_CACHE": str(tmp_path_factory.mktemp("kernels"))}


def test_every_kind_of_kernel_passes(folder, cache):
    done = call("selftest", "--device=cuda", env=any_gpu() | cache | {"TMPDIR": str(folder.path)})
    assert done.returncode == 0, done.stdout + done.stderr
    checks, timings = done.stdout.split("timings")
    assert re.search(r"device: .* sm_\d+.*\ndriver: for CUDA \d+.*\ncompiler: NVRTC \d+", checks)
    differences = dict(re.findall(r"(\S+) +ok, \d+ results differ by at most (\S+)", checks))
    assert list(differences) == CHECKS and 0 < max(map(float, differences.values())) < 2e-5
    assert len(re.findall(r" views: \S+ ms, \S+ G updates/s, \S+ times", timings)) == 7
    assert not list(folder.path.iterdir())
    # Each entry of the cache starts with its source.
    compiled = b"".join(path.read_bytes() for path in Path(cache["TOMOFUSE_CACHE"]).iterdir())
    called = re.findall(rb"(\w+)<G>(?:\(channel|>\(p\.c)", compiled)
    assert {name.decode() for name in called} == cuda_forms()


def test_a_device_that_leaves_out_work_fails_by_name(cache):
    done = call("selftest", "--device=cuda", env=stand_in(blocks=3) | cache)
    assert done.returncode == 1 and "the self-test failed" in done.stderr
    assert re.search(r"parallel-beam +FAILED.*\n +forward differs by", done.stdout)
    assert done.stdout.splitlines()[-1].startswith("FAILED")


def test_a_missing_device_is_named_after_what_is_known():
    done = call("selftest", "--device=cuda", env=stand_in(devices=0))
    assert done.returncode == 4 and "no CUDA device" in done.stderr
    assert done.stdout.startswith("tomofuse 0.")
