"""The commands that only give a text."""

import os

from tomofuse._display import Text
from tomofuse._handle import ask
from tomofuse._library import encode


def info(path: str | os.PathLike[str]) -> str:
    """What a data file holds, as `tomofuse info` says."""
    return Text(ask("describe_file", encode(path)))


def list_types(name: str | None = None) -> str:
    """The built-in types; or the attributes of one element or type, with a definition to copy."""
    return Text(ask("list", None if name is None else encode(name)))
