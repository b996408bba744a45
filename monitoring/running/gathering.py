"""An array's life straight from its readings, many times faster than by running its cycles."""

from array import array as packed
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ...estimation.tables import median_of
from ...estimation.trends.gathering import rows_of
from ...estimation.trends.means import added
from ..records.array import DAY, Floats, WatchedArray
from ..rules.outlook import Life
from ..sensors.snapshot import Reading, calibration, valid_range


class Gathered:
    """Readings in any order. It counts them as `SortedReadings` does."""

    def __init__(self, arrays: Sequence[WatchedArray], readings: Iterable[Reading]) -> None:
        self.unknown: Counter[str] = Counter()
        pairs = {name: packed("d") for array in arrays for name in array.ids}
        for time, sensor, value in readings:
            if (own := pairs.get(sensor)) is None:
                self.unknown[
                    sensor if sensor in self.unknown or len(self.unknown) < 5 else "…"
                ] += 1
            else:
                own.append(time)
                own.append(value)
        self.heard = {name for name, own in pairs.items() if own}
        self._series, offered = {}, sum(map(len, pairs.values())) // 2
        for name in list(pairs):
            table = np.reshape(pairs.pop(name), (-1, 2))
            self._series[name] = table[np.unique(table[:, 0], return_index=True)[1]].T
        self.count = sum(one.shape[1] for one in self._series.values())
        self.duplicates = offered - self.count

    def life(self, array: WatchedArray) -> Life | None:
        """None if none of its sensors has a valid reading."""
        names, settings, n = (*array.enabled, *array.covariates), array.settings, len(array.enabled)
        each = [self._medians(array, name) for name in names]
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

    def _medians(self, array: WatchedArray, name: str) -> tuple[Floats, Floats]:
        """The cycles in which it has valid readings, and their calibrated medians."""
        (times, values), (scale, offset) = self._series[name], calibration(array.settings, name)
        values = scale * values + offset
        low, high = valid_range(array.settings) if name in array.index else (-1e100, 1e100)
        valid = (low <= values) & (values <= high)
        cycles, values = (
            np.ceil(times[valid] / array.settings.every.total_seconds() - 1e-9),
            values[valid],
        )
        values = values[np.lexsort((values, cycles))]
        cycles, starts, counts = np.unique(cycles, return_index=True, return_counts=True)
        return cycles, (values[starts + (counts - 1) // 2] + values[starts + counts // 2]) / 2
