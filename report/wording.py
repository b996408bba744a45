"""Numbers and times as a page writes them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .zones import local, spelt

UNKNOWN = "–"


def number(value: float | None, unit: str | None = "", digits: int = 3) -> str:
    """To `digits` significant figures, but never rounded left of the decimal point."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if value == 0 or 1e-4 <= abs(value) < 1e9:
        decimals = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
        text = f"{value + 0.0:.{decimals}f}"
    else:
        text = f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("e+0", "e").replace("+", "")
    return text.replace("-", "−") + (f"\u00a0{unit}" if unit else "")


def interval(ends: tuple[float, float | None], unit: str | None = "", digits: int = 3) -> str:
    low, high = ends
    if high is None:
        return f"{number(low, unit, digits)} or more"
    return f"{number(low, digits=digits)} to {number(high, unit, digits)}"


def against(beta: float | None, epsilon: float, unit: str | None) -> str:
    met = beta is not None and beta <= epsilon
    return f"target {number(epsilon, unit)}: {'met' if met else 'not met'}"


def smallest_change(sensitivity: Mapping[str, Any] | None, unit: str) -> tuple[str, str]:
    """The size that would be found, and a remark on it."""
    if not sensitivity:
        return "learning", "a change may be missed"
    step = f"; a step: {number(size, unit, 2)}" if (size := sensitivity.get("step")) else ""
    return number(sensitivity["local"], unit, 2), f"at one sensor{step}"


def least_sensitive(sizes: Mapping[str, float | None], unit: str) -> list[str]:
    """Remarks on the sensors that the array's figure hides."""
    judged = {name: size for name, size in sizes.items() if size is not None}
    remarks = []
    if judged:
        least = max(judged, key=judged.__getitem__)
        remarks.append(f"least sensitive: {least}, {number(judged[least], unit, 2)}")
    if blind := [name for name in sizes if name not in judged]:
        named = ", ".join(blind) if len(blind) <= 3 else counted(len(blind), "sensor")
        remarks.append(f"{named} cannot be judged")
    return remarks


def own_change(sizes: Mapping[str, float | None], sensor: str) -> str:
    """A sensor's smallest visible change, for a table."""
    size = sizes.get(sensor)
    return "cannot be judged" if size is None and sensor in sizes else number(size, digits=2)


def coordinate(value: float) -> str:
    """A coordinate as text: up to two decimals from 100 on, and four significant figures below."""
    text = f"{value:.2f}".rstrip("0").rstrip(".") if abs(value) >= 100 else f"{value:.4g}"
    return text.replace("-", "−")


def place(position: float | Sequence[float], unit: str | None = "") -> str:
    axes = zip("xy", np.atleast_1d(position).tolist(), strict=False)
    parts = (f"{axis}\u00a0=\u00a0{coordinate(value)}" for axis, value in axes)
    return ", ".join(parts) + (f"\u00a0{unit}" if unit else "")


def probability(p_value: float | None) -> str:
    if p_value is not None and p_value < 1e-4:
        return "<\u00a00.0001"
    return number(p_value, digits=2)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(time: float | None) -> str:
    return UNKNOWN if time is None else spelt(time // 1).replace(" UTC", "\u00a0UTC")


def day(time: float) -> str:
    return f"{local(time):%Y-%m-%d}"


def duration(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f}\u00a0{unit}"
    return f"{max(seconds, 0):.0f}\u00a0s"


def labelled(quantity: str, unit: str | None) -> str:
    """An axis label. Where the file gives no unit, the label says so."""
    return f"{quantity} ({unit or 'unit not stated'})"
