"""What an array remembers from one cycle to the next, and its stored form.

Sensors are known by id, never by index, so the state outlives a change of layout. Times are
seconds since the epoch. A new field needs a default, so that older states still load.
"""

import json
from dataclasses import dataclass, field
from typing import Literal

from pydantic import TypeAdapter

from ..config.watch import Kind, Severity

VERSION = 1

Values = dict[str, float]
Source = Literal["snapshot", "difference", "sensors", "layout", "outbox"]


class StateError(ValueError):
    """The stored state cannot be used as asked."""


@dataclass(frozen=True)
class Finding:
    """Something wrong in one cycle.

    `sensors` are those it lies at or between; `reach` adds their neighbours, nearest first, and
    says which other findings are the same one. `shape` is the local pattern of values that shows
    it. `since` is set where the finding has already proved that it lasts, so it fires at once.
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

    @property
    def structural(self) -> bool:
        """Whether it concerns the member, rather than its sensors or their layout."""
        return self.source in ("snapshot", "difference")


@dataclass(frozen=True)
class Alert:
    """A finding followed over time: pending until `fired`, and gone once resolved.

    Alerts that were announced in one notification share an `incident`.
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
    """`setup` is its position and calibration; `returned` when it last came back from a fault."""

    setup: tuple[float, ...] = ()
    time: float | None = None
    value: float | None = None
    silent: Streak = Streak()
    stuck: Streak = Streak()
    out_of_range: Streak = Streak()
    returned: float | None = None


@dataclass(frozen=True)
class Health:
    """`rates` holds the array's usual share of sensors with each symptom."""

    layout: tuple[str, ...] = ()
    fresh: bool = False
    sensors: dict[str, Sensor] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)
    cycles: int = 0
    too_few: Streak = Streak()


@dataclass(frozen=True)
class Snapshot:
    time: float
    values: Values


@dataclass(frozen=True)
class Baseline:
    """The reference snapshot, or while `time` is None the `samples` that will make it.

    `joining` holds the samples of sensors that have no reference yet, and `joined` names those
    that got theirs later than the rest. `resolution` is the logger's last digit, where it shows.
    """

    time: float | None = None
    values: Values = field(default_factory=dict)
    accepted: bool = False
    samples: tuple[Snapshot, ...] = ()
    joining: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    joined: tuple[str, ...] = ()
    resolution: float = 0.0


@dataclass(frozen=True)
class State:
    """`time` is that of the last cycle; `recent` holds the last few snapshots, oldest first."""

    version: int = VERSION
    time: float | None = None
    recent: tuple[Snapshot, ...] = ()
    baseline: Baseline = Baseline()
    health: Health = Health()
    alerts: tuple[Alert, ...] = ()
    next_id: int = 1

    @property
    def firing(self) -> tuple[Alert, ...]:
        return tuple(alert for alert in self.alerts if alert.fired is not None)


_STORED = TypeAdapter(State)


def dump_state(state: State) -> str:
    return _STORED.dump_json(state).decode()


def load_state(text: str | None) -> State:
    if text is None:
        return State()
    if json.loads(text)["version"] > VERSION:
        raise StateError("the journal was written by a newer spanwatch; upgrade this one")
    return _STORED.validate_json(text)
