"""include/tomofuse.h, for ctypes."""

import ctypes as c
import importlib.util
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

PATH = Path(os.environ.get("TOMOFUSE_LIBRARY", Path(__file__).with_name("libtomofuse.so")))
STOPPED = 5
THREADS, FUSE, REWRITE, DEVICE, KEEP_STATE, KEEP_DATA, MPI = range(7)
DEVICES = ("cpu", "cuda")
STAGES = ("summary", "ir", "llvm", "dot", "cuda", "graph")


class Tensor(c.Structure):
    _fields_ = (
        ("data", c.c_void_p),
        ("is_double", c.c_int),
        ("rank", c.c_int),
        ("shape", c.c_int64 * 4),
    )

    @staticmethod
    def of(array: Array) -> "Tensor":
        return Tensor(array.ctypes.data, array.itemsize == 8, array.ndim, array.shape)

    def dimensions(self) -> tuple[int, ...]:
        return tuple(self.shape[: self.rank])

    def view(self) -> Array:
        kind = c.c_double if self.is_double else c.c_float
        memory = (kind * int(np.prod(self.dimensions()))).from_address(self.data)
        return np.ctypeslib.as_array(memory).reshape(self.dimensions())


class Task(c.Structure):
    _fields_ = (
        ("name", c.c_char_p),
        ("input", Tensor),
        ("aside", Tensor),
        ("output", Tensor),
        ("views", c.POINTER(c.c_int32)),
    )


class Record(c.Structure):
    _fields_ = (
        ("solver", c.c_char_p),
        ("iteration", c.c_int64),
        *((n, c.c_double) for n in ("objective", "passes", "work", "seconds", "nrmse", "fraction")),
        ("recorded", c.c_int),
        ("last", c.c_int),
        ("distance", c.c_double),
        ("slab", c.c_int),
        ("slabs", c.c_int),
        ("title", c.c_char_p),
    )


class Box(c.Structure):
    _fields_ = (
        ("rank", c.c_int),
        ("first", c.c_int64 * 4),
        ("count", c.c_int64 * 4),
        ("step", c.c_int64),
    )


class Sparse(c.Structure):
    _fields_ = (
        ("rows", c.c_int64),
        ("columns", c.c_int64),
        *((name, c.c_void_p) for name in ("start", "column", "value")),
    )


class Study(c.Structure):
    _fields_ = (
        ("report", c.c_char_p),
        ("vary", c.POINTER(c.c_char_p)),
        ("vary_count", c.c_int),
        ("reference", c.c_char_p),
        ("reference_passes", c.c_double),
        ("threshold", c.c_double),
    )


OnWarning = c.CFUNCTYPE(None, c.c_char_p, c.c_void_p)
OnProgress = c.CFUNCTYPE(None, c.POINTER(Record), c.c_void_p)
OnRead = c.CFUNCTYPE(c.c_int, c.POINTER(Box), c.c_void_p, c.c_void_p)
OnTask = c.CFUNCTYPE(c.c_int, c.POINTER(Task), c.c_void_p)

try:
    library = c.CDLL(str(PATH))
except OSError as error:
    raise ImportError(f"cannot load tomofuse's library: {error}") from error

_TEXT, _PLACE = c.c_char_p, c.c_void_p
# Each of these takes the session first.
_ARGUMENTS: dict[str, tuple[Any, ...]] = {
    "close": (),
    "error": (),
    "set_option": (c.c_int, c.c_int),
    "limit_memory": (c.c_int64,),
    "rank": (),
    "on_warning": (OnWarning, _PLACE),
    "on_progress": (OnProgress, _PLACE),
    "load_file": (_TEXT,),
    "load_string": (_TEXT, _TEXT),
    "set": (_TEXT,),
    "bind_reader": (_TEXT, c.c_int, _PLACE, OnRead, _PLACE),
    "bind_sparse": (_TEXT, _PLACE),
    "bind_callback": (_TEXT, OnTask, _PLACE),
    "check": (),
    "explain": (c.c_int, _PLACE),
    "read_numbers": (_TEXT, _PLACE, _PLACE),
    "apply_operator": (_TEXT, c.c_int, _PLACE, _PLACE),
    "set_checkpoint": (_TEXT, c.c_double, c.c_int),
    "run": (),
    "run_steps": (c.c_int64,),
    "is_done": (),
    "continue": (c.c_int64,),
    "stop": (),
    "has_results": (),
    "read_tensor": (_TEXT, _PLACE),
    "read_record": (_TEXT, c.c_int, _PLACE),
    "read_measure": (_TEXT, c.c_int, _PLACE, _PLACE),
    "read_draws": (_TEXT, _PLACE, _PLACE),
    "result_ids": (_PLACE,),
    "save": (_TEXT,),
    "export": (_TEXT, _TEXT),
    "save_picture": (_TEXT,),
    "compare": (_PLACE, _PLACE),
    "complete_graph": (_PLACE,),
    "list": (_TEXT, _PLACE),
    "definitions": (_PLACE,),
    "describe_file": (_TEXT, _PLACE),
}
for _name, _arguments in _ARGUMENTS.items():
    getattr(library, f"tf_{_name}").argtypes = (c.c_void_p, *_arguments)
library.tf_open.restype = c.c_void_p
library.tf_error.restype = library.tf_version.restype = c.c_char_p


def decode(text: bytes | None) -> str:
    return (text or b"").decode(errors="replace")


def encode(text: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise ValueError(f"{text!r} holds a zero byte")
    return encoded


def point_to_nvidia_packages() -> None:
    """The library looks beside its own folder, and pip may have put them in another."""
    found = importlib.util.find_spec("nvidia")
    if found and found.submodule_search_locations:
        folders = os.pathsep.join(found.submodule_search_locations)
        os.environ.setdefault("TOMOFUSE_NVIDIA_PACKAGES", folders)


def version() -> str:
    return decode(library.tf_version())
