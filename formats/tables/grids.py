"""Read a survey that is saved as a grid of values, with one cell for each point."""

from itertools import pairwise

import numpy as np

from ..text.delimited import SPACES, Row
from ..text.numbers import meanings, says_no_value
from .columns import Columns
from .decimals import Decimals
from .headers import column, plain, usual_names
from .sheets import MAX_POINTS, Sheet


def read_grid(sheet: Sheet, spacing: tuple[float, ...]) -> Columns:
    """x runs down the rows and y across the columns; the first point is one step from the origin.

    Titles, and a row or column of labels, are left out. A single row or column is a line.
    """
    rows, labelled = _values_only(sheet)
    width = 1 + max(at for _, cells in rows for at, cell in enumerate(cells) if cell)
    if len(rows) * width > MAX_POINTS:
        raise sheet.error(f"the grid is over the limit of {MAX_POINTS:,} points; thin or split it.")
    _refuse_gaps(sheet, rows, width)
    used = range(_left_edge(rows) + labelled, width)
    decimals = Decimals(sheet, rows[0][0])
    readers = {index: decimals.reader(column(index, "")) for index in used}
    values = [read(cells[index], line) for line, cells in rows for index, read in readers.items()]
    down, across = np.indices((len(rows), len(used))).reshape(2, -1) + 1
    x = np.round(down * spacing[0], 12).astype(np.float64)
    y = np.round(across * spacing[-1], 12).astype(np.float64)
    numbers = {"x": x, "y": y} if min(len(rows), len(used)) > 1 else {"x": x if rows[1:] else y}
    sheet.note(
        f"read as a grid of {len(rows)} rows by {len(used)} columns"
        + (", after a first column of labels." if labelled else ".")
    )
    return Columns(
        numbers | {"value": np.array(values)},
        {},
        {"value": "value"},
        {"x": None, "value": None},
        tuple(line for line, _ in rows for _ in used),
        tuple(sheet.notes),
    )


def _values_only(sheet: Sheet) -> tuple[list[Row], bool]:
    """The rows of values, and whether their first column holds labels."""
    rows = list(sheet.rows())
    numeric = [at for at, (_, cells) in enumerate(rows) if _mostly_numbers(cells)]
    if not numeric:
        raise sheet.error("there is no grid of numbers.")
    above = rows[numeric[0] - 1][1] if numeric[0] else []
    if any(plain(column(0, cell).name) in usual_names("x")[0] for cell in above[:-1]):
        raise sheet.error(
            "this is a table of positions and values, not a grid; leave out "
            f"{sheet.options.spell('spacing', 'STEP')}."
        )
    if below := rows[numeric[-1] + 1 :]:
        sheet.note(f"the rows from line {below[0][0]} on hold no values and were left out.")
    rows = rows[numeric[0] : numeric[-1] + 1]
    left = _left_edge(rows)
    side = [cells[left] for _, cells in rows]
    top = rows[0][1][left:]
    if _are_labels(top[1:]) and _are_labels(side[1:]) and not (_is_even(top) and _is_even(side)):
        return rows[1:], True
    headed = sum(map(bool, above[left + 1 :])) > 1
    if sheet.delimiter == SPACES and headed and len(above) == len(top) - 1:
        return rows, True
    labelled = _are_words(side) or (headed and (not above[left] or _is_even(side)))
    if not labelled and len(top) > 1 and _is_even(side):
        sheet.note(
            "the first column goes in even steps, but was read as values. If it holds "
            "labels, delete it."
        )
    return rows, len(top) > 1 and labelled


def _left_edge(rows: list[Row]) -> int:
    return min(next(at for at, cell in enumerate(cells) if cell) for _, cells in rows)


def _mostly_numbers(cells: list[str]) -> bool:
    """True also of a row that is all NAN, which keeps its place in the grid."""
    filled = [cell for cell in cells if cell]
    words = [cell for cell in filled if not (meanings(cell) or says_no_value(cell))]
    return 2 * len(words) < len(filled)


def _are_words(cells: list[str]) -> bool:
    return not any(meanings(cell) or says_no_value(cell) for cell in cells)


def _are_labels(cells: list[str]) -> bool:
    cells = [cell for cell in cells if cell]
    return (len(cells) > 1 and _are_words(cells)) or _is_even(cells)


def _is_even(cells: list[str]) -> bool:
    """Whether these are numbers in even steps, as the stations of a grid are."""
    found = [meanings(cell) for cell in cells]
    numbers = [min(meaning.values(), key=abs, default=np.nan) for meaning in found]
    if len(cells) < 3 or not (np.abs(numbers) < 1e100).all():
        return False
    steps = np.diff(numbers)
    return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.05, atol=0))


def _refuse_gaps(sheet: Sheet, rows: list[Row], width: int) -> None:
    """Refuse blank rows and short rows: skipping them could shift the values' positions."""
    steps = [(line, line - previous) for (previous, _), (line, _) in pairwise(rows)]
    for line, step in steps:
        if step != min(step for _, step in steps[:3]):
            raise sheet.error(
                "a blank row lies above this one, inside the grid. Fill it with NAN if it was not "
                "measured, or else delete it.",
                line,
            )
    for line, cells in rows:
        if len(cells) < width:
            raise sheet.error(
                f"the row has {len(cells)} of {width} values. Write NAN for each missing one.", line
            )
