"""What models cost: TGV beside hand-written C, and an operator expression beside its projector."""

import numpy as np

from harness import Bench, Row, Settings, Size, solver_settings
from solvers import WAYS, checked_contest

SOLVERS: dict[str, tuple[Settings, int]] = {
    "Gradient descent": ({"G.type": "full"}, 1),
    "ProxSAGA, 50 subsets": ({}, 25),
}


def tgv(bench: Bench) -> None:
    size = Size()
    bandwidth = bench.native("machine", size)["bytes_per_second"]
    figures = checked_contest(bench, "tgv", size)
    ours = figures["tgv_generated"]
    # Each of 17 arrays is read and written, and the data is read.
    detail = f"{1e3 * ours:.0f} ms; streaming takes {1e3 * 35 * 4 * size.voxels / bandwidth:.0f}"
    ratio = figures["tgv_by_calls"] / ours
    bench.add(Row(f"TGV iteration, against {WAYS['by_calls']}", ratio, "times", 3, None, detail))
    ratio = ours / figures["tgv_hand_fused"]
    bench.add(Row("TGV iteration, time over hand-fused C's", ratio, "times", at_most=1.1))


def expressions(bench: Bench) -> None:
    for name, (method, stretch) in SOLVERS.items():
        settings = solver_settings(Size(), 4 * stretch, stretch) | method
        seconds = {"A": np.inf, "E": np.inf}
        # They take turns, since the machine's speed drifts.
        for operator in list(seconds) * 5:
            run = bench.run("expression", settings | {"fit.operator": operator})
            seconds[operator] = min(seconds[operator], run.iteration_seconds)
        detail = f"{1e3 * seconds['E']:.0f} ms against {1e3 * seconds['A']:.0f}"
        label = f"{name}, time with w * A(m * x) over that with A(x)"
        bench.add(Row(label, seconds["E"] / seconds["A"], "times", None, 1.1, detail))
