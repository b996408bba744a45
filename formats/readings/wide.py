"""A table with a column for each sensor."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from operator import itemgetter

from ..errors import quoted
from ..instruments import odisi
from ..tables.decimals import NumberReader
from ..tables.headers import Column, plain, usual_names
from ..tables.ids import Ids, headed, note_unused
from ..tables.marks import Units, bad_rows, unit_column
from ..tables.quantities import row_filter
from ..tables.table import Table
from ..tables.timing import Timing
from ..text.notes import Alike
from .faults import no_sensor, note_unused_options, require_columns
from .naming import (
    headed_columns,
)
from .stream import Readings, common
from .stretches import Entry

_Channel = tuple[str, int, NumberReader, Callable[[list[str], int], bool] | None]
"""A sensor, its column, its reader, and a check of the row's unit and quality if it has any."""


def read_wide(
    table: Table, timing: Timing, candidates: list[Column], ids: Ids, chosen: bool
) -> Readings:
    """The sensors are among `candidates`, which is the user's column of values if `chosen`."""
    sheet = table.sheet
    if not table.has_header:
        raise sheet.error(
            "there is no header to name the sensors. Add one: time, then each sensor's id. If "
            f"there is one, give {sheet.options.spell('header', 'LINE')}."
        )
    if not ids.given and not chosen:
        candidates = _measured(table, timing, candidates)
    columns = headed_columns(table, candidates, ids)
    if not columns:
        raise no_sensor(sheet, candidates, ids)
    used = {one.index for one in columns.values()}
    note_unused(sheet, candidates, [one for one in candidates if one.index in used])
    for one in table.spare_numbers({*timing.taken, *columns.values()}):
        if not one.header and not chosen:
            sheet.note(f"column {one} has no header, and was left out.")
    keeps = None
    if all(name in (one.name, one.header) for name, one in columns.items()):
        labels, first = table.spare_words([*timing.taken, *columns.values()]), next(iter(columns))
        if labels:
            keeps = row_filter(table, labels, lambda: table.rows(timing.key), lambda cells: first)
        else:
            note_unused_options(sheet, "field")
    for one in columns.values():
        timing.of(one).check([one])
    units = Units(sheet)

    def blocks_of(found: dict[str, Column], line: int) -> list[tuple[Timing, list[_Channel]]]:
        channels = [(timing.of(c), _channel(table, n, c, units, line)) for n, c in found.items()]
        return [(own, [c for _, c in group]) for own, group in groupby(channels, itemgetter(0))]

    first_blocks = blocks_of(columns, table.outline.first_line)

    def one_pass() -> Iterator[Entry]:
        clocks = {own: own.reader() for own in {timing, *timing.others.values()}}
        blocks = [(own, clocks[own], channels) for own, channels in first_blocks]

        def change(line: int, later: list[Column]) -> None:
            require_columns(sheet, line, later, [*timing.taken, *(candidates if chosen else [])])
            later = [
                one
                for one in later
                if one in candidates
                or (one.index >= len(table.columns) and one.header and not chosen)
            ]
            found = headed(sheet, later, ids, later)
            indices = {one.index for one in found.values()}
            note_unused(sheet, later, [one for one in later if one.index in indices])
            blocks[:] = [(own, clocks[own], channels) for own, channels in blocks_of(found, line)]

        for line, cells in table.rows(timing.key, change):
            if keeps and not keeps(cells):
                continue
            for own, read_time, channels in blocks:
                # Of series that stand side by side, one may end before the others.
                ended = timing.others and not any(cells[one.index] for one in own.columns)
                if ended and not any(cells[index] for _, index, _, _ in channels):
                    continue
                time = read_time(cells, line, "")
                for name, index, read, is_bad in channels:
                    bad = is_bad and is_bad(cells, line)
                    yield line, time, name, math.nan if bad else read(cells[index], line)

    return Readings(sheet, one_pass, common(one.unit for one in columns.values()), units)


def _measured(table: Table, timing: Timing, columns: list[Column]) -> list[Column]:
    """The columns that may be sensors, where no layout names them."""
    numbers = set(table.spare_numbers(timing.taken))
    columns = [c for c in columns if plain(c.name).partition(" ")[0] not in usual_names("time")[0]]
    found = [one for one in columns if one in numbers or (one.header and not table.sample(one))]
    if not found:
        raise table.unfilled("value")
    for other in (quoted(c.header) for c in table.spare_words(timing.taken) if c in columns):
        table.sheet.note(
            f"the column {other} does not hold numbers, and was left out.",
            Alike(other, "columns that do not hold numbers were left out: {}.", 4),
        )
    return found


def _channel(table: Table, name: str, value: Column, units: Units, line: int) -> _Channel:
    units.state(name, value.unit, line)
    stated, marked = None if value.unit else unit_column(table, value), bad_rows(table, value)

    def is_bad(cells: list[str], line: int) -> bool:
        if stated:
            units.state(name, cells[stated.index], line)
        return bool(marked and marked(cells))

    read = table.decimals.reader(value, on_unit=partial(units.state, name))
    return name, value.index, read, is_bad if stated or marked else None


def read_scans(export: odisi.Export, ids: Ids) -> Readings:
    sheet, columns = export.sheet, export.gauges()
    gauges = headed(sheet, columns, ids)
    if not gauges:
        raise no_sensor(sheet, columns, ids)
    note_unused(sheet, columns, gauges.values())
    note_unused_options(sheet, "time", "sensor", "value", "field")

    def one_pass() -> Iterator[Entry]:
        read_time = export.clock().read
        readers = [(name, at.index, export.decimals.reader(at)) for name, at in gauges.items()]
        for line, cells in export.rows():
            time = read_time(cells[0], line)
            for name, index, read in readers:
                yield line, time, name, read(cells[index], line)

    units = Units(sheet)
    for name in gauges:
        units.state(name, export.unit)
    return Readings(sheet, one_pass, export.unit, units)
