"""The report on a period, as a monitoring contract asks for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import time
from functools import cached_property

from .evidence import OF_THE_MEMBER, Episode, LimitView
from .pages import render_page
from .panels import worst
from .pictures import Pictures
from .views import ArrayView, LogView
from .wording import (
    UNKNOWN,
    counted,
    day,
    least_sensitive,
    moment,
    number,
    own_change,
    smallest_change,
)
from .zones import local, offset

_ENOUGH = 0.5  # of the data, for a period without alerts to count as quiet
_POOR = 0.9  # of a sensor's data, below which it is listed
_MOST_LISTED = 60
_MOST_ROWS = 500


@dataclass(frozen=True)
class Extreme:
    value: float
    sensor: str
    time: float


@dataclass(frozen=True)
class Reach:
    """How far the cycles' medians of a quantity went, and how far single readings did.

    The `limit` has no levels where none is set on it. Unless all readings are still `stored`, only
    medians are known of some of the period.
    """

    limit: LimitView
    lowest: Extreme | None
    highest: Extreme | None
    lowest_reading: Extreme | None = None
    highest_reading: Extreme | None = None
    stored: bool = True

    @property
    def ends(self) -> tuple[Extreme | None, Extreme | None]:
        """The true extremes. A reading knows its time better than a median does."""
        lows = filter(None, (self.lowest_reading, self.lowest))
        highs = filter(None, (self.highest_reading, self.highest))
        return (
            min(lows, key=lambda one: one.value, default=None),
            max(highs, key=lambda one: one.value, default=None),
        )

    @property
    def exceeded(self) -> bool:
        return self._beyond(self.lowest, self.highest) is not None

    @property
    def passed(self) -> Extreme | None:
        """An extreme that lies beyond a level."""
        return self._beyond(*self.ends)

    def _beyond(self, low: Extreme | None, high: Extreme | None) -> Extreme | None:
        below, above = self.limit.below, self.limit.above
        if high and above is not None and high.value > above:
            return high
        return low if low and below is not None and low.value < below else None


@dataclass(frozen=True)
class ArrayPeriod:
    """`received` is each sensor's share of the cycles from `since` on, which is the start of the
    period or the array's first reading. `entries` are the ledger's. A sensor that was
    `installed` in the period counts from then."""

    array: ArrayView
    since: float
    received: Mapping[str, float]
    reaches: Sequence[Reach]
    episodes: Sequence[Episode]
    entries: Sequence[LogView]
    installed: Mapping[str, float] = field(default_factory=dict)


def period_page(
    site: str, period: tuple[float, float], arrays: Sequence[ArrayPeriod], made: str
) -> str:
    """`made` says when and by what the page was made."""
    parts = [_Part(one, period[0]) for one in arrays]
    return render_page(
        "period.html",
        site=site,
        period=_dates(*period),
        parts=parts,
        level=worst(part.level for part in parts),
        headline=_headline(parts),
        made=made,
        most_entries=_MOST_ROWS,
    )


def period_summary(period: tuple[float, float], arrays: Sequence[ArrayPeriod]) -> tuple[str, str]:
    """The page's headline, and its conclusions as plain text."""
    parts = [_Part(one, period[0]) for one in arrays]
    each = [f"{part.own.array.name}: {part.conclusion}" for part in parts]
    return _headline(parts), "\n\n".join([f"The report on {_dates(*period)}.", *each])


def _dates(since: float, until: float) -> str:
    if {local(since).time(), local(until).time()} == {time()}:
        return f"{day(since)} to {day(until - 1)} ({offset(until - 1)})"
    return f"{moment(since)} to {moment(until)}"


