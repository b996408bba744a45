"""The lowest and highest that each channel of a trace reached over some cycles, and their bytes."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...monitoring.records.array import Floats
from ...monitoring.records.outcome import Trace

_EXACT = 2  # channels: the value and the expected. The rest are differences, and need fewer digits.
_LARGEST = 3e38


class Labels(NamedTuple):
    channels: tuple[str, ...]
    ids: tuple[str, ...]


class Extremes(NamedTuple):
    """Of the cycles from `first` to `last`. `low` and `high` have a row for each channel and a
    column for each id. `heard` is the seconds for which each id had a value, and `sensitivity` is
    that of the last cycle, as JSON. Only the rows of days have each sensor's figure in it."""

    first: float
    last: float
    every: float
    labels: Labels
    low: Floats
    high: Floats
    heard: Floats
    sensitivity: str = "null"


def of_trace(trace: Trace) -> Extremes:
    labels, table = Labels(trace.channels, trace.ids), trace.table
    heard = trace.every * np.isfinite(table[0])
    stated = trace.sensitivity
    sensitivity = json.dumps(stated and {key: stated[key] for key in stated if key != "sensors"})
    return Extremes(trace.time, trace.time, trace.every, labels, table, table, heard, sensitivity)


def relabelled(one: Extremes, labels: Labels) -> Extremes:
    """With just these channels and ids. Those that it lacks are unknown."""
    if one.labels == labels:
        return one
    rows, columns, unknown = _places(one.labels, labels)
    low, high = (table[rows, columns] + unknown for table in (one.low, one.high))
    heard = np.where(columns < 0, 0.0, one.heard[columns])
    return one._replace(labels=labels, low=low, high=high, heard=heard)


@lru_cache(maxsize=8)
def _places(old: Labels, new: Labels) -> tuple[np.ndarray, np.ndarray, Floats]:
    def indices(had: Sequence[str], wanted: Sequence[str]) -> np.ndarray:
        index = {name: at for at, name in enumerate(had)}
        return np.array([index.get(name, -1) for name in wanted], int)

    rows, columns = indices(old.channels, new.channels)[:, None], indices(old.ids, new.ids)
    return rows, columns, np.where((rows < 0) | (columns < 0), np.nan, 0.0)


def merged(several: Sequence[Extremes]) -> Extremes:
    """Consecutive stretches as one."""
    kinds = dict.fromkeys(one.labels for one in several)
    labels = Labels(
        *(tuple(dict.fromkeys(name for kind in kinds for name in kind[part])) for part in (0, 1))
    )
    alike = [relabelled(one, labels) for one in several]
    return Extremes(
        alike[0].first,
        alike[-1].last,
        alike[-1].every,
        labels,
        np.fmin.reduce([one.low for one in alike]),
        np.fmax.reduce([one.high for one in alike]),
        np.sum([one.heard for one in alike], axis=0),
        alike[-1].sensitivity,
    )


def pack(one: Extremes) -> bytes:
    """One cycle is one table. Several are two, and how long each id was heard."""

    def single(table: Floats) -> bytes:
        return np.clip(table, -_LARGEST, _LARGEST).astype("<f4").tobytes()

    low, high = (t[:_EXACT].astype("<f8").tobytes() + single(t[_EXACT:]) for t in one[4:6])
    return low if one.first == one.last else low + high + single(one.heard)


def unpack(first: float, last: float, every: float, labels: Labels, data: bytes) -> Extremes:
    channels, ids = map(len, labels)
    size = 4 * ids * (channels + _EXACT)

    def table(start: int) -> Floats:
        exact = np.frombuffer(data, "<f8", _EXACT * ids, start)
        rest = np.frombuffer(data, "<f4", (channels - _EXACT) * ids, start + exact.nbytes)
        return np.concatenate([exact, rest]).reshape(channels, ids)

    low = table(0)
    if first == last:
        return Extremes(first, last, every, labels, low, low, every * np.isfinite(low[0]))
    heard = np.frombuffer(data, "<f4", ids, 2 * size).astype(float)
    return Extremes(first, last, every, labels, low, table(size), heard)
