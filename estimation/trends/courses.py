"""The courses that a trend may take, as columns of a regression. Times are in days.

A trend is creep that fades, or a straight line. The line may have one more shape: a settling at the
start, a change of rate at some time, or creep that accelerates to a failure. Any of them may
wander, and have steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..history.memory import YEAR

# All times here are shares of the record's length.
_EDGES = np.linspace(0, 1, 25) ** 1.5  # before the end, of the stretches that each have a bend
_LAWS = (np.arange(1, 193)[:, None] * np.sqrt([2, 3, 5, 7, 11])) % 1
"""Evenly spread mixtures of two laws of creep: which they are, how fast, and the first's share."""
_SETTLINGS = np.geomspace(0.01, 2, 14)
_KINKS = np.geomspace(0.02, 0.8, 16)
_ONSETS, _LEADS = np.geomspace(1, 0.06, 5), np.geomspace(0.02, 4, 40)

STRAIGHT, FADING, SETTLING, KINKED, FAILING = range(5)
KINDS = np.repeat(
    range(5), [1, len(_LAWS), len(_SETTLINGS), len(_KINKS), len(_ONSETS) * len(_LEADS)]
)
"""Of each of the shapes. One that is fading stands in place of the line; the others add to it."""

AGES, LEADS = (
    np.pad(one.ravel(), ((KINDS != FAILING).sum(), 0), constant_values=np.nan)
    for one in np.broadcast_arrays(_ONSETS[:, None], np.outer(_ONSETS, _LEADS))
)
"""For how long each shape that fails has accelerated, and how long it has left."""

LEAD_STEP = float(_LEADS[1] / _LEADS[0])

BENDS = np.diff(_EDGES)
"""Each bend's variance, where the rate is a random walk with a variance of 1 over the record."""

_FASTEST = 4.0  # times the present velocity
_AFTERMATH = 30.0  # days in which the movement after a step slows by half, as after an earthquake


@dataclass(frozen=True)
class Courses:
    """Over a record from `start` to `end`."""

    start: float
    end: float

    @property
    def span(self) -> float:
        return self.end - self.start

    def line(self, times: Floats) -> Floats:
        """The level, the bends and the steady rate."""
        ahead = (times[:, None] - self.end) / self.span
        return np.hstack([ahead**0, np.maximum(ahead + _EDGES[:-1] + BENDS / 2, 0), ahead])

    def shapes(self, times: Floats) -> Floats:
        """One that fails has an inverse velocity that falls along a line (Fukuzono, 1985)."""
        age = np.maximum(times[:, None] - self.start, 0) / self.span
        ages, leads = AGES[KINDS == FAILING], LEADS[KINDS == FAILING]
        used = np.maximum(age - 1 + ages, 0) / (ages + leads)
        # Nothing is known of the very end, so from near it the movement runs straight on.
        most = np.minimum(used, 1 - leads / (ages + leads) / _FASTEST)
        return np.hstack(
            [
                0 * age,
                _mixed(age),
                -np.expm1(-age / _SETTLINGS),
                np.maximum(age - 1 + _KINKS, 0),
                -np.log1p(-most) + (used - most) / (1 - most) - used,
            ]
        )


def _mixed(age: Floats) -> Floats:
    """Each rises from 0 to 1 over the record."""
    share, whole = np.minimum(1.25 * _LAWS[:, 4], 1), np.ones((1, 1))
    first, second = (
        _faded(age, *one) / _faded(whole, *one) for one in _LAWS.T[:4].reshape(2, 2, -1)
    )
    return share * first + (1 - share) * second


def _faded(age: Floats, law: Floats, speed: Floats) -> Floats:
    """Consolidation, soil's creep, the design codes' shrinkage and creep, and a power of time."""
    scaled, power = age / (0.02 * 150**speed), 0.15 + 0.75 * speed
    laws = [-np.expm1(-scaled), np.log1p(scaled), scaled / (1 + scaled)]
    laws += [((scaled + 0.03) / (1.03 + scaled)) ** 0.3 - (0.03 / 1.03) ** 0.3]
    laws += [(age + 1e-3) ** power - 1e-3**power]
    return np.choose((len(laws) * law).astype(int), laws)


def after(steps: Sequence[float], times: Floats) -> Floats:
    """Three columns for each step: itself, a movement that fades after it, and a new rate."""
    since = np.maximum(times[:, None] - np.array(steps), 0)
    columns = np.sign(since), np.log1p(since / _AFTERMATH), since / YEAR
    return np.stack(columns, axis=2).reshape(len(times), 3 * len(steps))


LEFT = np.ones(len(KINDS))
"""How much of its mean rate each shape has at the end. What fades also wanders less."""
LEFT[KINDS == FADING] = np.diff(_mixed(np.array([[0.99], [1.0]])), axis=0)[0] / 0.01
