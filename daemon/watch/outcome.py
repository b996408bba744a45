"""What goes into a cycle and what comes out. Light enough for every command to import."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.watch import Severity, WatchSettings
from .state import State

Floats = NDArray[np.float64]
Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class WatchedArray:
    name: str
    sensors: tuple[str, ...]
    positions: Floats
    settings: WatchSettings

    @cached_property
    def index(self) -> dict[str, int]:
        return {sensor: i for i, sensor in enumerate(self.sensors)}

    @cached_property
    def enabled(self) -> tuple[str, ...]:
        own = self.settings.sensors
        return tuple(s for s in self.sensors if s not in own or not own[s].disabled)

    @cached_property
    def coordinates(self) -> Floats:
        """Shape (n, 1) on a line and (n, 2) on a surface."""
        return np.asarray(self.positions, float).reshape(len(self.sensors), -1)

    @property
    def is_line(self) -> bool:
        return self.coordinates.shape[1] == 1

    def position_of(self, sensor: str) -> tuple[float, ...]:
        return tuple(self.coordinates[self.index[sensor]].tolist())

    def vector(self, values: dict[str, float]) -> Floats:
        """Values in the layout's order, NaN where there is none."""
        return np.array([values.get(sensor, np.nan) for sensor in self.sensors])

    def nearest(self, position: tuple[float, ...], values: Floats, count: int) -> list[int]:
        """The indices of the closest sensors that have a value, closest first."""
        distances = ((self.coordinates - position) ** 2).sum(axis=1)
        order = np.argsort(distances, kind="stable")
        return order[np.isfinite(values[order])][:count].tolist()


class Point(NamedTuple):
    measurement: str
    tags: dict[str, str]
    fields: dict[str, float | str]


class Notification(NamedTuple):
    severity: Severity
    title: str
    body: str


@dataclass(frozen=True)
class Outcome:
    """Everything that one cycle changes. It is stored whole or not at all."""

    array: str
    time: float
    state: State
    assessment: Record | None = None
    events: tuple[Record, ...] = ()
    notifications: tuple[Notification, ...] = ()


def iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")
