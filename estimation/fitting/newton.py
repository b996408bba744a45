"""A bounded Newton search for a handful of parameters.

The likelihood supplies its own curvature, so this needs a third of the evaluations of L-BFGS, and
on a surface each one is a Cholesky factorisation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..arrays import Floats

(_syev,) = get_lapack_funcs(("syev",), dtype=np.float64)
_LONGEST_STEP = 2.0
_MOST_STEPS = 80


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The likelihood at one set of parameters."""

    deviance: float
    """−2·log L."""
    variance: float
    gradient: Floats
    curvature: Floats
    exact: bool = False
    """Whether `curvature` is the second derivative, not its average with the expected one."""


@dataclass(frozen=True, eq=False)
class Peak:
    parameters: Floats
    point: Evaluation
    promise: float = 0.0
    """The predicted fall in deviance from the next Newton step, which was not taken."""

    @property
    def deviance(self) -> float:
        return self.point.deviance - self.promise


def minimise(
    evaluate: Callable[[Floats], Evaluation], start: Floats, bounds: Floats, tolerance: float
) -> Peak:
    """Descend until the predicted fall is under `tolerance`. Equal bounds fix a parameter."""
    low, high = bounds
    here = np.minimum(np.maximum(start, low), high)
    best = evaluate(here)
    curvature, radius = best.curvature, _LONGEST_STEP
    for _ in range(_MOST_STEPS):
        step, promise = _step(best.gradient, curvature, here, bounds, radius)
        if promise < tolerance:
            return Peak(here, best, promise)
        there = np.minimum(np.maximum(here + step, low), high)
        trial = evaluate(there)
        if trial.deviance < best.deviance:
            curvature = trial.curvature
            if not trial.exact:
                curvature = _with_secant(curvature, there - here, trial.gradient - best.gradient)
            here, best, radius = there, trial, min(2 * radius, _LONGEST_STEP)
        else:
            radius = math.hypot(*step) / 4
    return Peak(here, best)


def _step(
    gradient: Floats, curvature: Floats, here: Floats, bounds: Floats, radius: float
) -> tuple[list[float], float]:
    """The Newton step, cut to `radius` along each principal axis, and its predicted fall.

    On two or three numbers, lists are several times faster than arrays.
    """
    slopes, bends, x, (low, high) = (a.tolist() for a in (gradient, curvature, here, bounds))
    free = [i for i, g in enumerate(slopes) if (x[i] > low[i] if g > 0 else x[i] < high[i])]
    while free:
        values, vectors, _ = _syev([[bends[i][j] for j in free] for i in free])
        step, promise = [0.0] * len(x), 0.0
        for bend, axis in zip(values.tolist(), vectors.T.tolist(), strict=True):
            slope = sum(slopes[i] * share for i, share in zip(free, axis, strict=True))
            length = slope / max(bend, abs(slope) / radius, 1e-13)
            promise += slope * length / 2
            for i, share in zip(free, axis, strict=True):
                step[i] -= length * share
        inward = [i for i in free if (x[i] > low[i] if step[i] < 0 else x[i] < high[i])]
        if inward == free:
            return step, promise
        free = inward
    return [0.0] * len(x), 0.0


def _with_secant(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """One BFGS update of the curvature from the last step, if that step was no longer than 1."""
    pushed = curvature @ step
    expected, seen = float(step @ pushed), float(step @ change)
    if expected <= 0 or seen <= 0.02 * expected or math.hypot(*step) > 1:
        return curvature
    return curvature + change * change[:, None] / seen - pushed * pushed[:, None] / expected
