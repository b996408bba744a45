"""Join each array's settings to its layout."""

import difflib
from collections.abc import Iterator

from ..config.fields import name_fault
from ..config.load import faults_in
from ..config.site import Array, Site
from ..formats import FormatError, TableOptions, read_layout
from .array import WatchedArray


def read_arrays(site: Site) -> dict[str, WatchedArray]:
    arrays, faults = try_arrays(site)
    if faults:
        raise faults_in(site.path, faults)
    return arrays


def try_arrays(site: Site) -> tuple[dict[str, WatchedArray], list[str]]:
    """The arrays whose layouts can be read, and every fault found."""
    arrays, faults = {}, []
    for number, array in enumerate(site.arrays):
        hint = 'layout_format.{key} = "{value}"'
        try:
            options = TableOptions(**array.layout_format.model_dump(), hint=hint)
            layout = read_layout(array.layout, options)
        except FormatError as error:
            faults.append(f"arrays[{number}].layout: {error}")
            continue
        if layout.length_unit and "length_unit" not in array.model_fields_set:
            array = array.model_copy(update={"length_unit": layout.length_unit})
        arrays[array.name] = WatchedArray(array.name, layout.sensors, layout.positions, array)
        faults += [f"arrays[{number}].{fault}" for fault in _faults(array, layout.sensors)]
    return arrays, faults


def _faults(array: Array, sensors: tuple[str, ...]) -> Iterator[str]:
    for sensor in sensors:
        if fault := name_fault(sensor):
            yield f"layout: {sensor[:60]!r} cannot be a sensor's id, as {fault}; rename it"
    for sensor in array.sensors:
        if sensor not in sensors:
            near = difflib.get_close_matches(sensor, sensors, 1)
            cure = f'write "{near[0]}"' if near else "add it there, or remove it here"
            yield f'sensors: "{sensor}" is not in {array.layout.name}; {cure}'
