"""The member, and what the site imposes on a layout."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.arrays import Floats
from .options import LengthUnit, PlacementError, choice, positive, rounded
from .prior import Prior

_FINEST_MARK: dict[LengthUnit, float] = {"m": 0.001, "cm": 0.1, "mm": 1.0, "ft": 0.01, "in": 0.1}
_CLOSEST = 0.05
"""The default smallest spacing, as a share of θ. Closer sensors differ mostly by their noise."""
_WIDEST = 3.0
"""The default largest gap, in regular spacings."""
_MOST_MARKS = 1e10
_LEAST_ROOM = 0.01
"""The share of each side that `edge` must leave for sensors."""


@dataclass(frozen=True, eq=False)
class Member:
    """The member and its limits as the user gave them. A limit that is None takes its default."""

    size: Floats
    """(length,) or (length, width)."""
    keep_out: Floats
    """Shape (areas, axes, 2). Their edges are allowed."""
    installed: Floats
    """Shape (sensors, axes)."""
    min_gap: float | None = None
    max_gap: float | None = None
    tape: float | None = None
    length_unit: LengthUnit = "m"
    edge: float = 0.0
    """The least distance from a new sensor to an end or edge."""

    @property
    def room(self) -> Floats:
        """The size of the part that `edge` leaves for sensors."""
        return self.size - 2 * self.edge

    @property
    def length(self) -> float:
        return float(self.size[0])

    @property
    def width(self) -> float | None:
        return float(self.size[1]) if len(self.size) > 1 else None

    def spacing(self, count: int) -> float:
        """The spacing of a regular layout of `count` sensors."""
        if self.width is None:
            return float(self.room[0]) / (count - 1)
        return max(math.sqrt(self.room.prod() / count), float(self.room.max()) / count)

    def margins(self, points: Floats) -> Floats:
        """How far each of the points, of shape (k, axes), lies from the nearer end of each axis."""
        return np.minimum(points, self.size - points)

    def limits(self, count: int, prior: Prior) -> "Limits":
        spacing = self.spacing(count)
        min_gap = self.min_gap
        if min_gap is None:
            min_gap = min(_CLOSEST * min(prior.thetas), spacing / 4)
            min_gap = max(min_gap, 10 * self.length / _MOST_MARKS)
        tape = self.tape or _FINEST_MARK[self.length_unit]
        while self.tape is None and 5 * tape > min(min_gap or spacing, spacing):
            tape /= 10
        if self.size.max() > _MOST_MARKS * tape:
            raise PlacementError(
                f"`length` ({self.length:g}) and `tape` ({tape:g}) conflict: no tape is that fine. "
                f"Give a `tape` of {self.size.max() / _MOST_MARKS * 10:.0g} or more."
            )
        max_gap = self.max_gap or max(_WIDEST * spacing, 2 * tape)
        return Limits(self, count, max(min_gap, tape), max_gap, tape)


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits for one count of sensors, with the defaults filled in."""

    member: Member
    count: int
    min_gap: float
    max_gap: float
    tape: float

    @property
    def slack(self) -> float:
        """The tolerance: lengths that differ by less than this count as equal."""
        return 1e-4 * self.tape

    def on_tape(self, positions: ArrayLike) -> Floats:
        """Round to multiples of `tape`, without floating-point error in the decimals."""
        decimals = max(6 - math.floor(math.log10(self.tape)), 0)
        return np.round(np.rint(np.asarray(positions) / self.tape) * self.tape, decimals) + 0.0

    def kept_out(self, points: Floats) -> np.ndarray:
        """Whether each of the points, of shape (k, axes), lies inside a keep-out area."""
        low, high = np.moveaxis(self.member.keep_out, -1, 0)
        inside = (points[:, None] > low + self.slack) & (points[:, None] < high - self.slack)
        return inside.all(axis=2).any(axis=1)

    def near_edge(self, points: Floats) -> np.ndarray:
        """Whether each of the points, of shape (k, axes), is nearer an edge than `edge` allows."""
        return self.member.margins(points).min(axis=1) < self.member.edge - self.slack

    def is_installed(self, points: Floats) -> np.ndarray:
        return (points.reshape(len(points), 1, -1) == self.member.installed).all(2).any(1)

    def to_dict(self) -> dict[str, Any]:
        areas = self.member.keep_out.clip(0, self.member.size[:, None])
        return {
            "min_gap": self.min_gap,
            "max_gap": self.max_gap,
            "tape": self.tape,
            "edge": self.member.edge,
            "keep_out": [area.ravel().tolist() for area in areas],
            "installed": len(self.member.installed),
        }


