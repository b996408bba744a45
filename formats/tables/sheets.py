"""A text file or a workbook's sheet, as rows of cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice, repeat, takewhile
from os import PathLike
from pathlib import Path

from ..errors import EmptyFile, FormatError
from ..options import TableOptions
from ..text import delimited, packed
from ..text.cuts import uncut
from ..text.delimited import Row
from ..text.encodings import find_encoding
from ..text.notes import Alike, Notes

FilePath = str | PathLike[str]

# For the files that are held in memory: surveys and layouts. Readings have no limit.
MAX_BYTES = 100_000_000
MAX_POINTS = 1_000_000

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_TABLES = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf"): "is compressed; unpack it first",
    (b"%PDF",): "is a PDF; export the table as CSV or xlsx",
    (b"<?xml", b"<html", b"<!DOCTYPE", b"<table"): "is a web page or XML; save it as CSV or xlsx",
    (b'{"', b"{\n", b"{\r", b"[{", b"[\n", b"[\r"): "is JSON; save the table as CSV or xlsx",
    (b'"TOB',): "is a Campbell binary table; convert it to TOA5",
}


@dataclass(frozen=True)
class Sheet:
    """`rows()` starts again from the top each time. `notes` gathers what was assumed.

    `skipped` holds the text of the lines that were passed over before the first row.
    """

    name: str
    options: TableOptions
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None
    notes: Notes
    skipped: tuple[str, ...] = ()

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows, from which the shape of the table is judged."""
        rows, cells = [], 0
        for row in islice(self.rows(), 300):
            rows.append(row)
            cells += len(row[1])
            if cells > 20_000 and len(row[1]) * 8 < cells:
                break
        return rows

    def text_above(self, line: int) -> list[str]:
        """The lines above this one, with spaces between their cells."""
        rows = takewhile(lambda row: row[0] < line, self.sample)
        return [*self.skipped, *(" ".join(cells[:20]).strip()[:500] for _, cells in rows)]

    def note(self, text: str, alike: Alike | None = None) -> None:
        self.notes.add(self.name, text, alike)

    def error(self, text: str, line: int | None = None, column: str | None = None) -> FormatError:
        place = [self.name]
        if line is not None:
            place.append(f"{'line' if self.delimiter else 'row'} {line}")
        if column is not None:
            place.append(f"column {column}")
        return FormatError(f"{', '.join(place)}: {text}")


def open_sheet(file: FilePath, options: TableOptions, *, streamed: bool = False) -> Sheet:
    path = Path(file)
    head = _head(path)
    if not streamed:
        _refuse_huge(path)
    for starts, fault in _NOT_TABLES.items():
        if head.startswith(starts):
            raise FormatError(f"{path} {fault}.")
    sheet = (
        _workbook(path, options) if head.startswith(_WORKBOOKS) else _text(path, options, streamed)
    )
    if options.header and (not sheet.sample or sheet.sample[0][0] != options.header):
        raise sheet.error(
            f"line {options.header} is empty or past the end. Give the line of the header, "
            f"counted from 1, as {options.spell('header', 'LINE')}."
        )
    if not sheet.sample:
        raise EmptyFile(f"{sheet.name} is empty.")
    return sheet


def _head(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise FormatError(f"{path} is a folder; name a file in it.")
        if path.exists() and not path.is_file():
            raise FormatError(f"{path} is a pipe or a device; save its content to a file first.")
        if packed.is_packed(path):
            packed.check_packed(path)
        with packed.open_bytes(path) as file:
            return file.read(16)
    except OSError as error:
        raise FormatError(f"{path} cannot be read: {(error.strerror or '').lower()}.") from None


def _refuse_huge(path: Path) -> None:
    size = lines = 0
    for chunk in packed.chunks(path):
        size, lines = size + len(chunk), lines + chunk.count(b"\n")
        if size > MAX_BYTES or lines > MAX_POINTS + 1:
            raise FormatError(
                f"{path} is over the limit of {MAX_BYTES // 10**6} MB and {MAX_POINTS:,} rows for "
                "a survey or a layout; thin or split it."
            )


def _workbook(path: Path, options: TableOptions) -> Sheet:
    from .workbooks import read_sheet

    notes = Notes()
    name, rows = read_sheet(path, options, notes)
    for key in ("encoding", "delimiter"):
        if given := vars(options)[key]:
            notes.add(
                str(path), f"this is a workbook, so {options.spell(key, given)} was not used."
            )
    first = options.header or 1
    skipped = tuple(" ".join(cells).strip()[:500] for line, cells in rows if line < first)
    kept = [row for row in rows if row[0] >= first]
    return Sheet(f"{path}, sheet {name}", options, lambda: iter(kept), None, notes, skipped)


def _text(path: Path, options: TableOptions, logged: bool) -> Sheet:
    if options.sheet is not None:
        raise FormatError(
            f"{path} is text and has no sheets; leave out {options.spell('sheet', options.sheet)}."
        )
    notes = Notes()
    encoding = find_encoding(path, options, notes)

    def whole() -> Iterator[str]:
        return delimited.lines(path, encoding, options)

    count = options.header - 1 if options.header else delimited.long_preamble(whole(), options)
    skipped = tuple(
        line[:500].strip() for line in islice(whole(), min(count, delimited.MAX_PREAMBLE))
    )
    if count and not options.header:
        notes.add(
            str(path),
            f"the first {count:,} lines were read as a preamble. If the table starts among them, "
            f"give {options.spell('header', 'LINE')}.",
        )

    def text() -> Iterator[str]:
        # Blank lines stand in for the preamble, so that the others keep their numbers.
        lines = whole()
        return chain(repeat("\n", sum(1 for _ in islice(lines, count))), lines) if count else lines

    delimiter = delimited.find_delimiter(text(), options)

    def rows() -> Iterator[Row]:
        # Surveys and layouts are typed by hand, where a shorter last line is seldom a cut one.
        lines = uncut(text(), delimiter, partial(notes.add, str(path)), drop=logged)
        return delimited.split(path, lines, delimiter)

    return Sheet(str(path), options, rows, delimiter, notes, skipped)
