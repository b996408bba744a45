"""Whether the planner's layouts are good, its promises true and its simulation fast.

python -m benchmarks.planning [layouts] [promise] [steps] [surface] [sizing] [speed] [large]
"""

import math
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from spanwatch.estimation import Assessment, assess, fit, simulate
from spanwatch.placement import Accuracy, Plan, ScoredLayout, plan
from spanwatch.placement.scoring.estimates import shortest_resolved

# Length, sensors, θ, largest gap; and sd(log θ̂) where every gap is optimised freely for that θ.
CASES = {
    (100, 30, 1, 10): 0.498,
    (12, 45, 0.11, 0.8): 0.403,
    (100, 60, 1, 5): 0.345,
    (100, 200, 1, 1.5): 0.185,
}
PLANS: dict[str, Callable[[], Plan]] = {
    "30 on 100 m, θ 1": lambda: plan(100, 30, 1),
    "60 on 30 m, θ 1": lambda: plan(30, 60, 1),
    "200 on 100 m, θ 1": lambda: plan(100, 200, 1),
    "60 regular on 100 m, θ 1": lambda: plan(100, 60, 1, method="regular"),
    "80 on 60 m, Matérn, noise 0.2 σ": lambda: plan(60, 80, 1, model="matern", noise=0.2),
    "60 on 20 × 10 m, θ 0.7": lambda: plan(20, 60, 0.7, width=10),
    "80 on 20 × 10 m, θ 2 and 0.7": lambda: plan(20, 80, (2, 0.7), width=10),
}
FRESH_SEED = 2017
SCORES = "error of log θ by Fisher / simulated / share within ±10 %"


def case_plan(length: float, sensors: int, theta: float, gap: float, **options: Any) -> Plan:
    return plan(length, sensors, theta, max_gap=gap, min_gap=0.05 * theta, **options)


def fresh_fields(made: Plan, count: int) -> np.ndarray:
    prior = made.prior
    return simulate(
        made.positions,
        prior.thetas,
        model=prior.model.name,
        nu=prior.model.nu,
        variance=prior.sigma**2,
        nugget=prior.noise**2,
        fields=count,
        seed=FRESH_SEED,
    )


def assessed(made: Plan, values: np.ndarray) -> Assessment:
    """With the options that the site file gets. The nested subsets change no figure used here."""
    return assess(made.positions, values, adaptive=False, **made.assess_options)


def kept_promises(made: Plan, count: int, *, lose: bool = False) -> dict[str, tuple[float, float]]:
    """For each promise: the share of members that the plan states, and that `assess` reaches."""
    stated: Accuracy = made.layout.after_loss if lose else made.accuracy
    fields, random = fresh_fields(made, count), np.random.default_rng(FRESH_SEED)
    for field in fields if lose else ():
        field[random.choice(len(field), math.ceil(len(field) / 10), replace=False)] = np.nan
    fits = [one for field in fields if (one := assessed(made, field).fit)]
    thetas = np.array([one.thetas[stated.axis] for one in fits])
    betas = np.array([one.betas[stated.axis] or math.inf for one in fits])
    ratios = thetas / stated.theta
    ratios[thetas < shortest_resolved(made.prior.geometry(made.layout.positions))] = math.inf
    held = {
        "θ in range": (0.8, (stated.theta_low <= thetas) & (thetas <= stated.theta_high)),
        "within ±Δ": (stated.within, np.abs(ratios - 1) <= made.layout.trial.delta),
        "log error": (
            min(0.683, 1 - stated.unresolved_share),
            (np.abs(np.log(ratios)) <= stated.log_error) & np.isfinite(ratios),
        ),
        "β": (min(0.8, 1 - stated.open_share), (betas <= stated.beta) & np.isfinite(betas)),
        "mean": (0.95, np.abs([one.mean for one in fits]) <= stated.mean_error),
    }
    return {name: (share, float(flags.sum()) / count) for name, (share, flags) in held.items()}


def steps_found(made: Plan, count: int, where: str) -> float:
    """The share of steps of the stated size that `assess` reports: "worst" place, or "anywhere"."""
    steps, found = made.layout.steps, 0
    x = made.positions.reshape(made.layout.n, -1)[:, 0]
    places = np.linspace(steps.edges[0], steps.edges[-1], count + 2)[1:-1]
    gaps = np.searchsorted(steps.edges, places) - 1
    if where == "worst":
        gaps[:] = steps.sizes.argmax()
    for field, gap in zip(fresh_fields(made, count), gaps, strict=True):
        result = assessed(made, field + steps.sizes[gap] * (x > steps.edges[gap]))
        found += bool(result.changepoints or result.zones)
    return found / count


