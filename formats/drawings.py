"""DXF: the closed shapes of a drawing, and a drawing of the sensors to set out from."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import ezdxf.path
import numpy as np
import shapely
from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.entities.dxfgfx import DXFGraphic
from ezdxf.entities.insert import Insert
from ezdxf.filemanagement import new, readfile
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.validator import is_binary_dxf_file
from scipy.spatial import KDTree

from .errors import FormatError, listed, place
from .tables.coordinates import Floats

_UNITS = {
    1: "in",
    2: "ft",
    4: "mm",
    5: "cm",
    6: "m",
    7: "km",
    10: "yd",
    14: "dm",
    21: "US survey ft",
}
"""By the code in $INSUNITS."""
_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_FINE = 1e-5
"""As a share of a curve's size, how far its chords may stray; of the drawing's, a closed gap."""
_SENSORS, _NAMES, _OUTLINE = "SPANWATCH_SENSORS", "SPANWATCH_IDS", "SPANWATCH_OUTLINE"


def read_rings(
    path: Path, layers: Sequence[str]
) -> tuple[list[Floats], str | None, list[str], str]:
    """The closed shapes seen from above, their unit, notes, and the cure if they are too many."""
    # `recover` would take a file that was cut short, and lose its last openings without a word.
    if b"EOF" not in path.read_bytes()[-200:]:
        raise FormatError(f"{path} is no DXF drawing, or is cut short; export it again.")
    try:
        drawing = readfile(path) if is_binary_dxf_file(str(path)) else recover.readfile(path)[0]
        curves = list(_curves(drawing.modelspace()))
    except (DXFError, ValueError, LookupError, StopIteration, RecursionError):
        raise FormatError(f"{path} is no DXF drawing, or is damaged; export it again.") from None
    names = sorted({layer for layer, _ in curves})
    wanted = {name.lower() for name in layers}
    if unknown := [name for name in layers if name.lower() not in map(str.lower, names)]:
        found = f"choose from {listed(names, 30)}" if names else "its model space has no lines"
        raise FormatError(f"{path} has no lines on the layer {listed(unknown)}; {found}.")
    wanted = wanted or {name.lower() for name in names if _is_shown(drawing, name)}
    pieces = [points for layer, points in curves if layer.lower() in wanted]
    if not pieces:
        raise FormatError(
            f"{path} shows no lines in its model space, or is damaged. Draw the outline there as a "
            "closed polyline, on a layer that is switched on, and export it again."
        )
    used = [name for name in names if name.lower() in wanted]
    notes, cure = [], "Keep only the outer edge and its openings on that layer."
    if len(used) > 1:
        cure = f"Choose the outline's layers with --layer, from {listed(used, 30)}."
    if len(used) > 1 and not layers:
        notes.append(f"{path.name}: the layers {listed(used)} were read; --layer chooses others.")
    rings, loose = _joined(pieces)
    if loose:
        ends = max(loose, key=lambda line: np.ptp(line, axis=0).max())[[0, -1]]
        raise FormatError(
            f"{path}: the outline is open between {place(ends[0])} and {place(ends[1])}. "
            f"Close that line, if it is part of the outline. {cure}"
        )
    # R12 has no units, and ezdxf gives a file without a header its own default of metres.
    stated = drawing.loaded_dxfversion != "AC1009" and _UNITS.get(drawing.header.get("$INSUNITS"))
    return rings, stated or None, notes, cure


def _is_shown(drawing: Drawing, name: str) -> bool:
    layer = drawing.layers.get(name) if drawing.layers.has_entry(name) else None
    return layer is None or (layer.is_on() and not layer.is_frozen())


def _curves(entities: Iterable[DXFGraphic], host: str = "0") -> Iterator[tuple[str, Floats]]:
    """Each curve's layer and its points. In a block, layer 0 stands for that of its insertion."""
    for entity in entities:
        layer = host if entity.dxf.get("layer", "0") == "0" else entity.dxf.layer
        if isinstance(entity, Insert):
            for one in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _curves(one.virtual_entities(), layer)
        elif entity.dxftype() in _CURVES and not _is_mesh(entity):
            curve = ezdxf.path.make_path(entity)
            hull = np.array([point.xyz[:2] for point in curve.control_vertices()])
            if len(hull) and (size := np.ptp(hull, axis=0).max()):
                yield (
                    layer,
                    np.array([point.xyz[:2] for point in curve.flattening(10 * _FINE * size)]),
                )


def _is_mesh(entity: DXFGraphic) -> bool:
    return any(getattr(entity, kind, False) for kind in ("is_polygon_mesh", "is_poly_face_mesh"))


def _joined(pieces: list[Floats]) -> tuple[list[Floats], list[Floats]]:
    """Pieces whose ends meet are joined. The result's closed lines, and its open ones."""
    ends = np.concatenate([piece[[0, -1]] for piece in pieces])
    gap = _FINE * np.ptp(np.concatenate(pieces), axis=0).max()
    ends = ends[[min(near) for near in KDTree(ends).query_ball_point(ends, gap)]]
    for piece, both in zip(pieces, ends.reshape(-1, 2, 2), strict=True):
        piece[[0, -1]] = both
    # A line that is drawn twice would make a junction of each of its ends.
    lines = dict.fromkeys(shapely.normalize(shapely.LineString(piece)) for piece in pieces)
    closed = [line for line in lines if line.is_closed and line.length > 2 * gap]
    merged = shapely.line_merge(
        shapely.MultiLineString([one for one in lines if not one.is_closed])
    )
    whole = [shapely.get_coordinates(line) for line in (*closed, *shapely.get_parts(merged))]
    return (
        [line for line in whole if (line[0] == line[-1]).all()],
        [line for line in whole if (line[0] != line[-1]).any()],
    )


def write_sensors(
    path: Path, sensors: Sequence[str], positions: Floats, rings: Sequence[Floats], unit: str
) -> None:
    """A point and an id for each sensor, and the outline; each kind on a layer of its own."""
    drawing = new("R2010", units=next(code for code, name in _UNITS.items() if name == unit))
    space, height = (
        drawing.modelspace(),
        (shapely.Polygon(rings[0]).area / len(sensors)) ** 0.5 / 20,
    )
    # A cross in a circle; the default point is a single pixel.
    drawing.header["$PDMODE"], drawing.header["$PDSIZE"] = 34, height
    for layer, colour in ((_SENSORS, 1), (_NAMES, 1), (_OUTLINE, 8)):
        drawing.layers.add(layer, color=colour)
    for ring in rings:
        space.add_lwpolyline(ring[:-1].tolist(), close=True, dxfattribs={"layer": _OUTLINE})
    crowds = KDTree(positions).query_ball_point(positions, 4 * height)
    for index, (sensor, (x, y)) in enumerate(zip(sensors, positions.tolist(), strict=True)):
        space.add_point((x, y), dxfattribs={"layer": _SENSORS})
        # The ids of a close group are stacked, in the order of their sensors from the top.
        row = sum(
            positions[other, 1] > y or (positions[other, 1] == y and other < index)
            for other in crowds[index]
        )
        at = (x + height, y + height * (0.5 - 1.3 * row))
        space.add_text(sensor, height=height, dxfattribs={"layer": _NAMES, "insert": at})
    low, high = rings[0].min(axis=0), rings[0].max(axis=0)
    drawing.set_modelspace_vport(float((high - low).max()), ((low + high) / 2).tolist())
    drawing.saveas(path)
