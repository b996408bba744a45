"""What the alerts find on a simulated girder and on real records, and how often they are false.

python -m benchmarks.history girder [--sensors 40 12 6] [--members N]
python -m benchmarks.history climates [--sensors 40] [--members N]
python -m benchmarks.history stated [--sensors 40 12 6] [--members N]
python -m benchmarks.history covariates [--members N]
python -m benchmarks.history records [--tries N]

Everything runs through `Replay`, with default settings. A healthy history is replayed once, and
each try goes on from the state that it had at the try's onset.
"""

import argparse
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import partial
from multiprocessing import Pool
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.girders import CLIMATES, SHARED, Girder
from benchmarks.seasons import DAY, replayed, warnings
from spanwatch.cli.lines import event_line
from spanwatch.config import load_site
from spanwatch.formats import read_readings
from spanwatch.monitoring.records.array import WatchedArray
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.outcome import Record
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.sensors.snapshot import Reading

Tally = dict[str, list[Any]]

SIZES = {
    40: {"crack": (5, 10), "step": (5, 10), "settlement": (10, 20)},
    12: {"crack": (5, 10), "step": (10, 20), "settlement": (10, 20)},
    6: {"crack": (10, 20), "step": (20, 50), "settlement": (20, 50)},
}
_TRIES = 6  # of each size on each member
_THREE_DAYS, _MONTH = 12, 120  # cycles


def structural(events: Iterable[Record]) -> list[Record]:
    return [e for e in events if e["source"] in ("snapshot", "difference", "history")]


def healthy(
    array: WatchedArray, readings: Iterable[Reading], rows: Collection[int]
) -> tuple[list[Record], dict[int, State], list[float]]:
    """The structural warnings, the state before each of these cycles, and every cycle's time."""
    found, states, times = [], {}, []
    for row, outcome in enumerate(replayed(array, readings), 1):
        found += structural(warnings(outcome))
        times.append(outcome.time)
        if row in rows:
            states[row] = outcome.state
    return found, states, times


def delay(
    array: WatchedArray,
    state: State,
    readings: Iterable[Reading],
    right: Callable[[Record], bool] = lambda _: True,
) -> int | None:
    """The cycles until the first structural warning that is `right`."""
    for cycle, outcome in enumerate(replayed(array, readings, state), 1):
        if any(map(right, structural(warnings(outcome)))):
            return cycle
    return None


