"""Generated solvers beside hand-written ones, JAX and scikit-learn."""

import warnings

import numpy as np
import scipy.sparse
from sklearn.datasets import dump_svmlight_file
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

import jax_peer
from harness import Array, Bench, Row, Size, difference, require_agreement, shortest

METHODS = {"saga": "ProxSAGA", "svrg": "ProxSVRG", "pd3o": "PD3O-SGD"}
WAYS = {"no_fuse": "--no-fuse", "by_calls": "call-per-operation C", "hand_fused": "hand-fused C"}


def checked_contest(bench: Bench, part: str, size: Size) -> dict[str, float]:
    figures = bench.native(part, size)
    for name, error in figures.items():
        if name.endswith("_difference"):
            require_agreement(name, error)
    return figures


def iterations(bench: Bench) -> None:
    figures = checked_contest(bench, "solvers", Size())
    for method, name in METHODS.items():
        ours = figures[f"{method}_generated"]
        others = "; ".join(
            f"{WAYS[w]} {figures[f'{method}_{w}'] / ours:.2f} times that" for w in WAYS
        )
        label = f"{name} iteration, 50 subsets" + ", with its snapshots" * (method == "svrg")
        bench.add(Row(label, 1e3 * ours, "ms", detail=others))


def against_jax(bench: Bench, method: str) -> tuple[float, float]:
    settings: dict[str, object] = {"x.record-every": 4, "G.type": method}
    if method == "pd3o":
        settings |= {"G.type": "sgd", "x.type": method, "x.dual-step": 8}
        settings["x.minimise"] = "fit tv nonneg"
    run = bench.run("update", settings)
    theirs, x = jax_peer.updates(method, (run.array("fresh"), run.array("old")), 4, 0.01, 48)
    require_agreement(f"JAX's {method}", difference(x, run.array("x")))
    return run.iteration_seconds, theirs


def update_steps(bench: Bench) -> None:
    size = Size(views=4, subsets=4)
    figures = checked_contest(bench, "updates", size)
    for method, name in METHODS.items():
        ours = figures[f"{method}_generated"]
        by_calls, fused = figures[f"{method}_by_calls"], figures[f"{method}_hand_fused"]
        detail = f"{1e9 * ours / size.voxels:.2f} ns a voxel"
        detail += f"; --no-fuse {figures[f'{method}_no_fuse'] / ours:.2f} times that"
        label = f"{name} update"
        bench.add(
            Row(f"{label}, against {WAYS['by_calls']}", by_calls / ours, "times", 2, None, detail)
        )
        bench.add(Row(f"{label}, time over hand-fused C's", ours / fused, "times", at_most=1.05))
        ours, theirs = against_jax(bench, method)
        bench.add(Row(f"{label}, against JAX", theirs / ours, "times", at_least=1.5))


def priors(bench: Bench) -> None:
    size = Size()
    bandwidth = bench.native("machine", size)["bytes_per_second"]
    figures = bench.native("priors", size)
    each = figures["tv_generated"] / size.voxels
    name, detail = "TV prox, 10 inner iterations", f"{1e9 * each:.3g} ns a voxel"
    bench.add(Row(f"{name}, as streaming", each * bandwidth, "bytes a voxel", None, 450, detail))
    run = bench.run("prior", {"x.iterations": 4})
    theirs, x = jax_peer.tv_prox(run.array("u"), 0.05, 4)
    require_agreement("JAX's TV prox", difference(x, run.array("x")))
    bench.add(Row(f"{name}, against JAX", theirs / run.iteration_seconds, "times", at_least=3))
    require_agreement("the plain RDP gradient", figures["rdp_difference"])
    ratio = figures["rdp_plain"] / figures["rdp_generated"]
    detail = f"{1e9 * figures['rdp_generated'] / size.voxels:.3g} ns a voxel"
    bench.add(Row("RDP gradient, against vectorised OpenMP", ratio, "times", detail=detail))


def logistic_samples(rows: int, columns: int) -> tuple[scipy.sparse.csr_matrix, Array]:
    random = np.random.default_rng(0)
    features = scipy.sparse.random(
        rows, columns, 0.01, "csr", np.float32, random, random.standard_normal
    )
    scores = features @ random.standard_normal(columns) + random.logistic(size=rows)
    return features, np.where(scores > 0, 1, -1)


def logistic(bench: Bench) -> None:
    features, labels = logistic_samples(100_000, 1_000)

    def fit(solver: str, epochs: int) -> Array:
        model = LogisticRegression(solver=solver, fit_intercept=False, tol=0, max_iter=epochs)
        return np.array(model.set_params(random_state=0).fit(features, labels).coef_[0], float)

    def objective(w: Array) -> float:
        return float(np.logaddexp(0, -labels * (features @ w)).sum() + w @ w / 2)

    warnings.simplefilter("ignore", ConvergenceWarning)
    goal = objective(fit("lbfgs", 500)) * (1 + 1e-5)
    epochs = next(count for count in range(1, 200) if objective(fit("saga", count)) <= goal)
    path = bench.scratch / "samples.libsvm"
    dump_svmlight_file(features, labels, str(path), zero_based=False)
    settings: dict[str, object] = {"X.file": path, "labels.file": path}
    reached = int(np.flatnonzero(bench.run("logistic", settings).history["objective"] <= goal)[0])
    settings["x.passes"] = reached
    ours = theirs = np.inf
    # They take turns, since the machine's speed drifts.
    for _ in range(15):
        theirs = min(theirs, shortest(lambda: fit("saga", epochs), 1))
        ours = min(ours, bench.run("logistic", settings).history["seconds"][-1])
    detail = f"{ours:.2f} s and {reached} passes, against {theirs:.2f} s and {epochs}"
    name = "Sparse logistic SAGA, 100,000 x 1,000, against scikit-learn"
    bench.add(Row(name, theirs / ours, "times", at_least=1, detail=detail))
