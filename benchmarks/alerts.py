"""How quiet the alerts are on a sound member, and how soon they find damage. Default settings.

python -m benchmarks.alerts quiet [CASE ...] [--years N]
python -m benchmarks.alerts detect [CASE ...] [--runs N]
python -m benchmarks.alerts faults [CASE ...] [--runs N]
"""

import argparse
import itertools
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from operator import itemgetter

import numpy as np
from scipy import stats

from benchmarks.seasons import DAY, START, Scene, first_warnings, replayed, warnings
from spanwatch.monitoring.records.array import Floats
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.sensors.snapshot import Reading

HEALTHY = {
    "healthy": (Scene(), 12),
    "sparse": (Scene(sensors=20), 6),
    "rough": (Scene(dropouts=0.1, heavy_tails=True), 6),
    "hourly": (Scene(hours=1), 1),
    "surface": (Scene(surface=True), 4),
}
ONSET = 10  # days, for a faulty sensor and for damage to a young array

Change = Callable[[Floats, Floats, float], tuple[Floats, Floats]]
"""From coordinates, a centre and the days since onset to the change, and the places it shows at."""


def step(at: Floats, centre: Floats, days: float) -> tuple[Floats, Floats]:
    return 1.0 * (at[:, 0] > centre[0]), centre[None]


def local(at: Floats, centre: Floats, days: float) -> tuple[Floats, Floats]:
    nearest = np.abs(at - centre).sum(axis=1).argmin()
    return 1.0 * (np.arange(len(at)) == nearest), at[[nearest]]


def growth(at: Floats, centre: Floats, days: float) -> tuple[Floats, Floats]:
    change, places = step(at, centre, days)
    return change * days / 30, places


def patch(at: Floats, centre: Floats, days: float) -> tuple[Floats, Floats]:
    inside = np.linalg.norm(at - centre, axis=1) <= 0.9
    return 1.0 * inside, at[inside]


def lean(at: Floats, centre: Floats, days: float) -> tuple[Floats, Floats]:
    return (at[:, 0] - at[:, 0].min()) / np.ptp(at[:, 0]), at


def edge(at: Floats, centre: Floats, days: float) -> tuple[Floats, Floats]:
    return step(at, centre, days)[0], at[abs(at[:, 0] - centre[0]) <= 0.25]


@dataclass(frozen=True)
class Trial:
    scene: Scene
    change: Change
    sizes: tuple[float, ...]
    days: int
    runs: int
    young: bool = False


DAMAGE = {
    "step": Trial(Scene(), step, (0.5, 0.75, 1.0), 3, 60),
    "step-young": Trial(Scene(), step, (0.5, 0.75, 1.0), 3, 30, young=True),
    "local": Trial(Scene(), local, (0.5, 0.75, 1.0), 3, 30),
    "growth": Trial(Scene(), growth, (1.0,), 45, 12),
    "step-sparse": Trial(Scene(sensors=20), step, (0.75, 1.0, 1.5), 3, 30),
    "step-rough": Trial(Scene(dropouts=0.1, heavy_tails=True), step, (0.5, 0.75, 1.0), 3, 30),
    "surface-local": Trial(Scene(surface=True), local, (0.5, 0.75, 1.0), 3, 24),
    "surface-patch": Trial(Scene(surface=True), patch, (0.5, 0.75, 1.0), 3, 24),
    "surface-edge": Trial(Scene(surface=True), edge, (0.5, 0.75, 1.0), 3, 24),
    "surface-lean": Trial(Scene(surface=True), lean, (1.0, 2.0, 3.0), 3, 24),
}
_TRIES = 12  # on each member


FAULTS: dict[str, Callable[[float, float, float], float]] = {
    "dead": lambda value, last, days: np.nan,
    "frozen": lambda value, last, days: last,
    "at-the-rail": lambda value, last, days: 32.767,
    "drifting": lambda value, last, days: value + 0.2 * days,
}
"""From a sensor's true value, its last good one and the days since onset to what it sends."""


def false_warnings(scene: Scene, seed: int, days: float = 365.25) -> Counter[str]:
    """By kind, on one new member with its own baseline."""
    outcomes = replayed(scene.array(), scene.readings(seed, days))
    return Counter(event["kind"] for outcome in outcomes for event in warnings(outcome))


