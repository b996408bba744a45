"""A surface that is no rectangle: a polygon with openings. Only this module needs shapely."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..estimation.arrays import Floats
from .options import PlacementError

if TYPE_CHECKING:
    from shapely import Polygon

_LEAST_FILL = 0.01
"""The share of the rectangle around it that an outline must fill."""


@dataclass(frozen=True, eq=False)
class Outline:
    polygon: "Polygon"

    @cached_property
    def rings(self) -> list[Floats]:
        """The outer edge, then each opening. Each ends at its first corner."""
        return [np.array(ring.coords) for ring in (self.polygon.exterior, *self.polygon.interiors)]

    def area(self, edge: float = 0.0) -> float:
        """Of the part that is at least `edge` from every edge."""
        return (self.polygon.buffer(-edge) if edge else self.polygon).area

    def holds(self, points: Floats) -> np.ndarray:
        import shapely

        return np.asarray(shapely.intersects_xy(self.polygon, *points.T))

    def depth(self, points: Floats) -> Floats:
        """How far each point lies from the nearest edge; negative outside or in an opening."""
        import shapely

        distances = shapely.distance(self.polygon.boundary, shapely.points(points))
        return np.where(self.holds(points), distances, -distances)

    def corners(self, positions: Floats) -> Floats:
        """The corners of the parts that are nearest to each sensor."""
        import shapely

        cells = shapely.voronoi_polygons(shapely.multipoints(positions), extend_to=self.polygon)
        # Sensors that stand on one circle leave cells with edges of no length.
        cells = shapely.make_valid(shapely.get_parts(cells))
        return shapely.get_coordinates(shapely.intersection(cells, self.polygon))


def make_outline(corners: Sequence[Floats], mark: float) -> tuple[Outline, Floats, Floats]:
    """The outline as measured from an origin on the tape's marks, that origin, and its size."""
    try:
        import shapely
    except ImportError:
        raise PlacementError(
            "`outline` needs shapely; run: pip install 'spanwatch[outlines]'"
        ) from None
    if not corners or any(ring.shape[1] != 2 or len(ring) < 3 for ring in corners):
        raise PlacementError(
            "`outline` must be a list of rings: the outer edge, then each opening. Give each at "
            "least three corners, as x and y."
        )
    if not (given := shapely.Polygon(corners[0], corners[1:])).is_valid:
        raise PlacementError(
            f"`outline` is no single surface: {shapely.is_valid_reason(given)}. List the corners "
            "in order along the edge, and keep each opening inside it."
        )
    origin = np.round(np.floor(corners[0].min(axis=0) / mark + 1e-6) * mark, 8)
    polygon = shapely.transform(given, lambda points: points - origin)
    size = np.array(polygon.bounds[2:])
    if polygon.area < _LEAST_FILL * size.prod():
        raise PlacementError("`outline` is too narrow for a surface; plan a line of that `length`.")
    shapely.prepare(polygon)
    return Outline(polygon), origin, size
