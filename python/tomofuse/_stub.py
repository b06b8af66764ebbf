"""usage: python -m tomofuse._stub FILE

Writes _nodes.pyi, from which an editor completes each type's keywords without running anything.
The build of the package runs this.
"""

import inspect
import sys
import textwrap
from pathlib import Path

from tomofuse._definitions import Attribute, Definition, elements
from tomofuse._nodes import Nodes
from tomofuse._signatures import help_for, keywords_of

HEAD = """# Written from the library's definitions by tomofuse._stub.
import os
from collections.abc import Sequence
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from tomofuse.external import External

Number = float | np.integer | np.floating | str
Path = str | os.PathLike[str]

class Nodes:
"""
ANNOTATIONS = {
    "number": "Number",
    "positive": "Number",
    "count": "Number",
    "flag": "bool",
    "text": "str | int",
    "path": "Path | ArrayLike",
    "range": "slice | str",
    "value": "ArrayLike",
    "list": "ArrayLike",
    "data": "object",
}


def _literal(words: tuple[str, ...]) -> str:
    return f"Literal[{', '.join(map(repr, words))}]"


def _parameter(name: str, it: Attribute) -> str:
    annotation = ANNOTATIONS.get(it.kind, "str | Sequence[str]" if it.many else "str")
    if it.kind == "choice":
        annotation = _literal(it.choices) + " | bool" * ("true" in it.choices)
    return f"{name}: {annotation}" + ("" if it.required else " | None = None")


def _method(name: str, parameters: list[str], help: str, is_overload: bool) -> str:
    text = help.replace("\\", "\\\\").replace('"""', "'''")
    listed = "".join(f"    {parameter},\n" for parameter in ("self", "id: str", *parameters))
    body = textwrap.indent(f'"""{text}\n"""\n', "    ")
    return "@overload\n" * is_overload + f"def {name}(\n{listed}) -> str:\n{body}"


def _keywords(definition: Definition, but: list[str]) -> list[str]:
    attributes = keywords_of(definition.attributes)
    listed = [_parameter(name, it) for name, it in attributes.items() if name not in but]
    return ["*", *listed, "replace: bool | None = None"]


def _methods(name: str, element: Definition) -> list[str]:
    method = getattr(Nodes, name)
    positional = [
        parameter
        for parameter in list(inspect.signature(method).parameters.values())[2:]
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    ]
    if not element.types:
        first = [f"{p.name}: object" + " = None" * (p.default is None) for p in positional]
        keywords = _keywords(element, [p.name for p in positional])
        return [_method(name, first + keywords, method.__doc__, False)]
    overloads = [
        _method(
            name,
            [f"type: {_literal(each.names)}", *_keywords(each, [])],
            f"{each.help[:1].upper()}{each.help[1:]}.\n\n{help_for(each.attributes, 0)}",
            True,
        )
        for each in element.types
    ]
    other = ["type: str | External", "*", "replace: bool | None = None", "**attributes: object"]
    return [*overloads, _method(name, other, method.__doc__, True)]


def stub() -> str:
    methods = [text for name, element in elements().items() for text in _methods(name, element)]
    return HEAD + textwrap.indent("".join(methods), "    ")


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(stub(), encoding="utf-8")