@cache
def _lived(scene: Scene, seed: int, days: int) -> tuple[list[Reading], list[State]]:
    """A healthy member's readings, and its state at the start of each day from the second on."""
    readings, array = list(scene.readings(seed, days + 45)), scene.array()
    outcomes = itertools.islice(replayed(array, readings), days * 24 // scene.hours)
    return readings, [outcome.state for outcome in outcomes][
        24 // scene.hours - 1 :: 24 // scene.hours
    ]


def detection_delays(trial: Trial, seed: int) -> list[tuple[float | None, int]]:
    """For each size, the days until a warning within two sensors of it, and the notifications.

    The damage comes at a random place, on a day from 50 to 200, or on day 10 of a young array. The
    days before it are replayed once, and the replay goes on from that state for each size.
    """
    scene, array = trial.scene, trial.scene.array()
    at, rng = array.coordinates, np.random.default_rng([seed, 1])
    centre = at.min(axis=0) + np.ptp(at, axis=0) * rng.uniform(0.1, 0.9, at.shape[1])
    spacing = np.linalg.norm(at[1] - at[0])
    day = ONSET if trial.young else int(rng.integers(50, 200))
    readings, states = (
        _lived(scene, seed, ONSET) if trial.young else _lived(scene, seed // _TRIES, 200)
    )
    onset, before = START + day * DAY, states[day - 1]
    after = [reading for reading in readings if 0 <= reading[0] - onset < trial.days * DAY]

    def since_onset(time: float) -> float:
        return (time - onset) / DAY + scene.hours / 24

    def damaged(size: float) -> Iterator[Reading]:
        for time, window in itertools.groupby(after, itemgetter(0)):
            change = size * trial.change(at, centre, since_onset(time))[0]
            yield from ((time, s, value + change[array.index[s]]) for _, s, value in window)

    def follow(size: float) -> tuple[float | None, int]:
        delay, pages, places = None, 0, trial.change(at, centre, 0)[1]
        for outcome in replayed(array, damaged(size), before):
            days = since_onset(outcome.time)
            pages += sum(note.title.startswith("[warning]") for note in outcome.notifications)
            found = [
                event["position"] for event in warnings(outcome) if event["position"] is not None
            ]
            near = (np.linalg.norm(places - one, axis=1).min() <= 2 * spacing for one in found)
            if delay is None and any(near):
                delay = days
            if delay is not None and days >= delay + 1:
                break
        return delay, pages

    return [follow(size) for size in trial.sizes]


def fault_warnings(name: str, seed: int) -> list[tuple[str, bool, float]]:
    """Each warning in the week after a random sensor fails: kind, whether it names it, and days."""
    scene, rng = Scene(), np.random.default_rng([seed, 2])
    array, faulty, last = scene.array(), int(rng.integers(scene.sensors)), 0.0

    def fail(day: float, values: Floats) -> Floats:
        nonlocal last
        if day < ONSET:
            last = values[faulty]
        else:
            values[faulty] = FAULTS[name](values[faulty], last, day - ONSET + 0.25)
        return values

    readings = scene.readings(seed, ONSET + 7, fail)
    return [
        (event["kind"], event["sensor"] == array.sensors[faulty], days + 0.25)
        for outcome in replayed(array, readings)
        for days in [(outcome.time - START) / DAY - ONSET]
        for event in first_warnings(outcome)
    ]


def _faults(name: str, runs: int | None, seed: int) -> None:
    runs = runs or 20
    found = [one for run in range(runs) for one in fault_warnings(name, seed + run)]
    named = Counter(kind for kind, right, _ in found if right)
    delay = np.median([days for _, right, days in found if right])
    others = len(found) - named.total()
    print(f"{name}, {runs} runs: {dict(named)}, median delay {delay} d, {others} other warnings")


def _quiet(name: str, years: int | None, seed: int) -> None:
    scene, usual = HEALTHY[name]
    years = years or usual
    kinds: Counter[str] = Counter()
    for year in range(years):
        kinds += false_warnings(scene, seed + year)
        print(f"  {name}, year {year + 1}: {kinds.total()} so far", file=sys.stderr, flush=True)
    count = kinds.total()
    limit = stats.chi2.ppf(0.95, 2 * count + 2) / 2 / years
    print(
        f"{name}: {count} warnings in {years} years = {count / years:.2f} a year "
        f"(95 % upper limit {limit:.2f}) {dict(kinds)}",
        flush=True,
    )


def _detect(name: str, runs: int | None, seed: int) -> None:
    trial = DAMAGE[name]
    runs = runs or trial.runs
    results = [detection_delays(trial, seed + run) for run in range(runs)]
    for size, column in zip(trial.sizes, zip(*results, strict=True), strict=True):
        found = [(delay, pages) for delay, pages in column if delay is not None]
        line = f"{name} {size}σ: found in {len(found)} of {runs} within {trial.days} days"
        if found:
            delays, pages = zip(*found, strict=True)
            line += f", median delay {np.median(delays):.2f} d, {np.mean(pages):.2f} notifications"
        print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["quiet", "detect", "faults"])
    parser.add_argument("cases", nargs="*", help=", ".join([*HEALTHY, *DAMAGE, *FAULTS]))
    parser.add_argument("--years", "--runs", dest="count", type=int)
    parser.add_argument("--seed", type=int, default=10_000)
    arguments = parser.parse_args()
    cases, measure = {
        "quiet": (HEALTHY, _quiet),
        "detect": (DAMAGE, _detect),
        "faults": (FAULTS, _faults),
    }[arguments.what]
    for name in arguments.cases or cases:
        measure(name, arguments.count, arguments.seed)


if __name__ == "__main__":
    main()
