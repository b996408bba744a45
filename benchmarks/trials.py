"""Records of many years beside the dam engineers' regression, and a girder's mishaps.

python -m benchmarks.trials years [--seeds 1 2]
python -m benchmarks.trials mishaps [NAME ...] [--seeds 1 2] [--gauges 12 20 40]
python -m benchmarks.trials first-year

The trials lie beside the checkout. They run through `Replay` with default settings, and one whose
first rows are those of an earlier one goes on from the state that it had there.
"""

import argparse
import importlib
import itertools
import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from multiprocessing import Pool
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks.girders import SHARED
from benchmarks.seasons import DAY, replayed
from spanwatch.config.watch import WatchSettings
from spanwatch.monitoring.alerts.acceptance import accept_sensors
from spanwatch.monitoring.records.array import Floats, WatchedArray
from spanwatch.monitoring.records.outcome import Record
from spanwatch.monitoring.records.state import State

START = 1_704_067_200
_EARLIER: dict[object, tuple[Floats, dict[int, State], list[Record]]] = {}


def trial(name: str) -> ModuleType:
    if not (SHARED / "trials").exists():
        sys.exit(f"{SHARED} is not there, so this cannot be measured: see docs/validation.md")
    sys.path.append(str(SHARED / "trials"))
    module: Any = importlib.import_module(name)
    module.alerts = alerts
    return module


def alerts(
    days: Floats,
    columns: Mapping[str, Floats],
    every: str,
    covariates: Sequence[str] = (),
    x: Floats | None = None,
    baseline: str = "7d",
    replaced: tuple[float, str] | None = None,
) -> list[Record]:
    """The alert lines above `info`, each with its `day`. A sensor may be `replaced` on a day."""
    names = tuple(name for name in columns if name not in covariates)
    settings = {"every": every, "baseline": baseline, "covariates": covariates}
    places = 10.0 * np.arange(len(names)) if x is None else x.round(2)
    array = WatchedArray("a", names, places, WatchSettings.model_validate(settings))
    table = np.column_stack([days, *(values[: len(days)] for values in columns.values())])
    key = (*columns, table[0].tobytes())
    old, states, lines = _EARLIER.get(key, (table[:0], {0: State()}, []))
    both = min(len(old), len(table))
    same = np.isclose(old[:both], table[:both], 0, 0, equal_nan=True).all(axis=1)
    first = max(row for row in states if row <= np.append(same, False).argmin())
    state, states = states[first], {row: one for row, one in states.items() if row <= first}
    lines = [line for line in lines if line["time"] <= (state.time or 0)]
    stop = len(days) if replaced is None else int(np.searchsorted(days, replaced[0]))
    for rows in (slice(first, stop), slice(stop, None)):
        readings = [
            (START + round(DAY * day), name, value)
            for day, *values in table[rows].tolist()
            for name, value in zip(columns, values, strict=True)
            if value == value
        ]
        for outcome in replayed(array, readings, state):
            state, day = outcome.state, (outcome.time - START) / DAY
            told = (event for event in outcome.events if event["severity"] != "info")
            lines += [event | {"day": day, "time": outcome.time} for event in told]
            if (row := int(np.searchsorted(days, day, "right"))) % 16 == 0:
                states[row] = state
        if replaced and rows.stop:
            state = accept_sensors(array, state, state.time or 0.0, "", [replaced[1]]).state
    _EARLIER.setdefault(key, (table, states, lines))
    return lines


def replaced_gauge(life: Any) -> dict[str, bool]:
    """A gauge is replaced by one with another zero, and a crack of 30 opens under it 15 days on."""
    mishaps = trial("mishaps")
    life.y[:, life.at] += 500 * life.after() + 30 * life.after(15)
    columns, days = dict(zip(life.names, life.y.T.round(2), strict=True)), life.day[~life.after(90)]
    lines = alerts(days, columns, "6h", x=life.x, replaced=(life.when, life.name))
    stands = mishaps.pages(mishaps.standing(lines), naming=life.name)
    return {"told": life.told(lines, 30, 15), "stands": bool(stands)}


def mishaps(seed: int, gauges: int, names: Sequence[str]) -> dict[str, list[str]]:
    module = trial("mishaps")
    module.MISHAPS["replaced_gauge"] = replaced_gauge
    _EARLIER.clear()
    return module.failures(seed, gauges, names)


def years(record: str, seed: int) -> dict[str, tuple[int, int]]:
    module = trial("years")
    _EARLIER.clear()
    return module.compare(*module.RECORDS[record](seed), 12, seed)


def first_year(names: Sequence[str], covariates: Sequence[str]) -> int:
    """The pages in the real dam's first year, from these sensors alone."""
    days, columns = trial("years").real_dam(0)
    columns = {name: columns[name] for name in (*names, *covariates)}
    lines = alerts(days[:53], columns, "7d", covariates, baseline="28d")
    return sum(line["state"] == "firing" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["years", "mishaps", "first-year"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103, 104, 105])
    parser.add_argument("--gauges", type=int, nargs="+", default=[12, 20, 40])
    given = parser.parse_args()
    with Pool(os.cpu_count()) as pool:
        if given.what == "first-year":
            threes = list(itertools.combinations([f"Disp{i:02}" for i in range(1, 9)], 3))
            for covariates in ((), ("level", "air")):
                pages = pool.starmap(first_year, [(three, covariates) for three in threes])
                print(f"covariates {covariates}: {np.count_nonzero(pages)} of {len(pages)} page")
        elif given.what == "years":
            print("Of 12 tries, found by (spanwatch, the regression):")
            cases = list(itertools.product(given.names or trial("years").RECORDS, given.seeds))
            for case, job in [(case, pool.apply_async(years, case)) for case in cases]:
                print(*case, job.get(), flush=True)
        else:
            right: Counter[str] = Counter()
            cases = list(itertools.product(given.seeds, given.gauges))
            for case, job in [(c, pool.apply_async(mishaps, (*c, given.names))) for c in cases]:
                right.update({name: not failed for name, failed in job.get().items()})
                print(*case, {name: one for name, one in job.get().items() if one}, flush=True)
            print(f"Right, of {len(cases)}: {dict(right)}")


if __name__ == "__main__":
    main()
