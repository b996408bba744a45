"""Read a survey that is saved as a grid of values, with one cell for each point."""

import math
from itertools import pairwise

import numpy as np

from ..text.delimited import SPACES, Row
from ..text.numbers import meanings, says_no_value
from ..text.positions import lengths, position
from .columns import Columns
from .coordinates import Floats
from .decimals import Decimals
from .headers import SUMMARIES, column, plain, usual_names
from .sheets import MAX_POINTS, Sheet


def read_grid(sheet: Sheet, spacing: tuple[float, ...]) -> Columns:
    """x runs down the rows and y across the columns; the first point is one step from the origin.

    Titles, labels and summaries are left out. Labels in uneven steps are the positions. A single
    row or column is a line.
    """
    rows, labelled, heads = _values_only(sheet)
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
    if labelled:
        sides = [cells[used[0] - 1] for _, cells in rows]
        x, y = _at_labels(sheet, (sides, heads[: len(used)]), (x, y), (down - 1, across - 1))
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


def _at_labels(
    sheet: Sheet,
    labels: tuple[list[str], list[str]],
    axes: tuple[Floats, Floats],
    indices: tuple[np.ndarray, np.ndarray],
) -> tuple[Floats, Floats]:
    """The labels as positions, where they are stations that the spacing cannot give."""
    found = list(axes)
    for at, (name, cells) in enumerate(zip(("rows", "columns"), labels, strict=True)):
        if _are_ordered(cells) and not _is_even(cells) and len(cells) > indices[at].max():
            found[at] = _numbers(cells)[indices[at]]
            sheet.note(
                f"the {name}' labels go in uneven steps, so they were taken as the positions, in "
                f"place of {sheet.options.spell('spacing', 'STEP')}."
            )
    return found[0], found[1]


def _values_only(sheet: Sheet) -> tuple[list[Row], bool, list[str]]:
    """The rows of values, whether their first column holds labels, and any labels above them."""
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
    rows = _without_summaries(sheet, rows[numeric[0] : numeric[-1] + 1], above)
    left = _left_edge(rows)
    side = [cells[left] for _, cells in rows]
    top = rows[0][1][left:]
    # An empty corner, or a word in it, leaves no doubt that the numbers beside it are stations.
    cornered = len(side) > 1 and not _is_number(top[0]) and not (top[0] and says_no_value(top[0]))
    both = all(
        _are_labels(cells[1:]) or (cornered and _are_ordered(cells[1:])) for cells in (top, side)
    )
    if both and not (_is_even(top) and _is_even(side)):
        return rows[1:], True, top[1:]
    headed = sum(map(bool, above[left + 1 :])) > 1
    if sheet.delimiter == SPACES and headed and len(above) == len(top) - 1:
        return rows, True, above
    labelled = _are_words(side) or (headed and (not above[left] or _are_stations(side)))
    for name, cells, long in (("column", side, len(top) > 1), ("row", top[labelled:], side[1:])):
        if long and _are_stations(cells) and not (labelled and name == "column"):
            sheet.note(
                f"the first {name} goes in even steps, but was read as values. If it holds "
                "labels, delete it."
            )
    return rows, len(top) > 1 and labelled, above[left + 1 :]


def _without_summaries(sheet: Sheet, rows: list[Row], above: list[str]) -> list[Row]:
    """Without last rows and columns that are named as summaries, or are the means of the others."""
    while len(rows) > 1 and _sums_up([cells for _, cells in rows]):
        sheet.note(f"line {rows[-1][0]} sums up the grid, and was left out.")
        rows = rows[:-1]
    while (width := max(len(cells) for _, cells in rows)) > 1:
        table = [(cells + [""] * width)[:width] for cells in (above, *(row for _, row in rows))]
        if not _sums_up([list(cells) for cells in zip(*table, strict=True)]):
            break
        sheet.note(f"column {width} sums up the grid, and was left out.")
        rows = [(line, cells[: width - 1]) for line, cells in rows]
    return rows


def _sums_up(lines: list[list[str]]) -> bool:
    """Whether the last of these rows or columns does. Their first may hold labels."""
    *others, last = lines
    if any(plain(column(0, cell).name) in SUMMARIES for cell in last[:2]):
        return True
    if not any(last) or len(others) < 3 or any(len(cells) != len(last) for cells in others):
        return False
    # Most grids have no summary, which their last cells show at little cost.
    ends = _numbers([cells[-1] for cells in (*others, last)]).tolist()
    *rest, end = [number for number in ends if math.isfinite(number)] or [0.0]
    near = any(abs(sum(part) / len(part) - end) <= 0.51 for part in (rest, rest[1:]) if part)
    return near and _are_means(last[2:], [cells[2:] for cells in others])


def _are_means(last: list[str], others: list[list[str]]) -> bool:
    own, table = _numbers(last), np.array([_numbers(cells) for cells in others])
    digits = max(
        (
            len(cell) - cell.replace(",", ".").find(".") - 1
            for cell in last
            if not cell.lstrip("-").isdigit()
        ),
        default=0,
    )
    for body in (table, table[1:]):
        known = np.isfinite(body)
        means = np.where(known, body, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        close = abs(means - own) <= 0.51 * 10.0**-digits
        # Values that scatter little would match their means by chance.
        chance = np.minimum(
            10.0**-digits / (np.where(known, abs(body - means), 0).mean(axis=0) + 1e-300), 1
        )
        if len(own) and close.all() and chance.prod() < 1e-4:
            return True
    return False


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
    return (len(cells) > 1 and _are_words(cells)) or _are_stations(cells)


def _is_number(cell: str) -> bool:
    return bool(meanings(cell))


def _numbers(cells: list[str]) -> Floats:
    """NaN for what is no number."""
    if cells and position(cells[0]) and all(found := [position(cell) for cell in cells]):
        return np.array(lengths([one for one in found if one])[0])
    numbers = (min(meanings(cell).values(), key=abs, default=math.nan) for cell in cells)
    return np.array([number if abs(number) < 1e100 else math.nan for number in numbers])


def _are_ordered(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    # The first few settle it for most rows of values.
    parts = (list(pairwise(_numbers(part).tolist())) for part in (filled[:4], filled))
    return len(filled) > 2 and all(
        all(a < b for a, b in pairs) or all(a > b for a, b in pairs) for pairs in parts
    )


def _even_steps(cells: list[str]) -> np.ndarray:
    """For each step between ordered numbers, whether it is the usual one."""
    if not (_are_ordered(cells) and all(cells)):
        return np.zeros(1, bool)
    steps = np.diff(_numbers(cells))
    return np.isclose(steps, np.sort(steps)[len(steps) // 2], rtol=0.05, atol=0)


def _is_even(cells: list[str]) -> bool:
    return bool(_even_steps(cells).all())


def _are_stations(cells: list[str]) -> bool:
    """Numbers in even steps, but for a first or a last one that the member's end may cut short."""
    even = _even_steps(cells)
    return bool(even.all() or (even.sum() >= 2 and even[1:-1].all()))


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
