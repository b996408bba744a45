"""Large surfaces and smooth ones: speed, accuracy, false zones and damage found.

python -m benchmarks.decks speed|growth|accuracy|coverage|sound|power|smooth [FIELDS]

A deck is four times as long as it is wide, with a point every 0.2 m or so. Times are processor time
on one thread.
"""

import os
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from benchmarks.surface_scenes import Random, lattice, scattered
from spanwatch.estimation import assess, fit, simulate
from spanwatch.estimation.arrays import Floats
from spanwatch.estimation.fitting.maximum import CLOSE, climb
from spanwatch.estimation.zones.decks.detection import find_on_a_deck

FIELDS: dict[str, dict[str, Any]] = {
    "exponential": {"theta": 1.0},
    "exponential, noisy": {"theta": 1.0, "nugget": 0.3},
    "exponential, short": {"theta": 0.2, "nugget": 0.1},
    "Matérn 1.5": {"theta": 0.8, "model": "matern", "nugget": 0.02},
    "Matérn 2.5": {"theta": 0.8, "model": "matern", "nu": 2.5},
    "Gaussian": {"theta": 0.8, "model": "gaussian", "nugget": 0.02},
}


def deck(n: int, random: Random, *, regular: bool = False, **field: Any) -> tuple[Floats, Floats]:
    """Scattered points are picked from a grid three times as fine, where simulation is exact."""
    rows, fine = round((n / 4) ** 0.5), 1 if regular else 3
    at = np.indices((fine * (n // rows), fine * rows)).reshape(2, -1).T * 0.2 / fine
    chosen = np.sort(random.choice(len(at), n // rows * rows, replace=False))
    return at[chosen], simulate(at, seed=random, **field)[chosen]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def with_patch(n: int) -> tuple[Floats, Floats]:
    at, values = deck(n, np.random.default_rng(n), theta=1.0, nugget=0.1)
    return at, values + 3 * (np.hypot(*(at - at.max(axis=0) * (0.3, 0.5)).T) < 2)


def speed(_: int) -> None:
    from benchmarks.peers import gpboost_vecchia

    for n in (5_000, 20_000, 100_000):
        data = deck(n, np.random.default_rng(n), theta=1.0, nugget=0.1)
        ours, spent = timed(lambda data=data: fit(*data, nugget=True))
        theirs, peer = timed(lambda data=data: gpboost_vecchia(*data))
        print(
            f"{n}: fit {spent:.1f} s, GPBoost {peer:.1f} s, ratio {peer / spent:.1f}; "
            f"log-likelihoods {ours.log_likelihood:.1f} and {theirs:.1f}",
            flush=True,
        )


def growth(most: int) -> None:
    for n in (2_000, 20_000, 200_000)[: 2 + (most > 1)]:
        data = with_patch(n)
        found, spent = timed(lambda data=data: assess(*data).to_dict())
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        areas = [round(region["area"], 1) for region in found["regions"][1:]]
        print(f"{n}: assess {spent:.0f} s, {peak:.0f} MB; patches of {areas} m²", flush=True)


def accuracy(fields: int) -> None:
    """How far θ lies from the exact solver's, in its standard errors."""
    for name, field in FIELDS.items():
        misses, random = [], np.random.default_rng(0)
        options = {key: field[key] for key in ("model", "nu") if key in field}
        for number in range(fields):
            ours = fit(
                *deck(2_000, random, regular=number % 2 == 1, **field), nugget=True, **options
            )
            likelihood = ours.problem.likelihood
            exact = replace(likelihood.geometry, exact=True)
            exact = replace(likelihood, geometry=exact, refined=False)
            theirs = climb(exact, ours.peak.parameters, CLOSE / 30)
            free = 2 if theirs.parameters[-1] > 0 else 1
            error = np.sqrt(2 * np.linalg.inv(theirs.point.curvature[:free, :free])[0, 0])
            misses.append(abs(ours.peak.parameters[0] - theirs.parameters[0]) / error)
        print(f"{name}: mean {np.mean(misses):.2f}, most {max(misses):.2f}", flush=True)


def coverage(fields: int) -> None:
    held, random, kinds = [], np.random.default_rng(0), list(FIELDS.values())[:4]
    for number in range(fields):
        field = kinds[number % 4]
        data = deck(1_200, random, regular=number % 8 > 3, **field)
        found = fit(*data, nugget=True, model=field.get("model", "exponential"))
        (low, high), mean = found.theta_interval, found.mean_interval
        held.append((low <= field["theta"] <= (high or np.inf), mean[0] <= 0 <= mean[1]))
    print("θ is covered in {:.1%}, and the mean in {:.1%}".format(*np.mean(held, axis=0)))


def zones_of(at: Floats, values: Floats) -> Any:
    return find_on_a_deck(fit(at, values, nugget=True), 0.05, True, lambda *_: None)


def sound(fields: int) -> None:
    for name, field in FIELDS.items():
        random = np.random.default_rng(0)
        decks = (deck(2_000, random, regular=k % 2 == 1, **field) for k in range(fields))
        found = [zones_of(*one) for one in decks]
        zones, odd = (sum(bool(getattr(one, what)) for one in found) for what in ("zones", "odd"))
        print(f"{name}: a zone in {zones}, an odd point in {odd} of {fields}", flush=True)


def power(fields: int) -> None:
    """A round patch 4 m across: sharp, or rising over a metre."""
    for name in ("exponential", "exponential, noisy", "exponential, short", "Matérn 1.5"):
        for size, soft in ((1, 0), (2, 0), (3, 0), (3, 1)):
            random, hits, more = np.random.default_rng(0), 0, 0
            for number in range(fields):
                at, values = deck(3_000, random, regular=number % 2 == 1, **FIELDS[name])
                centre = at.max(axis=0) * (random.uniform(0.2, 0.8), 0.5)
                inside = np.clip((2 - np.hypot(*(at - centre).T)) / (soft or 1e-9) + 0.5, 0, 1)
                zones = zones_of(at, values + size * inside).zones
                hits += any(np.hypot(*(one.peak - centre)) < 3 for one in zones)
                more += len(zones) > 1
            what = f"{name}, {size}σ{', soft' * soft}"
            print(f"{what}: found in {hits} of {fields}; several zones in {more}", flush=True)


SMALL: dict[str, dict[str, Any]] = {
    "exponential": {"theta": 0.2},
    "exponential, noisy": {"theta": 0.2, "nugget": 0.2},
    "Matérn 1.5": {"theta": 0.2, "model": "matern"},
    "Matérn 2.5": {"theta": 0.2, "model": "matern", "nu": 2.5},
    "Gaussian": {"theta": 0.2, "model": "gaussian", "nugget": 0.01},
}


def smooth_rates(field: dict[str, Any], fields: int, seed: int = 0) -> tuple[int, int]:
    """On 100 to 200 points, with default options: how many show a zone, and break `model`."""
    random, zones, broken = np.random.default_rng(seed), 0, 0
    layouts = (lambda: scattered(random, int(random.integers(100, 201))), lambda: lattice(12, 12))
    for number in range(fields):
        at = layouts[number % 2]()
        found = assess(at, simulate(at, seed=random, **field), adaptive=False)
        zones += bool(found.zones)
        broken += found.hypotheses["model"].verdict == "broken"
    return zones, broken


def smooth(fields: int) -> None:
    for name, field in SMALL.items():
        zones, broken = smooth_rates(field, fields)
        print(f"{name}: a zone in {zones}, `model` broken in {broken} of {fields}", flush=True)


if __name__ == "__main__":
    parts = {one.__name__: one for one in (speed, growth, accuracy, coverage, sound, power, smooth)}
    parts[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 100)
