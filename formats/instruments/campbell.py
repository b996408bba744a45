"""Campbell's mixed arrays: rows of several tables in one file, each led by its table's number."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from ..errors import listed
from ..tables.headers import plain
from ..tables.sheets import Sheet
from ..text.delimited import Row

_STAMP = ["Array", "Year", "Day", "HHMM"]
_STAMPED = re.compile(r"\d{1,3} (?:19[89]|20\d)\d [0-3]?\d?\d [0-2]?\d?[0-5]?\d")
_OVERFLOWS = ("6999", "7999")


def one_array(sheet: Sheet, sensors: Collection[str] | None) -> Sheet | None:
    """The rows of the array that `field` names, or else of the commonest. None for other files."""
    first_line, first = sheet.sample[0]
    headed = plain(first[0]) in ("array", "array id", "array no")
    body = [cells for _, cells in sheet.sample[headed:]]
    stamped = [cells for cells in body if _STAMPED.fullmatch(" ".join(cells[:4]))]
    if 2 * len(stamped) <= len(body) or not (headed or first[0].isdigit()):
        return None
    array = _chosen(sheet, Counter(cells[0] for cells in stamped))
    width = max(len(cells) for cells in stamped if cells[0] == array)
    header = None if headed else [*_STAMP, *_names(sheet, width, sensors)]

    def rows() -> Iterator[Row]:
        if header:
            yield first_line - 1, header
        others: set[str] = set()
        for line, cells in sheet.rows():
            if cells[0] == array or not cells[0].isdigit():
                yield line, cells
            else:
                others.add(cells[0])
        if others:
            sheet.note(
                f"array {array} was read, and the rows of {listed(sorted(others))} were left out. "
                f"Choose another with {sheet.options.spell('field', 'NUMBER')}."
            )

    options = replace(sheet.options, field=None, missing=(*sheet.options.missing, *_OVERFLOWS))
    return replace(sheet, rows=rows, options=options)


def _chosen(sheet: Sheet, counts: Counter[str]) -> str:
    field, most = sheet.options.field, max(counts.values())
    found = [one for one in counts if (one == field if field else counts[one] == most)]
    if len(found) != 1:
        raise sheet.error(
            f"the file holds the arrays {listed(sorted(counts))}. Choose one with "
            f"{sheet.options.spell('field', 'NUMBER')}."
        )
    return found[0]


def _names(sheet: Sheet, width: int, sensors: Collection[str] | None) -> list[str]:
    numbered = [f"column{at + 1}" for at in range(len(_STAMP), width)]
    if sensors is None or set(numbered).intersection(sensors):
        return numbered
    cure = f"add the header {','.join(_STAMP)} and then each column's id"
    if not isinstance(sensors, Sequence) or len(sensors) != len(numbered):
        raise sheet.error(f"nothing names the {len(numbered)} values of each row; {cure}.")
    sheet.note(f"the values were read in the layout's order, {listed(sensors, 4)}. If not, {cure}.")
    return list(sensors)
