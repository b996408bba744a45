"""Read a column of times. The file's other dates decide what `01/02/2026` means."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta, tzinfo
from functools import cached_property, lru_cache

from ..errors import FormatError, quoted
from ..options import DateOrder
from ..text.numbers import meanings
from ..text.times import datetimes, from_epoch, parse_time, time_zone
from .decimals import Decimals
from .headers import DURATIONS, Column
from .sheets import Sheet

_SPREADSHEET_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100


class Clock:
    """Reads a column's times once, in the order of the rows.

    `cells` gives the whole column, from which the order of day and month is worked out.
    """

    def __init__(
        self,
        decimals: Decimals,
        column: Column,
        cells: Callable[[], Iterable[str]],
        zone: str | None = None,
    ) -> None:
        self._sheet: Sheet = decimals.sheet
        self._column, self._cells = column, cells
        self._zone_name = zone or _zone_in(column) or self._sheet.options.timezone
        self._number = decimals.reader(column, measured=False)
        self._candidates = lru_cache(maxsize=1024)(self._instants)
        self._line = 0
        self._in_repeated_hour: dict[str, float] = {}

    def read(self, cell: str, line: int, sensor: str = "") -> float:
        self._line = line
        first, second = self._candidates(cell)
        if first == second:
            return first
        # This hour occurs twice, as summer time ends. The order of the rows tells which is meant.
        previous = self._in_repeated_hour.get(sensor, -float("inf"))
        time = second if first <= previous <= second else first
        self._in_repeated_hour[sensor] = time
        self._sheet.note("the hour that repeats when clocks go back was read in the rows' order.")
        return time

    def _instants(self, cell: str) -> tuple[float, float]:
        if found := datetimes(cell):
            return self._placed(self._choose(cell, found), cell)
        if not meanings(cell):
            raise self._error(
                f"{quoted(cell)} is not a date and time; write it as 2026-03-01 10:00:00."
                if cell
                else "the time is missing. Fill it in, or delete the row."
            )
        count = self._number(cell, self._line)
        unit = DURATIONS.get(self._column.unit or "")
        if (time := from_epoch(count * unit, "s") if unit else from_epoch(count)) is not None:
            return time, time
        if unit or self._sheet.options.start:
            time = self._start + count * (unit or 1.0)
            if abs(time) < 1e11:
                return time, time
        elif _SPREADSHEET_DAYS[0] <= count < _SPREADSHEET_DAYS[1]:
            self._sheet.note("the times were read as a spreadsheet's count of days since 1900.")
            since = timedelta(milliseconds=round(count * 86_400_000))
            return self._placed(_SPREADSHEET_DAY_ZERO + since, cell)
        raise self._error(
            f"{quoted(cell)} is not a date. If it counts seconds from the start of a test, "
            f"give {self._sheet.options.spell('start', '2026-03-01T10:00Z')}."
        )

    def _placed(self, moment: datetime, cell: str) -> tuple[float, float]:
        if moment.tzinfo:
            return moment.timestamp(), moment.timestamp()
        first = moment.replace(tzinfo=self._zone).timestamp()
        second = moment.replace(tzinfo=self._zone, fold=1).timestamp()
        if second < first:
            raise self._error(
                f"{quoted(cell)} does not exist in {self._zone_name}: the clocks went forward. If "
                "the logger ignores summer time, give its offset, such as "
                f"{self._sheet.options.spell('timezone', '+01:00')}."
            )
        return first, second

    def _choose(self, cell: str, found: dict[DateOrder, datetime]) -> datetime:
        if _is_plain(cell, found):
            return next(iter(found.values()))
        spell = self._sheet.options.spell
        fitting = {found[order] for order in self._orders if order in found}
        if len(fitting) == 1:
            return fitting.pop()
        if fitting:
            readings = " or ".join(
                f"{found[order]:%d %B %Y} ({spell('date_order', order)})"
                for order in sorted(self._orders & found.keys())
            )
            raise self._error(f"{quoted(cell)} could be {readings}. Give the one that is meant.")
        raise self._error(
            f"{quoted(cell)} is not a date in the order {' or '.join(sorted(self._orders))}, which "
            + ("was given" if self._sheet.options.date_order else "other rows have")
            + ". Write every date in the same order."
        )

    @cached_property
    def _orders(self) -> set[DateOrder]:
        """The orders of day, month and year that every date in the file allows."""
        options = self._sheet.options
        if options.date_order:
            return {options.date_order}
        orders: set[DateOrder] = {"dmy", "mdy", "ymd"}
        previous, dotted = "", False
        for cell in self._cells():
            found = datetimes(cell) if cell != previous else None
            previous = cell
            if found and not _is_plain(cell, found):
                orders = (orders & found.keys()) or orders
                dotted = re.match(r"\d+\.", cell) is not None
                if len(orders) == 1:
                    return orders
        if dotted:
            self._sheet.note(
                "dates with dots were read with the day first. If the month comes first, "
                f"give {options.spell('date_order', 'mdy')}."
            )
            return {"dmy"}
        return orders

    @cached_property
    def _zone(self) -> tzinfo:
        if self._zone_name is None:
            self._sheet.note(
                "the times state no zone and were read as UTC. If they are local, give it, as in "
                f"{self._sheet.options.spell('timezone', 'Europe/Paris')}."
            )
        return time_zone(self._zone_name or "UTC")

    @cached_property
    def _start(self) -> float:
        options = self._sheet.options
        if options.start:
            return parse_time(options.start, options.timezone)
        self._sheet.note(
            "the times count from a start that the file does not give, so 1970-01-01 stands for "
            f"it. Give the true one as {options.spell('start', '2026-03-01T10:00Z')}."
        )
        return 0.0

    def _error(self, text: str) -> FormatError:
        return self._sheet.error(text, self._line, str(self._column))


def _is_plain(cell: str, found: dict[DateOrder, datetime]) -> bool:
    """Whether the date is unambiguous by its form: the year is first, or the month is named."""
    return len(found) == 1 and not re.match(r"\d\d?\W+\d", cell)


def _zone_in(column: Column) -> str | None:
    """The zone in a header such as `Time (UTC+1)`."""
    zone = re.search(r"(?i:UTC|GMT)(?: ?[+-][\d:]+)?|\b(?:CES?T|MES?Z)\b", column.header)
    return zone[0] if zone else None
