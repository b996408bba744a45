"""The options that tell a reader what it cannot detect from a table's file."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from .errors import FormatError

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
ClockJumps = Literal["drop", "mend", "keep"]


@dataclass(frozen=True)
class TableOptions:
    """How to read a table.

    Unless stated below, an option left at None is detected from the file. If the file is ambiguous,
    the reader raises a FormatError that names the option to give. A column is chosen by its header,
    with or without the unit, or by its number as text, counted from "1".

    Attributes:
        sheet: A workbook's sheet, by name or by number from "1". Default: the only visible sheet,
            or the only one with numbers.
        encoding: A text file's encoding, such as "cp1250". A byte order mark overrides it.
        delimiter: "comma", "semicolon", "tab", "bar", "space", or one character.
        decimal: The decimal mark: "point" or "comma".
        date_order: The order of day, month and year: "dmy", "mdy" or "ymd".
        timezone: The zone of times without an offset, such as "Europe/Paris" or "+01:00". It
            overrides a zone that the file states in a title, a header or a column, with a note.
            Default: that zone, or else UTC.
        start: The date and time at which a column of elapsed time is zero, such as
            "2026-03-01T10:00Z". The column is in seconds unless its header gives a unit. Default:
            the start that the file states, else 1970-01-01 if the header gives a unit, and
            otherwise an error.
        x: The column of positions along the member.
        y: The column of positions across a surface.
        value: The column of measured values. For a survey from an ODiSI export, the scan: its
            number, its time, or "last".
        sensor: The column of sensor ids. For readings, also several with commas between them.
        time: The column of times.
        group: The column of labels that divide a survey into profiles. Default: one profile.
        unit: The unit of a survey's values. It replaces the file's label, and converts nothing.
        length_unit: The unit of a survey's positions, likewise.
        spacing: Reads a survey as a grid of values. One positive length for both directions, or
            two: the step down the rows (x) and the step across the columns (y). Default: the file
            is a table of positions and values.
        missing: More texts or numbers that mean "no value", such as ("ERR", "-999").
        hint: The template with which messages write an option. It may hold `{value}`, and the
            option's name as `{option}` (date-order) or `{key}` (date_order). Default: as a
            command-line flag.
        header: The line of the header, counted from 1, or that of the first row if there is no
            header. The lines above it are no part of the table.
        field: The quantity to read from a file of readings that has several for one sensor, such
            as "strain". Several are separated by commas. Default: such a file is an error.
        growing: Whether a logger is still writing the file. If so, a last line of text without a
            line end is left out, without a note.
        clock_jumps: What to do with readings whose times are absurd beside the rest, as after a
            logger's clock fell back to 2000: "drop" them, "mend" them so that they follow on from
            the last sound row, or "keep" them. Default: an error, but a single row is left out.
        degrees: Whether a survey's x and y are longitude and latitude. They are then turned into
            metres east and north of its south-west corner.
    """

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    start: str | None = None
    x: str | None = None
    y: str | None = None
    value: str | None = None
    sensor: str | None = None
    time: str | None = None
    group: str | None = None
    unit: str | None = None
    length_unit: str | None = None
    spacing: tuple[float, ...] | None = None
    missing: tuple[str, ...] = ()
    hint: str = "--{option} {value}"
    header: int | None = None
    field: str | None = None
    growing: bool = False
    clock_jumps: ClockJumps | None = None
    degrees: bool = False

    def __post_init__(self) -> None:
        if self.header is not None and self.header < 1:
            raise FormatError(f"Lines are counted from 1, as in {self.spell('header', '1')}.")
        if self.clock_jumps not in (None, *get_args(ClockJumps)):
            raise FormatError(f"Give {self.spell('clock_jumps', 'drop')}, mend or keep.")
        if self.spacing is not None and not (
            len(self.spacing) in (1, 2) and all(0 < step < math.inf for step in self.spacing)
        ):
            raise FormatError(
                "The spacing of a grid is one or two positive lengths: "
                f"{self.spell('spacing', '0.1')} or {self.spell('spacing', '0.1x0.2')}."
            )

    def spell(self, key: str, value: str) -> str:
        """An option as the user would write it, for a message: "--date-order dmy" by default.

        Args:
            key: The option's field name, such as "date_order".
            value: The value to show, or a placeholder such as "COLUMN".
        """
        return self.hint.format(key=key, option=key.replace("_", "-"), value=value)


DEFAULTS = TableOptions()
