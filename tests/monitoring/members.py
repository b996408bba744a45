"""A small member under weather that is 50 times its noise of 1, read every six hours."""

from dataclasses import dataclass, field

import numpy as np

from benchmarks.seasons import START, first_warnings
from spanwatch.config.watch import WatchSettings
from spanwatch.monitoring.cycle import run_cycle
from spanwatch.monitoring.records.array import WatchedArray
from spanwatch.monitoring.records.state import State

EVERY = 6 * 3600


@dataclass
class Member:
    """`table` holds the true values, a row for each cycle, and may be changed beforehand."""

    sensors: int = 7
    seed: int = 1
    across: int = 1
    weather: float = 50.0
    settings: dict = field(default_factory=dict)
    state: State = field(default_factory=State)
    cycle: int = 0

    def __post_init__(self):
        rng, cycles = np.random.default_rng(self.seed), np.arange(2000)
        fronts = np.convolve(rng.normal(size=2015), np.ones(16) / 4, "valid")
        self.air = self.weather * (np.sin(np.pi * cycles / 2) + 0.5 * fronts)
        gains, zeros = rng.normal(1, 0.05, self.sensors), rng.normal(1000, 30, self.sensors)
        self.table = zeros + np.outer(self.air, gains) + rng.normal(size=(2000, self.sensors))
        self.names = tuple(f"s{i}" for i in range(self.sensors))
        places = np.array([divmod(i, self.across) for i in range(self.sensors)], float)
        self.positions = places[:, 0] if self.across == 1 else places
        self.x = places[:, 0]

    @property
    def array(self):
        settings = WatchSettings.model_validate({"every": "6h"} | self.settings)
        return WatchedArray("beam", self.names, self.positions, settings)

    @property
    def time(self):
        return START + self.cycle * EVERY

    def readings(self, cycle):
        pairs = zip((*self.names, "air"), (*self.table[cycle], self.air[cycle]), strict=True)
        return [(START + cycle * EVERY, s, round(float(v), 2)) for s, v in pairs if np.isfinite(v)]

    def run(self, cycles):
        outcomes, array = [], self.array
        for _ in range(cycles):
            readings = self.readings(self.cycle)
            outcomes.append(run_cycle(array, self.state, readings, self.time, estimates=False))
            self.state, self.cycle = outcomes[-1].state, self.cycle + 1
        return outcomes

    def change(self, by):
        self.table[self.cycle :] += by

    def at(self, sensor):
        return np.arange(self.sensors) == sensor


def raised(outcomes):
    return [event for outcome in outcomes for event in first_warnings(outcome)]


def named(outcomes):
    return [(event["kind"], event["sensor"]) for event in raised(outcomes)]


def structural(outcomes):
    return [event for event in raised(outcomes) if event["source"] not in ("sensors", "limits")]


def ended(outcomes):
    return [e for o in outcomes for e in o.events if e.get("state") == "resolved"]


def pages(outcomes):
    return [
        note for outcome in outcomes for note in outcome.notifications if note.severity != "info"
    ]
