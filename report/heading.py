"""An array's trends as sentences and as a table. It loads without scipy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..estimation.trends.result import Dates, Figures
from .evidence import LimitView
from .wording import UNKNOWN, counted, day
from .zones import local

_MONTHS = 120 * 86_400  # a range longer than this is given in months, as a day would mislead
_MOST_NAMED = 3
_95 = "95\u00a0%: "


@dataclass(frozen=True)
class Heading:
    """The `sensors`' trends as they stood at `time`, against these `limits`."""

    time: float
    unit: str
    limits: Sequence[LimitView]
    sensors: Mapping[str, Figures]

    @cached_property
    def fastest(self) -> list[str]:
        """First those that surely move, and last those without a rate."""

        def order(name: str) -> tuple[bool, bool, float]:
            one = self.sensors[name]
            return one.rate is None, not moves(one), -abs(one.rate or 0.0)

        return sorted(self.sensors, key=order)

    @cached_property
    def rated(self) -> list[str]:
        return [name for name in self.fastest if self.sensors[name].rate is not None]

    @cached_property
    def moving(self) -> list[str]:
        return [name for name in self.rated if moves(self.sensors[name])]

    @cached_property
    def failing(self) -> list[str]:
        return [name for name in self.rated if self.sensors[name].failure]

    @property
    def headline(self) -> str:
        if not self.rated:
            return self._unrated[0]
        if self.moving:
            name, count = self.moving[0], len(self.moving)
            share = f"{count} of {counted(len(self.rated), 'sensor')} move{'s' * (count == 1)}"
            return f"{share} for good. The fastest is {name}: it {self._moves(name)}."
        most = max(
            abs(end) for name in self.rated for end in self.sensors[name].rate_interval or ()
        )
        return (
            "No sensor is shown to be moving for good now. "
            f"None moves faster than {_rounded(most, most, self.unit)} a year."
        )

    @property
    def findings(self) -> list[str]:
        """What follows the headline: failures, the first date of each limit, and the unknown."""
        found = [self.failure(name) for name in self.failing[:_MOST_NAMED]]
        for index, limit in enumerate(self.limits if self.rated else ()):
            reaches = {n: d for n in self.rated if (d := self.sensors[n].reaches[index])}
            if not reaches:
                if not limit.sensors or set(limit.sensors) & set(self.rated):
                    found.append(f"No sensor is expected to reach {self.named(limit)} in 30 years.")
                continue
            first = min(reaches, key=lambda n: (reaches[n].time or math.inf, reaches[n].earliest))
            others = sum(one.time is not None for one in reaches.values()) - 1
            follow = f" Within 30 years, {counted(others, 'more sensor')} may follow." * (
                others > 0
            )
            found.append(f"{first} {self._reaches(limit, reaches[first])}.{follow}")
        return found + self._unrated[not self.rated :]

    @property
    def _unrated(self) -> list[str]:
        """Why some sensors have no rate, with those together that have the same reason."""
        reasons: dict[str, list[str]] = {}
        for name in self.fastest[len(self.rated) :]:
            reasons.setdefault(no_rate(self.sensors[name]), []).append(name)
        found = []
        for reason, names in sorted(reasons.items(), key=lambda pair: -len(pair[1])):
            who = ", ".join(names) if len(names) <= _MOST_NAMED else counted(len(names), "sensor")
            found.append(
                f"No rate can be given{f' for {who}' * (len(names) < len(self.sensors))}: {reason}."
            )
        return found[:_MOST_NAMED]

    def named(self, limit: LimitView) -> str:
        sides = (f"{at:g}".replace("-", "−") for at in (limit.below, limit.above) if at is not None)
        levels = f"{' or '.join(sides)} {self.unit}".rstrip()
        name = f'the limit "{limit.name}"' if limit.name else "the limit"
        return f"{name} ({limit.quantity}: {levels})"

    def _moves(self, name: str) -> str:
        one = self.sensors[name]
        rate, (low, high) = one.rate or 0.0, sorted(map(abs, one.rate_interval or (0.0, 0.0)))
        does = f"{'rises' if rate > 0 else 'falls'} by {_rounded(abs(rate), high - low, self.unit)}"
        does += f" a year ({_95}{_rounded(low, high - low)} to {_rounded(high, high - low)})"
        does += " against the other sensors" * one.relative
        return does + (f", and that is {one.course}" if one.course != "steady" else "")

    def _reaches(self, limit: LimitView, dates: Dates) -> str:
        if dates.time is None:
            soonest = _date(dates.earliest, dates)
            return f"will probably not reach {self.named(limit)}, but could from {soonest} on"
        if dates.time <= self.time:
            return f"is at or beyond {self.named(limit)} already"
        return f"is expected to reach {self.named(limit)} about {self.when(dates)}"

    def when(self, dates: Dates | None) -> str:
        if dates is None:
            return "not expected"
        if dates.time is None:
            return f"unlikely; not before {_date(dates.earliest, dates)}"
        if dates.time <= self.time:
            return "reached"
        earliest = "now" if dates.earliest <= self.time else _date(dates.earliest, dates)
        latest = _date(dates.latest, dates) if dates.latest else "perhaps never"
        return f"{_date(dates.time, dates)} ({earliest} to {latest})"

    def failure(self, name: str) -> str:
        dates = self.sensors[name].failure
        assert dates and dates.latest
        return (
            f"{name} is accelerating, and its inverse velocity falls steadily. If that "
            f"goes on, it reaches zero between {day(dates.earliest)} and {day(dates.latest)}. This "
            "is an extrapolation, not a prediction of failure: have the place inspected now."
        )

    def story(self, name: str) -> list[str]:
        """All that is known of one sensor."""
        one = self.sensors[name]
        if one.rate is None:
            return [f"No rate can be given: {no_rate(one)}."]
        moved = stated(one.irreversible, one.irreversible_interval, self.unit, _95)
        found = [f"Since the baseline, {name} has moved for good by {moved}."]
        rate = stated(one.rate, one.rate_interval, f"{self.unit} a year".strip(), _95)
        fading = ", and is dying away" * (one.course == "dying away")
        unsure = f"Its rate is now {rate}, which may be zero{fading}."
        found.append(f"It now {self._moves(name)}." if moves(one) else unsure)
        if steps := sorted(one.steps, key=lambda step: -abs(step[1]))[:_MOST_NAMED]:
            each = (f"{_rounded(by, abs(by), self.unit)} about {day(t)}" for t, by in sorted(steps))
            found.append(f"It stepped by {', and by '.join(each)}; a step is no part of the rate.")
        found += [self.failure(name)] if one.failure else []
        pairs = zip(self.limits, one.reaches, strict=True)
        return found + [f"It {self._reaches(limit, dates)}." for limit, dates in pairs if dates]

    @property
    def header(self) -> list[str]:
        unit = self.unit or "units"
        limits = (f"Reaches {self.named(limit)}" for limit in self.limits)
        return ["Sensor", f"Moved for good ({unit})", f"Rate ({unit} a year)", "Course", *limits]

    def rows(self, most: int | None = None) -> list[list[str]]:
        """The fastest first. Each figure has its 95 % range in brackets."""
        return [
            [
                name,
                stated(one.irreversible, one.irreversible_interval),
                stated(one.rate, one.rate_interval),
                one.course or UNKNOWN,
                *(
                    self.when(dates) if name in (limit.sensors or [name]) else UNKNOWN
                    for limit, dates in zip(self.limits, one.reaches, strict=True)
                ),
            ]
            for name in self.rated[:most]
            for one in [self.sensors[name]]
        ]


