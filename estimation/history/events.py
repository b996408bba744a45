"""What becomes of the past when a change is found or ends.

Nothing is subtracted from any reading. A change frees the level and the rate of its sensors from
its onset on, so that the model fits them again and can find the next one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..tables import median_of, zeroed
from . import gate
from .changes import follow, has_ended, moved_again
from .departures import Departures, forecast, of_series
from .edits import admitted, bounded, forgotten, reporting
from .learning import learn
from .lessons import alone
from .memory import LASTING, YEAR, Change, Nature, Past, Shock, Watch
from .scan import Bars, Part, explain, part_at
from .shapes import Shapes
from .weather import factors_of, series_of, standardised

_NOISY = 4.0  # times the usual noise: well beyond what a change of season brings


def registered(
    shapes: Shapes, past: Past, parts: Sequence[Part], onset: float, nature: Nature, watch: Watch
) -> Past:
    """With these parts as new changes, or as more of open ones, and learnt again."""
    assert past.model
    changes, shocks, next_id = list(past.changes), list(past.shocks), past.next_id
    time = float(past.recent.rows.times[-1])
    step = nature in ("step", "sudden")
    for part in parts:
        owner, moving, scatter = 0, not step, float(past.model.scatters[part.pattern.argmax()])
        if part.known is not None and changes[part.known].nature != "noise":
            owner = changes[part.known].id
            changes[part.known] = moved_again(changes[part.known], part.size, onset, nature, time)
            moving |= changes[part.known].nature in ("ramp", "creep")
        elif onset >= watch.quiet_until or nature == "creep":
            owner, next_id = next_id, next_id + 1
            change = Change(
                owner,
                str(part.kind),
                "step" if step else nature,
                tuple(part.position.tolist()),
                onset,
                part.pattern,
                part.size,
                part.score,
                origin=(time, part.size) if step else (onset, 0.0),
                peak=(part.size, 0.0),
                trail=np.zeros((0, 3)),
                floor=scatter * (nature == "noise"),
                slight=abs(part.size) * (nature in ("step", "ramp")),
            )
            changes.append(change)
        rate = moving * 2 * abs(part.size) / scatter / max(time - onset, watch.step)
        largest = int(part.pattern.argmax()), abs(part.size)
        shock = Shock(onset, _freed(past, part.pattern), owner, rate, largest=largest)
        shocks += [shock] * (nature != "noise")
    past = replace(past, changes=tuple(changes), shocks=tuple(shocks), next_id=next_id)
    past = learn(shapes, bounded(past), watch)
    recent, followed = past.recent, past.changes
    for row in np.flatnonzero(~gate.garbage(recent)) if past.model else ():
        assert past.model
        held = recent.held[row] & (nature != "noise")
        followed = follow(
            replace(past, changes=followed), past.model, recent.rows[[row]], held, 0.0 * held
        )[0]
    pairs = zip(followed, past.changes, strict=True)
    return replace(
        past, changes=tuple(replace(a, gone=min(a.gone, 1), jumps=b.jumps) for a, b in pairs)
    )


def _freed(past: Past, pattern: Floats) -> np.ndarray:
    """A change that leaks into the weather frees every sensor."""
    return (pattern != 0) | (reporting(past) & (not alone(pattern)))


def sudden(shapes: Shapes, past: Past, rows: np.ndarray, doubt: Floats, watch: Watch) -> Past:
    """Admit the held readings of these recent rows, and explain them by the past before them."""
    recent, n = past.recent, shapes.sensors
    onset = float(recent.rows.times[rows[0]])
    past = learn(shapes, past, watch, also=[onset])
    if not (model := past.model):
        return past
    doubt = np.append(doubt[:n], watch.doubt(model.counts[n:]))
    each = [
        forecast(model, model.references[-1], recent.rows[[row]], doubt).departures for row in rows
    ]
    own = np.vstack([one.own for one in each])
    # The weather is taken out row by row, so that the median is of what remains.
    weather = np.vstack([one.weather for one in each]) @ each[0].loadings.T
    left = np.where(own < np.inf, np.vstack([one.sizes for one in each]) - weather, np.nan)
    own = np.where(np.isfinite(left).sum(axis=0) >= LASTING - 1, own.min(axis=0), np.inf)
    sizes = zeroed(median_of(left) + weather.mean(axis=0))
    found = Departures(sizes[None], own[None], each[0].shared, each[0].loadings)
    bars = Bars(watch.needed() * model.widths[:1], model.scatters)
    # A sensor that jumped between these rows has a change of its own, with a later onset.
    later = (abs(left - median_of(left)) > 2 * gate.WILD * np.sqrt(own)).any(axis=0)
    known, later = [change.pattern for change in past.changes], later & (4 * later.sum() <= n)
    parts = explain(shapes, found.without(later), bars, known) or explain(
        shapes, found, bars, known
    )
    past = admitted(past, onset)
    if parts:
        scores = np.where(recent.rows.times[:, None] >= onset, np.nan, recent.scores)
        past = replace(past, recent=replace(past.recent, scores=scores))
    return registered(shapes, past, parts, onset, "sudden", watch)


def settled(shapes: Shapes, past: Past, watch: Watch) -> tuple[Past, list[Change]]:
    """Without the changes that have gone, or the readings that held them: damage is not learnt.

    One that stayed slight and passed within weeks was weather, and is learnt. One that has turned
    out to be of response frees its sensor's coefficients.
    """
    gone = [change for change in past.changes if has_ended(change, watch)]
    freed = {shock.change for shock in past.shocks if shock.response}
    turned = [one for one in past.changes if one.nature == "response" and one.id not in freed]
    if not (gone or turned):
        return past, []
    for change in gone:
        until = change.trail[-min(watch.resolve_after, len(change.trail)), 0]
        if abs(change.peak[0]) >= LASTING * change.slight or until - change.since > YEAR / 8:
            past = forgotten(past, change.pattern != 0, change.since, until)
    ids = {change.id for change in gone}
    shocks = [Shock(one.since, _freed(past, one.pattern), one.id, response=True) for one in turned]
    shocks = tuple(shock for shock in (*past.shocks, *shocks) if shock.change not in ids)
    changes = tuple(change for change in past.changes if change.id not in ids)
    return learn(shapes, replace(past, changes=changes, shocks=shocks), watch), gone


def noisy(shapes: Shapes, past: Past, rough: Floats, watch: Watch) -> Past:
    """With a change for a sensor that is far noisier than it has ever been, unless many are."""
    n, model = shapes.sensors, past.model
    if not (model and (loud := rough > np.fmax(_NOISY, 2 * model.roughest[:n])).any()):
        return past
    noise = rough * np.sqrt(model.variances[:n]) * model.weather.unit
    loud &= (noise > _NOISY * model.scatters[:n]) & (model.counts[:n] > 4 * gate.RECENT)
    loud &= rough > 2 * (median_of(rough[:, None])[0] if n > 2 else 1.0)
    for change in past.changes:
        if change.nature in ("noise", "response") or len(change.trail) < gate.RECENT // 2:
            loud &= change.pattern == 0
    if not loud.any():
        return past
    sensor = int(loud.argmax())
    onset = float(past.recent.rows.times[(abs(past.recent.scores[:, sensor]) > _NOISY).argmax()])
    part = part_at(shapes, sensor, float(noise[sensor]), float(rough[sensor]))
    return registered(shapes, past, [part], onset, "noise", watch)


def creeping(shapes: Shapes, past: Past, watch: Watch) -> Past:
    """With a change for a sensor that has moved far more than its neighbours in all its life.

    Such growth began too early or too gently for the scan, which takes it for the trend.
    """
    model, rows, n = past.model, past.kept, shapes.sensors
    ends = min(len(rows.times) // 4, 2 * gate.RECENT)
    if model is None or ends < gate.RECENT:
        return past
    table = standardised(model.weather, rows)
    factors = factors_of(model.weather, rows.times, table)
    series = series_of(model.weather, table, factors, np.isfinite(table))
    moves = median_of(series[-ends:]) - median_of(series[:ends])
    for shock in past.shocks:
        moves[:n][shock.sensors] = np.nan
    variances = np.append(1 / model.variances[:n], np.full(len(moves) - n, np.inf))
    found = of_series(model, model.bank, moves[None], variances[None])
    if (there := found.own[0] < np.inf).sum() < LASTING**2:
        return past
    sensor = int(abs(found.scores[0]).argmax())
    others = abs(found.without(np.arange(n) == sensor).scores[0, there])
    score = abs(found.scores[0, sensor]) / max(2 * float(np.quantile(others, 0.75)), 1.0)
    size = float(found.scores[0, sensor] / np.sqrt(found.information()[0, sensor]))
    if score < watch.needed() or abs(size) < watch.needed() * model.scatters[sensor]:
        return past
    if found.information()[0, sensor] * model.weather.unit[sensor] ** 2 < 1 / gate.WILD:
        return past  # The weather that it feels is mostly its own, so the others say little of it.
    each = of_series(model, model.bank, series, np.tile(variances, (len(series), 1)))
    path = np.where(each.own < np.inf, each.scores / np.sqrt(each.information()), np.nan)
    onset = _knee(rows.times, path[:, sensor])
    return registered(shapes, past, [part_at(shapes, sensor, size, score)], onset, "creep", watch)


def _knee(times: Floats, path: Floats) -> float:
    """The time from which a straight rise after a rest fits the path best."""
    onsets, there = times[2 * LASTING : -gate.RECENT], np.isfinite(path)
    ramps = np.maximum(times[there] - onsets[:, None], 0)
    ramps -= ramps.mean(axis=1, keepdims=True)
    return float(onsets[((ramps @ path[there]) ** 2 / ((ramps**2).sum(axis=1) + 1e-300)).argmax()])
