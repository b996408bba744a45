"""The layout of Schoefs, Bastidas-Arteaga and Tran (2017): equal segments, ever fewer sensors."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...estimation.arrays import Floats
from ..options import PlacementError
from ..prior import Prior

MOST_SEGMENTS = 20
_WEAK_CORRELATION = 0.4
_LONG_MEMBER = 40


@dataclass(frozen=True)
class RuleOfThumb:
    """The paper's advice, which rests on an estimator that leaves out log|R|."""

    idt: float
    """The inspection distance threshold, where the correlation falls to 0.4 (equation 3)."""
    length_in_idt: float
    segments: int
    """Two on a member of 40 IDT or more, else one."""


def rule_of_thumb(length: float, prior: Prior) -> RuleOfThumb:
    idt = prior.theta * prior.model.reach(_WEAK_CORRELATION)
    return RuleOfThumb(idt, length / idt, 2 if length >= _LONG_MEMBER * idt else 1)


def segment_counts(sensors: int, segments: int) -> tuple[int, ...]:
    """How many sensors each segment gets, by equations 4 to 6 of Schoefs et al. (2017).

    Args:
        sensors: The total number of sensors, 2 or more.
        segments: The number of equally long segments, 1 or more. A number that would leave a
            segment without a sensor raises `PlacementError`.
    """
    if 1 <= segments <= sensors and (counts := _counts(sensors, segments)):
        return counts
    nearest = min(possible_segments(sensors), key=lambda k: abs(k - segments), default=1)
    raise PlacementError(
        f"`sensors` ({sensors}) and `segments` ({segments}) conflict: the paper's equations leave "
        f"a segment without a sensor. The nearest number of segments that works is {nearest}."
    )


def possible_segments(sensors: int) -> list[int]:
    """The numbers of segments that give each segment a sensor, up to the paper's limit of 20."""
    return [count for count in range(1, MOST_SEGMENTS + 1) if _counts(sensors, count)]


def segment_positions(length: float, counts: tuple[int, ...]) -> Floats:
    """Equation 7: the first segment has a sensor at both ends, each other one at its far end."""
    ends = np.linspace(0.0, length, len(counts) + 1)
    gaps = (counts[0] - 1, *counts[1:])
    runs = (np.linspace(ends[k], ends[k + 1], count + 1)[1:] for k, count in enumerate(gaps))
    return np.concatenate(((0.0,), *runs))


def _counts(sensors: int, segments: int) -> tuple[int, ...] | None:
    if segments == 1:
        return (sensors,) if sensors >= 2 else None
    shares = [Fraction(1, 2 * k) for k in range(1, segments)]
    first = _half_up(sensors / (1 + sum(shares, Fraction())))
    counts = (first, *(_half_up(first * share) for share in shares[:-1]))
    counts += (sensors - sum(counts),)
    return counts if first >= 2 and min(counts) >= 1 else None


def _half_up(value: Fraction) -> int:
    return math.floor(value + Fraction(1, 2))
