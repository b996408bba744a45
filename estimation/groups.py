"""Several profiles, each with its own mean and variance, and one θ fitted across them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .assessment import Assessment, assess, plain
from .covariance.correlation import Model, correlation_model
from .fitting.intervals import HIDDEN_RATIO, Interval, Profile
from .fitting.likelihood import LARGEST_RATIO, Likelihood, Space
from .fitting.maximum import EXACT, descend
from .fitting.newton import Evaluation, Peak
from .fitting.result import Fit, aicc_penalty, distance_to_far_end
from .fitting.specification import pose
from .options import EstimationError
from .sample import as_numbers


@dataclass(frozen=True)
class JointFit:
    """One θ for all the profiles, fitted by REML.

    ML underestimates θ a little for each mean that it fits, and more profiles do not reduce that.
    """

    model: str
    profiles: int
    n: int
    theta: float
    theta_interval: Interval
    beta: float | None
    practical_range: float
    nugget_ratio: float
    """τ²/σ², the same in every profile."""


@dataclass(frozen=True, eq=False)
class GroupedAssessment:
    groups: dict[Hashable, Assessment]
    joint: JointFit | None
    """None where no profile gives an estimate."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "groups": [{"group": label, **one.to_dict()} for label, one in self.groups.items()],
            "joint": plain(asdict(self.joint)) if self.joint else None,
        }


def assess_groups(
    positions: ArrayLike, values: ArrayLike, groups: Sequence[Hashable], **options: Any
) -> GroupedAssessment:
    """Assess each profile, then fit one θ to them all. The profiles are taken as independent.

    Args:
        positions: Of all the points, with shape (n,) or (n, 2), in one unit of length.
        values: One for each position. NaN values are left out.
        groups: One label for each position, such as a name or a number. Points with the same label
            form a profile.
        **options: Keyword arguments of `assess`, applied to every profile. `anisotropic=True` is
            refused, because the joint fit has one θ.
    """
    points, numbers = as_numbers("positions", positions), as_numbers("values", values)
    if not np.shape(points)[:1] == np.shape(numbers) == (len(groups),):
        raise EstimationError("Give one position and one group label for each value.")
    if options.get("anisotropic"):
        raise EstimationError("A joint fit has one θ; assess anisotropic surfaces one at a time.")
    members: dict[Hashable, list[int]] = {}
    for index, label in enumerate(groups.tolist() if isinstance(groups, np.ndarray) else groups):
        members.setdefault(label, []).append(index)
    each = {}
    for label, chosen in members.items():
        try:
            each[label] = assess(points[chosen], numbers[chosen], **options)
        except EstimationError as error:
            raise EstimationError(f"In group {label}: {error}") from None
    fits = [one.fit for one in each.values() if one.fit]
    return GroupedAssessment(each, fit_jointly(fits) if fits else None)


def _common_model(fits: list[Fit]) -> Model:
    tables = [{each.model: each.aicc for each in fit.candidates} for fit in fits if fit.candidates]
    if not tables:
        return fits[0].recipe.model
    return correlation_model(min(tables[0], key=lambda m: sum(t.get(m, math.inf) for t in tables)))


def fit_jointly(fits: list[Fit]) -> JointFit:
    model, length = _common_model(fits), max(fit.sample.frame.length for fit in fits)
    shifts = [np.array([math.log(length / fit.sample.frame.length), 0.0]) for fit in fits]
    spaces = [fit.restricted.space for fit in fits]
    shortest = min(own.bounds[0, 0] - shift[0] for own, shift in zip(spaces, shifts, strict=True))
    unit = min(own.unit_ratio for own in spaces)
    bounds = np.array([(shortest, 0.0), (spaces[0].bounds[1, 0], math.log1p(LARGEST_RATIO / unit))])
    noisy = Space(bounds, unit)
    clean = noisy.limit(-1, 0.0, 0.0)
    likelihoods = [_restricted(fit, model, noisy) for fit in fits]

    def deviance(parameters: Floats, *, slopes: bool = True) -> Evaluation:
        each = zip(likelihoods, shifts, strict=True)
        points = [likelihood(parameters + shift, slopes=slopes) for likelihood, shift in each]
        gradient = np.sum([point.gradient for point in points], axis=0)
        curvature = np.sum([point.curvature for point in points], axis=0)
        return Evaluation(sum(point.deviance for point in points), math.nan, gradient, curvature)

    def best_in(space: Space) -> Peak:
        thetas = np.quantile([math.log(fit.theta / length) for fit in fits], (0.25, 0.5, 0.9))
        starts = (np.array([theta, space.q(0.1)]) for theta in thetas)
        return min((descend(deviance, space, s, EXACT) for s in starts), key=lambda p: p.deviance)

    modes, n = {fit.recipe.nugget for fit in fits}, sum(fit.n for fit in fits)
    space = clean if modes == {"off"} else noisy
    profile = Profile(deviance, space, best_in(space), space.has_nugget)
    peak = profile.peak
    if modes == {"auto"}:
        count = 1 + sum(2 + len(fit.terms) for fit in fits)
        price, simpler = aicc_penalty(count + 1, n) - aicc_penalty(count, n), best_in(clean)
        if not simpler.deviance > profile.peak.deviance + price:
            peak, hidden = simpler, noisy.limit(-1, 0.0, noisy.q(HIDDEN_RATIO))
            profile = Profile(deviance, hidden, descend(deviance, hidden, peak.parameters, EXACT))
    theta, high = length * math.exp(peak.parameters[0]), profile.upper_end(0)
    interval = (min(length * profile.lower_end(0), theta), high and max(length * high, theta))
    return JointFit(
        model.name,
        len(fits),
        n,
        theta,
        interval,
        distance_to_far_end(theta, interval),
        theta * model.practical_range,
        noisy.ratio(peak.parameters),
    )


def _restricted(fit: Fit, model: Model, space: Space) -> Likelihood:
    likelihood = pose(fit.sample, replace(fit.recipe, model=model), fit.terms).likelihood
    return replace(likelihood, space=space, restricted=len(likelihood.design), noise=None)
