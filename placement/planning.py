"""`plan`: where the sensors go."""

import math
from dataclasses import dataclass
from typing import Any

from ..estimation import Geometry, correlation_model, log_theta_covariance
from ..estimation.arrays import Floats, finite
from .options import Method, PlacementError
from .segments import possible_segments, segment_counts, segment_positions


@dataclass(frozen=True, eq=False)
class Plan:
    positions: Floats
    theta: float

    @property
    def sd_log_theta(self) -> float:
        solver = Geometry(self.positions[:, None], correlation_model()).solver(self.theta)
        return math.sqrt(log_theta_covariance(solver, len(self.positions), nugget=False)[0, 0])

    def to_dict(self) -> dict[str, Any]:
        return {"positions": self.positions.tolist(), "sd_log_theta": finite(self.sd_log_theta)}


def plan(
    length: float,
    sensors: int,
    theta: float,
    *,
    method: Method = "segments",
    segments: int | None = None,
) -> Plan:
    if not (0 < length < math.inf and 0 < theta < math.inf and sensors >= 5):
        raise PlacementError("Give a positive length and theta, and at least 5 sensors.")
    tried = [1] if method == "regular" else [segments] if segments else possible_segments(sensors)
    plans = (Plan(segment_positions(length, segment_counts(sensors, k)), theta) for k in tried)
    return min(plans, key=lambda one: one.sd_log_theta)
