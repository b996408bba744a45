"""An array's whole life in a few hundred rows. It loads without scipy. Times are in days."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..history.memory import ComparedByValue, Rows, Table
from ..tables import Floats, zeroed

_MOST_ROWS = 400  # bounds the state, and the time that a fit takes
_DAILY = 64  # the newest rows, which stay single days so that a sudden acceleration shows


@dataclass(frozen=True, eq=False)
class Means(ComparedByValue):
    """A row for each day, or in the further past for so many days as the `width`.

    The columns are the time, so many `sensors`, and the covariates of `Rows`. Each entry of `table`
    is the mean of so many `counts`, which had these `variances`. The last came at `until`.
    """

    sensors: int
    table: Table
    variances: Table
    counts: Table
    until: float
    width: float = 1.0

    def __getitem__(self, entries: Any) -> "Means":
        table, variances = self.table[entries], self.variances[entries]
        return replace(self, table=table, variances=variances, counts=self.counts[entries])

    @property
    def times(self) -> Floats:
        return self.table[:, 0]

    def rows(self, off: float = 0.0) -> Rows:
        """With the times and the covariates so many standard deviations `off` their means."""
        table, n = self.table + off * np.sqrt(self.variances, dtype=float), self.sensors
        return Rows(table[:, 0], self.table[:, 1 : 1 + n], table[:, 1 + n :])


def added(means: Means | None, rows: Rows) -> Means:
    """With these later rows. The result is the same however a life is cut into pieces."""
    table = np.column_stack([rows.times, rows.values, rows.covariates])
    parts = table, np.zeros(table.shape, np.float32), np.isfinite(table).astype(np.float32)
    if means is not None:
        earlier = means.table, means.variances, means.counts
        parts = map(np.concatenate, zip(earlier, parts, strict=True))
    until = max([*rows.times[-1:].tolist(), means.until if means else -1e300])
    table, variances, counts = parts
    means = Means(
        rows.values.shape[1], table, variances, counts, until, means.width if means else 1.0
    )
    means = _pooled(means, np.floor(means.times))
    while True:
        keys = np.floor(means.times / means.width)
        keys[-_DAILY:] = means.times[-_DAILY:] + np.pi
        if len((pooled := _pooled(means, keys)).times) <= _MOST_ROWS:
            return pooled
        means = replace(means, width=2 * means.width)


def rearranged(means: Means, sources: np.ndarray, kinds: int) -> Means:
    """With new sensors: each the old one at that index, or one without a past for −1.

    The last columns are the offsets of so many `kinds` of the sensors' own covariates.
    """
    n, width = means.sensors, means.table.shape[1]
    offsets = [width - (kinds - kind) * n + sources for kind in range(kinds)]
    columns = np.concatenate([[0], 1 + sources, np.arange(1 + n, width - kinds * n), *offsets])
    means = replace(means[:, columns], sensors=len(sources))
    new = np.zeros(len(columns), bool)
    new[1 : 1 + len(sources)] = sources < 0
    counts = np.where(new, np.float32(0), means.counts)
    return replace(means, table=np.where(new, np.nan, means.table), counts=counts)


def _pooled(means: Means, keys: Floats) -> Means:
    """One row for each run of equal keys."""
    first = np.diff(keys, prepend=np.nan) != 0
    if first.all():
        return means
    starts, counts = np.flatnonzero(first), means.counts.astype(float)
    total = np.add.reduceat(counts, starts)

    def mean(table: Floats) -> Floats:
        return np.add.reduceat(zeroed(table) * counts, starts) / np.where(total, total, np.nan)

    table = mean(means.table)
    variances = zeroed(mean(means.variances + (means.table - table[first.cumsum() - 1]) ** 2))
    small = variances.astype(np.float32), total.astype(np.float32)
    return Means(means.sensors, table, *small, means.until, means.width)
