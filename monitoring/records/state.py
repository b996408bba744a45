"""What an array remembers from one cycle to the next.

Sensors are known by id, never by index, so the state outlives a change of layout. Times are
seconds since the epoch. A new field needs a default, so that older states still load. A default
never changes, as it is not stored.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ...config.watch import Kind, Severity
from ...estimation.history.memory import ComparedByValue, Past, Table
from ...estimation.trends.means import Means
from ...estimation.trends.result import Figures

VERSION = 3

SITE = "_site"
"""Stands in for an array's name in the journal, InfluxDB and the alert topic."""

FURTHEST = 60 * 86_400.0
"""The seconds by which an array can go back for late readings."""

Values = dict[str, float]
Source = Literal[
    "snapshot", "difference", "history", "limits", "sensors", "layout", "outbox", "monitor", "trend"
]
Standing = Literal["present", "clear", "gone", "replaced", "unknown", "unwatched"]
"""What a cycle says of an alert that none of its findings matches. It must be "clear" for some
cycles to end, whereas "gone" says that its rule has counted those."""

HISTORY_FAILS, SPATIAL_FAILS, CYCLES_FAIL = (
    "the history rule fails",
    "the spatial rule fails",
    "its cycles fail",
)
"""The keys of `not_watched`."""


def reason(error: Exception) -> str:
    """Ours are sentences; any other is a fault of the program."""
    return str(error).rstrip(".") if type(error).__name__ == "EstimationError" else repr(error)


class StateError(ValueError):
    """The stored state cannot be used as asked."""


class Notification(NamedTuple):
    """`alerts` are the ids of those that it tells of."""

    severity: Severity
    title: str
    body: str
    alerts: tuple[int, ...] = ()


