"""What the history rule carries from one cycle to the next. It loads without scipy.

A *row* has one value for each column: the sensors, then the covariates. NaN is a missing value. A
*departure* is a row less the reference that stood when it came. No array here is changed in place,
so a store need only write those that are new.
"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import core_schema

LASTING = 3
"""A change must show in each of this many rows."""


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
class Habits(ComparedByValue):
    """The departures' covariance, as its inverse L′(I − V diag(`absorbed`) V′)L.

    L takes `persistence` times the mean of its neighbours from each sensor, and divides by `noise`.
    The columns of V, the `patterns`, are the ways in which the weather moves the whole array.
    """

    persistence: float
    noise: Table
    patterns: Table
    absorbed: Table


@dataclass(frozen=True, eq=False)
class Model(ComparedByValue):
    """The habits, and how far each shape's score strayed from them in the past.

    `information` is s′Σ⁻¹s for each shape s, and `shares` how much of its variance is the
    weather's. `scales` and `thresholds` have a row for each window and a column for each shape.
    `roughness` is a high but ordinary value of d′Σ⁻¹d for a departure d, and `roughest` the largest
    that lasted. `weather` is a high but ordinary strength of the patterns. `spread` is each
    column's usual departure, and `counts` how many of the `rows` that it was learnt from have that
    column. The thresholds are `restless` times as wide as steady noise would need.
    """

    habits: Habits
    information: Table
    scales: Table
    thresholds: Table
    roughness: float
    roughest: float
    weather: float
    shares: Table
    spread: Table
    counts: Table
    rows: int
    restless: float


@dataclass(frozen=True, eq=False)
class Stretch(ComparedByValue):
    """Consecutive departures, the last of them at `time`."""

    time: float
    departures: Table


@dataclass(frozen=True, eq=False)
class Horizon(ComparedByValue):
    """The array at one scale of time. Each of its rows is the mean of several of the one before.

    A row waits in `values`, beside what was `expected`, while it is tested. Then it is *settled*:
    it enters the `reference`, the `stretches` that are learnt from, and the next horizon's
    `arriving` (a sum of rows, and how many had each value). `stale` counts the rows for which each
    column's reference has not been kept up, and `doubt` is what that meant for each waiting row.
    `averaged` rows make the reference, and `unlearnt` ones have settled since the model was fitted.
    """

    times: tuple[float, ...]
    values: Table
    expected: Table
    doubt: Table
    reference: Table
    stale: Table
    arriving: Table
    arrived: int = 0
    averaged: int = 0
    unlearnt: int = 0
    stretches: tuple[Stretch, ...] = ()
    model: Model | None = None


@dataclass(frozen=True, eq=False)
class Change(ComparedByValue):
    """A change that was found, followed for as long as it stays.

    `kind` is that of its main shape, which lies at `position`. `pattern` is what one unit of `size`
    adds to each column. The reference of its `horizon` has moved on by `absorbed` units since
    `since`, so the size is that plus what the latest departures hold. Of those, scans have
    `detected` so many. Below `least` the change counts as gone, as it has for the last `gone`
    cycles. It last `moved` by that much at `moved_at`, `idle` rows ago, and `jumps` counts the
    times that it has clearly grown again after a rest. It `waits` so many
    more cycles before it is reported.
    """

    id: int
    kind: str
    position: tuple[float, ...]
    since: float
    size: float
    p_value: float
    horizon: int
    pattern: Table
    absorbed: float
    detected: float
    least: float
    moved: float
    moved_at: float
    idle: int = 0
    jumps: int = 0
    waits: int = 0
    gone: int = 0

    @property
    def key(self) -> str:
        return f"change {self.id} since {self.since}"


@dataclass(frozen=True, eq=False)
class Past(ComparedByValue):
    """`horizons` run from the finest. `digits` is each column's resolution, and `found` the
    times at which the last few changes began."""

    horizons: tuple[Horizon, ...]
    digits: Table
    changes: tuple[Change, ...] = ()
    next_id: int = 1
    found: tuple[float, ...] = ()
