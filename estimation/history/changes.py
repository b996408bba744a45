"""From what a scan found to the changes that are followed from then on.

A change that is found is added to the references at once. The scan then goes on at its full
sensitivity, the change is never learnt as weather, and only its `Change` remembers it.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .events import Event, events, measured
from .habits import weigh
from .horizons import testable
from .memory import LASTING, Change, Horizon, Past
from .scan import Found, Scores, score
from .shapes import BROAD, Shapes
from .windows import median

_GONE = 1 / 3  # of its first size, below which a change may count as gone
_MOST_CHANGES = 64
_MOST_COUNTED = 3  # of the latest changes, as evidence of a restless array


def record(
    shapes: Shapes, past: Past, level: int, scored: Scores, found: Found, resolved_after: int
) -> Past:
    """Add what was found in this horizon to the references, and to the changes."""
    horizon = past.horizons[level]
    assert horizon.model
    vectors, sizes = shapes.vectors(found.shapes), found.sizes
    information = scored.information[:, found.shapes]
    if not found.regular:
        rest = median((scored.completed - np.nan_to_num(sizes) @ vectors)[-LASTING:])
        vectors = np.vstack([vectors, rest / max(abs(rest).max(), 1e-300)])
        sizes = score(shapes, horizon.model, *testable(shapes, horizon), vectors).sizes
        whole = (weigh(shapes, horizon.model.habits, vectors[-1:]) @ vectors[-1])[0]
        information = np.c_[information, np.full(len(sizes), whole)]
    sizes = np.where(np.isfinite(information), sizes, np.nan)

    window = found.window
    base = np.nan_to_num(median(sizes[-window.span : -window.length])) if window.before else 0.0
    onset = len(sizes) - LASTING if window.before else _onset(sizes[:, 0])
    amounts = np.nan_to_num(median(sizes[onset:]) - base)
    begun = np.arange(len(sizes))[:, None] >= onset
    ordinary = 2 / np.sqrt(information)
    kept = base + np.clip(sizes - base - amounts * begun, -ordinary, ordinary)
    total = amounts @ vectors
    levelled = horizon.values + np.nan_to_num(kept - sizes) @ vectors
    horizons = list(past.horizons)
    horizons[level] = replace(horizon, values=levelled, unlearnt=horizon.model.rows)
    horizons[level:] = [_shifted(one, total) for one in horizons[level:]]
    past = replace(past, horizons=tuple(horizons))

    since = horizon.times[max(onset - len(sizes) - (level > 0), -len(horizon.times))]
    for event in events(shapes, found, amounts, vectors):
        where, size = tuple(event.position.tolist()), event.size
        new = Change(
            past.next_id,
            event.kind,
            where,
            since,
            size,
            found.p_value,
            level,
            event.total / size,
            size,
        )
        past = _add(shapes, past, new, event, found.regular, resolved_after)
    return past


def _onset(sizes: Floats) -> int:
    """The row from which a constant size explains most."""
    counts = np.cumsum(np.isfinite(sizes)[::-1])[::-1]
    limit = 2 * abs(median(sizes[np.isfinite(sizes)][-LASTING:, None])[0])
    sums = np.cumsum(np.clip(np.nan_to_num(sizes), -limit, limit)[::-1])[::-1]
    return int(
        np.where(
            (counts >= LASTING) & np.isfinite(sizes), sums**2 / np.maximum(counts, 1), -1
        ).argmax()
    )


def _shifted(horizon: Horizon, total: Floats) -> Horizon:
    arriving = horizon.arriving + np.outer([horizon.arrived, 0], total)
    return replace(
        horizon,
        values=horizon.values + total,
        expected=horizon.expected + total,
        reference=horizon.reference + total,
        arriving=arriving,
    )


def _add(
    shapes: Shapes, past: Past, new: Change, event: Event, regular: bool, resolved_after: int
) -> Past:
    """As more or less of a known change if it has that one's pattern, and otherwise as a new one."""
    model = past.horizons[new.horizon].model
    assert model
    weighed = weigh(shapes, model.habits, event.total[None])[0]
    energy = max(float(weighed @ event.total), 1e-300)
    threshold = float(np.median(model.thresholds[0]))
    others = list(past.changes)
    if others:
        patterns = np.array([change.pattern for change in others])
        own = (weigh(shapes, model.habits, patterns) * patterns).sum(axis=1)
        amounts = patterns @ weighed / np.maximum(own, 1e-300)
        left = energy - amounts**2 * own
        best = int(left.argmin())
        known, amount = others[best], float(amounts[best])
        # A finer horizon has seen this amount already.
        unseen = new.horizon <= known.horizon
        if left[best] < max(min(threshold**2, energy / 2), energy / 50):
            more = amount * unseen
            known = replace(known, absorbed=known.absorbed + more, size=known.size + more)
            # One that is over comes back as a new one, unless this is only its own end.
            if known.gone < resolved_after or abs(known.size) < abs(amount) / 2:
                return replace(past, changes=(*others[:best], known, *others[best + 1 :]))
            del others[best]
        elif (
            _spreads(known, event, regular) and left[best] < energy / 2 and amount * known.size > 0
        ):
            total = known.size * known.pattern + event.total - (not unseen) * amount * known.pattern
            whole = measured(shapes, Event("irregular", event.position, 0.0, total))
            known = replace(known, pattern=total / whole.size, size=whole.size, absorbed=whole.size)
            return replace(past, changes=(*others[:best], known, *others[best + 1 :]))
    least = abs(event.size) * min(_GONE, threshold / np.sqrt(energy))
    changes = (*others, replace(new, least=least))
    if len(changes) > _MOST_CHANGES:
        idlest = max(changes, key=lambda change: (change.gone, -abs(change.size)))
        changes = tuple(change for change in changes if change is not idlest)
    found = tuple(sorted({*past.found, new.since})[-_MOST_COUNTED:])
    return replace(past, changes=changes, next_id=past.next_id + 1, found=found)


def _spreads(known: Change, event: Event, regular: bool) -> bool:
    """Whether both are of the kinds whose outline is only approximate, and alters as they grow."""
    loose = (*BROAD, "peak")
    return not known.gone and known.kind in loose and (event.kind in loose or not regular)
