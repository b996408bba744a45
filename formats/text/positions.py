"""Positions as engineers write them: chainages, stations, offsets, and feet and inches."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_NUMBER = r"\d+(?:[.,]\d+)?"
_CHAINAGE = re.compile(
    r"(?P<prefix>[^\W\d_]{0,9})[.:]?\s*(?P<minus>-?)(?P<whole>\d{1,5})\s*\+\s*"
    r"(?P<digits>\d{1,3})(?P<rest>[.,]\d+)?\s*(?P<unit>m|ft)?",
    re.IGNORECASE,
)
_KILOMETRES = re.compile(r"(km|pk|kp)[.:]?\s*(\d{1,5})[.,](\d{1,6})", re.IGNORECASE)
_FEET = re.compile(
    rf"(?P<minus>-?)(?:(?P<feet>{_NUMBER})\s*(?:'|ft\.?|feet)(?:\s*-)?\s*)?"
    rf"(?:(?P<inches>{_NUMBER})?(?:[ -]?(?P<over>\d+)/(?P<under>[1-9]\d*))?\s*(?P<mark>\"|in\.?)?)",
    re.IGNORECASE,
)
_SIDE = r"(?:l|lt|left|r|rt|right)\.?"
_OFFSET = re.compile(
    rf"(?P<before>{_SIDE})?\s*(?P<size>{_NUMBER})\s*(?P<unit>m|ft|')?\s*(?P<after>{_SIDE})?",
    re.IGNORECASE,
)
_MARKS = str.maketrans({"′": "'", "’": "'", "″": '"', "”": '"', "−": "-", "–": "-", "⁄": "/"})
_CENTRELINE = ("cl", "c/l", "℄")


class Position(NamedTuple):
    """In the `unit` that its cell states, if any. A chainage has no `value` until its column says
    whether its `whole` part counts thousands or hundreds; its `rest` has so many `digits`."""

    rest: float
    unit: str | None = None
    whole: int = 0
    digits: int = 0
    prefix: str = ""
    sign: int = 1

    @property
    def in_kilometres(self) -> bool:
        return self.digits == 3 or self.prefix.removesuffix("m").endswith("k")


def position(cell: str) -> Position | None:
    """None for anything else, a plain number too."""
    if len(cell) > 40:
        return None
    if cell.casefold() in _CENTRELINE:
        return Position(0.0)
    if not cell.isascii():
        cell = re.sub("[¼-¾⅐-⅞]", lambda fraction: f" {fraction[0]}", cell.translate(_MARKS))
        cell = " ".join(unicodedata.normalize("NFKC", cell).translate(_MARKS).split())
    cell = cell.replace("''", '"')
    if found := _CHAINAGE.fullmatch(cell):
        rest, prefix = _number(found["digits"] + (found["rest"] or "")), found["prefix"].casefold()
        if prefix or found["minus"] or len(found["digits"]) > 1 or found["rest"]:
            unit, sign = found["unit"] and found["unit"].lower(), -1 if found["minus"] else 1
            return Position(rest, unit, int(found["whole"]), len(found["digits"]), prefix, sign)
    if found := _KILOMETRES.fullmatch(cell):
        return Position(1000 * float(f"0.{found[3]}"), None, int(found[2]), 3, found[1].casefold())
    if (found := _FEET.fullmatch(cell)) and _is_length(found):
        inches = _number(found["inches"]) + _number(found["over"]) / _number(found["under"] or "1")
        return Position(
            _number(found["feet"]) + inches / 12, "ft", sign=-1 if found["minus"] else 1
        )
    # A letter in front, as in R12, is more often an id.
    if (found := _OFFSET.fullmatch(cell)) and bool(found["before"]) != bool(found["after"]):
        side, unit = found["before"] or found["after"], (found["unit"] or "").lower()
        if found["after"] or not found["size"].isdigit():
            sign = -1 if side[0] in "lL" else 1
            return Position(_number(found["size"]), unit.replace("'", "ft") or None, sign=sign)
    return None


def _is_length(found: re.Match[str]) -> bool:
    """A plain number of inches, as in "3 in", is a number with a unit and no more."""
    inches = found["inches"] or found["over"]
    return bool(found["feet"] or (inches and found["mark"] == '"'))


def _number(text: str | None) -> float:
    return float(text.replace(",", ".")) if text else 0.0


def lengths(positions: Sequence[Position]) -> tuple[list[float], int]:
    """A column's positions as numbers, and what the part before a plus counts: 1,000, 100 or 0.

    Three digits after the plus, or a prefix such as K, mean kilometres. Two mean a US station.
    """
    chained = [one for one in positions if one.digits]
    base = 0 if not chained else 1000 if any(one.in_kilometres for one in chained) else 100
    return [round(one.sign * (one.whole * base + one.rest), 9) for one in positions], base
