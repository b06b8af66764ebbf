"""From a scan to its image in one call."""

from __future__ import annotations

import copy
import functools
import os
from html import escape
from typing import Any

from numpy.typing import ArrayLike, NDArray

from tomofuse._bar import is_watched
from tomofuse._calls import Call
from tomofuse._display import picture_html, shape_text
from tomofuse._library import Array
from tomofuse._signatures import with_keywords
from tomofuse.geometry import Geometry
from tomofuse.graph import Graph
from tomofuse.projector import Projector
from tomofuse.session import PathLike, Session
from tomofuse.starting import KEYWORDS, Keywords, starting_graph, terms_of


class Reconstruction:
    """An image, with how it was made. A notebook shows its middle slices.

    voxel_size: along each axis of the image, or None if it has no voxels.
    geometry:   the projector's, with the centre of rotation that was found.
    weight:     that of the prior, or None if there is none.
    history:    the solver's records, by column.
    graph:      what was run. Its session can be changed and run again.
    """

    def __init__(self, graph: Graph, session: Session, options: dict[str, Any]) -> None:
        self.graph, self._session = graph, session
        self._recipe = copy.copy(graph), options
        self.geometry: Geometry = session.geometry("A")
        self.voxel_size = self.geometry.voxel_size
        self.history: dict[str, NDArray[Any]] = session.history("x")
        priors = [term for term in terms_of(graph) if term not in ("fit", "nonneg")]
        self.weight = float(session.numbers(f"{priors[0]}.weight")[0]) if priors else None

    @functools.cached_property
    def image(self) -> Array:
        """As [z, y, x] or [y, x]. One that is too large for memory can still be saved."""
        return self._session["x"]

    @property
    def centre(self) -> float | None:
        """The column of the file that the axis of rotation lies on."""
        return self.geometry.centre

    @functools.cached_property
    def projector(self) -> Projector:
        """The one that the image was made with."""
        projector = object.__new__(Projector)
        projector._take(*self._recipe)
        return projector

    def save(self, path: PathLike) -> None:
        """By the path's ending: the output file with the history (.h5), a picture (.png), or the
        image alone (.npy, .nxs, .tif, .hv, or / for a folder of TIFFs).
        """
        ending = os.path.splitext(path)[1].lower()
        if ending in (".h5", ".hdf5"):
            self._session.save(path)
        elif ending == ".png":
            self._session.save_picture(path)
        else:
            self._session.export("x", path)

    def _caption(self) -> str:
        words = [shape_text(self._session._form_of("x").dimensions())]
        if self.voxel_size:
            sizes = [f"{size:.4g}" for size in self.voxel_size]
            words[0] += f" voxels of {sizes[0] if len(set(sizes)) == 1 else ' × '.join(sizes)}"
        words += [f"centre {self.centre:.2f}"] if self.centre is not None else []
        words += [f"weight {self.weight:.3g}"] if self.weight is not None else []
        passes, seconds = self.history["passes"][-1], self.history["seconds"][-1]
        return ", ".join([*words, f"{passes:.3g} pass{'es' * int(passes != 1)} in {seconds:.3g} s"])

    def __repr__(self) -> str:
        return f"<A reconstruction of {self._caption()}>"

    @functools.cached_property
    def _png(self) -> bytes | None:
        return self._session._png()

    def _repr_png_(self) -> bytes | None:
        return self._png

    def _repr_html_(self) -> str:
        return (picture_html(self._png) if self._png else "") + f"<p>{escape(self._caption())}</p>"


@with_keywords(KEYWORDS)
def reconstruct(
    scan: object,
    angles: ArrayLike | os.PathLike[str] | None = None,
    *,
    flats: ArrayLike | PathLike | None = None,
    darks: ArrayLike | PathLike | None = None,
    centre: float | str | None = None,
    pixel_size: float | None = None,
    source_distance: float | None = None,
    detector_distance: float | None = None,
    rows: slice | str | None = None,
    bin: int | tuple[int, int] | None = None,
    weight: float | str | None = None,
    solver: str | None = None,
    projector: str | None = None,
    precision: str = "single",
    device: str = "cpu",
    threads: int = 0,
    memory: int = 0,
    progress: bool | None = None,
    **attributes: object,
) -> Reconstruction:
    """Does what `tomofuse init` and `tomofuse run` do. What is not given, it finds or chooses.

    scan:      a path, or an array of [view, row, column] or [view, column].
    angles:    in degrees; an array, an expression or a file. A scan's own file may have them.
    weight:    that of the prior. A larger one gives a smoother image.
    solver:    a type such as "fbp", in place of "auto".
    projector: "cone-beam" or "parallel-beam". It is needed only with `vectors`.
    progress:  whether to draw a bar. By default it does in a terminal or a notebook.

    `precision` is as for Graph, and `device`, `threads` and `memory` are as for Session. The other
    keywords are attributes of the data, the projector or the solver.
    """
    given: Keywords = {"angles": angles, "flats": flats, "darks": darks, "centre": centre}
    given |= {"pixel_size": pixel_size, "source_distance": source_distance, "bin": bin}
    given |= {"detector_distance": detector_distance, "weight": weight, "solver": solver}
    given |= {"projector": projector, "precision": precision, "rows": rows} | attributes
    options = {"device": device, "threads": threads, "memory": memory}
    shows = is_watched() if progress is None else progress
    graph = starting_graph(Call.here("reconstruct", scan, given), scan, given, options, shows)
    session = graph.session(keep=False, **options).run(progress=shows)
    return Reconstruction(graph, session, options)
