"""Where a table starts among a sheet's titles, header, units and remarks."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate, takewhile, zip_longest

from ..text.delimited import SPACES, Row
from ..text.notes import Alike
from ..text.numbers import is_known_unit, meanings, quantity, says_no_value
from ..text.positions import position
from ..text.times import datetimes
from .headers import Column, column, is_unit, plain, usual_names
from .sheets import Sheet

_CLOCK = re.compile(r"\d{1,2}:\d\d\S*(?: [AP]M)?", re.IGNORECASE)
_SIMPLE = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")  # most cells, and quick to tell
_TIMES = usual_names("time")[0] | usual_names("date")[0] | {"year", "jahr", "annee"}
_MOST_DESCRIPTIONS = 50


@dataclass(frozen=True)
class Outline:
    """A table's columns, and the line at which its data start.

    `figures` holds the indices of the columns of numbers or times. `preamble` holds the header and
    the rows that describe its columns; it is empty if there is no header. `end` is the line of a
    second table's header, if there is one in the sheet's sample.
    """

    columns: list[Column]
    figures: frozenset[int]
    first_line: int
    preamble: list[list[str]]
    end: int | None = None


def is_figure(cell: str) -> bool:
    if _SIMPLE.fullmatch(cell):
        return True
    return bool(
        meanings(cell)
        or datetimes(cell)
        or quantity(cell)
        or _CLOCK.fullmatch(cell)
        or position(cell)
    )


def find_outline(sheet: Sheet, names: set[str]) -> Outline:
    """Find the header and the data. `names` are expected headers, to tell a header from a title."""
    rows = sheet.sample
    if rows[0][1][0] == "TOA5" and len(rows) >= 4:
        return _with_header(sheet, rows[1], rows[2][1], rows[:4], _figure_columns(rows[4:]))
    starts = _table_starts(rows, names)
    first = next((at for at in starts if not _holds_remarks(rows[at + 1 : at + 3])), None)
    if first and first != starts[0]:
        sheet.note(f"the table at line {rows[starts[0]][0]} holds no numbers, and was left out.")
        rows, starts = rows[first:], [at - first for at in starts if at >= first]
    second = next((at for at in starts if rows[at][1] != rows[starts[0]][1]), None)
    outline = _outline(sheet, rows[:second], names, starts[0] + 1 if starts else 0)
    data = [cells for line, cells in rows[:second] if line >= outline.first_line]
    columns = [_with_unit_of_cells(one, data) for one in outline.columns]
    return replace(outline, columns=columns, end=rows[second][0] if second else None)


def _holds_remarks(rows: list[Row]) -> bool:
    """Whether the rows are times and words alone, as in a logger's list of events."""
    return not any(
        meanings(cell) or quantity(cell) or says_no_value(cell) or is_unit(cell)
        for _, cells in rows
        for cell in cells
    )


