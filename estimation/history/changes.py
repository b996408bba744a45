"""Following what was found. A size is measured: the readings less what was expected without it."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..tables import median_of, regressed
from . import neighbours
from .departures import forecast
from .gate import RECENT, ROUGH, WILD, roughness
from .memory import LASTING, YEAR, Change, Model, Nature, Past, Rows, Watch

_ALIKE = 0.02  # Overlapping patterns that differ by less would get large sizes of opposite signs.


def follow(
    past: Past,
    model: Model,
    row: Rows,
    held: np.ndarray,
    rough: Floats,
) -> tuple[tuple[Change, ...], Floats]:
    """The changes with this row's measures, and what their sensors would have read without them.

    Each is measured against its own reference, with the other changes' patterns fitted beside it.
    `rough` is each sensor's present noise over its usual.
    """
    changes = past.changes
    followed, without, time = list(changes), np.full(len(held), np.nan), float(row.times[0])
    for i, (change, reference) in enumerate(zip(changes, model.references, strict=False)):
        if time < change.since or (len(change.trail) and time <= change.trail[-1, 0]):
            continue
        others = {one.pattern.tobytes(): one.pattern for one in changes if one.nature != "noise"}
        others.pop(change.pattern.tobytes(), None)
        seen = forecast(model, reference, row, np.ones(1))
        found, patterns = (
            seen.departures.without(held),
            np.array([change.pattern, *others.values()]),
        )
        sizes, errors = found.fitted(patterns, _ALIKE)
        if np.count_nonzero(change.pattern) == 1 and len(held) >= neighbours.FEWEST:
            # Until the season is known, the neighbours soon say more than the forecast does.
            moves, spread = neighbours.since(model, reference, row, held, patterns)
            other, unsure = moves.fitted(patterns, _ALIKE)
            if 0 < unsure[0] < errors[0] / spread:
                sizes, errors = other, spread * unsure
        most = _range(past, change.pattern)
        sizes[0] = np.clip(sizes[0], -most, most)
        weather = replace(found, sizes=found.sizes - sizes @ patterns).weather[0]
        expected, main = seen.expected + found.loadings @ weather, int(change.pattern.argmax())
        without = np.where(change.pattern != 0, expected, without)
        shown = abs(change.pattern) >= 0.5
        if (found.own[0, shown] < np.inf).any() and not held[shown].any():
            trail = np.vstack([change.trail[1 - 2 * RECENT :], (time, sizes[0], expected[main])])
            change = replace(change, trail=trail, error=errors[0], floor=change.floor or errors[0])
            followed[i] = _judged(change, max(1.0, rough[main] / ROUGH))
    return tuple(followed), without


def _range(past: Past, pattern: Floats) -> float:
    """Of the readings. However far a forecast strays, nothing has moved by more than that."""
    own = pattern != 0 if np.count_nonzero(pattern) == 1 else slice(None)
    values = np.vstack([rows.values[:, own] for rows in (past.kept, past.new, past.recent.rows)])
    return float(np.fmax.reduce(np.fmax.reduce(values) - np.fmin.reduce(values), initial=0.0))


def _judged(change: Change, noise: float) -> Change:
    """With what its newest measure says of its size, its nature and its end."""
    trail, error = change.trail, change.error
    time, _, expected = trail[-1].tolist()
    if np.count_nonzero(change.pattern) == 1 and (
        gain := _gain(trail, change.floor if change.nature == "noise" else error)
    ):
        if change.nature != "response":
            largest = trail[abs(trail[:, 1]).argmax()]
            change = replace(change, nature="response", rate=None, peak=(largest[1], largest[2]))
        change = replace(change, gain=gain)
    (peak, then), (began, first) = change.peak, change.origin
    if change.nature == "noise":
        quiet = roughness(trail[-RECENT:, 1:2] / change.floor)[0] <= ROUGH
        return replace(change, size=float(trail[:, 1].std()), gone=(change.gone + 1) * bool(quiet))
    if change.nature == "response":
        size, swing = float(trail[-1, 1]), change.gain * (expected - then)
        if abs(trail[-LASTING:, 1]).min() > 2 * (abs(peak) + abs(swing) + error):
            return replace(change, size=size, peak=(size, expected), jumps=change.jumps + 1)
        if (peak + swing) * peak < peak**2 / 2:  # In this weather it would not show.
            return replace(change, size=size)
        if np.cov(trail[:, 1:].T)[0, 1] / change.gain > trail[:, 2].var() / LASTING:
            return replace(change, size=size, gone=0)
    else:
        size = sized(
            change, float(median_of(trail[-round(LASTING * min(noise, 4) ** 2) :, 1:2])[0])
        )
        if abs(size - first) > 4 * error + abs(first) / 10 and change.nature == "step":
            change = replace(change, nature="ramp")
        moving = change.nature != "step" and time > began
        change = replace(change, rate=(size - first) / (time - began) * YEAR if moving else None)
        if abs(size) > abs(peak) + 2 * error:
            change = replace(change, peak=(size, expected))
    # A forecast that has grown too vague to show a change cannot show that it has gone.
    sure = change.nature == "step" or error - change.floor < abs(peak)
    gone = sure and abs(size) < min(2 * error, abs(peak) / LASTING)
    return replace(change, size=size, gone=(change.gone + 1) * gone)


def has_ended(change: Change, watch: Watch) -> bool:
    """One that fades is lost in the forecast's error before it has gone. So what may be left of
    it is given the time to fade too."""
    if change.gone < watch.resolve_after:
        return False
    peak, size = abs(change.peak[0]), change.size * np.sign(change.peak[0])
    left = min(size + 2 * change.error - 3 * change.floor, peak / LASTING)
    speed = (peak - left) / max(change.trail[-1, 0] - change.since, watch.step)
    return change.nature in ("noise", "response") or change.gone * watch.step * speed >= left


def sized(change: Change, measured: float) -> float:
    """A forecast grows vague with the months. What a change has seemed to gain or lose counts not
    at all within one standard error of that, and in full beyond three."""
    anchor = change.origin[1] if change.nature == "step" else change.size
    grown = measured - change.drift - anchor
    vague = np.sqrt(max(change.error**2 - change.floor**2, 1e-300))
    if change.nature != "step" and LASTING * vague < max(abs(change.peak[0]), abs(grown + anchor)):
        return anchor + grown
    return float(anchor + grown * np.clip(abs(grown) / vague - 1, 0, 2) / 2)


def _gain(trail: Floats, error: float) -> float:
    """How the size follows what was expected, if that is clear and a good part of it; or else 0.

    It must hold from row to row as well, since growth and the season may go together by chance.
    """
    if len(trail) <= 2 * LASTING:
        return 0.0
    gains, times = [], trail[:, :1] - trail[0, 0]
    bent = regressed(np.hstack([times**0, times]), trail[:, 1:] - trail[0, 1:])[1]
    for (size, expected), needed in ((bent.T, WILD), (np.diff(bent, axis=0).T, LASTING)):
        gain = size @ expected / (expected @ expected + 1e-300)
        explained, left = gain * (size @ expected), ((size - gain * expected) ** 2).sum()
        gains.append(gain * (explained * (len(trail) - LASTING) > needed**2 * left))
    # The errors in what was expected are in the size too, so it must vary by far more than they do.
    clear = bent[:, 1].std() > 4 * error and abs(gains[0]) * bent[:, 1].std() > error
    large = abs(gains[0]) * np.ptp(trail[:, 2]) > abs(trail[:, 1]).max() / 2
    return float(gains[0]) if clear and large and gains[1] * gains[0] > gains[0] ** 2 / 2 else 0.0


def moved_again(change: Change, by: float, onset: float, nature: Nature, time: float) -> Change:
    """After a further move from that onset. It is news if it ends a rest, and is sudden or takes
    the sensors further from normal."""
    earlier = change.trail[change.trail[:, 0] < onset]
    if onset <= change.origin[0] or not len(earlier):
        return change
    sudden, sizes = nature == "sudden", earlier[-2 * LASTING :, 1]
    measured = float(np.median(sizes[-LASTING:]))
    before = sized(change, measured)
    size = before + by
    if (2 * np.ptp(sizes) > abs(by)) if sudden else len(earlier) < RECENT / 2:
        return replace(change, nature="ramp") if change.nature == "step" else change
    further = abs(size) > abs(before) or size * before < -(before**2) / 2
    news = abs(size) > max(abs(by) / 4, 2 * change.floor) if sudden else further
    # A sensor that has turned noisy swings to and fro before its noise can be told.
    news &= len(earlier) >= RECENT / 2 or not -LASTING * before**2 < size * before < 0
    if change.nature == "response" or not (sudden or change.nature == "step"):
        return replace(change, jumps=change.jumps + (news and sudden))
    return replace(
        change,
        nature="ramp" if nature == "ramp" else "step",
        size=size,
        trail=earlier,
        drift=measured - before,
        floor=change.error,
        origin=(onset, before) if nature == "ramp" else (time, size),
        peak=(size, 0.0) if news else change.peak,
        rate=None,
        jumps=change.jumps + news,
        gone=0,
    )
