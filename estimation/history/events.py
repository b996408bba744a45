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
from .departures import Departures, forecast
from .edits import admitted, bounded, forgotten, reporting
from .learning import learn
from .lessons import alone
from .memory import LASTING, YEAR, Change, Nature, Past, Shock, Watch
from .scan import Bars, Part, explain, part_at
from .shapes import Shapes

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
    found, about, later = _together(each)
    bars = Bars(watch.needed() * model.widths[:1], model.scatters)
    known = [change.pattern for change in past.changes]
    parts = explain(shapes, found.without(later), bars, known) or explain(
        shapes, found, bars, known
    )
    if not parts:
        return registered(shapes, admitted(past, onset), parts, onset, "sudden", watch)
    # A sensor that jumped between these rows has a change of its own, and stays held for it.
    scores = np.where(recent.rows.times[:, None] >= onset, np.nan, recent.scores)
    jumps = _jumps(found.without(later), parts, about) / np.sqrt(found.own)
    scores[rows, :n] = np.where(later & (abs(jumps) > gate.WILD), jumps, np.nan)
    but = np.isfinite(scores[:, :n]) & (recent.rows.times[:, None] >= onset)
    past = admitted(past, onset, but)
    past = replace(past, recent=replace(past.recent, scores=scores))
    return registered(shapes, past, parts, onset, "sudden", watch)


def _together(each: Sequence[Departures]) -> tuple[Departures, Floats, np.ndarray]:
    """One row for several, how far each is from it, and the few sensors that jump between them."""
    sizes, own = np.vstack([one.sizes for one in each]), np.vstack([one.own for one in each])
    sizes, later = np.where(own < np.inf, sizes, np.nan), np.zeros(own.shape[1], bool)
    own = np.where((own < np.inf).sum(axis=0) >= LASTING - 1, own.min(axis=0), np.inf)
    while True:
        # The weather is taken out row by row, so that the median is of what remains.
        weather = np.vstack([one.without(later).weather for one in each]) @ each[0].loadings.T
        middle = median_of(sizes - weather)
        about = sizes - weather - middle
        jumps = zeroed(abs(about) / np.sqrt(own)).max(axis=0) * ~later
        wild = jumps > 2 * gate.WILD
        if not wild.any() or 4 * (later | wild).sum() > len(own):
            row = zeroed(middle + weather.mean(axis=0))
            return replace(each[0], sizes=row[None], own=own[None]), about, later
        later |= wild & (2 * jumps > jumps.max())  # The others may only be dragged along.


def _jumps(found: Departures, parts: Sequence[Part], about: Floats) -> Floats:
    """Rows `about` the departures, counted from the one that the parts explain best instead."""
    rest = replace(found, sizes=found.sizes - sum(part.size * part.pattern for part in parts))
    off = np.nan_to_num(abs(about + rest.sizes - rest.weather @ rest.loadings.T), nan=np.inf)
    return about - np.take_along_axis(about, off.argmin(axis=0)[None], axis=0)


def settled(shapes: Shapes, past: Past, watch: Watch) -> tuple[Past, list[Change]]:
    """Without the changes that have gone, or the readings that held them: damage is not learnt.

    One that stayed slight and faded within weeks was weather, and is learnt. One that has turned
    out to be of response frees its sensor's coefficients.
    """
    gone = [change for change in past.changes if has_ended(change, watch)]
    freed = {shock.change for shock in past.shocks if shock.response}
    turned = [one for one in past.changes if one.nature == "response" and one.id not in freed]
    if not (gone or turned):
        return past, []
    for change in gone:
        until = change.trail[-min(watch.resolve_after, len(change.trail)), 0]
        slight = abs(change.peak[0]) < LASTING * change.slight and until - change.since <= YEAR / 8
        if not slight or sum(shock.change == change.id for shock in past.shocks) > 1:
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
