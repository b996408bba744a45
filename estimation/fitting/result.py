"""A fitted field, in the user's units. Slow figures are computed on first use."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats, finite
from ..covariance.solvers import Solver
from ..sample import Measurements
from .intervals import HIDDEN_RATIO, Z95, Interval, Profile, coefficient_errors, variance_end
from .likelihood import Likelihood, Regression
from .maximum import EXACT, ROUGH, climb
from .mean_terms import Terms, design
from .newton import Peak
from .specification import Problem, Recipe
from .transforms import Original, to_original


@dataclass(frozen=True)
class Candidate:
    """One model of a comparison."""

    model: str
    theta: float
    practical_range: float
    aicc: float
    evidence_ratio: float
    """How many times likelier the best model is."""


@dataclass(frozen=True)
class Axis:
    """θ along x or y."""

    theta: float
    theta_interval: Interval
    beta: float | None
    beta_paper: float | None


@dataclass(frozen=True)
class Coefficient:
    value: float
    interval: tuple[float, float]
    p_value: float
    """The p-value against zero. It is valid for a term chosen before the data were seen."""


def aicc_penalty(parameters: int, n: int) -> float:
    return 2 * parameters * n / (n - parameters - 1) if n > parameters + 1 else math.inf


def distance_to_far_end(theta: float, interval: Interval) -> float | None:
    """β: the distance from θ to the farther end of its interval; None where that is open."""
    low, high = interval
    return None if high is None else max(theta - low, high - theta)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted field.

    `mean`, `variance`, `nugget` and `log_likelihood` are on the transformed scale. For an
    anisotropic fit, `theta` and its interval and βs are those along x; `axes` has both.
    """

    sample: Measurements
    recipe: Recipe
    terms: Terms
    problem: Problem
    """The scaled likelihood, with or without a nugget as was chosen."""
    ml_peak: Peak
    candidates: tuple[Candidate, ...] = ()
    """Where the model was chosen by AICc: all that were tried, the best first."""

    def __repr__(self) -> str:
        names = ("theta", "mean", "variance", "nugget", "log_likelihood")
        figures = ", ".join(f"{name}={getattr(self, name):.6g}" for name in names)
        return f"Fit(model={self.model!r}, n={self.n}, {figures})"

    @cached_property
    def restricted(self) -> Likelihood:
        return replace(self.problem.likelihood, restricted=1 + len(self.terms))

    @cached_property
    def restricted_peak(self) -> Peak:
        tolerance = EXACT if self.recipe.estimator == "reml" else ROUGH / 1e3
        return climb(self.restricted, self.ml_peak.parameters, tolerance)

    @property
    def peak(self) -> Peak:
        return self.restricted_peak if self.recipe.estimator == "reml" else self.ml_peak

    @cached_property
    def solver(self) -> Solver:
        return self.restricted.solver(self.peak.parameters)

    @cached_property
    def regression(self) -> Regression:
        return self.restricted.regress(self.solver)

    @property
    def n(self) -> int:
        return self.sample.n

    @property
    def missing(self) -> int:
        return self.sample.missing

    @property
    def model(self) -> str:
        return self.recipe.model.name

    @property
    def thetas(self) -> tuple[float, ...]:
        """(θ,), or (θx, θy)."""
        return tuple((np.exp(self.peak.parameters[:-1]) * self.sample.frame.length).tolist())

    @property
    def theta(self) -> float:
        return self.thetas[0]

    @property
    def mean(self) -> float:
        """The mean. With a trend or changepoints, its average over the points."""
        return self.problem.centre + self.problem.spread * float(self.regression.coefficients[0])

    @property
    def variance(self) -> float:
        return self.peak.point.variance * self.problem.spread**2

    @property
    def nugget(self) -> float:
        return self.recipe.noise or self.variance * self.restricted.space.ratio(
            self.peak.parameters
        )

    @property
    def signal_to_noise(self) -> float | None:
        """σ²/τ², or None without a nugget."""
        return self.variance / self.nugget if self.nugget else None

    @property
    def log_likelihood(self) -> float:
        """The maximum of the log likelihood; under REML, of the restricted one."""
        count = self.restricted.freedom if self.recipe.estimator == "reml" else self.n
        return -self.peak.deviance / 2 - count * math.log(self.problem.spread)

    @property
    def parameter_count(self) -> int:
        fitted_nugget = self.restricted.space.has_nugget and self.recipe.noise is None
        power = self.recipe.scale.name == "boxcox"
        return 2 + len(self.terms) + len(self.thetas) + fitted_nugget + power

    @property
    def original_deviance(self) -> float:
        """−2·log L of the values in the user's units, so it is comparable between transforms."""
        jacobian = self.recipe.scale.log_jacobian(self.sample.values)
        return self.ml_peak.deviance + 2 * self.n * math.log(self.problem.spread) - 2 * jacobian

    @property
    def aicc(self) -> float:
        return self.original_deviance + aicc_penalty(self.parameter_count, self.n)

    @property
    def practical_range(self) -> float:
        return self.theta * self.recipe.model.practical_range

    @property
    def fluctuation_scale(self) -> float:
        return self.theta * self.recipe.model.fluctuation_scale

    @cached_property
    def original(self) -> Original:
        recipe = self.recipe
        return to_original(
            recipe.scale, recipe.model, self.theta, self.mean, self.variance, self.nugget
        )

    @cached_property
    def _for_intervals(self) -> tuple[Likelihood, Peak]:
        """The restricted likelihood and its peak, with room for a nugget that AICc dropped."""
        space, peak = self.restricted.space, self.restricted_peak
        if self.recipe.nugget != "auto" or space.has_nugget:
            return self.restricted, peak
        noisy = replace(self.restricted, space=space.limit(-1, 0.0, space.q(HIDDEN_RATIO)))
        if peak.point.gradient[-1] > 0:
            return noisy, peak
        return noisy, climb(noisy, peak.parameters, ROUGH / 1e3)

    @cached_property
    def fitted_profile(self) -> Profile:
        """The profile of θ with or without a nugget, as was chosen."""
        space = self.restricted.space
        free_nugget = space.has_nugget and self.recipe.noise is None
        return Profile(self.restricted, space, self.restricted_peak, free_nugget)

    @cached_property
    def theta_profile(self) -> Profile:
        """The profile that gives θ's interval."""
        likelihood, peak = self._for_intervals
        return replace(self.fitted_profile, deviance=likelihood, space=likelihood.space, peak=peak)

    @cached_property
    def _upper_ends(self) -> tuple[float | None, ...]:
        ends = map(self.theta_profile.upper_end, range(len(self.thetas)))
        length = self.sample.frame.length
        return tuple(end and max(end * length, t) for end, t in zip(ends, self.thetas, strict=True))

    def _lower_end(self, axis: int) -> float:
        if self.peak.parameters[axis] <= self.restricted.space.bounds[0, axis]:
            # An estimate on the bound of the search stands for any shorter θ.
            return 0.0
        return min(self.theta_profile.lower_end(axis) * self.sample.frame.length, self.thetas[axis])

    @cached_property
    def theta_intervals(self) -> tuple[Interval, ...]:
        return tuple((self._lower_end(axis), high) for axis, high in enumerate(self._upper_ends))

    @property
    def betas(self) -> tuple[float | None, ...]:
        # The lower end is at most θ away, so it is not needed if the upper end is beyond 2θ.
        return tuple(
            high
            and distance_to_far_end(t, (0.0, high) if high > 2 * t else self.theta_intervals[k])
            for k, (t, high) in enumerate(zip(self.thetas, self._upper_ends, strict=True))
        )

    @cached_property
    def paper_betas(self) -> tuple[float | None, ...]:
        """Oumouni and Schoefs's equation 20: q·√(2 / Tr(M²)), which takes σ² as known."""
        # A separate solver, so that the large matrices computed here are freed afterwards.
        squares = self.restricted.solver(self.peak.parameters).trace_products().diagonal()
        return tuple(
            Z95 * theta * math.sqrt(2 / square) if square > 1e-12 else None
            for theta, square in zip(self.thetas, squares, strict=False)
        )

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(map(Axis, self.thetas, self.theta_intervals, self.betas, self.paper_betas))

    @property
    def theta_interval(self) -> Interval:
        """The 95 % profile interval of the restricted likelihood. It always holds `theta`."""
        return self.theta_intervals[0]

    @property
    def beta(self) -> float | None:
        """The distance from θ to the farther end of its interval; None where that is open."""
        return self.betas[0]

    @property
    def beta_paper(self) -> float | None:
        return self.paper_betas[0]

    @cached_property
    def variance_interval(self) -> Interval:
        # A nugget takes its variance from σ², so one that AICc dropped moves only the lower end.
        low = variance_end(*self._for_intervals, upper=False) or 0.0
        high = variance_end(self.restricted, self.restricted_peak, upper=True)
        square = self.problem.spread**2
        return min(low * square, self.variance), high and max(high * square, self.variance)

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        """The mean, then one for each term: a step's size, or a slope per unit of length."""
        errors, freedom = coefficient_errors(*self._for_intervals)
        per_length = [False, *(term.kind in ("linear", "slope") for term in self.terms)]
        units = self.problem.spread / np.where(per_length, self.sample.frame.length, 1.0)
        values, errors = self.regression.coefficients * units, errors * units
        values[0] += self.problem.centre
        halves = special.stdtrit(freedom, 0.975) * errors
        p_values = 2 * special.stdtr(freedom, -np.abs(values / errors))
        figures = zip(values.tolist(), halves.tolist(), p_values.tolist(), strict=True)
        return tuple(Coefficient(v, (v - half, v + half), p) for v, half, p in figures)

    @property
    def mean_interval(self) -> tuple[float, float]:
        return self.coefficients[0].interval

    @property
    def slopes(self) -> tuple[Coefficient, ...]:
        """The linear trend's slope along each axis. On a line, that before any change of slope."""
        trends = [k for k, term in enumerate(self.terms, 1) if term.kind == "linear"]
        return tuple(self.coefficients[k] for k in trends)

    def mean_at(self, positions: ArrayLike) -> Floats:
        """The fitted mean, with its trend and changepoints, on the transformed scale.

        Args:
            positions: In the coordinates of the fitted positions: shape (m,) on a line or (m, 2) on
                a surface.
        """
        rows = design(self.terms, self.sample.frame.scaled(positions), self.sample.positions)
        return self.problem.centre + self.problem.spread * (self.regression.coefficients @ rows)

    @cached_property
    def whitened(self) -> Floats:
        """The residuals, made independent and of variance 1, in order of position."""
        whitened = self.solver.whiten(self.regression.residuals[None])[0]
        return whitened / math.sqrt(self.peak.point.variance)

    def profile(self, axis: int = 0, count: int = 33) -> tuple[Floats, Floats]:
        """θs that span the 95 % interval, and the rise of the restricted deviance at each.

        The rise is 3.84 at the ends of the interval, unless one was moved to hold the estimate.

        Args:
            axis: 0 for θ, or for θx of an anisotropic fit; 1 for θy.
            count: How many θs to return. They are evenly spaced in log θ.
        """
        length, (low, high) = self.sample.frame.length, self.theta_intervals[axis]
        centre = min(math.exp(self.theta_profile.peak.parameters[axis]) * length, self.thetas[axis])
        spacing = self.restricted.geometry.spacing * length
        first = low / 1.5 if low else min(centre, spacing / 6)
        last = 1.5 * high if high else 10 * max(length, low)
        thetas = np.geomspace(first, last, count)
        return thetas, np.array([self.theta_profile.rise(axis, t) for t in np.log(thetas / length)])

    def to_dict(self) -> dict[str, Any]:
        recipe, scale = self.recipe, self.recipe.scale
        axes = [asdict(axis) | {"theta_interval": list(axis.theta_interval)} for axis in self.axes]
        document = {"n": self.n, "model": self.model, "nu": recipe.model.nu, **axes[0]}
        if recipe.anisotropic:
            for name, axis in zip("xy", axes, strict=True):
                document |= {
                    f"theta_{name}": axis["theta"],
                    f"theta_{name}_interval": axis["theta_interval"],
                    f"beta_{name}": axis["beta"],
                    f"beta_paper_{name}": axis["beta_paper"],
                }
        return document | {
            "practical_range": self.practical_range,
            "fluctuation_scale": self.fluctuation_scale,
            "mean": self.mean,
            "mean_interval": list(self.mean_interval),
            "slopes": [{"value": s.value, "interval": list(s.interval)} for s in self.slopes],
            "variance": self.variance,
            "variance_interval": list(self.variance_interval),
            "nugget": self.nugget,
            "signal_to_noise": self.signal_to_noise,
            "log_likelihood": self.log_likelihood,
            "aicc": finite(self.aicc),
            "estimator": recipe.estimator,
            "trend": recipe.trend,
            "transform": scale.name,
            "boxcox": {"power": scale.power, "unit": scale.unit}
            if scale.name == "boxcox"
            else None,
            "bias": scale.bias,
            "original": asdict(self.original),
            "models": [asdict(candidate) for candidate in self.candidates],
        }
