"""The member, and what the site imposes on a layout."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.arrays import Floats
from .options import LengthUnit, PlacementError, choice, positive, rounded
from .outline import Outline, make_outline
from .prior import Prior

_FINEST_MARK: dict[LengthUnit, float] = {"m": 0.001, "cm": 0.1, "mm": 1.0, "ft": 0.01, "in": 0.1}
_CLOSEST = 0.05
"""The default smallest spacing, as a share of θ. Closer sensors differ mostly by their noise."""
_WIDEST = 3.0
"""The default largest gap, in regular spacings."""
_USUAL_COVER = 0.95
_MOST_MARKS = 1e10
_LEAST_ROOM = 0.01
"""The share of each side that `edge` must leave for sensors."""


@dataclass(frozen=True, eq=False)
class Aim:
    """What the user wants kept in view. `areas` are shaped like `keep_out`, with a weight each."""

    reach: float | None = None
    cover: float | None = None
    areas: Floats = field(default_factory=lambda: np.zeros((0, 1, 2)))
    weights: tuple[float, ...] = ()
    repeatability: float | None = None

    @property
    def share(self) -> float:
        """The share to keep in view; 0 if the layout is to serve θ alone."""
        return self.cover or (_USUAL_COVER if self.reach or self.weights else 0.0)


@dataclass(frozen=True, eq=False)
class Member:
    """The member and its limits as the user gave them. A limit that is None takes its default.

    Every place in it is measured from `origin`.
    """

    size: Floats
    """(length,) or (length, width); with an `outline`, those of the rectangle around it."""
    keep_out: Floats
    """Shape (areas, axes, 2). Their edges are allowed."""
    installed: Floats
    """Shape (sensors, axes)."""
    origin: Floats
    outline: Outline | None = None
    aim: Aim = field(default_factory=Aim)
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

    @property
    def area(self) -> float:
        return self.outline.area() if self.outline else float(self.size.prod())

    @cached_property
    def room_area(self) -> float:
        return self.outline.area(self.edge) if self.outline else float(self.room.prod())

    def holds(self, points: Floats) -> np.ndarray:
        """Whether each of the points, of shape (k, axes), lies on the member."""
        if self.outline:
            return self.outline.holds(points)
        return self.margins(points).min(axis=1) >= 0

    def placed(self, positions: Floats) -> Floats:
        """In the user's coordinates."""
        return np.round(positions + self.origin, 8) if self.origin.any() else positions

    def spacing(self, count: int) -> float:
        """The spacing of a regular layout of `count` sensors."""
        if self.width is None:
            return float(self.room[0]) / (count - 1)
        return max(math.sqrt(self.room_area / count), float(self.room.max()) / count)

    def margins(self, points: Floats) -> Floats:
        """How far each of the points, of shape (k, axes), lies from the nearer end of each axis."""
        if self.outline:
            return self.outline.depth(points)[:, None].repeat(2, axis=1)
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

    def allows(self, points: Floats) -> np.ndarray:
        """Whether a new sensor may go at each of the points, whatever its neighbours."""
        member = self.member
        allowed = member.holds(points) & ~self.kept_out(points)
        least = max(member.edge, self.tape if member.outline else 0.0)
        allowed[allowed] = member.margins(points[allowed]).min(axis=1) >= least - self.slack
        return allowed

    def is_installed(self, points: Floats) -> np.ndarray:
        return (points.reshape(len(points), 1, -1) == self.member.installed).all(2).any(1)

    def to_dict(self) -> dict[str, Any]:
        areas = (
            self.member.keep_out.clip(0, self.member.size[:, None]) + self.member.origin[:, None]
        )
        return {
            "min_gap": self.min_gap,
            "max_gap": self.max_gap,
            "tape": self.tape,
            "edge": self.member.edge,
            "keep_out": [area.ravel().tolist() for area in areas],
            "installed": len(self.member.installed),
        }


def make_member(
    length: float | None,
    width: float | None,
    *,
    outline: Sequence[ArrayLike] | None,
    origin: ArrayLike | None,
    keep_out: Sequence[Sequence[float]],
    installed: ArrayLike,
    min_gap: float | None,
    max_gap: float | None,
    tape: float | None,
    length_unit: LengthUnit,
    edge: float,
) -> Member:
    choice("length_unit", length_unit, LengthUnit)
    tape, shape = None if tape is None else positive("tape", tape), None
    if outline is None:
        across = [] if width is None else [positive("width", width)]
        size = np.array([positive("length", length), *across])
        start = 0 * size if origin is None else as_points("origin", np.ravel(origin)).ravel()
        if start.shape != size.shape:
            raise PlacementError("`origin` must be one x, or on a surface x and y.")
    elif length is None and width is None and origin is None:
        rings = [as_points("outline", ring) for ring in outline]
        shape, start, size = make_outline(rings, tape or _FINEST_MARK[length_unit])
    else:
        raise PlacementError("`outline` gives the member's size; leave `length` and `width` out.")
    bare = Member(size, np.zeros(0), np.zeros(0), start, shape, length_unit=length_unit)
    return replace(
        bare,
        keep_out=_areas("keep_out", keep_out, bare),
        installed=on_member("installed", installed, bare),
        min_gap=None if min_gap is None else positive("min_gap", min_gap, or_zero=True),
        max_gap=None if max_gap is None else positive("max_gap", max_gap),
        tape=tape,
        edge=_edge(edge, bare),
    )