def scores(layout: ScoredLayout) -> str:
    return (
        f"{layout.fisher_sd:.3f} / {layout.accuracy.log_error:.3f} / {layout.accuracy.within:.3f}"
    )


def layouts() -> None:
    print(f"L, N, θ, gap: {SCORES}, of regular, best segments and optimal")
    for case, free in CASES.items():
        made = case_plan(*case)
        figures = map(scores, made.comparison)
        print(f"  {case}: {', '.join(figures)}; {made.layout.fisher_sd / free - 1:+.1%} on {free}")


def promise(count: int = 500) -> None:
    print(f"Stated / reached by assess on {count:,} fresh fields (±{(0.16 / count) ** 0.5:.3f})")
    runs = [*((name, False) for name in PLANS), ("60 on 30 m, θ 1", True)]
    for name, lose in runs:
        shares = kept_promises(PLANS[name](), count, lose=lose)
        figures = ", ".join(f"{key} {a:.3f} / {b:.3f}" for key, (a, b) in shares.items())
        print(f"  {name}{', 10 % lost' * lose}: {figures}", flush=True)


def steps(count: int = 200) -> None:
    print(f"Steps of the stated size found, of {count}; 0.80 stated (±{(0.16 / count) ** 0.5:.2f})")
    for name, make in PLANS.items():
        made = make()
        anywhere, worst = (steps_found(made, count, where) for where in ("anywhere", "worst"))
        sizes = made.layout.steps
        print(
            f"  {name}: all along {anywhere:.2f} (typically {sizes.typical:.2f} σ), "
            f"worst place {worst:.2f} ({sizes.anywhere:.2f} σ)",
            flush=True,
        )


def surface() -> None:
    print(f"Surfaces: {SCORES}, of a grid and optimal")
    for length, width, sensors, theta in (
        (20, 10, 40, 0.5),
        (20, 10, 40, 1),
        (30, 12, 60, (2, 0.5)),
    ):
        grid, best = plan(length, sensors, theta, width=width).comparison
        print(f"  {sensors} on {length} × {width} m, θ {theta}: {scores(grid)}, {scores(best)}")


def target_met(made: Plan, count: int) -> float:
    """The share of fresh fields on which `assess` finds β ≤ ε."""
    assert made.goal is not None and made.goal.epsilon is not None
    fits = (assessed(made, field).fit for field in fresh_fields(made, count))
    allowed, length = made.goal.epsilon.length, made.limits.member.length
    return sum(bool(f and f.beta and f.beta <= allowed(f.theta, length)) for f in fits) / count


def sizing(count: int = 1_000) -> None:
    print(f"Fewest sensors on 100 m, θ 1, and the share of {count:,} fresh fields that meet ε")
    for epsilon in (1.0, "100%"):
        for method in ("regular", "optimal"):
            made = plan(100, None, 1, epsilon=epsilon, method=method)
            print(f"  ε {epsilon}, {method}: {made.layout.n}, {target_met(made, count):.3f}")


def speed(count: int = 10_000) -> None:
    print(f"{count:,} fields on 200 sensors: drawn and scored with β, against `fit` without β")
    for nugget in ("auto", "off"):
        made = plan(100, 200, 1, method="regular", nugget=nugget, fields=count)
        start = time.process_time()
        _ = made.accuracy
        batched, fields = time.process_time() - start, fresh_fields(made, count)
        start = time.process_time()
        for field in fields:
            fit(made.positions, field, nugget=nugget)
        singly = time.process_time() - start
        print(
            f"  nugget {nugget}: {batched:.2f} s and {singly:.1f} s, {singly / batched:.0f} times"
        )
    print(f"  peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    for sensors in (30, 60, 200):
        start = time.process_time()
        plan(100, sensors, 1).to_dict()
        print(f"  a whole plan of {sensors} sensors: {time.process_time() - start:.1f} s")


def large(rounds: int = 3) -> None:
    """By turns, since a shared machine's speed wanders."""
    print("A whole plan of 1,000 sensors on 60 × 20 m: processor time with θ 1.5, and with 2:1")
    times = np.zeros((rounds, 2))
    for pair in times:
        for which, theta in enumerate((1.5, (2, 1))):
            start = time.process_time()
            plan(60, 1_000, theta, width=20).to_dict()
            pair[which] = time.process_time() - start
        print(f"  {pair[0]:.1f} s and {pair[1]:.1f} s", flush=True)
    one, two = times.mean(axis=0)
    print(f"  on average {one:.1f} s and {two:.1f} s, {two / one:.2f} times")


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (speed, large, layouts, surface, promise, steps, sizing)
    }
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
