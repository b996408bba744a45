"""What the history rule carries from one cycle to the next. It loads without scipy.

Times are in days, and NaN is a missing value. The model splits the sensors' readings into *series*:
first what each sensor does by itself, then the factors of the weather that they share. No array
here is changed in place, so a store need only write those that are new.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic_core import core_schema

LASTING = 3
"""A change must show in each of this many readings."""

SPELL = 4.0  # days between two weather fronts
YEAR = 365.25

SPANS = (1, 8, 32)
"""Rows over which a shape's past scores are summed, to see how far they stray together."""


class _Stored:
    """Lets pydantic store an array, through the function that it is given as its context."""

    def __get_pydantic_core_schema__(self, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        def convert(value: Any, info: Any) -> Any:
            return info.context(value)

        return core_schema.with_info_plain_validator_function(
            convert,
            serialization=core_schema.plain_serializer_function_ser_schema(convert, info_arg=True),
        )


Table = Annotated[NDArray[Any], _Stored()]


class ComparedByValue:
    """For dataclasses that hold arrays."""

    def __eq__(self, other: Any) -> bool:
        return type(self) is type(other) and _equal(*([*vars(x).values()] for x in (self, other)))


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray):
        return np.array_equal(a, b, equal_nan=True)
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(_equal, a, b))
    return a == b


@dataclass(frozen=True, eq=False)
class Rows(ComparedByValue):
    """Readings that were admitted, and the covariates with their lags, a row for each time."""

    times: Table
    values: Table
    covariates: Table

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows(self.times[rows], self.values[rows], self.covariates[rows])

    def __add__(self, later: "Rows") -> "Rows":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Rows(*map(np.concatenate, pairs))


@dataclass(frozen=True, eq=False)
class Weather(ComparedByValue):
    """Readings are `centre` + `unit` × (own series + `loadings` × factors).

    The factors are the `weights` times the readings in those units. Each kind of the sensors' own
    covariates adds its offsets times a row of `gains`.
    """

    centre: Table
    unit: Table
    loadings: Table
    weights: Table
    gains: Table


@dataclass(frozen=True, eq=False)
class Bank(ComparedByValue):
    """Kalman filters at `time`, one for each series, with their `states`.

    Series with the same `settings` and gaps share a group, and so a matrix.
    It holds the states' covariance, and then the states that each signature would have left.
    `idle` counts the rows that each series has missed.
    """

    time: float
    groups: Table
    settings: Table
    matrices: Table
    states: Table
    idle: Table


@dataclass(frozen=True, eq=False)
class Evidence(ComparedByValue):
    """For a step and then a ramp from each of the `onsets`, and for each series, the sums of
    innovation × signature (`products`) and of the signature's `squares`. The ramps start from the
    row before, at `starts`. `ages` counts the rows since."""

    onsets: Table
    starts: Table
    ages: Table
    products: Table
    squares: Table


@dataclass(frozen=True, eq=False)
class Scales(ComparedByValue):
    """The covariates' `centres`, NaN for those not in use, and `spreads`. Their lags begin at
    `start`, and rows are usually `step` apart. `known` has each one's lowest and highest value."""

    start: float
    step: float
    centres: Table
    spreads: Table
    known: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Model(ComparedByValue):
    """What was learnt from the rows.

    Each series has the `variances` of its noise and weather together, learnt from `counts`
    readings; `roughest` is the most that they were exceeded for long. For each shape, `widths` says
    how much wider than expected its scores were over each of the `SPANS`, and `scatters` is its
    long-run scatter. `references` are the filters as they stood before each open change. The model
    is learnt again after `due` rows, and `unchosen` ones have come since its settings were chosen.
    """

    weather: Weather
    scales: Scales
    bank: Bank
    evidence: Evidence
    variances: Table
    counts: Table
    roughest: Table
    widths: Table
    scatters: Table
    references: tuple[Bank, ...]
    due: int
    unchosen: int


