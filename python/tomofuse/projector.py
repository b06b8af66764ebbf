"""A projector on its own, for arrays: A(x), A.T(y) and A @ x."""

from __future__ import annotations

import copy
import math
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tomofuse._arrays import as_reals
from tomofuse._calls import Call
from tomofuse._definitions import attributes_of
from tomofuse._display import shape_text
from tomofuse._library import Array
from tomofuse._signatures import with_keywords
from tomofuse.errors import BadInput
from tomofuse.geometry import Geometry
from tomofuse.graph import Graph
from tomofuse.session import Session

TYPES = ("parallel-beam", "cone-beam", "pet")


class Projector:
    """A linear map from images to data. SciPy's aslinearoperator takes it.

    `input_shape` and `output_shape` are those of its arrays, and `shape` is that of its matrix.
    """

    # NumPy then leaves `array @ A` alone, and does not take A for a number.
    __array_ufunc__ = None

    @with_keywords(attributes_of("operator", *TYPES))
    def __init__(
        self,
        type: str = "parallel-beam",
        *,
        detector: ArrayLike | None = None,
        angles: ArrayLike | None = None,
        precision: str = "single",
        device: str = "cpu",
        threads: int = 0,
        **attributes: object,
    ) -> None:
        """`type` is "parallel-beam", "cone-beam" or "pet". `data` is an array or a path."""
        attributes = {"type": type, "detector": detector, "angles": angles} | attributes
        call, graph = Call.here("Projector", type, attributes), Graph(precision)
        if type not in TYPES:
            raise BadInput(f"{call.naming()}: a projector's type is one of {', '.join(TYPES)}")
        foreign = attributes_of("operator", *TYPES).keys() - attributes_of("operator", type).keys()
        for name in sorted(foreign & {k for k, value in attributes.items() if value is not None}):
            raise BadInput(f"{call.naming(name)}: the type '{type}' has no '{name}'")
        if isinstance(attributes.get("data"), str | os.PathLike):
            attributes["data"] = graph._put("data", "b", {"file": attributes["data"]}, call)
        graph._put("operator", "A", attributes, call)
        self._take(graph, {"device": device, "threads": threads})

    def _take(self, graph: Graph, options: dict[str, Any]) -> None:
        """It becomes the operator A of the graph."""
        self._recipe, self._is_adjoint = (graph, options), False
        self._session = Session(graph, **options)
        self.dtype = np.dtype("f8" if graph.precision in ("double", "float64") else "f4")
        self.geometry: Geometry = self._session.geometry("A")
        self.input_shape, self.output_shape = self.geometry.image, self.geometry.range

    @property
    def shape(self) -> tuple[int, int]:
        return math.prod(self.output_shape), math.prod(self.input_shape)

    @property
    def T(self) -> Projector:
        """The adjoint, which back projects. It is the exact transpose."""
        other = copy.copy(self)
        other._is_adjoint = not self._is_adjoint
        other.input_shape, other.output_shape = self.output_shape, self.input_shape
        return other

    H = T

    def __call__(self, array: ArrayLike, out: Array | None = None) -> Array:
        """Any axes before those of `input_shape` are a batch, and come first in the result too."""
        name = "A.T" if self._is_adjoint else "A"
        given = np.require(as_reals(f"the argument of {name}", array), self.dtype, ["C", "A"])
        batch = given.shape[: max(given.ndim - len(self.input_shape), 0)]
        if given.shape[len(batch) :] != self.input_shape:
            raise BadInput(
                f"{name} takes the shape {self.input_shape}, after any batch, and not {given.shape}"
            )
        shape = batch + self.output_shape
        if out is None:
            out = np.empty(shape, self.dtype)
        elif (out.shape, out.dtype) != (shape, self.dtype) or not out.flags.carray:
            raise BadInput(
                f"'out' must be a contiguous, writable array of {self.dtype} and {shape}"
            )
        elif batch and np.may_share_memory(given, out):
            given = given.copy()
        for index in np.ndindex(batch):
            self._session._apply("A", self._is_adjoint, given[index], out[index])
        return out

    def __matmul__(self, other: ArrayLike) -> Array:
        """As A(x), or as the matrix on a flat vector or on columns of them."""
        array = as_reals("the right side of @", other)
        is_shaped = array.shape[-len(self.input_shape) :] == self.input_shape
        is_flat = array.ndim in (1, 2) and array.shape[0] == self.shape[1]
        return self.matvec(array) if is_flat and not is_shaped else self(array)

    def matvec(self, vectors: ArrayLike) -> Array:
        """The matrix times a flat vector, or times each column."""
        array = as_reals("the vector", vectors)
        if array.ndim not in (1, 2) or len(array) != self.shape[1]:
            raise BadInput(f"a matrix of {self.shape} cannot multiply the shape {array.shape}")
        batch = array.shape[1:]
        return self(array.T.reshape(batch + self.input_shape)).reshape(*batch, self.shape[0]).T

    def rmatvec(self, vectors: ArrayLike) -> Array:
        return self.T.matvec(vectors)

    matmat, rmatmat = matvec, rmatvec

    def __repr__(self) -> str:
        sides = f"from {shape_text(self.input_shape)} to {shape_text(self.output_shape)}"
        return f"<{'The adjoint of a projector' if self._is_adjoint else 'A projector'} {sides}>"

    def __copy__(self) -> Projector:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        """Another process, such as a data loader's, compiles its own."""
        return {name: value for name, value in vars(self).items() if name != "_session"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        graph, options = self._recipe
        self._session = Session(graph, **options)
