"""A layout: each sensor's id and position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .errors import quoted
from .instruments import odisi
from .options import DEFAULTS, TableOptions
from .tables.columns import gather
from .tables.headers import SUMMARIES, plain
from .tables.sheets import FilePath, open_sheet


@dataclass(frozen=True)
class Layout:
    """The sensors of a layout file.

    Attributes:
        sensors: Their ids, in the file's order. No two are the same.
        positions: Shape (n,) on a line or (n, 2) on a surface, in the order of `sensors`.
        length_unit: The unit of the positions, or None if the file states none.
        notes: What the reader assumed or left out, as sentences for the user.
    """

    sensors: tuple[str, ...]
    positions: NDArray[np.float64]
    length_unit: str | None
    notes: tuple[str, ...]


def read_layout(path: FilePath, options: TableOptions = DEFAULTS) -> Layout:
    """Read columns `sensor,x[,y]`, or the gauges of a Luna ODiSI export.

    Args:
        path: A delimited text file of at most 100 MB and 1,000,000 rows, or a workbook (xlsx, xls
            or ods).
        options: How to read the file; `sensor`, `x` and `y` choose its columns. Default: everything
            is detected from the file.

    Raises:
        FormatError: The file cannot be read or is ambiguous, an id or a position is missing, or an
            id is repeated.
    """
    sheet = open_sheet(path, options)
    if export := odisi.recognise(sheet):
        return Layout(export.sensors, export.positions(), export.length_unit, tuple(sheet.notes))
    columns = gather(sheet, {"sensor": (), "x": (), "y": ()}, text=("sensor",), optional=("y",))
    seen: dict[str, int] = {}
    for sensor, line in zip(columns.texts["sensor"], columns.lines, strict=True):
        if not sensor:
            raise sheet.error("the sensor has no id. Give it one, or delete the row.", line)
        if plain(sensor) in SUMMARIES:
            raise sheet.error(f"{quoted(sensor)} is a summary, not a sensor; delete it.", line)
        if seen.setdefault(sensor, line) != line:
            raise sheet.error(
                f"sensor {quoted(sensor)} is already on line {seen[sensor]}; "
                "give each sensor an id of its own.",
                line,
            )
    length_unit = columns.units["x"] or columns.units.get("y")
    return Layout(columns.texts["sensor"], columns.positions, length_unit, columns.notes)
