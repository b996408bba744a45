"""Read a sheet's cells as numbers. The file's other numbers decide what `1,234` means."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from ..errors import FormatError, quoted
from ..options import DecimalMark
from ..text.notes import Alike
from ..text.numbers import OVERFLOW, SENTINELS, meanings, quantity, says_no_value
from ..text.units import is_same_unit
from .headers import Column
from .sheets import Sheet

NumberReader = Callable[[str, int], float]
"""From a cell and its line to a number, or NaN where the cell says that there is none."""

# These often mean "no value", but could be measurements. They are kept, with a note to the user.
_SUSPECTS = frozenset({-999.0, -999.9, -999.99, OVERFLOW, 9999.0, 99999.0, -32768.0, 65535.0})
# A title that declares a code, for one column or for all: "#COLUMNVOID= 2, 999", "NODATA -1".
_DECLARED = re.compile(
    r"(?:void|no.?data(?:.value)?|missing.values?)[\s:=,;]+(?:(\d{1,4})[\s,]+)?"
    r"(-?\d+(?:\.\d*)?(?:e[+-]?\d+)?)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Decimals:
    sheet: Sheet
    first_line: int
    _settled: dict[int, DecimalMark] = field(default_factory=dict)

    def reader(
        self,
        column: Column,
        *,
        measured: bool = True,
        on_unit: Callable[[str, int], None] | None = None,
    ) -> NumberReader:
        """A reader of this column. Codes such as -9999 mean "no value" only if `measured`.

        `on_unit` gets the unit and the line of the first cell with one, if the column has none.
        """
        special = self._special if measured else frozenset()
        settled, index, unit = self._settled, column.index, column.unit
        if measured and self._declared:
            special = special | self._codes(column)
        if self.sheet.options.decimal:
            settled[index] = self.sheet.options.decimal

        def read(cell: str, line: int) -> float:
            nonlocal unit
            mark = settled.get(index)
            try:
                if "_" in cell or ("." in cell and mark != "point"):
                    raise ValueError
                number = float(cell.replace(",", ".") if mark == "comma" else cell)
            except ValueError:
                if cell[-1:] not in "0123456789" and (parts := quantity(cell)):
                    if on_unit and not unit:
                        on_unit(parts[1], line)
                    unit = unit or parts[1]
                    if parts[1] != unit and not is_same_unit(parts[1], unit):
                        raise self._other_unit(cell, unit, line, column) from None
                    cell = parts[0]
                number = self._number(cell, line, column)
            if number in special:
                return self._sentinel(number, column)
            return number if math.isfinite(number) else math.nan

        return read

    @cached_property
    def _sentinels(self) -> frozenset[float]:
        given = (meanings(text.strip()).values() for text in self.sheet.options.missing)
        codes = SENTINELS | {next(iter(numbers)) for numbers in given if numbers}
        titles = self.sheet.text_above(self.first_line)[:1]
        return codes | {OVERFLOW for title in titles if re.match('"?TOA5', title)}

    @cached_property
    def _special(self) -> frozenset[float]:
        return self._sentinels | _SUSPECTS

    @cached_property
    def _declared(self) -> list[tuple[int, float]]:
        """The file's own codes for no value, each with its column from 1, or 0 for all."""
        found = map(_DECLARED.search, self.sheet.text_above(self.first_line))
        return [(int(code[1] or 0), float(code[2])) for code in found if code]

    def _codes(self, column: Column) -> set[float]:
        return {code for at, code in self._declared if at in (0, column.index + 1)}

    def _other_unit(self, cell: str, unit: str, line: int, column: Column) -> FormatError:
        return self.sheet.error(
            f"{quoted(cell)} is not in {quoted(unit)}, the unit of this column, and nothing is "
            'converted. Write it in one unit; in Grafana, export with "Formatted data" off.',
            line,
            str(column),
        )

    def _sentinel(self, number: float, column: Column) -> float:
        if number in self._sentinels or number in self._codes(column):
            spelt, meaning = f"{number:.15g}", 'read as a logger\'s "no value".'
            self.sheet.note(f"{spelt} was {meaning}", Alike(spelt, f"{{}} were {meaning}"))
            return math.nan
        self.sheet.note(
            f'{number:g} was read as a measurement. If it means "no value", '
            f"give {self.sheet.options.spell('missing', f'{number:g}')}."
        )
        return number

    def _number(self, cell: str, line: int, column: Column) -> float:
        found = meanings(cell)
        options = self.sheet.options
        if not found:
            if says_no_value(cell) or cell.casefold() in map(str.casefold, options.missing):
                return math.nan
            raise self.sheet.error(
                f"{quoted(cell)} is not a number. Correct it (a unit goes in the header), delete "
                f'the row, or if it means "no value" give {options.spell("missing", "TEXT")}.',
                line,
                str(column),
            )
        if options.decimal:
            if options.decimal not in found:
                raise self.sheet.error(
                    f"{quoted(cell)} does not have a decimal {options.decimal}. Correct it, or "
                    f"leave out {options.spell('decimal', options.decimal)}.",
                    line,
                    str(column),
                )
            return found[options.decimal]
        if column.index not in self._settled and len(self._evidence[column.index]) == 1:
            (self._settled[column.index],) = self._evidence[column.index]
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if column.index not in self._settled:
            self._settled[column.index] = self._settle(cell, line, column)
        mark = self._settled[column.index]
        if ("." in cell) != (mark == "point"):
            rest = "other marks were read as separating thousands."
            self.sheet.note(
                f"column {column} has decimal {mark}s, so its {rest}",
                Alike(_title(column), f"columns {{}} have decimal {mark}s, so their {rest}"),
            )
        return found[mark]

    def _settle(self, cell: str, line: int, column: Column) -> DecimalMark:
        """The decimal mark of a column whose cells are ambiguous, from the other columns."""
        written: DecimalMark = "point" if "." in cell else "comma"
        elsewhere: set[DecimalMark] = {mark for marks in self._evidence.values() for mark in marks}
        if elsewhere == {written}:
            return written
        # Points are decimal unless something hints at a locale that groups thousands with them.
        if not elsewhere and written == "point" and self.sheet.delimiter != ";":
            if self.sheet.delimiter != ",":
                rest = (
                    "read with a decimal point. If the point separates thousands, give "
                    f"{self.sheet.options.spell('decimal', 'comma')}."
                )
                self.sheet.note(
                    f"{quoted(cell)} in column {column} was {rest}",
                    Alike(_title(column), f"the numbers in columns {{}} were {rest}"),
                )
            return written
        raise self._ambiguous(cell, line, column)

    def _ambiguous(self, cell: str, line: int, column: Column) -> FormatError:
        found, spell = meanings(cell), self.sheet.options.spell
        return self.sheet.error(
            f"{quoted(cell)} could be {found['point']:g} or {found['comma']:g}. Give "
            f"{spell('decimal', 'point')} for the first or {spell('decimal', 'comma')} for the "
            "second.",
            line,
            str(column),
        )

    @cached_property
    def _evidence(self) -> dict[int, set[DecimalMark]]:
        """For each column, the marks of the cells that can be read in only one way."""
        marks: dict[int, set[DecimalMark]] = defaultdict(set)
        enough = self.sheet.sample[-1][0]
        for line, cells in self.sheet.rows():
            if line > enough and marks:
                break
            for index, cell in enumerate(cells if line >= self.first_line else ()):
                if "." in cell or "," in cell:
                    found = meanings(cell) or meanings((quantity(cell) or ("",))[0])
                    if len(found) == 1:
                        marks[index].update(found)
        return marks


def _title(column: Column) -> str:
    return quoted(column.header) if column.header else str(column)
