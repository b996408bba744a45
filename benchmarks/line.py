"""Error rates of estimation on a line, on exact simulations.

python -m benchmarks.line [--fields 1000] [coverage noise stops changepoints trend verdicts tails]
"""

import argparse
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spanwatch.estimation import Assessment, assess, fit, simulate
from spanwatch.estimation.arrays import Floats
from spanwatch.estimation.changepoints.ratio_test import SHARES, Mean
from spanwatch.estimation.changepoints.selection import best_trial
from spanwatch.estimation.groups import fit_jointly
from spanwatch.estimation.precision.adaptive import adapt, parse_target

SEED = 2026
Row = Sequence[object]


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    x: Floats
    theta: float
    nugget: float = 0.0

    def fields(self, count: int, purpose: int) -> Floats:
        random = np.random.default_rng([SEED, purpose, len(self.x)])
        return simulate(self.x, self.theta, nugget=self.nugget, fields=count, seed=random)


CLERC = Case("Clerc: n 200, L 100, θ 10", np.linspace(0, 100, 200), 10)
OUMOUNI = Case("Oumouni: n 257, L 300, θ 15", np.linspace(0, 300, 257), 15)
SHORT = Case("n 80, L 16, θ 0.4", np.linspace(0, 16, 80), 0.4)
IRREGULAR = Case(
    "n 100 at random, L 50, θ 2, τ² 0.2",
    np.sort(np.random.default_rng(SEED).uniform(0, 50, 100)),
    2,
    0.2,
)
NOISY = Case("n 100, L 50, θ 2, τ² 0.2", np.linspace(0, 50, 100), 2, 0.2)
REGULAR = (
    *(
        Case(f"n {n}, θ {theta:g}", np.arange(float(n)), theta)
        for n, theta in (
            (12, 2),
            (16, 5),
            (18, 2),
            (25, 1.5),
            (40, 2.5),
            (75, 1.5),
            (120, 12),
            (150, 3),
            (300, 0.8),
        )
    ),
    Case("n 200, θ 0.5", np.arange(200.0), 0.5),
    Case("10 × 8, θ 1.5", np.mgrid[:10.0, :8.0].reshape(2, -1).T, 1.5),
)
"""θ is in spacings."""


def _inside(value: float, interval: tuple[float, float | None]) -> bool:
    return interval[0] <= value <= (math.inf if interval[1] is None else interval[1])


def coverage(case: Case, nugget: Any, count: int) -> Floats:
    """How often the 95 % intervals hold θ, θ by equation 20, the mean and the variance."""
    hits = []
    for values in case.fields(count, 1):
        found = fit(case.x, values, nugget=nugget)
        hits.append(
            (
                _inside(case.theta, found.theta_interval),
                abs(found.theta - case.theta) <= (found.beta_paper or math.inf),
                _inside(0, found.mean_interval),
                _inside(1, found.variance_interval),
            )
        )
    return np.mean(hits, axis=0)


def theta_coverage(case: Case, count: int) -> float:
    fits = (fit(case.x, values, nugget="auto") for values in case.fields(count, 1))
    return float(np.mean([_inside(case.theta, found.theta_interval) for found in fits]))


def slope_coverage(case: Case, count: int) -> float:
    fits = (fit(case.x, z, trend="linear", nugget="auto") for z in case.fields(count, 2))
    return float(np.mean([_inside(0, found.slopes[0].interval) for found in fits]))


def joint_coverage(count: int) -> float:
    """One θ across six profiles of 21 points, each with its own mean and variance."""
    case, hits = Case("", np.linspace(0, 6, 21), 0.5), []
    for fields in case.fields(6 * count, 15).reshape(count, 6, -1):
        fits = [fit(case.x, k + 2**k * values, nugget="auto") for k, values in enumerate(fields)]
        hits.append(_inside(case.theta, fit_jointly(fits).theta_interval))
    return float(np.mean(hits))


