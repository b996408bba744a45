"""Random lives of the girder and of the dam: whatever came before, a large change is told truly.

python -m benchmarks.lives [--lives N] [--seed S]
"""

import argparse
import importlib
import os
import sys
from dataclasses import dataclass
from multiprocessing import Pool

import numpy as np

from benchmarks.girders import SHARED, Girder
from benchmarks.trials import alerts
from spanwatch.monitoring.records.array import Floats
from spanwatch.monitoring.records.outcome import Record


@dataclass(frozen=True)
class Life:
    """`added` is the damage in `table`, whose last change is at `sensor` from the row `onset`."""

    days: Floats
    table: Floats
    added: Floats
    noise: Floats
    covariates: dict[str, Floats]
    x: Floats | None
    sensor: int
    onset: int

    def pages(self, scale: Floats | float = 1.0) -> list[Record]:
        table = np.where(self.table == -8888, self.table, self.table * scale)
        columns = {str(i): values for i, values in enumerate(table.T)}
        every, baseline = ("7d", "84d") if self.covariates else ("6h", "7d")
        lines = alerts(
            self.days, columns | self.covariates, every, [*self.covariates], self.x, baseline
        )
        return [
            e for e in lines if e["state"] == "firing" and e["source"] != "sensors" and e["size"]
        ]


def life(seed: int) -> Life:
    """Even seeds are girders. Up to four mishaps come first, half of them at the same sensor."""
    rng = np.random.default_rng([seed, 9])
    onset = int(rng.integers(220, 320))
    if seed % 2:
        sys.path.append(str(SHARED / "scenes"))
        days, columns, _ = importlib.import_module("dam").dam(seed)
        covariates, x = {name: columns.pop(name) for name in ("level", "air")}, None
        table, noise = np.transpose([*columns.values()]), np.array([10, 5, 3, 1, 0.5, 0.2]) * 0.036
    else:
        girder = Girder.build(seed // 2, int(rng.choice([12, 20])), years=1)
        days, table, x, covariates = girder.days, girder.strain.round(2), girder.x, {}
        noise = np.ones(len(x))
    sensor, added, rows = int(rng.integers(len(noise))), np.zeros(table.shape), np.arange(len(days))
    for row in rng.choice(np.arange(100, onset - 19, 20), rng.integers(5), replace=False):
        at = sensor if rng.random() < 0.5 else rng.integers(len(noise))
        size, what = rng.choice([-1, 1]) * rng.uniform(10, 60) * noise[at], rng.integers(5)
        if what < 2:
            added[:, at] += size * (rows >= row) * (rows < row + 10 + len(rows) * what)
        elif what == 2:
            table[row : row + 15, at] = np.nan
        else:
            garbage = rng.normal(0, 3000, (4, len(noise))) if what == 3 else -8888
            table[row : row + 4] = garbage
    added[onset:, sensor] += 30 * rng.choice([-1, 1]) * noise[sensor]
    return Life(days[: onset + 8], table + added, added, noise, covariates, x, sensor, onset)


def faults(seed: int) -> list[str]:
    """The change must be told within four readings, and each page agree with what was added."""
    one, found = life(seed), []
    pages, there = one.pages(), np.isfinite(one.table[one.onset :, one.sensor])
    last = one.days[min(one.onset + np.flatnonzero(there)[3], len(one.days) - 1)]
    late = [e for e in pages if one.days[one.onset] <= e["day"] <= last]
    # A change that undoes an earlier one is told by that one's all-clear.
    undone = abs(one.added[one.onset, one.sensor]) < 8 * one.noise[one.sensor]
    if not (undone or any(e["sensor"] == str(one.sensor) for e in late)):
        found.append("not told")
    for page in pages:
        at, row = int(page["sensors"][0]), np.searchsorted(one.days, page["day"])
        truth = one.added[row, at] * (page["sensor"] is not None)
        if not truth or abs(page["size"] - truth) > 0.2 * abs(truth) + 4 * one.noise[at]:
            found.append(f"day {page['day']}, {truth:.3g} added: {page['message'][:120]}")
    return found


def changed_by_scale(seed: int) -> bool:
    """Whether multiplying one column by 20 changes a page of the history rule about one sensor."""
    one = life(seed)
    scale = np.where(np.arange(len(one.noise)) == seed // 2 % len(one.noise), 20.0, 1.0)
    plain, scaled = (
        [
            (e["day"], e["sensor"], e["size"] > 0)
            for e in one.pages(by)
            if e["sensor"] and e["source"] == "history"
        ]
        for by in (1.0, scale)
    )
    return plain != scaled


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=60)
    parser.add_argument("--seed", type=int, default=10_000)
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.lives)
    with Pool(os.cpu_count()) as pool:
        found = {s: one for s, one in zip(seeds, pool.map(faults, seeds), strict=True) if one}
        print(f"{len(found)} of {len(seeds)} lives have a fault:", *found.items(), sep="\n")
        scaled = pool.map(changed_by_scale, seeds[::3])
        print(f"A column times 20 changes the pages of {sum(scaled)} of {len(scaled)}")


if __name__ == "__main__":
    main()
