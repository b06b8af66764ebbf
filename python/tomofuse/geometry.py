"""A projector's geometry, as files, defaults and searches have settled it."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tomofuse.errors import BadInput

if TYPE_CHECKING:
    from tomofuse.session import Session


@dataclass(frozen=True, eq=False, repr=False)
class Geometry:
    """The fields mean what the projector's attributes do, and are None where it has none.

    So `centre`, `centre_row` and `pixel_size` are those of the file's pixels, before cropping and
    binning. `angles` are those of the kept views, in degrees unless `angle_unit` says radians.
    `range` is the shape of the data that is kept, and `image` is that of the image.
    """

    range: tuple[int, ...]
    image: tuple[int, ...]
    voxel_size: tuple[float, ...] | None
    angles: NDArray[np.float64] | None
    centre: float | None
    pixel_size: float | None
    source_distance: float | None
    detector_distance: float | None
    centre_row: float | None
    roll: float | None
    tilt: float | None
    pitch: float | None

    def __repr__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return f"Geometry({', '.join(f'{k}={_shown(v)}' for k, v in values if v is not None)})"


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<{len(value)} from {value[0]:g} to {value[-1]:g}>"
    return f"({', '.join(map(_shown, value))})" if isinstance(value, tuple) else f"{value:.7g}"


def geometry_of(session: "Session", id: str) -> Geometry:
    def read(name: str) -> NDArray[np.float64] | None:
        try:
            numbers = session.numbers(f"{id}.{name.replace('_', '-')}")
        except BadInput:
            return None
        return numbers if numbers.size else None

    shapes = [tuple(map(int, session.numbers(f"{id}.{name}"))) for name in ("range", "image")]
    voxel, angles, *rest = (read(field.name) for field in fields(Geometry)[2:])
    return Geometry(
        shapes[0],
        shapes[1],
        None if voxel is None else tuple(voxel.tolist()),
        angles,
        *(None if numbers is None else float(numbers[0]) for numbers in rest),
    )
