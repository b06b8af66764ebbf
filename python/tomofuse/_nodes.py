"""A method for each element of a graph. Their keywords and their help come from the definitions."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod

from tomofuse._signatures import node_method
from tomofuse.external import External


class Nodes(ABC):
    @abstractmethod
    def add(self, element: str, id: str, /, **attributes: object) -> str: ...

    @node_method
    def param(self, id: str, value: object, *, replace: bool | None = None) -> str:
        return self.add("param", id, value=value, replace=replace)

    @node_method
    def data(
        self, id: str, array: object = None, *, replace: bool | None = None, **attributes: object
    ) -> str:
        """`array` may also be a path or a SciPy sparse matrix, and `flats` and `darks` arrays."""
        if array is not None:
            if isinstance(array, str | os.PathLike) and attributes.get("file") is not None:
                raise TypeError(f"data({id!r}, ...) is given two paths")
            attributes["file" if isinstance(array, str | os.PathLike) else "array"] = array
        return self.add("data", id, replace=replace, **attributes)

    @node_method
    def unknown(self, id: str, *, replace: bool | None = None, **attributes: object) -> str:
        return self.add("unknown", id, replace=replace, **attributes)

    @node_method
    def partition(self, id: str, *, replace: bool | None = None, **attributes: object) -> str:
        return self.add("partition", id, replace=replace, **attributes)

    @node_method
    def measure(self, id: str, *, replace: bool | None = None, **attributes: object) -> str:
        return self.add("measure", id, replace=replace, **attributes)

    @node_method
    def monitor(
        self, id: str, type: str, *, replace: bool | None = None, **attributes: object
    ) -> str:
        return self.add("monitor", id, type=type, replace=replace, **attributes)

    @node_method
    def operator(
        self, id: str, type: str | External, *, replace: bool | None = None, **attributes: object
    ) -> str:
        return self.add("operator", id, type=type, replace=replace, **attributes)

    @node_method
    def function(
        self, id: str, type: str | External, *, replace: bool | None = None, **attributes: object
    ) -> str:
        return self.add("function", id, type=type, replace=replace, **attributes)

    @node_method
    def preconditioner(
        self, id: str, type: str | External, *, replace: bool | None = None, **attributes: object
    ) -> str:
        return self.add("preconditioner", id, type=type, replace=replace, **attributes)

    @node_method
    def step(
        self, id: str, type: str | External, *, replace: bool | None = None, **attributes: object
    ) -> str:
        return self.add("step", id, type=type, replace=replace, **attributes)

    @node_method
    def sampler(
        self, id: str, type: str, *, replace: bool | None = None, **attributes: object
    ) -> str:
        return self.add("sampler", id, type=type, replace=replace, **attributes)

    @node_method
    def estimator(
        self, id: str, type: str, *, replace: bool | None = None, **attributes: object
    ) -> str:
        return self.add("estimator", id, type=type, replace=replace, **attributes)

    @node_method
    def solver(
        self, id: str, type: str, *, replace: bool | None = None, **attributes: object
    ) -> str:
        return self.add("solver", id, type=type, replace=replace, **attributes)
