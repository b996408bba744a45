"""A surface's outline, from a table of corners, from GeoJSON or from a drawing."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FormatError, place
from .options import DEFAULTS, TableOptions
from .tables.columns import gather
from .tables.coordinates import Floats, east_north, like_degrees
from .tables.headers import LENGTHS, plain
from .tables.sheets import FilePath, open_sheet

METRES = LENGTHS | {"dm": 0.1, "yd": 0.9144, "US survey ft": 1200 / 3937}
"""In each unit that an outline may have."""
_RINGS = ("ring", "part", "loop", "polygon", "contour", "boundary")
_MERCATOR = ("3857", "900913", "3395")


@dataclass(frozen=True)
class Outline:
    """One surface.

    Attributes:
        rings: The corners of its outer edge, then those of each opening; each of shape (k, 2).
        length_unit: Their unit, from the options or else the file. None if neither has one.
        notes: What the reader assumed or left out, as sentences for the user.
    """

    rings: tuple[Floats, ...]
    length_unit: str | None
    notes: tuple[str, ...]


def read_outline(
    path: FilePath, options: TableOptions = DEFAULTS, layers: Sequence[str] = ()
) -> Outline:
    """Read one closed outline and the openings in it. It needs the extra `outlines`.

    Args:
        path: A `.dxf` drawing, a `.geojson` or `.json` file, or a table of corners `x,y` in their
            order along the edge. In a table, a ring ends where it returns to its first corner, at
            an empty row, or where a column `ring` changes.
        options: How to read a table. Its `length_unit` overrides the unit that any file states.
            Default: everything is detected from the file.
        layers: The layers of a drawing to read. Default: all that are switched on.

    Raises:
        FormatError: The file cannot be read, or its shapes are open, cross or lie apart.
    """
    path = Path(path)
    if not (find_spec("shapely") and find_spec("ezdxf")):
        raise FormatError("Outlines need ezdxf and shapely; run: pip install 'spanwatch[outlines]'")
    if (kind := path.suffix.lower()) in (".dwg", ".dgn", ".shp", ".ifc"):
        raise FormatError(f"{path} cannot be read; save it as DXF, GeoJSON or a CSV of corners.")
    if layers and kind != ".dxf":
        raise FormatError(f"{path} is no DXF drawing, so it has no layers; leave --layer out.")
    if not path.is_file():
        raise FormatError(f"{path}: there is no such file.")
    cure = "Keep only the outer edge and its openings."
    if kind == ".dxf":
        from .drawings import read_rings

        rings, unit, notes, cure = read_rings(path, layers)
    else:
        rings, unit, notes = _geojson(path) if "json" in kind else _table(path, options)
    return Outline(_surface(path, rings, cure), options.length_unit or unit, tuple(notes))


def _table(path: Path, options: TableOptions) -> tuple[list[Floats], str | None, Sequence[str]]:
    roles = {"x": (), "y": (), "ring": _RINGS}
    columns = gather(open_sheet(path, options), roles, text=("ring",), optional=("ring",))
    if columns.positions.ndim == 1:
        raise FormatError(f"{path}: the corners lie on one line; an outline needs x and y.")
    if labels := [plain(label) for label in columns.texts.get("ring", ())]:
        starts = [k for k in range(1, len(labels)) if labels[k] not in ("", labels[k - 1])]
    else:
        starts = np.flatnonzero(np.diff(columns.lines) > 1) + 1
    parts = np.split(columns.positions, starts)
    if not labels and min(map(len, parts)) < 3:
        parts = [columns.positions]
    rings = [ring for part in parts for ring in _until_closed(part)]
    return rings, columns.units["x"] or columns.units.get("y"), columns.notes


def _until_closed(corners: Floats) -> Iterator[Floats]:
    while len(corners):
        back = np.flatnonzero((corners[3:] == corners[0]).all(axis=1))
        ring, corners = np.split(corners, [back[0] + 4 if len(back) else len(corners)])
        yield ring


def _geojson(path: Path) -> tuple[list[Floats], str | None, Sequence[str]]:
    try:
        document = json.loads(path.read_bytes())
        rings = [np.array([at[:2] for at in ring], float) for ring in _rings_in(document)]
        corners = np.concatenate([np.zeros((0, 2)), *rings])
    except json.JSONDecodeError as error:
        raise FormatError(f"{path}, line {error.lineno}: this is not JSON: {error.msg}.") from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise FormatError(f"{path} is not GeoJSON in UTF-8; export it again.") from None
    if not rings:
        raise FormatError(f"{path} holds no Polygon; export the member's outline as one.")
    for ring in rings:
        if np.isfinite(ring).all() and (ring[0] != ring[-1]).any():
            raise FormatError(
                f"{path}: the outline is open between {place(ring[-1])} and {place(ring[0])}. "
                "End each ring with its first corner."
            )
    system = str(document.get("crs", ""))
    if any(f":{code}'" in system for code in _MERCATOR):
        raise FormatError(
            f"{path} is in Mercator's projection, whose lengths are not true. Export it in the "
            "site's grid, or in longitude and latitude."
        )
    if not like_degrees(list(corners.T)):
        return rings, None, ()
    metres = np.column_stack(east_north(*corners.T))
    note = (
        f"{path.name} is in longitude and latitude. The plan is in metres east (x) and north (y) "
        f"of {place(corners.min(axis=0))}; to set out in a grid, export the outline in that grid."
    )
    return np.split(metres, np.cumsum([len(ring) for ring in rings])[:-1]), "m", [note]


def _rings_in(item: dict[str, Any]) -> Iterator[list[list[float]]]:
    if (kind := item["type"]) == "LineString":
        yield item["coordinates"]
    elif kind in ("Polygon", "MultiLineString"):
        yield from item["coordinates"]
    elif kind == "MultiPolygon":
        yield from (ring for polygon in item["coordinates"] for ring in polygon)
    for part in (*item.get("features", ()), *item.get("geometries", ()), item.get("geometry")):
        yield from _rings_in(part) if part else ()


def _surface(path: Path, rings: list[Floats], cure: str) -> tuple[Floats, ...]:
    """The largest ring is the outer edge, and every other one must be an opening in it."""
    import shapely

    def fault(shape: shapely.Polygon) -> str:
        # The reason ends with the place, as in "Self-intersection[5 5]".
        found = str(shapely.is_valid_reason(shape)).partition("[")[2].rstrip("]")
        return place([float(word) for word in found.split()])

    shapes: list[shapely.Polygon] = []
    for ring in rings:
        if not (abs(ring) < 1e12).all():
            raise FormatError(f"{path}: a corner is not a finite x and y.")
        if len(ring) < 3 or not shapely.MultiPoint(ring).convex_hull.area:
            raise FormatError(
                f"{path}: the shape that starts at {place(ring[0])} encloses nothing. Give it at "
                "least three corners that are not on one line, and in a table all the same ring."
            )
        if not (shape := shapely.Polygon(ring)).is_valid:
            raise FormatError(
                f"{path}: the outline crosses itself at {fault(shape)}. Its corners must follow "
                "each other along the edge, and each opening must be a ring of its own."
            )
        if not any(map(shape.equals, shapes)):
            shapes.append(shape)
    outer, *openings = sorted(shapes, key=lambda shape: -shape.area)
    for one in openings:
        if not outer.intersection(one).area:
            raise FormatError(
                f"{path}: the shape at {place(one.exterior.coords[0])} lies outside the outline, "
                f"and a plan is for one surface. {cure}"
            )
    whole = shapely.Polygon(outer.exterior, [one.exterior for one in openings])
    if not whole.is_valid:
        raise FormatError(
            f"{path}: at {fault(whole)} an opening meets the outer edge, or meets or lies in "
            f"another opening. Draw a notch as part of the edge. {cure}"
        )
    return tuple(np.array(one.exterior.coords) for one in (outer, *openings))
