"""Which sensors can be believed: silent, stuck and out-of-range ones, and too few to assess.

Radio links drop readings and coarse loggers repeat them, so no fixed count suits every array. A
streak is a fault once this array's own rate of that symptom would give one so long only once in
fifty years.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import median, median_low

from ...config.watch import Kind, WatchSettings
from ..records.array import DAY, WatchedArray
from ..records.state import Finding, Health, Sensor, Streak, Values
from ..records.wording import amount, located
from .snapshot import Heard, calibration

SYMPTOMS: dict[Kind, str] = {
    "sensor_silent": "silent",
    "sensor_stuck": "stuck",
    "sensor_out_of_range": "out_of_range",
}
_FIFTY_YEARS = 50 * 365.25 * DAY
_RATE_MEMORY = 100  # cycles
_USUAL_DECAY = 0.998  # per cycle
_MOST_USUAL = 45.0  # cycles, or two days if that is more
_LONGEST_LAG = 2 * DAY
_LATE = 1.5  # times the usual lag, before readings are missed
_SUSPECT = 4.0  # −log of the chance of a run of repeats that is kept out of the assessment
_COARSE = 0.1  # the share of its values that a sound covariate may repeat
_NONE = Streak()
_FIRST_CONTACT = 600.0  # seconds that a new site is given to connect its sensors


@dataclass(frozen=True)
class Checkup:
    """`values` are fit to assess. `changed` sensors are new, moved, recalibrated or disabled."""

    health: Health
    values: Values
    changed: frozenset[str]
    findings: tuple[Finding, ...]


def check_sensors(
    array: WatchedArray,
    health: Health,
    snapshot: dict[str, Heard],
    time: float,
    lacking: Mapping[str, str] | None = None,
) -> Checkup:
    """`lacking` says why some sensors have no value, although readings of theirs have come."""
    settings, lacking = array.settings, lacking or {}
    sensors, changed = _enrol(array, health.sensors, snapshot)
    own = {name: heard for name, heard in snapshot.items() if name in array.index}
    fresh = any(heard.readings[-1][0] != sensors[s].time for s, heard in own.items())
    health = replace(health, layout=array.sensors, fresh=fresh, sensors=sensors)
    values = {}
    if fresh:
        health = _follow(array, health, snapshot, time, lacking)
        values = {
            sensor: heard.value
            for sensor, heard in snapshot.items()
            if heard.value is not None and not _suspect(health.sensors[sensor].stuck, settings)
        }
    # A sensor that is only suspected of being stuck is not lost yet.
    working = {
        s
        for s, heard in own.items()
        if fresh and heard.value is not None and not health.sensors[s].stuck.faulty
    }
    too_few = _advance(health.too_few, len(working) < array.fewest, time, settings)
    paused = (time - health.too_few.since) / settings.every.total_seconds()
    if health.too_few.length and not too_few.length and paused > _longest_pause(settings):
        # An outage of the whole array says nothing about its habits.
        too_few = replace(too_few, usual=health.too_few.usual)
    too_few = replace(too_few, usual=min(too_few.usual, _longest_pause(settings)))
    if too_few.length and (health.cycles or time - too_few.since >= _FIRST_CONTACT):
        lag = median([usual_lag(health, s) for s in array.enabled if s not in working] or [0.0])
        too_few = _judge_silence(too_few, time, settings, 0.0, lag)
    health = replace(health, too_few=too_few)
    findings = _faults(array, health, lacking) if fresh else []
    if too_few.faulty:
        findings.append(_too_few(array, len(working), fresh, too_few.since, lacking))
    return Checkup(health, values, changed, tuple(findings))


def usual_lag(health: Health, sensor: str) -> float:
    """The seconds by which its readings usually come late, as from a logger that sends batches."""
    lags = health.lags.get(sensor)
    return min(median_low(lags), _LONGEST_LAG) if lags else 0.0


def condition(sensor: Sensor | None) -> str:
    """The sensor's fault, or else "ok", "not_installed" or "disabled"."""
    if sensor is None:
        return "disabled"
    sound = "not_installed" if sensor.time is None else "noisy" if sensor.noisy else "ok"
    return next((name for name in SYMPTOMS.values() if getattr(sensor, name).faulty), sound)


def conditions(health: Health) -> dict[str, str]:
    """Of every sensor in the layout. A dead array raises one alert, but none of it is "ok"."""
    dead = health.too_few.faulty and not health.fresh
    return {
        name: "silent" if dead and name in health.sensors else condition(health.sensors.get(name))
        for name in health.layout
    }