def girder_member(sensors: int, seed: int) -> Tally:
    girder, rng = Girder.build(seed, sensors), np.random.default_rng([seed, 3])
    array, rows, spacing = girder.array(), len(girder.days), girder.supports[-1] / sensors
    # A third of the onsets lie between day 50 and day 100, where the past is shortest.
    onsets = [
        *rng.integers(200, 400, _TRIES // 3),
        *rng.integers(400, rows - _THREE_DAYS, _TRIES - _TRIES // 3),
    ]
    slow = rng.integers(1200, rows - _MONTH, 2)
    early = {"day 8": 28, "day 15": 56, "day 30": 116}
    found, states, _ = healthy(
        array, girder.readings(girder.strain, slice(None)), {*onsets, *slow, *early.values()}
    )
    tally: Tally = defaultdict(list, false=found)

    def attempt(kind: str, size: float, row: int, cycles: int = _THREE_DAYS) -> int | None:
        at = rng.uniform(0.1, 0.9) * girder.supports[-1]

        def right(event: Record) -> bool:
            place = event["position"]
            return kind == "settlement" or (place is not None and abs(place - at) <= 2 * spacing)

        strain = girder.strain + girder.damage(kind, size * rng.choice([-1, 1]), row, at)
        return delay(array, states[row], girder.readings(strain, slice(row, row + cycles)), right)

    for row in onsets:
        for kind, sizes in SIZES[sensors].items():
            for size in sizes:
                tally[f"{kind} of {size}"].append(attempt(kind, size, row))
        for kind, key in (("crack", "local"), ("step", "step")):
            stated = (states[row].sensitivity or {})[key] or np.nan
            tally[f"{kind} of the stated sensitivity"].append(attempt(kind, stated, row))
            tally[f"stated {key}"].append(stated)
    for row in slow:
        tally["growth of 20"].append(attempt("growth", 20, row, _MONTH))
    for name, row in early.items():
        tally[f"crack of 100 on {name}"].append(attempt("crack", 100, row))
    return tally


def stated_member(sensors: int, seed: int) -> Tally:
    """Cracks of each gauge's own stated size, in a year. One gauge is new on day 150."""
    girder, rng = Girder.build(seed, sensors, years=1), np.random.default_rng([seed, 5])
    array, strain, new = girder.array(), girder.strain.copy(), int(rng.integers(sensors))
    strain[:600, new] = np.nan
    tries = [("any gauge", row, rng.integers(sensors)) for row in rng.integers(200, 1440, 16)]
    tries += [("a gauge of 5 to 30 days", row, new) for row in rng.integers(620, 720, 12)]
    found, states, _ = healthy(array, girder.readings(strain, slice(None)), {t[1] for t in tries})
    tally: Tally = defaultdict(list, false=found)
    for key, row, at in tries:
        name = array.sensors[at]
        if size := (states[row].sensitivity or {}).get("sensors", {}).get(name):
            crack = girder.damage("crack", size * rng.choice([-1, 1]), row, girder.x[at])
            readings = girder.readings(strain + crack, slice(row, row + _THREE_DAYS))
            tally[key].append(
                delay(array, states[row], readings, lambda e, s=name: s in e["sensors"])
            )
    return tally


def climate_member(sensors: int, climate: str, seed: int) -> Tally:
    girder = Girder.build(seed, sensors, climate=climate)
    return {"false": healthy(girder.array(), girder.readings(girder.strain, slice(None)), ())[0]}


def covariate_member(covariates: list[str], seed: int) -> Tally:
    """A year of 12 gauges. The thermometer is out from day 200 to day 260, and at random in 5 %."""
    girder, rng = Girder.build(seed, 12, years=1), np.random.default_rng([seed, 4])
    array, air = girder.array(covariates=covariates), girder.air.copy()
    air[800:1040], air[rng.random(len(air)) < 0.05] = np.nan, np.nan
    onsets = [*rng.integers(200, 780, 4), *rng.integers(1100, 1440, 2)]
    found, states, _ = healthy(array, girder.readings(girder.strain, slice(None), air), onsets)
    tally: Tally = defaultdict(list, false=found)
    for row in onsets:
        for size in (50, 100, 200, 400):
            readings = girder.readings(girder.strain + size, slice(row, row + _THREE_DAYS), air)
            tally[f"shift of all by {size}"].append(delay(array, states[row], readings))
    return tally


def record(tries: int, name: str) -> Tally:
    """A swing is the median sensor's range from 5 to 95 %."""
    folder, rng = SHARED / "data/records" / name, np.random.default_rng(10_000)
    (array,) = read_arrays(load_site(folder / "site.toml")).values()
    readings = sorted(read_readings(folder / "readings.csv"))
    every, by_sensor = array.settings.every.total_seconds(), defaultdict(list)
    for _, sensor, value in readings:
        by_sensor[sensor].append(value)
    swing = np.median([np.ptp(np.quantile(values, [0.05, 0.95])) for values in by_sensor.values()])
    cycles = int((readings[-1][0] - readings[0][0]) / every)
    onsets = rng.integers(cycles // 20, cycles - 12, tries if name in ("dam", "roof") else 0)
    found, states, times = healthy(array, readings, set(onsets))
    tally: Tally = defaultdict(list, false=found, years=[(times[-1] - times[0]) / DAY / 365.25])
    x = array.coordinates[:, 0]
    for row in onsets:
        window = [one for one in readings if 0 < one[0] - times[row - 1] <= 10 * every]
        late = {sensor for time, sensor, _ in window if time > times[row - 1] + 9 * every}
        if len(late) < len(x):
            continue  # A change cannot be put on a sensor that is not there.
        shapes = {
            "one sensor": np.arange(len(x)) == rng.integers(len(x)),
            "step": x > rng.uniform(x.min(), x.max()),
        }
        for kind, shape in shapes.items():
            change = swing * rng.choice([-1, 1]) * shape
            changed = [(t, s, value + change[array.index[s]]) for t, s, value in window]
            tally[f"{kind} by {swing:.3g} {array.settings.unit}"].append(
                delay(array, states[row], changed)
            )
    return tally


def report(title: str, tallies: list[Tally], years: float) -> None:
    merged: Tally = defaultdict(list)
    for key, values in (item for tally in tallies for item in tally.items()):
        merged[key] += values
    false, years = merged.pop("false"), years or sum(merged.pop("years"))
    first = [event for event in false if "repeat" not in event]
    limit = stats.chi2.ppf(0.95, 2 * len(first) + 2) / 2 / years
    print(
        f"{title}: {len(first)} structural warnings in {years:.3g} years, "
        f"{len(first) / years:.2f} a year (95 % limit {limit:.2f}), "
        f"and {len(false) - len(first)} told again "
        f"{dict(Counter(event['source'] for event in first))}"
    )
    for event in false:
        print(f"    {event_line(event).partition('. Seen')[0]}")
    for key, values in merged.items():
        if key.startswith("stated"):
            print(f"  {key}: median {np.median(values):.2g}")
        elif found := [value for value in values if value]:
            share = f"{len(found) / len(values):.0%} of {len(values)}"
            print(f"  {key}: {share}, after {np.median(found):g} cycles", flush=True)
        else:
            print(f"  {key}: none of {len(values)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["girder", "stated", "climates", "covariates", "records"])
    parser.add_argument("--sensors", type=int, nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--members", type=int, default=16)
    parser.add_argument("--tries", type=int, default=100)
    parser.add_argument("--seed", type=int, default=10_000)
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.members)
    with Pool(os.cpu_count()) as pool:
        each = partial(pool.map, chunksize=1)
        if given.what == "records":
            names = ("dam", "roof", "glacier", "lake")
            for name, tally in zip(names, each(partial(record, given.tries), names), strict=True):
                report(name, [tally], 0)
        elif given.what == "covariates":
            for covariates in ([], ["air"]):
                tallies = each(partial(covariate_member, covariates), seeds)
                report(f"covariates {covariates}", tallies, len(seeds))
        for sensors in given.sensors:
            if given.what == "girder":
                report(
                    f"{sensors} sensors",
                    each(partial(girder_member, sensors), seeds),
                    2 * len(seeds),
                )
            if given.what == "stated":
                report(
                    f"{sensors} sensors", each(partial(stated_member, sensors), seeds), len(seeds)
                )
            for climate in CLIMATES if given.what == "climates" else ():
                tallies = each(partial(climate_member, sensors, climate), seeds)
                report(f"{sensors} sensors, {climate}", tallies, 2 * len(seeds))


if __name__ == "__main__":
    main()
