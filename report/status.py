"""The daemon's status page, which also shows the end of a replay."""

import base64
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from markupsafe import Markup

from .charts.chart import Chart
from .charts.status import history_charts, present_charts
from .pages import render, render_page
from .views import AlertView, ArrayView, Moment, SensorView, SiteView
from .wording import UNKNOWN, against, counted, duration, interval, moment, number, place

_LEVELS = ("ok", "info", "unknown", "warning", "critical")
# These limits keep the page small and quick to draw, however old or large the site is.
_MOST_EVENTS = 100
_MOST_FAULTS = 8
_MOST_ROWS = 500


def status_page(site: SiteView) -> str:
    """The status of a site, as one self-contained HTML page. Write it as UTF-8.

    Args:
        site: What to show. With `site.refresh` the page is live and reloads itself; without it, the
            page shows the end of a replay.
    """
    panels = [_Panel(array, site.time) for array in site.arrays]
    own = [alert.severity for alert in site.alerts] + ["warning"] * bool(site.problems)
    script = render("refresh.js")
    return render_page(
        "status.html",
        site=site,
        panels=panels,
        level=_worst([*own, *(panel.level for panel in panels)]),
        headline=_headline(site, panels),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        most_events=_MOST_EVENTS,
        most_faults=_MOST_FAULTS,
    )


@dataclass(frozen=True)
class _Panel:
    """One array's part of the page."""

    array: ArrayView
    now: float

    @cached_property
    def alerts(self) -> list[AlertView]:
        """The most severe first, and within one severity the newest first."""
        return sorted(
            self.array.alerts, key=lambda alert: (-_LEVELS.index(alert.severity), -alert.since)
        )

    @cached_property
    def faulty(self) -> list[SensorView]:
        return [sensor for sensor in self.array.sensors if sensor.state not in ("ok", "disabled")]

    @cached_property
    def watched(self) -> int:
        return sum(sensor.state != "disabled" for sensor in self.array.sensors)

    @cached_property
    def working(self) -> int:
        return sum(s.state == "ok" and s.last_seen is not None for s in self.array.sensors)

    @cached_property
    def blind(self) -> str | None:
        """Why the array has no recent estimate, or None if it has one."""
        array = self.array
        if array.time is None or not array.history:
            return "waiting for data"
        age = self.now - array.history[-1].time
        if array.every and age > 3 * array.every + array.delay + 60:
            return f"not assessed for {duration(age)}"
        return None if array.history[-1].theta or array.sensitivity else "no estimate"

    @cached_property
    def level(self) -> str:
        return _worst(
            [*(alert.severity for alert in self.alerts), "unknown" if self.blind else "ok"]
        )

    @cached_property
    def state(self) -> str:
        if self.level in ("warning", "critical"):
            count = sum(alert.severity != "info" for alert in self.alerts)
            return f"{self.level}: {counted(count, 'alert')}"
        return self.blind or (counted(len(self.alerts), "notice") if self.alerts else "no alerts")

    @property
    def tiles(self) -> list[tuple[str, str, str]]:
        array, unit = self.array, self.array.length_unit
        last = array.history[-1] if array.history else Moment(0.0)
        doubt = f"95 %: {interval((last.theta_low or 0.0, last.theta_high), unit)}"
        target = against(last.beta, array.epsilon, unit) if array.epsilon and last.theta else ""
        beta = "unbounded" if last.theta and last.beta is None else number(last.beta, unit)
        based = array.baseline_time is not None
        sizes = array.sensitivity or {}
        step = (
            f"; a step: {number(sizes['step'], array.unit, digits=2)}" if sizes.get("step") else ""
        )
        return [
            (
                "Smallest visible change",
                number(sizes["local"], array.unit, digits=2) if sizes else "learning",
                f"at one sensor{step}" if sizes else "a change may be missed",
            ),
            ("Correlation length θ", number(last.theta, unit), doubt if last.theta else ""),
            ("Uncertainty β", beta, target),
            ("Sensors working", f"{self.working} of {self.watched}", ""),
            (
                "Last assessed",
                f"{duration(self.now - last.time)} ago" if array.history else "never",
                f"baseline: {moment(array.baseline_time)}" if based else "no baseline yet",
            ),
        ]

    @property
    def present(self) -> list[Chart]:
        return present_charts(self.array)

    @property
    def past(self) -> list[Chart]:
        return history_charts(self.array)

    @property
    def header(self) -> list[str]:
        unit = f" ({self.array.unit})" if self.array.unit else ""
        return ["Sensor", "State", f"Value{unit}", f"Baseline{unit}", "Position", "Last heard"]

    @cached_property
    def rows(self) -> list[list[str]]:
        sensors = sorted(self.array.sensors, key=lambda sensor: sensor.state == "ok")
        return [
            [
                sensor.name,
                sensor.state.replace("_", " ") if sensor.state != "ok" or heard else "waiting",
                number(sensor.value, digits=4),
                number(sensor.baseline, digits=4),
                place(sensor.position, self.array.length_unit),
                f"{duration(self.now - heard)}\u00a0ago" if heard else UNKNOWN,
            ]
            for sensor in sensors[:_MOST_ROWS]
            for heard in [sensor.last_seen]
        ]


def _worst(levels: Iterable[str]) -> str:
    return max(levels, key=_LEVELS.index, default="ok")


def _headline(site: SiteView, panels: list[_Panel]) -> str:
    def names(chosen: list[_Panel]) -> str:
        if len(chosen) > 3:
            return f"{len(chosen)} of {len(panels)} arrays"
        return ", ".join(panel.array.name for panel in chosen)

    sentences = []
    if alerting := [panel for panel in panels if panel.level in ("warning", "critical")]:
        count = sum(alert.severity != "info" for panel in alerting for alert in panel.alerts)
        sentences.append(f"{counted(count, 'alert')} on {names(alerting)}.")
    if site.problems or site.alerts:
        sentences.append("The daemon needs attention.")
    if blind := [panel for panel in panels if panel.blind]:
        sentences.append(f"No recent estimate for {names(blind)}.")
    sentences = sentences or ["No warning is firing."]
    if site.refresh is None:
        events = [event for panel in panels for event in panel.array.events]
        if ended := sum(e.state == "resolved" and e.severity != "info" for e in events):
            sentences.append(f"The history lists {counted(ended, 'alert')} that resolved earlier.")
    return " ".join(sentences)
