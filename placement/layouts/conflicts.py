"""Whether the limits allow a layout; if not, which two conflict, and what would work."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..member import Limits, Member
from ..options import FEWEST_SENSORS, PlacementError, rounded
from ..prior import Prior
from .line import LineGround
from .surface import SurfaceGround

Ground = LineGround | SurfaceGround
"""A member with its limits, on which patterns are arranged."""


def most_sensors(member: Member, prior: Prior) -> int:
    """The most sensors in a plan. Except for the exponential model on a line, the cost is O(n³)."""
    return 5_000 if member.width is None and prior.model.name == "exponential" else 1_000


def ground_for(member: Member, count: int, prior: Prior) -> Ground:
    """The ground for `count` sensors. Raises `PlacementError` if the limits allow no layout."""
    if count < len(member.installed):
        raise PlacementError(
            f"`sensors` ({count}) and `installed` conflict: the count includes the "
            f"{len(member.installed)} that are installed. Give at least that many."
        )
    found = workable(member, count, prior)
    if found is None:
        raise PlacementError(_conflict(member, count, prior))
    return found


def workable(member: Member, count: int, prior: Prior) -> Ground | None:
    """A ground that has a layout, with default limits relaxed as needed; None if there is none."""
    limits = member.limits(count, prior)
    trials = [limits]
    if member.max_gap is None:
        widened = (limits.max_gap * 1.5**k for k in range(1, math.ceil(math.log(count, 1.5))))
        trials += [replace(limits, max_gap=gap) for gap in widened if member.width is None]
    if member.min_gap is None:
        trials += [replace(one, min_gap=limits.tape) for one in trials]
    grounds = (ground_on(one, prior) for one in trials)
    return next((ground for ground in grounds if ground.arrange() is not None), None)


def ground_on(limits: Limits, prior: Prior) -> Ground:
    return (
        LineGround(limits) if limits.member.width is None else SurfaceGround(limits, prior.thetas)
    )


def _conflict(member: Member, count: int, prior: Prior) -> str:
    def works(sensors: int = count, **changes: float | None) -> bool:
        return workable(replace(member, **changes), sensors, prior) is not None

    limits, widest = member.limits(count, prior), 2 * float(np.linalg.norm(member.size))
    sensors, most = f"`sensors` ({count})", most_sensors(member, prior)
    if member.edge and works(edge=limits.slack):
        edge = _nearest(lambda edge: works(edge=edge), member.edge, limits.slack)
        rival, why = sensors, "so many do not fit in the room that is left"
        if member.max_gap and works(max_gap=widest):
            rival, why = f"`max_gap` ({member.max_gap:g})", "a wider gap is left at the edge"
        cure = f"The nearest `edge` that works is {edge:g}"
        cure = cure if edge >= limits.tape else "Leave `edge` out"
        return f"`edge` ({member.edge:g}) and {rival} conflict: {why}. {cure}."
    if member.max_gap and works(max_gap=widest):
        gap = _nearest(lambda gap: works(max_gap=gap), member.max_gap, widest)
        cure, rival = f"The nearest `max_gap` that works is {gap:g}", sensors
        if enough := _count(works, count, min(most, 50 * count)):
            cure += f"; or take {enough} sensors"
            rival += f" on a member of {_spelt(member)}"
        elif member.min_gap and works(min(most, 20 * count), min_gap=None):
            rival = f"`min_gap` ({member.min_gap:g})"
        elif member.edge and works(min(most, 20 * count), edge=0.0):
            rival = f"`edge` ({member.edge:g})"
        elif len(member.keep_out):
            rival = "`keep_out`"
        elif member.tape:
            rival = f"`tape` ({member.tape:g})"
        return f"`max_gap` ({member.max_gap:g}) and {rival} conflict: a wider gap is left. {cure}."
    fewer = _count(works, count, min(max(len(member.installed), FEWEST_SENSORS), count))
    or_fewer = f"; or take {fewer} sensors" if fewer else ""
    no_room = f"conflict: so many do not fit on a member of {_spelt(member)}"
    no_room += " outside its `keep_out`" * bool(len(member.keep_out))
    if member.min_gap and works(min_gap=limits.tape):
        gap = _nearest(lambda gap: works(min_gap=gap), member.min_gap, limits.tape)
        return (
            f"`min_gap` ({member.min_gap:g}) and {sensors} {no_room}. The nearest `min_gap` that "
            f"works is {gap:g}{or_fewer}."
        )
    if member.max_gap:
        return _conflict(replace(member, max_gap=None), count, prior)
    finer = (limits.tape / 10**k * step for k in (1, 2, 3) for step in (5, 2, 1))
    if member.tape and (tape := next((one for one in finer if works(tape=one)), None)):
        return f"`tape` ({member.tape:g}) and {sensors} {no_room}. Give {tape:g}{or_fewer}."
    if member.min_gap and member.tape:
        return _conflict(replace(member, min_gap=None), count, prior)
    if member.edge:
        return _conflict(replace(member, edge=0.0), count, prior)
    return f"`keep_out` and {sensors} conflict: no room is left. Open up part of the member."


def _nearest(works: Callable[[float], bool], failing: float, working: float) -> float:
    """The three-figure value nearest to `failing` that works."""
    up = working > failing
    while abs(math.log(working / failing)) > 2e-4:
        middle = math.sqrt(failing * working)
        failing, working = (failing, middle) if works(middle) else (middle, working)
    nearer = rounded(failing, up=up)
    return nearer if works(nearer) else rounded(working, up=up)


def _count(works: Callable[[int], bool], failing: int, limit: int) -> int | None:
    """The count nearest to `failing` that works, on the way to `limit`."""
    stride, sign = 1, 1 if limit > failing else -1
    while not works(working := failing + sign * min(stride, abs(limit - failing))):
        if working == limit:
            return None
        failing, stride = working, stride + max(stride // 2, 1)
    while abs(working - failing) > 1:
        middle = (working + failing) // 2
        failing, working = (failing, middle) if works(middle) else (middle, working)
    return working


def _spelt(member: Member) -> str:
    if member.outline:
        return f"{member.area:.4g} {member.length_unit}²"
    return " × ".join(f"{side:g}" for side in member.size) + f" {member.length_unit}"
