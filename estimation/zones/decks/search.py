"""Add the significant shapes to the mean, refit the covariance, and look again."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...arrays import Floats, Indices
from ...changepoints.ratio_test import SHARES
from ...fitting.maximum import ROUGH, climb
from ...fitting.smoothness import Fitted, best_fitting
from ...options import Progress
from ..grid import Cover, Flags
from ..steps import FEWEST_POINTS, POINT_MARGIN
from .scores import Scorer, log_chance
from .shapes import Candidate, Families

_MOST_ROUNDS, _MOST_TERMS = 4, 80


@dataclass(frozen=True)
class Odd:
    point: int
    residual: float
    ratio: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Found:
    """`fitted` has the findings in its mean, and the odd values replaced by their predictions."""

    fitted: Fitted
    findings: tuple[Candidate, ...]
    odd: tuple[Odd, ...]


def search(start: Fitted, cover: Cover, level: float, zones: bool, progress: Progress) -> Found:
    """Without `zones` it looks only for odd points."""
    measured, plane = start.likelihood.values, (cover.positions - cover.positions.mean(axis=0)).T
    # A plane is always in the mean, so that a steady drift is no zone.
    fitted = _refitted(start, np.vstack([start.likelihood.design[:1], plane]), measured)
    for _ in range(_MOST_ROUNDS):
        if not (odd := _isolated(_scorer(fitted), cover, level)):
            break
        fitted = _refitted(fitted, fitted.likelihood.design, _without(fitted, odd))
    families, terms, findings = Families(cover), 0, []
    for done in range(_MOST_ROUNDS * zones):
        progress("Looking for zones", 1 - 0.6**done)
        fitted = best_fitting(fitted)
        scorer = _scorer(fitted)
        new, odd = _significant(families.candidates(scorer), scorer, cover, level)
        if not (new := new[: _MOST_TERMS - terms]) and not odd:
            break
        design = np.vstack(
            [fitted.likelihood.design, *(o.shape.row(scorer.n).toarray() for o in new)]
        )
        fitted = _refitted(fitted, design, _without(fitted, odd))
        for one in new:
            findings += [] if _refines(one, findings, cover) else [one]
        terms += len(new)
    steps = np.zeros(len(measured))
    for one in findings:
        steps = np.maximum(steps, abs(one.size) * _rim(cover, one.shape.inside))
    return Found(fitted, tuple(findings), _odd(fitted, measured, cover, level, steps))


def _scorer(fitted: Fitted) -> Scorer:
    return Scorer(fitted.likelihood, fitted.peak.parameters)


def _refitted(fitted: Fitted, design: Floats, values: Floats) -> Fitted:
    likelihood = replace(fitted.likelihood, design=design, values=values, restricted=1)
    return Fitted(likelihood, climb(likelihood, fitted.peak.parameters, ROUGH))


def _without(fitted: Fitted, residuals: dict[int, float]) -> Floats:
    values = fitted.likelihood.values.copy()
    values[list(residuals)] -= list(residuals.values())
    return values


def _least_odd(n: int, level: float) -> float:
    return float(special.chdtri(1, level * SHARES["spike"] / n))


def _isolated(scorer: Scorer, cover: Cover, level: float) -> dict[int, float]:
    """The residual of each point that stands out, and leaves its neighbours calm once replaced.

    A point on the rim of a patch does not.
    """
    found, ratios = {}, scorer.pulls**2 / scorer.diagonal / scorer.variance
    for point in np.flatnonzero(ratios > _least_odd(scorer.n, level)).tolist():
        row = scorer.precision[[point]]
        near, residual = row.indices, float(scorer.pulls[point] / scorer.diagonal[point])
        after = (scorer.pulls[near] - row.data * residual) ** 2 / scorer.diagonal[near]
        close = np.isin(near, cover.graph[[point]].indices)
        calm = after[close].max(initial=0) / scorer.variance < max(ratios[point] / 8, 9.0)
        if calm and ratios[point] >= ratios[near[close]].max(initial=0):
            found[point] = residual
    return found


def _odd(
    fitted: Fitted, measured: Floats, cover: Cover, level: float, steps: Floats
) -> tuple[Odd, ...]:
    """Each measured value is judged against the others, with their odd ones replaced.

    On the rim of a zone, it may be off by that zone's step, as it may belong to the other side.
    """
    scorer, replaced = _scorer(fitted), measured - fitted.likelihood.values
    residuals = scorer.pulls / scorer.diagonal + replaced
    ratios = residuals**2 * scorer.diagonal / scorer.variance
    odd = (ratios > _least_odd(scorer.n, level)) & (abs(residuals) > 1.5 * steps)
    tests = scorer.n / SHARES["spike"]
    return tuple(
        Odd(at, float(residuals[at]), float(ratios[at]), tests * math.exp(log_chance(ratios[at])))
        for at in np.flatnonzero(odd).tolist()
        if replaced[at] or ratios[at] >= ratios[cover.graph[[at]].indices].max(initial=0)
    )


def _significant(
    candidates: list[Candidate], scorer: Scorer, cover: Cover, level: float
) -> tuple[list[Candidate], dict[int, float]]:
    """Those that do not touch a surer one, and the odd points that explain others."""
    new, odd, taken = [], {}, np.zeros(scorer.n, bool)
    ratios, residuals = scorer.of_points()
    for one in (one for one in candidates if one.log_p <= math.log(level)):
        touched = _rim(cover, one.shape.points)
        touched[one.shape.points] = True
        if (taken & touched).any():
            continue
        taken |= touched
        oddest = int((ratios * touched).argmax())
        distinct = len(np.unique(cover.positions[one.shape.inside], axis=0))
        if distinct < FEWEST_POINTS or ratios[oddest] > one.ratio - POINT_MARGIN:
            odd[oddest] = float(residuals[oddest])
        else:
            new.append(one)
    return new, odd


def _rim(cover: Cover, points: Indices) -> Flags:
    """The points on both sides of the border around these."""
    side = np.isin(np.arange(len(cover.positions)), points)
    inside = cover.graph @ side.astype(float)
    return np.where(side, inside < np.diff(cover.graph.indptr), inside > 0)


def _refines(new: Candidate, earlier: list[Candidate], cover: Cover) -> bool:
    """Whether it only corrects an earlier finding, whose shape was not quite right."""
    own = _rim(cover, new.shape.inside)
    for one in earlier:
        around = _rim(cover, one.shape.inside)
        around[one.shape.points] |= one.shape.weights is not None or new.shape.weights is not None
        around |= cover.graph @ around.astype(float) > 0
        if around[own].mean() > 1 / 3 and abs(new.size) < 1.5 * abs(one.size):
            return True
    return False
