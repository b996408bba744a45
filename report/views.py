"""What the status page shows. Times are seconds since 1970; a position is (x,) or (x, y)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Position = tuple[float, ...]


@dataclass(frozen=True)
class SensorView:
    """`value` is in the last snapshot. `state` is "ok", "disabled", or a fault such as "silent"."""

    name: str
    position: Position
    value: float | None = None
    baseline: float | None = None
    state: str = "ok"
    last_seen: float | None = None


@dataclass(frozen=True, slots=True)
class Moment:
    """One cycle's estimates. `None` is a figure that could not be had, or an open end."""

    time: float
    theta: float | None = None
    theta_low: float | None = None
    theta_high: float | None = None
    beta: float | None = None
    mean: float | None = None


@dataclass(frozen=True)
class AlertView:
    """An alert that is firing."""

    kind: str
    severity: str
    since: float
    message: str
    position: Position | None = None
    id: int | None = None


@dataclass(frozen=True)
class EventView:
    """`state` is "firing", "resolved" or "accepted"."""

    time: float
    state: str
    message: str
    kind: str = ""
    severity: str = "info"


@dataclass(frozen=True)
class ArrayView:
    """`time` is that of the last cycle. `history` and `events` are oldest first.

    `verdicts` gives each hypothesis its verdict and reason. `baseline_time` is `None` until there
    is a baseline. `every` is the time between cycles, by which the page tells that they are late.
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


@dataclass(frozen=True)
class SiteView:
    """`refresh` is the seconds between reloads of a live page, and `None` for a replay.

    `problems` are sentences about the daemon and its servers; `facts` are (label, text) pairs;
    `alerts` and `events` are those of the site as a whole.
    """

    name: str
    time: float
    arrays: Sequence[ArrayView]
    refresh: float | None = None
    problems: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    alerts: Sequence[AlertView] = ()
    events: Sequence[EventView] = ()
