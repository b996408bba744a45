"""Replay the real beam and the real farm, and say what fired.

python -m benchmarks.real_sites DATA_FOLDER
"""

import sys
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

from benchmarks.seasons import replayed
from spanwatch.cli.lines import event_line
from spanwatch.config.watch import WatchSettings
from spanwatch.formats import read_layout, read_readings
from spanwatch.monitoring.records.array import WatchedArray

SITES = {
    "beam": {"every": "4s", "baseline": "40s", "unit": "µm/m"},
    "cookfarm": {"every": "1d"},
}


def events_of(data: Path, name: str) -> list[dict[str, Any]]:
    layout = read_layout(data / name / "layout.csv")
    settings = WatchSettings.model_validate(SITES[name])
    array = WatchedArray(name, layout.sensors, layout.positions, settings)
    outcomes = replayed(array, iter(read_readings(data / name / "readings.csv")))
    return [event for outcome in outcomes for event in outcome.events]


def pauses(events: list[dict[str, Any]]) -> list[tuple[float, str]]:
    """The days from each alert's end to the next firing of its kind at any of its sensors."""
    ended, found = {}, []
    for event in events:
        time = datetime.fromisoformat(event["time"]).timestamp() / 86_400
        keys = [(event["kind"], sensor) for sensor in event["sensors"] or [None]]
        if event["state"] == "resolved":
            ended |= dict.fromkeys(keys, time)
        elif before := [ended[key] for key in keys if key in ended]:
            found.append((round(time - max(before), 2), event["kind"]))
    return sorted(found)


def main() -> None:
    for name in sys.argv[2:] or SITES:
        events = events_of(Path(sys.argv[1]), name)
        for event in events:
            if event["kind"] != "sensor_silent":
                print(event_line(event))
        fired = Counter(event["kind"] for event in events if event["state"] == "firing")
        print(f"{name}: {dict(fired)}; shortest days before firing again: {pauses(events)[:8]}")


if __name__ == "__main__":
    main()
