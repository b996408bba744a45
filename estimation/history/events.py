"""Grouping the shapes that a scan found as an engineer would count them.

Two cracks are two events. A lopsided peak, which takes several shapes to describe, is one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..arrays import Floats
from .scan import Found
from .shapes import BROAD, Shapes

_FLAT = 0.15  # of a patch's size: how far its sensors, and the others, may be from their level
_MINOR = 0.4  # of a broad change's size: a smaller part found with it belongs to it


@dataclass(frozen=True)
class Event:
    """`kind` is that of its main shape, and `total` what it adds to each column."""

    kind: str
    position: Floats
    size: float
    total: Floats


def events(shapes: Shapes, found: Found, amounts: Floats, vectors: Floats) -> list[Event]:
    """`vectors` are the found shapes, and last what they leave over if that is significant."""
    if len(found.shapes) > 1 and (patch := _one_patch(shapes, amounts @ vectors)):
        return [patch]
    grouped: list[Event] = []
    for shape, amount, vector in zip(found.shapes, amounts, vectors, strict=False):
        part = Event(
            str(shapes.kinds[shape]), shapes.positions[shape], float(amount), amount * vector
        )
        owner = next((i for i, one in enumerate(grouped) if _belongs(shapes, part, one)), None)
        if owner is None:
            grouped.append(part)
        else:
            grouped[owner] = replace(grouped[owner], total=grouped[owner].total + part.total)
    if not found.regular:
        kind = "irregular" if abs(amounts[-1]) > _MINOR * abs(amounts[0]) else grouped[0].kind
        grouped = [replace(grouped[0], kind=kind, total=amounts @ vectors)]
    return [one for one in (_measured(shapes, event) for event in grouped) if one.size]


def _one_patch(shapes: Shapes, total: Floats) -> Event | None:
    """Adjoining sensors that have all moved alike, however many shapes their outline took."""
    own = total[: shapes.sensors]
    shares = own / (own[abs(own).argmax()] or 1.0)
    inside = shares > 1 - 2 * _FLAT
    if not 1 < inside.sum() < len(own) - 1 or (abs(shares[~inside]) > _FLAT).any():
        return None
    at = shapes.coordinates[inside]
    spacing = np.median(np.asarray(KDTree(shapes.coordinates).query(at, k=2)[0])[:, 1])
    links = KDTree(at).sparse_distance_matrix(KDTree(at), 1.5 * spacing)
    if connected_components(links, directed=False)[0] > 1:
        return None
    return Event("patch", at.mean(axis=0), float(np.median(own[inside])), total)


def _measured(shapes: Shapes, event: Event) -> Event:
    """With the size and place of its largest part, where its kind has no other."""
    total = event.total[: shapes.sensors]
    if event.kind == "patch" and (inside := abs(total) >= abs(event.size) / 2).any():
        return replace(event, position=shapes.coordinates[inside].mean(axis=0))
    if event.kind not in (*BROAD, "peak", "sensor"):
        return event
    largest = abs(total).argmax()
    near = np.linalg.norm(shapes.coordinates - shapes.coordinates[largest], axis=1).argsort()
    narrow = (total[near[: max(shapes.sensors // 6, 1)]] ** 2).sum() > 0.7 * (total**2).sum()
    kind = "peak" if event.kind == "irregular" and narrow else event.kind
    return Event(kind, shapes.coordinates[largest], float(total[largest]), event.total)


def _belongs(shapes: Shapes, part: Event, event: Event) -> bool:
    if event.kind in BROAD or part.kind in BROAD:
        minor = abs(part.size) < _MINOR * abs(event.size)
        if event.kind not in BROAD:
            return minor and (part.kind == "shift" or event.kind in ("peak", "bend"))
        return minor or part.kind in (*BROAD, "bend")
    own, other = _extent(shapes, event), _extent(shapes, part)
    gap = np.linalg.norm(own[:, None] - other[None], axis=2).min()
    around = np.sort(np.linalg.norm(shapes.coordinates - event.position, axis=1))
    return bool(gap <= around[: 1 + 2 * shapes.coordinates.shape[1]].max())


def _extent(shapes: Shapes, event: Event) -> Floats:
    """The positions that it covers: those of its sensors, or for a border only its own."""
    inside = shapes.coordinates[event.total[: shapes.sensors] != 0]
    return inside if event.kind in ("peak", "patch") and len(inside) else event.position[None]
