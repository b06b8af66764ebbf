"""What it costs to call a projector from Python."""

import importlib
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np

from harness import Bench, Row, Size, shortest

ROUNDS = 21


def projector(bench: Bench) -> None:
    """The bare projector has arrays in its own layouts, and writes into memory that it reuses."""
    os.environ["TOMOFUSE_LIBRARY"] = str(bench.build / "libtomofuse.so")
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "python"))
    tomofuse = importlib.import_module("tomofuse")
    for views in (360, 180, 90, 45):
        size = Size(64, 256, views, 1)
        angles = np.arange(views) * 180 / views
        A = tomofuse.Projector(
            detector=(size.slices, size.side), angles=angles, threads=bench.threads
        )
        x = np.random.default_rng(0).random(A.input_shape, np.float32)
        calls = {"forward": partial(A, x), "back": partial(A.T, A(x))}
        # The two take turns, so a machine whose speed drifts treats both alike.
        rounds = [
            (
                bench.native("parallel", size),
                {name: shortest(call, 4) for name, call in calls.items()},
            )
            for _ in range(ROUNDS)
        ]
        for name, words in (("forward", "A(x)"), ("back", "A.T(y)")):
            bare, ours = np.array([[times[name] for times in pair] for pair in rounds]).T
            detail = f"{1e3 * np.median(ours):.3g} ms against {1e3 * np.median(bare):.3g} ms"
            measure = f"{words} from Python, {size}, over the bare projector"
            bench.add(
                Row(measure, float(np.median(ours / bare)), "times", at_most=1.1, detail=detail)
            )
