"""Odd points and peaks as they are reported: each once, and a peak with its height and width."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..fitting.mean_terms import Terms
from ..sample import Measurements
from .outline import height_and_width
from .peaks import Cleared, TallPeak
from .ratio_test import Mean, RatioTest
from .scores import t_score

_WIDTHS = 2 ** np.linspace(-0.5, 1.5, 13)
"""The widths that are tried for a peak, as multiples of that of its terms."""


@dataclass(frozen=True)
class OddPoint:
    """A point, or the tip of a narrow peak, that its neighbours do not explain."""

    index: int
    """The point's index in the arrays that were passed in."""
    position: float | tuple[float, float]
    residual: float
    """Its value less what the others predict there, on the transformed scale."""
    score: float
    """The residual in standard deviations."""
    p_value: float
    """The chance of so odd a point anywhere on a sound member."""
    height: float | None = None
    """How far a peak stands above its foot, on the transformed scale; negative for a trough.

    None for a single point.
    """
    width: float | None = None
    """A peak's full width at half its height, in the unit of the positions."""


@dataclass(frozen=True, eq=False)
class Bump:
    """Terms that leave the mean and come back to it."""

    trial: RatioTest
    terms: Terms
    shape: Floats
    tip: int

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last point that stand out by a quarter as much as the tip."""
        raised = np.flatnonzero(self.shape / self.shape[self.tip] > 0.25)
        return int(raised[0]), int(raised[-1])

    def touches(self, other: "Bump") -> bool:
        (first, last), (start, end) = self.span, other.span
        alike = self.shape[self.tip] * other.shape[other.tip] > 0
        return bool(alike) and start <= last + 1 and first <= end + 1


def as_bump(trial: RatioTest, shape: Floats) -> Bump | None:
    """None if the fitted shape is rather a change of the mean."""
    net = 0.0 if all(term.kind == "spike" for term in trial.terms) else float(shape[-1])
    overshoot = np.abs(shape - np.clip(shape, min(net, 0), max(net, 0)))
    if overshoot.max() <= abs(net):
        return None
    return Bump(trial, trial.terms, shape, int(overshoot.argmax()))


def odd_points(
    sample: Measurements, values: Floats, cleared: Cleared, mean: Mean, bumps: list[Bump]
) -> tuple[OddPoint, ...]:
    """The tall peaks and the bumps of the rest of the line, the oddest first."""
    rest, values_left = sample.take(cleared.kept), values[cleared.kept]
    points = [_tall_peak(sample, values, cleared, peak) for peak in cleared.peaks]
    for bump in _joined(bumps) if sample.on_line else bumps:
        point, (first, last) = _at_tip(rest, bump), bump.span
        if sample.on_line and rest.positions[first, 0] < rest.positions[last, 0]:
            height, width = _best_triangle(mean, values_left, bump)
            point = replace(point, height=height, width=width * sample.frame.length)
        points.append(point)
    return tuple(sorted(points, key=lambda point: (point.p_value, -abs(point.score))))


def _tall_peak(sample: Measurements, values: Floats, cleared: Cleared, peak: TallPeak) -> OddPoint:
    outline, frame = peak.outline, sample.frame
    height, width = height_and_width(sample.positions[:, 0], values, outline, cleared.kept)
    score = outline.sign * t_score(peak.ratio, cleared.mean.likelihood.freedom)
    index, position = int(sample.index[outline.tip]), frame.place(sample.positions[outline.tip])
    return OddPoint(index, position, height, score, peak.p_value, height, width * frame.length)


def _joined(bumps: list[Bump]) -> list[Bump]:
    """Neighbours that stand out the same way are one peak, with the test of the surest."""
    joined: list[Bump] = []
    for bump in sorted(bumps, key=lambda bump: bump.tip):
        while joined and joined[-1].touches(bump):
            pair = joined.pop(), bump
            shape = pair[0].shape + pair[1].shape
            trial = min((one.trial for one in pair), key=lambda trial: trial.p_value)
            tip = max((one.tip for one in pair), key=lambda tip, shape=shape: abs(shape[tip]))
            bump = Bump(trial, pair[0].terms + pair[1].terms, shape, tip)
        joined.append(bump)
    return joined


def _at_tip(sample: Measurements, bump: Bump) -> OddPoint:
    trial, residual = bump.trial, float(bump.shape[bump.tip])
    score = math.copysign(t_score(trial.ratio, trial.null.likelihood.freedom), residual)
    position = sample.frame.place(sample.positions[bump.tip])
    return OddPoint(int(sample.index[bump.tip]), position, residual, score, trial.p_value)


def _best_triangle(mean: Mean, values: Floats, bump: Bump) -> tuple[float, float]:
    """The height and the width at half height of the one triangle that best replaces the terms.

    A peak that is not tall is too noisy for its outline to be read from the values.
    """
    others = tuple(term for term in mean.terms if term not in bump.terms)
    scan, x, (first, last) = mean.scan_with(others, values), mean.positions[:, 0], bump.span
    middle, rough = (x[first] + x[last]) / 2, (x[last] - x[first]) * 0.75
    fits = []
    for tip in {x[bump.tip], middle, (x[bump.tip] + middle) / 2}:
        for width in (rough * _WIDTHS).tolist():
            pulls, sizes = scan.pulls_and_sizes(np.maximum(1 - np.abs(x - tip) / width, 0)[None])
            if sizes[0] and pulls[0] * bump.shape[bump.tip] > 0:
                fits.append((pulls[0] ** 2 / sizes[0], float(pulls[0] / sizes[0]), width))
    return max(fits, default=(0.0, float(bump.shape[bump.tip]), float(rough)))[1:]
