"""The simulated girder and the real records, as arrays and tables. Both lie beside the checkout."""

import importlib.util
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.seasons import DAY, START
from spanwatch.config.watch import WatchSettings
from spanwatch.monitoring.records.array import Floats, WatchedArray
from spanwatch.monitoring.sensors.snapshot import Reading

SHARED = Path(__file__).resolve().parents[2] / "shared"

CLIMATES = {"maritime": (11, 6, 0.2), "continental": (7, 17, 0.6)}
"""The mean air temperature, half its yearly swing, and the share of clear days."""


@cache
def scene() -> ModuleType:
    path = SHARED / "scenes/girder.py"
    spec = importlib.util.spec_from_file_location("girder", path)
    if not (path.exists() and spec and spec.loader):
        sys.exit(f"{path} is not there, so this cannot be measured: see docs/validation.md")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def made_up_weather(climate: str, seed: int) -> Floats:
    """A year of hourly air temperature, sun, wind and humidity, with fronts and sunny spells."""
    mean, swing, clear_days = CLIMATES[climate]
    rng, hour = np.random.default_rng([seed, 7]), np.arange(8760)

    def wander(hours: float) -> Floats:
        kept = np.exp(-1 / hours)
        return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(8760))

    summer, sky = -np.cos(2 * np.pi * (hour / 8760 - 0.03)), wander(72)
    clear = 1 / (1 + np.exp(-4 * (sky - np.quantile(sky, 1 - clear_days))))
    height = np.maximum(0.3 * summer - 0.65 * np.cos(2 * np.pi * hour / 24), 0)
    daily = -(1.5 + 4 * clear) * np.cos(2 * np.pi * (hour - 3) / 24)
    air = mean + swing * summer + daily + 0.3 * swing * wander(96)
    humidity = np.clip(80 - 20 * clear - 2 * daily + 8 * wander(48), 15, 100)
    return np.c_[
        hour, air, 950 * height * (0.2 + 0.8 * clear), 3 * np.exp(0.5 * wander(24)), humidity
    ]


@dataclass(frozen=True)
class Girder:
    """Strains every six hours, a row for each of `days`."""

    x: Floats
    days: Floats
    strain: Floats
    air: Floats
    supports: Floats

    @staticmethod
    def build(seed: int, sensors: int, years: int = 2, climate: str | None = None) -> "Girder":
        """Odd seeds are young. Under a made-up `climate` the spans are drawn at random too."""
        options: dict[str, Any] = {}
        with tempfile.TemporaryDirectory() as folder:
            if climate:
                rng = np.random.default_rng([seed, 8])
                spans = tuple(rng.integers(15, 45, rng.integers(2, 5)))
                options = {"spans": spans, "climate": Path(folder, "weather.csv")}
                weather = made_up_weather(climate, seed)
                np.savetxt(options["climate"], weather, delimiter=",", header="hour")
            x, days, strain, air, _, supports = scene().girder(
                seed, sensors, years, 6, seed % 2 == 1, **options
            )
        return Girder(x, days, strain, air, supports)

    def array(self, **settings: Any) -> WatchedArray:
        names = tuple(f"g{i + 1:02}" for i in range(len(self.x)))
        watch = WatchSettings.model_validate({"every": "6h", "unit": "µm/m"} | settings)
        return WatchedArray("girder", names, self.x, watch)

    def damage(self, kind: str, size: float, row: int, at: float) -> Floats:
        return scene().damage(kind, size, self.days[row], at, self.x, self.days, self.supports)

    def readings(self, strain: Floats, rows: slice, air: Floats | None = None) -> Iterator[Reading]:
        """To two decimals, as a logger would send them. NaN is not sent."""
        names = (*self.array().sensors, "air")
        table = np.c_[strain, np.full(len(strain), np.nan) if air is None else air].round(2)
        for day, values in zip(self.days[rows], table[rows].tolist(), strict=True):
            time = START + round(day * DAY)
            yield from ((time, s, v) for s, v in zip(names, values, strict=True) if v == v)
