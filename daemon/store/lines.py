"""An array that the journal knows as a line stays one, though its layout has a column "offset".

That column makes a new array a surface, unless `layout_format.y` says otherwise.
"""

import sqlite3
from contextlib import closing, suppress
from dataclasses import replace

from ...config.site import Array, Site
from ...formats import FormatError, TableOptions, read_layout

# A sensor's set-up is its position, its scale and its offset.
_ON_A_LINE = (
    "SELECT DISTINCT array FROM states, json_each(document, '$.health.sensors') "
    "WHERE json_array_length(value, '$.setup') = 3 AND json_extract(value, '$.setup[0]') != 0"
)


def as_stored(site: Site) -> Site:
    """It reads a journal of any version, so it may come before an upgrade."""
    address, lines = (site.site.state_dir / "journal.sqlite").absolute().as_uri(), set()
    doubtful = {array.name for array in site.arrays if _has_offsets(array)}
    if doubtful:
        with (
            suppress(sqlite3.Error),
            closing(sqlite3.connect(f"{address}?mode=ro", uri=True)) as db,
        ):
            lines = doubtful & {name for (name,) in db.execute(_ON_A_LINE)}
    arrays = tuple(_as_a_line(array) if array.name in lines else array for array in site.arrays)
    return site.model_copy(update={"arrays": arrays})


def _has_offsets(array: Array) -> bool:
    options = TableOptions(**array.layout_format.model_dump())
    with suppress(FormatError):
        return not options.y and bool(read_layout(array.layout, replace(options, y="offset")))
    return False


def _as_a_line(array: Array) -> Array:
    return array.model_copy(
        update={"layout_format": array.layout_format.model_copy(update={"y": "none"})}
    )