def moves(figures: Figures) -> bool:
    """Whether its rate is surely not zero."""
    return math.prod(figures.rate_interval or [0.0]) > 0


def no_rate(figures: Figures) -> str:
    if figures.until is None:
        return "there are no readings"
    if figures.known_from is None:
        return f"there have been no readings since {local(figures.until):%B %Y}"
    return (
        "the past is too short to tell a trend from the season. "
        f"It will be long enough in {local(figures.known_from):%B %Y}"
    )


def stated(
    value: float | None, ends: tuple[float, float] | None, unit: str = "", lead: str = ""
) -> str:
    """With its range, and no more digits than that deserves."""
    if value is None or ends is None:
        return UNKNOWN
    low, high = (_rounded(end, ends[1] - ends[0]) for end in ends)
    return f"{_rounded(value, ends[1] - ends[0], unit)} ({lead}{low} to {high})"


def _rounded(value: float, width: float, unit: str = "") -> str:
    width = max(width, 1e-5 * abs(value), 1e-12)
    decimals = max(0, 1 - math.floor(math.log10(width)))
    text = f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−")
    return f"{text}\u00a0{unit}" if unit else text


def _date(time: float, dates: Dates) -> str:
    near = dates.latest is not None and dates.latest - dates.earliest < _MONTHS
    return day(time) if near else f"{local(time):%b}\u00a0{local(time):%Y}"