def stops(case: Case, epsilon: float | str, rule: str, count: int) -> Floats:
    """How often the rule stops, and how often it stops with θ more than ε off."""
    outcomes = []
    for values in case.fields(count, 3):
        found = fit(case.x, values, nugget="auto")
        stop = adapt(found, parse_target(epsilon), rule, None, lambda what, done: None)
        outcomes.append(
            (stop.met, bool(stop.theta and abs(stop.theta - case.theta) > stop.epsilon))
        )
    return np.mean(outcomes, axis=0)


def _assessments(case: Case, fields: Floats, **options: Any) -> Iterator[Assessment]:
    return (assess(case.x, values, adaptive=False, **options) for values in fields)


def false_changepoints(case: Case, count: int, **options: Any) -> float:
    found = _assessments(case, case.fields(count, 4), **options)
    return float(np.mean([bool(one.changepoints) for one in found]))


def steps_placed(size: float, count: int, **options: Any) -> float:
    """A step in the middle of Clerc's case, found within two points."""
    fields, near = CLERC.fields(count, 5) + size * (CLERC.x > 50), 2.01 * CLERC.x[1]
    return float(
        np.mean(
            [
                any(c.kind == "step" and abs(c.position - 50) <= near for c in one.changepoints)
                for one in _assessments(CLERC, fields, **options)
            ]
        )
    )


def bends_found(count: int, **options: Any) -> float:
    """Clerc's bilinear mean: flat to the middle, then rising by 30σ/L."""
    found = _assessments(CLERC, CLERC.fields(count, 6) + 0.3 * (CLERC.x - 50).clip(0), **options)
    return float(np.mean([any(c.kind == "slope" for c in one.changepoints) for one in found]))


def sound(n: int) -> Case:
    """A practical range of a third of the member at n = 20, and a tenth beyond."""
    return Case(f"n {n}", np.linspace(0, 1, n), 1 / 9 if n == 20 else 1 / 30)


def false_verdicts(n: int, count: int) -> dict[str, float]:
    found = list(_assessments(sound(n), sound(n).fields(count, 7)))
    rates = {
        name: float(np.mean([one.hypotheses[name].verdict == "broken" for one in found]))
        for name in found[0].hypotheses
    }
    return rates | {"changepoints": float(np.mean([bool(one.changepoints) for one in found]))}


