"""One cycle of one array: snapshot, the three rules, and the alerts. No clock, files or network."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..estimation import EstimationError, assess
from .alerts.failures import not_watched
from .alerts.lifecycle import update_alerts
from .alerts.notifications import announce
from .alerts.standing import Evidence
from .records.array import WatchedArray
from .records.outcome import Outcome, Record, iso
from .records.state import HISTORY_FAILS, SPATIAL_FAILS, Finding, Snapshot, State, Values
from .reference.baseline import difference, learn
from .reference.edits import adapt
from .reference.forgetting import forgetting
from .reference.history import View, basis, new_history, observe
from .reference.trail import extended
from .rules import limits
from .rules.history import history_findings
from .rules.layout import layout_findings, layout_is_due
from .rules.persistence import novelty
from .rules.spatial import Examined, examine, structural_findings
from .rules.tracing import trace
from .sensors.health import check_sensors
from .sensors.snapshot import Reading, covariates_in, take_snapshot

_RECENT = 5  # snapshots kept, for `accept` and to see how fast the field renews itself
_OF_DIFFERENCE = ("n", "changepoints", "zones", "odd_points", "hypotheses")


def run_cycle(
    array: WatchedArray,
    state: State,
    readings: Iterable[Reading],
    time: float,
    *,
    estimates: bool = True,
) -> Outcome:
    """Advance an array by the readings of the window that ends at `time`.

    `estimates=False` leaves the spatial estimates out of the record. They are most of the cost, and
    the alerts are the same without them.
    """
    edit, readings = adapt(array, state, time), list(readings)
    snapshot = take_snapshot(array, readings)
    checkup = check_sensors(array, edit.state.health, snapshot, time)
    state = forgetting(array, replace(edit.state, health=checkup.health), checkup.changed)
    values, fresh = checkup.values, checkup.health.fresh
    findings, failures = list(checkup.findings), {}

    heard = limits.limit_values(snapshot) if fresh else {}
    gauges = limits.gauges(array, state, heard, time)
    findings += [gauge.finding for gauge in gauges.values() if gauge.finding]

    view = View(frozenset(array.enabled), observed=False)
    covariates = covariates_in(array, readings)
    with _noting(failures, HISTORY_FAILS):
        state, view = _against_the_past(array, state, values, covariates, time)
        findings += history_findings(array, state) if view.observed else []
    traced = trace(array, state, heard | covariates, values, view, time) if fresh else None

    if len(values) >= array.fewest:
        state = replace(state, recent=(*state.recent, Snapshot(time, values))[-_RECENT:])
    enough = len(values) >= array.fewest_for_spatial
    due = enough and layout_is_due(array, state)
    examined, estimated = [], {}
    # What was there from the start is in the past too, which must not explain it away untold.
    starting = (a.finding for a in state.alerts if a.fired is None and a.finding.at_start)
    unexplained = view.unexplained.union(*(finding.reach or array.enabled for finding in starting))
    with _noting(failures, SPATIAL_FAILS):
        if fresh and (estimates or due or (enough and unexplained)):
            examined = examine(array, state, values, time, estimates)
        if enough and unexplained and examined:
            findings += structural_findings(examined, state, unexplained, time)
        if due:
            findings += layout_findings(array, examined[-1].assessment, state, findings)
        if examined and estimates:
            estimated = _estimates(examined, [one for one in snapshot if one not in values])
    findings += [not_watched(key, why) for key, why in failures.items()]

    layout = examined[-1].assessment if due and examined else None
    evidence = Evidence(array, state, checkup.changed, values, layout, gauges, time)
    renewal = _renewal(array, state, findings)
    if len(values) >= array.fewest:
        state = replace(state, baseline=learn(array, state.baseline, Snapshot(time, values)))
    record = None
    if traced:
        trail, sensitivity = extended(array, state, heard, time), traced.sensitivity
        state = replace(state, trail=trail, sensitivity=sensitivity)
        record = {"type": "assessment", "array": array.name, "time": iso(time), "n": len(values)}
        if estimates:
            record |= estimated or _no_estimates(len(values))
        record["sensitivity"] = sensitivity
    settings = array.settings
    update = update_alerts(array.name, settings, state, findings, evidence.standing, time, renewal)
    outcome = announce(array.name, update, time, record)
    return replace(outcome, events=(*edit.events, *outcome.events), trace=traced)


@contextmanager
def _noting(failures: dict[str, str], key: str) -> Iterator[None]:
    """A rule that fails must not silence the others. It raises `not_watched` instead."""
    try:
        yield
    except Exception as error:
        failures[key] = (
            str(error).rstrip(".") if isinstance(error, EstimationError) else repr(error)
        )


def _no_estimates(count: int) -> Record:
    return assess([], []).to_dict() | {"n": count, "left_out": [], "difference": None}


def _against_the_past(
    array: WatchedArray, state: State, values: Values, covariates: Values, time: float
) -> tuple[State, View]:
    history = state.history
    if history is None or history.basis != basis(array):
        history = new_history(array)
    view = View(frozenset(array.enabled), observed=False)
    if len(values) >= array.fewest_for_history and not history.relearning:
        history, view = observe(
            array, history, values, covariates, state.health, state.baseline, time
        )
    return replace(state, history=history), view


def _renewal(array: WatchedArray, state: State, findings: list[Finding]) -> float:
    if not any(finding.source == "difference" for finding in findings):
        return 1.0
    return novelty(array, [difference(array, state.baseline, old.values) for old in state.recent])


def _estimates(examined: list[Examined], left_out: list[str]) -> Record:
    *change, whole = (one.assessment for one in examined)
    compared = None
    if change:
        # The difference's θ describes only the weather, and its intervals would double the cost.
        verdict = {"stationarity": change[0].hypotheses["stationarity"]}
        compared = replace(change[0], fit=None, hypotheses=verdict, regions=()).to_dict()
        compared = {key: compared[key] for key in _OF_DIFFERENCE}
    return whole.to_dict() | {"left_out": left_out, "difference": compared}
