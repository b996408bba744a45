"""The ways in which a number, or a missing value, is written."""

import re
import unicodedata

from ..options import DecimalMark

# Campbell loggers write the first three; the others are the customary choices of sites.
SENTINELS = frozenset({-6999.0, -7999.0, -2147483648.0, -9999.0, -99999.0})

_NO_VALUE = re.compile(
    r"|[+-]?(?:nan|inf|infinity)|n/?a|n\.[ad]\.|null|none|nil|missing|\\n|[-–—]+|[.?]"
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
_DASHES = str.maketrans("−–", "--")


class Stored(str):
    """A cell that its workbook holds as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def says_no_value(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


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
