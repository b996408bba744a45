"""Readings that come after their cycle.

Every cycle runs on time, with the readings that are there, so that one late logger delays no other.
When more arrive, the array goes back to a *checkpoint*, its state before them, and runs those
cycles again. What people have been told is carried across, so that nothing pages twice.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ..alerts.lifecycle import Update, told
from ..alerts.notifications import announce
from ..records.outcome import Outcome, Record, iso, seconds
from ..records.state import FURTHEST, State
from ..records.wording import moment

_YOUNG = 500  # cycles, during which it can go back to its very start
_LAGS = 3


class Checkpoint(NamedTuple):
    """The state after the cycle at `time`, which was the array's nth with readings."""

    time: float
    cycles: int


START = Checkpoint(-1.0, 0)
"""Stands for the state before any readings."""


def thinned(checkpoints: Sequence[Checkpoint]) -> list[Checkpoint]:
    """A dozen or so, dense near the present. Going back at most triples the cycles to run."""
    newest, kept = checkpoints[-1], [checkpoints[0]]
    for one, after in pairwise(checkpoints[1:]):
        if after.cycles - kept[-1].cycles > 2 * (newest.cycles - after.cycles + 1):
            kept.append(one)
    kept += [newest] * (len(checkpoints) > 1)
    while len(kept) > 1 and newest.cycles > _YOUNG and newest.time - kept[1].time > FURTHEST:
        del kept[0]
    return kept[1:] if kept[0] == START and newest.cycles > _YOUNG else kept


def with_lags(state: State, lags: Mapping[str, float]) -> State:
    """Note how late each of these sensors' latest delivery was, in seconds."""
    known = state.health.lags
    latest = {name: (*known.get(name, ()), lag)[-_LAGS:] for name, lag in lags.items()}
    return replace(state, health=replace(state.health, lags=known | latest))


def rewound(live: State, earlier: State) -> State:
    """The earlier state, with the alerts that people know of.

    An alert that has ended since is carried too, so that finding it again pages nobody.
    """
    since, counts = earlier.time or -1.0, {alert.id: alert.clear for alert in earlier.alerts}
    known = [alert for alert in live.alerts if alert.fired is not None]
    known += [alert for alert in live.ended if (alert.ended or 0.0) > since]
    taken = {alert.id for alert in known}
    pending = [one for one in earlier.alerts if one.fired is None and one.id not in taken]
    return replace(
        earlier,
        alerts=(
            *(replace(a, clear=counts.get(a.id, 0), larger=0, ahead=True) for a in known),
            *pending,
        ),
        ended=tuple(alert for alert in live.ended if alert.id not in taken),
        next_id=live.next_id,
        health=replace(earlier.health, lags=live.health.lags),
        unsent=live.unsent,
        arrived=live.arrived,
    )


def undone(member: str, live: State, before: State, accept: Record, time: float) -> Outcome:
    """Back to the state `before` an acceptance, so that the cycles since run again without it.

    Those who were told that its alerts had ended are told that they fire again.
    """
    ids = set(accept["alerts"])
    closed = [told(alert, time) for alert in before.firing if alert.id in ids]
    others = {one.id: one for one in before.alerts if one.accepted}
    others |= {one.id: one for one in live.alerts if one.id not in ids}
    state = rewound(replace(live, alerts=(*others.values(), *closed)), before)
    repeated = dict.fromkeys(ids, "undone")
    outcome = announce(member, Update(state, repeated=repeated), time)  # type: ignore[arg-type]
    when = moment(seconds(accept["time"]) // 1)
    record = {"type": "undo", "array": member, "time": iso(time), "state": "undone"}
    record |= {"of": accept["time"], "sensors": accept["sensors"], "alerts": sorted(ids)}
    record |= {"message": f"{member}: the acceptance of {when} is undone."}
    return replace(outcome, events=(record, *outcome.events))
