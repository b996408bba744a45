"""The chart of the measured values, the fit and the findings: a profile or a map."""

import numpy as np
from scipy.spatial import KDTree

from ...estimation import Assessment, Fit, krige
from ...estimation.fitting.intervals import Z95
from ..conclusion import Quantity
from ..wording import labelled
from .axes import ChartAxis, Floats
from .chart import Chart
from .colours import colours_for
from .marks import Band, Line, Mark, Note, Points, Rule, Span, Surface

_PROFILE_NODES = 500
_MAP_NODES, _DECK_NODES = 3600, 20_000
_MOST_DOTS, _MOST_NUMBERED = 2000, 20


def field_chart(assessment: Assessment, quantity: Quantity) -> Chart:
    positions, values = assessment.positions.reshape(assessment.n, -1), assessment.values
    if fit := assessment.fit:
        # Points given as (x, y) along one line were fitted as a line, and are drawn as one.
        sample = fit.sample
        positions = sample.frame.origin + sample.frame.length * sample.positions
        values = sample.values
    draw = _profile if positions.shape[1] == 1 else _map
    return draw(assessment, quantity, positions, values)


def _measured(fit: Fit, transformed: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return fit.recipe.scale.backward(transformed) + fit.recipe.scale.bias


def _profile(
    assessment: Assessment, quantity: Quantity, positions: Floats, values: Floats
) -> Chart:
    x, fit, changes = positions[:, 0], assessment.fit, assessment.changepoints
    under: list[Mark] = [Span(*change.interval, tone="finding") for change in changes]
    over: list[Mark] = [Rule(x=change.position, label="changepoint") for change in changes]
    caption = ""
    if fit:
        sides = [change.position + side * np.ptp(x) for change in changes for side in (-1e-6, 1e-6)]
        nodes = np.linspace(x.min(), x.max(), _PROFILE_NODES)
        nodes = np.unique(np.concatenate([nodes, sides, x if len(x) < _PROFILE_NODES else []]))
        field = krige(fit, nodes)
        reach = Z95 * np.sqrt(field.variance)
        low, high = _measured(fit, field.mean - reach), _measured(fit, field.mean + reach)
        under.append(Band(nodes, low, high, "kriging, 95 %", fits=fit.recipe.scale.power >= 0))
        under.append(Line(nodes, _measured(fit, field.mean), tone="data", thin=True))
        over.append(Line(nodes, _measured(fit, fit.mean_at(nodes)), "fitted mean"))
        caption = "The band is where the true value lies between the measurements, less any noise."
        if changes:
            caption += " The shading at a changepoint is where it may lie, at 95 %."
    if odd := assessment.odd_points:
        if fit:
            rows = np.flatnonzero(np.isin(fit.sample.index, [point.index for point in odd]))
        else:
            rows = [abs(x - np.ravel(point.position)[0]).argmin() for point in odd]
        over.append(Points(x[rows], values[rows], "odd point", "finding", "ring"))
    logarithmic = fit is not None and fit.recipe.scale.name == "log" and values.min() > 0
    return Chart(
        "Along the member",
        ChartAxis(labelled("Position x", quantity.length_unit)),
        ChartAxis(labelled(quantity.name, quantity.unit), "log" if logarithmic else "linear"),
        [*under, Points(x, values, "measured"), *over],
        caption,
        wide=True,
    )


def _map(assessment: Assessment, quantity: Quantity, positions: Floats, values: Floats) -> Chart:
    (x, y), fit = positions.T, assessment.fit
    colours = colours_for(labelled(quantity.name, quantity.unit), values)
    marks: list[Mark] = []
    crowded = fit is not None and len(x) > _MOST_DOTS
    if fit:
        count = _DECK_NODES if crowded else _MAP_NODES
        across = int(np.clip(np.sqrt(count * np.ptp(x) / np.ptp(y)), 20, count / 20))
        xs = np.linspace(x.min(), x.max(), across)
        ys = np.linspace(y.min(), y.max(), count // across)
        nodes = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        field = _measured(fit, krige(fit, nodes).mean)
        if crowded:
            colours = colours_for(colours.label, np.quantile(values, (0.005, 0.995)))
            # No dots show where it was measured, so nothing is painted far from any point.
            gaps = np.asarray(KDTree(positions).query(nodes)[0])
            field[gaps > max(5 * np.median(gaps), xs[1] - xs[0])] = np.nan
        marks.append(Surface(xs, ys, field.reshape(len(ys), len(xs)), colours))
    if not crowded:
        marks.append(Points(x, y, "measured", values=values, colours=colours))
    gap = (np.nan, np.nan)
    rings = [ring for zone in assessment.zones for ring in zone.outline]
    if outline := [point for ring in rings for point in (*ring, ring[0], gap)]:
        ring_x, ring_y = np.array(outline).T
        marks.append(Line(ring_x, ring_y, "zone of abrupt change", "finding"))
    if assessment.zones:
        at_x, at_y = np.array([zone.peak for zone in assessment.zones]).T
        marks.append(Points(at_x, at_y, "its peak", "finding", "diamond"))
    for index, region in enumerate(assessment.regions[:_MOST_NUMBERED], 1):
        marks.append(Note(*region.centre, str(index)))
    if assessment.odd_points:
        at_x, at_y = np.array([point.position for point in assessment.odd_points]).T
        marks.append(Points(at_x, at_y, "odd point", "finding", "ring"))
    return Chart(
        "Over the surface",
        ChartAxis(labelled("x", quantity.length_unit)),
        ChartAxis(labelled("y", quantity.length_unit)),
        marks,
        "The colours are kriged between the measured points." if fit else "",
        wide=True,
        to_scale=True,
    )
