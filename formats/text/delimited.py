"""The rows of a text file, whatever separates its cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, cast

from ..errors import FormatError, quoted
from ..options import TableOptions
from .numbers import meanings, quantity
from .packed import open_bytes
from .positions import position
from .times import datetimes

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells without their padding."""

MAX_LINE = 4_000_000
MAX_PREAMBLE = 10_000
SPACES = " "

_DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": SPACES}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060\x00\x1a")
_SPACED_CELL = re.compile(
    r'"(?P<quoted>(?:[^"]|"")*)"(?!\S)'
    r"|\d+[-/.]\d+[-/.]\d+ +\d+:\d\d\S*(?: [AP]M\b)?|\bdate +time\b"
    r"|[^ \t\n]+(?: (?:\([^()]*\)|\[[^][]*\]))?",  # a header keeps its unit
    re.IGNORECASE,
)

# Undecodable bytes become this mark, which no valid text holds. Text is decoded in blocks, so an
# exception could not name the line.
_UNDECODED = "\ud800"
codecs.register_error("spanwatch.mark", lambda error: (_UNDECODED, cast(Any, error).end))


def tidy(text: str) -> str:
    """Remove invisible characters, and normalise no-break spaces and accents (NFC)."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def lines(path: Path, encoding: str, options: TableOptions) -> Iterator[str]:
    with io.TextIOWrapper(open_bytes(path), encoding, "spanwatch.mark") as file:
        number = 0
        try:
            while line := file.readline(MAX_LINE):
                number += 1
                if len(line) == MAX_LINE:
                    raise FormatError(
                        f"{path}, line {number} is longer than the limit of {MAX_LINE:,} "
                        "characters. Is this a table?"
                    )
                if options.growing and line[-1] != "\n":
                    return
                if line.isascii() and "\0" not in line and "\x1a" not in line:
                    yield line
                elif _UNDECODED in line:
                    raise UnicodeError
                else:
                    yield tidy(line)
        except UnicodeError:
            raise FormatError(
                f"{path}, line {max(number, 1)} is not {encoding} text. Save the file as UTF-8, "
                f"or give its encoding, such as {options.spell('encoding', 'cp1252')}."
            ) from None


def find_delimiter(text: Iterable[str], options: TableOptions) -> str:
    """The `delimiter` option, else a `sep=` line, else the mark that best splits the rows."""
    if options.delimiter is not None:
        delimiter = _DELIMITERS.get(options.delimiter.replace("\\t", "tab"), options.delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise FormatError(
                f"{quoted(delimiter)} is not a delimiter; write comma, semicolon, tab, space or "
                f"one character, as in {options.spell('delimiter', 'tab')}."
            )
        return delimiter
    sample = [line[:500] for line in islice((line for line in text if line.strip()), 100)]
    if sample and (declared := _DECLARED.fullmatch(sample[0].rstrip("\n"))):
        return declared[1] if declared[1] != '"' else ","
    sample = [line for line in sample if line[0] != "#"] or sample
    candidates = list(_DELIMITERS.values())
    if options.spacing and options.decimal == "comma" and not any('"' in line for line in sample):
        candidates.remove(",")
    best = max(candidates, key=lambda delimiter: _merit(sample, delimiter))
    if best == SPACES:
        # The spaces may be those of a wordy preamble: try the last rows and their header alone.
        rows = sum(1 for _ in takewhile(_looks_like_data, reversed(sample)))
        if 1 < rows < len(sample) - 1:
            merits = {mark: _merit(sample[-rows - 1 :], mark) for mark in candidates}
            mark = max(candidates, key=lambda mark: merits[mark])
            return mark if merits[mark][0] else best
    return best


def long_preamble(text: Iterable[str], options: TableOptions) -> int:
    """How many lines to pass over, where they would crowd the table out of a sample; mostly 0.

    They are comments, or are narrower than the first ten lines that are rich in digits.
    """
    seen: list[str] = []
    run: list[str] = []
    for line in islice(text, MAX_PREAMBLE):
        seen.append(line := line[:500])
        if line.strip():
            run = [*run, line] if _looks_like_data(line) else []
            if len(run) == 10:
                break
    if len(seen) < 40 or not run:
        return 0
    delimiter = find_delimiter(run, options)
    width = min(len(cells_of(line, delimiter)) for line in run)
    start = len(seen) - 1 - seen[::-1].index(run[0])
    for at, line in enumerate(seen[:start]):
        if line[0] != "#" and line.strip() and len(cells_of(line, delimiter)) >= width:
            start = at
            break
    # The header may be one of the last few: a comment, or short of a cell.
    return start - 4 if start > 30 and width > 1 else 0


def split(path: Path, text: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Every row that is not blank."""
    if delimiter == SPACES:
        rows = enumerate(map(_split_at_spaces, text), 1)
    else:
        rows = _split_at_mark(path, text, delimiter)
    for line, cells in rows:
        if any(cells) and not (line == 1 and cells[0].lower().startswith("sep=")):
            yield line, cells


def _merit(sample: list[str], delimiter: str) -> tuple[bool, float, int]:
    rows = [cells_of(line, delimiter) for line in sample]
    rows = [row for row in rows if len(row) > 1]
    if len(rows) < len(sample) / 4:
        return False, 0, 0
    even = len(rows) == len(sample) and len(set(map(len, rows))) == 1
    # Cut at its commas, "12,5 100,25" would leave "5 100", which is a number too.
    whole = sum(
        len(cell)
        for row in rows
        for cell in row
        if (meanings(cell) and not (delimiter == "," and " " in cell))
        or datetimes(cell)
        or quantity(cell)
        or position(cell)
    )
    if delimiter != SPACES:
        return even, whole, len(rows)
    # Spaces also cut inside names and after other delimiters, so they must do clearly better.
    leftovers = any(re.search(r"[;|]|,(?!\d)|[^\d],", cell) for row in rows for cell in row)
    return even and not leftovers and not any("\t" in line for line in sample), 0.75 * whole, 0


def _looks_like_data(line: str) -> bool:
    digits, letters = sum(map(str.isdigit, line)), sum(map(str.isalpha, line))
    cells = re.split(r"[,;\t|]" if re.search(r"[;\t|]|,\D", line) else "[ ,]", line)
    starts = any(re.match(r'[\s"+-]*\d', cell) for cell in cells)
    return starts and 2 * digits > letters and line[0] != "#" and "=" not in line


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return _split_at_spaces(line)
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]


def _split_at_spaces(line: str) -> list[str]:
    return [
        cell[0] if cell["quoted"] is None else cell["quoted"].replace('""', '"').strip()
        for cell in _SPACED_CELL.finditer(line)
    ]


def _split_at_mark(path: Path, text: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error
            yield line, list(map(str.strip, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise FormatError(
            f'{path}, line {line}: a cell runs on without end. Close or remove its quote (").'
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell that spans lines holds rows of the table, and not just a long remark."""
    inner = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(
        len(parts) >= max(2, len(cells)) and any(meanings(part.strip()) for part in parts)
        for parts in inner
    )
