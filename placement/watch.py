"""What the daemon will see with a layout: how much of the member, and how small a change."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from ..estimation.arrays import Floats
from ..estimation.history import memory
from ..estimation.history.departures import LEADING
from .scoring.accuracy import survivors
from .scoring.scores import ScoredLayout
from .view import Patch, View

READINGS = 12
"""The daemon's sensitivity is the change that it finds 9 times in 10 within so many readings."""
_STEP, _ALERT_LEVEL = 1 / 24, 0.001
"""The days between readings in a plan's site file, and the default `alert_level`."""


@dataclass(frozen=True, eq=False)
class Watch:
    """Places are in the user's coordinates, and shares are from 0 to 1."""

    view: View
    layout: ScoredLayout
    origin: Floats

    @property
    def reach(self) -> float:
        """Damage shows within this distance of a sensor."""
        return self.view.reach

    @cached_property
    def covered(self) -> float:
        """The share of the member that is in view."""
        return self.view.plain_share(self.layout.positions)

    @cached_property
    def weighted(self) -> float:
        """The same, with each place counted by its priority."""
        return self.view.share(self.layout.positions)

    @cached_property
    def after_loss(self) -> float:
        """The mean of `covered` when a random tenth of the sensors has failed."""
        cases = survivors(self.layout.n, self.layout.trial.random())
        return float(np.mean([self.view.plain_share(self.layout.positions[k]) for k in cases]))

    @cached_property
    def priorities(self) -> list[tuple[list[float], float, float]]:
        """Each priority area, its weight, and the share of it that is in view."""
        member, shares = self.view.member, self.view.priority_shares(self.layout.positions)
        areas = member.aim.areas.clip(0, member.size[:, None]) + self.origin[:, None]
        ends = [area.round(8).ravel().tolist() for area in areas]
        return list(zip(ends, member.aim.weights, shares, strict=True))

    @cached_property
    def patches(self) -> list[Patch]:
        """The outlines of a surface's blind parts."""
        found = self.view.blind_patches(self.layout.positions)
        return [[ring + self.origin for ring in patch] for patch in found]

    @cached_property
    def blind(self) -> Floats:
        """A row for each blind stretch: x0 and x1. On a surface, x0, x1, y0 and y1 around it."""
        if self.view.member.width is None:
            return (self.view.blind_stretches(self.layout.positions) + self.origin).round(6)
        boxes = [np.column_stack((edge.min(axis=0), edge.max(axis=0))) for edge, *_ in self.patches]
        return np.reshape(boxes, (-1, 4)).round(6)

    @property
    def times_noise(self) -> float:
        """`sensitivity` as a multiple of the noise.

        The history rule wants a change to pass the sensor's own scatter, by enough standard errors
        for its budget of false alerts. The error is that of `READINGS` against as many before. Of
        a change at one of n sensors, the share LEADING/n is taken for weather.
        """
        n = self.layout.n
        score = memory.Watch(_STEP, _ALERT_LEVEL / n).needed() + NormalDist().inv_cdf(0.9)
        return (1 + score * math.sqrt(2 / READINGS)) / (1 - LEADING / n)

    @property
    def noise(self) -> float:
        """The scatter of one sensor's readings over time."""
        return self.view.member.aim.repeatability or self.layout.trial.prior.noise

    @property
    def sensitivity(self) -> float | None:
        """The sudden change at one sensor that is found 9 times in 10. None without a noise."""
        return self.times_noise * self.noise or None

    def to_dict(self) -> dict[str, Any]:
        return {
            "reach": self.reach,
            "reach_assumed": self.view.member.aim.reach is None,
            "covered": self.covered,
            "covered_after_loss": self.after_loss,
            "weighted": self.weighted,
            "priority": [
                {"area": area, "weight": weight, "covered": share}
                for area, weight, share in self.priorities
            ],
            "blind": self.blind.tolist(),
            "sensitivity": self.sensitivity,
            "noise": self.noise,
            "times_noise": self.times_noise,
        }
