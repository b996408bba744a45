"""Intervals from the profile of the restricted likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Floats
from .likelihood import Likelihood, Space
from .maximum import CLOSE, ROUGH, descend
from .newton import Evaluation, Peak

Interval = tuple[float, float | None]
"""An open end is 0 below and None above."""

Z95 = float(special.ndtri(0.975))
_PRECISION, _LAST_STEP = 1e-3, 0.02
"""A secant step this short is taken without a check: it leaves less than the precision."""
_WIDEST_VARIANCE = 12.0
HIDDEN_RATIO = 1.0
"""The largest τ²/σ² that the intervals allow for where AICc dropped the nugget.

AICc often misses a real nugget, and θ then looks short. Without a limit, a survey that shows no
correlation would allow any θ. With very few points that happens even within the limit.
"""
OPEN_BEYOND = 100.0
"""An interval that reaches this many member lengths is open."""


@dataclass(frozen=True, eq=False)
class Profile:
    """How the deviance rises from its peak as θ is held away from it."""

    deviance: Callable[..., Evaluation]
    space: Space
    peak: Peak
    free_nugget: bool = False
    """Whether the nugget may be any size. If so, data that allow θ = 0 allow any θ."""

    def held(self, axis: int) -> Callable[[float], float]:
        """log θ → the rise of the deviance. Each call starts where the last one ended."""
        start = self.peak.parameters.copy()

        def rise(log_theta: float) -> float:
            space = self.space.limit(axis, log_theta, log_theta)
            found = descend(self.deviance, space, start, CLOSE)
            start[:] = found.parameters
            return found.deviance - self.peak.deviance

        return rise

    def rise(self, axis: int, log_theta: float) -> float:
        """The rise of the deviance at one θ."""
        return self.held(axis)(log_theta)

    def lower_end(self, axis: int) -> float:
        """The lower end of the 95 % interval for θ, in member lengths; 0 where it is open."""
        if self._white_noise_fits:
            return 0.0
        centre, lowest = float(self.peak.parameters[axis]), self.space.bounds[0, axis]
        low = crossing(self.held(axis), centre, lowest, self._guesses[axis])
        return 0.0 if low is None else math.exp(low)

    def upper_end(self, axis: int) -> float | None:
        if self.free_nugget and self._white_noise_fits:
            return None
        centre, guess = float(self.peak.parameters[axis]), self._guesses[axis]
        highest = max(centre, math.log(OPEN_BEYOND))
        high = crossing(self.held(axis), centre, highest, guess)
        return None if high is None else math.exp(high)

    @cached_property
    def _guesses(self) -> list[float]:
        return (Z95 * np.sqrt(parameter_covariance(self.peak, self.space).diagonal())).tolist()

    @cached_property
    def _white_noise_fits(self) -> bool:
        uncorrelated = np.append(self.space.bounds[0, :-1], self.peak.parameters[-1])
        return self.deviance(uncorrelated, slopes=False).deviance < self.peak.deviance + Z95**2


def crossing(
    rise: Callable[[float], float], start: float, limit: float, guess: float
) -> float | None:
    """Where `rise`, which is 0 at `start`, reaches the 95 % cut-off on the way to `limit`.

    The root of the rise is nearly straight, so the secant method needs about three calls.
    """
    sign, room = math.copysign(1, limit - start), abs(limit - start)
    last = (0.0, -Z95)
    inside, outside = 0.0, math.inf
    distance = min(guess if 0 < guess < 1.5 else 1.5, room)
    for _ in range(40):
        miss = math.sqrt(min(max(rise(start + sign * distance), 0), 1e6)) - Z95
        if miss < 0 and distance >= room:
            return None
        inside, outside = (distance, outside) if miss < 0 else (inside, distance)
        slope = (miss - last[1]) / (distance - last[0])
        last, aim = (distance, miss), distance - miss / slope if slope > 0 else math.inf
        if min(abs(miss), outside - inside) < _PRECISION or abs(aim - distance) < _LAST_STEP * min(
            distance, 1
        ):
            return start + sign * (aim if abs(aim - distance) < 0.1 else distance)
        if outside == math.inf:
            distance = min(aim, 3 * distance + 0.5, room)
        else:
            distance = aim if inside < aim < outside else (inside + outside) / 2
    return start + sign * distance


def parameter_covariance(peak: Peak, space: Space) -> Floats:
    """The parameters' covariance, from the peak's curvature. One on a bound counts as known."""
    low, high = space.bounds
    free = (peak.parameters > low) & (peak.parameters < high)
    bends, axes = np.linalg.eigh(peak.point.curvature / 2 * free * free[:, None])
    return (axes / np.maximum(bends, 1e-2)) @ axes.T * free * free[:, None]


def variance_end(likelihood: Likelihood, peak: Peak, *, upper: bool) -> float | None:
    """One end of the 95 % interval for σ², or None where it is open.

    Args:
        likelihood: The restricted likelihood. θ and the nugget are refitted at each σ².
        peak: Its peak.
        upper: True for the upper end, False for the lower.
    """
    start = peak.parameters.copy()

    def rise(log_variance: float) -> float:
        variance, space = math.exp(log_variance), likelihood.space
        if likelihood.noise is not None:
            q = space.q(likelihood.noise / variance)
            space = space.limit(-1, q, q)
        found = descend(replace(likelihood, variance=variance), space, start, ROUGH)
        start[:] = found.parameters
        return found.deviance - peak.deviance

    centre = math.log(peak.point.variance)
    spread = parameter_covariance(peak, likelihood.space)[0, 0] / 2 + 2 / likelihood.freedom
    reach = _WIDEST_VARIANCE / 2 if upper else -_WIDEST_VARIANCE
    end = crossing(rise, centre, centre + reach, Z95 * math.sqrt(spread))
    return None if end is None else math.exp(end)


def coefficient_errors(likelihood: Likelihood, peak: Peak) -> tuple[Floats, Floats]:
    """Each coefficient's standard error, and the degrees of freedom of its Student's t.

    The error itself is uncertain because θ is. Satterthwaite's rule turns that into fewer degrees
    of freedom: 2 / var(log of the squared error).
    """

    def log_squares(parameters: Floats) -> Floats:
        regression = likelihood.regress(likelihood.solver(parameters))
        variance = likelihood.scale(regression, parameters)
        return np.log(variance * regression.covariance.diagonal())

    step, centre = 1e-3, log_squares(peak.parameters)
    covariance = parameter_covariance(peak, likelihood.space)
    slopes = np.zeros((len(covariance), len(centre)))
    for k in np.flatnonzero(covariance.diagonal()):
        slopes[k] = (log_squares(peak.parameters + step * np.eye(len(slopes))[k]) - centre) / step
    doubt = np.einsum("ik,ij,jk->k", slopes, covariance, slopes) + 2 / likelihood.freedom
    return np.exp(centre / 2), np.maximum(2 / doubt, 2.0)