Fault = Callable[[Case, int], Floats]
FAULTS: dict[str, tuple[str, Fault]] = {
    "a drift of 6σ": ("stationarity", lambda c, k: c.fields(k, 8) + 6 * c.x),
    "σ tripling along the member": ("stationarity", lambda c, k: c.fields(k, 9) * 3**c.x),
    "a log-normal field": ("gaussianity", lambda c, k: np.exp(c.fields(k, 10))),
    "one point 5σ out": (
        "gaussianity",
        lambda c, k: c.fields(k, 11) + 5 * (np.arange(len(c.x)) == len(c.x) // 3),
    ),
    "θ equal to the length": ("ergodicity", lambda c, k: Case("", c.x, 1).fields(k, 12)),
    "no correlation at the spacing": ("resolution", lambda c, k: Case("", c.x, 1e-5).fields(k, 13)),
}


def power(fault: str, n: int, count: int) -> float:
    verdict, fields = FAULTS[fault]
    found = _assessments(sound(n), fields(sound(n), count))
    return float(np.mean([one.hypotheses[verdict].verdict == "broken" for one in found]))


def tail_counts(case: Case, levels: Sequence[float], count: int) -> dict[str, list[int]]:
    """How many sound fields give a step, and an odd point, with a p-value under each level."""
    p_values: dict[Any, list[float]] = {"step": [], "spike": []}
    for values in case.fields(count, 14):
        found = fit(case.x, values, nugget=True, estimator="reml")
        mean = Mean((), found.restricted, found.restricted_peak)
        for kind, seen in p_values.items():
            trial = best_trial(mean, kind, max(levels) / SHARES[kind])
            seen.append(trial.p_value * SHARES[kind] if trial else 1.0)
    return {
        kind: [sum(p <= level for p in seen) for level in levels] for kind, seen in p_values.items()
    }


def _coverage_table(count: int) -> Iterator[Row]:
    yield "Case", "Nugget", "θ", "θ, equation 20", "Mean", "Variance"
    for case in (CLERC, OUMOUNI, SHORT, IRREGULAR, NOISY):
        for nugget in ("on" if case.nugget else "off", "auto"):
            yield case.name, nugget, *coverage(case, nugget, count)
    yield "Six profiles of 21 points, jointly", "auto", joint_coverage(count), "", "", ""
    yield "Clerc, the slope of a linear trend", "auto", "", "", slope_coverage(CLERC, count), ""


def _noise_table(count: int) -> Iterator[Row]:
    nuggets = (0.0, 0.2, 0.5)
    yield "Layout", *(f"τ² {nugget:g}" for nugget in nuggets)
    for case in REGULAR:
        yield case.name, *(theta_coverage(replace(case, nugget=g), count) for g in nuggets)


def _stops_table(count: int) -> Iterator[Row]:
    yield "Case", "ε", "Rule", "Stops", "Stops with θ more than ε off"
    for case, epsilons in ((OUMOUNI, (3, 10, 30)), (SHORT, (0.25, 0.5, "100%"))):
        for epsilon in epsilons:
            yield case.name, str(epsilon), "interval", *stops(case, epsilon, "interval", count)
    yield OUMOUNI.name, 3, "paper", *stops(OUMOUNI, 3, "paper", count)


def _changepoints_table(count: int) -> Iterator[Row]:
    yield "Nugget", "False", "1.5σ step placed", "2σ step placed", "30σ/L bend found"
    for nugget in ("off", "auto"):
        steps = [steps_placed(size, count, nugget=nugget) for size in (1.5, 2)]
        false = false_changepoints(CLERC, count, nugget=nugget)
        yield nugget, false, *steps, bends_found(count, nugget=nugget)
    wandering = Case("", CLERC.x, 100)
    yield "auto, but θ = L", false_changepoints(wandering, count), "", "", ""


def _trend_table(count: int) -> Iterator[Row]:
    yield "Case", "False changepoints under a linear trend"
    for case in (CLERC, NOISY, sound(60), sound(20)):
        yield case.name, false_changepoints(case, count, trend="linear")


def _verdicts_table(count: int) -> Iterator[Row]:
    sizes = (20, 60, 200)
    yield "Finding", "Field", *(f"n = {n}" for n in sizes)
    rates = [false_verdicts(n, count) for n in sizes]
    for name in rates[0]:
        yield name, "sound", *(rate[name] for rate in rates)
    for fault, (verdict, _) in FAULTS.items():
        yield verdict, fault, *(power(fault, n, count) for n in sizes)


def _tails_table(count: int) -> Iterator[Row]:
    levels, count = (1e-2, 1e-3, 1e-4), 50 * count
    yield f"Of {count:,} sound fields", *(f"p ≤ {level:g}" for level in levels)
    yield "expected", *(f"{level * count:g}" for level in levels)
    case = Case("", np.linspace(0, 30, 60), 2, 0.1)
    for kind, counts in tail_counts(case, levels, count).items():
        yield kind, *counts


TABLES = {
    "coverage": _coverage_table,
    "noise": _noise_table,
    "stops": _stops_table,
    "changepoints": _changepoints_table,
    "trend": _trend_table,
    "verdicts": _verdicts_table,
    "tails": _tails_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--fields", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.tables:
        for index, row in enumerate(TABLES[name](arguments.fields)):
            cells = [f"{100 * c:.1f} %" if isinstance(c, float) else str(c) for c in row]
            print(f"| {' | '.join(cells)} |", flush=True)
            if not index:
                print("|---" * len(cells) + "|")
        print()


if __name__ == "__main__":
    main()
