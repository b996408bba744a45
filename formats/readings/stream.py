"""What every shape of file comes out as: readings, with their units and notes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import EmptyFile
from ..tables.marks import Units
from ..tables.sheets import Sheet
from ..text.notes import Notes
from .jumps import Pass, day, steadied
from .stretches import LEAP, Span, merged, misdated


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
        self, sheet: Sheet, one_pass: Pass, unit: str | None, units: Units | None = None
    ) -> None:
        self._sheet, self._one_pass = sheet, one_pass
        self.unit = unit
        self.units = units.stated if units else {}
        self.missing = 0
        self._may_be_empty = False
        self._span: Span | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._sheet.notes)

    def __iter__(self) -> Iterator[Reading]:
        self.missing, first, time = 0, None, 0.0
        new = tuple.__new__  # a third of the cost of Reading()
        for _, time, sensor, value in steadied(self._sheet, self._one_pass):
            if first is None:
                first = time
            if value == value:
                yield new(Reading, (time, sensor, value))
            else:
                self.missing += 1
        if first is not None:
            self._span = min(first, time), max(first, time)
        elif self._may_be_empty:
            self._sheet.note("there are no readings in it.")
        else:
            raise EmptyFile(f"{self._sheet.name}: there are no readings under the header.")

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

    @staticmethod
    def check_clocks(files: Iterable["Readings"]) -> None:
        """Raise FormatError if a whole file is dated absurdly beside the others.

        Args:
            files: Results of `read_readings`, each after a full iteration.
        """
        spans = [(file._span, file._sheet) for file in files if file._span]
        for start, end in sorted(misdated(merged((span for span, _ in spans), LEAP))):
            sheet, *others = (sheet for span, sheet in spans if start <= span[0] <= end)
            if sheet.options.clock_jumps != "keep":
                more = f", as in {len(others):,} more of the files" if others else ""
                raise sheet.error(
                    f"the logger's clock seems wrong{more}: it runs from {day(start)}, years from "
                    "the other files. Correct the times or leave the file out. If they are true, "
                    f"give {sheet.options.spell('clock_jumps', 'keep')}."
                )


def common(units: Iterable[str | None]) -> str | None:
    found = set(units)
    return found.pop() if len(found) == 1 else None