def just_returned(array: WatchedArray, health: Health, sensor: str, time: float) -> bool:
    """Whether the sensor came back from a fault within the last few cycles."""
    returned, settings = health.sensors[sensor].returned, array.settings
    recently = 3 * settings.fire_after * settings.every.total_seconds()
    return returned is not None and -settings.every.total_seconds() <= time - returned <= recently


def setup_of(array: WatchedArray, sensor: str) -> tuple[float, ...]:
    """Its position, then its scale and offset."""
    position = array.position_of(sensor) if array.placed else (0.0,)
    return (*position, *calibration(array.settings, sensor))


def _enrol(
    array: WatchedArray, known: dict[str, Sensor], snapshot: dict[str, Heard]
) -> tuple[dict[str, Sensor], frozenset]:
    # Sensors that left the layout are remembered, so a row deleted by mistake keeps its reference.
    sensors = {name: sensor for name, sensor in known.items() if name not in array.index}
    sensors = {name: Sensor() for name in array.covariates} | sensors
    for name in array.enabled:
        setup = setup_of(array, name)
        same = name in known and known[name].setup == setup
        fitted = known[name].fitted if same else 0.0
        if name in array.conversions and name in snapshot:
            fitted = array.fitted(name, snapshot[name].readings[-1][0])
            same = same and fitted == known[name].fitted
        sensors[name] = known[name] if same else Sensor(setup, fitted=fitted)
    return sensors, frozenset(s for s in array.sensors if sensors.get(s) is not known.get(s))


def _repeats(sensor: Sensor, heard: Heard | None) -> bool | None:
    if heard is None or heard.value is None or sensor.time is None:
        return None
    new = {value for time, value in heard.readings if time > sensor.time}
    # A sensor that comes back to an end of its range that it has left before is saturated.
    return new == {sensor.value} and sensor.value not in (sensor.extremes or ()) if new else None


def _follow(
    array: WatchedArray,
    health: Health,
    snapshot: dict[str, Heard],
    time: float,
    lacking: Mapping[str, str],
) -> Health:
    settings, cycles = array.settings, health.cycles + 1
    # One that has never reported is not yet installed, and so not silent.
    everyone = ((name, health.sensors[name]) for name in (*array.enabled, *array.covariates))
    before = {
        name: one
        for name, one in everyone
        if one.time is not None or name in snapshot or name in lacking
    }
    symptoms = {
        "silent": {name: name not in snapshot for name in before},
        "stuck": {name: _repeats(sensor, snapshot.get(name)) for name, sensor in before.items()},
    }
    rates = dict(health.rates)
    for symptom, shown in symptoms.items():
        sound = [
            shows
            for name, shows in shown.items()
            if shows is not None
            and name in array.index
            and not getattr(before[name], symptom).faulty
        ]
        if sound:
            share = sum(sound) / len(sound)
            old = rates.get(symptom, share)
            rates[symptom] = old + (share - old) / min(cycles, _RATE_MEMORY)

    needed = math.log(len(before) * _FIFTY_YEARS / settings.every.total_seconds())
    sensors = dict(health.sensors)
    for name, old in before.items():
        heard = snapshot.get(name)
        repeated = symptoms["stuck"][name]
        if heard and repeated is False and old.silent == old.stuck == old.out_of_range == _NONE:
            learnt = (
                old.returned,
                _own_rate(old, False, cycles),
                _extremes(old, heard),
                old.noisy,
                old.fitted,
            )
            sensors[name] = Sensor(old.setup, *heard.readings[-1], _NONE, _NONE, _NONE, *learnt)
            continue  # As most sensors are, most of the time.
        silent = _advance(old.silent, heard is None, time, settings, rates.get("silent", 1))
        # A sensor that barely moves repeats more often than the array does.
        usual, lag = max(rates.get("stuck", 1), old.repeats), usual_lag(health, name)
        if name not in array.index:  # A covariate may come less often, and be coarse.
            usual, lag = max(old.repeats, _COARSE), max(lag, array.day)
        stuck = _advance(old.stuck, repeated, time, settings, usual)
        outside = _advance(old.out_of_range, heard and heard.value is None, time, settings)
        new = Sensor(
            old.setup,
            *(heard.readings[-1] if heard else (old.time, old.value)),
            silent=_judge_silence(silent, time, settings, needed, lag),
            # Repeats are not independent where they are common: a plateau can last for weeks.
            stuck=_judge(stuck, settings, needed * (1 + 8 * usual)),
            out_of_range=_judge(outside, settings, 0.0),
            returned=old.returned,
            repeats=_own_rate(old, repeated, cycles),
            extremes=_extremes(old, heard),
            noisy=old.noisy,
            fitted=old.fitted,
        )
        recovered = _faulty(old) and not _faulty(new)
        sensors[name] = replace(new, returned=time) if recovered else new
    return replace(health, sensors=sensors, rates=rates, cycles=cycles)


