"""Where a finding lies, and how large it is in the readings' unit."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..records.array import Floats, WatchedArray
from ..records.state import Finding


def tidy(position: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(f"{coordinate:.12g}") for coordinate in position)


def reach_of(array: WatchedArray, sensors: Sequence[str], field: Floats) -> tuple[str, ...]:
    """These sensors, then their neighbours that have a value in the field, nearest first."""
    around = (5 if array.is_line else 9) * array.placed
    near = (i for s in sensors for i in array.nearest(array.position_of(s), field, around))
    return tuple(dict.fromkeys([*sensors, *(array.sensors[i] for i in near)]))


def in_units(
    array: WatchedArray, size: float, position: tuple[float, ...], levels: Floats
) -> float:
    """A size on the scale of change, in the readings' unit near that place, which read `levels`."""
    near = array.nearest(position, levels, 1) if array.settings.transform else []
    return float(levels[near[0]] * np.expm1(min(size, 100))) if near else size


def large(array: WatchedArray, finding: Finding) -> bool:
    return finding.size is None or abs(finding.size) >= array.settings.min_change
