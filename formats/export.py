"""Write CSV in which a spreadsheet finds no formula to run."""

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
    """Write a table with commas between cells and a line feed after each row.

    Args:
        stream: An open text file. Open it with `newline=""` to keep the line ends as written.
        header: The column names, for the first row.
        rows: The cells of each row. Floats keep every digit. None, NaN and infinity become empty
            cells. Text that starts with =, +, - or @ gets an apostrophe in front, here and in the
            header, so that a spreadsheet does not run it as a formula.
    """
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
