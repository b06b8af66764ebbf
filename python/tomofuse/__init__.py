"""Iterative CT and PET reconstruction, compiled from graphs. docs/calling.md is the manual."""

from tomofuse._library import version
from tomofuse.errors import BadInput, Diverged, Error, NoResource, TomofuseWarning
from tomofuse.external import External, Function, Operator, Preconditioner, Step
from tomofuse.graph import Graph
from tomofuse.session import Progress, Session

__version__ = version()
__all__ = [
    "BadInput",
    "Diverged",
    "Error",
    "External",
    "Function",
    "Graph",
    "NoResource",
    "Operator",
    "Preconditioner",
    "Progress",
    "Session",
    "Step",
    "TomofuseWarning",
]