@dataclass(frozen=True)
class _Part:
    own: ArrayPeriod
    start: float

    @cached_property
    def pictures(self) -> Pictures | None:
        array = self.own.array
        return array.evidence and Pictures(array, array.evidence)

    @cached_property
    def warnings(self) -> list[Episode]:
        return [one for one in self.own.episodes if one.severity != "info"]

    @cached_property
    def of_the_member(self) -> list[Episode]:
        return [one for one in self.warnings if one.kind in OF_THE_MEMBER]

    @cached_property
    def beyond_a_limit(self) -> bool:
        fired = any(one.kind == "limit" for one in self.own.episodes)
        return fired or any(reach.exceeded for reach in self.own.reaches)

    @cached_property
    def passed(self) -> list[str]:
        """A sentence for each level that only single readings went beyond."""
        unit = self.own.array.unit
        return [
            f"A single reading was beyond the {f'limit {reach.limit.name}'.rstrip()}, "
            f"though no cycle's median was: {one.sensor}'s {reach.limit.quantity} was "
            f"{number(one.value, unit, 4)} on {moment(one.time)}."
            for reach in self.own.reaches
            if (one := reach.passed) and not reach.exceeded
        ]

    @cached_property
    def share(self) -> float:
        return sum(self.own.received.values()) / max(len(self.own.received), 1)

    @cached_property
    def level(self) -> str:
        blind = self.share < _ENOUGH or not self.own.array.sensitivity
        own = "warning" if self.beyond_a_limit or self.passed else "unknown" if blind else "ok"
        return worst([own, *(one.severity for one in self.warnings)])

    @property
    def states(self) -> list[str]:
        found = ["change found"] * bool(self.of_the_member)
        found += (
            ["limit exceeded"]
            if self.beyond_a_limit
            else ["reading beyond a limit"] * bool(self.passed)
        )
        found += ["limit ahead"] * any(one.kind == "forecast" for one in self.warnings)
        if found:
            return found
        if self.share < _ENOUGH:
            return ["too little data"]
        if not self.own.array.sensitivity:
            return ["not fully watched"]
        return ["monitoring faults" if self.warnings else "no change found"]

    @property
    def conclusion(self) -> str:
        array, changes = self.own.array, self.of_the_member
        found = f"{counted(len(changes), 'alert')} of a change, {_standing(changes)}."
        sentences = [found] if changes else ["No change was found."] * bool(self.share)
        limited = [reach for reach in self.own.reaches if reach.limit.levels]
        if self.beyond_a_limit:
            sentences.append("A limit was exceeded.")
        elif limited and self.share and not self.passed:
            kept = "No limit was exceeded."
            if not limited[0].stored:
                kept = (
                    "No cycle's median exceeded a limit; some single readings are no longer stored."
                )
            known = all(reach.highest for reach in limited)
            sentences.append(kept if known else "Not every limit was checked.")
        sentences += self.passed
        if array.evidence and array.evidence.overview.excluded:
            sentences.append("Some readings were excluded, and are not judged.")
        if forecasts := [one for one in self.warnings if one.kind == "forecast"]:
            count = counted(len(forecasts), "alert")
            sentences.append(f"{count} that a limit will be reached, {_standing(forecasts)}.")
        told = (*OF_THE_MEMBER, "limit", "forecast")
        if others := [one for one in self.warnings if one.kind not in told]:
            count = counted(len(others), "alert")
            sentences.append(f"{count} on the monitoring, {_standing(others)}.")
        if not self.share:
            return " ".join([*sentences, "The journal has no readings of this period."])
        start = f", from the first on {day(self.own.since)}" * (self.own.since > self.start)
        sentences.append(f"{_percent(self.share)} of the readings were received{start}.")
        size = smallest_change(array.sensitivity, array.unit)[0]
        weakest = "; ".join(least_sensitive(array.sensitivities, array.unit))
        sentences.append(
            f"At the end, a change of {size} at one sensor would have been found nine times in ten"
            + (f" ({weakest})." if weakest else ".")
            if array.sensitivity
            else "Its past was only being learnt, so a change may have been missed."
        )
        return " ".join(sentences)

    @property
    def tiles(self) -> list[tuple[str, str, str]]:
        array, received = self.own.array, self.own.received
        size, remark = smallest_change(array.sensitivity, array.unit)
        remark = "; ".join([remark, *least_sensitive(array.sensitivities, array.unit)])
        return [
            ("Warnings or worse", str(len(self.warnings)), _standing(self.warnings)),
            ("Smallest visible change", size if self.share else UNKNOWN, remark),
            ("Data received", _percent(self.share), f"of {counted(len(received), 'sensor')}"),
        ]

    @property
    def poor(self) -> str:
        """The sensors that gave least, with their shares."""
        poor = sorted((share, name) for name, share in self.own.received.items() if share < _POOR)
        if not poor:
            return f"Every sensor gave {_percent(_POOR)} of its readings or more."
        named = ", ".join(f"{name} ({_percent(share)})" for share, name in poor[:_MOST_LISTED])
        more = f", and {len(poor) - _MOST_LISTED} more" * (len(poor) > _MOST_LISTED)
        return f"These gave under {_percent(_POOR)} of their readings: {named}{more}."

    @property
    def sensors(self) -> list[tuple[str, str, str]]:
        """Each one's smallest visible change and share of the data, the least sensitive first."""
        sizes, received = self.own.array.sensitivities, self.own.received
        names = sorted(sizes, key=lambda name: -(sizes[name] or math.inf))[:_MOST_ROWS]
        return [(one, own_change(sizes, one), _percent(received.get(one, 0.0))) for one in names]

    @property
    def awaited(self) -> list[str]:
        enabled = (one.name for one in self.own.array.sensors if one.state != "disabled")
        return [name for name in enabled if name not in self.own.received]

    @property
    def installed(self) -> str:
        new = [f"{name} on {day(time)}" for name, time in self.own.installed.items()]
        return ", ".join(new[:_MOST_LISTED]) + ", …" * (len(new) > _MOST_LISTED)

    @property
    def reaches(self) -> list[tuple[str, ...]]:
        unit, rows = self.own.array.unit, []
        for reach in self.own.reaches:
            limit = reach.limit
            sides = (("below", limit.below), ("above", limit.above))
            levels = [f"{side} {number(at, unit, 4)}" for side, at in sides if at is not None]
            verdict = "exceeded" if reach.exceeded else "kept" if reach.highest else "not recorded"
            verdict = "passed by a reading" if reach.passed and not reach.exceeded else verdict
            rows.append(
                (
                    limit.quantity.capitalize(),
                    ", ".join(limit.sensors[:6]) + ", …" * (len(limit.sensors) > 6),
                    *_extreme(reach.ends[0], unit),
                    *_extreme(reach.ends[1], unit),
                    f"{limit.name}: " * bool(limit.name) + (" or ".join(levels) or "none set"),
                    verdict if levels else "",
                )
            )
        return rows

    @property
    def episodes(self) -> list[Episode]:
        """The gravest, in order of time."""
        return sorted(self.own.episodes[:_MOST_LISTED], key=lambda one: one.fired)


