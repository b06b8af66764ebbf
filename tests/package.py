"""The Python package of this checkout, on the library that was built."""

import os
import sys

from graphs import BUILD, ROOT

ENVIRONMENT = {
    "TOMOFUSE_LIBRARY": str(BUILD / "libtomofuse.so"),
    "PYTHONPATH": str(ROOT / "python"),
}
os.environ["TOMOFUSE_LIBRARY"] = ENVIRONMENT["TOMOFUSE_LIBRARY"]
sys.path.insert(0, ENVIRONMENT["PYTHONPATH"])

import tomofuse  # noqa: E402

__all__ = ["ENVIRONMENT", "tomofuse"]
