"""A cycle's snapshot as InfluxDB points, with the positions that a dashboard needs to draw it."""

from .outcome import Outcome, Point, WatchedArray


def profile_points(array: WatchedArray, outcome: Outcome) -> list[Point]:
    state = outcome.state
    if not state.recent or state.recent[-1].time != outcome.time:
        return []
    points = []
    for sensor, value in state.recent[-1].values.items():
        fields: dict[str, float | str] = dict(zip("xy", array.position_of(sensor), strict=False))
        fields["value"] = value
        if (baseline := state.baseline.values.get(sensor)) is not None:
            fields |= {"baseline": baseline, "change": value - baseline}
        points.append(Point("profile", {"array": array.name, "sensor": sensor}, fields))
    return points
