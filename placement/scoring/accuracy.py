"""How near the estimates from a layout come to the truth, over many simulated members."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...estimation.arrays import Floats, Indices
from ...estimation.assessment import plain
from ..layouts.blocks import is_large
from ..options import ASSURANCE
from ..prior import Prior
from .estimates import Estimates, estimate_all, joined

LOSS = 0.1
"""The share of the sensors that a plan supposes may fail."""
_LOSSES = 10
_MOST_NUMBERS = 2_000_000
_ONE_SD = math.erf(0.5**0.5)


@dataclass(frozen=True)
class Accuracy:
    """How accurate a layout's estimates are on simulated members.

    Lengths are in the member's unit. With θx and θy, the figures are those of the worse one.
    """

    fields: int
    axis: int
    """0, or 1 where the figures are those of θy."""
    theta: float
    """The true θ of the simulated fields."""
    theta_low: float
    """The estimate lies between this and `theta_high` on 4 members in 5."""
    theta_high: float
    log_error: float
    """|log(θ̂/θ)| stays under this on 68 % of members: like an sd, but not inflated by outliers."""
    within: float
    """The probability that θ̂ lies within ±Δ of θ (Schoefs's equation 13)."""
    squared_error: float
    """The mean of ((θ̂ − θ)/θ)² (equation 15). A few wild estimates can dominate it."""
    median_beta: float
    beta: float
    """β stays under this on 4 members in 5. Infinite if over 1 in 5 have an open interval."""
    open_share: float
    """The share of members whose interval for θ has no upper end."""
    unresolved_share: float
    """The share of members that show no correlation: misses in `within` and `log_error`."""
    mean_error: float
    """The estimated mean is this near the true one on 95 % of members."""

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))


def simulate_estimates(
    positions: Floats, prior: Prior, fields: int, random: np.random.Generator
) -> Estimates:
    batches = np.array_split(np.arange(fields), math.ceil(fields * len(positions) / _MOST_NUMBERS))
    drawn = (prior.fields(positions, len(batch), random) for batch in batches)
    return joined([estimate_all(positions, prior, batch) for batch in drawn])


def simulate_losses(
    positions: Floats, prior: Prior, fields: int, random: np.random.Generator
) -> Estimates:
    """With a tenth of the sensors gone, a different tenth for each part of the fields."""
    cases = survivors(len(positions), random)
    # Of so many sensors, one tenth is much like another, and each needs its own factorisations.
    cases = cases[:2] if is_large(prior.geometry(positions)) else cases
    each = -(-fields // len(cases))
    return joined([simulate_estimates(positions[kept], prior, each, random) for kept in cases])


def survivors(n: int, random: np.random.Generator) -> list[Indices]:
    """Ten cases in which a tenth of the sensors has failed. Each sensor fails in some case."""
    order, lost = random.permutation(n), math.ceil(LOSS * n)
    return [np.sort(np.roll(order, turn * n // _LOSSES)[lost:]) for turn in range(_LOSSES)]


def summarise(estimates: Estimates, prior: Prior, delta: float, axis: int | None) -> Accuracy:
    """The accuracy along `axis`, or along the worse axis if that is None.

    An unresolved estimate depends only on the spacing, so it counts as a miss even if it equals θ.
    """
    ratios = estimates.thetas / np.array(prior.thetas)[:, None]
    misses = np.where(estimates.unresolved, np.inf, np.abs(np.log(ratios)))
    errors = [reached(along, _ONE_SD) for along in misses]
    axis = int(np.argmax(errors)) if axis is None else axis
    ratios, betas, tail = ratios[axis], estimates.betas[axis], (1 - ASSURANCE) / 2
    low, high = np.quantile(estimates.thetas[axis], (tail, 1 - tail)).tolist()
    return Accuracy(
        fields=len(ratios),
        axis=axis,
        theta=prior.thetas[axis],
        theta_low=low,
        theta_high=high,
        log_error=errors[axis],
        within=float(np.mean((np.abs(ratios - 1) <= delta) & ~estimates.unresolved[axis])),
        squared_error=float(np.mean((ratios - 1) ** 2)),
        median_beta=reached(betas, 0.5),
        beta=reached(betas),
        open_share=float(np.isinf(betas).mean()),
        unresolved_share=float(estimates.unresolved[axis].mean()),
        mean_error=reached(np.abs(estimates.means), 0.95) * prior.sigma,
    )


def reached(values: Floats, share: float = ASSURANCE) -> float:
    """What this share of the values do not exceed. Some may be infinite."""
    return float(np.quantile(values, share, method="inverted_cdf"))
