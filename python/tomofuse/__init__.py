"""Iterative CT and PET reconstruction, compiled from graphs. docs/python.md is the manual."""

from tomofuse._library import version
from tomofuse.errors import BadInput, Diverged, Error, NoResource, TomofuseWarning
from tomofuse.external import External, Function, Operator, Preconditioner, Step
from tomofuse.geometry import Geometry
from tomofuse.graph import Graph
from tomofuse.projector import Projector
from tomofuse.reconstruction import Reconstruction, reconstruct
from tomofuse.session import Progress, Session
from tomofuse.starting import init
from tomofuse.tools import info, list_types

__version__ = version()
# This stays out of __all__, where it would hide Python's own.
list = list_types
__all__ = [
    "BadInput",
    "Diverged",
    "Error",
    "External",
    "Function",
    "Geometry",
    "Graph",
    "NoResource",
    "Operator",
    "Preconditioner",
    "Progress",
    "Projector",
    "Reconstruction",
    "Session",
    "Step",
    "TomofuseWarning",
    "info",
    "init",
    "reconstruct",
]
