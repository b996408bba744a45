"""CSV that a spreadsheet can open without running any of it."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

# A spreadsheet set to another locale starts a new cell at a semicolon or a tab, even inside quotes.
_CELL_START = r"""((?:^|[;\t\r\n])[\s"]*)"""
_FORMULA = r"(?='*[=+\-@＝＋－＠])"
_UNGUARDED = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA)


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers keep every digit, `None` and NaN are empty, and text cannot become a formula."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def unguarded(cell: str) -> str:
    """The text as it was before `write_csv` put an apostrophe in front of a would-be formula."""
    return _GUARDED.sub(r"\1", cell) if "'" in cell else cell


def _cell(value: object) -> object:
    if isinstance(value, str):
        # The csv module quotes only the line end it writes, and a bare CR would start a new row.
        return _UNGUARDED.sub(r"\1'", re.sub(r"\r\n?", "\n", value))
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else None
    return value
