import shlex
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ....estimation.options import ModelName
from ....formats.options import TableOptions
from ....placement.options import LengthUnit, Method, NuggetMode, PlacementError
from ...tables import reads_table, say_notes
from ...terminal import UsageError, complain, progress_bar, say, say_json, say_table

if TYPE_CHECKING:
    from ....report.plan_text import PlanText

_FIELD, _SITE, _TARGET, _TRIAL = "The field", "The site's limits", "A target", "The simulation"
_VIEW, _SHAPE, _RUNNING = "Seeing damage", "A real outline", "A running site"
_MOST_LISTED = 60


def _option(help: str, panel: str | None = None, metavar: str | None = None) -> Any:
    return typer.Option(help=help, rich_help_panel=panel, metavar=metavar, show_default=False)


@reads_table("x", "y", "value", "sensor", "spacing")
def plan(
    table: TableOptions,
    length: Annotated[float | None, _option("The member's length, along x.")] = None,
    width: Annotated[float | None, _option("Its width, along y, for a surface.")] = None,
    sensors: Annotated[int | None, _option("How many, the installed ones included.")] = None,
    theta: Annotated[
        str | None, _option("The correlation length you expect; X:Y for two.", metavar="LENGTH")
    ] = None,
    method: Annotated[Method | None, _option("How to place them. Default: optimal.")] = None,
    segments: Annotated[int | None, _option("For --method segments: how many.")] = None,
    evaluate: Annotated[Path | None, _option("Score this layout.", metavar="LAYOUT")] = None,
    length_unit: Annotated[
        LengthUnit | None, _option("The unit of every length. Default: m.")
    ] = None,
    out: Annotated[
        Path | None, _option("Write layout.csv, site.toml and plan.html here.", metavar="DIR")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace edited files in DIR.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    reach: Annotated[
        float | None,
        _option("Damage shows within this distance of a sensor. Default: half a spacing.", _VIEW),
    ] = None,
    cover: Annotated[
        str | None, _option("The share to keep in view. Default with --reach: 95%.", _VIEW, "SHARE")
    ] = None,
    priority: Annotated[
        list[str] | None,
        _option("This place counts W times; may be repeated.", _VIEW, "X0:X1[:Y0:Y1]=W"),
    ] = None,
    outline: Annotated[
        Path | None, _option("The surface and its openings: DXF, GeoJSON or CSV.", _SHAPE, "FILE")
    ] = None,
    layer: Annotated[
        list[str] | None, _option("Read this layer of a DXF; may be repeated.", _SHAPE, "NAME")
    ] = None,
    outline_unit: Annotated[
        LengthUnit | None, _option("What it is drawn in. Default: the file's own.", _SHAPE)
    ] = None,
    from_site: Annotated[
        Path | None, _option("Plan the next sensors of this site.", _RUNNING, "SITE.toml")
    ] = None,
    array: Annotated[str | None, _option("Its array, if it has several.", _RUNNING, "NAME")] = None,
    from_survey: Annotated[
        Path | None, _option("Take θ, its range, σ and the noise from this.", _FIELD, "FILE")
    ] = None,
    theta_range: Annotated[
        str | None, _option("The plausible θs. Default: half to double.", _FIELD, "LOW:HIGH")
    ] = None,
    model: Annotated[
        ModelName | None, _option("The correlation model. Default: exponential.", _FIELD, "NAME")
    ] = None,
    nu: Annotated[float | None, _option("The Matérn smoothness, or the power.", _FIELD)] = None,
    sigma: Annotated[float | None, _option("The standard deviation σ. Default: 1.", _FIELD)] = None,
    noise: Annotated[
        float | None, _option("The standard deviation of a sensor's noise.", _FIELD)
    ] = None,
    unit: Annotated[str, _option("The unit of σ and the noise.", _FIELD)] = "",
    nugget: Annotated[
        NuggetMode | None, _option("Whether noise is estimated. Default: auto.", _FIELD)
    ] = None,
    transform: Annotated[
        Literal["log"] | None, _option("σ and steps are of the values' logarithm.", _FIELD)
    ] = None,
    anisotropic: Annotated[
        bool,
        typer.Option("--anisotropic", help="Estimate a θ for each axis.", rich_help_panel=_FIELD),
    ] = False,
    min_gap: Annotated[float | None, _option("Smallest spacing. Default: θ/20.", _SITE)] = None,
    max_gap: Annotated[
        float | None, _option("Largest blind gap. Default: 3 regular spacings.", _SITE)
    ] = None,
    keep_out: Annotated[
        list[str] | None, _option("No sensor here; may be repeated.", _SITE, "X0:X1[:Y0:Y1]")
    ] = None,
    edge: Annotated[
        float | None, _option("No sensor nearer than this to an end or edge. Default: 0.", _SITE)
    ] = None,
    installed: Annotated[Path | None, _option("Sensors already there.", _SITE, "LAYOUT")] = None,
    tape: Annotated[float | None, _option("Round positions to this. Default: 1 mm.", _SITE)] = None,
    epsilon: Annotated[
        str | None,
        _option("The error allowed in θ: a length, or 50%. Leave out --sensors.", _TARGET, "E"),
    ] = None,
    mean_error: Annotated[
        float | None, _option("The error allowed in the mean, at 95 %.", _TARGET)
    ] = None,
    delta: Annotated[
        float | None,
        _option("An estimate within this share of θ counts as good. Default: 0.1.", _TRIAL),
    ] = None,
    fields: Annotated[int | None, _option("Members simulated. Default: 10,000.", _TRIAL)] = None,
    seed: Annotated[int | None, _option("The same seed gives the same plan.", _TRIAL)] = None,
) -> None:
    """Say where the sensors should go, or how many a target takes, and what they will deliver."""
    from .... import placement, report
    from ....report.plan_text import PlanText
    from ...plan_files import check_folder, sensor_ids, write_plan
    from ...plan_inputs import Inputs, numbers, place_key, weighted_area, with_flags

    if from_site and (evaluate or installed or from_survey or transform):
        raise UsageError(
            "--from-site takes the sensors and the field from the site; leave out --evaluate, "
            "--installed, --from-survey and --transform."
        )
    if (theta is None) == (from_survey is None) and not from_site:
        raise UsageError(
            "Give either --theta, the correlation length you expect, or --from-survey."
        )
    if length is None and not (evaluate or from_survey or from_site or outline):
        raise UsageError("Give the member's --length, or its --outline.")
    if (layer or outline_unit) and not outline:
        raise UsageError("--layer and --outline-unit need an --outline.")
    if array and not from_site:
        raise UsageError("--array needs --from-site.")
    if evaluate and (sensors is not None or method or segments is not None or installed):
        raise UsageError(
            "--evaluate takes every sensor from its file; leave out --sensors, --method, "
            "--segments and --installed."
        )
    if noise and sigma is None and not (from_survey or from_site):
        complain("Note: without --sigma, --noise is taken as a share of the field's σ.")
    running = None
    if from_site:
        from ...plan_site import read_running

        running = read_running(from_site, array)
    if out:
        read = (evaluate, installed, from_survey, outline, *(running.files if running else ()))
        check_folder(out, [path for path in read if path], force=force)
    thetas = None if theta is None else numbers("--theta", theta, "1.5, or 2:0.5 for x and y")
    typed = {
        "length": length,
        "width": width,
        "theta": thetas * 2 if thetas and anisotropic and len(thetas) == 1 else thetas,
        "method": method or ("segments" if segments is not None else None),
        "segments": segments,
        "length_unit": length_unit,
        "theta_range": theta_range and numbers("--theta-range", theta_range, "0.5:2"),
        "model": model,
        "nu": nu,
        "sigma": sigma,
        "noise": noise,
        "nugget": nugget,
        "min_gap": min_gap,
        "max_gap": max_gap,
        "keep_out": [numbers("--keep-out", area, "4.5:6") for area in keep_out or ()],
        "reach": reach,
        "cover": cover,
        "priority": [weighted_area(area) for area in priority or ()],
        "edge": edge,
        "tape": tape,
        "epsilon": epsilon,
        "mean_error": mean_error,
        "delta": delta,
        "fields": fields,
        "seed": seed,
    }
    inputs = Inputs({key: value for key, value in typed.items() if value is not None}, table, unit)
    given = inputs.read_layout(evaluate) if evaluate else None
    if installed:
        inputs.options["installed"] = inputs.read_layout(installed)
    if from_survey:
        extent = inputs.read_survey(from_survey, transform, anisotropic=anisotropic)
        if length is None and not (evaluate or outline):
            inputs.options = dict(zip(("length", "width"), extent, strict=False)) | inputs.options
    if running:
        inputs.read_site(running)
        transform = "log" if running.array.settings.transform else None
    if outline:
        inputs.read_outline(outline, outline_unit, layer or ())
    if running:
        inputs.bound_by_sensors()
        if sensors is None and not (reach or epsilon or mean_error):
            sensors = inputs.next_count()
    say_notes(inputs.notes)
    try:
        with progress_bar() as progress:
            if given is None:
                options: dict[str, Any] = {"length": None} | inputs.options
                made = placement.plan(sensors=sensors, progress=progress, **options)
            else:
                made = placement.evaluate(given, progress=progress, **inputs.options)
            made.score(progress)
    except PlacementError as error:
        files = {"positions": str(evaluate), "installed": str(installed or from_site)}
        files |= {"failed": str(from_site)}
        files |= {"sensors": f"{evaluate}'s count of sensors"} if evaluate else {}
        raise UsageError(with_flags(str(error), files)) from None
    ids = sensor_ids(made, inputs.sensors, inputs.taken)
    shown_unit = "in log" if transform else inputs.unit
    failed = [inputs.sensors[place_key(one.position)] for one in made.replacements]
    faults = [(name, inputs.faults.get(name, "")) for name in failed]
    if json:
        document = made.to_dict()
        for one, (name, fault) in zip(document["replacements"], faults, strict=True):
            one |= {"sensor": name, "condition": fault}
        say_json(document | {"ids": ids, "unit": inputs.unit or None, "transform": transform})
    else:
        _say_plan(PlanText(made, shown_unit, ids, faults), listed=not (out or evaluate))
    if out:
        command = shlex.join(["spanwatch", *sys.argv[1:]])
        page = report.plan_page(
            made, ids, unit=shown_unit, notes=inputs.notes, command=command, failed=faults
        )
        keys = {"unit": inputs.unit or None, "transform": transform}
        *names, last = write_plan(out, made, ids, page, inputs.drawing_unit, **keys)
        complain(f"Wrote {', '.join(names)} and {last} in {out}")


def _say_plan(text: "PlanText", *, listed: bool) -> None:
    from ....report.plan_text import method_name

    def paragraphs(*sentences: str | None) -> None:
        for sentence in filter(None, sentences):
            say(textwrap.fill(sentence, 96))

    made = text.plan
    say(f"{method_name(made.layout)}: {text.title}; {text.expected}\n")
    paragraphs(text.target, text.watch.target, text.conclusion)
    say_table(text.promises)
    paragraphs(text.watch.assumed, text.watch.blind, *text.watch.priorities, text.next_sensors)
    paragraphs(*(f"Caution: {caution}" for caution in text.cautions), text.on_edge)
    for rows in (text.replacements, text.comparison, text.watch.trade_off, text.curve):
        if len(rows) > 1:
            say()
            say_table(rows)
    say()
    paragraphs(text.rule_of_thumb, text.basis, text.watch.basis)
    if listed and made.layout.n <= _MOST_LISTED:
        points = made.positions.reshape(made.layout.n, -1).tolist()
        places = (",".join(f"{value:.10g}" for value in point) for point in points)
        paragraphs("Positions: " + "  ".join(places))
    if listed:
        say("Add --out DIR for the layout, a site file and a page with the drawing.")
