"""The time of a row: from one column or several, in the zone and from the start that are stated."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import count, pairwise
from operator import itemgetter

from ..errors import listed, quoted
from ..text.numbers import meanings, quantity
from ..text.times import datetimes
from ..text.zones import ZONE_WORDS, is_zone, zone_above, zone_in, zone_of
from .clocks import Clock
from .headers import DURATIONS, Column, column, plain, usual_names
from .table import Table

TimeReader = Callable[[list[str], int, str], float]
"""From a row's cells, its line and its sensor (if it has just one) to seconds since 1970."""

_Text = Callable[[list[str]], str]
_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|annee|ano|anno",
    "month": "month|mon|mo|monat|mois|mes|mese",
    "day": "day|dd|tag|jour|dia|giorno",
    "ordinal": "doy|day of year|julian day|jday",
    "hour": "hours?|hr|hh|stunde|heure|hora|ora|hhmm|hour minute",
    "minute": "minutes?|min|mn|minuto",
    "second": "seconds?|secs?|ss|sekunde|seconde|segundo",
    "milli": "milliseconds?|msec|ms",
}
_START = re.compile(r"(?:T0|start(?:.?(?:time|date|zeit))?)\s*[:=,;\s]\s*(\d.*)", re.IGNORECASE)
_POINT_ZERO = re.compile(r"[.,]0+$")
_STEP = re.compile(r"dt\s*=\s*(.+)", re.IGNORECASE)
# A rig that states its step rounds its column of times to hundredths of a second.
_ROUNDING = 0.0051


@dataclass(frozen=True, eq=False)
class Timing:
    """`columns` make up the time, and `text` joins their cells. `zones` holds each row's zone.

    `others` holds, by their index, the columns of values that have times of their own.
    """

    table: Table
    columns: list[Column]
    text: _Text
    zones: Column | None = None
    others: dict[int, "Timing"] = field(default_factory=dict)

    @cached_property
    def taken(self) -> list[Column]:
        theirs = (one for other in dict.fromkeys(self.others.values()) for one in other.taken)
        return [*self.columns, *filter(None, [self.zones]), *theirs]

    def of(self, values: Column) -> "Timing":
        return self.others.get(values.index, self)

    @property
    def key(self) -> Column | None:
        return self.columns[0] if self.columns else None

    def reader(self) -> TimeReader:
        """A reader for one pass over the rows."""
        text, zones, step = self.text, self.zones, self._step
        if step:
            return self._stepped(step)
        if zones is None:
            read = self._clock(self._zone).read
            return lambda cells, line, sensor: read(text(cells), line, sensor)
        clocks: dict[str, Clock] = {}

        def in_own_zone(cells: list[str], line: int, sensor: str) -> float:
            if (cell := cells[zones.index]) not in clocks:
                # A column that says CET says CEST in summer.
                clocks[cell] = self._clock(
                    "+01:00" if cell == "CET" else zone_of(cell) or self._zone
                )
            return clocks[cell].read(text(cells), line, sensor)

        return in_own_zone

    def check(self, sensors: Iterable[Column]) -> None:
        """Refuse a channel that states another start or step than the rows have."""
        for one in sensors if self.table.outline.preamble[1:] else ():
            for pattern in (_START, _STEP):
                own, rows = (
                    _setting(self.table, pattern, one),
                    _setting(self.table, pattern, self.key),
                )
                if own and rows and own != rows:
                    raise self.table.sheet.error(
                        f"column {one} has its own start or step, {quoted(own)} and not "
                        f"{quoted(rows)}. Export the channels of each rate to a file of their own."
                    )

    def _clock(self, zone: str | None) -> Clock:
        def cells() -> Iterator[str]:
            return (self.text(cells) for _, cells in self.table.rows(self.key))

        last = self.columns[-1] if self.columns else column(0, "time (s)")
        if self._step and not last.unit:
            last = replace(last, unit="s")
        return Clock(self.table.decimals, last, cells, zone, self._start)

    def _stepped(self, step: float) -> TimeReader:
        clock, rows = self._clock(self._zone), count()

        def read(cells: list[str], line: int, sensor: str) -> float:
            due = clock.read("0", line) + next(rows) * step
            written = clock.read(self.text(cells), line) if self.columns else due
            return due if abs(written - due) <= _ROUNDING else written

        return read

    @cached_property
    def _above(self) -> list[str]:
        """The lines above the header."""
        outline = self.table.outline
        lines = self.table.sheet.text_above(outline.first_line)
        return lines[: len(lines) - len(outline.preamble)]

    @cached_property
    def _zone(self) -> str | None:
        described = (
            cells[one.index]
            for one in reversed(self.columns)
            for cells in self.table.outline.preamble
            if one.index < len(cells)
        )
        return next(filter(None, map(zone_in, described)), None) or zone_above(self._above)

    @cached_property
    def _start(self) -> str | None:
        titles = (found[1] for line in self._above if (found := _START.match(line.lstrip("# "))))
        starts = [_setting(self.table, _START, self.key) or "", *titles]
        return next((start for start in starts if ":" in start and datetimes(start)), None)

    @cached_property
    def _step(self) -> float | None:
        """The stated seconds between rows, unless the rows have dates."""
        if self.key and any(map(datetimes, self.table.sample(self.key)[:1])):
            return None
        return _seconds(_setting(self.table, _STEP, self.key))


