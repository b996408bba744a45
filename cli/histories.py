"""Files of readings as one history, for `replay` and `import`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..formats.options import TableOptions
from .tables import say_notes
from .terminal import UsageError

if TYPE_CHECKING:
    from ..config import Site
    from ..formats import Readings
    from ..monitoring.array import WatchedArray
    from ..monitoring.windows import SortedReadings


def open_files(
    site: "Site", array: str | None, files: Sequence[Path], table: TableOptions
) -> tuple[list["WatchedArray"], list["Readings"]]:
    """The chosen array, or else all of them, and each file's readings of their ids."""
    from ..formats import read_readings
    from ..monitoring.layouts import read_arrays

    chosen = site.array(array).name if array else None
    arrays = [one for one in read_arrays(site).values() if chosen in (None, one.name)]
    ids = [name for one in arrays for name in one.ids]
    return arrays, [read_readings(file, table, ids) for file in files]


def say_what_was_read(
    files: Sequence[Path],
    sources: Sequence["Readings"],
    arrays: Sequence["WatchedArray"],
    readings: "SortedReadings",
) -> None:
    """Tell what was assumed or left out, and stop if nothing is left."""
    names, unknown = ", ".join(map(str, files)), ", ".join(readings.unknown)
    if not readings.count and not unknown:
        raise UsageError(f"{names}: every value is missing; choose their column with --value.")
    if not readings.count:
        raise UsageError(
            f"{names} has the sensors {unknown}, but the layout of {arrays[0].name} has "
            f"{', '.join(arrays[0].sensors[:3])}, …; use the same ids in both."
        )
    notes = [note for source in sources for note in source.notes]
    if unknown:
        total = readings.unknown.total()
        notes.append(f"{total:,} readings are of sensors in no layout ({unknown}); left out.")
    if repeats := readings.duplicates:
        notes.append(f"{repeats:,} readings repeat a sensor and time; the first stands.")
    if missing := sum(source.missing for source in sources):
        notes.append(f"{missing:,} values are missing.")
    sensors = [sensor for array in arrays for sensor in array.sensors]
    if len(set(sensors)) < len(sensors):
        notes.append("Arrays share sensor ids, and each got those readings; --array picks one.")
    for array in arrays:
        for name in array.settings.covariates:
            if name not in readings.heard:
                notes.append(
                    f'{array.name} has no readings of its covariate "{name}"; add their file.'
                )
    say_notes(notes)
