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
    """`positions` has shape (n,) or (n, 2). A missing value is NaN, and keeps its position."""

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
    """Read columns `x[,y],value`, a grid of values, or one scan of a Luna ODiSI export."""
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
