"""The cases in conformance/, against values from CIL, ASTRA, parallelproj and SciPy."""

import os

import pytest

from graphs import CASES, check_case, some_cases


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_as_compiled(folder, case):
    check_case(folder, case)


UNFUSED = some_cases("core", "pd3o-saga", "apgd-lsvrg", "spdhg", "cgls", "step-armijo", "saga-1")


@pytest.mark.parametrize("case", UNFUSED, ids=lambda case: case.stem)
def test_without_fusion(folder, case):
    check_case(folder, case, "--no-fuse", "--threads", 1)


@pytest.mark.parametrize(
    "case", some_cases("saga-tv-warm", "pd3o", "pd3o-svrg"), ids=lambda c: c.stem
)
def test_without_rewrites(folder, case):
    check_case(folder, case, "--no-rewrite")


@pytest.mark.parametrize("isa", ["avx2", "portable"])
@pytest.mark.parametrize(
    "case", some_cases("saga-tv-warm", "tv-prox-3d", "saga-1"), ids=lambda c: c.stem
)
def test_on_narrower_vectors(folder, case, isa):
    check_case(folder, case, env=os.environ | {"TOMOFUSE_ISA": isa})


@pytest.mark.parametrize(
    "case", some_cases("pd3o-saga", "saga-1", "cone"), ids=lambda case: case.stem
)
def test_in_double_precision(folder, case):
    check_case(folder, case, "--set", "graph.precision=double")
