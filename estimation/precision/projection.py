"""What it would take to meet a target on β: more measurements, and where, or a longer member.

The joint Fisher matrix projects how the error falls. It is scaled to agree with the interval that
the present data gave. The error is near normal in 1/θ, so an upper end is θ / (1 − margin).
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats
from ..covariance.solvers import Geometry, log_theta_covariance
from ..fitting.intervals import Z95
from ..fitting.result import Fit
from ..fitting.subsets import subset

_MOST_LISTED = 200
_MOST_DENSE = 800
"""The most points in a projection by Cholesky, which then takes 30 MB. At most half are new."""
_FEW = 6
"""A sixth of the new points is tried first, as a cheap test of whether the target is in reach.

It is out of reach if the error is then over 2·√6 times the allowed one: 2 is a safety factor.
"""
_MARGIN = 0.9
"""Aim at 90 % of the allowed error. Aiming at all of it would miss the target half the time."""
_CLOSE = 0.1
"""A new point tells most about θ at about this share of the practical range from a neighbour."""


@dataclass(frozen=True)
class Outlook:
    advice: str
    more: int | None = None
    """How many more measurements the target should take; None where no number will do."""
    positions: tuple[float | tuple[float, float], ...] = ()
    """Where to take the next round of them, which at most doubles the count."""
    length_needed: float | None = None
    """Where the member is too short: the least length that would do."""


def outlook(fit: Fit, epsilons: tuple[float, ...], rule: str) -> Outlook:
    geometry, frame, n = fit.restricted.geometry, fit.sample.frame, fit.n
    reach = geometry.model.practical_range
    # An estimate below the spacing says only that θ is short, so plan for the longest such θ.
    thetas = np.maximum(np.exp(fit.peak.parameters[:-1]), geometry.spacing / reach)
    epsilon = np.array(epsilons) / frame.length
    ratio = min(fit.nugget / fit.variance, 10.0)
    allowed = epsilon / thetas if rule == "paper" else epsilon / (thetas + epsilon)

    @cache
    def errors(more: int) -> Floats:
        points = np.concatenate((geometry.positions, _new_points(geometry, more, thetas.min())))
        points = np.sort(points, axis=0) if geometry.markov else points
        solver = replace(geometry, positions=points).solver(thetas, ratio)
        if rule == "paper":
            return np.sqrt(2 / np.maximum(solver.trace_products().diagonal()[:-1], 1e-12))
        nugget = fit.theta_profile.space.has_nugget and fit.recipe.noise is None
        return np.sqrt(log_theta_covariance(solver, len(points), nugget=nugget).diagonal())

    def next_round(count: int) -> tuple[float | tuple[float, float], ...]:
        points = _new_points(geometry, min(count, max(n, 20), _MOST_LISTED), thetas.min())
        return tuple(map(frame.place, points))

    short = geometry.markov and rule == "interval" and Z95 * math.sqrt(2 * thetas[0]) > allowed[0]
    most = min(max(30 * n, 2_000), 200_000)
    if not geometry.markov:
        most = min(3 * n, _MOST_DENSE // 2, _MOST_DENSE - n)
    if not fit.theta_interval[0] and (short or not np.isfinite(errors(0)).all()):
        places = next_round(n)
        return Outlook(
            f"θ is too uncertain to say what the target takes. Take {len(places)} more "
            "measurements at the positions given, then assess again.",
            len(places),
            places,
        )
    if short:
        return _too_short(fit, thetas[0], allowed[0])
    if most < n / 4:
        return Outlook("The target is unmet with this many points. Loosen it, or pool members.")
    scale = Z95
    if rule == "interval":
        ends = zip(thetas * frame.length, fit.theta_intervals, strict=True)
        seen = np.array([1 - theta / high if high else 0.0 for theta, (_, high) in ends])
        scale = np.maximum(seen / errors(0), Z95 * 0.8) if seen.all() else Z95

    def enough(more: int, margin: float = 1.0) -> bool:
        return bool((scale * errors(more) <= margin * allowed).all())

    # Later points add no more information than the first ones, so a cheap trial with a few often
    # shows that the target is out of reach.
    hopeless = not geometry.markov and not enough(most // _FEW, 2 * math.sqrt(_FEW))
    if hopeless or not enough(most):
        return Outlook(
            f"The target is out of reach: even {most:,} more measurements would not meet it. "
            "Loosen it, or pool several members."
        )
    margin = _MARGIN if enough(most, _MARGIN) else 1.0
    few, many = max(n // 10, 1), most
    while many > 1.1 * few + 1:
        middle = math.ceil(math.sqrt(few * many))
        few, many = (few, middle) if enough(middle, margin) else (middle, many)
    places = next_round(many)
    which = "them" if len(places) == many else f"the first {len(places)}"
    return Outlook(
        f"About {many:,} more measurements should meet the target. Take {which} at the positions "
        "given, then assess again.",
        many,
        places,
    )


def _too_short(fit: Fit, theta: float, allowed: float) -> Outlook:
    """On a line the error of log θ never falls below √(2θ/L), however close the points are."""
    length = fit.sample.frame.length
    needed = float(2 * theta * (Z95 / allowed) ** 2 * length)
    return Outlook(
        f"The member is too short for this target: at this θ it takes {needed / length:,.1f} times "
        "the length. More measurements will not help; loosen the target, or pool several members.",
        length_needed=needed,
    )


def _new_points(geometry: Geometry, count: int, theta: float) -> Floats:
    """New points spread over the member, each near enough to a neighbour to be correlated."""
    points, close = geometry.positions, _CLOSE * theta * geometry.model.practical_range
    if not count:
        return points[:0]
    if points.shape[1] == 1:
        x = points[:, 0]
        gaps = np.searchsorted(x, x[0] + (np.arange(count) + 0.5) / count * np.ptp(x)) - 1
        rank = np.arange(count) - np.searchsorted(gaps, gaps) + 1
        steps = np.diff(x)[gaps] / (np.bincount(gaps)[gaps] + 1)
        return (x[gaps] + rank * np.minimum(steps, close))[:, None]
    points, added = np.unique(points, axis=0), []
    for turn in range(-(-count // len(points))):
        # In round k, each new point lies between an old one and its k-th nearest neighbour.
        anchors = points[subset(points, min(count - turn * len(points), len(points)))]
        towards = points[KDTree(points).query(anchors, k=min(turn + 2, len(points)))[1]][:, -1]
        distances = np.linalg.norm(towards - anchors, axis=1, keepdims=True)
        added.append(anchors + (towards - anchors) * np.minimum(close / distances, 1 / 3))
    return np.concatenate(added)
