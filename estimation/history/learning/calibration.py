"""From past departures to a model: the habits, and a threshold for every shape and window.

The variance that the habits imply is never trusted. Each part of the past is scored with habits
learnt from the rest, and the thresholds come from those scores. They are then widened for what the
past cannot show: weather that it has not seen, and rough spells.

The constants were set by simulation and on real records. `python -m benchmarks.history` measures
the false alerts and the changes found.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ...arrays import Floats
from ...gaps import filled
from ..memory import LASTING, Habits, Model, Stretch, Table
from ..shapes import Shapes
from ..windows import SPELL, tempered
from .habits import Learnt, informations, learn, weather_share, weather_strength, weigh
from .thresholds import Allowance, thresholds

FEWEST_ROWS = 3

_DAY = 86_400.0
_FEWEST_TESTS = 1500  # a year: slow rows get the thresholds of six-hourly ones
_STORMY = 0.8  # the quantile of past weather above which its shapes count for less
_ROUGH = 0.9  # the quantile of past roughness above which a row counts for less

# A shift of all sensors is ordinary up to 2 + 200 / rows of their usual departure.
_SHIFT, _SHIFT_WHILE_SHORT = 2.0, 200.0
# The patterns' variance may be 0.05 + (25 days / the past's length)² larger, and at most 9 more.
_STRONGER, _STRONGER_DAYS, _MOST_STRONGER = 0.05, 25.0, 9.0
# In the first week any shape may move by 0.15 of the usual departure, and less and less after it.
_NEW_PATTERN, _NEW_PATTERN_DAYS = 0.15, 7.0
# The scatter of the log of the roughness: the least that is not chance, and what a past is presumed
# to have, with the weight of 10 rows.
_CALM, _PRESUMED, _PRESUMED_ROWS = 0.3, 0.7, 10.0
# The log of the thresholds grows by this much for each unit of that scatter, and for each recent
# change by this much of what exceeds a calm array's.
_PER_SCATTER, _PER_CHANGE = 0.85, 3.0


@dataclass(frozen=True)
class Terms:
    """`floor` is each column's least noise, and `step` the seconds from one row to the next.
    The weather takes a `day` of so many seconds to change.
    `budget` is the false alerts a year that Gaussian noise may cause. `changes` counts those found
    lately, and `before` is the last model's habits. A slow horizon is at least as `restless` as
    the finest, which has more rows to tell by."""

    floor: Floats
    step: float
    day: float
    budget: float
    changes: int
    before: Habits | None
    restless: float = 1.0


def calibrate(shapes: Shapes, stretches: tuple[Stretch, ...], terms: Terms) -> Model:
    table = np.concatenate([stretch.departures for stretch in stretches]).astype(float)
    counts, n = np.isfinite(table).sum(axis=0), shapes.sensors
    table = filled(table, terms.floor)
    spread = np.maximum(np.sqrt((table**2).mean(axis=0)), terms.floor)
    learnt = learn(shapes, table, terms.floor, _ordinary_shift(n, table, spread), terms.before)
    information, *of_others = informations(shapes, [learnt.habits, *learnt.others])
    scores, roughness, usual = _held_out(shapes, table, learnt, of_others)

    first, last = stretches[0], stretches[-1]
    days = max(last.time - first.time + terms.step * len(first.departures), 1e-3) / terms.day
    stronger = _STRONGER + min((_STRONGER_DAYS / days) ** 2, _MOST_STRONGER)
    new = _NEW_PATTERN * min(_NEW_PATTERN_DAYS / days, 1) ** 1.5 * _weather(shapes, learnt, spread)
    shares = weather_share(shapes, learnt.habits, information)
    strength = weather_strength(shapes, learnt.habits, table)
    spells = sliding_window_view(strength, min(SPELL, len(table))).mean(axis=1)
    weather = max(float(np.quantile(spells, _STORMY)), 1.0)
    floors = np.full(len(information), np.median(terms.floor[:n]))
    floors[:n] = terms.floor[:n]
    allowance = Allowance(
        least=np.minimum(information * floors**2, 1.0) / 4,
        unseen=stronger * shares + information * new**2,
        shares=shares,
        restless=max(_restlessness(roughness, shapes.columns, terms.changes), terms.restless),
        chance=terms.budget / max(365.25 * _DAY / terms.step, _FEWEST_TESTS) / len(information),
    )
    scales, limits = thresholds(shapes, scores, allowance)
    roughest = max(float(sliding_window_view(roughness, LASTING).min(axis=1).max()), usual)
    return Model(
        learnt.habits,
        information,
        scales,
        limits,
        usual,
        roughest,
        weather,
        shares,
        spread,
        counts,
        len(table),
        allowance.restless,
    )


def _held_out(
    shapes: Shapes, table: Floats, learnt: Learnt, informations: list[Floats]
) -> tuple[Table, Floats, float]:
    """Each row's scores and roughness under habits learnt without it, and the usual roughness."""
    parts = zip(learnt.folds, learnt.others, strict=True)
    weighed = np.concatenate([weigh(shapes, habits, table[fold]) for fold, habits in parts])
    roughness = (weighed * table).sum(axis=1)
    usual = max(float(np.quantile(roughness, _ROUGH)), shapes.columns + 2.0)
    scores = np.empty((len(table), len(shapes.kinds)), np.float32)
    for fold, own in zip(learnt.folds, informations, strict=True):
        for rows in np.array_split(fold, len(fold) // 32 + 1):
            scores[rows] = tempered(
                shapes.dot(weighed[rows]) / np.sqrt(own), roughness[rows], usual
            )
    return scores, roughness, usual


def _weather(shapes: Shapes, learnt: Learnt, spread: Floats) -> float:
    """The median sensor's usual departure, without its noise."""
    own = (spread**2 - learnt.habits.noise**2)[: shapes.sensors]
    return float(np.sqrt(max(np.median(own), 0.0)))


def _restlessness(roughness: Floats, columns: int, changes: int) -> float:
    """How much wider the thresholds must be because the array has calm and rough spells.

    Steady Gaussian noise gives a roughness that is χ², and the median of three has 0.45 of its
    variance. A real array's scatters more. Where it does, changes that have been reported are
    further evidence of a restless array; where it does not, they change nothing.
    """
    lasting = np.median(sliding_window_view(roughness, LASTING), axis=1)
    logs = np.log(np.maximum(lasting, np.median(lasting) / 20) + 1e-12)
    excess = max(float(np.var(logs) - 0.45 * special.polygamma(1, columns / 2)), 0.0)
    blended = (len(logs) * excess + _PRESUMED_ROWS * _PRESUMED**2) / (len(logs) + _PRESUMED_ROWS)
    again = _PER_CHANGE * changes * max(np.sqrt(excess) - _CALM, 0)
    return float(np.exp(min(_PER_SCATTER * np.sqrt(blended) + again, 10)))


def _ordinary_shift(sensors: int, table: Floats, spread: Floats) -> Floats:
    """A shift of all sensors that may be only a season that the past has not seen.

    The covariates move with it as they have so far. So where they explain the weather, a shift
    without them is no longer ordinary.
    """
    shift = np.zeros(len(spread))
    if sensors >= 3:
        mean = table[:, :sensors].mean(axis=1)
        shift[:sensors], shift[sensors:] = 1.0, mean @ table[:, sensors:] / max(mean @ mean, 1e-300)
    return shift * np.median(spread[:sensors]) * (_SHIFT + _SHIFT_WHILE_SHORT / len(table))
