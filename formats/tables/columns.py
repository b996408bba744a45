"""Named columns of numbers and text, held in memory."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..errors import quoted
from ..export import unguarded
from ..options import DEFAULTS, TableOptions
from ..text.numbers import says_no_value
from .coordinates import (
    NO_COLUMN,
    check_unread,
    find_angles,
    find_x,
    flattened,
    from_degrees,
    further,
    note_angles,
    note_unused,
    read_positions,
)
from .headers import LENGTHS, Column
from .marks import Units, bad_rows, unit_column
from .sheets import FilePath, Sheet, open_sheet
from .table import Table, open_table

_COORDINATES = ("x", "y", "z")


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
    chosen_roles = [role for role, choice in choices.items() if choice]
    if sheet.options.degrees:
        for role, one in find_angles(table).items():
            choices[role] = choices.get(role) or str(one.index + 1)
    if choices.get("y") == NO_COLUMN:
        del roles["y"], choices["y"]
    columns = _assign(table, roles, choices, text, optional)
    if "x" in columns:
        check_unread(table, columns, chosen_roles)
    value, taken, units = columns.get("value"), columns.values(), Units(sheet)
    stated = value and unit_column(table, value, taken)
    is_bad = value and bad_rows(table, value, taken)
    readers = {
        role: table.decimals.reader(column)
        for role, column in columns.items()
        if role not in (*text, *_COORDINATES)
    }
    numbers: dict[str, list[float]] = {role: [] for role in readers}
    cells_of: dict[str, list[str]] = {role: [] for role in columns if role not in readers}
    lines: list[int] = []
    for line, cells in table.rows():
        if not any(cells[column.index] for column in columns.values()):
            continue
        for role, read in readers.items():
            bad = is_bad and role == "value" and is_bad(cells)
            numbers[role].append(np.nan if bad else read(cells[columns[role].index], line))
        if value and stated:
            units.state(value.name, cells[stated.index], line)
        for role, found in cells_of.items():
            found.append(cells[columns[role].index])
        lines.append(line)
    if not lines:
        raise sheet.error("there are no rows under the header.")
    if value and units.stated:
        columns["value"] = replace(value, unit=value.unit or units.stated[value.name])
    if "y" in optional and "y" in cells_of and all(map(says_no_value, cells_of["y"])):
        sheet.note(f"column {columns.pop('y')} is empty, so the points lie along a line.")
    placed = {role: columns[role] for role in _COORDINATES if role in columns and role not in text}
    axes, length_unit = _positions(table, placed, cells_of, lines, bool(choices.get("y")))
    if axes and not (length_unit or sheet.options.length_unit):
        cure = "Give --degrees if they are, or --length-unit m if they are not."
        otherwise = 'Write them as lengths, with the unit in the header, as in "x (m)".'
        note_angles(table, list(axes.values()), cure if "value" in roles else otherwise)
    kept = {role: one for role, one in columns.items() if role in axes or role not in placed}
    return Columns(
        axes | {role: np.array(found) for role, found in numbers.items()},
        {role: tuple(unguarded(str(c)) for c in cells_of[role]) for role in kept if role in text},
        {role: column.name or role for role, column in kept.items()},
        {role: length_unit if role in axes else column.unit for role, column in kept.items()},
        tuple(lines),
        tuple(sheet.notes),
    )


def _positions(
    table: Table,
    columns: dict[str, Column],
    cells: dict[str, list[str]],
    lines: list[int],
    y_chosen: bool,
) -> tuple[dict[str, NDArray[np.float64]], str | None]:
    """x and any y, and their unit."""
    read = {role: read_positions(table, one, cells[role], lines) for role, one in columns.items()}
    stated = {role: unit for role, (_, unit, _) in read.items() if unit}
    if len({unit.lower() for unit in stated.values()}) > 1 and not table.sheet.options.degrees:
        units = " and ".join(f"{role} in {quoted(unit)}" for role, unit in stated.items())
        raise table.sheet.error(f"{units.replace(' in', ' is in', 1)}; give both in one unit.")
    unit = next(filter(None, [*stated.values(), *(hint for _, _, hint in read.values())]), None)
    axes = {role: numbers for role, (numbers, _, _) in read.items()}
    if "x" not in axes:
        return axes, unit
    if table.sheet.options.degrees:
        angles = [axes[role] for role in "xy" if role in axes]
        return dict(zip("xy", from_degrees(table, angles), strict=True)), "m"
    named = "y" in columns and (y_chosen or columns["y"] not in further(table, ()))
    flat = flattened(table, list(columns.values()), list(axes.values()), not named)
    return dict(zip("xy", flat, strict=False)), unit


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
    for role in (role for role in roles if role not in columns):
        taken = list(columns.values())
        column = find_x(table, taken) if role == "x" and not roles[role] else None
        if column := column or table.named(role, taken, roles[role]):
            columns[role] = column
    if "y" in optional and "y" in roles and not (choices.get("x") and choices.get("y")):
        _take_further(table, columns, [r for r in roles if r not in (*columns, *optional, *text)])
    for role in roles:
        if role not in columns and role not in optional:
            required = roles.keys() - optional
            columns[role] = _take_what_is_left(table, columns, role, required, role in text)
    if "x" in columns and table.has_header:
        note_unused(table, columns)
    return columns


def _take_further(table: Table, columns: dict[str, Column], unfilled: list[str]) -> None:
    """An offset or a height is a coordinate, unless it is needed as what was measured."""
    for role in ("y", "z") if "x" in columns else ():
        taken = list(columns.values())
        if role not in columns and (found := further(table, taken)):
            taken.append(found[0])
            # What is measured may be spelt in a way that must be refused, or be missing.
            others = [c for c in table.columns if c.header and c not in taken]
            doubtful = [c for c in others if c.index not in table.outline.figures]
            doubtful = [c for c in doubtful if not "".join(table.sample(c))[:1].isalpha()]
            if len(table.spare_numbers(taken) + doubtful) < len(unfilled):
                return
            columns[role] = found[0]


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
