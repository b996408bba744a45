"""From what a scan found to the changes that are followed from then on.

A change that is found is added to the references at once. The scan then goes on at its full
sensitivity, the change is never learnt as weather, and only its `Change` remembers it.

The constants were set by simulation; `python -m benchmarks.history` measures the result.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .events import Event, events
from .following import FREE
from .horizons import MEMORY, WAITING, testable
from .learning.habits import weigh
from .memory import LASTING, Change, Horizon, Model, Past
from .scan import Found
from .scoring import Scores, score
from .shapes import BROAD, Shapes
from .windows import Window, median

_GONE = 1 / 3  # of its first size, below which a change may count as gone
_KNOWN = 0.7  # of what new shapes explain, which a known pattern must explain to be preferred
_ECHO = 0.4  # of a change's last move: a smaller event just after it may be only its outline
_RIM = 1.5  # the same, for a patch or an edge
_MARGINAL = 2.0  # times the threshold
_CLEAR_RETURN, _RETURN_LASTS = 3.0, 28  # times the threshold; cycles
_MOST_CHANGES = 64
_MOST_COUNTED = 3  # of the latest changes, as evidence of a restless array


def record(
    shapes: Shapes, past: Past, level: int, scored: Scores, found: Found, resolved_after: int
) -> Past:
    """Add what was found in this horizon to the references, and to the changes."""
    horizon = past.horizons[level]
    assert horizon.model
    vectors = shapes.vectors(found.shapes)
    if not found.regular:
        rest = median((scored.completed - np.nan_to_num(found.sizes) @ vectors)[-LASTING:])
        vectors = np.vstack([vectors, rest / max(abs(rest).max(), 1e-300)])
    known = _explaining(shapes, past, horizon, scored, vectors, found.window)
    if known:
        vectors = np.array([change.pattern for change in known])
    past, amounts, since = _levelled(shapes, past, level, vectors, found.window)
    found_now = [] if known else events(shapes, found, amounts, vectors)
    for change, amount in zip(known, amounts.tolist(), strict=False):
        if moved := _moved(shapes, past, level, change, amount, since, resolved_after):
            past = _with(past, moved)
        elif amount:
            # It was over, and comes back as a new one.
            past = replace(past, changes=tuple(one for one in past.changes if one.id != change.id))
            found_now.append(
                Event(change.kind, np.array(change.position), amount, amount * change.pattern)
            )
    earlier = past.changes
    for event in found_now:
        if outlined := _outlined(shapes, horizon, earlier, event, since):
            past = _with(past, outlined)
        else:
            # What has come and gone by itself may be the weather, so a small return must last.
            doubtful = known and _margin(shapes, horizon.model, event.total) < _CLEAR_RETURN
            waits = _RETURN_LASTS if doubtful else 0
            past = _begun(shapes, past, level, event, since, found.p_value, waits)
    return past


def _explaining(
    shapes: Shapes, past: Past, horizon: Horizon, scored: Scores, vectors: Floats, window: Window
) -> list[Change]:
    """The fewest known changes whose own patterns explain most of what was found, if any do.

    Whatever they leave over stays in the rows, and is found by the next scan.
    """
    if not (past.changes and horizon.model):
        return []
    model, (departures, doubt) = horizon.model, testable(shapes, horizon)
    if window.before:
        departures = departures - median(scored.completed[-window.span : -window.length])
    rows = departures[-window.length :], doubt[-window.length :]

    def left(fitted: Floats | None) -> float:
        return float(np.median(score(shapes, model, *rows, fitted).roughness))

    whole = left(None)
    wanted, chosen, gain = _KNOWN * (whole - left(vectors)), [], 0.0
    while others := [change for change in past.changes if change.id not in {c.id for c in chosen}]:
        gains = [whole - left(np.array([c.pattern for c in (*chosen, one)])) for one in others]
        if max(gains) - gain < wanted / max(len(vectors), 2) / 2:
            break
        chosen, gain = [*chosen, others[int(np.argmax(gains))]], max(gains)
        if gain >= wanted:
            return chosen
    return []


def _levelled(
    shapes: Shapes, past: Past, level: int, vectors: Floats, window: Window
) -> tuple[Past, Floats, float]:
    """The past as if the vectors had always had their present amounts; those; and their onset."""
    horizon = past.horizons[level]
    assert horizon.model
    sizes = score(shapes, horizon.model, *testable(shapes, horizon), vectors).sizes
    base = np.nan_to_num(median(sizes[-window.span : -window.length])) if window.before else 0.0
    onset = _onset((sizes - base)[-window.length if window.before else 0 :, 0]) + len(sizes)
    amounts = np.nan_to_num(median(sizes[onset:]) - base)
    # Each row keeps the scatter that noise explains, so that the past does not seem too calm.
    ordinary = 2 / np.sqrt(_energy(shapes, horizon.model, vectors))
    begun = np.arange(len(sizes))[:, None] >= onset
    kept = base + np.clip(sizes - base - amounts * begun, -ordinary, ordinary)
    # The last two rows may hold the start of another change, and stay as they are.
    kept[1 - LASTING :] = sizes[1 - LASTING :] - amounts
    values = horizon.values + np.nan_to_num(kept - sizes) @ vectors
    horizon = replace(horizon, values=values, unlearnt=horizon.model.rows)
    shifted = (_shifted(one, amounts @ vectors) for one in (horizon, *past.horizons[level + 1 :]))
    # A slower horizon's row is dated at its end, so a change in it began after the one before.
    since = horizon.times[max(onset - len(sizes) - (level > 0), -len(horizon.times))]
    return replace(past, horizons=(*past.horizons[:level], *shifted)), amounts, since


def _energy(shapes: Shapes, model: Model, vectors: Floats) -> Floats:
    return np.maximum((weigh(shapes, model.habits, vectors) * vectors).sum(axis=1), 1e-300)


def _margin(shapes: Shapes, model: Model, total: Floats) -> float:
    """How many times a usual threshold this change is."""
    return float(np.sqrt(_energy(shapes, model, total[None])[0]) / np.median(model.thresholds[0]))


def _onset(sizes: Floats) -> int:
    """The row, counted from the end, from which a constant size explains most."""
    seen = np.isfinite(sizes)
    if seen.sum() < LASTING:
        return -len(sizes)
    counts = np.cumsum(seen[::-1])[::-1]
    limit = 2 * abs(np.median(sizes[seen][-LASTING:]))
    sums = np.cumsum(np.clip(np.nan_to_num(sizes), -limit, limit)[::-1])[::-1]
    explained = np.where((counts >= LASTING) & seen, sums**2 / np.maximum(counts, 1), -1)
    return int(explained.argmax()) - len(sizes)


def _shifted(horizon: Horizon, total: Floats) -> Horizon:
    return replace(
        horizon,
        values=horizon.values + total,
        expected=horizon.expected + total,
        reference=horizon.reference + total,
        arriving=horizon.arriving + np.outer([horizon.arrived, 0], total),
    )


def _with(past: Past, change: Change) -> Past:
    return replace(past, changes=tuple(change if c.id == change.id else c for c in past.changes))


def _moved(
    shapes: Shapes,
    past: Past,
    level: int,
    known: Change,
    amount: float,
    since: float,
    resolved_after: int,
) -> Change | None:
    """The known change with this much more of it. None if it was over, and this is not its end."""
    horizon = past.horizons[level]
    assert horizon.model
    # A finer horizon has taken this amount in already, unless it has stopped following freely.
    detected = known.detected + amount
    size = known.absorbed + amount * (level <= known.horizon)
    size = detected if known.idle > FREE and not known.gone else size
    if known.gone >= resolved_after and abs(size) >= abs(amount) / 2:
        return None
    rested = known.moved_at < horizon.times[0]
    clear = level == 0 and _margin(shapes, horizon.model, amount * known.pattern) > _MARGINAL
    jumps = known.jumps + bool(rested and clear and abs(size) > abs(known.absorbed))
    moved = replace(known, moved=amount, moved_at=since, idle=0, jumps=jumps)
    if _margin(shapes, horizon.model, size * known.pattern) >= _CLEAR_RETURN:
        moved = replace(moved, waits=0)
    return replace(moved, size=size, absorbed=size, detected=detected)


def _outlined(
    shapes: Shapes, horizon: Horizon, changes: tuple[Change, ...], event: Event, since: float
) -> Change | None:
    """The change with this event in its pattern, if the event is only what that pattern had missed.

    The shapes describe a sag or a peak only roughly. What is left over is small beside it, and is
    found with it, or a little later where it is marginal.
    """
    assert horizon.model
    step = float(np.median(np.diff(horizon.times)))
    marginal = _margin(shapes, horizon.model, event.total) < _MARGINAL
    for change in changes:
        within = (WAITING + MEMORY if marginal else 1.5) * step
        # The sensors that a flat shape has missed at its rim have moved as much as the rest.
        echo = _RIM if change.kind in ("patch", "edge") else _ECHO
        rough = change.kind in (*BROAD, "peak", "bend", "edge", "patch")
        if (
            rough
            and abs(event.size) < echo * abs(change.moved)
            and since - change.moved_at <= within
        ):
            near = np.linalg.norm(shapes.coordinates - event.position, axis=1).argsort()[:5]
            if change.kind in BROAD or change.pattern[near].any():
                if change.gone or abs(change.size) < abs(change.moved) / 2:
                    return change
                return replace(change, pattern=change.pattern + event.total / change.size)
    return None


def _begun(
    shapes: Shapes, past: Past, level: int, event: Event, since: float, p_value: float, waits: int
) -> Past:
    model, size = past.horizons[level].model, float(event.size)
    assert model
    new = Change(
        past.next_id,
        event.kind,
        tuple(event.position.tolist()),
        since,
        size,
        p_value,
        level,
        pattern=event.total / size,
        absorbed=size,
        detected=size,
        least=abs(size) * min(_GONE, 1 / _margin(shapes, model, event.total)),
        moved=size,
        moved_at=since,
        waits=waits,
    )
    changes = (*past.changes, new)
    if len(changes) > _MOST_CHANGES:
        idlest = max(changes, key=lambda change: (change.gone, -abs(change.size)))
        changes = tuple(change for change in changes if change is not idlest)
    found = tuple(sorted({*past.found, since})[-_MOST_COUNTED:])
    return replace(past, changes=changes, next_id=past.next_id + 1, found=found)
