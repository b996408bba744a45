"""Whether a change that was once found is still there.

A test that searches the whole member needs strong evidence, and loses a real change whenever the
weather is rough. Once the place is known, no search is needed: the pattern of values that raised
the alert is either still present or it is not.
"""

import numpy as np
from scipy.spatial import KDTree

from ..records.array import Floats, WatchedArray
from ..records.state import Alert, Standing, State, Values
from ..reference.baseline import difference, scaled
from ..sensors.health import condition
from .seen import Seen


def shape_of(array: WatchedArray, field: Floats, sensors: tuple[str, ...]) -> Values:
    pairs = ((sensor, float(field[array.index[sensor]])) for sensor in sensors)
    return {sensor: value for sensor, value in pairs if np.isfinite(value)}


def share_present(array: WatchedArray, shape: Values, field: Floats) -> float | None:
    """How much of the shape the field holds: 1 all, 0 none, None if its key sensors are missing."""
    then = array.vector(shape)
    both = np.isfinite(then) & np.isfinite(field)
    if both.sum() < 2:
        return None
    pattern = then[both] - then[both].mean()
    energy = float(pattern @ pattern)
    if energy <= 0.5 * len(shape) * np.var(list(shape.values())):
        return None
    return float(pattern @ (field[both] - field[both].mean())) / energy


def pattern_standing(seen: Seen, alert: Alert) -> Standing:
    """An alert stands while half of the local pattern that raised it remains."""
    array, state, finding = seen.array, seen.state, alert.finding
    if finding.sensors and seen.checkup.changed.issuperset(finding.sensors):
        return "unwatched"
    if finding.source != "snapshot" and state.baseline.time is None:
        return "unwatched"
    field = scaled(array, seen.values)
    if finding.source != "snapshot":
        field = difference(array, state.baseline, seen.values)
    if np.isfinite(field).sum() < array.fewest:
        return "unknown"
    if alert.fired is None:  # It waits for a sound sensor that only missed this cycle.
        missed = (
            s for s in finding.sensors if s in array.index and np.isnan(field[array.index[s]])
        )
        waits = any(condition(state.health.sensors.get(s)) == "ok" for s in missed)
        return "unknown" if waits else "clear"
    share = share_present(array, finding.shape, field)
    return "unknown" if share is None else "present" if share >= 0.5 else "clear"


def novelty(array: WatchedArray, state: State) -> float:
    """The share of the last field's roughness that is renewed each cycle, from 0.1 to 1.

    It is 1 − ρ, with ρ the correlation from cycle to cycle of the contrasts between neighbouring
    sensors. Medians keep the damage itself out of it.
    """
    neighbours = np.asarray(KDTree(array.coordinates).query(array.coordinates, k=2)[1])[:, 1]
    fields = [difference(array, state.baseline, old.values) for old in state.recent]
    contrasts = np.array([field - field[neighbours] for field in fields])
    rough, renewed = np.abs(contrasts), np.abs(np.diff(contrasts, axis=0))
    rough, renewed = rough[np.isfinite(rough)], renewed[np.isfinite(renewed)]
    if not renewed.size or not np.median(rough):
        return 1.0
    return float(np.clip((np.median(renewed) / np.median(rough)) ** 2 / 2, 0.1, 1.0))
