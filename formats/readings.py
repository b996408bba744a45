"""A readings file, long or wide, streamed so that memory does not grow with its length."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from .errors import listed, quoted
from .export import unguarded
from .instruments import odisi
from .options import DEFAULTS, TableOptions
from .tables.clocks import Clock
from .tables.decimals import Decimals
from .tables.headers import Column, plain, usual_names
from .tables.sheets import FilePath, Sheet, open_sheet
from .tables.table import Table, open_table
from .text.delimited import Row
from .text.notes import Alike, Notes
from .text.times import datetimes, parse_time, time_zone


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


_Pass = Callable[[], Iterator[Reading]]
_TimeCell = Callable[[list[str]], str]


class Readings:
    """The readings of a file, from `read_readings`. Iterate to get them in the file's order.

    Each iteration starts again from the first row, and raises FormatError at a faulty one.

    Attributes:
        unit: The unit of the values, or None if the file states none or its columns differ.
        missing: How many missing values were skipped. Complete only after a full iteration.
        notes: What the reader assumed or left out. Complete only after a full iteration.
    """

    def __init__(self, sheet: Sheet, one_pass: _Pass, unit: str | None) -> None:
        self._sheet, self._one_pass = sheet, one_pass
        self.unit = unit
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
    """Read `time,sensor,value`, a column for each sensor, Campbell TOA5 or Luna ODiSI.

    The columns are chosen now. Faults in the rows are raised when the result is iterated.

    Args:
        path: A delimited text file of any length, or a workbook (xlsx, xls or ods). Text is
            streamed; a workbook is held in memory.
        options: How to read the file; `time`, `sensor` and `value` choose its columns. Default:
            everything is detected from the file.
        sensors: The ids to expect, usually a layout's. If the file has a column for each sensor,
            only these columns are read. If it has a column of ids, they help to find that column,
            and no row is left out. Default: every sensor in the file.
    """
    if options.timezone:
        time_zone(options.timezone)
    if options.start:
        parse_time(options.start)
    sheet = open_sheet(path, options, streamed=True)
    if export := odisi.recognise(sheet):
        gauges = _wanted(sheet, export.gauges(), sensors)
        scans = _wide(export.rows, export.decimals, export.clock, lambda cells: cells[0], gauges)
        return Readings(sheet, scans, export.unit)
    table = open_table(sheet, [options.time, options.sensor, options.value, *(sensors or ())])
    chosen = {
        role: table.chosen(role, choice)
        for role in ("time", "sensor", "value")
        if (choice := vars(options)[role])
    }
    if not table.has_header and not chosen and len(table.columns) == 3:
        chosen = _in_order(table, sensors)
    times = _time_columns(table, chosen)

    def time_cell(cells: list[str]) -> str:
        if len(times) == 1:
            return cells[times[0].index]
        return f"{cells[times[0].index].removesuffix('T00:00:00')} {cells[times[1].index]}".strip()

    def clock() -> Clock:
        return Clock(table.decimals, times[-1], lambda: (time_cell(row[1]) for row in table.rows()))

    taken = [*times, *chosen.values()]
    if sensor := chosen.get("sensor") or _sensor_column(table, times, taken, sensors):
        taken.append(sensor)
        value = chosen.get("value") or table.named("value", taken)
        value = value or table.lone_number("value", taken)
        return Readings(sheet, _long(table, clock, time_cell, sensor, value), value.unit)
    columns = _sensor_headers(table, times, chosen.get("value"), sensors)
    units = {column.unit for column in columns.values()}
    rows = _wide(table.rows, table.decimals, clock, time_cell, columns)
    return Readings(sheet, rows, units.pop() if len(units) == 1 else None)


def _long(
    table: Table, clock: Callable[[], Clock], time_cell: _TimeCell, sensor: Column, value: Column
) -> _Pass:
    def one_pass() -> Iterator[Reading]:
        read_time, read_value = clock().read, table.decimals.reader(value)
        for line, cells in table.rows():
            name = unguarded(str(cells[sensor.index]))
            if not name:
                raise table.sheet.error(
                    "the sensor is missing. Fill it in, or delete the row.", line, str(sensor)
                )
            time = read_time(time_cell(cells), line, name)
            yield Reading(time, name, read_value(cells[value.index], line))

    return one_pass


def _wide(
    rows: Callable[[], Iterable[Row]],
    decimals: Decimals,
    clock: Callable[[], Clock],
    time_cell: _TimeCell,
    columns: dict[str, Column],
) -> _Pass:
    def one_pass() -> Iterator[Reading]:
        read_time = clock().read
        readers = [(name, at.index, decimals.reader(at)) for name, at in columns.items()]
        for line, cells in rows():
            time = read_time(time_cell(cells), line)
            for name, index, read in readers:
                yield Reading(time, name, read(cells[index], line))

    return one_pass


def _in_order(table: Table, sensors: Collection[str] | None) -> dict[str, Column]:
    time, sensor, value = table.columns
    if sensor.index in table.outline.figures and not set(table.sample(sensor)) & {*(sensors or ())}:
        return {}
    table.sheet.note("there is no header, so the columns were read as time, sensor, value.")
    return {"time": time, "sensor": sensor, "value": value}


def _time_columns(table: Table, chosen: dict[str, Column]) -> list[Column]:
    """The column of times, or the column of dates and that of the time of day."""
    taken = list(chosen.values())
    dated = [
        column
        for column in table.columns
        if column not in taken and any(map(datetimes, table.sample(column)[:3]))
    ]
    time = chosen.get("time") or table.named("time", taken) or table.starting_with("time", taken)
    if time and time not in dated and dated and "time" not in chosen and len(time.name) < 3:
        time = None  # beside a column of dates, "T" is a temperature
    if time is None:
        if len(dated) != 1:
            raise table.unfilled("time", dated)
        time = dated[0]
    clocks = [column for column in table.columns if _holds_times_of_day(table, column)]
    if time in clocks and len(dated) == 1:
        return [dated[0], time]
    if len(clocks) == 1 and time != clocks[0] and ":" not in "".join(table.sample(time)):
        return [time, clocks[0]]
    return [time]


def _holds_times_of_day(table: Table, column: Column) -> bool:
    return column.index in table.outline.figures and any(
        ":" in cell[:3] for cell in table.sample(column)[:3]
    )


def _sensor_column(
    table: Table, times: list[Column], taken: list[Column], sensors: Collection[str] | None
) -> Column | None:
    """The column of sensor ids, or None if the file has a column for each sensor."""
    known, words = set(sensors or ()), table.spare_words(taken)
    holding = [column for column in words if known.intersection(table.sample(column))]
    if len(holding) == 1:
        return holding[0]
    headed = [column for column in table.columns if known & {column.name, column.header}]
    if named := table.named("sensor", [*taken, *headed]):
        return named if not headed or known.intersection(table.sample(named)) else None
    if headed:
        return None
    moments = list(zip(*map(table.sample, times), strict=False))
    has_value = table.named("value", taken) is not None
    if words and (has_value or table.sheet.options.value or len(set(moments)) < len(moments)):
        if len(words) > 1:
            raise table.unfilled("sensor", words)
        return words[0]
    if has_value:
        raise table.unfilled("sensor")
    return None


def _sensor_headers(
    table: Table, times: list[Column], only: Column | None, sensors: Collection[str] | None
) -> dict[str, Column]:
    """The sensors' columns of a wide file."""
    if not table.has_header:
        raise table.sheet.error(
            "there is no header to name the sensors. Add one: time, then each sensor's id."
        )
    if only or sensors is not None:
        others = [column for column in table.columns if column not in times]
        return _wanted(table.sheet, [only] if only else others, sensors)
    clocks = usual_names("time")[0]
    numbers = set(table.spare_numbers(times))
    columns = [
        column
        for column in table.columns
        if (column in numbers or (column.header and not table.sample(column)))
        and plain(column.name).partition(" ")[0] not in clocks
    ]
    if not columns:
        raise table.unfilled("value")
    return _wanted(table.sheet, columns, None)


def _wanted(
    sheet: Sheet, columns: list[Column], sensors: Collection[str] | None
) -> dict[str, Column]:
    known = set(sensors or ())
    found: dict[str, Column] = {}
    for column in columns:
        name = column.header if column.header in known else column.name
        if sensors is not None and name not in known:
            continue
        if not name or name in found:
            fault = f"has the name of column {found[name].index + 1}" if name else "has no header"
            raise sheet.error(f"column {column} {fault}; head each with its sensor's id.")
        found[name] = column
    if not found:
        raise sheet.error(
            "no column is headed with a sensor of the layout. The columns are "
            f"{listed(c.header for c in columns)}; the sensors are {listed(sorted(known))}"
            f". If one column holds the ids, give {sheet.options.spell('sensor', 'COLUMN')}."
        )
    used = set(found.values())
    for other in (quoted(one.header) for one in columns if one.header and one not in used):
        sheet.note(
            f"the column {other} is not in a layout, and was left out.",
            Alike(other, "columns that are not in a layout were left out: {}.", 4),
        )
    return found
