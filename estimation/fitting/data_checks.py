"""Checks for data that cannot be fitted: too few, constant, an exact ramp, stuck or rounded."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..sample import Measurements
from .mean_terms import design, trend_terms

FEWEST_POSITIONS = 5
_ROUNDED, _COARSE = 0.25, 0.6
"""Limits on the share of neighbours with equal values.

Above 25 % normality is not tested. Above 60 % there is no estimate.
"""


@dataclass(frozen=True)
class Flaw:
    reason: str
    fatal: bool = True
    """True if there is no estimate at all; False if only the test of normality is skipped."""
    quantum: float | None = None
    """The unit that the values were rounded to, where rounding is the flaw."""


def screen(sample: Measurements) -> Flaw | None:
    if sample.distinct < FEWEST_POSITIONS:
        plural = "" if sample.distinct == 1 else "s"
        return Flaw(
            f"There are values at only {sample.distinct} position{plural}; an estimate needs "
            f"{FEWEST_POSITIONS}, and a useful one 20 or more."
        )
    values = sample.values
    spread = float(np.ptp(values))
    dust = max(1e-10 * spread, 1e-14 * float(np.abs(values).max()))
    if spread <= dust:
        return Flaw(
            f"Every value is {values[0]:.6g}, so nothing varies. Check that this is the right "
            "column, and that the sensors respond."
        )
    rows = design(trend_terms("linear", sample.positions), sample.positions)
    centred = values - values.mean()
    off_plane = centred - np.linalg.lstsq(rows @ rows.T, rows @ centred)[0] @ rows
    if np.ptp(off_plane) <= max(1e-7 * spread, 100 * dust):
        return Flaw(
            "The values are an exact straight ramp, with no scatter to estimate from. Check that "
            "this is the measured column, not a position or a counter."
        )
    equal = np.abs(np.diff(values)) <= dust
    return _ties(sample, equal, dust) if equal.sum() >= 4 else None


def _ties(sample: Measurements, equal: np.ndarray, dust: float) -> Flaw | None:
    n, frame = sample.n, sample.frame
    edges = np.flatnonzero(np.diff(np.concatenate(([False], equal, [False]))))
    start, end = max(zip(edges[::2], edges[1::2], strict=True), key=lambda run: run[1] - run[0])
    run = int(end - start)
    elsewhere = (equal.sum() - run + 1) / (n - run)
    levels: Floats = np.diff(np.sort(sample.values))
    levels = levels[levels > dust]
    if run >= max(4, n / 20) and n * elsewhere**run < 1e-3 and len(levels) > (n - run) / 4:
        first, last = (frame.describe(frame.place(sample.positions[i])) for i in (start, end))
        return Flaw(
            f"{run + 1} values in a row, from {first} to {last}, are all "
            f"{sample.values[start]:.6g}. If the instrument stuck or saturated there, leave those "
            "cells empty."
        )
    if equal.mean() <= _ROUNDED:
        return None
    quantum = float(levels.min())
    return Flaw(
        f"{equal.mean():.0%} of neighbouring values are equal: the steps of {quantum:.3g} in which "
        "they are recorded hide how they vary. Record more digits.",
        fatal=bool(equal.mean() > _COARSE or len(levels) < 3),
        quantum=quantum,
    )
