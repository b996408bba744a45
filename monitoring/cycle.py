"""One cycle of one array. No clock, files or network.

convert ─> admit ─> expect ─> rules ─> alerts
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from .alerts.lifecycle import update_alerts
from .alerts.notifications import announce
from .records.array import WatchedArray
from .records.outcome import Outcome, iso
from .records.state import HISTORY_FAILS, SPATIAL_FAILS, Alert, Snapshot, Standing, State, reason
from .records.wording import not_watched
from .reference.baseline import learn
from .reference.edits import adapt
from .reference.trail import extended
from .rules import forecasts, history, limits, sensors, spatial
from .rules.persistence import novelty
from .rules.seen import Seen, Verdict, see
from .rules.tracing import trace
from .sensors.snapshot import Reading

_RECENT = 5  # snapshots kept, for `accept` and to see how fast the field renews itself
_RULES: dict[str, Callable[[Seen], Verdict]] = {
    "the check of the sensors fails": sensors.judge,
    "the limits fail": limits.judge,
    "the forecast fails": forecasts.judge,
    HISTORY_FAILS: history.judge,
    SPATIAL_FAILS: spatial.judge,
}


def run_cycle(
    array: WatchedArray,
    state: State,
    readings: Iterable[Reading],
    time: float,
    *,
    estimates: bool = True,
    trends: bool = False,
) -> Outcome:
    """Advance an array by the readings of the window that ends at `time`.

    `estimates=False` leaves the spatial estimates out of the record. They are most of the cost, and
    the alerts are the same without them. `trends=True` keeps the state's outlook up to date, even
    where no limit needs it.
    """
    edit = adapt(array, state, time)
    seen = replace(see(array, edit.state, list(readings), time, estimates), trends=trends)
    verdicts = [_judged(rule, key, seen) for key, rule in _RULES.items()]
    findings = [
        finding if array.placed else replace(finding, position=None)
        for verdict in verdicts
        for finding in verdict.findings
    ]
    runs = {key: run for verdict in verdicts for key, run in verdict.runs.items()}
    outlook = next(filter(None, (verdict.outlook for verdict in verdicts)), None)
    state, traced, record = replace(_remembered(seen, runs), outlook=outlook), None, None
    if seen.heard:
        traced = trace(seen)
        state = replace(state, sensitivity=traced.sensitivity)
        record = {"type": "assessment", "array": array.name, "time": iso(time)}
        record |= {"n": len(seen.values), **verdicts[-1].record, "sensitivity": traced.sensitivity}

    def standing(alert: Alert) -> Standing:
        named = alert.finding.sensors
        if named and set(named).isdisjoint((*array.enabled, *array.covariates)):
            return "unwatched"
        for verdict in verdicts:
            if said := verdict.standing(alert):
                return said
        return "clear" if alert.finding.source == "monitor" else "unknown"

    renewal = novelty(array, state) if any(f.source == "difference" for f in findings) else 1.0
    update = update_alerts(array.name, array.settings, state, findings, standing, time, renewal)
    outcome = announce(array.name, update, time, record)
    return replace(outcome, events=(*edit.events, *outcome.events), trace=traced)


def _remembered(seen: Seen, runs: dict[str, int]) -> State:
    """The state with this cycle's values in its baseline, its trail and its recent snapshots."""
    array, state, snapshot = seen.array, seen.state, Snapshot(seen.time, seen.values)
    if len(seen.values) >= array.fewest:
        baseline = learn(array, state.baseline, snapshot)
        state = replace(state, baseline=baseline, recent=(*state.recent, snapshot)[-_RECENT:])
    if not seen.heard:
        return state
    return replace(state, trail=replace(extended(array, state, seen.heard, seen.time), runs=runs))


def _judged(rule: Callable[[Seen], Verdict], key: str, seen: Seen) -> Verdict:
    """A rule that fails must not silence the others. It raises `not_watched` instead."""
    try:
        return rule(seen)
    except Exception as error:
        return Verdict([not_watched(key, reason(error))], record=spatial.no_estimates(seen))
