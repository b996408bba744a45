"""Take the tall peaks out of a long line, many at a time, before the search for other terms.

As terms of the mean, each would need several triangles to fit its shape, and a refit for every
one. Leaving its points out fits any shape, and makes the likelihood no dearer.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Indices
from ..fitting.maximum import ROUGH, climb
from ..fitting.mean_terms import Term, design
from .outline import Outline, outline_near
from .ratio_test import Mean, persistence, wide_p_value
from .scores import Scan, event_reach, peak_widths

_FEWEST_POINTS = 250
"""On a shorter line the points cannot be spared, and terms are cheap."""
_MOST_ROUNDS = 6
_MOST_LEFT_OUT = 0.6
_TALL = 2.0
"""A peak is tall if half its ratio is significant, which adds next to no false findings."""


@dataclass(frozen=True)
class TallPeak:
    outline: Outline
    ratio: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Cleared:
    """A line without its tall peaks."""

    mean: Mean
    kept: Indices
    """The points that `mean` is fitted to."""
    peaks: tuple[TallPeak, ...] = ()


def clear_peaks(whole: Mean, level: float, spared: Indices) -> Cleared:
    """Leave out every tall peak, except those that reach one of the `spared` points.

    Tall peaks inflate the variance and hide lower ones, so the search repeats on what is left.
    """
    n = len(whole.positions)
    cleared = Cleared(whole, np.arange(n))
    if n < _FEWEST_POINTS or whole.positions.shape[1] > 1:
        return cleared
    found: dict[Outline, Term] = {}
    for _ in range(_MOST_ROUNDS):
        more = found | _candidates(whole, cleared, list(found), level, spared)
        kept = _outside(list(more), n)
        if len(more) == len(found) or len(kept) < (1 - _MOST_LEFT_OUT) * n:
            break
        found, cleared = more, Cleared(_on_points(whole, kept, cleared.mean), kept)
    peaks = _confirmed(whole, cleared.mean, found, level) if found else ()
    if len(peaks) == len(found):
        return replace(cleared, peaks=peaks)
    kept = _outside([peak.outline for peak in peaks], n)
    return Cleared(_on_points(whole, kept, cleared.mean) if peaks else whole, kept, peaks)


def _outside(outlines: list[Outline], n: int) -> Indices:
    kept = np.ones(n, bool)
    for outline in outlines:
        kept[outline.extent] = False
    return np.flatnonzero(kept)


def _on_points(whole: Mean, kept: Indices, start: Mean) -> Mean:
    likelihood = whole.likelihood.on(kept, design(whole.terms, whole.positions[kept]))
    peak = climb(likelihood, start.peak.parameters, ROUGH)
    return Mean(whole.terms, likelihood, peak, whole.trend_given)


def _candidates(
    whole: Mean, cleared: Cleared, known: list[Outline], level: float, spared: Indices
) -> dict[Outline, Term]:
    """The new peaks in what is left, each with the triangle that fits it, on the whole line."""
    mean, kept, values = cleared.mean, cleared.kept, whole.scan.regression.residuals
    found: dict[Outline, Term] = {}
    widths, scores = np.array(peak_widths(len(kept))), mean.scan.rough_peak_scores()
    strengths = np.abs(scores)
    while mean.peak.point.variance > 1e-18:
        row, index = divmod(int(strengths.argmax()), len(kept))
        if wide_p_value(mean, float(strengths[row, index])) > level:
            break
        width, tip = int(widths[row]), int(kept[index])
        outline = outline_near(values, math.copysign(1, scores[row, index]), tip, width)
        first, last = index, index
        if (
            outline
            and _stands_alone(outline, values, [*known, *found], spared)
            and _is_pointed(mean, kept, outline, Term("spike", 0.0, index, width))
        ):
            found[outline] = Term("spike", 0.0, tip, width)
            first, last = np.searchsorted(kept, outline.feet).tolist()
        for strength, reach in zip(strengths, widths.tolist(), strict=True):
            strength[max(min(first, index) - reach, 0) : max(last, index) + reach + 1] = 0
    return found


def _stands_alone(outline: Outline, values: Floats, others: list[Outline], spared: Indices) -> bool:
    """False for the corner of a step, the flank of a known peak, and the valley between two."""
    (first, last), tip, extent = outline.feet, outline.tip, outline.extent
    around = values[max(first - 2 * (last - first), 0) : last + 2 * (last - first)]
    stands = outline.sign * (values[tip] - float(np.median(around)))
    return (
        min(*outline.drops, stands) > max(outline.drops) / 2
        and not any(other.holds(tip) or outline.holds(other.tip) for other in others)
        and not ((spared >= extent.start) & (spared <= extent.stop)).any()
    )


def _is_pointed(mean: Mean, kept: Indices, outline: Outline, triangle: Term) -> bool:
    """False for a single odd point, and for a stretch between two steps."""
    scan, (first, last) = mean.scan, np.searchsorted(kept, outline.feet).tolist()
    pulls = np.cumsum(np.append(0.0, outline.sign * scan.regression.solved[-1, first : last + 1]))
    end = int(np.argmax(pulls - np.minimum.accumulate(pulls)))
    start = int(pulls[: end + 1].argmin())
    rows = np.zeros((2, len(kept)))
    rows[0], rows[1, first + start : first + end] = triangle.column(mean.positions), 1
    pointed, flat = scan.ratios_of(rows)
    if end - start > event_reach(len(kept)) and flat > pointed:
        return False
    return pointed > scan.scores("spike").ratios[first : last + 1].max(initial=0.0)


def _confirmed(
    whole: Mean, rest: Mean, found: dict[Outline, Term], level: float
) -> tuple[TallPeak, ...]:
    """Test each triangle against the covariance of the line without any of the peaks."""
    scan, peaks = Scan(whole.likelihood, rest.peak.parameters), []
    total = rest.scan.regression.sum_of_squares
    smoothness = persistence(rest.likelihood, rest.peak.parameters)
    for outline, triangle in found.items():
        (pull,), (size,) = scan.pulls_and_sizes(triangle.column(whole.positions)[None])
        fall = pull**2 / size if size else 0.0
        ratio = rest.likelihood.freedom * math.log1p(fall / total)
        if wide_p_value(whole, ratio / smoothness / _TALL) <= level:
            peaks.append(TallPeak(outline, ratio, wide_p_value(whole, ratio / smoothness)))
    return tuple(peaks)
