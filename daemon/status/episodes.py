"""From the journal's events to each alert's whole story."""

from collections.abc import Iterable
from dataclasses import replace

from ...config.watch import rank
from ...monitoring.records.outcome import Record, seconds
from ...report.evidence import Episode


def episodes_of(events: Iterable[Record]) -> list[Episode]:
    """The gravest first: those still firing, then by severity, damage before sensor faults, and the
    newest. Each has its last message and the highest severity that it reached."""
    found: list[Episode] = []
    firing: dict[int, Episode] = {}
    for event in (event for event in events if event["type"] == "alert"):
        earlier, time = firing.pop(event["id"], None), seconds(event["time"])
        position = event["position"]
        now = Episode(
            event["id"],
            event["kind"],
            max(event["severity"], earlier.severity if earlier else "info", key=rank),
            event["message"],
            tuple(event["sensors"]),
            None if position is None else tuple(position if type(position) is list else [position]),
            seconds(event["since"]),
            earlier.fired if earlier else time,
            event["source"] in ("snapshot", "difference"),
            name=event.get("name") or "",
        )
        if event["state"] == "firing":
            firing[now.id] = now
        else:
            why = now.message.partition(". The alert, from ")[0].partition(": ")[2]
            found.append(replace(earlier or now, ended=time, why=why))
    return sorted([*found, *firing.values()], key=_gravity)


def _gravity(one: Episode) -> tuple[object, ...]:
    of_a_sensor = one.kind.startswith(("sensor_", "not_watched")) and one.kind != "sensor_shifted"
    grave = rank(one.severity)  # type: ignore[arg-type]
    return not grave, of_a_sensor, one.ended is not None, -grave, -one.fired, one.id
