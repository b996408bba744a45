"""`trend`: where one series of readings is heading."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..history.memory import YEAR
from ..options import EstimationError
from ..sample import as_numbers
from ..threads import one_thread
from .apart import trends
from .gathering import rows_of
from .means import added
from .result import Level, SensorTrend
from .shared import Question

_DAY = 86_400.0
_LONGEST = 1e5  # days; no record is so long, and none that has a trend so few seconds


@one_thread()
def trend(
    times: ArrayLike,
    values: ArrayLike,
    covariates: Mapping[str, ArrayLike] | ArrayLike | None = None,
    *,
    ahead: float = 1.0,
    above: Sequence[float] = (),
    below: Sequence[float] = (),
) -> SensorTrend:
    """Take one sensor's readings apart, and say how fast it moves for good and where it is heading.

    With under 15 months of readings there is no rate, and `known_from` says when there will be.

    Args:
        times: Dates, or seconds since 1970, in any order. Numbers that span less than 100,000 are
            taken as days. The result's times are in days if these are, and otherwise in seconds.
        values: One for each time. NaN is missing. If the last values are all missing and there are
            covariates, the forecast starts with those times, given the covariates.
        covariates: What moves the sensor, such as a temperature or a level: a series for each name,
            or a table with a column for each, which are then named "1", "2"… Default: none.
        ahead: The years that the forecast covers.
        above: Levels that the readings may rise to. `reaches` has the dates for each.
        below: Levels that they may fall to. They follow those `above` in `reaches`.
    """
    times, day = _in_days(times)
    if covariates is not None and not isinstance(covariates, Mapping):
        columns = as_numbers("covariates", covariates)
        covariates = {str(i): one for i, one in enumerate(np.atleast_2d(columns.T), 1)}
    named = {"values": values, **{f"covariate {k}": v for k, v in (covariates or {}).items()}}
    columns = [as_numbers(name, one) for name, one in named.items()]
    for name, column in zip(named, columns, strict=True):
        if column.shape != times.shape or times.ndim != 1:
            raise EstimationError(
                f"{name} has the shape {column.shape} and times {times.shape}; give one list of "
                "times, and a value for each."
            )
    if not 0 < ahead <= 100:
        raise EstimationError(f"ahead is {ahead}; give the years to forecast, up to 100.")
    table = np.column_stack(columns)[np.isfinite(times)]
    times, first = np.unique(times[np.isfinite(times)], return_index=True)
    table = np.where(np.isfinite(table), table, np.nan)[first]
    if len(there := np.flatnonzero(np.isfinite(table[:, 0]))) < 2:
        raise EstimationError(
            "There are fewer than two readings; a trend needs over a year of them."
        )
    rows = rows_of(times, table[:, :1], table[:, 1:], np.zeros((len(times), 0, 1)))
    levels = [Level([(sign, at)]) for sign, each in ((1, above), (-1, below)) for at in each]
    question = Question(
        float(np.median(np.diff(times[there]))),
        [str(name) for name in covariates or ()],
        0,
        times[there[:1]],
        [levels],
        ahead * YEAR,
        rows[there[-1] + 1 :] if covariates and np.isfinite(table[there[-1] + 1 :]).any() else None,
        day=day,
    )
    return next(trends(added(None, rows[there]), question))[1]


def _in_days(times: ArrayLike) -> tuple[Floats, float]:
    """And how many of their own unit make a day."""
    given = np.asarray(times)
    if given.size and getattr(given.flat[0], "tzinfo", None):
        return np.array([one.timestamp() for one in given]) / _DAY, _DAY
    if given.dtype.kind in "MO" and not isinstance(given.flat[0], int | float):
        return (given.astype("M8[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "D"), _DAY
    numbers = as_numbers("times", given)
    known = numbers[np.isfinite(numbers)]
    day = _DAY if known.size and np.ptp(known) >= _LONGEST else 1.0
    return numbers / day, day
