"""The cases in conformance/, against values from CIL, ASTRA, parallelproj and SciPy."""

import os

import h5py
import pytest

from graphs import ROOT, distance

CASES = sorted((ROOT / "tests" / "conformance").glob("*/*.xml"))


def some(*names):
    return [case for case in CASES if case.stem in names or case.parent.name in names]


def check(folder, case, *flags, **options):
    output = folder.run_file(case, *flags, **options)
    with h5py.File(case.parent / "expected.h5") as file:
        group, paths = file[case.stem], []
        group.visit(paths.append)
        datasets = {path: group[path] for path in paths if isinstance(group[path], h5py.Dataset)}
        assert datasets
        for path, wanted in datasets.items():
            got = output[path][-1:] if "last" in wanted.attrs else output[path]
            assert distance(got, wanted[()]) <= wanted.attrs["tolerance"], path


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_as_compiled(folder, case):
    check(folder, case)


UNFUSED = some("core", "pd3o-saga", "apgd-lsvrg", "spdhg", "cgls", "step-armijo", "saga-1")


@pytest.mark.parametrize("case", UNFUSED, ids=lambda case: case.stem)
def test_without_fusion(folder, case):
    check(folder, case, "--no-fuse", "--threads", 1)


@pytest.mark.parametrize("case", some("saga-tv-warm", "pd3o", "pd3o-svrg"), ids=lambda c: c.stem)
def test_without_rewrites(folder, case):
    check(folder, case, "--no-rewrite")


@pytest.mark.parametrize("isa", ["avx2", "portable"])
@pytest.mark.parametrize("case", some("saga-tv-warm", "tv-prox-3d", "saga-1"), ids=lambda c: c.stem)
def test_on_narrower_vectors(folder, case, isa):
    check(folder, case, env=os.environ | {"TOMOFUSE_ISA": isa})


@pytest.mark.parametrize("case", some("pd3o-saga", "saga-1", "cone"), ids=lambda case: case.stem)
def test_in_double_precision(folder, case):
    check(folder, case, "--set", "graph.precision=double")
