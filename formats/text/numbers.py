"""The ways in which a number, or a missing value, is written."""

import re
import unicodedata

from ..options import DecimalMark

# Campbell's codes, and runs of nines from -9999 on: -99999, -9999.99, -9.999e30.
SENTINELS = frozenset(
    {-6999.0, -7999.0, -2147483648.0}
    | {-float(f"{'9' * whole}.{'9' * part}") for whole in range(4, 21) for part in range(13)}
    | {-float(f"9.{'9' * part}e{power}") for part in range(2, 9) for power in range(9, 39)}
)

OVERFLOW = 7999.0
"""What a Campbell logger stores for a value that is too large. From others it is a measurement."""

_NO_VALUE = re.compile(
    r"|[+-]?(?:nan|inf|infinity)|n/?a|n\.[ad]\.|null|none|nil|missing|\\n|[-–—]+|[.?]"
    r"|not.?yet.?set|(?:over|under|out.?of).?range|(?:over|under)(?:flow|load)|[+-]over|burn.?out"
    r"|(?:ref.?)?err(?:or)?|no.?(?:data|value|reading)|invalid|undefined|[*+#]{3,}"
    r"|unavailable|unknown|-?1[.,]#(?:inf|ind|qnan)0*"
    r"|#(?:n/?[abvd]|[a-zа-я¡/0]+[!?])",  # a spreadsheet's errors, in any language
    re.IGNORECASE,
)
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eEdD][+-]\d+|[eE]\d+)?",
        re.ASCII,
    )
    for mark, (decimal, group) in _MARKS.items()
}
_TO_PYTHON = {
    mark: str.maketrans(f"{decimal}dD", ".ee", f"{group} '’")
    for mark, (decimal, group) in _MARKS.items()
}
_ONLY_POINT = re.compile(r"-?(?:0\.\d+|\d+\.(?:\d{1,2}|\d{4,}))", re.ASCII)
_NUMBER_START = re.compile(r"\W{0,2}\d")
_SIMPLE_UNIT = (
    r"(?:[pnµμumcdhkMG]?(?:[VAWNSTJKgmsεΩ]|Pa|Hz|Nm|[Oo]hms?|bar|rad|strain)|[µμu][eE]|microstrain"
    r"|° ?[CF]?|[℃℉%‰]|%R?H|deg ?[CF]?|pp[mb]|[pk]si|kips?|lbf?|in|ft|mil|dBm?|digits?"
    r"|min|h|t)[²³23]?"
)
_UNIT = re.compile(rf"{_SIMPLE_UNIT}(?:[/·*]{_SIMPLE_UNIT})?")
_QUANTITY = re.compile(rf"([-+−–]?[\d.,][\d.,'’ ]{{0,30}}?(?:[eE][+-]?\d+)?)( ?)({_UNIT.pattern})")
_DASHES = str.maketrans("−–", "--")


class Stored(str):
    """A cell that its workbook holds as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def says_no_value(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def is_known_unit(text: str) -> bool:
    return _UNIT.fullmatch(text) is not None


def quantity(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as `101.3 mV`. `1A` and `2N` are names."""
    found = _QUANTITY.fullmatch(cell)
    if not found or not meanings(found[1]):
        return None
    number, space, unit = found.groups()
    if not space and number.isdigit() and len(unit) == 1 and unit.isupper() and unit != "V":
        return None
    return number, unit


def meanings(cell: str) -> dict[DecimalMark, float]:
    """The cell's value under each decimal mark that fits it: `1,234` is 1234 or 1.234."""
    if isinstance(cell, Stored):
        return dict.fromkeys(_MARKS, float(cell))
    if _ONLY_POINT.fullmatch(cell):
        return {"point": float(cell)}
    if not _NUMBER_START.match(cell):
        return {}
    if not cell.isascii():
        # Only spaces and wide digits are folded: NFKC would also turn 10² into 102.
        cell = "".join(
            unicodedata.normalize("NFKC", char) if char.isspace() or char >= "\uff00" else char
            for char in cell.translate(_DASHES)
        )
    return {
        mark: float(cell.translate(_TO_PYTHON[mark]))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(cell)
    }
