"""The notebooks and the PyTorch example, which need more packages than the other tests do."""

import os
import runpy
import shutil
from pathlib import Path

import nbformat
import pytest
import torch
from nbclient import NotebookClient
from package import ENVIRONMENT, tomofuse

from graphs import ROOT

# What each must have shown, in its outputs' HTML or text.
SHOWN = {
    "scan-to-picture": ["<progress", "<img", "Data Exchange", "centre 16", "<b>tv</b>"],
    "new-estimator": ["<progress", "<img", "tomofuse-report", "G.type=biased-saga", "kernel"],
}


def test_every_notebook_is_listed():
    assert {path.stem for path in ROOT.glob("examples/**/*.ipynb")} == set(SHOWN)


@pytest.mark.parametrize("name", SHOWN)
def test_a_notebook_is_stored_bare_and_runs(name, tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", nbformat.NO_CONVERT)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    shutil.copytree(ROOT / "examples" / "python", tmp_path / "python")
    for variable, value in ENVIRONMENT.items():
        monkeypatch.setenv(variable, value)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    if kept := os.environ.get("TOMOFUSE_EXECUTED"):
        nbformat.write(notebook, Path(kept, f"{name}.ipynb"))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    shown = "".join(text for output in outputs for text in output.get("data", {}).values())
    assert [words for words in SHOWN[name] if words not in shown] == []


def test_pytorch_differentiates_through_a_projector():
    example = runpy.run_path(ROOT / "examples/python/torch_projector.py")
    projector = tomofuse.Projector(detector=5, angles=[0, 50, 110], precision="double")
    images = torch.rand(2, 5, 5, dtype=torch.float64, requires_grad=True)

    def loss(x):
        return example["project"](projector, x) ** 3

    assert torch.autograd.gradcheck(loss, images) and torch.autograd.gradgradcheck(loss, images)
    before, after = example["main"]()
    assert after < 0.5 * before
