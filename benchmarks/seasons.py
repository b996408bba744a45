"""A simulated member through the seasons, and what can happen to it.

The healthy year: 60 sensors over 30 m, read every six hours. A fixed field (σ = 1, θ = 1 m), a
yearly sine of amplitude 1.5 that each sensor feels with a gain of 1 ± 0.05, weather (σ = 0.15,
θ = 2 m, correlation time one day) and noise (0.05).
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spanwatch.config.watch import WatchSettings
from spanwatch.estimation import simulate
from spanwatch.monitoring.records.array import Floats, WatchedArray
from spanwatch.monitoring.records.outcome import Outcome
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.running.replaying import Replay
from spanwatch.monitoring.sensors.snapshot import Reading

DAY = 86_400.0
START = 1_767_225_600.0  # 2026-01-01

Damage = Callable[[float, Floats], Floats]
"""From the day and the healthy values to what the sensors send. NaN is not sent."""


@dataclass(frozen=True)
class Scene:
    sensors: int = 60
    hours: int = 6
    surface: bool = False
    dropouts: float = 0.0
    heavy_tails: bool = False
    length: float = 30.0

    def array(self, **settings: Any) -> WatchedArray:
        positions = np.linspace(0, self.length, self.sensors)
        if self.surface:
            positions = 0.5 * np.array([divmod(i, 6) for i in range(self.sensors)], float)
        names = tuple(f"s{i:02}" for i in range(self.sensors))
        watch = WatchSettings.model_validate({"every": f"{self.hours}h"} | settings)
        return WatchedArray("beam", names, positions, watch)

    def readings(self, seed: int, days: float, damage: Damage | None = None) -> Iterator[Reading]:
        array, count = self.array(), round(days * 24 / self.hours)
        rng = np.random.default_rng(seed)
        fixed = simulate(array.positions, 1.0, seed=rng)
        gains = rng.normal(1, 0.05, self.sensors)
        gusts = simulate(array.positions, 2.0, variance=0.15**2, fields=count + 1, seed=rng)
        start = np.random.default_rng([seed, 5]).uniform(0, 365)
        weather, kept = gusts[-1], np.exp(-self.hours / 24)
        for cycle in range(count):
            day = cycle * self.hours / 24
            weather = kept * weather + np.sqrt(1 - kept**2) * gusts[cycle]
            season = 1.5 * np.sin(2 * np.pi * (day + start) / 365.25)
            shape = self.sensors
            noise = rng.standard_t(3, shape) if self.heavy_tails else rng.standard_normal(shape)
            values = fixed + gains * season + weather + 0.05 * noise
            sent = rng.random(self.sensors) >= self.dropouts
            if damage:
                values = damage(day, values)
            for i in np.flatnonzero(sent & np.isfinite(values)):
                yield START + day * DAY, array.sensors[i], float(values[i])


def replayed(
    array: WatchedArray, readings: Iterable[Reading], state: State | None = None
) -> Iterator[Outcome]:
    return Replay([array], readings, estimates=False, states={array.name: state or State()})


def first_warnings(outcome: Outcome) -> list[dict[str, Any]]:
    """Without the alerts that are only told again."""
    return [event for event in warnings(outcome) if "repeat" not in event]


def warnings(outcome: Outcome) -> list[dict[str, Any]]:
    return [e for e in outcome.events if e["state"] == "firing" and e["severity"] != "info"]
