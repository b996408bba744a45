"""Read a column of times. The file's other dates decide what `01/02/2026` means."""

import re
import time as clock
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from functools import cached_property, lru_cache
from itertools import groupby, islice, pairwise

from ..errors import FormatError, quoted
from ..options import DateOrder
from ..text.numbers import meanings, quantity
from ..text.times import datetimes, from_epoch, parse_time, time_zone
from ..text.zones import is_doubtful
from .decimals import Decimals
from .headers import DURATIONS, Column
from .sheets import Sheet

_SPREADSHEET_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100
_EARLIEST_COUNT = 631_152_000  # 1990, before which nobody logged in seconds since 1970
_COMPACT_HOUR = re.compile(r"(?:199|20\d)\d{7}")
_OVERNIGHT = timedelta(hours=12)
_YEAR = timedelta(days=360)


class Clock:
    """Reads a column's times once, in the order of the rows.

    `cells` gives the whole column, from which the order of day and month is worked out. `zone`
    and `start` are what the file states of its times, and of the zero of its elapsed times.
    """

    def __init__(
        self,
        decimals: Decimals,
        column: Column,
        cells: Callable[[], Iterable[str]],
        zone: str | None = None,
        start: str | None = None,
    ) -> None:
        self._sheet: Sheet = decimals.sheet
        self._column, self._cells = column, cells
        self._stated_zone, self._stated_start = zone, start
        self._zone_name = self._sheet.options.timezone or zone
        self._overruled: set[str] = set()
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
        time = second if (first <= previous <= second) != self._newest_first else first
        self._in_repeated_hour[sensor] = time
        self._sheet.note("the hour that repeats when clocks go back was read in the rows' order.")
        return time

    @cached_property
    def _newest_first(self) -> bool:
        instants: list[tuple[float, float]] = []
        for cell, _ in islice(groupby(self._cells()), 500):
            with suppress(FormatError):
                instants.append(self._instants(cell))
        # A step within the repeated hour shows nothing.
        steps = [b[0] - a[0] for a, b in pairwise(instants) if a[0] == a[1] or b[0] == b[1]]
        return 2 * sum(step < 0 for step in steps) > len(steps)

    @cached_property
    def _counts_hours(self) -> bool:
        """Whether numbers such as 2025030100 are dates with an hour, and not seconds since 1970."""
        cells = [cell for cell, _ in islice(groupby(filter(None, self._cells())), 100)]
        dated = sum(bool(_COMPACT_HOUR.fullmatch(c) and datetimes(f"{c}00")) for c in cells)
        return self._column.unit not in DURATIONS and dated > 0.9 * len(cells)

    @cached_property
    def _counts_from_1970(self) -> bool:
        """Whether the first numbers give any likely date. A wrong row among them is a jump."""
        counts = (meanings(cell).values() for cell in islice(self._cells(), 10_000))
        times = (from_epoch(count) or 0 for found in counts for count in found)
        latest = clock.time() + _YEAR.total_seconds()
        return any(_EARLIEST_COUNT <= time < latest for time in times)

    def _instants(self, cell: str) -> tuple[float, float]:
        hourly = _COMPACT_HOUR.fullmatch(cell) and self._counts_hours
        if found := datetimes(f"{cell}00" if hourly else cell, every_order=True):
            self._overrule("start", "the times are dates")
            return self._placed(self._choose(cell, found), cell)
        if hourly or not (meanings(cell) or quantity(cell)):
            raise self._error(
                f"{quoted(cell)} is not a date and time; write it as 2026-03-01 10:00:00."
                if cell
                else "the time is missing. Fill it in, or delete the row."
            )
        count = self._number(cell, self._line)
        unit = DURATIONS.get(self._column.unit or "")
        time = from_epoch(count * unit, "s") if unit else from_epoch(count)
        if time is not None and not unit and not self._counts_from_1970:
            if not self._sheet.options.start:
                raise self._error(
                    f"as a count since 1970, {quoted(cell)} would be in the year "
                    f"{clock.gmtime(time).tm_year}. Write dates as 2026-03-01 10:00:00, or if that "
                    'year is right, give the unit in the header, as in "time (s)".'
                )
        elif time is not None:
            self._overrule("timezone", "the times count from 1970 in UTC")
            self._overrule("start", "the times count from 1970 in UTC")
            return time, time
        if unit or self._sheet.options.start or (self._stated_start and self._counts_from_zero):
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
            self._overrule("timezone", "each time states its own zone")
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
            if self._sheet.options.date_order not in found:
                self._overrule("date_order", "the dates can be read in only one way")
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
            steps = _Steps(islice(self._cells(), 10_000))
            if (better := steps.smoothest()) and options.date_order in steps.orders - better:
                self._sheet.note(
                    f"with {options.spell('date_order', options.date_order)} the dates jump at "
                    f"midnight, and with {options.spell('date_order', min(better))} they do not. "
                    "Check the option."
                )
            return {options.date_order}
        steps = _Steps(self._cells())
        orders = steps.orders
        if len(orders) > 1 and len(smooth := steps.smoothest()) == 1:
            self._sheet.note(
                f"the dates were read in the order {min(smooth)}, in which the rows run on through "
                f"midnight. If that is wrong, give {options.spell('date_order', 'ORDER')}."
            )
            return smooth
        if len(orders) > 1 and steps.dotted and "dmy" in orders and not steps.yearly("dmy"):
            self._sheet.note(
                "dates with dots were read with the day first. If the month or the year comes "
                f"first, give {options.spell('date_order', 'mdy')} or ymd."
            )
            return {"dmy"}
        others: set[DateOrder] = {order for order in orders if not steps.yearly(order)}
        if steps.yearly("ymd") and others:
            self._sheet.note(
                "the dates were read with the year last, or else the rows would be years apart. "
                f"If it comes first, give {options.spell('date_order', 'ymd')}."
            )
            return others
        return orders

    @cached_property
    def _zone(self) -> tzinfo:
        options, stated = self._sheet.options, self._stated_zone
        if options.timezone:
            if stated and _known_zone(stated) != time_zone(options.timezone):
                self._sheet.note(
                    f"the file states the zone {quoted(stated)}, but "
                    f"{options.spell('timezone', options.timezone)} was used."
                )
            return time_zone(options.timezone)
        example = options.spell("timezone", "Europe/Paris")
        if stated is None:
            self._sheet.note(
                "the times state no zone and were read as UTC. If they are local, give it, as in "
                f"{example}."
            )
            return time_zone("UTC")
        if (zone := _known_zone(stated)) is None:
            raise self._sheet.error(
                f"the file states the zone {quoted(stated)}, which is unknown or has several "
                f"meanings. Give its name or offset, as in {example}."
            )
        return zone

    @cached_property
    def _counts_from_zero(self) -> bool:
        """Whether the first number is too small for a spreadsheet's count of days."""
        first = meanings(next(iter(self._cells()), ""))
        return min(first.values(), default=0) < _SPREADSHEET_DAYS[0]

    @cached_property
    def _start(self) -> float:
        options, stated = self._sheet.options, self._stated_start
        if options.start:
            if stated:
                self._sheet.note(
                    f"the file states the start {quoted(stated)}, but "
                    f"{options.spell('start', options.start)} was used."
                )
            return parse_time(options.start, self._zone_name)
        if stated:
            self._sheet.note(f"the times count from {quoted(stated)}, the start in the file.")
            self._cells = lambda: [stated]
            return self._placed(self._choose(stated, datetimes(stated, True)), stated)[0]
        self._sheet.note(
            "the times count from a start that the file does not give, so 1970-01-01 stands for "
            f"it. Give the true one as {options.spell('start', '2026-03-01T10:00Z')}."
        )
        return 0.0

    def _overrule(self, key: str, reason: str) -> None:
        """Say once that an option, if it was given, has no effect."""
        if key not in self._overruled:
            self._overruled.add(key)
            options = self._sheet.options
            if given := vars(options)[key]:
                self._sheet.note(f"{reason}, so {options.spell(key, given)} was not used for them.")

    def _error(self, text: str) -> FormatError:
        return self._sheet.error(text, self._line, str(self._column))


