"""Builds a graph from keyword arguments, which are the XML's attributes with _ for -."""

import os
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import ArrayLike

from tomofuse.external import External, Function, Operator

if TYPE_CHECKING:
    from tomofuse.session import Session


def as_text(value: object) -> str:
    """An attribute's value as the XML would have it. None is empty, which removes one."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, slice):
        parts = (value.start, value.stop, value.step)
        return ":".join(map(as_text, parts)).removesuffix(":")
    if isinstance(value, float | np.floating):
        return repr(float(value)).replace("inf", "infinity")
    if isinstance(value, list | tuple | range | np.ndarray):
        if np.ndim(np.asarray(value, object)) > 1:
            raise ValueError("an array of several axes is bound to a data node, and not set")
        return " ".join(map(as_text, np.atleast_1d(np.asarray(value, object))))
    return "" if value is None else str(value)


class Graph:
    """Each method adds a node, and returns its id for other nodes to name."""

    def __init__(self, precision: str = "single") -> None:
        self.precision = precision
        self.bindings: dict[str, ArrayLike | External] = {}
        self._elements: list[str] = []

    def add(self, element: str, id: str, /, **attributes: object) -> str:
        words = [f"id={quoteattr(id)}"]
        for name, value in attributes.items():
            if isinstance(value, np.ndarray) and value.ndim and not _is_written(name, value):
                value = self.data(f"{id}_{name}", value)
            if value is not None:
                words.append(f"{name.replace('_', '-')}={quoteattr(as_text(value))}")
        self._elements.append(f"<{element} {' '.join(words)}/>")
        return id

    def _typed(self, element: str, id: str, type: str | External, **attributes: object) -> str:
        if isinstance(type, str):
            return self.add(element, id, type=type, **attributes)
        self.bindings[id] = type
        if isinstance(type, Operator):
            attributes["splits"] = type.splits
        if isinstance(type, Function) and type.gradient is None:
            is_plain = (
                "operator" not in attributes and str(attributes.get("of", "x")).isidentifier()
            )
            attributes.setdefault("role", "g" if is_plain else "h")
        return self.add(element, id, type="external", **attributes)

    def define(self, xml: str) -> None:
        """Adds a <define> or an <include>, as it stands."""
        self._elements.append(xml)

    def param(self, id: str, value: object) -> str:
        return self.add("param", id, value=value)

    def data(self, id: str, array: ArrayLike | None = None, **attributes: object) -> str:
        if array is not None:
            self.bindings[id] = array
        return self.add("data", id, **attributes)

    def unknown(self, id: str, **attributes: object) -> str:
        return self.add("unknown", id, **attributes)

    def partition(self, id: str, **attributes: object) -> str:
        return self.add("partition", id, **attributes)

    def measure(self, id: str, **attributes: object) -> str:
        return self.add("measure", id, **attributes)

    def monitor(self, id: str, type: str, **attributes: object) -> str:
        return self._typed("monitor", id, type, **attributes)

    def operator(self, id: str, type: str | External, **attributes: object) -> str:
        return self._typed("operator", id, type, **attributes)

    def function(self, id: str, type: str | External, **attributes: object) -> str:
        return self._typed("function", id, type, **attributes)

    def preconditioner(self, id: str, type: str | External, **attributes: object) -> str:
        return self._typed("preconditioner", id, type, **attributes)

    def step(self, id: str, type: str | External, **attributes: object) -> str:
        return self._typed("step", id, type, **attributes)

    def sampler(self, id: str, type: str, **attributes: object) -> str:
        return self.add("sampler", id, type=type, **attributes)

    def estimator(self, id: str, type: str, **attributes: object) -> str:
        return self.add("estimator", id, type=type, **attributes)

    def solver(self, id: str, type: str, **attributes: object) -> str:
        return self.add("solver", id, type=type, **attributes)

    def xml(self) -> str:
        body = "".join(f"  {element}\n" for element in self._elements)
        return f'<graph version="1" precision={quoteattr(self.precision)}>\n{body}</graph>\n'

    def session(self, **options: Any) -> "Session":
        from tomofuse.session import Session

        return Session(self, **options)


def _is_written(name: str, array: np.ndarray[Any, Any]) -> bool:
    """The geometry's lists stay text, and so keep all their digits in a graph of float32."""
    return array.ndim == 1 and name in _LISTS


_LISTS = ("angles", "detector", "image", "range", "voxel_size", "sigma", "probabilities", "indices")