def make_member(
    length: float,
    width: float | None,
    *,
    keep_out: Sequence[Sequence[float]],
    installed: ArrayLike,
    min_gap: float | None,
    max_gap: float | None,
    tape: float | None,
    length_unit: LengthUnit,
    edge: float,
) -> Member:
    choice("length_unit", length_unit, LengthUnit)
    across = [] if width is None else [positive("width", width)]
    size = np.array([positive("length", length), *across])
    areas = np.array([_area(area, size) for area in keep_out]).reshape(-1, len(size), 2)
    return Member(
        size,
        areas,
        _installed(installed, size),
        None if min_gap is None else positive("min_gap", min_gap, or_zero=True),
        None if max_gap is None else positive("max_gap", max_gap),
        None if tape is None else positive("tape", tape),
        length_unit,
        _edge(edge, size),
    )


def _edge(edge: float, size: Floats) -> float:
    edge, most = positive("edge", edge, or_zero=True), size.min() * (1 - _LEAST_ROOM) / 2
    if edge > most:
        side = ("length", "width")[int(size.argmin())]
        raise PlacementError(
            f"`edge` ({edge:g}) and `{side}` ({size.min():g}) conflict: it is kept free on both "
            f"sides, which leaves no room for sensors. Give both in one unit; `edge` may be up to "
            f"{rounded(most, up=False):g}."
        )
    return edge


def as_points(option: str, positions: ArrayLike) -> Floats:
    """Shape (n, 1) or (n, 2)."""
    try:
        points = np.asarray(positions, dtype=float)
    except (TypeError, ValueError):
        points = np.array(math.nan)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or points.shape[1] > 2 or not (np.abs(points) < 1e30).all():
        raise PlacementError(f"`{option}` must hold a finite x, or x and y, for each sensor.")
    return points


def _area(area: Sequence[float], size: Floats) -> Floats:
    """Check a keep-out area. One that reaches the member's edge is extended to bar the edge too."""
    ends = as_points("keep_out", np.ravel(area)).ravel()
    spelt = ":".join(f"{end:g}" for end in ends)
    if len(ends) not in (2, 2 * len(size)) or (ends[::2] >= ends[1::2]).any():
        wanted = "from and to in x" + (", then perhaps in y" if len(size) > 1 else "")
        raise PlacementError(f"`keep_out` ({spelt}) must be {wanted}, the lower first.")
    low, high = np.append(ends, (-np.inf, np.inf))[: 2 * len(size)].reshape(-1, 2).T
    if (low >= size).any() or (high <= 0).any():
        raise PlacementError(f"`keep_out` ({spelt}) lies off the member, which {_extent(size)}.")
    return np.column_stack((np.where(low > 0, low, -np.inf), np.where(high < size, high, np.inf)))


def _installed(positions: ArrayLike, size: Floats) -> Floats:
    points = as_points("installed", positions)
    if not len(points):
        return np.zeros((0, len(size)))
    if points.shape[1] != len(size):
        cure = "give its `width`" if len(size) == 1 else "give each sensor a y"
        raise PlacementError(f"`installed` and the member differ in their axes; {cure}.")
    if (off := ((points < 0) | (points > size)).any(axis=1)).any():
        where = ", ".join(f"{value:g}" for value in points[off][0])
        raise PlacementError(
            f"`installed` has a sensor at {where}, off the member, which {_extent(size)}. Measure "
            "from the member's end, in the unit of `length`."
        )
    return distinct("installed", points)


def distinct(option: str, points: Floats) -> Floats:
    """Sorted; two sensors in one place are refused."""
    unique, counts = np.unique(points, axis=0, return_counts=True)
    if counts.max() > 1:
        where = ", ".join(f"{value:g}" for value in unique[counts.argmax()])
        raise PlacementError(
            f"`{option}` has {counts.max()} sensors at {where}; give each its own position, or "
            "keep one of them."
        )
    return unique


def _extent(size: Floats) -> str:
    return "runs " + " and ".join(
        f"from 0 to {end:g} in {axis}" for axis, end in zip("xy", size, strict=False)
    )
