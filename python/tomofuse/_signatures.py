"""Gives functions the keywords and the help that the definitions have."""

import inspect
import keyword
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from tomofuse._definitions import Attribute, Definition, elements

AnyFunction = TypeVar("AnyFunction", bound=Callable[..., Any])


def keywords_of(attributes: Mapping[str, Attribute]) -> dict[str, Attribute]:
    """Those that Python can take as keywords; the others go through **."""
    return {name: it for name, it in attributes.items() if not keyword.iskeyword(name)}


def _entry(name: str, text: str, indent: int) -> str:
    margin = " " * indent
    line = f"{name}: {text}"
    return textwrap.fill(line, 96, initial_indent=margin, subsequent_indent=margin + "    ")


def help_for(attributes: Mapping[str, Attribute], indent: int = 4) -> str:
    lines = []
    for name, it in attributes.items():
        notes = [f"one of {', '.join(it.choices)}"] if it.kind == "choice" else []
        notes += ["required"] if it.required else [f"default {it.default}"] if it.default else []
        text = f"{it.help} ({'; '.join(notes)})" if notes else it.help
        lines.append(_entry(name, text.strip(), indent))
    return "\n".join(lines)


def help_for_element(element: Definition) -> str:
    parts = [f"{element.help[0].upper()}{element.help[1:]}. Adds the node, and returns its id."]
    if element.attributes:
        parts.append(f"Keywords:\n{help_for(element.attributes)}")
    types = []
    for each in element.types:
        own = {k: it for k, it in each.attributes.items() if element.attributes.get(k) != it}
        types += [_entry(" or ".join(map(repr, each.names)), each.help, 4), help_for(own, 8)]
    if types:
        parts.append("Types, each with its own keywords:\n" + "\n".join(filter(None, types)))
    return "\n\n".join(parts)


def add_keywords(function: Any, attributes: Mapping[str, Attribute]) -> None:
    """They go after its own keywords, and before any **."""
    signature = inspect.signature(function)
    own = list(signature.parameters.values())
    more = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
        for name in keywords_of(attributes)
        if name not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=sorted(own + more, key=lambda p: p.kind))


def node_method(method: AnyFunction) -> AnyFunction:
    """For a method that has the name of an element."""
    element = elements()[method.__name__]
    add_keywords(method, element.every_attribute())
    summary, _, rest = help_for_element(element).partition("\n\n")
    own = inspect.cleandoc(method.__doc__ or "")
    method.__doc__ = "\n\n".join(filter(None, (summary, own, rest)))
    return method


def with_keywords(attributes: Mapping[str, Attribute]) -> Callable[[AnyFunction], AnyFunction]:
    def describe(function: AnyFunction) -> AnyFunction:
        add_keywords(function, attributes)
        own = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = f"{own}\n\nKeywords:\n{help_for(attributes)}"
        return function

    return describe
