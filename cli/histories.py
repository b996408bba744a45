"""Files of readings as one history, for `replay`, `import` and `trend`."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

from ..formats.options import TableOptions
from ..formats.text.units import is_other_unit, is_same_unit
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
    from ..formats import read_history
    from ..monitoring.records.layouts import read_arrays

    chosen = site.array(array).name if array else None
    arrays = [one for one in read_arrays(site).values() if chosen in (None, one.name)]
    ids = [name for one in arrays for name in one.ids]
    return arrays, read_history(files, table, ids)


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
        if not any(source.missing for source in sources):
            raise UsageError(f"{names}: there are no readings in these files.")
        raise UsageError(f"{names}: every value is missing; choose their column with --value.")
    if not readings.count:
        raise UsageError(
            f"{names} has the sensors {unknown}, but the layout of {arrays[0].name} has "
            f"{', '.join(arrays[0].sensors[:3])}, …; use the same ids in both."
        )
    Readings.check_clocks(sources)
    for array in arrays:
        _check_units(files, sources, array)
    notes = list(Readings.notes_of(sources))
    units = sorted({source.unit for source in sources if source.unit})
    if not all(is_same_unit(units[0], unit) for unit in units):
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


def _check_units(
    files: Sequence[Path], sources: Sequence["Readings"], array: "WatchedArray"
) -> None:
    """Stop at a sensor whose unit differs between files, or is not that of its array."""
    settings = array.settings
    for sensor in array.enabled:
        stated = {
            source.units[sensor]: file
            for file, source in zip(files, sources, strict=True)
            if sensor in source.units
        }
        for (unit, file), (other, other_file) in combinations(stated.items(), 2):
            if is_other_unit(unit, other):
                raise UsageError(
                    f'{file} has {sensor} in "{unit}", but {other_file} has it in "{other}", and '
                    "nothing is converted. Write both in one unit."
                )
        for unit, file in stated.items():
            if is_other_unit(unit, array.unit_as_sent(sensor)):
                raise UsageError(
                    f'{file} has {sensor} in "{unit}", but the unit of {array.name} is '
                    f'"{settings.unit}". Correct the array\'s unit, or convert the readings with '
                    "a formula."
                )
