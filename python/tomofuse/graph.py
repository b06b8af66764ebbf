"""Builds a graph from keyword arguments, which are the XML's attributes with _ for -."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import quoteattr

import numpy as np

from tomofuse._arrays import is_sparse, refuse_mask
from tomofuse._calls import Call
from tomofuse._display import graph_html
from tomofuse._nodes import Nodes
from tomofuse._xml import Listing, Node, Verbatim, as_text
from tomofuse.errors import BadInput
from tomofuse.external import External, Function, Operator

if TYPE_CHECKING:
    from tomofuse.session import Session

# The geometry's lists stay text, and so keep all their digits in a graph of float32.
_LISTS = ("angles", "detector", "image", "range", "voxel_size", "sigma", "probabilities", "indices")
# A data node's own arrays, and what the library calls each after the node's id.
_OWN_ARRAYS = {"array": "", "flats": ".flats", "darks": ".darks"}


def _is_array(value: Any) -> bool:
    return is_sparse(value) or (hasattr(value, "__array__") and len(np.shape(value)) > 0)


def _as_external(external: External, attributes: dict[str, object]) -> None:
    attributes["type"] = "external"
    if isinstance(external, Operator):
        attributes["splits"] = external.splits
    if isinstance(external, Function) and external.gradient is None:
        is_plain = "operator" not in attributes and str(attributes.get("of", "x")).isidentifier()
        attributes.setdefault("role", "g" if is_plain else "h")


class Graph(Nodes):
    """Each method adds a node, and returns its id for other nodes to name.

    An id that is there already is refused, unless the call or the graph has `replace=True`. The
    new node then takes the old one's place, so that a notebook's cell can run again.
    """

    def __init__(self, precision: str = "single", *, replace: bool = False) -> None:
        self.precision = precision
        self.replace = replace
        self.bindings: dict[str, Any] = {}
        self._parts: list[Node | Verbatim] = []

    def add(self, element: str, id: str, /, **attributes: object) -> str:
        """Adds a node of any element. `replace` is as for the other methods."""
        asked = attributes.get("replace")
        if asked is not None and self._declares_replace(element, attributes.get("type")):
            asked = None
        else:
            attributes.pop("replace", None)
        call = Call.here(f"graph.{element}", id, attributes)
        if self._find(id) and not (self.replace if asked is None else asked):
            raise BadInput(
                f"{call.naming()}: the id '{id}' is there already. To replace that node, pass "
                "replace=True to this call or to Graph"
            )
        return self._put(element, id, attributes, call)

    def define(self, xml: str, *, replace: bool | None = None) -> None:
        """Adds a <define> or an <include>, as it stands.

        With `replace`, it takes the place of an earlier text that defines only the same types.
        """
        new = Verbatim(xml, Call.here("graph.define", "", {}))
        types = new.types() if (self.replace if replace is None else replace) else set()
        outdated = [
            part
            for part in self._parts
            if types and isinstance(part, Verbatim) and set() < part.types() <= types
        ]
        self._insert([new], outdated)

    def xml(self) -> str:
        body = "".join(f"  {part.xml()}\n" for part in self._parts)
        return f"{self._opening()}\n{body}</graph>\n"

    def session(self, **options: Any) -> "Session":
        """The options are those of Session."""
        from tomofuse.session import Session

        return Session(self, **options)

    def __copy__(self) -> "Graph":
        """The two can then be changed apart. They share their arrays."""
        other = Graph(self.precision, replace=self.replace)
        other.bindings, other._parts = dict(self.bindings), list(self._parts)
        return other

    def __repr__(self) -> str:
        return self.xml().rstrip()

    def _repr_html_(self) -> str:
        return graph_html(self._parts, self.bindings)

    def _opening(self) -> str:
        return f'<graph version="1" precision={quoteattr(self.precision)}>'

    def _listing(self) -> Listing:
        return Listing(self._opening(), self._parts)

    def _nodes(self) -> list[Node]:
        return [part for part in self._parts if isinstance(part, Node)]

    def _find(self, id: str) -> Node | None:
        return next((node for node in self._nodes() if node.id == id), None)

    def _declares_replace(self, element: str, type: object) -> bool:
        """A user's type may have an attribute of that name, which then keeps its meaning."""
        return any(
            (each.get("element"), each.get("type")) == (element, type)
            and each.find("attribute[@name='replace']") is not None
            for part in self._parts
            if isinstance(part, Verbatim)
            for each in part.definitions()
        )

    def _insert(self, new: list[Node | Verbatim], old: list[Any]) -> None:
        """The new parts go where the first of the old ones was, or else at the end."""
        is_old = [any(part is each for each in old) for part in self._parts]
        first = is_old.index(True) if old else len(is_old)
        self._parts = [part for part, gone in zip(self._parts, is_old, strict=True) if not gone]
        self._parts[first:first] = new

    def _take_out(self, id: str, replacement: list[Node | Verbatim]) -> None:
        old = [n for n in self._nodes() if n.id == id or (n.owner and n.owner[0] == id)]
        for node in old:
            for suffix in _OWN_ARRAYS.values():
                self.bindings.pop(node.id + suffix, None)
        self._insert(replacement, old)

    def _put(self, element: str, id: str, given: Mapping[str, Any], call: Call) -> str:
        attributes, bindings = dict(given), dict[str, object]()
        if isinstance(external := attributes.get("type"), External):
            bindings[id] = external
            _as_external(external, attributes)
        node, helpers = Node(element, {"id": id}, call), list[Node | Verbatim]()
        for keyword, value in attributes.items():
            name = keyword.replace("_", "-")
            refuse_mask(f"{call.naming(name)}: '{keyword}'", value)
            is_own = element == "data" and keyword in _OWN_ARRAYS
            if value is None:
                continue
            if is_own and (keyword == "array" or _is_array(value) or isinstance(value, list)):
                bindings[id + _OWN_ARRAYS[keyword]] = value
            elif _is_array(value) and (keyword not in _LISTS or len(np.shape(value)) > 1):
                node.attributes[name] = helper = f"{id}_{keyword}"
                helpers.append(Node("data", {"id": helper}, call, owner=(id, name)))
                bindings[helper] = value
            else:
                node.attributes[name] = _written(call, name, value)
        self._take_out(id, [*helpers, node])
        self.bindings |= bindings
        return id


def _written(call: Call, name: str, value: Any) -> str:
    try:
        return as_text(np.asarray(value) if _is_array(value) else value)
    except ValueError as error:
        raise BadInput(f"{call.naming(name)}: give a list of lists as a NumPy array") from error