class _Steps:
    """The orders that a column's dates allow, and how the date moves on under each of them."""

    def __init__(self, cells: Iterable[str]) -> None:
        self.orders: set[DateOrder] = {"dmy", "mdy", "ymd"}
        self.dotted = False
        self._changes: Counter[DateOrder] = Counter()
        self._overnight: Counter[DateOrder] = Counter()
        self._years: Counter[DateOrder] = Counter()
        previous, before = "", {}
        for cell in cells:
            found = datetimes(cell, every_order=True) if cell != previous else None
            previous = cell
            if not found or _is_plain(cell, found):
                continue
            self.orders = (self.orders & found.keys()) or self.orders
            self.dotted = re.match(r"\d+\.", cell) is not None
            for order in self.orders & found.keys() & before.keys():
                if found[order].date() != before[order].date():
                    step = abs(
                        found[order].replace(tzinfo=None) - before[order].replace(tzinfo=None)
                    )
                    self._changes[order] += 1
                    self._overnight[order] += step <= _OVERNIGHT
                    self._years[order] += step >= _YEAR
            before = found
            if len(self.orders) == 1:
                break

    def smoothest(self) -> set[DateOrder]:
        """The orders under which the date most often changes within hours; empty if none does."""
        most = max(self._overnight[order] for order in self.orders)
        return {order for order in self.orders if self._overnight[order] == most > 0}

    def yearly(self, order: DateOrder) -> bool:
        return order in self.orders and 2 * self._years[order] > self._changes[order]


def _is_plain(cell: str, found: dict[DateOrder, datetime]) -> bool:
    """Whether the date is unambiguous by its form: the year is first, or the month is named."""
    return len(found) == 1 and not re.match(r"\d\d?\W+\d", cell)


def _known_zone(name: str) -> tzinfo | None:
    try:
        return None if is_doubtful(name) else time_zone(name)
    except FormatError:
        return None
