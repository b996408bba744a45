"""The rows of one sheet of an xlsx, xls or ods workbook."""

import re
import zipfile
from datetime import date, time, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from ..errors import FormatError, listed, quoted
from ..options import TableOptions
from ..text.delimited import Row, tidy
from ..text.notes import Notes
from ..text.numbers import Stored, meanings

# A workbook cannot be streamed: it is unpacked in memory, with every cell of its used range.
MAX_UNPACKED = 200_000_000
MAX_CELLS = 10_000_000

_USED_RANGE = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


def read_sheet(path: Path, options: TableOptions, notes: Notes) -> tuple[str, list[Row]]:
    """The name and rows of the chosen sheet, or of the only one that holds numbers."""
    try:
        _refuse_huge(path)
        # Given a file object, calamine detects the format from the content, not the extension.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            return _choose(path, workbook, options, notes)
    except PasswordError:
        raise FormatError(f"{path} is locked with a password; save a copy without one.") from None
    except (FormatError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader's Rust code is not an Exception
        raise FormatError(
            f"{path} is damaged, or is an archive and not a workbook ({quoted(error)}). "
            "Unpack it, or save it again as xlsx or CSV."
        ) from None


def _refuse_huge(path: Path) -> None:
    unpacked, cells = path.stat().st_size, 0
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            for name in archive.namelist():
                with archive.open(name) as member:
                    if corner := _USED_RANGE.search(member.read(4096)):
                        letters = enumerate(reversed(corner[1]))
                        width = sum((letter - 64) * 26**place for place, letter in letters)
                        cells = max(cells, width * int(corner[2]))
    if unpacked > MAX_UNPACKED or cells > MAX_CELLS:
        raise FormatError(
            f"{path} is over the limit for a workbook ({MAX_UNPACKED // 10**6} MB unpacked, "
            f"{MAX_CELLS:,} cells a sheet). Save the sheet as CSV."
        )


def _choose(
    path: Path, workbook: CalamineWorkbook, options: TableOptions, notes: Notes
) -> tuple[str, list[Row]]:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if options.sheet is not None:
        choices = {str(number): name for number, name in enumerate(names, 1)}
        choices |= {name.strip().casefold(): name for name in names}
        name = choices.get(options.sheet.strip().casefold())
        if name is None:
            raise FormatError(
                f"{path} has no sheet {quoted(options.sheet)}; its sheets are {listed(names)}."
            )
        return name, _rows(workbook, name)
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names
    if len(visible) > 1:
        filled = [name for name in visible if _holds_numbers(_rows(workbook, name))] or visible
        if len(filled) > 1:
            raise FormatError(
                f"{path} has several sheets: {listed(filled)}. "
                f"Choose one with {options.spell('sheet', 'NAME')}."
            )
        notes.add(str(path), f"read sheet {quoted(filled[0])}, the only one with numbers.")
        visible = filled
    return visible[0], _rows(workbook, visible[0])


def _holds_numbers(rows: list[Row]) -> bool:
    return sum(any(map(meanings, cells)) for _, cells in rows[:200]) > 1


def _rows(workbook: CalamineWorkbook, name: str) -> list[Row]:
    values = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    rows = ((line, list(map(_cell, row))) for line, row in enumerate(values, 1))
    return [(line, cells) for line, cells in rows if any(cells)]


def _cell(value: object) -> str:
    match value:
        case bool():
            return str(value).upper()
        case int() | float():
            return Stored(repr(value).removesuffix(".0"))
        case date() | time():
            return value.isoformat()
        case timedelta():
            return str(value)
        case _:
            return tidy(str(value)).strip()
