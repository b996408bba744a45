"""Luna ODiSI exports: a block of metadata, the gauges' positions, then one row for each scan."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import quoted
from ..tables.clocks import Clock
from ..tables.columns import Columns
from ..tables.decimals import Decimals
from ..tables.headers import Column, column, plain
from ..tables.sheets import Sheet
from ..text.delimited import Row
from ..text.notes import Alike
from ..text.zones import zone_of

# A scan's row starts with its time, the word "measurement" and the quantity.
FIRST_GAUGE = 3


@dataclass(frozen=True)
class Export:
    sheet: Sheet
    metadata: dict[str, list[str]]
    axis: Row

    @cached_property
    def sensors(self) -> tuple[str, ...]:
        """The gauges' names where the export has them, or else g00000, g00001, ..."""
        count = len(self.axis[1]) - FIRST_GAUGE
        names = self.metadata.get("gage segment name", [])[FIRST_GAUGE - 1 :][:count]
        if len(set(names) - {""}) == count:
            return tuple(names)
        return tuple(f"g{index:05d}" for index in range(count))

    @property
    def unit(self) -> str | None:
        return self._stated("units")

    @property
    def length_unit(self) -> str | None:
        return self._stated("x axis units")

    @cached_property
    def decimals(self) -> Decimals:
        return Decimals(self.sheet, self.axis[0])

    def gauges(self) -> list[Column]:
        return [Column(at, name, name, None) for at, name in enumerate(self.sensors, FIRST_GAUGE)]

    def positions(self) -> NDArray[np.float64]:
        positions = self._numbers(self.axis, measured=False)
        if np.isnan(positions).any():
            raise self.sheet.error("a gauge has no position; export it again.", self.axis[0])
        return positions

    def clock(self) -> Clock:
        def times() -> Iterator[str]:
            return (cells[0] for _, cells in self.rows())

        return Clock(self.decimals, column(0, ""), times, zone_of(self._stated("timezone") or ""))

    def rows(self) -> Iterator[Row]:
        width = len(self.axis[1])
        for line, cells in self.sheet.rows():
            if line > self.axis[0] and plain(cells[0]) != "tare":
                if any(cells[width:]):
                    raise self.sheet.error("the scan has more values than there are gauges.", line)
                if len(cells) < width and self.sheet.delimiter:
                    text = "the scan in line {} is cut short; its last value was left out."
                    alike = Alike(str(line), "the scans in lines {} are cut short.", 4)
                    self.sheet.note(text.format(line), alike)
                    cells = cells[: max(len(cells) - 1, 1)]
                yield line, cells + [""] * (width - len(cells))

    def scan(self) -> Columns:
        """The scan that the `value` option names (a number, a time or "last"), or the only one."""
        choice = self.sheet.options.value
        count, found = 0, None
        for count, row in enumerate(self.rows(), 1):
            if choice in (None, str(count), row[1][0], "last"):
                found = row
        if found is None or (choice is None and count > 1):
            wrong = f"there is no scan {quoted(choice)}: " if choice else ""
            raise self.sheet.error(
                f"{wrong}this ODiSI export holds {count} scans. Choose one by its number, as in "
                f"{self.sheet.options.spell('value', '1')}, or by its time, or as `last`."
            )
        return Columns(
            {"x": self.positions(), "value": self._numbers(found, measured=True)},
            {},
            {"value": found[1][FIRST_GAUGE - 1] or "value"},
            {"x": self.length_unit, "value": self.unit},
            (found[0],) * len(self.sensors),
            tuple(self.sheet.notes),
        )

    def _numbers(self, row: Row, *, measured: bool) -> NDArray[np.float64]:
        line, cells = row
        reader = self.decimals.reader
        return np.array(
            [reader(gauge, measured=measured)(cells[gauge.index], line) for gauge in self.gauges()]
        )

    def _stated(self, key: str) -> str | None:
        return next(iter(self.metadata.get(key, ())), None) or None


def recognise(sheet: Sheet) -> Export | None:
    metadata: dict[str, list[str]] = {}
    for line, cells in sheet.sample[:100]:
        if plain(cells[0]) == "x axis" and cells[FIRST_GAUGE:] and not any(cells[1:FIRST_GAUGE]):
            last = max(at for at, cell in enumerate(cells) if cell)
            return Export(sheet, metadata, (line, cells[: last + 1]))
        metadata[plain(cells[0])] = cells[1:]
    return None
