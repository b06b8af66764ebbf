"""Runs the program on graphs written inline, and reads what it wrote."""

import os
import subprocess
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("TOMOFUSE", str(ROOT / "build" / "tomofuse"))


BUILD = Path(BINARY).parent
CASES = sorted((ROOT / "tests" / "conformance").glob("*/*.xml"))
# The checks that take minutes are left to `scripts/test thorough`.
THOROUGH = bool(os.environ.get("TOMOFUSE_THOROUGH"))
MPIRUN = ["mpirun", "--oversubscribe", "--bind-to", "none", "--quiet"]
MPIRUN += ["--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
MPIRUN += ["-x", "ASAN_OPTIONS=detect_leaks=0"]  # Open MPI does not free all that it takes
MPIRUN += ["--allow-run-as-root"] * (os.geteuid() == 0)


def command(*words, ranks=0):
    return [*([*MPIRUN, "-n", str(ranks)] if ranks else []), BINARY, *map(str, words)]


def call(*words, ranks=0, **options):
    options = {"capture_output": True, "text": True, "timeout": 600} | options
    return subprocess.run(command(*words, ranks=ranks), stdin=subprocess.DEVNULL, **options)


def some_cases(*names):
    """By their names, or their groups'."""
    return [case for case in CASES if case.stem in names or case.parent.name in names]


def check_case(folder, case, *flags, **options):
    output = folder.run_file(case, *flags, **options)
    with h5py.File(case.parent / "expected.h5") as file:
        group, paths = file[case.stem], []
        group.visit(paths.append)
        datasets = {path: group[path] for path in paths if isinstance(group[path], h5py.Dataset)}
        assert datasets
        for path, wanted in datasets.items():
            got = output[path][-1:] if "last" in wanted.attrs else output[path]
            assert distance(got, wanted[()]) <= wanted.attrs["tolerance"], path


def assert_alike(got, wanted, tolerance=0):
    """Two outputs, but for their times."""
    assert set(got) == set(wanted)
    for path in wanted:
        if not path.endswith("/seconds"):
            same = np.array_equal(got[path], wanted[path])
            # A monitor's column starts at infinity.
            known = np.isfinite(wanted[path])
            assert same or (np.isfinite(got[path]) == known).all(), path
            assert same or distance(got[path][known], wanted[path][known]) <= tolerance, path


class Output(dict):
    """Every dataset by its path, with the root's attributes and what went to standard error."""

    def __init__(self, path, log):
        with h5py.File(path) as file:
            file.visititems(self.add)
            self.attributes = dict(file.attrs)
        self.log = log

    def add(self, name, item):
        if isinstance(item, h5py.Dataset):
            self[name] = item[()]

    def history(self, column, solver="x"):
        return self[f"history/{solver}/{column}"]


class Folder:
    """Keyword arguments become data nodes. They come after the body, which starts on line 2."""

    def __init__(self, path):
        self.path = path
        self.output = path / "out.h5"

    def graph(self, body, double=False, **arrays):
        if arrays:
            with h5py.File(self.path / "in.h5", "w") as file:
                file.update(arrays)
        nodes = "".join(f'<data id="{name}" file="in.h5" dataset="/{name}"/>\n' for name in arrays)
        precision = ' precision="double"' if double else ""
        graph = self.path / "graph.xml"
        graph.write_text(f'<graph version="1"{precision}>\n{body.strip()}\n{nodes}</graph>\n')
        return graph

    def run_file(self, graph, *flags, **options):
        done = call("run", graph, "-o", self.output, "--quiet", *flags, **options)
        assert done.returncode == 0, done.stderr
        return Output(self.output, done.stderr)

    def run(self, body, *flags, **arrays):
        return self.run_file(self.graph(body, **arrays), *flags)

    def failure(self, body, *flags, status=2, options=None, **arrays):
        """The message of a run that must fail, and must leave an existing output as it was."""
        self.output.write_text("precious")
        graph = self.graph(body, **arrays)
        done = call("run", graph, "-o", self.output, "--quiet", *flags, **(options or {}))
        assert done.returncode == status, done.stderr
        assert self.output.read_text() == "precious"
        assert not list(self.path.glob("*.tmp"))
        return done.stderr

    def explain(self, body, *flags, **arrays):
        done = call("explain", self.graph(body, **arrays), *flags)
        assert done.returncode == 0, done.stderr
        return done.stdout


def distance(got, wanted):
    wanted = np.asarray(wanted, float)
    assert np.shape(got) == wanted.shape
    return np.linalg.norm(got - wanted) / (np.linalg.norm(wanted) or 1)


def saved(**expressions):
    return "".join(f'<data id="{k}" value="{v}" save="true"/>\n' for k, v in expressions.items())


def settings(*assignments):
    return [f"--set={assignment}" for assignment in assignments]
