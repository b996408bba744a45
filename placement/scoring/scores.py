"""A layout and its accuracy. Each figure is simulated on first use."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...estimation.arrays import Floats, finite
from ...estimation.threads import one_thread
from ..information import log_theta_sd
from ..layouts.line import largest_gap
from ..layouts.surface import largest_circle
from ..outline import Outline
from ..prior import Prior
from .accuracy import Accuracy, simulate_estimates, simulate_losses, summarise
from .estimates import Estimates
from .steps import DetectableSteps, detectable_steps

_PAPER_FIELDS, _PAPER_SENSORS, _FEWEST_FIELDS = 10_000, 200, 400


@dataclass(frozen=True)
class LayoutTrial:
    """The settings of the simulations that score layouts."""

    prior: Prior
    delta: float
    """Δ, as a share of θ."""
    seed: int
    fields: int | None = None
    """Fields per layout. Default: 10,000, and fewer above 200 sensors or with two θs."""

    def count(self, sensors: int) -> int:
        cost = max(sensors / _PAPER_SENSORS, 1) ** 2 * (5 if self.prior.anisotropic else 1)
        return self.fields or max(int(round(_PAPER_FIELDS / cost, -2)), _FEWEST_FIELDS)

    def random(self) -> np.random.Generator:
        """The same random numbers for every layout, so that chance affects their ranking less."""
        # A different stream from `simulate`'s with this seed, so a user's check is independent.
        return np.random.default_rng((self.seed, 1))


@dataclass(frozen=True, eq=False)
class ScoredLayout:
    method: str
    """optimal, regular, segments, or given."""
    positions: Floats
    """Shape (n,) or (n, 2), sorted by x."""
    size: Floats
    """The member's (length,) or (length, width)."""
    trial: LayoutTrial
    segment_counts: tuple[int, ...] = ()
    outline: Outline | None = None

    @property
    def n(self) -> int:
        return len(self.positions)

    @cached_property
    @one_thread()
    def fisher_sd(self) -> float:
        """sd(log θ̂) from the joint Fisher matrix; of θx and θy, the larger."""
        return float(log_theta_sd(self.positions, self.trial.prior).max())

    @cached_property
    def smallest_gap(self) -> float:
        return float(self.trial.prior.geometry(self.positions).nearest[0])

    @cached_property
    def largest_gap(self) -> float:
        if self.positions.ndim == 1:
            return largest_gap(self.positions, float(self.size[0]))
        return largest_circle(self.positions, self.size, self.outline)

    @cached_property
    @one_thread()
    def estimates(self) -> Estimates:
        trial = self.trial
        return simulate_estimates(self.positions, trial.prior, trial.count(self.n), trial.random())

    @cached_property
    def accuracy(self) -> Accuracy:
        return summarise(self.estimates, self.trial.prior, self.trial.delta, None)

    @cached_property
    @one_thread()
    def after_loss(self) -> Accuracy:
        """The accuracy with 10 % of the sensors lost at random."""
        trial = self.trial
        lost = simulate_losses(self.positions, trial.prior, trial.count(self.n), trial.random())
        return summarise(lost, trial.prior, trial.delta, self.accuracy.axis)

    def accuracy_if(self, factor: float) -> Accuracy:
        """The accuracy if the true θ differs from the expected one.

        Args:
            factor: The true θ divided by the expected θ, above zero; it scales both θx and θy. 1
                gives `accuracy`, and any other is simulated on a quarter as many fields.
        """
        if factor == 1:
            return self.accuracy
        trial, prior = self.trial, self.trial.prior.scaled(factor)
        fields = math.ceil(trial.count(self.n) / 4)
        estimates = simulate_estimates(self.positions, prior, fields, trial.random())
        return summarise(estimates, prior, trial.delta, self.accuracy.axis)

    @cached_property
    @one_thread()
    def steps(self) -> DetectableSteps:
        fields = min(max(self.trial.count(self.n) // max(self.n // 4, 20), 30), 500)
        return detectable_steps(self.positions, self.trial.prior, fields, self.trial.random())

    def to_dict(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "sensors": self.n,
            "segments": len(self.segment_counts) or None,
            "segment_counts": list(self.segment_counts),
            "smallest_gap": self.smallest_gap,
            "largest_gap": self.largest_gap,
            "sd_log_theta": finite(self.fisher_sd),
            "accuracy": self.accuracy.to_dict(),
            "detectable_step": self.steps.to_dict(),
            "positions": self.positions.tolist(),
        }
