"""A table with a row for each sensor, under a header of dates."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..errors import quoted
from ..tables.clocks import Clock
from ..tables.headers import column, plain, usual_names
from ..tables.ids import Ids
from ..tables.marks import Units, bad_rows, unit_column
from ..tables.outline import Outline
from ..tables.quantities import row_filter
from ..tables.sheets import Sheet
from ..tables.table import Table
from ..text.notes import Alike
from ..text.numbers import meanings, quantity, says_no_value
from ..text.times import datetimes
from ..text.zones import zone_above, zone_in
from .faults import note_unused_options
from .naming import (
    Naming,
    chosen_naming,
    column_of_ids,
    identified,
)
from .stream import Readings, common
from .stretches import Entry


def with_dates_as_columns(sheet: Sheet, ids: Ids) -> Table | None:
    """The table, if its header is some labels and then dates, and has no dates under it."""
    for at, (line, cells) in enumerate(sheet.sample[:60]):
        last = max(index for index, cell in enumerate(cells) if cell)
        if not (last and _is_date(cells[last])) or _is_date(cells[0]):
            continue
        dated = frozenset(index for index, cell in enumerate(cells) if _is_date(cell))
        below = [row for _, row in sheet.sample[at + 1 : at + 60] if any(row[1:])]
        values = [row[index] for row in below for index in dated if index < len(row)]
        numbers = sum(
            bool(meanings(cell) or quantity(cell)) or says_no_value(cell) for cell in values
        )
        if (
            numbers > 0.8 * len(values)
            and all(len(row) <= len(cells) + 1 for row in below)
            and not any(_is_date(cell) for row in below for cell in row[: min(dated) + 1])
            and not any(
                plain(column(0, row[0]).name).partition(" ")[0] in usual_names("time")[0]
                for row in below
            )
            and (len(dated) > 1 or any(ids.only(row[0]) for row in below))
        ):
            columns = [column(index, cell) for index, cell in enumerate(cells)]
            return Table(sheet, Outline(columns, dated, line + 1, [cells]))
    return None


def read_dated(table: Table, ids: Ids) -> Readings:
    sheet, header = table.sheet, table.outline.first_line - 1
    dates = [one for one in table.columns if one.index in table.outline.figures]
    labels = [one for one in table.columns if one not in dates]
    if sheet.options.sensor:
        naming = chosen_naming(table, sheet.options.sensor, ids)
    else:
        naming = Naming(
            (column_of_ids(table, dates, ids) or table.named("sensor", dates) or labels[0],)
        )
    sensor, stated = naming.columns[0], unit_column(table, dates[0], naming.columns)
    labels = [one for one in labels if one not in (*naming.columns, stated)]
    sheet.note(f"the dates head the columns, and column {sensor} holds the sensors.")
    for other in (quoted(one.header) for one in labels if one.header):
        sheet.note(
            f"the column {other} has no date, and was left out.",
            Alike(other, "columns without a date were left out: {}.", 4),
        )
    note_unused_options(sheet, "time", "value")
    keeps = row_filter(table, labels, table.rows, naming.of)
    written = [table.outline.preamble[0][one.index] for one in dates]
    zone = zone_in(sensor.header) or zone_above(sheet.text_above(header))
    exact = bool(ids.known.intersection(table.sample(sensor)))
    units, is_bad = Units(sheet), bad_rows(table, dates[0], naming.columns)

    def one_pass() -> Iterator[Entry]:
        clock = Clock(table.decimals, sensor, lambda: written, zone)
        times = [clock.read(cell, header) for cell in written]
        spellings: dict[str, str] = {}
        for line, cells in table.rows():
            if keeps is None or keeps(cells):
                name = identified(sheet, naming.of(cells), line, ids, spellings, exact)
                own = (found[1] for one in dates if (found := quantity(cells[one.index])))
                units.state(name, stated and cells[stated.index], line)
                units.state(name, unit := next(own, None), line)
                bad = is_bad and is_bad(cells)
                for time, one in zip(times, dates, strict=True):
                    read = table.decimals.reader(replace(one, unit=unit))
                    yield header, time, name, math.nan if bad else read(cells[one.index], line)

    first = (quantity(cell) for cell in table.sample(dates[0]))
    return Readings(sheet, one_pass, common(found[1] for found in first if found), units)


def _is_date(cell: str) -> bool:
    return not cell.isdigit() and bool(datetimes(cell))
