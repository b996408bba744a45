"""A layout: each sensor's id, and its position if it has one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .errors import FormatError, quoted
from .export import unguarded
from .instruments import odisi
from .options import DEFAULTS, TableOptions
from .tables.columns import gather
from .tables.headers import SUMMARIES, plain, usual_names
from .tables.outline import is_figure
from .tables.sheets import FilePath, Sheet, open_sheet
from .text.delimited import SPACES

_IDS, _POSITIONS = (set[str]().union(*usual_names(role)) for role in ("sensor", "x"))


@dataclass(frozen=True)
class Layout:
    """The sensors of a layout file.

    Attributes:
        sensors: Their ids, in the file's order. No two are the same.
        positions: Shape (n,) on a line or (n, 2) on a surface, in the order of `sensors`. None if
            the file is a column of ids alone.
        length_unit: The unit of the positions, or None if the file states none.
        notes: What the reader assumed or left out, as sentences for the user.
    """

    sensors: tuple[str, ...]
    positions: NDArray[np.float64] | None
    length_unit: str | None
    notes: tuple[str, ...]


def read_layout(path: FilePath, options: TableOptions = DEFAULTS) -> Layout:
    """Read columns `sensor,x[,y]`, the column `sensor` alone, or the gauges of a Luna ODiSI export.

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
    try:
        return _placed(sheet)
    except FormatError as error:
        if options.x or options.y:
            raise
        # Spaces may have been taken for the delimiter, where they are part of the ids.
        whole = replace(options, delimiter="tab") if sheet.delimiter == SPACES else options
        if layout := _unplaced(open_sheet(path, whole)):
            return layout
        if not any(sum(map(bool, row)) > 1 and any(map(is_figure, row)) for _, row in sheet.sample):
            cure = 'For sensors without positions, give their ids alone, under the header "sensor".'
            raise FormatError(f"{error} {cure}") from None
        raise


def _placed(sheet: Sheet) -> Layout:
    columns = gather(sheet, {"sensor": (), "x": (), "y": ()}, text=("sensor",), optional=("y",))
    _check_ids(sheet, columns.texts["sensor"], columns.lines)
    length_unit = columns.units["x"] or columns.units.get("y")
    return Layout(columns.texts["sensor"], columns.positions, length_unit, columns.notes)


def _unplaced(sheet: Sheet) -> Layout | None:
    """None unless the header says that the table is ids, and nothing stands beside them."""
    names = {plain(sheet.options.sensor)} if sheet.options.sensor else _IDS
    rows = [(line, [cell for cell in cells if cell]) for line, cells in sheet.rows()]
    rows = [(line, cells) for line, cells in rows if not re.match(r"#(?!\d)|```", cells[0])]
    start = next((at for at, row in enumerate(rows) if names & set(map(plain, row[1]))), None)
    if start is None or any(len(cells) > 1 for _, cells in rows[start:]):
        return None
    ids = {line: unguarded(cells[0]) for line, cells in rows[start:] if cells != rows[start][1]}
    # "Sensors" may be the title of a table whose header, such as "id:x", could not be split.
    words = set(plain(next(iter(ids.values()), "")).split())
    if not ids or (words & names and words & _POSITIONS):
        return None
    _check_ids(sheet, list(ids.values()), list(ids))
    return Layout(tuple(ids.values()), None, None, tuple(sheet.notes))


def _check_ids(sheet: Sheet, sensors: Sequence[str], lines: Sequence[int]) -> None:
    seen: dict[str, int] = {}
    for sensor, line in zip(sensors, lines, strict=True):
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
