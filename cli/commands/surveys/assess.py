import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ....estimation.options import Changepoints, EstimationError, Estimator, ModelName, Rule, Trend
from ....formats.options import TableOptions
from ...parts import part_of
from ...tables import reads_table, say_notes
from ...terminal import UsageError, check_output, complain, progress_bar, say_json


def _field(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="The field")


def _target(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Targets and tests")


@reads_table("x", "y", "value", "group", "spacing", "unit", "length_unit", "degrees")
def assess(
    file: Annotated[Path, typer.Argument(help="A survey: x[,y],value.", metavar="FILE")],
    table: TableOptions,
    within: Annotated[
        str | None,
        _field("Only this part, without a lead or a kerb: 2:28, or 0:30:0.5:9.5.", "X0:X1[:Y0:Y1]"),
    ] = None,
    model: Annotated[
        ModelName,
        _field(
            "exponential, gaussian, matern, powered_exponential, spherical, triangular, "
            "cosine_exponential, cardinal_sine, or auto to compare them all.",
            "NAME",
        ),
    ] = "exponential",
    nu: Annotated[float | None, _field("The Matérn smoothness, or the power (1.5).")] = None,
    nugget: Annotated[
        str, _field("Measurement noise: auto, on, off, or its known variance.", "HOW")
    ] = "auto",
    transform: Annotated[str | None, _field("log or boxcox.", "NAME")] = None,
    bias: Annotated[float, _field("Subtract this from every value first.")] = 0.0,
    trend: Annotated[Trend, _field("The shape of the mean between changepoints.")] = "constant",
    changepoints: Annotated[
        str, _field("auto, or how many there are; 0 keeps the mean in one piece.", "auto|K")
    ] = "auto",
    joints: Annotated[
        str | None, _field("Known positions of changepoints: 12.5,25.", "X,X")
    ] = None,
    anisotropic: Annotated[
        bool,
        typer.Option(
            "--anisotropic", help="One θ along x and one along y.", rich_help_panel="The field"
        ),
    ] = False,
    estimator: Annotated[Estimator, _field("reml is less biased on few points.")] = "ml",
    epsilon: Annotated[
        str | None, _target("How closely you need θ: a length such as 0.5, or 20%.", "E")
    ] = None,
    mean_epsilon: Annotated[float | None, _target("The error allowed in the mean.", "E")] = None,
    rule: Annotated[Rule, _target("Stop on the true interval, or as the paper does.")] = "interval",
    level: Annotated[float, _target("The chance of each kind of false finding.")] = 0.05,
    seed: Annotated[int, typer.Option(help="For the simulations behind the zones.", min=0)] = 0,
    report: Annotated[
        Path | None, typer.Option(help="Write a page with the pictures.", metavar="OUT.html")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
) -> None:
    """Estimate how a survey varies in space, and find where it changes."""
    from ....formats import read_survey

    if report and table.group:
        raise UsageError("--report shows one profile; leave out --group, or --report.")
    check_output("--report", report, keep=file)
    changes = _changepoints(changepoints, joints)
    survey = read_survey(file, table)
    survey = part_of(survey, within) if within is not None else survey
    say_notes(survey.notes)

    from .... import estimation
    from .... import report as pages
    from ....report.conclusion import Quantity
    from ...survey_text import say_assessment, say_groups

    options: dict[str, Any] = {
        "model": model,
        "nu": nu,
        "nugget": _number_if_any(nugget),
        "transform": None if transform == "none" else transform,
        "bias": bias,
        "trend": trend,
        "changepoints": changes,
        "anisotropic": anisotropic,
        "estimator": estimator,
        "epsilon": epsilon,
        "mean_epsilon": mean_epsilon,
        "rule": rule,
        "level": level,
        "seed": seed,
    }
    quantity = Quantity(survey.name, survey.unit, survey.length_unit)
    data = survey.positions, survey.values
    try:
        with progress_bar() as progress:
            if survey.groups is None:
                result = estimation.assess(*data, progress=progress, **options)
            else:
                result = estimation.assess_groups(
                    *data, survey.groups, progress=progress, **options
                )
            progress("Intervals and verdicts", 0.95)
            document = result.to_dict()
    except EstimationError as error:
        raise UsageError(f"{file}: {error}") from None
    if json:
        say_json(document | {"unit": survey.unit, "length_unit": survey.length_unit})
    elif isinstance(result, estimation.Assessment):
        say_assessment(file.name, result, quantity, searched=changes == "auto")
    else:
        say_groups(file.name, result, quantity)
    if report and isinstance(result, estimation.Assessment):
        page = pages.assessment_page(
            result,
            source=file.name,
            name=survey.name,
            unit=survey.unit,
            length_unit=survey.length_unit,
            notes=survey.notes,
            command=shlex.join(["spanwatch", *sys.argv[1:]]),
            searched=changes == "auto",
        )
        report.write_text(page, encoding="utf-8")
        complain(f"Wrote {report}")


def _number_if_any(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _changepoints(count: str, joints: str | None) -> Changepoints:
    if joints is None:
        if count != "auto" and not count.isdecimal():
            raise UsageError(
                f'--changepoints: "{count}" is not a count; write auto or a whole number, or give '
                "positions with --joints."
            )
        return "auto" if count == "auto" else int(count)
    if count != "auto":
        raise UsageError("Give either --changepoints or --joints, not both.")
    try:
        return [float(position) for position in joints.split(",")]
    except ValueError:
        raise UsageError(
            f'--joints: "{joints}" is not a list of positions; write 12.5,25.'
        ) from None