def _extreme(extreme: Extreme | None, unit: str) -> tuple[str, str]:
    if not extreme:
        return UNKNOWN, ""
    return number(extreme.value, unit, 4), f"{extreme.sensor}, {day(extreme.time)}"


def _percent(share: float) -> str:
    """Rounded down, so that 100 % means all."""
    return f"{int(1000 * share + 1e-3) / 10:g}\u00a0%"


def _standing(episodes: Sequence[Episode]) -> str:
    firing = sum(one.ended is None for one in episodes)
    return f"{firing or 'none'} still firing at the end" if episodes else ""


def _headline(parts: Sequence[_Part]) -> str:
    sentences = []
    for state, sentence in (
        ("change found", "A change was found on {}."),
        ("limit exceeded", "A limit was exceeded on {}."),
        ("reading beyond a limit", "A single reading was beyond a limit on {}."),
        ("limit ahead", "A limit is expected to be reached on {}."),
        ("too little data", "There is too little data to judge {}."),
        ("not fully watched", "A change may have been missed on {}."),
        ("monitoring faults", "No change was found on {}, but the monitoring had faults."),
    ):
        if names := [part.own.array.name for part in parts if state in part.states]:
            sentences.append(sentence.format(", ".join(names)))
    return " ".join(sentences) or "No change was found, and no warning fired."
