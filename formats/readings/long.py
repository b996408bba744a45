"""A table with a row for each reading."""

import math
from collections.abc import Iterator
from functools import partial
from operator import itemgetter

from ..errors import quoted
from ..tables.decimals import NumberReader
from ..tables.headers import Column, plain
from ..tables.ids import Ids
from ..tables.marks import Units, bad_rows, unit_column
from ..tables.quantities import row_filter
from ..tables.table import Table
from ..tables.timing import Timing
from ..text.delimited import Row
from ..text.notes import Alike
from .faults import require_columns
from .naming import (
    Naming,
    identified,
)
from .stream import Readings, common
from .stretches import Entry

_MOST_REMEMBERED = 50_000


def read_long(
    table: Table,
    timing: Timing,
    naming: Naming,
    chosen: Column | None,
    taken: list[Column],
    ids: Ids,
) -> Readings:
    """`chosen` is the user's column of values, and `taken` are those that have a role."""
    sheet, labels = table.sheet, table.spare_words(taken)
    named = plain(sheet.options.field or "")
    field = next((c for c in table.spare_numbers(taken) if plain(c.name) == named != ""), None)
    value = chosen or field or _value_column(table, taken, labels)
    labels = [one for one in labels if one != value]
    timing = timing.of(value)
    needed = [*timing.taken, value, *naming.columns]
    for other in table.spare_numbers([*taken, value]):
        if plain(other.name) not in ("table", "start", "stop"):
            sheet.note(
                f"the values are those of column {value}; {quoted(other.header)} was left out.",
                Alike(quoted(other.header), "other columns of numbers were left out: {}.", 4),
            )

    def check(line: int, columns: list[Column]) -> None:
        require_columns(sheet, line, columns, needed)

    def rows() -> Iterator[Row]:
        return table.rows(timing.key, check)

    def wanted(cells: list[str]) -> str | None:
        return ids.only(naming.of(cells)) if ids.given else naming.of(cells)

    keeps = None if value == field else row_filter(table, labels, rows, wanted)
    units, stated, is_bad = Units(sheet), unit_column(table, value, taken), bad_rows(table, value)
    indices = [one.index for one in (*naming.columns, stated) if one]
    key_of = itemgetter(*indices) if indices else lambda cells: ""
    # Beside s1 itself, "s1 battery" is another sensor.
    exact = any(ids.known.intersection(table.sample(one)) for one in naming.columns[:1])
    exact = exact and len(naming.columns) == 1

    def one_pass() -> Iterator[Entry]:
        read_time, at = timing.reader(), value.index
        sensors: dict[object, tuple[str, NumberReader]] = {}
        spellings: dict[str, str] = {}
        for line, cells in rows():
            if keeps and not keeps(cells):
                continue
            if (key := key_of(cells)) not in sensors:
                name = identified(sheet, naming.of(cells), line, ids, spellings, exact)
                if len(sensors) > _MOST_REMEMBERED:
                    sensors.clear()
                if not ids.given or name in ids.known:
                    units.state(name, (stated and cells[stated.index]) or value.unit, line)
                sensors[key] = (
                    name,
                    table.decimals.reader(value, on_unit=partial(units.state, name)),
                )
            name, read = sensors[key]
            number = math.nan if is_bad and is_bad(cells) else read(cells[at], line)
            yield line, read_time(cells, line, name), name, number

    return Readings(sheet, one_pass, common(table.sample(stated)) if stated else value.unit, units)


def _value_column(table: Table, taken: list[Column], labels: list[Column]) -> Column:
    # InfluxDB's "_measurement" has a usual name of values, but holds words.
    named = table.named("value", [*taken, *labels])
    if named is None and (wordy := table.named("value", taken)):
        named = None if plain(wordy.name) == "measurement" else wordy
    numbered = [one for one in table.columns if one.header == "table"]
    return named or table.lone_number("value", [*taken, *numbered])
