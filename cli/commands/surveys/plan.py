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
    from ...plan_inputs import Inputs, numbers, with_flags

    if (theta is None) == (from_survey is None):
        raise UsageError(
            "Give either --theta, the correlation length you expect, or --from-survey."
        )
    if length is None and not (evaluate or from_survey):
        raise UsageError("Give the member's --length.")
    if evaluate and (sensors is not None or method or segments is not None or installed):
        raise UsageError(
            "--evaluate takes every sensor from its file; leave out --sensors, --method, "
            "--segments and --installed."
        )
    if noise and sigma is None and not from_survey:
        complain("Note: without --sigma, --noise is taken as a share of the field's σ.")
    if out:
        check_folder(
            out, [path for path in (evaluate, installed, from_survey) if path], force=force
        )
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
        if length is None and not evaluate:
            inputs.options = dict(zip(("length", "width"), extent, strict=False)) | inputs.options
    say_notes(inputs.notes)
    try:
        with progress_bar() as progress:
            if given is None:
                made = placement.plan(sensors=sensors, progress=progress, **inputs.options)
            else:
                made = placement.evaluate(given, progress=progress, **inputs.options)
            made.score(progress)
    except PlacementError as error:
        files = {"positions": str(evaluate), "installed": str(installed)}
        files |= {"sensors": f"{evaluate}'s count of sensors"} if evaluate else {}
        raise UsageError(with_flags(str(error), files)) from None
    ids, shown_unit = sensor_ids(made, inputs.sensors), "in log" if transform else inputs.unit
    if json:
        say_json(made.to_dict() | {"ids": ids, "unit": inputs.unit or None, "transform": transform})
    else:
        _say_plan(PlanText(made, shown_unit, ids), listed=not (out or evaluate))
    if out:
        command = shlex.join(["spanwatch", *sys.argv[1:]])
        page = report.plan_page(made, ids, unit=shown_unit, notes=inputs.notes, command=command)
        write_plan(out, made, ids, page, unit=inputs.unit or None, transform=transform)
        complain(f"Wrote layout.csv, site.toml and plan.html in {out}")


def _say_plan(text: "PlanText", *, listed: bool) -> None:
    from ....report.plan_text import method_name

    def paragraphs(*sentences: str | None) -> None:
        for sentence in filter(None, sentences):
            say(textwrap.fill(sentence, 96))

    made = text.plan
    say(f"{method_name(made.layout)}: {text.title}; {text.expected}\n")
    paragraphs(text.target, text.conclusion)
    say_table(text.promises)
    paragraphs(*(f"Caution: {caution}" for caution in text.cautions), text.on_edge)
    for rows in (text.comparison, text.curve):
        if len(rows) > 1:
            say()
            say_table(rows)
    say()
    paragraphs(text.rule_of_thumb, text.basis)
    if listed and made.layout.n <= _MOST_LISTED:
        points = made.positions.reshape(made.layout.n, -1).tolist()
        places = (",".join(f"{value:.10g}" for value in point) for point in points)
        paragraphs("Positions: " + "  ".join(places))
    if listed:
        say("Add --out DIR for the layout, a site file and a page with the drawing.")
