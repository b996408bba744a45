"""Named columns of numbers and text, held in memory."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import quoted
from ..export import unguarded
from ..options import DEFAULTS, TableOptions
from .headers import LENGTHS, Column, plain
from .sheets import FilePath, Sheet, open_sheet
from .table import Table, open_table

_COORDINATES = ("x", "y")
_DEGREES = {"lat", "latitude", "lon", "long", "lng", "longitude"}


@dataclass(frozen=True)
class Columns:
    """The columns that `read_columns` found.

    Each mapping is keyed by role. An optional role that the file lacks is left out.

    Attributes:
        numbers: The columns of numbers, each of shape (n,). A missing number is NaN.
        texts: The columns that were read as text.
        names: Each column's header without its unit, or the role if it has no header.
        units: Each column's unit, or None if the file states none.
        lines: Each row's line in the file, or row in the sheet, counted from 1.
        notes: What the reader assumed or left out, as sentences for the user.
    """

    numbers: dict[str, NDArray[np.float64]]
    texts: dict[str, tuple[str, ...]]
    names: dict[str, str]
    units: dict[str, str | None]
    lines: tuple[int, ...]
    notes: tuple[str, ...]

    @property
    def positions(self) -> NDArray[np.float64]:
        """Shape (n,), or (n, 2) where there is a y."""
        x, y = self.numbers["x"], self.numbers.get("y")
        return x if y is None else np.column_stack([x, y])


def read_columns(
    path: FilePath,
    roles: Mapping[str, Sequence[str]],
    options: TableOptions = DEFAULTS,
    *,
    chosen: Mapping[str, str | None] | None = None,
    text: Collection[str] = (),
    optional: Collection[str] = (),
) -> Columns:
    """Read one column for each role, such as "x", "depth" or "value".

    If just one required role matches no header, it takes the only column of numbers left. Missing
    numbers are NaN, but a missing x or y is a FormatError.

    Args:
        path: A delimited text file of at most 100 MB and 1,000,000 rows, or a workbook (xlsx, xls
            or ods).
        roles: For each role, the headers to accept besides its own name and its usual names, as in
            `{"x": (), "depth": ("z",)}`. A file without a header is read in this order.
        options: How to read the file. Its `x`, `y`, `value`, `sensor`, `time` and `group` choose
            the columns of those roles. Default: everything is detected from the file.
        chosen: For any role, its column by header or by number from "1". It overrides `options`.
            Default: no column is chosen here.
        text: The roles to read as text. They need not be in `roles`. Default: all are numbers.
        optional: The roles that the file may lack. Default: all are required.
    """
    return gather(open_sheet(path, options), roles, chosen=chosen, text=text, optional=optional)


def gather(
    sheet: Sheet,
    roles: Mapping[str, Sequence[str]],
    *,
    chosen: Mapping[str, str | None] | None = None,
    text: Collection[str] = (),
    optional: Collection[str] = (),
) -> Columns:
    roles = {**roles, **{role: () for role in text if role not in roles}}
    choices = {role: (chosen or {}).get(role) or vars(sheet.options).get(role) for role in roles}
    others = [name for names in roles.values() for name in names]
    table = open_table(sheet, [*roles, *others, *choices.values()])
    columns = _assign(table, roles, choices, text, optional)
    readers = {
        role: table.decimals.reader(column, measured=role not in _COORDINATES)
        for role, column in columns.items()
        if role not in text
    }
    numbers: dict[str, list[float]] = {role: [] for role in readers}
    texts: dict[str, list[str]] = {role: [] for role in columns if role in text}
    lines: list[int] = []
    for line, cells in table.rows():
        if not any(cells[column.index] for column in columns.values()):
            continue
        for role, read in readers.items():
            numbers[role].append(read(cells[columns[role].index], line))
        for role, found in texts.items():
            found.append(unguarded(str(cells[columns[role].index])))
        lines.append(line)
    if not lines:
        raise sheet.error("there are no rows under the header.")
    arrays = {role: np.array(found) for role, found in numbers.items()}
    if "y" in optional and "y" in arrays and np.isnan(arrays["y"]).all():
        sheet.note(f"column {columns.pop('y')} is empty, so the points lie along a line.")
        del arrays["y"]
    _check_coordinates(sheet, columns, arrays, lines)
    return Columns(
        arrays,
        {role: tuple(found) for role, found in texts.items()},
        {role: column.name or role for role, column in columns.items()},
        {role: column.unit for role, column in columns.items()},
        tuple(lines),
        tuple(sheet.notes),
    )


def _assign(
    table: Table,
    roles: Mapping[str, Sequence[str]],
    choices: Mapping[str, str | None],
    text: Collection[str],
    optional: Collection[str],
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for role, choice in choices.items():
        if choice:
            column = table.chosen(role, choice)
            if twin := next((other for other in columns if columns[other] == column), None):
                raise table.sheet.error(f"column {column} cannot be both {twin} and {role}.")
            columns[role] = column
    if not table.has_header and not columns:
        return _in_order(table, list(roles), optional)
    for role in roles:
        if role not in columns and (column := table.named(role, columns.values(), roles[role])):
            columns[role] = column
    if "x" in roles and "x" not in columns:
        _find_x(table, columns)
    for role in roles:
        if role not in columns and role not in optional:
            required = roles.keys() - optional
            columns[role] = _take_what_is_left(table, columns, role, required, role in text)
    if "y" in roles and "y" not in columns and "group" not in columns:
        _note_possible_y(table, columns)
    return columns


def _in_order(table: Table, roles: list[str], optional: Collection[str]) -> dict[str, Column]:
    filled = [column for column in table.columns if table.sample(column)]
    if len(filled) != len(roles):
        roles = [role for role in roles if role not in optional]
    spell = table.sheet.options.spell
    if len(filled) != len(roles):
        raise table.sheet.error(
            f"there is no header to say what the {len(filled)} column(s) hold. Add one "
            f"({', '.join(roles)}), or choose by number, as in {spell(roles[0], '1')}."
            + (_grid_hint(table) if "value" in roles else "")
        )
    table.sheet.note(f"there is no header, so the columns were read as {', '.join(roles)}.")
    return dict(zip(roles, filled, strict=True))


def _find_x(table: Table, columns: dict[str, Column]) -> None:
    if any(plain(column.name) in _DEGREES for column in table.columns):
        raise table.sheet.error(
            "latitude and longitude are angles; give positions as lengths, in columns x and y."
        )
    if column := table.starting_with("x", columns.values()):
        columns["x"] = column


def _take_what_is_left(
    table: Table, columns: dict[str, Column], role: str, required: set[str], is_text: bool
) -> Column:
    taken = list(columns.values())
    if is_text:
        words = table.spare_words(taken)
        if len(words) != 1:
            raise table.unfilled(role, words)
        return words[0]
    if role == "value" and len(table.columns) == 2 and "y" in columns and not table.sheet.options.y:
        table.sheet.note("the only columns are x and y, so y was read as the value.")
        return columns.pop("y")
    if required - columns.keys() == {role}:
        return table.lone_number(role, taken)
    spare = table.spare_numbers(taken)
    # Of "Depth (m)" and "Potential (mV)", only one can be a position.
    lengths = [column for column in spare if column.unit in LENGTHS]
    if role == "x" and len(spare) > 1 == len(lengths) and all(column.unit for column in spare):
        table.sheet.note(f"column {lengths[0]}, the only length, was read as x.")
        return lengths[0]
    grid = role == "x" and "value" in required and len(spare) > 3
    raise table.unfilled(role, spare, _grid_hint(table) if grid else "")


def _grid_hint(table: Table) -> str:
    return f" If it is a grid of values, give {table.sheet.options.spell('spacing', 'STEP')}."


def _note_possible_y(table: Table, columns: dict[str, Column]) -> None:
    along = table.sample(columns["x"]) if "x" in columns else []
    if len(set(along)) < len(along) and (spare := table.spare_numbers(columns.values())):
        table.sheet.note(
            f"positions repeat, and column {spare[0]} was not used. If it is a surface's y, "
            f"give {table.sheet.options.spell('y', str(spare[0].index + 1))}."
        )


def _check_coordinates(
    sheet: Sheet,
    columns: dict[str, Column],
    arrays: dict[str, NDArray[np.float64]],
    lines: list[int],
) -> None:
    for role in _COORDINATES:
        if role in arrays and np.isnan(arrays[role]).any():
            raise sheet.error(
                "the position is missing. Fill it in, or delete the row.",
                lines[int(np.isnan(arrays[role]).argmax())],
                str(columns[role]),
            )
    if "x" in columns and "y" in columns:
        along, across = columns["x"].unit, columns["y"].unit
        if along and across and along.lower() != across.lower():
            raise sheet.error(
                f"x is in {quoted(along)} and y in {quoted(across)}; give both in one unit."
            )
