"""The Python functions behind a node of type "external". Each gets arrays of its own to keep."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tomofuse._library import Array, Task, decode


@dataclass(frozen=True)
class Operator:
    """With splits, both also get the views of a subset, or None for all."""

    forward: Callable[..., ArrayLike]
    adjoint: Callable[..., ArrayLike]
    splits: bool = False


@dataclass(frozen=True)
class Function:
    """prox takes v and the step, which is a number or an array."""

    value: Callable[[Array], float]
    gradient: Callable[[Array], ArrayLike] | None = None
    prox: Callable[[Array, Array | float], ArrayLike] | None = None


@dataclass(frozen=True)
class Preconditioner:
    scale: Callable[[Array], ArrayLike]


@dataclass(frozen=True)
class Step:
    """choose takes the iterate and the gradient."""

    choose: Callable[[Array, Array], float]


External = Operator | Function | Preconditioner | Step


def _views(task: Task) -> NDArray[np.int32] | None:
    data = task.output if task.name == b"forward" else task.input
    return np.array(task.views[: data.shape[0]], np.int32) if task.views else None


def perform(node: str, external: External, task: Task) -> None:
    name = decode(task.name)
    function = getattr(external, name, None)
    if function is None:
        raise TypeError(f"the solver needs '{name}' of '{node}', which was not given")
    arguments: list[object] = [task.input.view().copy()]
    if task.aside.data:
        aside = task.aside.view()
        arguments.append(
            float(aside[0]) if name == "prox" and aside.shape == (1,) else aside.copy()
        )
    if isinstance(external, Operator) and external.splits:
        arguments.append(_views(task))
    elif task.views:
        raise TypeError(f"the graph says that '{node}' splits, and its Operator does not")
    result, output = np.asarray(function(*arguments)), task.output.view()
    if result.shape != output.shape and (name != "scale" or result.shape):
        raise ValueError(f"'{name}' of '{node}' gave the shape {result.shape}, not {output.shape}")
    np.copyto(output, result, casting="same_kind")
