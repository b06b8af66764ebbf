"""The nodes of a graph as XML, and the way back from a line of that XML to a call."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np

from tomofuse._calls import Call
from tomofuse._definitions import elements

NAME = "graph"  # by which the library's messages call the text


def as_text(value: object) -> str:
    """An attribute's value as the XML would have it. None is empty, which removes one."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, slice):
        parts = (value.start, value.stop, value.step)
        return ":".join(map(as_text, parts)).removesuffix(":")
    if isinstance(value, float | np.floating):
        return repr(float(value)).replace("inf", "infinity")
    if isinstance(value, list | tuple | range | np.ndarray):
        if np.ndim(np.asarray(value, object)) > 1:
            raise ValueError("an array of several axes is bound to a data node, and not set")
        return " ".join(map(as_text, np.atleast_1d(np.asarray(value, object))))
    return "" if value is None else str(value)


@dataclass
class Node:
    element: str
    attributes: dict[str, str]  # the first is its id
    call: Call
    # The node that it holds an array for, and the attribute that it stands in.
    owner: tuple[str, str] | None = None
    comments: list[str] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.attributes["id"]

    def words(self) -> list[str]:
        return [f"{name}={quoteattr(value)}" for name, value in self.attributes.items()]

    def xml(self) -> str:
        comments = "".join(f"<!--{comment}-->\n  " for comment in self.comments)
        return f"{comments}<{self.element} {' '.join(self.words())}/>"

    def lines(self) -> Iterator[tuple[str, str]]:
        """Each with what it came from. The library counts the breaks within a value as lines."""
        yield f"<{self.element}", self.call.naming(self.owner and self.owner[1])
        for (name, value), word in zip(self.attributes.items(), self.words(), strict=True):
            for line in [word] + [""] * value.count("\n"):
                yield line, self.call.naming(self.owner[1] if self.owner else name)
        yield "/>", self.call.naming()


@dataclass
class Verbatim:
    """What was given to Graph.define."""

    text: str
    call: Call

    def xml(self) -> str:
        return self.text

    def lines(self) -> Iterator[tuple[str, str]]:
        for number, line in enumerate(self.text.split("\n"), 1):
            yield line, f"line {number} of the text of graph.define(...){self.call.where}"

    def definitions(self) -> list[ElementTree.Element]:
        """With those of the files that it includes. The library reports what cannot be read."""
        found: list[ElementTree.Element] = []
        seen: set[str] = set()
        with suppress(ElementTree.ParseError, OSError):
            waiting = [("", ElementTree.fromstring(f"<library>{self.text}</library>"))]
            for folder, root in waiting:
                found += root.findall("define")
                paths = {os.path.join(folder, x.get("file", "")) for x in root.findall("include")}
                for path in set(map(os.path.abspath, paths)) - seen:
                    seen.add(path)
                    waiting.append((os.path.dirname(path), ElementTree.parse(path).getroot()))
        return found

    def types(self) -> set[tuple[str | None, str | None]]:
        return {(each.get("element"), each.get("type")) for each in self.definitions()}


def read_nodes(xml: str, call: Call) -> list[Node]:
    """Of a graph that has no definitions. Each comment goes with the node after it."""
    builder = ElementTree.TreeBuilder(insert_comments=True)
    whole = ElementTree.fromstring(f"<all>{xml}</all>", ElementTree.XMLParser(target=builder))
    nodes, comments = list[Node](), list[str]()
    for each in whole.iter():
        if not isinstance(each.tag, str):
            comments.append(each.text or "")
        elif "id" in each.attrib:
            nodes.append(Node(each.tag, dict(each.attrib), call, comments=comments))
            comments = []
    return nodes


class Listing:
    """A graph's text with a line for each attribute, so that a message's line tells its origin."""

    def __init__(self, opening: str, parts: Sequence[Node | Verbatim]) -> None:
        lines = [(opening, "precision=...")]
        lines += [line for part in parts for line in part.lines()]
        lines += [("</graph>", lines[-1][1])]
        self.text = "\n".join(text for text, _ in lines)
        self._origins = [origin for _, origin in lines]
        self._names = {name for p in parts if isinstance(p, Node) for name in p.attributes}

    def _origin(self, number: str) -> str:
        return self._origins[min(int(number), len(self._origins)) - 1]

    def _as_keyword(self, name: str) -> str:
        keyword = name.replace("-", "_")
        is_known = any(keyword in each.every_attribute() for each in elements().values())
        return keyword if is_known or name in self._names else name

    def reword(self, message: str) -> str:
        place = re.match(rf"{NAME}:(\d+): ", message)
        if not (place and self._origin(place[1]).startswith("line ")):
            message = re.sub(rf"<({'|'.join(elements())})>", r"\1", message)
            word = r"(?<=')\w+(-\w+)+(?=')|\b\w+(-\w+)+(?==\")"
            message = re.sub(word, lambda name: self._as_keyword(name[0]), message)
        return re.sub(
            rf"(?<![\w./])(?<!trial ){NAME}:(\d+)", lambda at: self._origin(at[1]), message
        )
