"""The sensors over time, as the pages are given them. Times are seconds since 1970."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

OF_THE_MEMBER = frozenset(
    ("changepoint", "zone", "local_anomaly", "deformation", "stationarity", "sensor_shifted")
) | {"response"}
"""The kinds of alert that say that the member may have changed."""


@dataclass(frozen=True)
class Excluded:
    since: float
    until: float
    sensors: frozenset[str]


@dataclass(frozen=True, eq=False)
class Curves:
    """A period in a few hundred columns, each `step` seconds wide, from `start` on.

    `low` and `high` hold, for each channel, the extremes of each column (rows) and each of the
    `names`. NaN is unknown. `heard` is the seconds for which each had a value.
    """

    start: float
    step: float
    every: float
    names: tuple[str, ...]
    low: Mapping[str, Floats]
    high: Mapping[str, Floats]
    heard: Floats
    excluded: Sequence[Excluded] = ()

    @property
    def times(self) -> Floats:
        """The middle of the cycles in each column."""
        return (
            self.start
            + (self.step - self.every) / 2
            + self.step * np.arange(len(self.heard), dtype=float)
        )

    @property
    def thinned(self) -> bool:
        return self.step > 1.5 * self.every

    def of(self, channel: str, name: str) -> tuple[Floats, Floats]:
        at = self.names.index(name)
        return self.low[channel][:, at], self.high[channel][:, at]


@dataclass(frozen=True)
class Episode:
    """An alert from its `onset`, by way of when it `fired`, to when and `why` it `ended`.

    A `spatial` one compares a sensor with its neighbours, and not with what its past predicts.
    """

    id: int
    kind: str
    severity: str
    message: str
    sensors: tuple[str, ...]
    position: tuple[float, ...] | None
    onset: float
    fired: float
    spatial: bool = False
    ended: float | None = None
    why: str = ""
    name: str = ""

    @property
    def label(self) -> str:
        return f"{self.kind.replace('_', ' ')} {self.name}".rstrip()


@dataclass(frozen=True)
class LimitView:
    """A limit on a channel, which a page calls its `quantity`. No `sensors` means all."""

    channel: str
    quantity: str
    below: float | None
    above: float | None
    sensors: tuple[str, ...] = ()
    name: str = ""

    @property
    def levels(self) -> list[float]:
        return [level for level in (self.below, self.above) if level is not None]


@dataclass(frozen=True)
class Closeup:
    """The curves of some `sensors`, with others to compare them with."""

    curves: Curves
    sensors: Sequence[str]
    neighbours: Sequence[str] = ()
    covariates: Sequence[str] = ()
    episode: Episode | None = None


@dataclass(frozen=True)
class Evidence:
    """One array over a period.

    `overview` has every sensor's departure and margin. `of_alerts` are the closeups of the gravest
    `episodes`, and `of_sensors` those of single sensors. `acceptances` are times.
    """

    overview: Curves
    episodes: Sequence[Episode] = ()
    acceptances: Sequence[float] = ()
    limits: Sequence[LimitView] = ()
    of_alerts: Sequence[Closeup] = ()
    of_sensors: Sequence[Closeup] = ()
