"""The daemon's records as lines for a terminal."""

from typing import Any


def event_line(event: dict[str, Any], numbered: bool = False) -> str:
    time = event["time"][:19].replace("T", " ")
    if event["type"] != "alert":
        by = f" By {event['by']}." if event.get("by") else ""
        return f"{time}  {event.get('state', 'accepted'):8}  {event['message']}{by}"
    label = event["severity"].upper() if event["state"] == "firing" else event["state"]
    ack = event["state"] == "firing" and event.get("acknowledged")
    kind = event["kind"] + f" #{event['id']}" * numbered
    answer = f" Acknowledged by {ack['by']}." if ack else ""
    return f"{time}  {label:8}  {kind}  {event['message']}{answer}"


def estimate_line(assessment: dict[str, Any], length_unit: str) -> str:
    theta, interval = assessment["theta"], assessment["theta_interval"]
    if theta is None:
        return f"no estimate of θ from {assessment['n']} sensors"
    axes = [("θ", theta, interval)]
    if "theta_y" in assessment:
        axes = [
            (f"θ{a}", assessment[f"theta_{a}"], assessment[f"theta_{a}_interval"]) for a in "xy"
        ]
    parts = [
        f"{name} = {value:.3g} {length_unit} (95 %: {low:.3g} "
        + ("or more)" if high is None else f"to {high:.3g})")
        for name, value, (low, high) in axes
    ]
    return f"{', '.join(parts)}, mean {assessment['mean']:.4g}, from {assessment['n']} sensors"


def stop_line(assessment: dict[str, Any], length_unit: str) -> str:
    adaptive = assessment["adaptive"]
    if not adaptive:
        return "unknown"
    epsilon = adaptive["epsilon"]
    target = epsilon if isinstance(epsilon, str) else f"{epsilon:.3g} {length_unit}"
    if adaptive["met"]:
        return f"β ≤ {target} was met with {adaptive['stopped_at']} of {assessment['n']} sensors."
    return f"β ≤ {target} is not met. {adaptive['advice']}"
