"""Changing what the past holds: readings admitted or forgotten, an acceptance, other sensors."""

from dataclasses import replace

import numpy as np

from . import gate
from .memory import LASTING, Change, Past, Recent, Rows, Shock, Table

_MOST_SHOCKS = 48  # bounds the state


def reporting(past: Past) -> np.ndarray:
    return np.isfinite(past.recent.rows.values[-LASTING:]).sum(axis=0) > 0


def forgotten(past: Past, sensors: np.ndarray, since: float, until: float) -> Past:
    rows = past.rows
    inside = np.outer((rows.times >= since) & (rows.times < until), sensors)
    kept = replace(rows, values=np.where(inside, np.nan, rows.values))
    return replace(past, kept=kept, new=rows[:0])


def bounded(past: Past) -> Past:
    """Beyond so many shocks, the two that are nearest in time become one."""
    if len(past.shocks) <= _MOST_SHOCKS:
        return past
    shocks = sorted(past.shocks, key=lambda one: one.time)
    i = int(np.diff([one.time for one in shocks[:-LASTING]]).argmin())
    a, b = shocks[i : i + 2]
    response = a.response or b.response
    shocks[i : i + 2] = [Shock(b.time, a.sensors | b.sensors, 0, max(a.rate, b.rate), response)]
    return bounded(forgotten(replace(past, shocks=tuple(shocks)), a.sensors, a.time, b.time))


def without(past: Past, change: Change) -> Past:
    """This change is normal from now on. Its sensors keep the new level that it gave them."""
    if change.nature == "noise":
        past = forgotten(past, change.pattern != 0, -np.inf, change.since)
    changes = tuple(one for one in past.changes if one.id != change.id)
    return replace(past, changes=changes, model=None)


def accepted(past: Past) -> Past:
    """The present is normal from now on, and the changes are forgotten. The habits stay.

    A sensor that is silent now is left as it is, so that a change of its own is still found.
    """
    recent = past.recent
    if not len(recent.held):
        return past
    for change in past.changes:
        past = without(past, change)
    past = admitted(past, recent.rows.times[-1])
    recent = replace(past.recent, scores=recent.scores * np.nan, held=np.zeros_like(recent.held))
    shock = Shock(float(recent.rows.times[-1]), reporting(past))
    return bounded(replace(past, recent=recent, shocks=(*past.shocks, shock), model=None))


def admitted(past: Past, since: float, but: np.ndarray | bool = False) -> Past:
    """With the readings that the gate has held since then, `but` for these, and garbage."""
    recent, rows = past.recent, past.rows
    late, values = (recent.rows.times >= since) & ~gate.garbage(recent), rows.values.copy()
    values[np.isin(rows.times, recent.rows.times[late])] = np.where(
        but, np.nan, recent.rows.values
    )[late]
    wild = np.where(late[:, None], np.nan, recent.wild)
    recent = replace(recent, held=np.where(late[:, None], but, recent.held), wild=wild)
    return replace(past, kept=replace(rows, values=values), new=rows[:0], recent=recent)


def rearranged(past: Past, sources: np.ndarray) -> Past:
    """With new sensors: each the old one at that index, or one without a past for −1.

    A change is dropped if the sensors that held most of it have gone.
    """

    def moved(table: Table, fill: float = np.nan) -> Table:
        return np.where(sources < 0, fill, table[..., sources]).astype(table.dtype)

    def rows(old: Rows) -> Rows:
        shared, own = np.split(old.covariates, [past.lags.means.size], axis=1)
        own = moved(own.reshape(len(own), *past.lags.offsets.shape), 0.0)
        own = own.reshape(len(own), own.shape[1] * len(sources))
        return Rows(old.times, moved(old.values), np.hstack([shared, own]))

    old = past.recent
    scores = np.c_[moved(old.scores), old.scores[:, -1]]
    changes = (replace(one, pattern=moved(one.pattern, 0.0)) for one in past.changes)

    def shock(one: Shock) -> Shock:
        now = np.flatnonzero(sources == one.largest[0])
        largest = (int(now[0]), one.largest[1]) if len(now) else (0, 0.0)
        return replace(one, sensors=moved(one.sensors, False), largest=largest)

    return Past(
        rows(past.kept),
        rows(past.new),
        Recent(rows(old.rows), scores, moved(old.held, False), moved(old.wild)),
        replace(past.lags, offsets=moved(past.lags.offsets)),
        moved(past.digits, 0.0),
        None,
        tuple(map(shock, past.shocks)),
        tuple(change for change in changes if change.pattern.max() > 0.5),
        past.next_id,
    )