@dataclass(frozen=True)
class News:
    """What there is to tell of one alert at one time, and `why`: "fired", "pending" (it is named
    beside one that fired), "resolved", or why it is told again. `label` is for a title, and
    `about` is its finding's key. The `record` has its figures, for programs."""

    time: float
    alert: int
    why: str
    severity: Severity
    kind: str
    label: str
    sensors: tuple[str, ...]
    text: str
    incident: int | None = None
    about: str = ""
    record: dict[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Finding:
    """Something wrong in one cycle.

    `sensors` are those it lies at or between; `reach` adds their neighbours, nearest first, and
    says which other findings are the same one. `shape` is the local pattern of values that shows
    it. `since` is set where the finding has already proved that it lasts, so it fires at once.
    `key` is an exact identity, where the rule has one, and `severity` overrides that of the kind.
    A `quiet` finding fires without a notification. `at_start` marks what was there before the
    baseline, `jumps` counts the times that it has moved anew, and `rate` is its growth in a year.
    A limit may have a `name` and an `action`. One that is `inside` again only says so.
    """

    kind: Kind
    source: Source
    what: str
    position: tuple[float, ...] | None = None
    sensors: tuple[str, ...] = ()
    reach: tuple[str, ...] = ()
    size: float | None = None
    p_value: float | None = None
    shape: Values = field(default_factory=dict)
    since: float | None = None
    key: str = ""
    severity: Severity | None = None
    quiet: bool = False
    at_start: bool = False
    jumps: int = 0
    rate: float | None = None
    name: str | None = None
    action: str = ""
    inside: bool = False

    @property
    def structural(self) -> bool:
        """Whether it is a change of the member's pattern, which `accept` can end."""
        return self.source in ("snapshot", "difference", "history")

    @property
    def acceptable(self) -> bool:
        """Whether it is a change that can become the new normal: of the member, of a sensor's
        noise, or against a limit on the change."""
        return (self.structural and not self.watched) or self.key.startswith("change")

    @property
    def watched(self) -> bool:
        """Whether it is on the watch list: just short of a change."""
        return self.source == "history" and self.severity == "info"


@dataclass(frozen=True)
class Acknowledgement:
    time: float
    by: str


@dataclass(frozen=True)
class Alert:
    """A finding followed over time: pending until `fired`, and gone once resolved.

    Alerts that were announced in one notification share an `incident`. `told` is the size that
    people were last told, at `told_at` and in the words `quote`. It has been far larger for
    `larger` cycles. They were told of growth `grown` times, and know of `jumps` further moves.
    `heard_by` is the highest severity with which its incident was told, and `ended` is when it
    resolved. It is `ahead` while cycles before it fired are run again. It is `acknowledged` until
    there is news of it. One that is `accepted` is followed in silence, for as long as it stays so.
    """

    id: int
    finding: Finding
    severity: Severity
    since: float
    seen: int = 0
    evidence: float = 0.0
    clear: int = 0
    fired: float | None = None
    incident: int | None = None
    message: str = ""
    told: float | None = None
    told_at: float | None = None
    larger: int = 0
    jumps: int = 0
    heard_by: Severity = "info"
    ended: float | None = None
    ahead: bool = False
    quote: str = ""
    grown: int = 0
    acknowledged: Acknowledgement | None = None
    accepted: bool = False


@dataclass(frozen=True)
class Streak:
    """Cycles in a row with a symptom, and how unlikely so many are (−log of the chance).

    `usual` is the length of the longest recent streak that ended by itself.
    """

    length: int = 0
    since: float = 0.0
    surprise: float = 0.0
    usual: float = 0.0
    faulty: bool = False


@dataclass(frozen=True)
class Sensor:
    """`setup` is its position and calibration; `returned` when it last came back from a fault.

    `repeats` is the share of cycles in which it repeats its value, and `extremes` are the lowest
    and the highest value that it has had and left again. The calibration sheet may say when its
    gauge was `fitted`.
    """

    setup: tuple[float, ...] = ()
    time: float | None = None
    value: float | None = None
    silent: Streak = Streak()
    stuck: Streak = Streak()
    out_of_range: Streak = Streak()
    returned: float | None = None
    repeats: float = 0.0
    extremes: tuple[float, float] | None = None
    noisy: bool = False
    fitted: float = 0.0


@dataclass(frozen=True)
class Health:
    """`rates` holds the array's usual share of sensors with each symptom, and `lags` the seconds by
    which each sensor's last few deliveries came after their cycles."""

    layout: tuple[str, ...] = ()
    fresh: bool = False
    sensors: dict[str, Sensor] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)
    cycles: int = 0
    too_few: Streak = Streak()
    lags: dict[str, tuple[float, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Snapshot:
    time: float
    values: Values


@dataclass(frozen=True)
class Baseline:
    """The reference snapshot, or while `time` is None the `samples` that will make it.

    `joining` holds the samples of sensors that have no reference yet, and `joined` names those
    that got theirs later than the rest. `resolution` is the logger's last digit, where it shows.
    A change counts from a sensor's entry in `zeros`, if accepting one alert has given it one.
    The values of `stale` sensors are from another formula, and are to be worked out again.
    """

    time: float | None = None
    values: Values = field(default_factory=dict)
    accepted: bool = False
    samples: tuple[Snapshot, ...] = ()
    joining: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    joined: tuple[str, ...] = ()
    resolution: float = 0.0
    zeros: Values = field(default_factory=dict)
    stale: tuple[str, ...] = ()


@dataclass(frozen=True)
class Relearning:
    """How far a history has got through the stored readings, which begin at `start`."""

    start: float | None = None
    time: float | None = None
    health: Health = Health()


@dataclass(frozen=True, eq=False)
class History(ComparedByValue):
    """The array's own past, a column for each of these `sensors`, learnt under `basis`.

    `usual` has each one's usual sensitivity, and since when it has lost most of that. `digit` is
    the logger's last digit. It began at `start`, and is `armed` once it has covered a baseline.
    Changes that began by `quiet_until` lie in imported files, and page nobody. `means` sum up all
    but the last few of its rows, for the trends.
    """

    basis: str
    sensors: tuple[str, ...]
    past: Past
    usual: Table
    digit: float = 1e300
    start: float = 1e300
    armed: bool = False
    relearning: Relearning | None = None
    quiet_until: float = -1.0
    means: Means | None = None

    @property
    def keys(self) -> set[str]:
        return {change.key for change in self.past.changes}


@dataclass(frozen=True, eq=False)
class Trail(ComparedByValue):
    """What limits compare with: each sensor's `first` value until it has a baseline, and for rates
    the `rows` of these `sensors` at earlier `times`. `runs` counts the readings in a row that are
    beyond each level."""

    first: Values = field(default_factory=dict)
    sensors: tuple[str, ...] = ()
    times: tuple[float, ...] = ()
    rows: tuple[Table, ...] = ()
    runs: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Outlook:
    """The `sensors`' trends as they stood at `time`. `asked` sums up the settings and the findings
    that they were worked out under."""

    time: float
    asked: str
    sensors: dict[str, Figures]


@dataclass(frozen=True)
class Setup:
    """The settings that the references were learnt under."""

    logarithmic: bool
    every: float
    fingerprints: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """`time` is that of the last cycle; `recent` holds the last few snapshots, oldest first.

    `sensitivity` is that of the last cycle with readings, in the values' unit. `ended` holds the
    last few alerts that resolved. The daemon has seen the journal's readings up to number
    `arrived`, and holds back the `unsent` news of a backlog until its end.
    """

    version: int = VERSION
    time: float | None = None
    recent: tuple[Snapshot, ...] = ()
    baseline: Baseline = Baseline()
    health: Health = Health()
    alerts: tuple[Alert, ...] = ()
    next_id: int = 1
    history: History | None = None
    trail: Trail = field(default_factory=Trail)
    sensitivity: dict[str, Any] | None = None
    setup: Setup | None = None
    ended: tuple[Alert, ...] = ()
    arrived: int | None = None
    unsent: tuple[News, ...] = ()
    outlook: Outlook | None = None

    @property
    def firing(self) -> tuple[Alert, ...]:
        known = (alert for alert in self.alerts if alert.fired is not None)
        return tuple(alert for alert in known if alert.ended is None and not alert.accepted)
