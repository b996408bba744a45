"""Choose among the quantities, or fields, that a long table holds for one sensor."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from ..errors import listed, quoted
from ..text.delimited import Row
from .headers import Column, plain
from .table import Table

# Rows that differ in one of these columns are not the same series, though their sensor is.
KINDS = {"field", "measurement", "quantity", "parameter", "variable", "metric", "array", "site"}


def row_filter(
    table: Table,
    labels: list[Column],
    rows: Callable[[], Iterable[Row]],
    sensor_of: Callable[[list[str]], str | None],
) -> Callable[[list[str]], bool] | None:
    """Which rows to keep, or None for all. Raises FormatError if a sensor has several fields.

    `labels` are the columns of text that have no role. `sensor_of` gives None for a stranger.
    """
    sheet, options = table.sheet, table.sheet.options
    wanted = {name.strip() for name in (options.field or "").split(",")} - {""}
    kinds = [one for one in labels if plain(one.name) in KINDS]
    columns = labels if wanted else kinds
    if not columns and not wanted:
        return None
    series: set[tuple[str | None, tuple[str, ...]]] = set()
    for _, cells in rows():
        # Of a column of remarks, only whether it holds a wanted name is kept.
        names = (cells[c.index] if c in kinds or cells[c.index] in wanted else "" for c in columns)
        series.add((sensor_of(cells), tuple(names)))
    held = [{names[at] for _, names in series} - {""} for at in range(len(columns))]
    if unknown := wanted.difference(*held):
        there = f"it has {listed(sorted(set().union(*held)))}" if any(held) else "leave it out"
        raise sheet.error(
            f"there is no field {listed(sorted(unknown))} for {options.spell('field', 'NAME')}; "
            f"{there}."
        )
    deciding = [at for at, names in enumerate(held) if names & wanted]
    for at, one in enumerate(columns):
        if at in deciding:
            if others := held[at] - wanted:
                sheet.note(f"the rows of {listed(sorted(others))} were left out.")
            continue
        of_sensor: dict[str, set[str]] = defaultdict(set)
        for sensor, names in series:
            if sensor and names[at] and all(names[other] in wanted for other in deciding):
                of_sensor[sensor].add(names[at])
        for sensor, names in sorted(of_sensor.items()):
            if len(names) > 1:
                example = ",".join([*sorted(wanted), "NAME"])
                raise sheet.error(
                    f"the sensor {quoted(sensor)} has several fields in column {one}: "
                    f"{listed(sorted(names))}. Choose one with {options.spell('field', example)}."
                )
        if len(read := set().union(*of_sensor.values())) > 1:
            sheet.note(f"sensors differ in column {one}; {listed(sorted(read))} were all read.")
    indices = [columns[at].index for at in deciding]
    return (lambda cells: all(cells[at] in wanted for at in indices)) if indices else None