def _outline(sheet: Sheet, rows: list[Row], names: set[str], start: int) -> Outline:
    """The first `start` rows are known to be no data."""
    uncommented = [row for row in rows[start:] if not _is_comment(row[1])] or rows
    figures = _figure_columns(uncommented[len(uncommented) // 2 :]) | _figure_columns(uncommented)
    # A short table may be outvoted by its preamble.
    last = _figure_columns(uncommented[-2:])
    if len(figures) < 2 <= len(last) and all(_is_data(row[1], last) for row in uncommented[-2:]):
        figures = last
    at = _header(sheet, rows, figures, names)
    if at is None:
        starts = (
            line for line, cells in uncommented if any(map(is_figure, _cells_at(cells, figures)))
        )
        first = sheet.options.header or next(starts, rows[0][0])
        width = max(len(cells) for line, cells in rows if line >= first)
        return Outline([column(index, "") for index in range(width)], figures, first, [])
    below = _descriptions(rows[at + 1 : at + 1 + _MOST_DESCRIPTIONS], figures)
    units = next((cells for _, cells in below if _is_units(cells, figures)), [])
    line, header = rows[at]
    stacked = _stacked(header, below[0][1], figures) if below else None
    if others := [line for line, cells in below[bool(stacked) :] if cells is not units]:
        sheet.note(
            f"the rows under the header, down to line {others[-1]}, were read as describing the "
            "columns, and not as values."
        )
    if not stacked and at:
        stacked = _stacked(rows[at - 1][1], header, figures, fewest=2)
    return _with_header(sheet, (line, stacked or header), units, [rows[at], *below], figures)


def _stacked(
    upper: list[str], lower: list[str], figures: frozenset[int], fewest: int = 1
) -> list[str] | None:
    """One header from two rows, if each sensor in the upper one spans its channels in the lower.

    A title also spans the columns under it, so `fewest` sensors must have a channel in common.
    """
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    spans = list(accumulate((top for top, _ in pairs), lambda left, top: top or left))
    both = [at for at, (_, low) in enumerate(pairs) if at in figures and spans[at] and low]
    shared = Counter(spans[at] for at in both)
    names = {at: f"{spans[at]} {lower[at]}" for at in both if shared[spans[at]] > 1}
    channels = Counter(lower[at] for at in names)
    if max(channels.values(), default=0) < fewest or len(set(names.values())) < len(names):
        return None
    if any(is_unit(cell) or is_figure(cell) or "=" in cell for cell in (*shared, *channels)):
        return None
    return [
        names.get(at) or (fewest > 1 and low) or top or low for at, (top, low) in enumerate(pairs)
    ]


def _header(sheet: Sheet, rows: list[Row], figures: frozenset[int], names: set[str]) -> int | None:
    """Which of the rows is the header, if any."""
    is_data = [_is_data(cells, figures) and not _is_comment(cells) for _, cells in rows]
    if sheet.options.header:
        return None if is_data[0] else 0
    # A header has most of the data below it: anything lower is a footer or a second table.
    middle = [at for at, data in enumerate(is_data) if data]
    middle = [at for at in middle if len(rows[at][1]) > max(figures)] or middle
    above = rows[: middle[len(middle) // 2]] if middle else rows
    width = len(rows[middle[-1]][1]) if middle else 0
    merits = [
        _merit(cells, figures, names) if _may_head(cells, width) else () for _, cells in above
    ]
    if not any(merits):
        return None
    # Of rows that are alike otherwise, the one over a row of units is the header.
    has_units = [_is_units(cells, figures) for _, cells in rows[1 : len(above) + 1]] + [False]
    best = max(range(len(above)), key=lambda at: (merits[at], has_units[at], at))
    at = [cells for _, cells in rows].index(rows[best][1])
    if any(is_data[:at]):
        sheet.note(
            f"the table starts at line {rows[at][0]}; the figures above it were left out.",
            Alike(
                str(rows[at][0]), "the tables start at lines {}; the figures above were left out."
            ),
        )
    return at


def _is_comment(cells: list[str]) -> bool:
    """`#3` may be an id, and `#N/A` is a missing value."""
    return cells[0][:1] == "#" and not cells[0][1:2].isdigit() and not says_no_value(cells[0])


def _may_head(cells: list[str], width: int) -> bool:
    """A comment is the header only if it is as wide as the data, and is no `key = value`."""
    if not _is_comment(cells) or (cells[0] == "#" and len(cells) == width) or not width:
        return cells[1:2] != ["="]
    return "=" not in "".join(cells[:2]) and abs(len(cells) - width) <= 1


def _table_starts(rows: list[Row], names: set[str]) -> list[int]:
    """The rows that head a table of times: one of their cells says so, and figures follow."""
    likely: dict[int, bool] = {}
    for at, (_, cells) in enumerate(rows[:-1]):
        if len(cells) < 2 or _is_comment(cells) or any(map(is_figure, cells)):
            continue
        named = [plain(column(0, cell).name) for cell in cells]
        times = [index for index, name in enumerate(named) if name.partition(" ")[0] in _TIMES]
        under = (below for _, below in rows[at + 1 : at + 4] if not _is_units(below, frozenset()))
        timed = (
            len(below) >= len(cells) and any(is_figure(below[index]) for index in times)
            for below in under
        )
        if count := sum(takewhile(bool, timed)):
            expected = (name in names for index, name in enumerate(named) if index not in times)
            likely[at] = count > 1 or (any(expected) and sum(map(is_figure, rows[at + 1][1])) > 1)
    # With one row under it, it may be a list of settings, unless another header resembles it.
    return [
        at
        for at in likely
        if likely[at]
        or any(len({*rows[at][1]} & {*rows[other][1]} - {""}) > 1 for other in likely.keys() - {at})
    ]


def _descriptions(rows: list[Row], figures: frozenset[int]) -> list[Row]:
    """The rows between the header and the data: units, ranges, settings such as `dt = 5 ms`."""
    count = 0
    for _, cells in rows:
        filled = _cells_at(cells, figures)
        wordy = len(filled) > 1 and not any(map(is_figure, filled)) and not _is_comment(cells)
        if not (wordy or _is_units(cells, figures)):
            break
        count += 1
    if any("=" in cell for _, cells in rows[:count] for cell in cells):
        # Among settings some are plain numbers, so they run on to the blank line that ends them.
        gaps = (at for at in range(count, len(rows)) if rows[at][0] > rows[at - 1][0] + 1)
        end = next(gaps, count)
        count = end if not _is_data(rows[end - 1][1], figures) else count
    return rows[:count]


def _with_unit_of_cells(one: Column, data: list[list[str]]) -> Column:
    cells = [cells[one.index] for cells in data if one.index < len(cells)]
    units = {found[1] for cell in cells if not cell[-1:].isdigit() and (found := quantity(cell))}
    if not units or is_known_unit(one.unit or ""):
        return one
    return replace(one, unit=units.pop() if len(units) == 1 else None)


def _with_header(
    sheet: Sheet, header: Row, units: list[str], preamble: list[Row], figures: frozenset[int]
) -> Outline:
    cells = _uncommented(sheet, header[1])
    named = enumerate(zip_longest(cells, units[: len(cells)], fillvalue=""))
    columns = [column(index, cell, unit) for index, (cell, unit) in named]
    return Outline(columns, figures, preamble[-1][0] + 1, [cells for _, cells in preamble])


def _uncommented(sheet: Sheet, cells: list[str]) -> list[str]:
    """The header without the `#` that numpy and gnuplot write in front of it."""
    if cells[0] == "#" and sheet.delimiter == SPACES and len(cells) > len(sheet.sample[-1][1]):
        return cells[1:]
    return [cells[0].removeprefix("#").strip() or cells[0], *cells[1:]]


def _figure_columns(rows: list[Row]) -> frozenset[int]:
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    votes = ([is_figure(cell) for cell in cells if not says_no_value(cell)] for cells in columns)
    return frozenset(
        index for index, vote in enumerate(votes) if any(vote) and 2 * sum(vote) >= len(vote)
    )


def _cells_at(cells: list[str], figures: frozenset[int]) -> list[str]:
    return [cell for at, cell in enumerate(cells) if at in figures and not says_no_value(cell)]


def _is_data(cells: list[str], figures: frozenset[int]) -> bool:
    filled = _cells_at(cells, figures)
    return bool(filled) and all(map(is_figure, filled))


def _is_units(cells: list[str], figures: frozenset[int]) -> bool:
    labels = [cell for at, cell in enumerate(cells) if cell and at not in figures]
    return any(map(is_unit, cells)) and all(map(is_unit, labels)) and not any(map(is_figure, cells))


def _merit(cells: list[str], figures: frozenset[int], names: set[str]) -> tuple[int, ...]:
    """How much a row looks like the header; empty if it cannot be."""
    filled = _cells_at(cells, figures) if figures else cells
    words = [cell for cell in filled if not is_figure(cell)]
    if not words or (sum(map(bool, cells)) < 2 and len(cells) + len(figures) > 2):
        return ()
    known = sum(plain(column(0, cell).name) in names for cell in cells if cell)
    all_words = len(words) == len(filled)
    settings = 2 * sum("=" in cell and "{" not in cell for cell in words) > len(words)
    if not known and (not all_words or settings or _is_units(cells, figures)):
        return ()
    return int(all_words and len(words) >= len(figures)), known, len(filled)
