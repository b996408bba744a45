"""A survey: one value at each position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .errors import quoted
from .instruments import odisi
from .options import DEFAULTS, TableOptions
from .tables.columns import Columns, gather
from .tables.grids import read_grid
from .tables.sheets import FilePath, Sheet, open_sheet


@dataclass(frozen=True)
class Survey:
    """The values of a survey file, and their positions.

    Attributes:
        positions: Shape (n,) on a line or (n, 2) on a surface.
        values: Shape (n,). A missing value is NaN, and keeps its position.
        name: What was measured: the header of the values without its unit, or "value".
        unit: The unit of the values, from the options or else the file. None if neither has one.
        length_unit: The unit of the positions, likewise.
        groups: Each value's profile label, or None without the `group` option.
        lines: Each value's line in the file, or row in the sheet, counted from 1.
        notes: What the reader assumed or left out, as sentences for the user.
    """

    positions: NDArray[np.float64]
    values: NDArray[np.float64]
    name: str
    unit: str | None
    length_unit: str | None
    groups: tuple[str, ...] | None
    lines: tuple[int, ...]
    notes: tuple[str, ...]

    @property
    def missing(self) -> int:
        return int(np.isnan(self.values).sum())


def read_survey(path: FilePath, options: TableOptions = DEFAULTS) -> Survey:
    """Read columns `x[,y],value`, a grid of values, or one scan of a Luna ODiSI export.

    Args:
        path: A delimited text file of at most 100 MB and 1,000,000 rows, or a workbook (xlsx, xls
            or ods).
        options: How to read the file; `x`, `y`, `value` and `group` choose its columns. A grid
            needs `spacing`, and an ODiSI export with several scans needs `value`. Default:
            everything is detected from the file.

    Raises:
        FormatError: The file cannot be read or is ambiguous, a position is missing, or every value
            is missing.
    """
    sheet = open_sheet(path, options)
    columns: Columns
    if export := odisi.recognise(sheet):
        columns = export.scan()
    elif options.spacing:
        columns = read_grid(sheet, options.spacing)
    else:
        roles = {"x": (), "y": (), "value": ()}
        columns = gather(sheet, roles, text=("group",) if options.group else (), optional=("y",))
    if np.isnan(columns.numbers["value"]).all():
        raise sheet.error("every value is missing.")
    return Survey(
        columns.positions,
        columns.numbers["value"],
        columns.names["value"],
        _unit(sheet, columns.units["value"], "unit"),
        _unit(sheet, columns.units["x"] or columns.units.get("y"), "length_unit"),
        columns.texts.get("group"),
        columns.lines,
        tuple(sheet.notes),
    )


def _unit(sheet: Sheet, stated: str | None, key: str) -> str | None:
    given = vars(sheet.options)[key]
    if given and stated and given != stated:
        sheet.note(
            f"the file's unit is {quoted(stated)}; {sheet.options.spell(key, given)} changes the "
            "label and converts nothing."
        )
    return given or stated
