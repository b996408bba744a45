"""The words of an alert: which member, what, where, how much, since when, and what to check."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ...config.watch import Kind
from .array import WatchedArray
from .state import SITE, Alert, Finding

_ACCEPT = "if the cause is known and harmless, run `spanwatch accept`"
_ADVICE: dict[Kind, str] = {
    "changepoint": f"Inspect the member there for a crack, a joint or a change of load; {_ACCEPT}",
    "zone": f"Inspect the surface along that edge for cracking, water or a repair; {_ACCEPT}",
    "local_anomaly": "Inspect the member there for a crack, then check the sensor for drift or a "
    "loose fixing",
    "deformation": f"Look for a support that has settled or moved, or a change of load; {_ACCEPT}",
    "response": "Inspect the member there for lost stiffness or a seized bearing or joint, then "
    f"check the sensor's fixing; {_ACCEPT}",
    "not_watched": "Damage can be missed meanwhile. Run `spanwatch check`, and see the log",
    "limit": "Follow the site's plan for this trigger level, and check the sensor",
    "forecast": "Run `spanwatch trend` to see the curve, and plan an inspection before that date",
    "stationarity": "Compare the profile with the baseline, and look for a change of load, "
    f"support or exposure; {_ACCEPT}",
    "gaussianity": "Treat θ and its interval with care; for positive, skewed values set "
    'transform = "log"',
    "ergodicity": "Do not carry this member's mean and variance over to others",
    "resolution": "Add close pairs of sensors if θ matters; `spanwatch plan` places them",
    "precision": "Check that the sensors all work, and that the member can give this epsilon",
    "sensor_silent": "Check its power, cable and radio link",
    "sensor_stuck": "It is left out until it moves. Check the sensor and its logger channel",
    "sensor_noisy": "A small change there can be missed. Check its cable, connectors and shielding",
    "sensor_out_of_range": "It is left out. Check its wiring and calibration, and look for damage "
    "that has overloaded it",
    "sensor_shifted": "If it was replaced or refitted, run `spanwatch accept` with --sensor; "
    "if not, inspect the member there",
    "too_few_sensors": "Check the logger, its power and the link to the broker. Readings that come "
    "late are still assessed",
    "backlog": "They are kept and retried. Check the uplink, and the log for the reason",
}


def amount(value: float, unit: str, digits: int = 3) -> str:
    if value and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g} {unit}".rstrip()
    number = np.format_float_positional(value, digits, fractional=False, trim="-")
    return f"{number} {unit}".rstrip()


def place(array: WatchedArray, position: tuple[float, ...]) -> str:
    """To a thousandth of the array's size, which suits a beam and UTM coordinates alike."""
    size = float(np.ptp(array.coordinates, axis=0).max()) or 1.0
    decimals = max(0, 3 - int(np.floor(np.log10(size))))
    numbers = (np.format_float_positional(value, decimals, trim="-") for value in position)
    unit = array.settings.length_unit
    return ", ".join(f"{a} = {n} {unit}".rstrip() for a, n in zip("xy", numbers, strict=False))


def located(array: WatchedArray, name: str) -> str:
    """A sensor or a covariate, with its place if it has one."""
    if not array.placed or name not in array.index:
        return name
    return f"{name} ({place(array, array.position_of(name))})"


def moment(time: float) -> str:
    text = datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S")
    return text.removesuffix(":00") + " UTC"


def date(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d")


def clause(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:].rstrip(".")


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def few(sensors: Sequence[str]) -> str:
    return listed(list(sensors)) if len(sensors) <= 4 else f"{len(sensors)} sensors"


def sensitivity_text(sensitivity: Mapping[str, Any] | None, unit: str) -> str:
    if not sensitivity:
        return "still learning this array's past, so a change may be missed"
    local, step = sensitivity["local"] or 0.0, sensitivity["step"]
    of_step = f", or a step of {amount(step, unit, 2)}," if step else ""
    text = f"a change of {amount(local, unit, 2)} at one sensor{of_step} is found nine times in ten"
    sizes = sensitivity.get("sensors", {})
    if judged := [name for name in sizes if sizes[name] is not None]:
        least = max(judged, key=sizes.__getitem__)
        text += f"; {least} is the least sensitive, at {amount(sizes[least], unit, 2)}"
    if blind := [name for name in sizes if sizes[name] is None]:
        text += f"; {few(blind)} cannot be judged now"
    return text


def not_watched(key: str, why: str) -> Finding:
    return Finding("not_watched", "monitor", f"{key} ({why})", key=key)


def called(member: str) -> str:
    return "gateway" if member == SITE else member


def firing_message(member: str, alert: Alert) -> str:
    finding = alert.finding
    advice = _ADVICE[finding.kind]
    if finding.kind == "local_anomaly" and len(finding.sensors) > 1:
        advice = f"Inspect the member there for a crack or a local load; {_ACCEPT}"
    if finding.action:
        advice = f"Action: {finding.action.rstrip('. ')}"
    if finding.watched:
        advice = "It is on the watch list, and needs no action yet"
    return f"{called(member)}: {finding.what}. Seen since {moment(alert.since)}. {advice}."


def repeated_message(alert: Alert, why: str) -> str:
    lead = {
        "grown": "It has grown since it was last told.",
        "changed": "It has moved again since it was last told.",
        "severity": f"Its severity is now {alert.severity}.",
        "undone": "Its acceptance was undone, so it fires again.",
        "reminder": "This is a reminder: it is still firing.",
    }
    return f"{alert.message} {lead[why]}"


def resolved_message(member: str, alert: Alert, why: str) -> str:
    told = alert.quote or alert.finding.what
    return f"{called(member)}: {why}. The alert, from {moment(alert.since)}, was: {told}."
