import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from ....estimation.options import EstimationError, NoEstimateError
from ....formats.options import TableOptions
from ...tables import reads_table, say_notes
from ...terminal import UsageError, check_output, complain, say_json

_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}
_ROLES = {
    "x": (),
    "y": (),
    "depth": ("z", "tiefe", "profondeur"),
    "value": ("chloride", "content", "cl"),
}


@reads_table("x", "y", "value")
def chloride(
    file: Annotated[
        Path, typer.Argument(help="x[,y],depth,chloride: a row for each slice.", metavar="FILE")
    ],
    table: TableOptions,
    age: Annotated[float, typer.Option(help="Years of exposure.", metavar="YEARS")],
    depth: Annotated[
        str | None, typer.Option("--depth", help="The column of depths.", metavar="COLUMN")
    ] = None,
    depth_unit: Annotated[
        Literal["mm", "cm", "m", "in"] | None, typer.Option(help="If the header gives none.")
    ] = None,
    initial: Annotated[float, typer.Option(help="The content that was cast in.")] = 0.0,
    from_peak: Annotated[
        bool, typer.Option("--from-peak", help="Count depth from the peak, not from the face.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="Write the table here.", metavar="OUT.csv")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the cores as JSON.")] = False,
) -> None:
    """Turn cores' chloride profiles into surface content and diffusion, ready for assess."""
    import numpy as np

    from ....estimation import fit_chloride
    from ....formats import read_columns, write_csv

    check_output("--out", out, keep=file)
    columns = read_columns(file, _ROLES, table, chosen={"depth": depth}, optional=("y",))
    say_notes(columns.notes)
    depths, contents = columns.numbers["depth"], columns.numbers["value"]
    if np.isnan(depths + contents).all():
        raise UsageError(f"{file}: no row has both a depth and a content; check the columns.")
    stated = (columns.units["depth"] or "").lower()
    unit = _depth_unit(file, depth_unit, stated, float(np.nanmax(depths)))
    axes = [axis for axis in "xy" if axis in columns.numbers]
    points = columns.positions.reshape(len(depths), -1)
    cores = []
    unfitted: dict[str, list[str]] = {}
    for position in np.unique(points, axis=0).tolist():
        chosen, where = (points == position).all(axis=1), dict(zip(axes, position, strict=True))
        core = ", ".join(f"{axis} = {value:g}" for axis, value in where.items())
        try:
            profile = fit_chloride(
                depths[chosen] * _METRES[unit],
                contents[chosen],
                age,
                initial=initial,
                from_peak=from_peak,
            )
        except NoEstimateError as error:
            unfitted.setdefault(str(error), []).append(core)
            cores.append(where | {"surface_chloride": None, "diffusion": None})
        except EstimationError as error:
            raise UsageError(f"{file}, core at {core}: {error}") from None
        else:
            cores.append(
                where
                | {"surface_chloride": profile.surface, "diffusion": profile.diffusion}
                | {
                    "points": profile.points,
                    "peak_depth": profile.peak_depth,
                    "error": profile.error,
                }
            )
    say_notes(
        f"The core at {places[0]} is left empty: {reason}."
        if len(places) == 1
        else f"{len(places)} cores are left empty, at {'; '.join(places)}. For each, {reason}."
        for reason, places in unfitted.items()
    )
    if all(core["diffusion"] is None for core in cores):
        raise UsageError(f"{file}: no core could be fitted; give each core's slices the same x.")
    units = {axis: columns.units[axis] for axis in axes}
    units |= {"surface_chloride": columns.units["value"], "diffusion": "m²/s"}
    header = [f"{name} ({unit})" if unit else name for name, unit in units.items()]
    rows = [[core[name] for name in units] for core in cores]
    if out:
        with out.open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, header, rows)
        complain(f"Wrote {out}. Next: spanwatch assess {out} --value diffusion --transform log")
    if json:
        say_json({"age": age, "cores": cores})
    elif not out:
        write_csv(sys.stdout, header, rows)


def _depth_unit(file: Path, given: str | None, stated: str, deepest: float) -> str:
    if given and stated in _METRES and given != stated:
        raise UsageError(f"{file}: the header gives depths in {stated}; leave out --depth-unit.")
    if unit := given or stated:
        if unit not in _METRES:
            raise UsageError(f'{file}: "{unit}" is no unit of depth; name one with --depth-unit.')
        return unit
    if 0.5 < deepest < 20:
        raise UsageError(
            f"{file}: depths up to {deepest:g} could be in mm, cm or inches; say which with "
            "--depth-unit."
        )
    unit = "m" if deepest <= 0.5 else "mm"
    say_notes(
        [f"Depths up to {deepest:g} were taken to be in {unit}; --depth-unit says otherwise."]
    )
    return unit
