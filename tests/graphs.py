"""Runs the program on graphs written inline, and reads what it wrote."""

import os
import subprocess
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("TOMOFUSE", str(ROOT / "build" / "tomofuse"))


def call(*words, **options):
    return subprocess.run([BINARY, *map(str, words)], capture_output=True, text=True, **options)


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

    def failure(self, body, *flags, status=2, **arrays):
        """The message of a run that must fail, and must leave an existing output as it was."""
        self.output.write_text("precious")
        done = call("run", self.graph(body, **arrays), "-o", self.output, "--quiet", *flags)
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
