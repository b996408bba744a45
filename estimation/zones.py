"""Zones of abrupt change on a surface."""

from dataclasses import dataclass

from .options import Progress
from .result import Fit


@dataclass(frozen=True)
class Zone:
    peak: tuple[float, float]
    area: float
    p_value: float
    outline: tuple[tuple[tuple[float, float], ...], ...]
    size: float
    direction: float


def find_zones(fit: Fit, level: float, seed: int, progress: Progress) -> tuple[Zone, ...]:
    return ()
