"""Solinst's .lev files: a section for each channel, and then rows without a header."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ..tables.sheets import Sheet
from ..text.delimited import Row

TITLE = "Data file for DataLogger"


def as_table(sheet: Sheet) -> Sheet:
    """`sheet` is the whole file, split at spaces."""
    line = next((line for line, cells in sheet.sample if cells == ["[Data]"]), 0)
    above = sheet.text_above(line)
    channels = re.findall(
        r"^\[CHANNEL \d+ from data header]\nIdentification ?= ?(.*)\nUnit ?= ?(.*)",
        "\n".join(above),
        re.MULTILINE,
    )
    if not channels:
        raise sheet.error("this Solinst file lacks its channels or its [Data]. Export it again.")
    header = ["Time", *(f"{name} ({unit})" if unit else name for name, unit in channels)]

    def rows() -> Iterator[Row]:
        yield line, header
        stated = count = 0
        for at, cells in sheet.rows():
            if at <= line or cells[:2] == ["END", "OF"]:
                continue
            if not count and len(cells) == 1 and cells[0].isdecimal():
                stated = int(cells[0][:18])
            else:
                count += 1
                yield at, cells
        if count < stated:
            sheet.note(f"the file announces {stated:,} rows and has {count:,}: it is cut short.")

    return replace(sheet, rows=rows, skipped=tuple(above))
