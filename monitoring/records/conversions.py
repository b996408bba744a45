"""Each sensor's formula, joined to its channels and to its rows of the calibration sheet."""

import difflib
import graphlib
import math
import re
from collections.abc import Collection, Iterator, Sequence

from ...config.fields import name_fault
from ...config.formulas import names_in, spelt
from ...config.site import Array
from ...config.watch import SensorSettings
from ...formats import FormatError, TableOptions, parse_time, read_columns
from .array import OWN, Conversion

VALUE = "value"
_MOST_FAULTS = 5

Sheet = dict[str, list[tuple[float, dict[str, float]]]]


def computed(array: Array, sensors: Collection[str]) -> dict[str, list[str]]:
    """The sensors that have a formula and no row in the layout, with the ids that each is from."""
    own = ((name, one) for name, one in array.sensors.items() if name not in sensors)
    return {name: [*one.channels.values()] for name, one in own if one.formula}


def conversions_of(
    array: Array, sensors: Sequence[str], timezone: str
) -> tuple[dict[str, Conversion], list[str]]:
    """Each after those that it is computed from; and the faults."""
    formulas, channels = {}, {}
    for sensor in sensors:
        own = array.sensors.get(sensor, SensorSettings())
        if formula := own.formula or array.formula:
            named = {
                spelt(k): v.replace(OWN, sensor) for k, v in (array.channels | own.channels).items()
            }
            formulas[sensor] = formula
            channels[sensor] = {name: named[name] for name in names_in(formula) if name in named}
    needs = {
        s: [n for n in names_in(f) if n not in (VALUE, *channels[s])] for s, f in formulas.items()
    }
    constants = list(dict.fromkeys(name for names in needs.values() for name in names))
    faults = list(_wrong(array, formulas, channels, constants))
    try:
        sheet = _sheet(array, constants, timezone) if constants and not faults else {}
        uses = {s: set(own.values()) & formulas.keys() - {s} for s, own in channels.items()}
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except FormatError as error:
        said = re.sub(r'layout_format.constant \w+ = "COLUMN"', "the formula", str(error))
        return {}, [f"calibration: {said}"]
    except graphlib.CycleError as error:
        return {}, [f"channels: {' needs '.join(error.args[1][::-1])}; break that circle"]
    found = {}
    for sensor in order if not faults else ():
        rows = sorted(sheet.get(sensor, ()), key=lambda row: row[0])
        if needs[sensor] and not array.sensors.get(sensor, SensorSettings()).disabled:
            faults += _gaps(sensor, rows, needs[sensor])
        rows = rows or [(-math.inf, dict.fromkeys(needs[sensor], math.nan))]
        values = {name: tuple(row[name] for _, row in rows) for name in needs[sensor]}
        dates = tuple(date for date, _ in rows[1:])
        found[sensor] = Conversion(formulas[sensor], channels[sensor], values, dates)
    return found, faults[:_MOST_FAULTS]


def _wrong(
    array: Array,
    formulas: dict[str, str],
    channels: dict[str, dict[str, str]],
    constants: list[str],
) -> Iterator[str]:
    if not formulas and (array.channels or array.calibration):
        yield "formula: missing; channels and calibration only serve a formula"
    for name in constants[:1] if not array.calibration else ():
        known = [
            VALUE,
            *array.channels,
            *(k for one in array.sensors.values() for k in one.channels),
        ]
        near = difflib.get_close_matches(name, known, 1)
        cure = f'write "{near[0]}"' if near else "add it to channels, or give a calibration sheet"
        yield f'formula: "{name}" is neither value nor a channel; {cure}'
    for sensor, formula in formulas.items():
        if VALUE not in names_in(formula) and not channels[sensor]:
            yield f"formula: that of {sensor} uses no reading; use value, or a channel"
            return
        for channel in channels[sensor].values():
            if fault := name_fault(channel):
                yield f"channels: {channel[:60]!r} cannot be an id, as {fault}; rename it"
                return


def _sheet(array: Array, constants: list[str], timezone: str) -> Sheet:
    assert array.calibration
    roles = {f"constant {name}": name for name in constants}
    keys = array.layout_format.model_dump(include={"encoding", "decimal"})
    options = TableOptions(**keys, hint='layout_format.{key} = "{value}"')
    columns = read_columns(
        array.calibration,
        {
            "sensor": (),
            "from": ("valid from", "since", "date", "installed"),
            **dict.fromkeys(roles, ()),
        },
        options,
        chosen=roles,
        text=("sensor", "from"),
        optional=("from",),
    )
    sheet: Sheet = {}
    for row, (sensor, line) in enumerate(zip(columns.texts["sensor"], columns.lines, strict=True)):
        date = columns.texts["from"][row] if "from" in columns.texts else ""
        try:
            time = parse_time(date, timezone) if date else -math.inf
        except FormatError as error:
            raise FormatError(f"{array.calibration}, line {line}: {error}") from None
        values = {name: float(columns.numbers[role][row]) for role, name in roles.items()}
        sheet.setdefault(sensor, []).append((time, values))
    return sheet


def _gaps(sensor: str, rows: list[tuple[float, dict[str, float]]], needs: list[str]) -> list[str]:
    if not rows:
        return [f"calibration: {sensor} has no row; add one, with {', '.join(needs)}"]
    if len({date for date, _ in rows}) < len(rows):
        return [f'calibration: {sensor} has two rows; date the later one in a column "from"']
    empty = [name for name in needs if not all(math.isfinite(row[name]) for _, row in rows)]
    return [f"calibration: {sensor} has no {name}; fill it in" for name in empty[:1]]
