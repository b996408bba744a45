"""Where a table starts among a sheet's titles, header, units and remarks."""

import re
from dataclasses import dataclass
from itertools import zip_longest

from ..text.delimited import SPACES, Row
from ..text.notes import Alike
from ..text.numbers import meanings, says_no_value
from ..text.positions import position
from ..text.times import datetimes
from .headers import Column, column, is_unit, plain
from .sheets import Sheet

_CLOCK = re.compile(r"\d{1,2}:\d\d\S*(?: [AP]M)?", re.IGNORECASE)


@dataclass(frozen=True)
class Outline:
    """A table's columns, and the line at which its data start.

    `figures` holds the indices of the columns of numbers or times. `preamble` holds the header and
    any row of units; it is empty if there is no header.
    """

    columns: list[Column]
    figures: frozenset[int]
    first_line: int
    preamble: list[list[str]]


def is_figure(cell: str) -> bool:
    return bool(meanings(cell) or datetimes(cell) or _CLOCK.fullmatch(cell) or position(cell))


def find_outline(sheet: Sheet, names: set[str]) -> Outline:
    """Find the header and the data. `names` are expected headers, to tell a header from a title."""
    rows = sheet.sample
    if rows[0][1][0] == "TOA5" and len(rows) >= 4:
        return _with_header(sheet, rows[1], rows[2][1], rows[:4], _figure_columns(rows[4:]))
    figures = _figure_columns(rows[len(rows) // 2 :]) | _figure_columns(rows)
    is_data = [_is_data(cells, figures) for _, cells in rows]
    # A header has most of the data below it: anything lower is a footer or a second table.
    middle = [at for at, data in enumerate(is_data) if data]
    above = rows[: middle[len(middle) // 2]] if middle else rows
    merits = [_merit(cells, figures, names) for _, cells in above]
    if not any(merits):
        starts = (line for line, cells in rows if any(map(is_figure, _cells_at(cells, figures))))
        first = next(starts, rows[0][0])
        width = max(len(cells) for line, cells in rows if line >= first)
        return Outline([column(index, "") for index in range(width)], figures, first, [])
    best = max(range(len(above)), key=lambda at: (merits[at], at))
    at = [cells for _, cells in rows].index(rows[best][1])
    if any(is_data[:at]):
        sheet.note(
            f"the table starts at line {rows[at][0]}; the figures above it were left out.",
            Alike(
                str(rows[at][0]), "the tables start at lines {}; the figures above were left out."
            ),
        )
    if at + 1 < len(rows) and _is_units(rows[at + 1][1], figures):
        return _with_header(sheet, rows[at], rows[at + 1][1], rows[at : at + 2], figures)
    return _with_header(sheet, rows[at], [], rows[at : at + 1], figures)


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
    if not known and (not all_words or _is_units(cells, figures)):
        return ()
    return int(all_words and len(words) >= len(figures)), known, len(filled)