def _faulty(sensor: Sensor) -> bool:
    return sensor.silent.faulty or sensor.stuck.faulty or sensor.out_of_range.faulty


def _own_rate(sensor: Sensor, repeated: bool | None, cycles: int) -> float:
    """A run of repeats counts once it has ended by itself, so that a fault cannot excuse itself."""
    if repeated is not False:
        return sensor.repeats
    kept, run = (
        1 - 1 / min(max(cycles, 10), _RATE_MEMORY // 4),
        sensor.stuck.length * (not sensor.stuck.faulty),
    )
    return (1 - (1 - sensor.repeats) * kept**run) * kept


def _extremes(sensor: Sensor, heard: Heard | None) -> tuple[float, float] | None:
    left, last = [], sensor.value
    for _, value in heard.readings if heard else ():
        left, last = left if last is None or last == value else [*left, last], value
    if not left or sensor.stuck.faulty:
        return sensor.extremes
    return min(*left, *(sensor.extremes or left)), max(*left, *(sensor.extremes or left))


def _longest_pause(settings: WatchSettings) -> float:
    """In cycles, the longest pause that can count as usual: a day, or four cycles if more."""
    return max(4.0, DAY / settings.every.total_seconds())


def _advance(
    streak: Streak, shows: bool | None, time: float, settings: WatchSettings, rate: float = 1.0
) -> Streak:
    if shows is None or not (shows or streak.length or streak.usual):
        return streak
    if shows:
        since = streak.since if streak.length else time
        surprise = streak.surprise - math.log(max(rate, 1e-6))
        return Streak(streak.length + 1, since, surprise, streak.usual, streak.faulty)
    # One outage at most doubles the silence that is tolerated. So a sensor that often pauses
    # stops alerting, while one that was repaired alerts soon if it fails again.
    learnt = min(streak.length, 2 * streak.usual + settings.fire_after)
    usual = max(streak.usual * _USUAL_DECAY, learnt if streak.faulty else streak.length)
    return Streak(usual=min(usual, max(_MOST_USUAL, 2 * _longest_pause(settings))))


def _judge(streak: Streak, settings: WatchSettings, needed: float) -> Streak:
    long = streak.length >= settings.fire_after and streak.length > 2 * streak.usual
    return replace(streak, faulty=True) if long and streak.surprise >= needed else streak


def _judge_silence(
    streak: Streak, time: float, settings: WatchSettings, needed: float, lag: float
) -> Streak:
    if settings.silent_after is None:
        return streak if time - streak.since < _LATE * lag else _judge(streak, settings, needed)
    limit = (settings.silent_after - settings.every).total_seconds()
    overdue = streak.length and time - streak.since >= limit
    return replace(streak, faulty=True) if overdue else streak


def _suspect(stuck: Streak, settings: WatchSettings) -> bool:
    """Whether to leave out a repeating sensor, a cycle before it could fire a structural alert."""
    return stuck.length >= min(max(settings.fire_after - 1, 1), 2) and stuck.surprise >= _SUSPECT


def _faults(array: WatchedArray, health: Health, lacking: Mapping[str, str]) -> list[Finding]:
    findings = []
    for name in (*array.enabled, *array.covariates):
        sensor, own = health.sensors[name], name in array.index
        for kind, symptom in SYMPTOMS.items() if _faulty(sensor) else ():
            streak: Streak = getattr(sensor, symptom)
            if streak.faulty:
                position = array.position_of(name) if own else None
                value = amount(sensor.value or 0.0, array.settings.unit * own, digits=6)
                does = {
                    "silent": f"has no value, as {lacking[name]}"
                    if name in lacking
                    else "sends no readings",
                    "stuck": f"repeats {value} while the others move",
                    "out_of_range": f"reads {value}, outside the valid range",
                }[symptom]
                what = f"{located(array, name)} {does}"
                findings.append(
                    Finding(kind, "sensors", what, position, (name,), since=streak.since)
                )
    return findings


def _too_few(
    array: WatchedArray, working: int, fresh: bool, since: float, lacking: Mapping[str, str]
) -> Finding:
    what = "no readings arrive, so the member is not being watched"
    if fresh:
        what = (
            f"{working} of {len(array.enabled)} sensors work, and it takes "
            f"{array.fewest} to watch the member"
        )
    for name, why in list(lacking.items())[:1]:
        what = (
            f"{what if fresh else 'the member is not being watched'}: {name} has no value, as {why}"
        )
    return Finding("too_few_sensors", "sensors", what, since=since)