def find_timing(table: Table, chosen: Column | None, taken: Collection[Column]) -> Timing:
    """`chosen` is the user's column of times, and `taken` are those that have another role."""
    blocks = [] if chosen else _blocks(table)
    if not blocks:
        return _timing(table, chosen, taken)
    first, *rest = (_timing(table, None, {*taken, *table.columns} - {*block}) for block in blocks)
    others = {one.index: own for own, block in zip(rest, blocks[1:], strict=True) for one in block}
    table.sheet.note("there are several columns of times; each value has that of its own column.")
    return replace(first, others=others)


def _blocks(table: Table) -> list[list[Column]]:
    """Series that stand side by side, as in "Time, P1, Time.1, P2". Empty for any other table."""
    columns = [one for one in table.columns if one.header]
    names = {word for role in ("time", "date") for word in usual_names(role)[0] if " " not in word}
    stems: dict[int, tuple[str, ...]] = {}
    for at, one in enumerate(columns):
        if one.index in table.outline.figures and names.intersection(plain(one.name).split()):
            # "Time P2" is named after its neighbour. "Time of maximum" is no twin of "Time".
            near = [*columns[max(at - 1, 0) : at], *columns[at + 1 : at + 2]]
            own = {word for other in near for word in plain(other.name).split()} - names
            stems[at] = tuple(
                w for w in plain(one.name).split() if not w.isdigit() and w not in own
            )
    twins = [at for at, stem in stems.items() if stem == stems[min(stems)]]
    if len(twins) < 2 or any(later - at < 2 for at, later in pairwise(twins)):
        return []
    trailing = twins[0] > 0 and twins[-1] == len(columns) - 1
    cuts = [at + 1 for at in twins[:-1]] if trailing else twins[1:]
    return [columns[start:end] for start, end in pairwise([0, *cuts, len(columns)])]


def _timing(table: Table, chosen: Column | None, taken: Collection[Column]) -> Timing:
    free = [one for one in table.columns if one not in taken]
    zones = next((one for one in free if _holds_zones(table, one)), None)
    dated = [one for one in free if any(map(datetimes, table.sample(one)[:3]))]
    clocks = [one for one in free if _holds_times_of_day(table, one)]
    parts = _parts(table, free)
    if not chosen and not dated and "year" in parts and parts.keys() & {"day", "ordinal"}:
        named = table.named("time", [*taken, *parts.values(), *clocks])
        # Beside a day, "time" is either 1530 for 15:30, or a whole time of its own.
        if not named or all(len(cell) <= 4 for cell in table.sample(named)):
            if named and not clocks and plain(named.name) == "time":
                parts.setdefault("hour", named)
            return _from_parts(table, parts, None, clocks, zones)
    time = (
        chosen
        or table.named("time", [*taken, *parts.values()])
        or table.starting_with("time", taken)
    )
    if time and time not in dated and dated and not chosen and len(time.name) < 3:
        time = None  # beside a column of dates, "T" is a temperature
    if time is None:
        if not dated and _seconds(_setting(table, _STEP, None)):
            return Timing(table, [], lambda cells: "0")
        if len(dated) != 1:
            raise table.unfilled("time", dated)
        time = dated[0]
    bare = ":" not in "".join(table.sample(time)).replace("T00:00:00", "")
    if time in clocks and len(dated) == 1:
        day, clock = dated[0], time
    elif len(clocks) == 1 and time != clocks[0] and bare:
        day, clock = time, clocks[0]
    elif time in dated and bare and "hour" in parts:
        return _from_parts(table, parts, time, [], zones)
    else:
        return Timing(table, [time], itemgetter(time.index), zones)
    halves = [
        one
        for one in free
        if {*map(str.upper, table.sample(one))} in ({"AM"}, {"PM"}, {"AM", "PM"})
    ]
    rest = [clock, *halves[:1]]

    def text(cells: list[str]) -> str:
        joined = " ".join(cells[one.index] for one in rest)
        return f"{cells[day.index].removesuffix('T00:00:00')} {joined}".strip()

    return Timing(table, [day, *rest], text, zones)


