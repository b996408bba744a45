"""Find the stretches of a file whose times are absurd beside the rest.

A long gap alone is an outage. The times beyond it are absurd only if the rows reach them against
the file's own order, if they start where a clock that was never set starts, or if they are yet to
come.
"""

import time as clock
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import accumulate, groupby, pairwise

Entry = tuple[int, float, str, float]
"""A reading's line, time, sensor and value. A missing value is NaN."""
Span = tuple[float, float]

DAY = 86_400.0
YEAR = 365.25 * DAY
LEAP = 300 * DAY
"""The shortest gap that is looked into. A mistyped year leaves a longer one."""

_UNSET = [
    datetime(year, 1, 1, tzinfo=UTC).timestamp()
    for year in (1, 1601, 1900, 1904, 1970, 1980, 1990, 2000, 2001, 2010)
]


@dataclass(slots=True)
class Run:
    """Readings of one sensor whose times move one way without a leap. `start` and `end` count the
    file's entries."""

    start: int
    end: int
    line: int
    last_line: int
    first: float
    last: float
    count: int = 1
    absurd: bool = False

    @property
    def span(self) -> Span:
        return min(self.first, self.last), max(self.first, self.last)


@dataclass(frozen=True)
class Course:
    """Each sensor's runs, oldest row first, and its usual step. `eras` lie between the gaps."""

    runs: dict[str, list[Run]]
    steps: dict[str, float]
    eras: list[Span]


def find_course(entries: Iterable[Entry]) -> Course:
    runs, steps = _runs(entries)
    every = Counter[float]()
    for own in steps.values():
        every.update(own)
    ahead = sum(count for step, count in every.items() if 0 < step <= LEAP)
    back = sum(count for step, count in every.items() if -LEAP <= step < 0)
    if back > ahead:
        runs = {sensor: own[::-1] for sensor, own in runs.items()}
    # Between inspections that are years apart, a gap of years is nothing.
    gap = min(max(LEAP, 20 * _usual(every)), 15 * YEAR)
    eras = merged((run.span for own in runs.values() for run in own), gap)
    starts = [start for start, _ in eras]
    # Of two rows, neither is "the rest".
    wrong = misdated(eras) if any(_count(own) > 2 for own in runs.values()) else set()

    def era_of(run: Run) -> int:
        return bisect_right(starts, run.first) - 1

    for own in runs.values():
        for run in own:
            run.absurd = eras[era_of(run)] in wrong
        if max(ahead, back) > 4 * min(ahead, back):
            sound = groupby([run for run in own if not run.absurd], era_of)
            _mark_disorder([(era, list(visit)) for era, visit in sound])
    return Course(runs, {sensor: _usual(own) for sensor, own in steps.items()}, eras)


def merged(spans: Iterable[Span], gap: float) -> list[Span]:
    eras: list[Span] = []
    for start, end in sorted(spans):
        if eras and start - eras[-1][1] <= gap:
            eras[-1] = eras[-1][0], max(end, eras[-1][1])
        else:
            eras.append((start, end))
    return eras


def misdated(eras: Sequence[Span]) -> set[Span]:
    """The eras that their dates alone give away, whatever the order of the rows."""
    soon = clock.time() + YEAR
    past = [era for era in eras if era[0] < soon]
    unset = {
        (start, end)
        for (start, end), (later, _) in pairwise(past)
        # A day early for a zone, and a week late for GPS, which starts on 6 January.
        if any(-2 * DAY <= start - zero <= 7 * DAY for zero in _UNSET)
        and past[-1][0] - end > max(10 * YEAR, 3 * (end - start))
        and later - end > end - start
    }
    return unset | (set(eras).difference(past) if len(past) > len(unset) else set())


def _runs(entries: Iterable[Entry]) -> tuple[dict[str, list[Run]], dict[str, Counter[float]]]:
    runs: dict[str, list[Run]] = defaultdict(list)
    steps: dict[str, Counter[float]] = defaultdict(Counter)
    for at, (line, time, sensor, _) in enumerate(entries):
        if own := runs[sensor]:
            run = own[-1]
            step = time - run.last
            steps[sensor][round(step, 0 if abs(step) > 10 else 3)] += 1
            if abs(step) <= LEAP and step * (run.last - run.first) >= 0:
                run.end, run.last_line, run.last = at, line, time
                run.count += 1
                continue
        own.append(Run(at, at, line, line, time, time))
    return runs, steps


def _usual(steps: Counter[float]) -> float:
    """The median size of the steps, or 0 if time never moves."""
    sizes = sorted((abs(step), count) for step, count in steps.items() if step)
    below = list(accumulate(count for _, count in sizes))
    return next((s for (s, _), n in zip(sizes, below, strict=True) if 2 * n >= below[-1]), 0.0)


def _mark_disorder(visits: list[tuple[int, list[Run]]]) -> None:
    """Where a sensor falls back to an earlier era, blame that visit or the one before it."""
    kept: list[tuple[int, list[Run]]] = []
    for era, visit in visits:
        if kept and era == kept[-1][0]:
            kept[-1][1].extend(visit)
            continue
        if kept and era < kept[-1][0]:
            before, now = _count(kept[-1][1]), _count(visit)
            resumed = _count(kept[-2][1]) if kept[1:] and kept[-2][0] == era else 0
            if before == 1:
                leapt_ahead = resumed + now > 1
            else:
                leapt_ahead = resumed > 0 and now > 1 and before < resumed + now
            for run in kept.pop()[1] if leapt_ahead else visit:
                run.absurd = True
            if visit[0].absurd:
                continue
            if resumed:
                kept[-1][1].extend(visit)
                continue
        kept.append((era, visit))


def _count(runs: list[Run]) -> int:
    return sum(run.count for run in runs)
