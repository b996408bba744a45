"""What the innovations say of a step or a ramp from each of some onsets.

Each such signature is passed through the filters, and its size is fitted to their innovations: the
generalised likelihood ratio of Willsky and Jones (1976).
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .memory import YEAR, Bank, Evidence
from .terms import filters

ONSETS = 22
"""The newest `_DENSE` rows, and earlier ones ever further apart."""

_DENSE = 8
HORIZON = 1.5 * YEAR  # so that a ramp can be told from the season


def no_evidence(times: Floats, series: int) -> Evidence:
    """For a pass over rows at these times."""
    ages = times[-1] - times
    dense = np.maximum(len(times) - 1 - np.arange(_DENSE), 1)
    nearest, furthest = ages[max(dense[-1] - 1, 0)], min(ages[0], HORIZON)
    wanted = np.geomspace(nearest, max(furthest, nearest), ONSETS - _DENSE)
    rows = np.sort(np.r_[dense, np.maximum(abs(ages - wanted[:, None]).argmin(axis=1), 1)])
    sums = np.zeros((2 * ONSETS, series))
    return Evidence(times[rows], times[rows - 1], len(times) - rows, sums, sums)


def signatures(evidence: Evidence, times: Floats) -> Floats:
    on = (times[:, None] >= evidence.onsets).astype(float)
    return np.hstack([on, on * (times[:, None] - evidence.starts)])


def added(
    evidence: Evidence, bank: Bank, innovations: Floats, spread: Floats, left: Floats
) -> Evidence:
    """With one row's results from `filters.updated`."""
    seen, left = innovations == innovations, left.T[:, bank.groups]
    weighted = left * (seen / spread)
    products = evidence.products + weighted * np.where(seen, innovations, 0.0)
    squares = evidence.squares + weighted * left
    return Evidence(evidence.onsets, evidence.starts, evidence.ages, products, squares)


def renewed(evidence: Evidence, bank: Bank, time: float) -> tuple[Evidence, Bank]:
    """With an onset at this time, in place of the one that its neighbours can best stand in for."""
    order = np.argsort(evidence.onsets, kind="stable")
    ages = time - evidence.onsets[order]
    crowding = np.r_[np.inf if ages[0] < HORIZON else 0.0, ages[:-2] / ages[2:]]
    slot = order[crowding[: ONSETS - _DENSE + 1].argmin()]
    onsets, starts, rows, products, squares = (one.copy() for one in vars(evidence).values())
    onsets[slot], starts[slot], rows[slot] = time, bank.time, 0
    both, matrices = np.array([slot, ONSETS + slot]), bank.matrices.copy()
    products[both] = squares[both] = matrices[:, :, bank.states.shape[1] + both] = 0
    return Evidence(onsets, starts, rows + 1, products, squares), replace(bank, matrices=matrices)


def stepped(
    evidence: Evidence, bank: Bank, design: Floats, series: Floats
) -> tuple[Evidence, Bank]:
    """After one more row, to whose time the bank has been moved."""
    shown = signatures(evidence, np.array([bank.time]))[0]
    bank, *results = filters.updated(bank, design, series, shown)
    return added(evidence, bank, *results), bank


def sizes(evidence: Evidence, time: float) -> tuple[Floats, Floats]:
    """What each signature has reached by now in each series, and its variance."""
    reached = signatures(evidence, np.array([time])).T
    squares = np.where(evidence.squares > 1e-12, evidence.squares, np.nan)
    return evidence.products / squares * reached, reached**2 / squares
