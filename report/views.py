"""What the status page shows. Times are seconds since 1970; a position is (x,) or (x, y)."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from .evidence import Evidence
from .heading import Heading

Position = tuple[float, ...]


@dataclass(frozen=True)
class SensorView:
    """One sensor on the status page.

    Attributes:
        name: Its id.
        position: (x,) or (x, y), in the array's `length_unit`. Empty if the layout has none.
        value: Its value in the last snapshot, in the array's `unit`. None if it has none there.
        baseline: Its value in the baseline, likewise.
        state: "ok", "disabled", "not_installed" (it has never reported), or a fault: "silent",
            "stuck", "out_of_range" or "noisy".
        last_seen: The time of its last reading, in seconds since 1970. None if never heard.
    """

    name: str
    position: Position
    value: float | None = None
    baseline: float | None = None
    state: str = "ok"
    last_seen: float | None = None

    @property
    def watched(self) -> bool:
        """Whether readings are expected of it."""
        return self.state not in ("disabled", "not_installed")

    @property
    def faulty(self) -> bool:
        return self.watched and self.state != "ok"


@dataclass(frozen=True, slots=True)
class Moment:
    """One cycle's estimates. Lengths are in the array's `length_unit`.

    Attributes:
        time: The cycle's time, in seconds since 1970.
        theta: The correlation length θ. None if there is no estimate.
        theta_low: The lower end of its 95 % interval. None is shown as zero.
        theta_high: The upper end. None if the interval has no upper end.
        beta: The uncertainty β of θ. None if it is unbounded, or if there is no estimate.
        mean: The level of the values, in the array's `unit`, or None if unknown. The daemon gives
            the fitted median, which is the mean unless the values are transformed.
    """

    time: float
    theta: float | None = None
    theta_low: float | None = None
    theta_high: float | None = None
    beta: float | None = None
    mean: float | None = None


@dataclass(frozen=True)
class AlertView:
    """An alert that is firing.

    Attributes:
        kind: Such as "changepoint" or "sensor_silent".
        severity: "info", "warning" or "critical".
        since: When it began, in seconds since 1970.
        message: What was found, as a sentence.
        position: (x,) or (x, y), to mark on the charts. Default: it has no position.
        id: Its number, shown as "#3". Default: no number is shown.
        name: That of its trigger level. Default: it has none.
        acknowledged: Who has it in hand, and since when. Default: nobody.
        acceptable: Whether the page offers to accept it. Default: it does not.
    """

    kind: str
    severity: str
    since: float
    message: str
    position: Position | None = None
    id: int | None = None
    name: str = ""
    acknowledged: tuple[str, float] | None = None
    acceptable: bool = False


@dataclass(frozen=True)
class LogView:
    """One entry of the ledger. `kind` is a word such as "acknowledged"."""

    time: float
    kind: str
    message: str
    by: str = ""
    note: str = ""
    array: str = ""
    sensors: Sequence[str] = ()


@dataclass(frozen=True)
class EventView:
    """One entry in the history of alerts.

    Attributes:
        time: When it happened, in seconds since 1970.
        state: "firing" or "resolved" for an alert, "accepted" for an acceptance, or "edited"
            for an edit of the site file.
        message: What happened, as a sentence.
        kind: The alert's kind. Default: none, as for an acceptance.
        severity: "info" (the default), "warning" or "critical".
    """

    time: float
    state: str
    message: str
    kind: str = ""
    severity: str = "info"


@dataclass(frozen=True)
class ArrayView:
    """One array on the status page.

    Attributes:
        name: The array's name.
        sensors: Every sensor of its layout.
        time: The time of the last cycle, in seconds since 1970. None before the first.
        every: The seconds between cycles. The page reports the array as not assessed after three
            times this, plus `delay` and a minute. Default: it never does.
        unit: The unit of the values. Default: not stated.
        length_unit: The unit of the positions, θ and β. Default: "m".
        baseline_time: The baseline's time, in seconds since 1970. None until there is one.
        epsilon: The target for β, in `length_unit`. Default: no target.
        verdicts: For each hypothesis, its verdict ("holds", "broken" or "unknown") and the reason.
        history: The estimates of past cycles, oldest first. The last is shown as the present one.
        alerts: The alerts that are firing.
        events: What fired, resolved or was accepted, oldest first.
        sensitivity: The "local" change and the "step" that would be found nine times in ten, in
            `unit`. It may have "sensors": that change for each id, or None where a sensor cannot be
            judged now. Default: the array is still learning.
        delay: The seconds by which its assessments usually come after their time.
        evidence: Its sensors over time. Default: the page has no such pictures.
        undoable: The acceptance that can be undone, as a sentence. Default: none can.
        heading: Its sensors' irreversible movement and rates. Default: the page has none.
    """

    name: str
    sensors: Sequence[SensorView]
    time: float | None = None
    every: float | None = None
    unit: str = ""
    length_unit: str = "m"
    baseline_time: float | None = None
    epsilon: float | None = None
    verdicts: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    history: Sequence[Moment] = ()
    alerts: Sequence[AlertView] = ()
    events: Sequence[EventView] = ()
    sensitivity: Mapping[str, Any] | None = None
    delay: float = 0.0
    evidence: Evidence | None = None
    undoable: str = ""
    heading: Heading | None = None

    @cached_property
    def placed(self) -> bool:
        """Whether its sensors have positions. Without them the page shows no θ."""
        return all(sensor.position for sensor in self.sensors)

    @cached_property
    def sensitivities(self) -> dict[str, float | None]:
        """The smallest visible change of each watched sensor for which one is stated."""
        sizes = (self.sensitivity or {}).get("sensors", {})
        return {s.name: sizes[s.name] for s in self.sensors if s.watched and s.name in sizes}


@dataclass(frozen=True)
class Choice:
    """The query of a live page: one `array`, one `sensor` of it, and a `period` such as "30d"."""

    array: str = ""
    sensor: str = ""
    period: str = ""

    def address(self, **changes: str) -> str:
        """Relative to the page, so that it holds behind a proxy."""
        return "?" + urlencode({k: v for k, v in (asdict(self) | changes).items() if v})


@dataclass(frozen=True)
class SiteView:
    """Everything that `status_page` shows.

    Attributes:
        name: The site's name.
        time: The time that the page shows as now, in seconds since 1970. Ages count up to it.
        arrays: The arrays, in the order in which they are shown.
        refresh: The seconds between reloads of a live page. Default: None, the page of a replay.
        problems: Sentences on what is wrong with the daemon or its servers.
        facts: (label, text) pairs for the end of the page, such as ("Readings stored", "1,200").
        alerts: The firing alerts of the site as a whole, such as a backlog.
        events: The history of those alerts, oldest first.
        choice: What the visitor of a live page has chosen to see. Default: the whole site.
        timezone: In which the page shows its times. Default: UTC.
        silences: Those that are running.
        log: The last answers, edits, notes and notifications, oldest first.
        answerable: Whether the page has the forms that answer alerts. Default: it has not.
    """

    name: str
    time: float
    arrays: Sequence[ArrayView]
    refresh: float | None = None
    problems: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    alerts: Sequence[AlertView] = ()
    events: Sequence[EventView] = ()
    choice: Choice = field(default_factory=Choice)
    timezone: tzinfo = UTC
    silences: Sequence[LogView] = ()
    log: Sequence[LogView] = ()
    answerable: bool = False
