"""Hands arrays of any type to the library, which reads them when a run needs them."""

import ctypes as c
import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tomofuse import _library as lib
from tomofuse._handle import Handle
from tomofuse._library import encode
from tomofuse.errors import BadInput


def is_sparse(value: object) -> bool:
    """Whoever has such a matrix has imported SciPy."""
    sparse = sys.modules.get("scipy.sparse")
    return bool(sparse and sparse.issparse(value))


def _has_mask(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(_has_mask(item) for item in value if not isinstance(item, int | float))
    return isinstance(value, np.ma.MaskedArray)


def refuse_mask(what: str, value: object) -> None:
    if _has_mask(value):
        raise BadInput(
            f"{what} is a masked array, and the mask would be lost. Give array.filled(0), "
            "and to leave those entries out of a fit, give the function weights=~array.mask"
        )


def _check_kind(what: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise BadInput(f"{what} holds {dtype}, and not real numbers")


def as_reals(what: str, value: object) -> NDArray[Any]:
    """Of its own type, and without a copy where NumPy needs none."""
    refuse_mask(what, value)
    array = np.asanyarray(value)
    refuse_mask(what, array)
    _check_kind(what, array.dtype)
    return np.asarray(array)


def bind_dense(handle: Handle, node: str, value: object) -> None:
    what = f"the array for '{node}'"
    array = as_reals(what, value)
    # NumPy has no view of a list, so the list itself is kept.
    source, shape = value if isinstance(value, list | tuple) else array, array.shape

    def read(pointer: Any, values: Any) -> None:
        box, whole = pointer.contents, np.asarray(source)
        if whole.shape != shape:
            raise BadInput(f"{what} has changed its shape since it was bound; bind it again")
        counts, steps = box.count[: box.rank], (box.step, 1, 1, 1)
        part = tuple(
            slice(first, first + (count - 1) * step + 1, step)
            for first, count, step in zip(box.first, counts, steps, strict=False)
        )
        target = np.ctypeslib.as_array((c.c_double * math.prod(counts)).from_address(values))
        np.copyto(target.reshape(counts), whole[part], casting="same_kind")

    reader = lib.OnRead(handle.relay.guarded(read))
    sizes = (c.c_int64 * len(shape))(*shape)
    handle.call("bind_reader", encode(node), len(shape), sizes, reader, None)
    handle.relay.bound[node] = reader


def check_sparse(node: str, matrix: Any) -> None:
    what = f"the matrix for '{node}'"
    _check_kind(what, matrix.dtype)
    if len(matrix.shape) != 2 or max(matrix.shape) >= 2**31:
        raise BadInput(f"{what} must have two axes below 2^31, but its shape is {matrix.shape}")


def bind_sparse(handle: Handle, node: str, matrix: Any) -> None:
    """The library reads it in every iteration, so it gets a copy."""
    rows = matrix.astype(np.float64).tocsr()
    rows.sum_duplicates()
    kinds = ((rows.indptr, np.int64), (rows.indices, np.int32), (rows.data, np.float64))
    parts = [np.ascontiguousarray(part, kind) for part, kind in kinds]
    described = lib.Sparse(*rows.shape, *(part.ctypes.data for part in parts))
    handle.call("bind_sparse", encode(node), c.byref(described))
    handle.relay.bound[node] = parts
