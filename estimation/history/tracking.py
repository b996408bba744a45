"""One row through the history rule: expect, admit, follow, scan, and now and then learn again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from . import evidence, gate
from .changes import follow
from .departures import FICKLE, Departures, Forecast, forecast, of_series, with_factors
from .events import noisy, registered, settled, sudden
from .learning import learn
from .lessons import LOST, usable
from .memory import LASTING, SPANS, SPELL, Change, Model, Past, Recent, Rows, Watch
from .neighbours import creeping
from .scan import NEARLY, Bars, Part, explain, sensitivity, strongest
from .shapes import Shapes
from .terms.drivers import lagged, no_lags, present
from .terms.weather import series_of, standardised

_WITHIN = 12  # rows in which a change of the stated sensitivity is found


@dataclass(frozen=True, eq=False)
class Sight:
    """What the past makes of one row.

    Each sensor was `expected` to read so much without the open changes, give or take its standard
    `deviation`. It is `unusual` if the past does not explain it, or knows too little. `local` and
    `step` are the sensitivities. `nearly` are the shapes that fall just short, and `ended` the
    changes that have gone. The row may be `garbage`.
    """

    expected: Floats
    deviation: Floats
    unusual: np.ndarray
    local: Floats
    step: float
    nearly: Sequence[Part]
    ended: Sequence[Change]
    garbage: bool


def begin(sensors: int, shared: int = 0, own: int = 0) -> Past:
    """Of an array with so many covariates that all its sensors share, and kinds of their own."""
    lags, none = no_lags(shared, own, sensors), np.zeros((0, sensors))
    rows = Rows(np.zeros(0), none, np.zeros((0, lags.means.size + lags.offsets.size)))
    recent = Recent(rows, np.zeros((0, sensors + 1)), none > 0, none)
    return Past(rows, rows, recent, lags, np.zeros(sensors))


def advance(
    shapes: Shapes,
    past: Past,
    time: float,
    values: Floats,
    shared: Floats,
    own: Floats,
    watch: Watch,
) -> tuple[Past, Sight | None]:
    """`shared` and `own` are the covariates. The sight is None if the row cannot be judged."""
    if time <= max([*past.kept.times[-1:], *past.new.times[-1:], -np.inf]):
        # The clock has been put back, so the rows from this time on had the wrong one.
        rows, fresh = past.rows, begin(len(values), len(shared), len(own))
        past = replace(past, kept=rows[rows.times < time], new=fresh.new, model=None)
        past = replace(past, recent=fresh.recent, lags=fresh.lags)
    lags, covariates = lagged(past.lags, past.kept, time, shared, own)
    row = Rows(np.array([time]), np.clip(values, -1e18, 1e18)[None], covariates[None])
    past, sight = replace(past, lags=lags), None
    if past.model is None:
        past = learn(shapes, past, watch)
    if past.model and present(lags, row)[0, np.isfinite(past.model.scales.centres)].all():
        past, sight = _watched(shapes, past, past.model, row, watch)
    else:
        past = replace(past, new=past.new + row)
    if past.model and _stale(past, past.model):
        past = learn(shapes, past, watch)
    if len(past.new.times) % gate.RECENT == 0 and (creep := creeping(shapes, past, watch)):
        past = registered(shapes, past, creep[:1], creep[1], "creep", watch)
    return past, sight


def _stale(past: Past, model: Model) -> bool:
    """Whether many rows are new, a sensor is new or lost, or a covariate has come or gone."""
    new, used = past.new, np.isfinite(model.scales.centres)
    unknown = new.values[:, np.isnan(model.variances[: len(past.digits)])]
    if len(new.times) >= model.due or (np.isfinite(unknown).sum(axis=0) >= 2 * LASTING).any():
        return True
    if len(new.times) % LOST == LOST - 1:
        heard = np.isfinite(past.rows.values[-LOST:]).any(axis=0)
        if model.weather.weights[:, ~heard].any():
            return True
    turned = len(new.times) > 1 and (present(past.lags, new)[-2:] != used).all(axis=0).any()
    return bool(turned and (usable(past) != used).any())


def _watched(
    shapes: Shapes, past: Past, model: Model, row: Rows, watch: Watch
) -> tuple[Past, Sight]:
    time, n = float(row.times[0]), shapes.sensors
    rough = gate.present_noise(past.recent)
    doubt = watch.doubt(model.counts)
    doubt[:n] *= np.fmax(rough / gate.ROUGH, 1) ** 2
    found, bank = evidence.renewed(model.evidence, model.bank, time)
    seen = forecast(model, bank, row, doubt)
    verdict = gate.judge(seen)
    admitted = replace(row, values=np.where(verdict.held, np.nan, row.values))
    model = _taught(replace(model, evidence=found), seen, verdict, admitted)
    recent = gate.with_row(past.recent, row, verdict, doubt[:n])
    changes, without = follow(replace(past, recent=recent), model, row, verdict.held, rough)
    past = replace(past, model=model, recent=recent, new=past.new + admitted, changes=changes)

    signatures, bars = _signatures(past, model, doubt, watch)
    past, nearly = _scanned(shapes, past, model, signatures, bars, doubt, watch)
    past, gone = settled(shapes, noisy(shapes, past, rough, watch), watch)

    young = np.flatnonzero(model.evidence.ages <= _WITHIN)
    local, step = sensitivity(
        shapes, signatures[young], bars[[young[model.evidence.ages[young].argmax()]]]
    )
    # A new sensor's noise is soon learnt again, and a small change then counts as part of it.
    unsure = watch.doubt(model.counts[:n])
    local = local * np.sqrt(np.maximum(unsure / np.median(unsure), 1))
    unusual = _unusual(shapes, model, signatures, doubt, verdict.held)
    expected = np.where(np.isnan(without), verdict.expected, without)
    unusual, garbage = unusual & np.isfinite(row.values[0]), bool(gate.garbage(recent)[-1])
    deviation = np.where(model.counts[:n] > gate.RECENT, verdict.deviation, np.nan)
    return past, Sight(expected, deviation, unusual, local, step, nearly, gone, garbage)


def _scanned(
    shapes: Shapes,
    past: Past,
    model: Model,
    found: Departures,
    bars: Bars,
    doubt: Floats,
    watch: Watch,
) -> tuple[Past, list[Part]]:
    """The past with what the gate or the signatures show, and the shapes that fall just short."""
    if len(rows := gate.lasting(past.recent, doubt[: shapes.sensors])):
        return sudden(shapes, past, rows, doubt, watch), []
    index, share = strongest(shapes, found, bars)
    (ramp, slot), known = divmod(index, evidence.ONSETS), [one.pattern for one in past.changes]
    if model.evidence.ages[slot] < LASTING:
        return past, []
    candidate = shapes, found[[index]], bars[[index]], known
    if share < 1 or not (parts := explain(*candidate)):
        nearly = explain(*candidate, NEARLY) if share >= NEARLY else []
        return past, [part for part in nearly if part.known is None]
    # The filters have not seen the readings that are held, so they may have the wrong shape.
    moved = np.any([(part.pattern != 0) | (part.kind != "sensor") for part in parts], axis=0)
    held = (past.recent.held[:, moved].sum(axis=1) > (moved.sum() > 1)) & ~gate.garbage(past.recent)
    if held[-LASTING:].any():
        rows = np.arange(len(held))[-2 * LASTING :]
        rows = rows[held[rows].argmax() :]
        return sudden(shapes, past, rows, doubt, watch) if len(rows) >= LASTING else past, []
    ramp &= model.evidence.ages[slot] >= gate.RECENT / 2  # Fewer rows give no rate.
    onset = float(model.evidence.onsets[slot])
    return registered(shapes, past, parts, onset, "ramp" if ramp else "step", watch), []


def _taught(model: Model, seen: Forecast, verdict: gate.Verdict, row: Rows) -> Model:
    """With this row in its filters. What is missing counts as expected, in the present weather."""
    weather = model.weather
    table = standardised(weather, row)
    there = np.isfinite(table)
    usual = standardised(weather, replace(row, values=verdict.usual))
    factors = np.where(there, table, usual) @ weather.weights.T
    series, design = (
        series_of(weather, table, factors, there),
        with_factors(seen.design, factors[0]),
    )
    found, bank = evidence.stepped(model.evidence, seen.bank, design, series[0])
    return replace(model, evidence=found, bank=bank)


def _signatures(past: Past, model: Model, doubt: Floats, watch: Watch) -> tuple[Departures, Bars]:
    """What each step and ramp has reached by now, and the bars that it must pass."""
    found, time, n = model.evidence, model.bank.time, len(past.digits)
    sizes, variances = evidence.sizes(found, time)
    for shock in past.shocks:  # What began before a shock can no longer be seen after it.
        sizes[np.tile(found.onsets <= shock.time, 2), :n] += np.where(shock.sensors, np.nan, 0)
    # The weather of a few days strays less from the usual than that of a whole month.
    fickle = np.where(np.tile(time - found.starts <= SPELL, 2)[:, None], FICKLE, FICKLE**2)
    needed = np.array([watch.needed(time - start) for start in found.starts.tolist()])
    spans = np.searchsorted(2 * np.array(SPANS[:-1]) + LASTING, found.ages)
    bars = Bars(np.tile(needed[:, None] * model.widths[spans], (2, 1)), model.scatters)
    return of_series(model, model.bank, sizes, variances * doubt, fickle), bars


def _unusual(
    shapes: Shapes, model: Model, signatures: Departures, doubt: Floats, held: np.ndarray
) -> np.ndarray:
    """Where the spatial rule may know better: at sensors with few readings, and, while the array
    is young, wherever a step of the last rows stands out."""
    unusual = model.counts[: shapes.sensors] <= gate.RECENT
    if model.counts.max() < 8 * gate.RECENT and not unusual.all():
        unusual |= held
        latest = signatures[np.flatnonzero(model.evidence.ages <= LASTING)]
        scores = shapes.dot(latest.weigh(latest.sizes)) / np.sqrt(latest.information(shapes))
        unusual[
            shapes.nearest[abs(scores).max(axis=0) * np.median(doubt) ** 0.25 > gate.WILD - 1]
        ] = True
    return unusual
