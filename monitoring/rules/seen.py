"""What every rule is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from ...estimation.history.tracking import Sight
from ..records.array import WatchedArray
from ..records.outcome import Record
from ..records.state import (
    Alert,
    Finding,
    Health,
    History,
    Outlook,
    Standing,
    State,
    Values,
    reason,
)
from ..reference.forgetting import forgetting
from ..reference.history import observe
from ..sensors.converting import converted, series_of
from ..sensors.health import Checkup, check_sensors
from ..sensors.snapshot import Heard, Reading, take_snapshot


@dataclass(frozen=True)
class Seen:
    """One cycle's readings, and the `state` that has taken them in.

    `snapshot` has the readings, `heard` the value of every sensor and covariate, and `values` those
    of the sensors that can be believed. `sight` is what the past expected, unless that raised a
    `failure`. The caller may want `estimates` of θ, and `trends`.
    """

    array: WatchedArray
    state: State
    time: float
    snapshot: dict[str, Heard]
    checkup: Checkup
    heard: Values
    values: Values
    sight: Sight | None
    failure: str | None
    estimates: bool
    trends: bool = False


@dataclass(frozen=True)
class Verdict:
    """A rule's findings, what it says of any other alert (None: it is not this rule's), and what it
    adds to the cycle's record. The limits also count their `runs`, and the
    forecast has its `outlook`."""

    findings: Sequence[Finding] = ()
    standing: Callable[[Alert], Standing | None] = lambda _: None
    record: Record = field(default_factory=dict)
    runs: dict[str, int] = field(default_factory=dict)
    outlook: Outlook | None = None


def see(
    array: WatchedArray, state: State, readings: Sequence[Reading], time: float, estimates: bool
) -> Seen:
    """Convert the readings, admit those that can be believed, and compare them with the past."""
    snapshot = take_snapshot(array, readings)
    unconverted = (array.conversions.keys() & array.enabled) - snapshot.keys()
    lacking = converted(array, series_of(readings))[1] if unconverted else {}
    checkup = check_sensors(array, state.health, snapshot, time, lacking)
    state = forgetting(array, replace(state, health=checkup.health), checkup.changed)
    heard = {name: one.middle for name, one in snapshot.items()} if checkup.health.fresh else {}
    sight = failure = None
    try:
        history, sight = observe(array, state, checkup.values, time)
        state = replace(state, history=history, health=_with_noise(state.health, history))
    except Exception as error:  # The other rules must still see the readings.
        failure = reason(error)
    values = {name: value for name, value in checkup.values.items() if name in array.index}
    values = {} if sight and sight.garbage else values
    return Seen(array, state, time, snapshot, checkup, heard, values, sight, failure, estimates)


def _with_noise(health: Health, history: History) -> Health:
    changes = (one for one in history.past.changes if one.nature == "noise")
    noisy = {history.sensors[change.pattern.argmax()] for change in changes}
    sensors = health.sensors.items()
    turned = {s: replace(one, noisy=s in noisy) for s, one in sensors if one.noisy != (s in noisy)}
    return replace(health, sensors=health.sensors | turned)
