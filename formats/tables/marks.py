"""Columns that describe a row's value: its unit, and whether it can be believed."""

import re
from collections.abc import Callable, Collection

from ..errors import quoted
from ..text.notes import Alike
from ..text.numbers import says_no_value
from ..text.units import is_other_unit, is_same_unit
from .headers import Column, plain
from .sheets import Sheet
from .table import Table

_UNIT = r"(?:value |eng |engineering )?(?:units?|uom|einheit|unite|unidad)(?: of measure(?:ment)?)?"
_QUALITY = r"(?:data )?(?:quality|qualitat|qualite|qc|status|flag|validity)(?: flag| code)?"
# "Fail" and "alarm" are not here: they may say that a sound reading is beyond a limit.
_BAD = re.compile(r"bad|invalid|not.?valid|rejected|erroneous|ungültig|invalide", re.IGNORECASE)
_DOUBTED = re.compile(r"uncertain|suspect|questionable|doubtful|poor|err|fault", re.IGNORECASE)


class Units:
    """The unit of each series, in `stated`. It must not change within a file."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.stated: dict[str, str] = {}

    def state(self, name: str, unit: str | None, line: int | None = None) -> None:
        if not unit or says_no_value(unit):
            return
        before = self.stated.setdefault(name, unit)
        if before == unit or is_same_unit(before, unit):
            return
        change = f"{quoted(name)} turns from {quoted(before)} to {quoted(unit)}"
        if is_other_unit(before, unit):
            raise self._sheet.error(
                f"{change}, which is another unit, and nothing is converted. Write all its values "
                "in one unit.",
                line,
            )
        self._sheet.note(f"{change}. Nothing is converted: check that these are one unit.")


def mark_columns(table: Table) -> list[Column]:
    """The columns of units and of quality, whichever values they are about."""
    return _matching(table, rf"(?:.+ )?(?:{_UNIT}|{_QUALITY})")


def unit_column(table: Table, value: Column, taken: Collection[Column] = ()) -> Column | None:
    return _about(table, _UNIT, value, taken)


def bad_rows(
    table: Table, value: Column, taken: Collection[Column] = ()
) -> Callable[[list[str]], bool] | None:
    """Tells the rows in which this value is marked as bad. None if the table has no such marks."""
    if (marks := _about(table, _QUALITY, value, taken)) is None:
        return None

    def is_bad(cells: list[str]) -> bool:
        bad = _BAD.match(cells[marks.index])
        if found := bad or _DOUBTED.match(cells[marks.index]):
            mark = quoted(cells[marks.index] if len(cells[marks.index]) < 20 else found[0])
            fate = "were read as missing." if bad else "were kept."
            alike = Alike(mark, f"values marked {{}} {fate}", 4)
            table.sheet.note(f"values marked {mark} {fate}", alike)
        return bool(bad)

    return is_bad


def _about(table: Table, kind: str, value: Column, taken: Collection[Column]) -> Column | None:
    """The column that is named after the value, or else the only one, or else the next one."""
    own = _matching(table, f"{re.escape(plain(value.name))} {kind}")
    found = [one for one in own or _matching(table, kind) if one not in taken and one != value]
    if len(found) > 1:
        found = [one for one in found if one.index > value.index]
    return next(iter(found), None)


def _matching(table: Table, pattern: str) -> list[Column]:
    return [one for name, one in table.labels if re.fullmatch(pattern, name)]
