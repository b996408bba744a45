"""Storing what is new in one file. Nothing in it is changed.

A file that has changed is read whole, as its header or its earlier rows may have changed too. The
readings that it began with last time are passed over, and the journal drops any other repeats.
"""

import itertools
import time as clock
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...config.site import Folder
from ...formats import FormatError, TableOptions, read_readings
from ...formats.errors import EmptyFile
from ...formats.text.units import is_other_unit
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.wording import moment
from ...monitoring.running.windows import micros
from ...monitoring.sensors.snapshot import Reading
from ..runtime.clock import has_fallen_back
from ..store.journal import Batch, Journal

_BATCH = 5000
_CLOCKS_DIFFER = 600  # seconds

Owners = Mapping[str, Sequence[str]]
"""For each id, the names under which the journal keeps its readings."""


class Taken(NamedTuple):
    """So many of a file's first readings are stored. Their times and values have these sums."""

    readings: int = 0
    times: float = 0.0
    values: float = 0.0

    def plus(self, reading: Reading) -> "Taken":
        return Taken(self.readings + 1, self.times + reading[0], self.values + reading[2])


def owners_of(folder: Folder, arrays: Mapping[str, WatchedArray]) -> Owners:
    owners: dict[str, dict[str, None]] = {}
    for array in (arrays[name] for name in folder.arrays or arrays):
        for name in array.ids:
            owners.setdefault(name, {})[array.lenders.get(name, array.name)] = None
    return {name: [*own] for name, own in owners.items()}


def units_of(folder: Folder, arrays: Mapping[str, WatchedArray]) -> dict[str, str]:
    own = (arrays[name] for name in folder.arrays or arrays)
    return {sensor: array.unit_as_sent(sensor) for array in own for sensor in array.enabled}


def options_of(folder: Folder, timezone: str) -> TableOptions:
    keys = folder.model_dump(exclude={"path", "pattern", "arrays"})
    options = TableOptions(**keys, hint='{key} = "{value}" under [[folders]]')
    # A zone that the file states stands, unless the site or the folder names one.
    return replace(options, timezone=folder.timezone or (timezone if timezone != "UTC" else None))


def files_in(folder: Folder) -> Iterator[Path]:
    """Hidden files are an uploader's unfinished ones."""
    return (path for path in folder.path.glob(folder.pattern) if not path.name.startswith("."))


def take(
    journal: Journal,
    path: Path,
    options: TableOptions,
    owners: Owners,
    units: Mapping[str, str],
    before: Taken,
    store: Callable[[Batch], object],
) -> tuple[Taken, str]:
    """What is stored of the file now, and why the rest is not. That is empty if all is."""
    taken, rows, fault, now = Taken(), [], "", clock.time()
    newest = journal.newest_reading([name for own in owners.values() for name in own])
    newest = None if options.clock_jumps == "keep" else newest
    known, unchecked = False, dict(units)
    try:
        source = read_readings(path, options, owners)
        readings = iter(source)
        for reading in itertools.islice(readings, before.readings):
            taken = taken.plus(reading)
        if taken != before:
            readings, taken = iter(source), Taken()
        known = taken.readings > 0
        for time, sensor, value in readings:
            if has_fallen_back(time, newest):  # Unless it is only a long history.
                newest = newest if has_fallen_back(max(one[0] for one in source), newest) else None
            if time > now + _CLOCKS_DIFFER or has_fallen_back(time, newest):
                raise FormatError(_mistimed(path, time, now))
            if (unit := unchecked.pop(sensor, "")) and is_other_unit(
                source.units.get(sensor, ""), unit
            ):
                raise FormatError(
                    f"{path} has {sensor} in {source.units[sensor]}, but its array is in {unit}; "
                    "mend the unit, or convert the readings with a formula"
                )
            rows += [
                (name, micros(time), sensor, value, round(now - time))
                for name in owners.get(sensor, ())
            ]
            taken, known = taken.plus((time, sensor, value)), known or bool(rows)
            if len(rows) >= _BATCH:
                store(Batch(rows))
                rows = []
        if taken.readings and not known:
            raise FormatError(f"{path} has no sensor of a layout; mend its ids, or the pattern")
    except EmptyFile:
        taken = Taken()
    except (FormatError, OSError) as error:
        fault, taken = str(error), taken if known else before
    store(Batch(rows))
    return taken, fault


def _mistimed(path: Path, time: float, now: float) -> str:
    when = moment(time) if 0 <= time < 2**33 else "another century"
    if time > now:
        return f"{path} has a reading of {when}, in the future; check the logger's clock and zone"
    return (
        f"{path} has a reading of {when}, many years before the others; set the logger's clock. "
        "If the file is really so old, move it away and load it with `spanwatch import`"
    )
