"""A bounded Newton search for a handful of parameters.

The likelihood supplies its own curvature, so this needs a third of the evaluations of L-BFGS, and
on a surface each one is a Cholesky factorisation.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from .arrays import Floats

_LONGEST_STEP = 2.0
_MOST_STEPS = 80


class Evaluation(Protocol):
    @property
    def deviance(self) -> float: ...
    @property
    def gradient(self) -> Floats: ...
    @property
    def curvature(self) -> Floats: ...


E = TypeVar("E", bound=Evaluation)


def minimise(
    evaluate: Callable[[Floats], E], start: Floats, bounds: Floats, tolerance: float
) -> tuple[Floats, E]:
    """Descend until a step promises less than `tolerance`. Equal bounds hold a parameter."""
    low, high = bounds
    here = np.minimum(np.maximum(start, low), high)
    best = evaluate(here)
    curvature, radius = best.curvature, _LONGEST_STEP
    for _ in range(_MOST_STEPS):
        step, promise = _step(best.gradient, curvature, here <= low, here >= high, radius)
        if promise < tolerance:
            break
        there = np.minimum(np.maximum(here + step, low), high)
        trial = evaluate(there)
        if trial.deviance < best.deviance:
            curvature = _with_secant(trial.curvature, there - here, trial.gradient - best.gradient)
            here, best, radius = there, trial, min(2 * radius, _LONGEST_STEP)
        else:
            radius = math.hypot(*step) / 4
    return here, best


def _step(
    gradient: Floats, curvature: Floats, at_low: np.ndarray, at_high: np.ndarray, radius: float
) -> tuple[Floats, float]:
    """The Newton step, cut to `radius` along each principal axis, and the fall that it promises."""
    held = (at_low & (gradient >= 0)) | (at_high & (gradient <= 0))
    while not held.all():
        free = ~held
        bends, axes = np.linalg.eigh(curvature * free * free[:, None])
        slopes = (gradient * free) @ axes
        lengths = slopes / np.maximum(np.maximum(bends, np.abs(slopes) / radius), 1e-13)
        step = -(axes @ lengths) * free
        outward = (at_low & (step < 0)) | (at_high & (step > 0))
        if not outward.any():
            return step, float(slopes @ lengths) / 2
        held |= outward
    return np.zeros_like(gradient), 0.0


def _with_secant(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """Correct the curvature by what the last step saw (one BFGS update), if that was short."""
    pushed = curvature @ step
    expected, seen = float(step @ pushed), float(step @ change)
    if expected <= 0 or seen <= 0.02 * expected or math.hypot(*step) > 1:
        return curvature
    return curvature + change * change[:, None] / seen - pushed * pushed[:, None] / expected
