"""The one gate before learning. A wild reading is held back until it has lasted.

What lasts is a change, and goes to the scan. What does not is never learnt: a spike, or garbage.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..tables import median_of, zeroed
from .departures import Forecast
from .memory import LASTING, Recent, Rows

RECENT = 16
"""Rows from which the present noise is judged: the fewest that give it to within a third."""

ROUGH = 1.5
"""Times the usual noise, up to which that of those rows may be chance."""

WILD = 5.0
"""Standard deviations. Gaussian noise goes beyond them once in two million readings."""

_ALIKE = 0.5**0.5  # the cosine between two rows that share half of their variance


@dataclass(frozen=True, eq=False)
class Verdict:
    """What each sensor should have read, going by the others, with its standard `deviation`, and
    what is `usual` in this weather. The rest is as in `Recent`."""

    expected: Floats
    deviation: Floats
    usual: Floats
    scores: Floats
    held: np.ndarray
    wild: Floats


def judge(seen: Forecast) -> Verdict:
    whole = trusted = seen.departures
    sizes, own = whole.sizes[0], whole.own[0]
    there, held = own < np.inf, np.zeros(len(own), bool)
    for _ in range(RECENT):
        if (scores := abs(trusted.scores[0])).max() <= WILD:
            break
        # A wild sensor drags the others' expected values along with it, so the worst go first.
        held = held | (scores > max(WILD, _ALIKE * scores.max()))
        trusted = whole.without(held)
    variances, weather = 1 / trusted.information()[0], whole.loadings @ trusted.weather[0]
    expected = sizes - trusted.scores[0] * np.sqrt(variances)
    if (out := held | ~there).any():
        expected = np.where(out, weather, expected)
        variances = np.where(out, seen.own + trusted.weather_variances[0], variances)
    deviation = np.sqrt(variances)
    factors = np.append(0.0, trusted.weather[0] / np.sqrt(trusted.shared[0]))
    strongest = factors[abs(factors).argmax()]
    scores = np.append(np.where(there, (sizes - expected) / deviation, np.nan), strongest)
    if not (abs(scores[:-1][held]) > WILD).any():
        # They are wild only against each other, in a weather that no other sensor feels.
        scores[:-1][held] = whole.scores[0, held]
    wild = np.full(len(own), np.nan)
    if abs(strongest) > WILD or 2 * held.sum() > there.sum():
        held, left = there, (sizes - whole.loadings @ whole.weather[0]) / np.sqrt(own)
        wild = np.where(there & (2 * (abs(left) > WILD).sum() > there.sum()), left, np.nan)
    return Verdict(seen.expected + expected, deviation, seen.expected + weather, scores, held, wild)


def with_row(recent: Recent, row: Rows, verdict: Verdict, doubt: Floats) -> Recent:
    """The scores are kept without the `doubt` that each sensor's variance was multiplied by."""
    keep, scores = slice(1 - RECENT, None), verdict.scores * np.append(np.sqrt(doubt), 1)
    tables = (recent.scores, scores), (recent.held, verdict.held), (recent.wild, verdict.wild)
    return Recent(recent.rows[keep] + row, *(np.vstack([old[keep], new]) for old, new in tables))


def garbage(recent: Recent) -> np.ndarray:
    """The rows in which the sensors were wild and all read the same, or in which most departures
    were wild, and unlike those of the wild rows beside them."""
    held = recent.held.sum(axis=1) >= LASTING
    if not held.any():
        return held
    wild, units = (
        np.isfinite(recent.wild).sum(axis=1) >= LASTING,
        zeroed(recent.wild).clip(-WILD, WILD),
    )
    units = units / (np.linalg.norm(units, axis=1, keepdims=True) + 1e-300)
    there = np.isfinite(recent.wild)
    # Rows of different sensors, as when a logger is late, are unlike whatever they hold.
    same = 3 * (there[1:] & there[:-1]).sum(axis=1) >= 2 * (there[1:] | there[:-1]).sum(axis=1)
    pair, alike = (
        np.pad(wild[1:] & wild[:-1] & same, 1),
        np.pad((units[1:] * units[:-1]).sum(axis=1) > _ALIKE, 1),
    )
    low, high = (extreme.reduce(recent.rows.values, axis=1) for extreme in (np.fmin, np.fmax))
    return ((pair[1:] | pair[:-1]) & ~alike[1:] & ~alike[:-1]) | (held & (low == high))


def lasting(recent: Recent, doubt: Floats) -> np.ndarray:
    """The last rows of a sensor, or of the weather, that was held and has stayed far out to one
    side; otherwise none."""
    rows = np.zeros(0, int)
    if not recent.held.any():
        return rows
    scores = np.where(garbage(recent)[:, None], np.nan, recent.scores / np.append(doubt**0.5, 1))
    held = np.column_stack([recent.held, 2 * recent.held.sum(axis=1) > len(doubt)])
    for series in np.flatnonzero(abs(scores[-1]) > WILD / 2):
        own = np.flatnonzero(np.isfinite(scores[:, series]))[-LASTING:]
        out = scores[own, series] * np.sign(scores[-1, series])
        far = (out > WILD / 2) & (2 * WILD * out[-1] > np.median(out))  # or it has come back
        if far.sum() == LASTING and held[own[0], series] and (not len(rows) or own[0] < rows[0]):
            rows = own
    # Where much of the array has moved, it may be other sensors that are held in each row.
    many = (recent.held.sum(axis=1) >= max(len(doubt) / 4, 2)) & ~garbage(recent)
    return (
        np.arange(len(many))[-LASTING:]
        if not len(rows) and many[-LASTING:].sum() == LASTING
        else rows
    )


def present_noise(recent: Recent) -> Floats:
    """Each sensor's, over its usual."""
    return roughness(np.where(garbage(recent)[:, None], np.nan, recent.scores[:, :-1]))


def roughness(scores: Floats) -> Floats:
    """Each column's noise, or NaN if it has too few rows. One step does not raise it."""
    rows = np.where(scores == scores, np.arange(len(scores))[:, None], 0)
    before = np.take_along_axis(scores, np.maximum.accumulate(rows[:-1], axis=0), axis=0)
    moves = abs(scores[1:] - before)
    enough = (moves == moves).sum(axis=0) >= 2 * LASTING
    return np.where(enough, median_of(moves) / 0.954, np.nan)  # that of |a − b|, both N(0, 1)
