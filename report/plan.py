"""The page of a plan: what it will deliver, the drawing, and the table to set it out from."""

from collections.abc import Sequence

import numpy as np

from ..placement import Plan, ScoredLayout
from .charts.axes import ChartAxis
from .charts.chart import Chart
from .charts.marks import Area, Band, Line, Mark, Points, Rule, Shape, Span, Tone
from .charts.plan_drawing import strips
from .pages import render_page
from .plan_text import PlanText, Rows, method_name, share
from .wording import labelled, number

_TONES: dict[str, Tone] = {"regular": "reference", "segments": "finding", "optimal": "target"}
_ROWS_PER_COLUMN = 40


def plan_page(
    plan: Plan,
    sensors: Sequence[str],
    *,
    unit: str = "",
    notes: Sequence[str] = (),
    command: str = "",
    failed: Sequence[tuple[str, str]] = (),
) -> str:
    """A plan's figures, drawing and setting-out table, as one HTML page. Write it as UTF-8.

    Args:
        plan: The result of `placement.plan` or `placement.evaluate`.
        sensors: One id for each of `plan.positions`, in the same order.
        unit: The unit of the measured values. It is only a label. Default: "σ" if the plan's σ is
            1, and otherwise none.
        notes: Sentences to list after the plan's cautions. Default: none.
        command: The command line that made the page, to show on it. Default: none is shown.
        failed: The id and the fault of each of `plan.replacements`. Default: they are named by
            their positions.
    """
    text, on_line = PlanText(plan, unit, sensors, failed), plan.positions.ndim == 1
    header, *rows = _setting_out(plan, sensors)
    spelt = [_spelt(plan, x) for x in plan.positions.tolist()] if on_line else []
    drawing = strips(plan, sensors, spelt) if on_line else []
    size = min(_ROWS_PER_COLUMN, -(-len(rows) // 2))
    return render_page(
        "plan.html",
        text=text,
        method=method_name(plan.layout),
        length_unit=plan.limits.member.length_unit,
        strips=drawing,
        letters=min(max(map(len, sensors)), 7) + max(map(len, spelt), default=0),
        overview=[] if drawing else [_overview(plan, sensors)],
        charts=[_layouts(plan), *_steps(plan, text)] if on_line else _steps(plan, text),
        curve=[_curve(plan)] if plan.curve else [],
        trade_off=[_trade_off(plan)] if len(plan.methods.trade_off) > 1 else [],
        header=header,
        columns=[rows[start : start + size] for start in range(0, len(rows), size)],
        assumptions=_assumptions(plan, text),
        notes=notes,
        command=command,
    )


def _spelt(plan: Plan, length: float) -> str:
    """A length as text, with as many decimals as the tape's marks have."""
    decimals = len(f"{plan.limits.tape:.12f}".rstrip("0").partition(".")[2])
    return f"{length:.{decimals}f}".replace("-", "−")


def _setting_out(plan: Plan, sensors: Sequence[str]) -> Rows:
    points, unit = plan.positions.reshape(plan.layout.n, -1), plan.limits.member.length_unit
    order, states = np.lexsort(points.T[::-1]), plan.states
    on_line = points.shape[1] == 1
    second = np.diff(points[order, 0], prepend=np.nan) if on_line else points[order, 1]
    rows: Rows = [
        ("Sensor", f"x ({unit})", f"{'From the last' if on_line else 'y'} ({unit})", "Set")
    ]
    for k, other in zip(order, second, strict=True):
        beside = "" if np.isnan(other) else _spelt(plan, other)
        done = {"new": "☐", "installed": "installed", "replace": "replace ☐"}[states[k]]
        rows.append((sensors[int(k)], _spelt(plan, points[k, 0]), beside, done))
    return rows


def _along(plan: Plan) -> ChartAxis:
    member, start = plan.limits.member, float(plan.origin[0])
    return ChartAxis(
        labelled("Position x", member.length_unit), low=start, high=start + member.length
    )


def _keep_out(plan: Plan) -> list[Mark]:
    member = plan.limits.member
    areas = member.keep_out.clip(0, member.size[:, None]) + plan.origin[:, None]
    if member.width is None:
        return [Span(x[0], x[1], "Keep out", "finding") for x in areas[:, 0]]
    return [Band(x, y[[0, 0]], y[[1, 1]], "Keep out", "finding") for x, y in areas]


def _blind(plan: Plan) -> list[Mark]:
    if plan.limits.member.width is None:
        return [Span(start, end, "Blind", "reference") for start, end in plan.watch.blind.tolist()]
    rings = [ring for patch in plan.watch.patches for ring in patch]
    return [Area(rings, "Blind", "reference")] if rings else []


def _priorities(plan: Plan) -> list[Mark]:
    return [
        Line(
            np.array(area)[[0, 1, 1, 0, 0]],
            np.array(area)[[2, 2, 3, 3, 2]],
            "Priority",
            "target",
            True,
        )
        if area[2:]
        else Span(area[0], area[1], "Priority", "target")
        for area, *_ in plan.watch.priorities
    ]


def _overview(plan: Plan, sensors: Sequence[str]) -> Chart:
    member, installed = plan.limits.member, np.array(plan.states) == "installed"
    x, *rest = plan.positions.reshape(plan.layout.n, -1).T
    y, ids, marks = rest[0] if rest else np.zeros_like(x), np.array(sensors), _blind(plan)
    marks += [*_keep_out(plan), *_priorities(plan)]
    if not installed.all():
        marks.append(Points(x[~installed], y[~installed], "Sensor", names=ids[~installed].tolist()))
    if installed.any():
        old = x[installed], y[installed]
        marks.append(Points(*old, "Installed", "model", "diamond", ids[installed].tolist()))
    if member.width is None:
        return Chart("The member", _along(plan), ChartAxis(""), marks, wide=True)
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * member.size
    rings = member.outline.rings if member.outline else [corners]
    axes = (ChartAxis(labelled(f"Position {name}", member.length_unit)) for name in "xy")
    marks += [Line(*(ring + plan.origin).T, tone="reference") for ring in rings]
    caption = "Close sensors may hide each other here; the setting-out table lists every one."
    title = f"The surface: {PlanText(plan).title}"
    return Chart(title, next(axes), next(axes), marks, caption, True, to_scale=True)


def _tone(layout: ScoredLayout) -> Tone:
    return _TONES.get(layout.method, "data")


def _shape(layout: ScoredLayout) -> Shape:
    shapes: dict[str, Shape] = {"regular": "ring", "segments": "diamond"}
    return shapes.get(layout.method, "dot")


def _layouts(plan: Plan) -> Chart:
    marks = _keep_out(plan)
    for row, layout in enumerate(plan.comparison):
        x = layout.positions + plan.origin[0]
        marks.append(
            Points(x, np.full(layout.n, -row), method_name(layout), _tone(layout), _shape(layout))
        )
    rows = ChartAxis("", low=0.4 - len(plan.comparison), high=0.6)
    return Chart("The layouts", _along(plan), rows, marks, wide=True)


def _steps(plan: Plan, text: PlanText) -> list[Chart]:
    marks = [
        Line(
            (layout.steps.edges + plan.origin[0]).repeat(2)[1:-1],
            np.where(np.isfinite(layout.steps.sizes), layout.steps.sizes, np.nan).repeat(2),
            method_name(layout),
            _tone(layout),
            dashed=layout.method == "regular",
            thin=layout is not plan.layout,
        )
        for layout in sorted(plan.comparison, key=lambda layout: layout is plan.layout)
        if np.isfinite(layout.steps.sizes).any()
    ]
    caption = (
        "A step in the mean that one survey shows 4 times in 5. Beyond a curve's ends it shows "
        "only as an odd sensor. The daemon, which compares with a baseline, finds smaller ones."
    )
    size = ChartAxis(labelled("Step", text.value_unit), low=0)
    return [Chart("Smallest step found", _along(plan), size, marks, caption, True)] if marks else []


def _curve(plan: Plan) -> Chart:
    goal, marks = plan.goal, list[Mark]()
    assert goal is not None
    for method in dict.fromkeys(layout.method for layout in plan.curve):
        tried = [layout for layout in plan.curve if layout.method == method]
        errors = np.array([goal.shortfall(layout) for layout in tried])
        counts, errors = [one.n for one in tried], np.where(np.isfinite(errors), errors, np.nan)
        marks.append(Line(counts, errors, tone=_tone(tried[0])))
        marks.append(Points(counts, errors, method.capitalize(), _tone(tried[0]), _shape(tried[0])))
    marks += [Rule(y=1.0, label="Target", tone="model"), Rule(x=plan.layout.n, tone="data")]
    error = ChartAxis("Error (times the target)", "log")
    return Chart(
        "Accuracy against count", ChartAxis("Sensors (count)", "count"), error, marks, wide=True
    )


def _trade_off(plan: Plan) -> Chart:
    def points(*layouts: ScoredLayout) -> tuple[list[float], list[float]]:
        errors = [one.fisher_sd if one.fisher_sd < 1e3 else np.nan for one in layouts]
        return [100 * plan.watch_of(one).weighted for one in layouts], errors

    best = points(*plan.methods.trade_off)
    marks = [
        Line(*best, tone="target"),
        Points(*best, "Best layouts", "target"),
        Points(*points(plan.layout), "This plan", "data", "diamond"),
    ]
    seen = "In view, by priority (%)" if plan.limits.member.aim.weights else "In view (%)"
    caption = "Lower and further right is better. The error is by Fisher's matrix."
    error = ChartAxis("Error of log θ", low=0)
    return Chart(
        "The least error of θ for each share in view",
        ChartAxis(seen),
        error,
        marks,
        caption,
        wide=True,
    )


def _assumptions(plan: Plan, text: PlanText) -> list[tuple[str, str]]:
    prior, limits, trial = plan.prior, plan.limits, plan.layout.trial
    low, high = (factor * prior.theta for factor in prior.factors)
    options = ", ".join(f"{name} {value}" for name, value in plan.assess_options.items())
    return [
        ("Field", f"Gaussian, with one mean; {text.expected}"),
        ("Plausible θ", f"{number(low)} to {text.length(high)}"),
        ("Standard deviation σ", number(prior.sigma, text.unit)),
        ("Sensor noise", f"{share(prior.noise / prior.sigma)} of σ"),
        ("Damage shows within", text.watch.reach),
        ("Smallest spacing allowed", text.length(limits.min_gap)),
        ("Largest gap allowed", text.length(limits.max_gap)),
        ("Least distance from an end or edge", text.given(limits.member.edge)),
        ("Tape marks", text.given(limits.tape)),
        ("Assessed with", options),
        ("Simulation", f"{plan.accuracy.fields:,} members, seed {trial.seed}"),
    ]
