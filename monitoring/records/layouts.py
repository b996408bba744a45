"""Join each array's settings to its layout."""

import difflib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...config.fields import name_fault
from ...config.formulas import names_in
from ...config.load import faults_in
from ...config.site import COVARIATES, Array, Site
from ...formats import FormatError, TableOptions, read_layout
from .array import Floats, WatchedArray
from .conversions import VALUE, computed, conversions_of
from .wording import listed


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
        placed = layout.positions is not None
        positions = layout.positions if placed else np.arange(len(layout.sensors), dtype=float)
        sensors, positions, wrong = _with_computed(
            array, layout.sensors, np.asarray(positions), placed
        )
        conversions, unconverted = conversions_of(array, sensors, site.site.timezone)
        arrays[array.name] = WatchedArray(
            array.name, sensors, positions, array, placed=placed, conversions=conversions
        )
        wrong = wrong or [*_faults(array, sensors), *unconverted]
        faults += [f"arrays[{number}].{fault}" for fault in wrong]
    for number, array in enumerate(site.arrays):
        if array.name in arrays:
            lenders, wrong = _lenders(site, array, arrays)
            arrays[array.name] = replace(arrays[array.name], lenders=lenders)
            faults += [f"arrays[{number}].covariates: {fault}" for fault in wrong]
    names = [covariate.name for covariate in site.covariates]
    faults += [f'covariates: two are named "{n}"; rename one' for n in names if names.count(n) > 1]
    return arrays, faults


def _with_computed(
    array: Array, sensors: tuple[str, ...], positions: Floats, placed: bool
) -> tuple[tuple[str, ...], Floats, list[str]]:
    """A sensor that is only computed lies amid those that it is computed from."""
    places, faults = dict(zip(sensors, positions, strict=True)), []
    for name, sources in computed(array, sensors).items():
        known = [places[source] for source in sources if source in places]
        if VALUE in names_in(array.sensors[name].formula or "") or (placed and not known):
            faults.append(f'sensors: "{name}" is not in {array.layout.name}; give it a row there')
        else:
            places[name] = np.mean(known, axis=0) if placed else np.float64(len(places))
    return tuple(places), np.array([*places.values()]), faults


def _lenders(
    site: Site, array: Array, arrays: dict[str, WatchedArray]
) -> tuple[dict[str, str], list[str]]:
    """Where the covariates and channels that are not on its own topic come from, and any fault."""
    lenders, faults = {}, []
    for name in (*arrays[array.name].covariates, *arrays[array.name].channels):
        owners = [other.name for other in arrays.values() if name in other.index]
        if fault := name_fault(name):
            faults.append(f"{name[:60]!r} cannot be an id, as {fault}; rename it")
        elif array.name in owners:
            faults.append(f'"{name}" is in this array\'s layout; remove it there or here')
        elif any(covariate.name == name for covariate in site.covariates):
            lenders[name] = COVARIATES
        elif len(owners) > 1:
            faults.append(f'"{name}" is a sensor of {listed(owners)}; give each an id of its own')
        elif owners:
            lenders[name] = owners[0]
    return lenders, faults


def _faults(array: Array, sensors: tuple[str, ...]) -> Iterator[str]:
    for sensor in sensors:
        if fault := name_fault(sensor):
            yield f"layout: {sensor[:60]!r} cannot be a sensor's id, as {fault}; rename it"
    named = [("sensors", sensor) for sensor in array.sensors]
    for number, limit in enumerate(array.limits):
        named += [(f"limits[{number}].sensors", sensor) for sensor in limit.sensors or ()]
    for key, sensor in named:
        if sensor not in sensors:
            near = difflib.get_close_matches(sensor, sensors, 1)
            cure = f'write "{near[0]}"' if near else "add it there, or remove it here"
            yield f'{key}: "{sensor}" is not in {array.layout.name}; {cure}'
