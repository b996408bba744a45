"""Tell which shape a file of readings has, and hand it to the reader of that shape."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import EmptyFile
from ..instruments import campbell, labview, odisi, solinst
from ..options import DEFAULTS, TableOptions
from ..tables.headers import Column
from ..tables.ids import Ids
from ..tables.marks import mark_columns
from ..tables.sheets import FilePath, Sheet, open_sheet
from ..tables.table import Table, open_table
from ..tables.timing import Timing, find_timing
from ..text.notes import Notes
from ..text.times import parse_time, time_zone
from .dated import read_dated, with_dates_as_columns
from .long import read_long
from .naming import (
    Naming,
    chosen_naming,
    column_of_ids,
    column_of_names,
    headed_columns,
    pair_of_columns,
    sensor_of_file,
)
from .stream import Readings
from .wide import read_scans, read_wide


def read_readings(
    path: FilePath, options: TableOptions = DEFAULTS, sensors: Collection[str] | None = None
) -> Readings:
    """Read `time,sensor,value`, a column or a row for each sensor, or a file of one sensor.

    These include the exports of InfluxDB, Grafana, Campbell, catman, LabVIEW, Solinst and Luna
    ODiSI. The columns are chosen now. Faults in the rows are raised when the result is iterated.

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
    sheet, ids = _opened(path, options, sensors), Ids(sensors)
    if export := odisi.recognise(sheet):
        return read_scans(export, ids)
    if table := with_dates_as_columns(sheet, ids):
        return read_dated(table, ids)
    names = [options.time, *(options.sensor or "").split(","), options.value, *(sensors or ())]
    return _read_table(open_table(sheet, [options.sensor, *names]), Path(path), ids)


def read_history(
    paths: Sequence[FilePath],
    options: TableOptions = DEFAULTS,
    sensors: Collection[str] | None = None,
) -> list[Readings]:
    """Read several files of one history. Among others, a file without rows gives only a note.

    Args:
        paths: The files, in any order.
        options: As for `read_readings`.
        sensors: As for `read_readings`.
    """
    files: list[Readings] = []
    for path in paths:
        try:
            files.append(read_readings(path, options, sensors))
        except EmptyFile:
            if len(paths) == 1:
                raise
            sheet = Sheet(str(path), options, lambda: iter(()), None, Notes())
            files.append(Readings(sheet, lambda: iter(()), None))
        files[-1]._may_be_empty = len(paths) > 1
    return files


def _opened(path: FilePath, options: TableOptions, sensors: Collection[str] | None) -> Sheet:
    """The file as an ordinary table, also where its logger wrote something else."""
    sheet = open_sheet(path, options, streamed=True)
    title = sheet.text_above(sheet.sample[0][0] + 1)[0]

    def whole(delimiter: str) -> Sheet:
        return open_sheet(path, replace(options, delimiter=delimiter, header=1), streamed=True)

    if sheet.delimiter and not options.header:
        if title.startswith(solinst.TITLE):
            return solinst.as_table(whole("space"))
        if title.startswith(labview.TITLE):
            tabbed = whole("tab")
            has_commas = "," in tabbed.sample[0][1][0]
            return labview.as_table(whole("comma") if has_commas else tabbed)
    return campbell.one_array(sheet, sensors) or sheet


def _read_table(table: Table, path: Path, ids: Ids) -> Readings:
    options = table.sheet.options
    time = table.chosen("time", options.time) if options.time else None
    naming = chosen_naming(table, options.sensor, ids) if options.sensor else None
    value = table.chosen("value", options.value) if options.value else None
    if not (table.has_header or time or naming or value) and _is_in_order(table, ids):
        table.sheet.note("there is no header, so the columns were read as time, sensor, value.")
        time, sensor, value = table.columns
        naming = Naming((sensor,))
    chosen = [*(naming.columns if naming else ()), *filter(None, [value])]
    timing = find_timing(table, time, chosen)
    taken = [*timing.taken, *chosen]
    candidates = [value] if value else [one for one in table.columns if one not in timing.taken]
    naming = naming or _naming(table, timing, path, taken, candidates, ids)
    if naming is None:
        return read_wide(table, timing, candidates, ids, value is not None)
    return read_long(table, timing, naming, value, [*taken, *naming.columns], ids)


def _naming(
    table: Table, timing: Timing, path: Path, taken: list[Column], headed: list[Column], ids: Ids
) -> Naming | None:
    """How the rows name their sensors, or None if the columns in `headed` do."""
    sensor = column_of_ids(table, taken, ids)
    if sensor is None and ids.given and headed_columns(table, headed, ids):
        return None
    # A column "Unit" that holds "U7" names a device.
    marks = [c for c in mark_columns(table) if not "".join(table.sample(c))[-1:].isdigit()]
    taken = [*taken, *(one for one in marks if one != sensor)]
    if pair := pair_of_columns(table, timing, taken, ids):
        return pair
    if sensor is None and (name := sensor_of_file(table, path, taken, ids)):
        return Naming((), name)
    sensor = sensor or column_of_names(table, timing, taken)
    return sensor and Naming((sensor,))


def _is_in_order(table: Table, ids: Ids) -> bool:
    """Whether a table without a header is time, sensor, value."""
    return len(table.columns) == 3 and (
        1 not in table.outline.figures
        or bool(ids.known.intersection(table.sample(table.columns[1])))
    )
