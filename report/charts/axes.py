"""An axis: its extent, its ticks, and where a value falls along it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..zones import local

Floats = NDArray[np.float64]
Tick = tuple[float, str]

# Few enough for their labels to stand apart on a phone.
_TICKS = 6
_DAY = 86400
_CLOCK_STEPS = (1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY_STEPS = tuple(days * _DAY for days in (1, 2, 4, 7, 14, 21))


@dataclass(frozen=True)
class ChartAxis:
    """A `time` axis takes seconds since 1970. An end that is `None` follows the data.

    An axis with `names` runs over their indices, and some of them are its ticks.
    """

    label: str
    kind: Literal["linear", "log", "time", "count"] = "linear"
    low: float | None = None
    high: float | None = None
    names: Sequence[str] = ()


@dataclass(frozen=True)
class FittedAxis:
    """An axis fitted to its data. On a log axis `low` and `high` are logarithms."""

    axis: ChartAxis
    low: float
    high: float

    def __call__(self, values: ArrayLike) -> Floats:
        """Each value's place, from 0 to 1 along the axis. Clipped to [-5, 6]; NaN stays NaN."""
        along = (_straightened(self.axis, values) - self.low) / (self.high - self.low)
        return np.clip(along, -5, 6)

    def ticks(self, most: int = _TICKS) -> list[Tick]:
        if names := self.axis.names:
            ticks = [(at, _short(names[at])) for at in range(0, len(names), len(names) // 11 + 1)]
        elif self.axis.kind == "time":
            ticks = _time_ticks(self.low, self.high)
        elif self.axis.kind == "log":
            ticks = _log_ticks(self.low, self.high, most)
        else:
            step = round_step((self.high - self.low) / (most + 0.9))
            ticks = even_ticks(self.low, self.high, max(step, self.axis.kind == "count"))
        return [(float(self(value)), label) for value, label in ticks]


def fit_scale(axis: ChartAxis, values: ArrayLike, margin: float) -> FittedAxis:
    ends = [end for end in (axis.low, axis.high) if end is not None]
    along = _straightened(axis, np.append(values, ends))
    along = along[np.isfinite(along)]
    low, high = (float(along.min()), float(along.max())) if along.size else (0.0, 1.0)
    pad = (high - low) * margin
    if high - low <= 1e-12 * abs(high):
        pad = 30.0 if axis.kind == "time" else abs(high) / 10 or 1.0
    low = low - pad if axis.low is None else float(_straightened(axis, axis.low))
    high = high + pad if axis.high is None else float(_straightened(axis, axis.high))
    return FittedAxis(axis, low, high if high > low else low + (pad or 1.0))


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * 0.999)


def even_ticks(low: float, high: float, step: float) -> list[Tick]:
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    values = [count * step for count in range(first, last + 1)]
    return [(value, _label(value, step, max(abs(low), abs(high)))) for value in values]


def _short(name: str) -> str:
    return name if len(name) <= 8 else f"…{name[-7:]}"


def _straightened(axis: ChartAxis, values: ArrayLike) -> Floats:
    values = np.asarray(values, float)
    if axis.kind != "log":
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log10(values)


def _label(value: float, step: float, largest: float) -> str:
    if value == 0:
        return "0"
    if 1e-3 <= largest < 1e8:
        text = f"{value:.{max(0, -math.floor(math.log10(step) + 1e-9))}f}"
    else:
        mantissa, exponent = f"{value:.9e}".split("e")
        text = f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    return text.replace("-", "−")


def _log_ticks(low: float, high: float, most: int) -> list[Tick]:
    if high - low < 0.8:
        return even_ticks(10**low, 10**high, round_step((10**high - 10**low) / (most - 1)))
    for factors in ((1, 2, 5), (1, 3), (1,)):
        powers = range(math.floor(low), math.ceil(high) + 1)
        values = [f * 10.0**p for p in powers for f in factors if low <= p + math.log10(f) <= high]
        if len(values) <= most or factors == (1,):
            kept = values[:: max(1, math.ceil(len(values) / most))]
            return [(value, _label(value, value, value)) for value in kept]
    return []


def _time_ticks(low: float, high: float) -> list[Tick]:
    least = (high - low) / (_TICKS - 1)
    step = next((step for step in (*_CLOCK_STEPS, *_DAY_STEPS) if step >= least), None)
    if step is None:
        return list(_month_ticks(low, high, least / (30.5 * _DAY)))
    ticks = []
    shift = (local(high).utcoffset() or timedelta()).total_seconds()  # as the axis's label says
    for time, _ in even_ticks(low + shift, high + shift, step):
        spelling = "%d %b" if time % _DAY == 0 else "%H:%M" if step >= 60 else "%H:%M:%S"
        ticks.append((time - shift, datetime.fromtimestamp(time, UTC).strftime(spelling)))
    return ticks


def _month_ticks(low: float, high: float, least: float) -> Iterator[Tick]:
    step = next((step for step in (1, 2, 3, 6, 12) if step >= least), 12 * round_step(least / 12))
    first, last = (local(time).year for time in (low, high))
    for months in range(12 * first, 12 * last + 12):
        start = datetime(months // 12, months % 12 + 1, 1, tzinfo=local(high).tzinfo)
        if months % step == 0 and low <= start.timestamp() <= high:
            yield start.timestamp(), start.strftime("%Y" if start.month == 1 else "%b")