def _parts(table: Table, free: list[Column]) -> dict[str, Column]:
    """The columns that hold the year, the month, and so on."""
    parts: dict[str, Column] = {}
    for one in free:
        name = plain(one.name)
        if name == "mm":
            name = "minute" if "hour" in parts else "month"
        part = next((part for part, names in _PARTS.items() if re.fullmatch(names, name)), None)
        if part and part not in parts and not _holds_times_of_day(table, one):
            parts[part] = one
    # "Min" and "ms" may be other things, where the larger parts are not there.
    for smaller, larger in (("minute", "hour"), ("second", "minute"), ("milli", "second")):
        if larger not in parts:
            parts.pop(smaller, None)
    return parts


def _from_parts(
    table: Table,
    parts: dict[str, Column],
    day: Column | None,
    clocks: list[Column],
    zones: Column | None,
) -> Timing:
    if day:
        parts = {
            part: parts[part] for part in ("hour", "minute", "second", "milli") if part in parts
        }
    clock = clocks[0] if len(clocks) == 1 and "hour" not in parts else None
    packed = (
        "hour" in parts
        and "minute" not in parts
        and (
            plain(parts["hour"].name) in ("hhmm", "hour minute", "time")
            or any(len(cell) > 2 and cell.isdigit() for cell in table.sample(parts["hour"]))
        )
    )

    def text(cells: list[str]) -> str:
        got = {part: _POINT_ZERO.sub("", cells[one.index]) for part, one in parts.items()}
        try:
            written = cells[day.index].removesuffix("T00:00:00") if day else _day(got)
            return f"{written} {cells[clock.index] if clock else _time_of_day(got, packed)}"
        except (ValueError, OverflowError):
            return " / ".join(got.values())  # the clock names it as no date

    columns = [*filter(None, [day]), *parts.values(), *filter(None, [clock])]
    table.sheet.note(f"the time was put together from {listed(one.header for one in columns)}.")
    return Timing(table, columns, text, zones)


def _day(got: dict[str, str]) -> str:
    year = int(got["year"])
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    if "month" in got and "day" in got:
        return f"{year}-{got['month'].zfill(2)}-{got['day'].zfill(2)}"
    day = date(year, 1, 1) + timedelta(int(got.get("ordinal") or got.get("day", "")) - 1)
    if day.year != year:
        raise ValueError
    return day.isoformat()


def _time_of_day(got: dict[str, str], packed: bool) -> str:
    hour, minute = int(got.get("hour", 0)), int(got.get("minute", 0))
    if packed:
        hour, minute = divmod(hour, 100)
    second = float(got.get("second", "0").replace(",", ".")) + int(got.get("milli", 0)) / 1000
    return f"{hour:02}:{minute:02}:{second:09.6f}"


def _holds_times_of_day(table: Table, one: Column) -> bool:
    return one.index in table.outline.figures and any(
        ":" in cell[:3] and cell[0].isdigit() for cell in table.sample(one)[:3]
    )


def _holds_zones(table: Table, one: Column) -> bool:
    if re.fullmatch(ZONE_WORDS, plain(one.name)):
        # TZ may also be a tilt about z.
        return plain(one.name) != "tz" or not any(map(meanings, table.sample(one)))
    if one.index in table.outline.figures:
        cells = table.sample(one) if plain(one.name) in ("zone", "offset") else []
        return bool(cells) and all(re.fullmatch(r"[+-]0\d[03]0|[+-]\d\d:\d\d", c) for c in cells)
    return bool(cells := table.sample(one)) and all(map(is_zone, cells))


def _setting(table: Table, pattern: re.Pattern[str], one: Column | None) -> str | None:
    """A setting under the header of this column, or of any."""
    for cells in table.outline.preamble[1:]:
        for cell in cells[one.index : one.index + 1] if one else cells:
            if found := pattern.fullmatch(cell):
                return found[1]
    return None


def _seconds(text: str | None) -> float | None:
    number, unit = quantity(text or "") or ("", "")
    found = meanings(number.replace(",", "."))
    return found["point"] * DURATIONS[unit] if "point" in found and unit in DURATIONS else None
