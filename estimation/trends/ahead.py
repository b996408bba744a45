"""Draws of a series' trend at any times, and the dates that follow from them. Times are in days."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats
from ..history.memory import SPELL, YEAR
from .courses import AGES, FAILING, KINDS, LEAD_STEP, LEADS, Courses, after
from .result import Dates
from .series import DRAWS, Drawn

FURTHEST = 30 * YEAR
ENDS = (0.025, 0.975)

_SURE = 0.99  # that the creep fails and takes no other course, before a date is given
_NEAR = 1.5  # times as far ahead as it has accelerated; beyond that, any bend looks the same


@dataclass(frozen=True, eq=False)
class Times:
    """Some `times`, with the columns of the `courses` and the `drivers` at them.

    In the future, `wander` has draws of a trend whose rate starts to wander at the record's end.
    """

    times: Floats
    line: Floats
    shapes: Floats
    drivers: Floats
    wander: Floats | None


def times_of(courses: Courses, times: Floats, drivers: Floats) -> Times:
    """The times must be in order."""
    steps, wander = np.diff(np.maximum(times - courses.end, 0) / courses.span, prepend=0.0), None
    if steps.any():
        moves = np.random.default_rng(0).standard_normal((DRAWS, len(times))) * np.sqrt(steps)
        wander = ((moves.cumsum(axis=1) - moves / 2) * steps).cumsum(axis=1)
    return Times(times, courses.line(times), courses.shapes(times).T.copy(), drivers, wander)


def trend_at(drawn: Drawn, at: Times, jumps: bool = True) -> Floats:
    """A row for each draw. Without its `jumps`, only what moves gradually."""
    path = drawn.line @ at.line.T + drawn.sizes[:, None] * at.shapes[drawn.shapes]
    if drawn.onsets:
        counted = np.tile([jumps, 1, 1], len(drawn.onsets))
        path += drawn.steps @ (after(drawn.onsets, at.times) * counted).T
    if at.wander is not None:
        path += drawn.wanders[:, None] * at.wander[drawn.order]
    return path


def future(end: float, ahead: float) -> Floats:
    """From now on, ever further apart, but never by so much that a summer is missed."""
    near = np.geomspace(1, 20 * YEAR / 24, 60)
    far = np.arange(near[-1], max(ahead, FURTHEST), YEAR / 24)[1:]
    return end + np.unique(np.concatenate([[0.0, ahead], near, far]))


def extremes(times: Floats, step: float) -> Floats:
    """Draws of the highest reading in the stretch before each time, in standard deviations.

    Each spell of weather is a new chance of an extreme reading.
    """
    chances = np.maximum(np.diff(times, prepend=times[0]) / max(step, SPELL), 1e-9)
    shares = np.random.default_rng(1).random((DRAWS, len(times))) ** (1 / chances)
    return special.ndtri(np.clip(shares, 0.5, 1 - 1e-12))


def reached(times: Floats, excess: Floats, scatter: Floats) -> Dates | None:
    """`excess` has draws of how far the expected reading is beyond a level, and `scatter` of how
    much further single readings go. Those bring the date forward, but cannot be counted on."""
    early, late = _passages(times, excess + scatter), _passages(times, excess)
    earliest, middle = np.quantile(early, (ENDS[0], 0.5), method="lower").tolist()
    latest = float(np.quantile(late, ENDS[1], method="higher"))
    if earliest == np.inf:
        return None
    return Dates(middle if middle < np.inf else None, earliest, latest if latest < np.inf else None)


def sooner(dates: Dates | None, failure: Dates) -> Dates:
    pairs = zip(vars(dates or failure).values(), vars(failure).values(), strict=True)
    return Dates(*(min(one or other, other) for one, other in pairs))


def _passages(times: Floats, excess: Floats) -> Floats:
    """When each row first turns positive."""
    rows, first = np.arange(len(excess)), (excess > 0).argmax(axis=1)
    before = np.maximum(first - 1, 0)
    low, high = excess[rows, before], excess[rows, first]
    share = np.where(first > 0, high / np.where(first > 0, high - low, 1.0), 0.0)
    return np.where(high > 0, times[first] - share * (times[first] - times[before]), np.inf)


def failure(courses: Courses, drawn: Drawn) -> Dates | None:
    """When the inverse velocity reaches zero, if the series is surely heading there."""
    shapes = drawn.shapes[KINDS[drawn.shapes] == FAILING]
    if len(shapes) < _SURE * DRAWS or np.quantile((LEADS / AGES)[shapes], ENDS[1]) > _NEAR:
        return None
    # The truth lies between two of the dates that were tried.
    leads = np.quantile(LEADS[shapes], (0.5, *ENDS)) * LEAD_STEP ** np.array([0, -1, 1])
    return Dates(*(courses.end + courses.span * leads).tolist())
