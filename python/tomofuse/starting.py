"""Has the library write a graph for a scan, from its data and from what the caller knows."""

from __future__ import annotations

import os
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from numpy.typing import ArrayLike

from tomofuse._bar import is_watched
from tomofuse._calls import Call
from tomofuse._definitions import attributes_of, elements
from tomofuse._signatures import with_keywords
from tomofuse._xml import Node, read_nodes
from tomofuse.errors import BadInput
from tomofuse.graph import Graph
from tomofuse.projector import TYPES
from tomofuse.session import Session

Keywords = dict[str, Any]

_DATA = {k: it for k, it in attributes_of("data").items() if k not in ("file", "value", "save")}
_PROJECTOR = {k: it for k, it in attributes_of("operator", *TYPES).items() if k != "data"}
_CT = attributes_of("operator", "parallel-beam", "cone-beam")
_CONE_ONLY = _CT.keys() - attributes_of("operator", "parallel-beam").keys()
KEYWORDS = (
    _DATA
    | _PROJECTOR
    | {
        k: it
        for k, it in attributes_of("solver", "auto").items()
        if k not in _PROJECTOR and not it.required
    }
)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _hint(wrong: str, names: list[str]) -> str:
    return "".join(f"; did you mean '{name}'?" for name in get_close_matches(wrong, names, 1, 0.75))


def _sort(call: Call, keywords: Keywords, solver: str) -> tuple[Keywords, Keywords, Keywords]:
    """Into those of the data, the projector and the solver."""
    solvers = [name for each in elements()["solver"].types for name in each.names]
    if solver not in solvers:
        raise BadInput(f"{call.naming('solver')}: there is no such solver{_hint(solver, solvers)}")
    groups = (_DATA, _PROJECTOR, attributes_of("solver", solver))
    sorted_: tuple[Keywords, Keywords, Keywords] = ({}, {}, {})
    for name, value in keywords.items():
        home = next(
            (own for own, group in zip(sorted_, groups, strict=True) if name in group), None
        )
        if home is None:
            known = ["weight", "solver", *(key for group in groups for key in group)]
            raise BadInput(f"{call.naming(name)}: there is no keyword '{name}'{_hint(name, known)}")
        home[name] = value
    return sorted_


def _seed(call: Call, scan: object, data: Keywords, projector: Keywords, beam: str | None) -> Graph:
    graph = Graph()
    graph._put("data", "b", {"file" if _is_path(scan) else "array": scan} | data, call)
    projector = {name: value for name, value in projector.items() if name in _CT}
    angles = projector.get("angles")
    if isinstance(angles, os.PathLike) or (isinstance(angles, str) and os.path.isfile(angles)):
        projector["angles"] = graph._put("data", "angles", {"file": os.path.abspath(angles)}, call)
    if not _is_path(scan) and not projector.keys() & {"angles", "vectors"}:
        raise BadInput(f"{call.naming()}: an array comes with no geometry, so give 'angles'")
    if "vectors" in projector and not beam:
        raise BadInput(
            f"{call.naming('vectors')}: say what kind of beam they are for, with "
            'projector="cone-beam" or projector="parallel-beam"'
        )
    beam = beam or ("cone-beam" if projector.keys() & _CONE_ONLY else "parallel-beam")
    graph._put("operator", "A", {"type": beam, "data": "b"} | projector, call)
    return graph


def _change(graph: Graph, node: Node, changes: Mapping[str, object]) -> None:
    kept = {name.replace("-", "_"): text for name, text in node.attributes.items() if name != "id"}
    if changes:
        graph._put(node.element, node.id, kept | dict(changes), node.call)


def terms_of(graph: Graph) -> list[str]:
    """The first is the fit, and any second is the prior."""
    return {node.id: node for node in graph._nodes()}["x"].attributes["minimise"].split()


def _apply_to_other_kind(graph: Graph, data: Keywords, projector: Keywords, weight: object) -> None:
    """The library builds on what the caller knows only for a CT scan."""
    nodes = {node.id: node for node in graph._nodes()}
    if data:
        raise BadInput(
            f"{nodes['A'].call.naming(next(iter(data)))}: this keyword is for a "
            "CT scan. For other data, change the graph that init gives"
        )
    _change(graph, nodes["A"], projector)
    _change(graph, nodes[terms_of(graph)[1]], {} if weight is None else {"weight": weight})


def _drop_unused_terms(graph: Graph) -> None:
    for node in graph._nodes():
        if node.element == "function" and node.id not in terms_of(graph):
            graph._take_out(node.id, [])


def starting_graph(
    call: Call, scan: object, given: Keywords, options: Keywords, progress: bool
) -> Graph:
    keywords = {name: value for name, value in given.items() if value is not None}
    weight, solver, beam = (keywords.pop(name, None) for name in ("weight", "solver", "projector"))
    weight = None if isinstance(weight, str) and weight == "auto" else weight
    precision = keywords.pop("precision", "single")
    data, projector, method = _sort(call, keywords, solver or "auto")
    if solver in ("fbp", "fdk"):
        method.setdefault("minimise", "fit")
    terms = method.get("minimise", "tv")
    has_prior = any(
        term != "fit" and term != "nonneg"
        for term in (terms.split() if isinstance(terms, str) else terms)
    )
    if weight is not None and not has_prior:
        raise BadInput(f"{call.naming('weight')}: the solver minimises no prior to weigh")
    seed = _seed(call, scan, data, projector, beam)
    seed.precision = precision
    if weight is not None or not has_prior:
        seed._put("param", "alpha", {"value": 0 if weight is None else weight}, call)
        seed._nodes()[-1].owner = ("tv", "weight")
    with (
        Session(seed, keep=False, **options) as session,
        session._running(None, progress) as handle,
    ):
        xml = handle.text("complete_graph")
    graph = Graph(precision)
    graph._parts = [*read_nodes(xml, call)]
    nodes = {node.id: node for node in graph._nodes()}
    if "alpha" in nodes:
        nodes["alpha"].owner = ("tv", "weight")
    if nodes["A"].attributes["type"] in ("parallel-beam", "cone-beam"):
        graph.bindings = seed.bindings
        rest = {name: value for name, value in projector.items() if name not in _CT}
        is_other = beam and beam != nodes["A"].attributes["type"]
        _change(graph, nodes["A"], rest | ({"type": beam} if is_other else {}))
    else:
        _apply_to_other_kind(graph, data, projector, weight)
    _change(graph, nodes["x"], ({"type": solver} if solver else {}) | method)
    _drop_unused_terms(graph)
    return graph


@with_keywords(KEYWORDS)
def init(
    scan: object,
    angles: ArrayLike | os.PathLike[str] | None = None,
    *,
    weight: float | str | None = None,
    solver: str | None = None,
    projector: str | None = None,
    precision: str = "single",
    device: str = "cpu",
    threads: int = 0,
    memory: int = 0,
    progress: bool | None = None,
    **attributes: object,
) -> Graph:
    """The graph that `reconstruct` would run, for the same arguments."""
    given: Keywords = {"angles": angles, "weight": weight, "solver": solver, "projector": projector}
    given |= {"precision": precision} | attributes
    options = {"device": device, "threads": threads, "memory": memory}
    shows = is_watched() if progress is None else progress
    return starting_graph(Call.here("init", scan, given), scan, given, options, shows)
