"""What `check` shows of an array's formulas: its newest readings, converted."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ..config import Site
from ..daemon.folders.files import files_in, options_of, owners_of
from ..daemon.store.arrays import readings_of
from ..daemon.store.database import JournalError
from ..daemon.store.journal import Journal
from ..formats import FormatError, read_readings
from ..monitoring.records.array import WatchedArray
from ..monitoring.records.wording import amount, moment
from ..monitoring.sensors.converting import Reading, calibration, converted, series_of

_MOST_SHOWN = 12


def newest_readings(site: Site, arrays: Mapping[str, WatchedArray]) -> dict[str, list[Reading]]:
    """The last window of each array with a formula, from the journal and the newest files."""
    found: dict[str, list[Reading]] = {name: [] for name, one in arrays.items() if one.conversions}
    if not found:
        return found
    with suppress(JournalError), Journal.open(site.site.state_dir) as journal:
        for name, readings in found.items():
            span = arrays[name].settings.span.total_seconds()
            since = (journal.newest_reading([name]) or 0.0) - span
            readings += readings_of(journal, arrays[name], since, None)
    for folder in site.folders:
        options = replace(options_of(folder, site.site.timezone), growing=True)
        with suppress(FormatError, OSError):  # The daemon tells of a file that it cannot read.
            for path in sorted(files_in(folder), key=lambda path: path.stat().st_mtime)[-1:]:
                readings = list(read_readings(path, options, owners_of(folder, arrays)))
                for name in found.keys() & (folder.arrays or arrays):
                    found[name] += readings
    return found


def conversion_rows(array: WatchedArray, readings: Sequence[Reading]) -> list[list[str]]:
    if not array.conversions:
        return []
    sent = series_of(one for one in readings if one[1] in array.ids)
    (series, lacking), rows = converted(array, sent), []
    for sensor, conversion in array.conversions.items():
        if sensor in lacking:
            rows.insert(0, ["formula", f"{sensor} HAS NO VALUE, as {lacking[sensor]}"])
        elif series[sensor].size:
            time, value = series[sensor][:, -1]
            scale, offset = calibration(array.settings, sensor)
            ids = [one for one in (sensor, *conversion.channels.values()) if one in sent]
            given = ", ".join(f"{one} = {amount(sent[one][1, -1], '', 7)}" for one in ids)
            result = amount(scale * value + offset, array.settings.unit, 5)
            rows.append(["formula", f"{sensor} is {result} at {moment(time)}, from {given}"])
    more = [["formula", f"and {len(rows) - _MOST_SHOWN} more sensors"]] * (len(rows) > _MOST_SHOWN)
    return rows[:_MOST_SHOWN] + more or [
        ["formula", "is sound; there is no reading to show it on yet"]
    ]
