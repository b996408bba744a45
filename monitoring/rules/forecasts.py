"""The forecast rule: a limit with `ahead` tells when the readings are expected to reach it.

It also keeps the trends that the pages show. They take far longer than a cycle, and change slowly,
so they are worked out only now and then.
"""

import zlib

from ...config.watch import Limit
from ...estimation.options import EstimationError
from ...estimation.trends.result import SHORTEST, Dates, Figures
from ..records.array import DAY, WatchedArray
from ..records.state import Alert, Finding, Outlook, Standing
from ..records.wording import amount, date, located
from .outlook import MOST_SENSORS, applies, followed, life_of, trends_of
from .seen import Seen, Verdict

_LOOKS = 12  # in the time that the record has lasted, that a limit looks ahead, or that is left
_MONTH = 30 * DAY


def judge(seen: Seen) -> Verdict:
    array, outlook = seen.array, _outlook(seen)
    limits = [(i, limit) for i, limit in enumerate(array.settings.limits) if limit.ahead]
    passed = {alert.finding.key for alert in seen.state.firing if alert.finding.kind == "limit"}
    findings, standings = [], {}
    for sensor in array.enabled if limits else ():
        figures = outlook.sensors.get(sensor, Figures()) if outlook else Figures()
        for index, limit in ((i, limit) for i, limit in limits if applies(limit, sensor)):
            key = f"forecast of {limit.on} {limit.sides} per {limit.per} at {sensor}"
            standings[key] = "unknown"
            if not (outlook and limit.ahead and figures.rate is not None):
                continue
            dates, horizon = figures.reaches[index], outlook.time + limit.ahead.total_seconds()
            # It fires once the date is likely, and ends only once it is all but ruled out.
            standings[key] = "present" if dates and dates.earliest <= horizon else "gone"
            if dates and dates.time is not None and standings[key] == "present":
                beyond = any(_is_of(one, limit, sensor) for one in passed)
                what = _what(array, sensor, limit, figures, dates, outlook.time)
                findings.append(
                    Finding(
                        "forecast",
                        "trend",
                        what,
                        array.position_of(sensor),
                        (sensor,),
                        since=outlook.time,
                        key=key,
                        rate=figures.rate,
                        name=limit.name,
                        inside=beyond or dates.time > horizon,
                    )
                )

    def standing(alert: Alert) -> Standing | None:
        own = alert.finding.source == "trend"
        return standings.get(alert.finding.key, "unwatched") if own else None

    return Verdict(findings, standing, outlook=outlook)


def _is_of(key: str, limit: Limit, sensor: str) -> bool:
    """Whether this key of the limits rule is of that limit at that sensor."""
    sides = (f"{limit.on} {'above' if sign > 0 else 'below'} {at} " for sign, at in limit.sides)
    return key.startswith(tuple(sides)) and key.endswith(f" at {sensor}")


def _outlook(seen: Seen) -> Outlook | None:
    array, state, old = seen.array, seen.state, seen.state.outlook
    aheads = [limit.ahead.total_seconds() for limit in array.settings.limits if limit.ahead]
    if not (history := state.history) or not (sensors := followed(array)):
        return None
    if (count := len(sensors)) > MOST_SENSORS:
        raise EstimationError(f"`ahead` is set for {count:,} sensors; name at most {MOST_SENSORS}")
    # A new finding of the history rule may be a step or a new rate, so it is looked at at once,
    # and again whenever its age has doubled.
    asked = array.settings.limits, history.basis, sensors, state.baseline.time, history.past.next_id
    asked, age = f"{zlib.crc32(repr(asked).encode()):x}", seen.time - history.start
    if old and old.asked == asked and old.time <= seen.time:
        left = [one.failure.earliest - old.time for one in old.sensors.values() if one.failure]
        found = [old.time - change.since * DAY for change in history.past.changes]
        pause = min([min([age, *aheads, *left]) / _LOOKS, *found])
        if seen.time - old.time < min(max(pause, DAY), _MONTH) or not seen.values:
            return old
    if not (aheads or seen.trends) or age < (_MONTH if aheads else SHORTEST * DAY):
        return old if old and old.asked == asked else None
    if not (life := life_of(array, state)):
        return None
    found = trends_of(array, life, sensors)
    return Outlook(seen.time, asked, {sensor: one.figures for sensor, one in found.items()})


def _what(
    array: WatchedArray, sensor: str, limit: Limit, figures: Figures, dates: Dates, now: float
) -> str:
    unit, rate = array.settings.unit, figures.rate or 0.0
    low, high = figures.rate_interval or (rate, rate)
    levels = " or ".join(amount(level, unit, 9) for _, level in limit.sides)
    named = f'the limit "{limit.name}"' if limit.name else "the limit"
    named += f" of {levels}" + f" on its {limit.on}" * (limit.on != "value")
    latest = f"by {date(dates.latest)} at the latest" if dates.latest else "perhaps much later"
    when = f"is expected to reach {named} about {date(dates.time or now)}"
    when += f" ({date(dates.earliest)} at the earliest, {latest})"
    when = when if (dates.time or now) > now else f"is expected to be beyond {named} from now on"
    moves = f"It is {'rising' if rate > 0 else 'falling'} by {amount(abs(rate), unit, 2)} a year"
    moves += f", and that is {figures.course}" * (figures.course in ("speeding up", "dying away"))
    moves = moves if low * high > 0 else "Its rate may be zero, but the season counts too"
    return f"{located(array, sensor)} {when}. {moves}"
