"""An array's life straight from its readings, many times faster than by running its cycles."""

from array import array as packed
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...estimation.tables import median_of
from ...estimation.trends.gathering import rows_of
from ...estimation.trends.means import added
from ..records.array import DAY, Floats, WatchedArray
from ..rules.outlook import Life
from ..sensors.converting import converted
from ..sensors.snapshot import Reading, calibration, valid_range


def series_by_id(readings: Iterable[Reading]) -> tuple[dict[str, Floats], int]:
    """Each id's times in order and its values, in little memory; and how many repeated a time."""
    pairs: dict[str, packed] = defaultdict(lambda: packed("d"))
    for time, sensor, value in readings:
        pairs[sensor].extend((time, value))
    series, offered = {}, sum(map(len, pairs.values())) // 2
    for name in list(pairs):
        table = np.reshape(pairs.pop(name), (-1, 2))
        series[name] = table[np.unique(table[:, 0], return_index=True)[1]].T
    return series, offered - sum(one.shape[1] for one in series.values())


class Gathered:
    """Readings in any order. It counts them as `SortedReadings` does."""

    def __init__(self, arrays: Sequence[WatchedArray], readings: Iterable[Reading]) -> None:
        self.unknown: Counter[str] = Counter()
        ids = {name: np.zeros((2, 0)) for array in arrays for name in array.ids}

        def known() -> Iterator[Reading]:
            for one in readings:
                if one[1] in ids:
                    yield one
                else:
                    self.unknown[
                        one[1] if one[1] in self.unknown or len(self.unknown) < 5 else "…"
                    ] += 1

        found, self.duplicates = series_by_id(known())
        self.heard, self._series = set(found), ids | found
        self.count = sum(one.shape[1] for one in found.values())

    def life(self, array: WatchedArray) -> Life | None:
        """None if none of its sensors has a valid reading."""
        names, settings, n = (*array.enabled, *array.covariates), array.settings, len(array.enabled)
        series = self._series | converted(array, self._series)[0]
        each = [_medians(array, name, series[name]) for name in names]
        cycles = np.unique(np.concatenate([one[0] for one in each]))
        table = np.full((len(cycles), len(names)), np.nan)
        for column, (own, values) in enumerate(each):
            table[np.searchsorted(cycles, own), column] = values
        if not len(there := np.flatnonzero(np.isfinite(table[:, :n]).any(axis=1))):
            return None
        times, shared = cycles * settings.every.total_seconds(), len(array.shared_covariates)
        own = table[:, n + shared :].reshape(len(table), len(array.own_covariates), n)
        rows = rows_of(times / DAY, table[:, :n], table[:, n : n + shared], own)
        length, starts = (
            settings.baseline.total_seconds(),
            times[np.isfinite(rows.values).argmax(axis=0)],
        )
        early = times[:, None] < starts + length
        zeros = median_of(np.where(early, rows.values, np.nan)[early.any(axis=1)]).tolist()
        zeros = {name: zero for name, zero in zip(names, zeros, strict=False) if zero == zero}
        later = rows[there[-1] + 1 :]
        origin = float(times[there[0]]) + length / 2
        return Life(added(None, rows[there]), zeros, origin, later if len(later.times) else None)


def _medians(array: WatchedArray, name: str, series: Floats) -> tuple[Floats, Floats]:
    """The cycles in which its present gauge has valid readings, and their calibrated medians."""
    (times, values), (scale, offset) = series, calibration(array.settings, name)
    values = scale * values + offset
    low, high = valid_range(array.settings) if name in array.index else (-1e100, 1e100)
    fitted = array.fitted(name, times.max(initial=0.0)) or -np.inf
    valid = (low <= values) & (values <= high) & (times >= fitted)
    cycles = np.ceil(times[valid] / array.settings.every.total_seconds() - 1e-9)
    values = values[valid][np.lexsort((values[valid], cycles))]
    cycles, starts, counts = np.unique(cycles, return_index=True, return_counts=True)
    return cycles, (values[starts + (counts - 1) // 2] + values[starts + counts // 2]) / 2
