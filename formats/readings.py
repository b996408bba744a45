"""A readings file, long or wide, streamed so that memory does not grow with its length."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .errors import FormatError, listed, quoted
from .export import unguarded
from .instruments import odisi
from .options import DEFAULTS, TableOptions
from .tables.clocks import Clock
from .tables.decimals import NumberReader
from .tables.headers import Column, column, plain, usual_names
from .tables.ids import Ids, headed, note_match, note_unused, words
from .tables.outline import Outline
from .tables.quantities import row_filter
from .tables.sheets import FilePath, Sheet, open_sheet
from .tables.table import Table, open_table
from .tables.timing import TimeReader, Timing, find_timing
from .text.delimited import Row
from .text.notes import Alike, Notes
from .text.numbers import meanings, quantity, says_no_value
from .text.times import datetimes, parse_time, time_zone
from .text.zones import zone_above, zone_in


class Reading(NamedTuple):
    """One value from one sensor.

    Attributes:
        time: Seconds since 1970, UTC.
        sensor: The sensor's id.
        value: The number, in the sensor's own unit and before any calibration.
    """

    time: float
    sensor: str
    value: float


_MOST_REMEMBERED = 50_000
_Pass = Callable[[], Iterator[Reading]]


class Readings:
    """The readings of a file, from `read_readings`. Iterate to get them in the file's order.

    Each iteration starts again from the first row, and raises FormatError at a faulty one.

    Attributes:
        unit: The unit of the values, or None if the file states none or its columns differ.
        units: The unit that the file states for each sensor that has one. Complete only after a
            full iteration.
        missing: How many missing values were skipped. Complete only after a full iteration.
        notes: What the reader assumed or left out. Complete only after a full iteration.
    """

    def __init__(
        self, sheet: Sheet, one_pass: _Pass, unit: str | None, units: dict[str, str]
    ) -> None:
        self._sheet, self._one_pass = sheet, one_pass
        self.unit, self.units = unit, units
        self.missing = 0

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._sheet.notes)

    def __iter__(self) -> Iterator[Reading]:
        self.missing, reading = 0, None
        for reading in self._one_pass():
            if math.isnan(reading.value):
                self.missing += 1
            else:
                yield reading
        if reading is None:
            raise self._sheet.error("there are no readings under the header.")

    @staticmethod
    def notes_of(files: Iterable["Readings"]) -> tuple[str, ...]:
        """The notes of several files, with those that say the same folded into one.

        Args:
            files: Results of `read_readings`, each after a full iteration.
        """
        notes = Notes()
        for file in files:
            notes.update(file._sheet.notes)
        return tuple(notes)


def read_readings(
    path: FilePath, options: TableOptions = DEFAULTS, sensors: Collection[str] | None = None
) -> Readings:
    """Read `time,sensor,value`, a column or a row for each sensor, or a file of one sensor.

    These include the exports of InfluxDB, Grafana, Campbell TOA5, catman and Luna ODiSI.
    The columns are chosen now. Faults in the rows are raised when the result is iterated.

    Args:
        path: A delimited text file of any length, plain or compressed with gzip, or a workbook
            (xlsx, xls or ods). Text is streamed; a workbook is held in memory.
        options: How to read the file; `time`, `sensor` and `value` choose its columns. Default:
            everything is detected from the file.
        sensors: The ids to expect, usually a layout's. If the file has a column for each sensor,
            only these columns are read. If it has a column of ids, they help to find that column,
            and no row is left out. An id is also found in another case, inside a longer name, or
            in the name of the file. Default: every sensor in the file.
    """
    if options.timezone:
        time_zone(options.timezone)
    if options.start:
        parse_time(options.start)
    sheet = open_sheet(path, options, streamed=True)
    ids = Ids(sensors)
    if export := odisi.recognise(sheet):
        return _scans(export, ids)
    if table := _with_dates_as_columns(sheet, ids):
        return _row_for_each_sensor(table, ids)
    table = open_table(sheet, [options.time, options.sensor, options.value, *(sensors or ())])
    chosen = {
        role: table.chosen(role, choice)
        for role in ("time", "sensor", "value")
        if (choice := vars(options)[role])
    }
    if not table.has_header and not chosen and len(table.columns) == 3:
        chosen = _in_order(table, ids)
    time = chosen.pop("time", None)
    timing = find_timing(table, time, [*chosen.values()])
    taken = [*timing.taken, *chosen.values()]
    others = [one for one in table.columns if one not in timing.taken]
    candidates = [chosen["value"]] if "value" in chosen else others
    sensor = chosen.get("sensor") or _column_of_ids(table, taken, ids)
    if sensor is None and not (ids.given and _headed(table, candidates, ids)):
        sensor = _sensor_of_file(table, Path(path), taken, ids) or _column_of_names(
            table, timing, taken
        )
    if sensor is None:
        return _wide(table, timing, candidates, ids, "value" in chosen)
    taken += [sensor] if isinstance(sensor, Column) else []
    return _long(table, timing, sensor, chosen.get("value"), taken, ids)


def _scans(export: odisi.Export, ids: Ids) -> Readings:
    sheet, columns = export.sheet, export.gauges()
    gauges = headed(sheet, columns, ids)
    if not gauges:
        raise _no_sensor(sheet, columns, ids)
    note_unused(sheet, columns, gauges.values())
    _note_unused_options(sheet, "time", "sensor", "value", "field")

    def one_pass() -> Iterator[Reading]:
        read_time = export.clock().read
        readers = [(name, at.index, export.decimals.reader(at)) for name, at in gauges.items()]
        for line, cells in export.rows():
            time = read_time(cells[0], line)
            for name, index, read in readers:
                yield Reading(time, name, read(cells[index], line))

    return Readings(
        sheet, one_pass, export.unit, dict.fromkeys(gauges, export.unit) if export.unit else {}
    )


def _long(
    table: Table,
    timing: Timing,
    sensor: Column | str,
    chosen: Column | None,
    taken: list[Column],
    ids: Ids,
) -> Readings:
    """A row for each reading. `sensor` is the column of ids, or the id of the whole file."""
    sheet, labels = table.sheet, table.spare_words(taken)
    field = next(
        (one for one in table.spare_numbers(taken) if one.name == sheet.options.field), None
    )
    value = chosen or field or _value_column(table, taken, labels)
    labels = [one for one in labels if one != value]
    needed = [*timing.taken, value, *([sensor] if isinstance(sensor, Column) else [])]
    for other in table.spare_numbers([*taken, value]):
        if plain(other.name) not in ("table", "start", "stop"):
            sheet.note(
                f"the values are those of column {value}; {quoted(other.header)} was left out.",
                Alike(quoted(other.header), "other columns of numbers were left out: {}.", 4),
            )

    def check(line: int, columns: list[Column]) -> None:
        _require(sheet, line, columns, needed)

    def rows() -> Iterator[Row]:
        return table.rows(timing.key, check)

    def name_of(cells: list[str]) -> str:
        return unguarded(str(cells[sensor.index])) if isinstance(sensor, Column) else sensor

    def wanted(cells: list[str]) -> str | None:
        return ids.only(name_of(cells)) if ids.given else name_of(cells)

    keeps = None if value == field else row_filter(table, labels, rows, wanted)
    index = sensor.index if isinstance(sensor, Column) else None
    # Beside s1 itself, "s1 battery" is another sensor.
    exact = isinstance(sensor, Column) and bool(ids.known.intersection(table.sample(sensor)))
    units: dict[str, str] = {}

    def one_pass() -> Iterator[Reading]:
        read_time, at = timing.reader(), value.index
        sensors: dict[str, tuple[str, NumberReader]] = {}
        spellings: dict[str, str] = {}
        for line, cells in rows():
            if keeps and not keeps(cells):
                continue
            cell = "" if index is None else cells[index]
            if cell not in sensors:
                name = _identified(sheet, name_of(cells), line, ids, spellings, exact)
                if len(sensors) > _MOST_REMEMBERED:
                    sensors.clear()
                if value.unit:
                    units[name] = value.unit
                sensors[cell] = name, table.decimals.reader(value)
            name, read = sensors[cell]
            yield Reading(read_time(cells, line, name), name, read(cells[at], line))

    return Readings(sheet, one_pass, value.unit, units)


def _value_column(table: Table, taken: list[Column], labels: list[Column]) -> Column:
    # InfluxDB's "_measurement" has a usual name of values, but holds words.
    named = table.named("value", [*taken, *labels])
    if named is None and (wordy := table.named("value", taken)):
        named = None if plain(wordy.name) == "measurement" else wordy
    numbered = [one for one in table.columns if one.header == "table"]
    return named or table.lone_number("value", [*taken, *numbered])


def _identified(
    sheet: Sheet, text: str, line: int, ids: Ids, spellings: dict[str, str], exact: bool
) -> str:
    """The id that a cell stands for, or else its text. `spellings` keeps the cell of each id."""
    if not text:
        raise sheet.error("the sensor is missing. Fill it in, or delete the row.", line)
    name = ids.only(text)
    if name is None or (exact and words(name) != words(text)):
        return text
    if words(spellings.setdefault(name, text)) != words(text):
        raise sheet.error(
            f"both {quoted(spellings[name])} and {quoted(text)} fit the sensor {quoted(name)}. "
            "Export only one of them, or write the whole name in the layout.",
            line,
        )
    if name != text:
        note_match(sheet, text, name)
    return name


def _wide(
    table: Table, timing: Timing, candidates: list[Column], ids: Ids, chosen: bool
) -> Readings:
    """A column for each sensor."""
    sheet = table.sheet
    if not table.has_header:
        raise sheet.error(
            "there is no header to name the sensors. Add one: time, then each sensor's id. If "
            f"there is one, give {sheet.options.spell('header', 'LINE')}."
        )
    if not ids.given and not chosen:
        numbers = set(table.spare_numbers(timing.taken))
        candidates = [
            one
            for one in candidates
            if (one in numbers or (one.header and not table.sample(one)))
            and plain(one.name).partition(" ")[0] not in usual_names("time")[0]
        ]
        if not candidates:
            raise table.unfilled("value")
    columns = _headed(table, candidates, ids)
    if not columns:
        raise _no_sensor(sheet, candidates, ids)
    used = {one.index for one in columns.values()}
    note_unused(sheet, candidates, [one for one in candidates if one.index in used])
    keeps = None
    if all(name in (one.name, one.header) for name, one in columns.items()):
        labels, first = table.spare_words([*timing.taken, *columns.values()]), next(iter(columns))
        if labels:
            keeps = row_filter(table, labels, lambda: table.rows(timing.key), lambda cells: first)
        else:
            _note_unused_options(sheet, "field")
    timing.check(columns.values())
    units = {name: one.unit for name, one in columns.items()}

    def one_pass() -> Iterator[Reading]:
        read_time: TimeReader = timing.reader()
        readers = [(name, at.index, table.decimals.reader(at)) for name, at in columns.items()]

        def change(line: int, later: list[Column]) -> None:
            _require(sheet, line, later, [*timing.taken, *(candidates if chosen else [])])
            later = [
                one
                for one in later
                if one in candidates
                or (one.index >= len(table.columns) and one.header and not chosen)
            ]
            found = headed(sheet, later, ids, later)
            indices = {one.index for one in found.values()}
            note_unused(sheet, later, [one for one in later if one.index in indices])
            for name, one in found.items():
                if units.setdefault(name, one.unit) != one.unit:
                    raise sheet.error(
                        f"this table has {quoted(name)} in another unit than the one above it. "
                        "Write both in one unit.",
                        line,
                    )
            readers[:] = [(name, at.index, table.decimals.reader(at)) for name, at in found.items()]

        for line, cells in table.rows(timing.key, change):
            if keeps and not keeps(cells):
                continue
            time = read_time(cells, line, "")
            for name, index, read in readers:
                yield Reading(time, name, read(cells[index], line))

    return Readings(
        sheet,
        one_pass,
        _common(units.values()),
        {name: unit for name, unit in units.items() if unit},
    )


def _with_dates_as_columns(sheet: Sheet, ids: Ids) -> Table | None:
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


def _row_for_each_sensor(table: Table, ids: Ids) -> Readings:
    sheet, header = table.sheet, table.outline.first_line - 1
    dates = [one for one in table.columns if one.index in table.outline.figures]
    labels = [one for one in table.columns if one not in dates]
    if sheet.options.sensor:
        sensor = table.chosen("sensor", sheet.options.sensor)
    else:
        sensor = _column_of_ids(table, dates, ids) or table.named("sensor", dates) or labels[0]
    labels = [one for one in labels if one != sensor]
    sheet.note(f"the dates head the columns, and column {sensor} holds the sensors.")
    for other in (quoted(one.header) for one in labels if one.header):
        sheet.note(
            f"the column {other} has no date, and was left out.",
            Alike(other, "columns without a date were left out: {}.", 4),
        )
    _note_unused_options(sheet, "time", "value")
    keeps = row_filter(table, labels, table.rows, lambda cells: cells[sensor.index])
    written = [table.outline.preamble[0][one.index] for one in dates]
    zone = zone_in(sensor.header) or zone_above(sheet.text_above(header))
    exact = bool(ids.known.intersection(table.sample(sensor)))
    of_sensor: dict[str, str] = {}

    def one_pass() -> Iterator[Reading]:
        clock = Clock(table.decimals, sensor, lambda: written, zone)
        times = [clock.read(cell, header) for cell in written]
        spellings: dict[str, str] = {}
        for line, cells in table.rows():
            if keeps is None or keeps(cells):
                text = unguarded(str(cells[sensor.index]))
                name = _identified(sheet, text, line, ids, spellings, exact)
                units = (found[1] for one in dates if (found := quantity(cells[one.index])))
                if unit := next(units, None):
                    of_sensor[name] = unit
                for time, one in zip(times, dates, strict=True):
                    read = table.decimals.reader(replace(one, unit=unit))
                    yield Reading(time, name, read(cells[one.index], line))

    stated = (quantity(cell) for cell in table.sample(dates[0]))
    return Readings(sheet, one_pass, _common(found[1] for found in stated if found), of_sensor)


def _is_date(cell: str) -> bool:
    return not cell.isdigit() and bool(datetimes(cell))


def _in_order(table: Table, ids: Ids) -> dict[str, Column]:
    time, sensor, value = table.columns
    if sensor.index in table.outline.figures and not ids.known.intersection(table.sample(sensor)):
        return {}
    table.sheet.note("there is no header, so the columns were read as time, sensor, value.")
    return {"time": time, "sensor": sensor, "value": value}


def _headed(table: Table, columns: list[Column], ids: Ids) -> dict[str, Column]:
    wordy = set(table.spare_words(()))
    return headed(table.sheet, columns, ids, [one for one in columns if one not in wordy])


def _column_of_ids(table: Table, taken: list[Column], ids: Ids) -> Column | None:
    """The column that holds ids of the layout, if one does."""
    if not ids.known:
        return None
    texts = table.spare_words(taken)
    holding = [one for one in texts if ids.known.intersection(table.sample(one))]
    if len(holding) == 1:
        return holding[0]
    titled = [one for one in table.columns if ids.known & {one.name, one.header}]
    if not titled and not holding:
        holding = [one for one in texts if any(map(ids.only, set(table.sample(one))))]
        if len(holding) == 1 and all(map(ids.only, table.sample(holding[0])[:1])):
            return holding[0]
    named = table.named("sensor", [*taken, *titled])
    return named if named and any(map(ids.only, table.sample(named))) else None


def _column_of_names(table: Table, timing: Timing, taken: list[Column]) -> Column | None:
    """The column of sensors where no id shows it, or None if each sensor has a column."""
    if named := table.named("sensor", taken):
        return named
    texts = table.spare_words(taken)
    moments = list(zip(*map(table.sample, timing.columns), strict=False))
    has_value = table.named("value", [*taken, *texts]) is not None
    if texts and (has_value or table.sheet.options.value or len(set(moments)) < len(moments)):
        if len(texts) > 1:
            raise table.unfilled("sensor", texts)
        return texts[0]
    if has_value:
        raise FormatError(f"{table.unfilled('sensor')} Name a file of one sensor after its id.")
    return None


def _sensor_of_file(table: Table, path: Path, taken: list[Column], ids: Ids) -> str | None:
    """The id in the file's name, unless a column names the sensors."""
    stem = Path(path.name.removesuffix(".gz")).stem
    name = ids.only(stem)
    if name is None:
        return None
    named = table.named("sensor", taken)
    cells = table.sample(named) if named else []
    counts_rows = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    # In "s1-s9.csv", a column "s9" is another sensor.
    others = (one.name for one in table.columns if any(map(str.isdigit, one.name)))
    if not counts_rows or any(other.casefold() in words(stem) for other in others):
        return None
    table.sheet.note(
        f"the sensor {name} was taken from the name of the file.",
        Alike(name, "the sensors {} were taken from the names of the files.", 4),
    )
    return name


def _require(sheet: Sheet, line: int, columns: list[Column], needed: list[Column]) -> None:
    if lacking := [one.header for one in needed if one not in columns]:
        raise sheet.error(
            f"another table starts here, without the column {listed(lacking)}. Save each table "
            "in a file of its own, and give all the files.",
            line,
        )


def _no_sensor(sheet: Sheet, columns: list[Column], ids: Ids) -> FormatError:
    spell = sheet.options.spell
    having = f" and {quoted(sheet.options.field)}" if sheet.options.field else ""
    return sheet.error(
        f"no column is headed with a sensor of the layout{having}. The columns are "
        f"{listed(c.header for c in columns)}; the sensors are {listed(sorted(ids.known))}"
        f". If one column holds the ids, give {spell('sensor', 'COLUMN')}. If the header is on "
        f"another line, give {spell('header', 'LINE')}. Name a file of one sensor after its id."
    )


def _note_unused_options(sheet: Sheet, *keys: str) -> None:
    for key in keys:
        if given := vars(sheet.options)[key]:
            sheet.note(f"{sheet.options.spell(key, given)} does not apply to this file.")


def _common(units: Iterable[str | None]) -> str | None:
    found = set(units)
    return found.pop() if len(found) == 1 else None