@dataclass(frozen=True, eq=False)
class Shock(ComparedByValue):
    """From `time` on these `sensors` have a new level, and perhaps a new `response`. Their rate may
    change by about `rate` standard deviations a day. It is part of the `change` with that id, and
    the sensor that moved most and by how much is its `largest`."""

    time: float
    sensors: Table
    change: int = 0
    rate: float = 0.0
    response: bool = False
    largest: tuple[int, float] = (0, 0.0)


@dataclass(frozen=True)
class Watch:
    """How an array is watched. Its rows are usually `step` days apart, and Gaussian noise may raise
    `budget` false alerts a year at each sensor. A change ends once it has been gone for
    `resolve_after` readings. One that began before `quiet_until` is taken as normal.
    Where windows overlap, only the share `fresh` of each row is new."""

    step: float
    budget: float
    resolve_after: int = 6
    quiet_until: float = -np.inf
    fresh: float = 1.0

    def needed(self, days: float = 0.0, tries: float = 1.0) -> float:
        """The score for a change that is so many days old, and one of so many `tries`.

        A year holds fewer chances for a false alert from a long signature than from a short one.
        """
        chances = 2 * tries * YEAR / min(max(days, LASTING * self.step), YEAR)
        return -NormalDist().inv_cdf(min(self.budget / chances, 0.01))

    def doubt(self, counts: Any) -> Any:
        """What multiplies a variance that was learnt from so many readings, by Student's t.

        Half of them count as degrees of freedom, since they also chose the settings.
        """
        ratio = 2 * self.needed() ** 2 / np.maximum(counts * self.fresh, 1)
        return np.expm1(np.minimum(ratio, 50)) / ratio


Nature = Literal["step", "sudden", "ramp", "creep", "response", "noise"]
"""How a change came. The gate held a `sudden` step, and `creep` began with the first readings."""


@dataclass(frozen=True, eq=False)
class Change(ComparedByValue):
    """A change that was found, followed for as long as it stays.

    `kind` is that of its main shape, which lies at `position`. `pattern` is what one unit of `size`
    adds to each sensor. Its `rate` counts from the time and size at its `origin`, and `peak` is the
    size and what was expected when it was largest. `trail` has its last few measures, each with its
    time and what was expected. Their standard `error` was `floor` at the origin, when the forecast
    had strayed by `drift`. It changes by `gain` for each unit of what is expected. It has moved
    anew `jumps` times, and been `gone` for so many readings. If no reading of it was wild, it was
    only so `slight` when it was found.
    """

    id: int
    kind: str
    nature: Nature
    position: tuple[float, ...]
    since: float
    pattern: Table
    size: float
    score: float
    origin: tuple[float, float]
    peak: tuple[float, float]
    trail: Table
    error: float = 0.0
    drift: float = 0.0
    floor: float = 0.0
    rate: float | None = None
    gain: float = 0.0
    jumps: int = 0
    gone: int = 0
    slight: float = 0.0

    @property
    def key(self) -> str:
        return f"change {self.id} since {self.since}" + " of noise" * (self.nature == "noise")


@dataclass(frozen=True, eq=False)
class Recent(ComparedByValue):
    """The last few `rows` as they came, and which readings the gate has `held`.

    `scores` are the standard deviations from what was expected of each sensor, and then of the
    strongest factor. Where most of a row was wild, `wild` has its departures.
    """

    rows: Rows
    scores: Table
    held: Table
    wild: Table


@dataclass(frozen=True, eq=False)
class Lags(ComparedByValue):
    """Each covariate's last value and its running `means`, the last few `times` at which it came,
    and the `doubted` values that it has sent since. `offsets` are those of each sensor's own
    covariates from their mean. After an outage, the means are `unknown_until` some time."""

    means: Table
    times: Table
    doubted: Table
    offsets: Table
    unknown_until: Table


@dataclass(frozen=True, eq=False)
class Past(ComparedByValue):
    """A sample of the rows of all its life is `kept`, and those since it was learnt are `new`.

    `digits` is each sensor's resolution.
    """

    kept: Rows
    new: Rows
    recent: Recent
    lags: Lags
    digits: Table
    model: Model | None = None
    shocks: tuple[Shock, ...] = ()
    changes: tuple[Change, ...] = ()
    next_id: int = 1

    @property
    def rows(self) -> Rows:
        return self.kept + self.new
