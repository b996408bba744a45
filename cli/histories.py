"""Files of readings as one history, for `replay`, `import` and `trend`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..formats.options import TableOptions
from .tables import say_notes
from .terminal import UsageError

if TYPE_CHECKING:
    from ..config import Site
    from ..formats import Readings
    from ..monitoring.records.array import WatchedArray
    from ..monitoring.running.gathering import Gathered
    from ..monitoring.running.windows import SortedReadings


def open_files(
    site: "Site", array: str | None, files: Sequence[Path], table: TableOptions
) -> tuple[list["WatchedArray"], list["Readings"]]:
    """The chosen array, or else all of them, and each file's readings of their ids."""
    from ..formats import read_readings
    from ..monitoring.records.layouts import read_arrays

    chosen = site.array(array).name if array else None
    arrays = [one for one in read_arrays(site).values() if chosen in (None, one.name)]
    ids = [name for one in arrays for name in one.ids]
    return arrays, [read_readings(file, table, ids) for file in files]


def say_what_was_read(
    files: Sequence[Path],
    sources: Sequence["Readings"],
    arrays: Sequence["WatchedArray"],
    readings: "SortedReadings | Gathered",
) -> None:
    """Tell what was assumed or left out, and stop if nothing is left."""
    from ..formats import Readings

    names, unknown = ", ".join(map(str, files)), ", ".join(readings.unknown)
    if not readings.count and not unknown:
        raise UsageError(f"{names}: every value is missing; choose their column with --value.")
    if not readings.count:
        raise UsageError(
            f"{names} has the sensors {unknown}, but the layout of {arrays[0].name} has "
            f"{', '.join(arrays[0].sensors[:3])}, …; use the same ids in both."
        )
    notes = list(Readings.notes_of(sources))
    if len(units := sorted({source.unit for source in sources if source.unit})) > 1:
        notes.append(f"The files are in different units ({', '.join(units)}); none is converted.")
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
    lacking = [one for one in arrays if set(one.covariates).difference(readings.heard)]
    if lacking:
        named = dict.fromkeys(name for one in lacking for name in one.covariates)
        unheard = [f'"{name}"' for name in named if name not in readings.heard]
        has, its = ("has", "its") if len(lacking) == 1 else ("have", "their")
        notes.append(
            f"{', '.join(one.name for one in lacking)} {has} no readings of {its} "
            f"covariate{'s' * (len(unheard) > 1)} {', '.join(unheard)}; add their file."
        )
    say_notes(notes)
