"""The built-in elements and types, as the library defines them."""

import functools
from dataclasses import dataclass
from xml.etree import ElementTree

from tomofuse._handle import ask


@dataclass(frozen=True)
class Attribute:
    kind: str
    help: str
    choices: tuple[str, ...]
    default: str | None
    required: bool
    many: bool


@dataclass(frozen=True)
class Definition:
    """Of an element or a type. Its attributes are by their keywords, with _ for -."""

    names: tuple[str, ...]
    help: str
    attributes: dict[str, Attribute]
    types: tuple["Definition", ...]

    def type(self, name: str) -> "Definition | None":
        return next((each for each in self.types if name in each.names), None)

    def every_attribute(self) -> dict[str, Attribute]:
        """Its own, and then those of its types."""
        found = dict(self.attributes)
        for each in self.types:
            found |= {name: it for name, it in each.attributes.items() if name not in found}
        return found


def _attribute(xml: ElementTree.Element) -> Attribute:
    return Attribute(
        xml.get("kind", ""),
        xml.get("help", ""),
        tuple(xml.get("choices", "").split()),
        xml.get("default"),
        "required" in xml.attrib,
        "many" in xml.attrib,
    )


def _definition(xml: ElementTree.Element) -> Definition:
    return Definition(
        tuple(xml.attrib[key] for key in ("name", "alias") if key in xml.attrib),
        xml.get("help", ""),
        {a.attrib["name"].replace("-", "_"): _attribute(a) for a in xml.findall("attribute")},
        tuple(map(_definition, xml.findall("type"))),
    )


@functools.cache
def elements() -> dict[str, Definition]:
    return {x.attrib["name"]: _definition(x) for x in ElementTree.fromstring(ask("definitions"))}


def attributes_of(element: str, *types: str) -> dict[str, Attribute]:
    """Of all those types together. One that is not built in has the element's."""
    definition = elements()[element]
    found = {} if types else dict(definition.attributes)
    for name in types:
        own = (definition.type(name) or definition).attributes
        found |= {keyword: it for keyword, it in own.items() if keyword not in found}
    return found
