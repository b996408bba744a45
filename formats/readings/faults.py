"""What the readers of several shapes have to refuse or point out."""

from ..errors import FormatError, listed, quoted
from ..tables.headers import Column
from ..tables.ids import Ids
from ..tables.sheets import Sheet


def require_columns(sheet: Sheet, line: int, columns: list[Column], needed: list[Column]) -> None:
    if lacking := [one.header for one in needed if one not in columns]:
        raise sheet.error(
            f"another table starts here, without the column {listed(lacking)}. Save each table "
            "in a file of its own, and give all the files.",
            line,
        )


def no_sensor(sheet: Sheet, columns: list[Column], ids: Ids) -> FormatError:
    spell = sheet.options.spell
    having = f" and {quoted(sheet.options.field)}" if sheet.options.field else ""
    return sheet.error(
        f"no column is headed with a sensor of the layout{having}. The columns are "
        f"{listed(c.header for c in columns)}; the sensors are {listed(sorted(ids.known))}"
        f". If one column holds the ids, give {spell('sensor', 'COLUMN')}. If the header is on "
        f"another line, give {spell('header', 'LINE')}. Name a file of one sensor after its id."
    )


def note_unused_options(sheet: Sheet, *keys: str) -> None:
    for key in keys:
        if given := vars(sheet.options)[key]:
            sheet.note(f"{sheet.options.spell(key, given)} does not apply to this file.")