def make_aim(
    member: Member,
    reach: float | None,
    cover: float | str | None,
    priority: Sequence[Sequence[float]],
    repeatability: float | None,
) -> Aim:
    rows = [as_points("priority", np.ravel(one)).ravel() for one in priority]
    aim = Aim(
        None if reach is None else positive("reach", reach),
        None if cover is None else _share(cover),
        _areas("priority", [row[:-1] for row in rows], member),
        tuple(float(row[-1]) for row in rows),
        None if repeatability is None else positive("repeatability", repeatability),
    )
    if not all(weight > 0 for weight in aim.weights):
        raise PlacementError(
            f"`priority` has a weight of {min(aim.weights):g}; give one above zero. Other places "
            "have a weight of 1."
        )
    if aim.reach and aim.reach < 1e-6 * member.size.max():
        raise PlacementError(
            f"`reach` ({aim.reach:g}) is too short; give it in {member.length_unit}."
        )
    return aim


def _share(cover: float | str) -> float:
    """Of "95%", 95 and 0.95 alike."""
    text = str(cover).strip()
    try:
        share = float(text.removesuffix("%"))
    except ValueError:
        share = math.nan
    share /= 100 if text.endswith("%") or share > 1 else 1
    if not 0 < share <= 1:
        raise PlacementError(
            f"`cover` is {cover}; give a share of the member up to 100%, such as 95%."
        )
    return share


def _edge(edge: float, member: Member) -> float:
    edge, size = positive("edge", edge, or_zero=True), member.size
    if member.outline and member.outline.area(edge) < _LEAST_ROOM * member.area:
        raise PlacementError(
            f"`edge` ({edge:g}) and `outline` conflict: no room is left for sensors. Give a "
            f"smaller `edge`, in {member.length_unit}."
        )
    most = size.min() * (1 - _LEAST_ROOM) / 2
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


def _areas(option: str, areas: Iterable[ArrayLike], member: Member) -> Floats:
    return np.array([_area(option, area, member) for area in areas]).reshape(
        -1, len(member.size), 2
    )


def _area(option: str, area: ArrayLike, member: Member) -> Floats:
    """Check an area. One that reaches the member's edge is extended to take in the edge too."""
    ends, size = as_points(option, np.ravel(area)).ravel(), member.size
    spelt = ":".join(f"{end:.10g}" for end in ends)
    if len(ends) not in (2, 2 * len(size)) or (ends[::2] >= ends[1::2]).any():
        wanted = "from and to in x" + (", then perhaps in y" if len(size) > 1 else "")
        raise PlacementError(f"`{option}` ({spelt}) must be {wanted}, the lower first.")
    low, high = np.append(ends, (-np.inf, np.inf))[: 2 * len(size)].reshape(-1, 2).T - member.origin
    if (low >= size).any() or (high <= 0).any():
        raise PlacementError(f"`{option}` ({spelt}) lies off the member, which {_extent(member)}.")
    return np.column_stack((np.where(low > 0, low, -np.inf), np.where(high < size, high, np.inf)))


def on_member(option: str, positions: ArrayLike, member: Member) -> Floats:
    """Sensors in the user's coordinates, checked, sorted and measured from the member's origin."""
    points, axes = as_points(option, positions), len(member.size)
    if not len(points):
        return np.zeros((0, axes))
    if points.shape[1] != axes:
        cure = "give its `width`" if axes == 1 else "give each sensor a y"
        raise PlacementError(f"`{option}` and the member differ in their axes; {cure}.")
    points = distinct(option, points)
    local = points - member.origin
    outside = member.margins(local).min(axis=1)
    # An outline's curves are drawn as short straight pieces, which may cut off a sensor on them.
    if (off := outside < -member.size.max() * (1e-5 if member.outline else 1e-9)).any():
        where = ", ".join(f"{value:.10g}" for value in points[off][0])
        raise PlacementError(
            f"`{option}` has a sensor at {where}, "
            + (
                "outside the `outline` or in an opening. Give both in the same coordinates."
                if member.outline
                else f"off the member, which {_extent(member)}. Measure from the member's end, "
                "in the unit of `length`."
            )
        )
    return local if member.outline else local.clip(0, member.size)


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


def _extent(member: Member) -> str:
    sides = zip("xy", member.origin, member.origin + member.size, strict=False)
    return "runs " + " and ".join(f"from {a:.10g} to {b:.10g} in {axis}" for axis, a, b in sides)
