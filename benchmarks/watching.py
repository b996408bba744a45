"""Whether a plan's share in view and its sensitivity are what the daemon will get.

python -m benchmarks.watching [geometry] [example] [sensitivity] [--members N] [--seed N]
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from benchmarks.girders import Girder, scene
from benchmarks.history import delay, healthy
from spanwatch.placement import Plan, plan

STRAIN = {"sigma": 40.0, "noise": 1.0}
"""The girder's: its gauges' zeros differ by 40 µm/m, and the median gauge has a noise of 1."""
SKEW_DECK = [[(0, 0), (74, 0), (80, 10), (6, 10)], [(36, 3), (42, 3), (42, 7), (36, 7)]]
PLANS: dict[str, Callable[[], Plan]] = {
    "8 regular on 80 m": lambda: plan(80, 8, 2, method="regular", **STRAIN),
    "12 on 80 m": lambda: plan(80, 12, 2, **STRAIN),
    "20 on 80 m": lambda: plan(80, 20, 2, **STRAIN),
    "40 regular on 80 m": lambda: plan(80, 40, 2, method="regular", **STRAIN),
    "36 on 70 m, reach 1.3": lambda: plan(70, 36, 0.6, reach=1.3, **STRAIN),
    "100 on 80 m": lambda: plan(80, 100, 2, **STRAIN),
    "30 on 80 × 10 m": lambda: plan(80, 30, 2, width=10, **STRAIN),
    "48 on a skew deck, reach 3": lambda: plan(None, 48, 2, outline=SKEW_DECK, reach=3, **STRAIN),
}
_DENSE, _TRIES, _READINGS = 1600, 12, 12


def exact_share(made: Plan) -> float:
    """By shapely's union of discs. A line is a strip too thin for their curvature to matter."""
    member, points = made.limits.member, made.positions.reshape(made.layout.n, -1)
    whole = shapely.box(0, 0, member.length, member.width or 1e-6)
    if member.outline:
        whole = shapely.transform(member.outline.polygon, lambda xy: xy + made.origin)
    centres = shapely.points(np.pad(points, ((0, 0), (0, 2 - points.shape[1]))))
    seen = shapely.union_all(shapely.buffer(centres, made.watch.reach, quad_segs=128))
    return seen.intersection(whole).area / whole.area


def girder_on(made: Plan, seed: int) -> Girder:
    """A year of the girder, with the gauges of a dense one that are nearest to the plan's x."""
    spans = np.array([0.3, 0.4, 0.3]) * made.limits.member.length
    x, days, strain, air, _, supports = scene().girder(seed, _DENSE, 1, 6, seed % 2 == 1, spans)
    along = made.positions.reshape(made.layout.n, -1)[:, 0]
    nearest = linear_sum_assignment((along[:, None] - x) ** 2)[1]
    return Girder(along, days, strain[:, nearest], air, supports)


def smallest_found(made: Plan, seed: int) -> list[float]:
    """For cracks at random gauges and times from day 50 on: the least size that names the gauge."""
    girder, random = girder_on(made, seed), np.random.default_rng([seed, 26])
    array = replace(girder.array(), positions=made.positions)
    onsets = random.integers(200, len(girder.days) - _READINGS, _TRIES)
    states, sizes = healthy(array, girder.readings(girder.strain, slice(None)), {*onsets})[1], []
    for row in onsets:
        gauge, sign = random.integers(made.layout.n), random.choice([-1, 1])
        low, high, name = 1.0, 32.0, array.sensors[gauge]
        while high / low > 1.06:
            size, strain = math.sqrt(low * high), girder.strain.copy()
            strain[row:, gauge] += sign * size
            readings = girder.readings(strain, slice(row, row + _READINGS))
            found = delay(array, states[row], readings, lambda e, s=name: s in e["sensors"])
            low, high = (low, size) if found else (size, high)
        sizes.append(math.sqrt(low * high))
    return sizes


def geometry(_: range) -> None:
    print("Share in view: stated, and by the union of discs")
    for name, make in PLANS.items():
        made = make()
        print(f"  {name}: {made.watch.covered:.4f}, {exact_share(made):.4f}", flush=True)


def example(seeds: range) -> None:
    print("36 on 70 m, θ 0.6, reach 1.3: in view, and error of log θ by Fisher / simulated")
    for seed in seeds:
        made = plan(70, 36, 0.6, reach=1.3, cover=0.95, seed=seed)
        errors = f"{made.layout.fisher_sd:.3f} / {made.accuracy.log_error:.3f}"
        print(f"  seed {seed}: {exact_share(made):.4f}, {errors}", flush=True)


def sensitivity(seeds: range) -> None:
    print(f"µm/m found 9 times in 10, of {_TRIES * len(seeds)} cracks: stated, and in replays")
    for name, make in PLANS.items():
        made = make()
        sizes = np.concatenate([smallest_found(made, seed) for seed in seeds])
        stated, true = made.watch.sensitivity or math.nan, np.quantile(sizes, 0.9)
        print(
            f"  {name}: {stated:.1f} and {true:.1f}, {true / stated:.2f} times; "
            f"{np.mean(sizes <= stated):.0%} found at the stated size",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (geometry, example, sensitivity)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--members", type=int, default=6)
    parser.add_argument("--seed", type=int, default=26_000)
    given = parser.parse_args()
    for chosen in given.parts:
        parts[chosen](range(given.seed, given.seed + given.members))
