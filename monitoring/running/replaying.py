"""The daemon's cycle, run over a history instead of the clock."""

import heapq
import itertools
import math
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ...config.site import Site
from ...formats import Readings
from ..cycle import run_cycle
from ..records.array import WatchedArray
from ..records.layouts import read_arrays
from ..records.outcome import Outcome
from ..records.state import State
from ..sensors.snapshot import Reading
from .windows import NEVER, SortedReadings, micros

OnFailure = Callable[[str, float, Exception], None]


class Replay(Iterator[Outcome]):
    """The outcome of every cycle of every array, in order of time. Each runs when it is asked for.

    `readings` says how many readings were used (`count`), repeated a sensor and time
    (`duplicates`) or belong to no layout (`unknown`, by sensor). An array starts from its entry in
    `states`, or else afresh. The other arguments are those of `replay`.
    """

    def __init__(
        self,
        arrays: Sequence[WatchedArray],
        readings: Iterable[Reading],
        *,
        estimates: bool = True,
        most_estimates: int | None = None,
        on_failure: OnFailure | None = None,
        states: Mapping[str, State] | None = None,
    ) -> None:
        self.arrays = tuple(arrays)
        self.readings = SortedReadings(arrays, readings)
        weakref.finalize(self, self.readings.close)
        starts, apart = states or {}, 0.0 if estimates else None
        if estimates and most_estimates and self.readings.count:
            apart = (self.readings.extent[1] - self.readings.extent[0]) / most_estimates
        each = [
            _replay_array(one, starts.get(one.name, State()), self.readings, on_failure, apart)
            for one in arrays
        ]
        self._outcomes = heapq.merge(*each, key=lambda outcome: outcome.time)

    def __next__(self) -> Outcome:
        return next(self._outcomes)


def replay(
    site: Site,
    readings: Iterable[Reading],
    *more: Iterable[Reading],
    array: str | None = None,
    estimates: bool = True,
    most_estimates: int | None = None,
    on_failure: OnFailure | None = None,
) -> Replay:
    """What the daemon would have done with these readings. Nothing is stored or sent.

    Args:
        site: The site file, from `load_site`.
        readings: From `read_readings`, or any (time, sensor, value) in any order, with the time
            in seconds since 1970, UTC.
        *more: Further files of the same history, such as that of the covariates.
        array: The name of the one array to replay. Default: all.
        estimates: False leaves the estimates of θ out of each assessment. That is several times
            faster, and the alerts are the same.
        most_estimates: Estimate θ in about so many cycles, evenly spread, and in the last one.
            Default: in every cycle.
        on_failure: Called with the array's name, the time and the error when a cycle fails. The
            replay then goes on, as the daemon does. Default: the error is raised.
    """
    chosen = site.array(array).name if array else None
    sources = [readings, *more]
    arrays = [one for one in read_arrays(site).values() if chosen in (None, one.name)]
    arrays = [with_unit(one, sources) for one in arrays]
    return Replay(
        arrays,
        itertools.chain(*sources),
        estimates=estimates,
        most_estimates=most_estimates,
        on_failure=on_failure,
    )


def with_unit(array: WatchedArray, sources: Sequence[Iterable[Reading]]) -> WatchedArray:
    """Its file's unit, unless the site file gives one or calibrates the readings into another."""
    settings = array.settings
    if (
        settings.unit
        or array.conversions
        or any(own.scale != 1 for own in settings.sensors.values())
    ):
        return array
    for source in sources:
        if (
            isinstance(source, Readings)
            and source.unit
            and any(one.sensor in array.index for one in source)
        ):
            return replace(array, settings=settings.model_copy(update={"unit": source.unit}))
    return array


def _replay_array(
    array: WatchedArray,
    state: State,
    history: SortedReadings,
    on_failure: OnFailure | None,
    apart: float | None,
) -> Iterator[Outcome]:
    """The cycles with estimates are at least `apart` seconds apart. With None there are none."""
    settings, estimated = array.settings, -math.inf
    every, span = (micros(length.total_seconds()) for length in (settings.every, settings.span))
    # A covariate's file may be longer than the sensors', which is no outage.
    time, (first, last) = NEVER, history.extent_of(array)
    while (
        time < last
        and (upcoming := history.first_after(array.name, max(time, first - 1))) is not None
    ):
        # Once an outage has been reported and learnt from, more empty cycles change nothing.
        outage = state.health.too_few
        settled = outage.faulty and outage.length > 2 * outage.usual + settings.fire_after
        time = -(-upcoming // every) * every if time == NEVER or settled else time + every
        estimates = apart is not None and (time / 1e6 - estimated >= apart or time >= last)
        estimated = time / 1e6 if estimates else estimated
        try:
            readings = history.window(array.name, time - span, time)
            outcome = run_cycle(array, state, readings, time / 1e6, estimates=estimates)
        except Exception as error:
            if on_failure is None:
                raise
            on_failure(array.name, time / 1e6, error)
        else:
            state = outcome.state
            yield outcome
