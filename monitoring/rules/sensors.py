"""The sensors' rule: their faults, from the checkup and from the gate."""

from dataclasses import replace

import numpy as np

from ...estimation.history.gate import garbage
from ...estimation.history.memory import LASTING
from ..records.state import Alert, Finding, Standing
from ..records.wording import amount
from ..sensors.health import SYMPTOMS
from .seen import Seen, Verdict

_GARBAGE, _ABSURD = "garbage", "absurd "


def judge(seen: Seen) -> Verdict:
    array, health = seen.array, seen.state.health

    def standing(alert: Alert) -> Standing | None:
        finding = alert.finding
        if finding.source != "sensors" or finding.kind == "sensor_noisy":
            return None
        if finding.kind == "too_few_sensors":
            return "unknown" if health.too_few.length else "clear"
        if finding.key:
            return (
                "clear" if seen.sight and seen.heard.keys() >= set(finding.sensors) else "unknown"
            )
        sensor = health.sensors[finding.sensors[0]]
        shows = getattr(sensor, SYMPTOMS[finding.kind]).length
        return "clear" if health.fresh and not sensor.silent.length and not shows else "unknown"

    findings, history = list(seen.checkup.findings), seen.state.history
    if history and seen.sight and seen.sight.garbage:
        recent = history.past.recent
        values = [one for name, one in seen.checkup.values.items() if name in array.index]
        low, high = (amount(f(values), array.settings.unit, 4) for f in (min, max))
        does = f"all read {low}" if low == high else f"read from {low} to {high} at random"
        what = f"the sensors {does}, which looks like a fault of the logger"
        since = float(recent.rows.times[garbage(recent)][0]) * array.day
        findings.append(Finding("sensor_out_of_range", "sensors", what, since=since, key=_GARBAGE))
    doubted = history.past.lags.doubted if history else ()
    for name, values in zip(array.shared_covariates, doubted, strict=False):
        if np.isfinite(values).sum() == LASTING:
            what = f"{name} reads {amount(values[-1], '', 6)}, far beyond all its earlier values"
            fault = Finding("sensor_out_of_range", "sensors", what, sensors=(name,))
            findings.append(replace(fault, since=seen.time, key=_ABSURD + name))
    return Verdict(findings, standing)
