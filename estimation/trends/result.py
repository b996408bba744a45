"""What is said of one sensor's trend. It loads without scipy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Literal

from ..history.memory import YEAR
from ..tables import Floats

SHORTEST = 1.25 * YEAR
"""Days of readings from which a trend can be told from the season, which must come again."""

Course = Literal["steady", "speeding up", "dying away", "none shown"]


@dataclass(frozen=True)
class Level:
    """A limit's `sides`: 1 with a level above, and −1 with one below. It is on the readings, or
    with `per` on the irreversible movement in so many days."""

    sides: Sequence[tuple[int, float]] = ()
    per: float | None = None


@dataclass(frozen=True)
class Dates:
    """When something is expected, with its 95 % range. None is never, or beyond 30 years.

    Attributes:
        time: As likely to come before it as after it.
        earliest: The start of the range.
        latest: Its end.
    """

    time: float | None
    earliest: float
    latest: float | None


@dataclass(frozen=True)
class Figures:
    """A sensor's trend in figures, from its readings between `since` and `until`.

    The figures are None where they cannot be stated: until the time `known_from`, or because the
    sensor has stopped.
    """

    since: float | None = None
    until: float | None = None
    known_from: float | None = None
    irreversible: float | None = None
    irreversible_interval: tuple[float, float] | None = None
    rate: float | None = None
    rate_interval: tuple[float, float] | None = None
    course: Course | None = None
    failure: Dates | None = None
    reaches: tuple[Dates | None, ...] = ()
    steps: tuple[tuple[float, float], ...] = ()
    relative: bool = False

    @property
    def accelerating(self) -> bool:
        return self.course == "speeding up"


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a sensor will read at each of the `times`. 95 % lie between `low` and `high`."""

    times: Floats
    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Parts:
    """A sensor taken apart. At each of the `times`, its mean reading is the sum of a `level`, the
    `irreversible` part, the `season`, the `effects` of the covariates, the `weather` that the other
    sensors show too, and what is `left`, which is NaN where it was odd. The
    irreversible part lies in the `band`, at 95 %.

    For each covariate, `loads` has its values at those times, and `responses` two rows: values of
    it, and its effect if it stayed at them.
    """

    times: Floats
    readings: Floats
    level: float
    irreversible: Floats
    band: Floats
    season: Floats
    effects: Mapping[str, Floats]
    weather: Floats
    left: Floats
    loads: Mapping[str, Floats]
    responses: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Doubt:
    """Draws of the `rates`. For each limit's index and side, `peaks` has draws of how far the
    expected reading passes it within the horizon, and then of how much further single ones go."""

    rates: Floats
    peaks: Mapping[tuple[int, int], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class SensorTrend(Figures):
    """Where one sensor is heading. Intervals are at 95 %, and None is a figure that is not known.

    Attributes:
        since: The time of its first reading.
        until: That of its last.
        known_from: With too short a past to tell the trend from the season, when it will be enough.
        irreversible: How far it has moved for good since the baseline, with any steps.
        irreversible_interval: Its interval.
        rate: Its present irreversible movement in a year.
        rate_interval: Its interval.
        course: "steady", "speeding up" or "dying away", or "none shown" if the rate may be zero.
        failure: When its inverse velocity reaches zero, if that falls along a line.
        reaches: For each limit, when the readings are expected to reach it.
        steps: The time and the size of each sudden step. They are no part of the rate.
        relative: Whether its figures leave out what the sensors share, as the past is too short.
        forecast: Its readings to come, with `times`, `value`, `low` and `high`.
        parts: Its past readings, taken apart.
        doubt: The draws that the field of rates is made from.
    """

    forecast: Forecast | None = None
    parts: Parts | None = None
    doubt: Doubt | None = None

    @property
    def figures(self) -> Figures:
        return Figures(*(getattr(self, one.name) for one in fields(Figures)))

    def __repr__(self) -> str:
        return repr(self.figures).replace("Figures", "SensorTrend", 1)
