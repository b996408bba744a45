"""One cycle of one array: snapshot, assessments and alert update. No clock, files or network."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from ..estimation import assess
from .alerts.lifecycle import update_alerts
from .alerts.notifications import announce
from .alerts.standing import standing_of
from .array import WatchedArray
from .outcome import Outcome, Record, iso
from .reference.baseline import difference, dithered, forget, learn, samples_without, scaled
from .rules.layout import layout_findings
from .rules.persistence import novelty
from .rules.spatial import Examined, structural_findings
from .sensors.health import check_sensors
from .sensors.snapshot import Reading, take_snapshot
from .state import Snapshot, Source, State, Values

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

    `estimates=False` leaves θ's intervals and the adaptive stop out of the record. They are most of
    the cost, and the alerts are the same without them.
    """
    snapshot = take_snapshot(array, readings)
    checkup = check_sensors(array, state.health, snapshot, time)
    state = replace(state, health=checkup.health)
    if checkup.changed:
        recent = samples_without(state.recent, checkup.changed)
        state = replace(
            state, baseline=forget(array, state.baseline, checkup.changed), recent=recent
        )

    examined = _examine(array, state, checkup.values, time, estimates) if state.health.fresh else []
    judged: dict[Source, Examined] = {
        one.source: one for one in examined if one.assessment.n >= array.settings.min_sensors
    }
    findings = list(checkup.findings)
    renewed = 1.0
    if "snapshot" in judged:
        sample = Snapshot(time, checkup.values)
        state = replace(state, recent=(*state.recent, sample)[-_RECENT:])
        findings += structural_findings(list(judged.values()), state, time)
        findings += layout_findings(array, judged["snapshot"].assessment, state, findings)
        if any(finding.source == "difference" for finding in findings):
            changes = [difference(array, state.baseline, old.values) for old in state.recent]
            renewed = novelty(array, changes)
        state = replace(state, baseline=learn(array, state.baseline, sample))

    standing = partial(standing_of, array, state, checkup.changed, judged)
    update = update_alerts(array.name, array.settings, state, findings, standing, time, renewed)
    left_out = [sensor for sensor in snapshot if sensor not in checkup.values]
    record = _record(array, examined, left_out, time, estimates) if examined else None
    return announce(array.name, update, time, record)


def _examine(
    array: WatchedArray, state: State, values: Values, time: float, estimates: bool
) -> list[Examined]:
    """The difference from the baseline, once there is one, and then the snapshot."""
    settings = array.settings
    snapshot = array.vector(values)
    shared = partial(
        assess,
        array.positions,
        trend=settings.trend,
        estimator=settings.estimator,
        level=settings.alert_level,
    )
    whole = shared(
        snapshot,
        model=settings.model,
        nu=settings.nu,
        nugget=settings.nugget,
        transform=settings.transform,
        anisotropic=settings.anisotropic,
        epsilon=settings.epsilon,
        rule=settings.rule,
        adaptive=estimates or settings.epsilon is not None,
    )
    examined = [Examined(array, "snapshot", whole, scaled(array, values), snapshot)]
    if state.baseline.time is not None:
        # The site file's model describes the concrete, which cancels here. What is left is weather
        # and sensor noise, so it gets the plainest model, and always a nugget.
        change = difference(array, state.baseline, values)
        noisy = dithered(change, examined[0].field, state.baseline, time)
        found = shared(noisy, nugget=True, adaptive=False)
        examined.insert(0, Examined(array, "difference", found, change, snapshot))
    return examined


def _record(
    array: WatchedArray, examined: list[Examined], left_out: list[str], time: float, estimates: bool
) -> Record:
    *change, whole = (one.assessment for one in examined)
    record = {"type": "assessment", "array": array.name, "time": iso(time), "n": whole.n}
    if not estimates:
        return record
    compared = None
    if change:
        # The difference's θ describes only the weather, and its intervals would double the cost.
        verdict = {"stationarity": change[0].hypotheses["stationarity"]}
        compared = replace(change[0], fit=None, hypotheses=verdict).to_dict()
        compared = {key: compared[key] for key in _OF_DIFFERENCE}
    return record | whole.to_dict() | {"left_out": left_out, "difference": compared}
