"""An array as a cycle sees it: its sensors, their positions and its settings."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...config.watch import WatchSettings

Floats = NDArray[np.float64]
DAY = 86_400.0
OWN = "{sensor}"


@dataclass(frozen=True)
class Conversion:
    """A sensor's `formula`, the id of each of its `channels`, and its `constants`. Those have a
    value for each gauge, and the later gauges were fitted on these `dates`."""

    formula: str
    channels: Mapping[str, str]
    constants: Mapping[str, tuple[float, ...]]
    dates: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class WatchedArray:
    name: str
    sensors: tuple[str, ...]
    positions: Floats
    settings: WatchSettings
    lenders: Mapping[str, str] = field(default_factory=dict)
    """The name under which the journal keeps each covariate that is not on the array's topic."""
    placed: bool = True
    """False if the layout has ids alone. The positions are then 0, 1, 2…, and are never shown."""
    conversions: Mapping[str, Conversion] = field(default_factory=dict)
    """Of the sensors with a formula, each after those that it is computed from."""

    @cached_property
    def index(self) -> dict[str, int]:
        return {sensor: i for i, sensor in enumerate(self.sensors)}

    @cached_property
    def enabled(self) -> tuple[str, ...]:
        own = self.settings.sensors
        return tuple(s for s in self.sensors if s not in own or not own[s].disabled)

    @property
    def ids(self) -> tuple[str, ...]:
        """The sensors, the covariates and the formulas' channels."""
        return (*self.sensors, *self.covariates, *self.channels)

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The ids that only formulas need."""
        named = dict.fromkeys(
            id_ for one in self.conversions.values() for id_ in one.channels.values()
        )
        others = {*self.sensors, *self.covariates}
        return tuple(name for name in named if name not in others)

    @cached_property
    def recipes(self) -> dict[str, list[Conversion]]:
        """All the conversions that each sensor's value goes through."""
        found: dict[str, list[Conversion]] = {}
        for sensor, one in self.conversions.items():
            earlier = (step for id_ in one.channels.values() for step in found.get(id_, ()))
            found[sensor] = [*{id(step): step for step in (one, *earlier)}.values()]
        return found

    @cached_property
    def fingerprints(self) -> dict[str, int]:
        """A number for each of the `recipes`, which changes when that is edited."""
        return {s: zlib.crc32(repr(steps).encode()) for s, steps in self.recipes.items()}

    def unit_as_sent(self, sensor: str) -> str:
        """The array's unit, or "" if the sensor's readings are converted into it."""
        own = self.settings.sensors.get(sensor)
        converted = sensor in self.conversions or (own and "scale" in own.model_fields_set)
        return "" if converted else self.settings.unit

    def fitted(self, sensor: str, time: float) -> float:
        """When the gauge that the sensor had at this time was fitted. 0 for its first."""
        dates = (date for step in self.recipes.get(sensor, ()) for date in step.dates)
        return max((date for date in dates if date <= time), default=0.0)

    @cached_property
    def watched(self) -> list[int]:
        """The indices of the enabled sensors."""
        return [self.index[sensor] for sensor in self.enabled]

    @cached_property
    def shared_covariates(self) -> tuple[str, ...]:
        return tuple(name for name in self.settings.covariates if OWN not in name)

    @cached_property
    def own_covariates(self) -> tuple[tuple[str, ...], ...]:
        """For each covariate such as "{sensor}_T", its id at each enabled sensor."""
        names = (name for name in self.settings.covariates if OWN in name)
        return tuple(tuple(name.replace(OWN, s) for s in self.enabled) for name in names)

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        return (*self.shared_covariates, *(name for one in self.own_covariates for name in one))

    @property
    def day(self) -> float:
        """In seconds. A baseline of under a day says that this is a test rig, and is its week."""
        baseline = self.settings.baseline.total_seconds()
        return DAY if baseline >= DAY else baseline / 7

    @property
    def fewest(self) -> int:
        """With fewer working sensors than this, too many have been lost."""
        if "min_sensors" in self.settings.model_fields_set:
            return self.settings.min_sensors
        return min(self.settings.min_sensors, max((len(self.enabled) + 1) // 2, 1))

    @property
    def fewest_for_history(self) -> int:
        """The history rule goes on with any sensor that is left, unless `min_sensors` is set."""
        return self.fewest if "min_sensors" in self.settings.model_fields_set else 1

    @property
    def fewest_for_spatial(self) -> int:
        return max(self.settings.min_sensors, 3 if self.placed else len(self.sensors) + 1)

    @cached_property
    def coordinates(self) -> Floats:
        """Shape (n, 1) on a line and (n, 2) on a surface."""
        return np.asarray(self.positions, float).reshape(len(self.sensors), -1)

    @property
    def is_line(self) -> bool:
        return self.coordinates.shape[1] == 1

    def position_of(self, sensor: str) -> tuple[float, ...]:
        return self._positions[sensor]

    @cached_property
    def _positions(self) -> dict[str, tuple[float, ...]]:
        return dict(zip(self.sensors, map(tuple, self.coordinates.tolist()), strict=True))

    def vector(self, values: dict[str, float]) -> Floats:
        """Values in the layout's order, NaN where there is none."""
        return np.array([values.get(sensor, np.nan) for sensor in self.sensors])

    def nearest(self, position: tuple[float, ...], values: Floats, count: int) -> list[int]:
        """The indices of the closest sensors that have a value, closest first."""
        distances = ((self.coordinates - position) ** 2).sum(axis=1)
        order = np.argsort(distances, kind="stable")
        return order[np.isfinite(values[order])][:count].tolist()
