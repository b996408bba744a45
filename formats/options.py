"""What a user can say about a table that the file itself does not."""

import math
from dataclasses import dataclass
from typing import Literal

from .errors import FormatError

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class TableOptions:
    """`None` leaves a matter to the file; where the file is ambiguous, reading stops and asks.

    Columns are chosen by header name or by number, counted from 1. `spacing` says that the file is
    a grid of values: one step for both directions, or the step down the rows (x) and the step
    across the columns (y). `start` is the time at which a column of elapsed time is zero. `unit`
    and `length_unit` label a survey whose header gives none. `hint` is how messages spell an
    option, from `{value}` and `{option}` (date-order) or `{key}` (date_order).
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

    def __post_init__(self) -> None:
        if self.spacing is not None and not (
            len(self.spacing) in (1, 2) and all(0 < step < math.inf for step in self.spacing)
        ):
            raise FormatError(
                "The spacing of a grid is one or two positive lengths: "
                f"{self.spell('spacing', '0.1')} or {self.spell('spacing', '0.1x0.2')}."
            )

    def spell(self, key: str, value: str) -> str:
        """The option as the user would write it, for a message."""
        return self.hint.format(key=key, option=key.replace("_", "-"), value=value)


DEFAULTS = TableOptions()
