"""The dimensioned drawing of a layout along a line, in strips short enough to read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from ...placement import Plan

_PER_STRIP = 12
_MOST_STRIPS = 25
_GAP_SHARE = 1 / (_PER_STRIP + 0.5)
"""Labels stand at least this share of a strip apart."""


@dataclass(frozen=True)
class Station:
    """One sensor in the drawing.

    `at` and `label_at` are in per cent of the strip. They differ where a crowded label is moved
    aside, and a leader line joins it to the sensor.
    """

    sensor: str
    position: str
    installed: bool
    at: float
    label_at: float


@dataclass(frozen=True)
class Strip:
    start: str
    end: str
    filled: float
    """How much of the strip the member takes, in per cent."""
    stations: list[Station]
    keep_out: list[tuple[float, float]]
    """Each one's start and width, in per cent; and so the next two."""
    blind: list[tuple[float, float]]
    priority: list[tuple[float, float]]


def strips(plan: Plan, sensors: Sequence[str], spelt: Sequence[str]) -> list[Strip]:
    """The drawing as strips of one scale, with at most 12 sensors each. Empty if 25 are too few."""
    member, origin = plan.limits.member, float(plan.origin[0])
    order: list[int] = np.argsort(plan.positions).tolist()
    x = plan.layout.positions
    installed = np.array(plan.states)[order] == "installed"
    shaded = member.keep_out[:, 0], plan.watch.blind - origin, member.aim.areas[:, 0]
    for count in range(-(-len(x) // _PER_STRIP), _MOST_STRIPS + 1):
        span = _round_up(member.length / count)
        rows = np.maximum(np.ceil(x / span - 1e-9) - 1, 0).astype(int)
        if np.bincount(rows).max() <= _PER_STRIP:
            break
    else:
        return []
    drawn = []
    for row in range(int(np.ceil(member.length / span - 1e-9))):
        start, here = row * span, np.flatnonzero(rows == row)
        end, along = min(start + span, member.length), (x[here] - start) / span
        stations = [
            Station(sensors[order[k]], spelt[order[k]], bool(installed[k]), 100 * at, 100 * label)
            for k, at, label in zip(here.tolist(), along, _apart(along), strict=True)
        ]
        kinds = ((stretches.clip(start, end) - start) / span * 100 for stretches in shaded)
        areas = ([(a, b - a) for a, b in kind.tolist() if b > a] for kind in kinds)
        first, last = (f"{origin + value:.10g}" for value in (start, end))
        drawn.append(Strip(first, last, 100 * (end - start) / span, stations, *areas))
    return drawn


def _round_up(length: float) -> float:
    power = 10.0 ** np.floor(np.log10(length))
    steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
    return float(next(step * power for step in steps if step * power >= length * (1 - 1e-9)))


def _apart(along: np.ndarray) -> np.ndarray:
    """The label positions nearest to these that keep their order and do not overlap."""
    room = _GAP_SHARE * np.arange(len(along))
    if not len(along):
        return along
    return isotonic_regression(along - room).x.clip(0, 1 - room[-1]) + room
