"""One array's part of the status page."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .charts.chart import Chart
from .charts.status import history_charts, present_charts
from .evidence import OF_THE_MEMBER
from .pictures import Pictures
from .views import AlertView, ArrayView, Choice, Moment, SensorView
from .wording import (
    UNKNOWN,
    against,
    counted,
    day,
    duration,
    interval,
    least_sensitive,
    moment,
    number,
    own_change,
    place,
    smallest_change,
)

LEVELS = ("ok", "info", "unknown", "warning", "critical")
# These limits keep the page small and quick to draw, however old or large the site is.
_MOST_ROWS = 500
_MOST_LINKS = 250


@dataclass(frozen=True)
class Panel:
    """The page's array of this `number`. `choice` is None on a page that is a file."""

    array: ArrayView
    now: float
    number: int
    choice: Choice | None

    @cached_property
    def pictures(self) -> Pictures | None:
        return self.array.evidence and Pictures(self.array, self.array.evidence, self.link)

    def link(self, sensor: str) -> str:
        """Where this sensor's curves are, or "" if the page has none."""
        if self.choice:
            return self.choice.address(array=self.array.name, sensor=sensor) + "#curves"
        own = [one.sensors[0] for one in self.pictures.evidence.of_sensors] if self.pictures else []
        return f"#curves-{self.number}-{own.index(sensor) + 1}" if sensor in own else ""

    @property
    def links(self) -> list[tuple[str, str]]:
        """The sensors that have curves, by position. A fibre has only the picture's rows."""
        sensors = sorted(self.array.sensors, key=lambda sensor: sensor.position)
        links = [(one.name, self.link(one.name)) for one in sensors if one.watched]
        links = [(name, address) for name, address in links if address]
        return links if len(links) <= _MOST_LINKS else []

    @cached_property
    def alerts(self) -> list[AlertView]:
        """The most severe first, and within one severity the newest first."""
        return sorted(
            self.array.alerts, key=lambda alert: (-LEVELS.index(alert.severity), -alert.since)
        )

    @cached_property
    def faulty(self) -> list[SensorView]:
        return [sensor for sensor in self.array.sensors if sensor.faulty]

    @cached_property
    def watched(self) -> int:
        return sum(sensor.watched for sensor in self.array.sensors)

    @cached_property
    def working(self) -> int:
        heard = sum(s.state == "ok" and s.last_seen is not None for s in self.array.sensors)
        return 0 if self.unheard else heard

    @cached_property
    def unheard(self) -> float:
        """For how long no sensor has been heard, if that is too long to call any working."""
        last = max((sensor.last_seen or 0.0 for sensor in self.array.sensors), default=0.0)
        return (self.now - last) * bool(last and self._too_old(self.now - last))

    def _too_old(self, age: float) -> bool:
        return bool(self.array.every and age > 3 * self.array.every + self.array.delay + 60)

    @cached_property
    def blind(self) -> str | None:
        """Why the array has no recent estimate, or None if it has one."""
        array = self.array
        if array.time is None or not array.history:
            return "waiting for data"
        age = self.now - array.history[-1].time
        if self._too_old(age):
            return f"not assessed for {duration(age)}"
        estimated = array.placed and array.history[-1].theta
        return None if estimated or array.sensitivity else "no estimate"

    @cached_property
    def level(self) -> str:
        return worst(
            [*(alert.severity for alert in self.alerts), "unknown" if self.blind else "ok"]
        )

    @cached_property
    def state(self) -> str:
        if self.level in ("warning", "critical"):
            count = sum(alert.severity != "info" for alert in self.alerts)
            return f"{self.level}: {counted(count, 'alert')}"
        return self.blind or (counted(len(self.alerts), "notice") if self.alerts else "no alerts")

    @property
    def visible(self) -> tuple[str, str]:
        array = self.array
        size, remark = smallest_change(array.sensitivity, array.unit)
        return size, "; ".join([remark, *least_sensitive(array.sensitivities, array.unit)])

    @property
    def assessed(self) -> str:
        history = self.array.history
        if history and self.choice:
            return f"{duration(self.now - history[-1].time)} ago"
        return day(history[-1].time) if history else "never"

    @property
    def tiles(self) -> list[tuple[str, str, str]]:
        array, faults = self.array, self.faulty
        based = array.baseline_time is not None
        awaited = sum(sensor.state == "not_installed" for sensor in array.sensors)
        remarks = [f"{counted(len(faults), 'fault')}, listed below"] * bool(faults)
        remarks += [f"{awaited} not yet installed"] * bool(awaited)
        remarks += [f"none heard for {duration(self.unheard)}"] * bool(self.unheard)
        return [
            ("Has anything changed?", *self._change),
            ("Smallest visible change", *self.visible),
            ("Sensors working", f"{self.working} of {self.watched}", "; ".join(remarks)),
            (
                "Last assessed",
                self.assessed,
                f"baseline: {moment(array.baseline_time)}" if based else "no baseline yet",
            ),
        ]

    @property
    def _change(self) -> tuple[str, str]:
        kinds = {alert.kind for alert in self.alerts if alert.severity != "info"}
        if "limit" in kinds:
            return "beyond a limit", "see the alert"
        if kinds & OF_THE_MEMBER:
            return "it has changed", "see the alert"
        if "forecast" in kinds:
            return "nearing a limit", "see the alert"
        if self.blind or kinds & {"not_watched", "too_few_sensors"}:
            return "not known", self.blind or "it is not fully watched"
        if not self.array.sensitivity:
            return "no change seen", "but it is still learning"
        if self.array.heading and self.array.heading.moving:
            return "no change seen", "but it keeps moving: see below"
        return "no change seen", "against its own past"

    @property
    def estimates(self) -> list[tuple[str, str, str]]:
        array, unit = self.array, self.array.length_unit
        last = array.history[-1] if array.history else Moment(0.0)
        doubt = f"95 %: {interval((last.theta_low or 0.0, last.theta_high), unit)}"
        target = against(last.beta, array.epsilon, unit) if array.epsilon and last.theta else ""
        beta = "unbounded" if last.theta and last.beta is None else number(last.beta, unit)
        return [
            ("Correlation length θ", number(last.theta, unit), doubt if last.theta else ""),
            ("Uncertainty β", beta, target),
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
        more = [f"Smallest visible change{unit}"] * bool(self.array.sensitivities)
        more += ["Position"] * self.array.placed
        return ["Sensor", "State", f"Value{unit}", f"Baseline{unit}", *more, "Last heard"]

    @cached_property
    def rows(self) -> list[list[str]]:
        sensors = sorted(self.array.sensors, key=lambda one: (not one.faulty, one.state == "ok"))
        sizes = self.array.sensitivities
        return [
            [
                sensor.name,
                "not heard" if self.unheard and sensor.state == "ok" else _condition(sensor),
                number(sensor.value, digits=4),
                number(sensor.baseline, digits=4),
                *[own_change(sizes, sensor.name)] * bool(sizes),
                *[place(sensor.position, self.array.length_unit)] * self.array.placed,
                f"{duration(self.now - heard)}\u00a0ago" if heard else UNKNOWN,
            ]
            for sensor in sensors[:_MOST_ROWS]
            for heard in [sensor.last_seen]
        ]


def _condition(sensor: SensorView) -> str:
    if sensor.state == "ok" and not sensor.last_seen:
        return "waiting"
    return sensor.state.replace("not_", "not yet ").replace("_", " ")


def worst(levels: Iterable[str]) -> str:
    return max(levels, key=LEVELS.index, default="ok")
