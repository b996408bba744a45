"""Fits and zones on surfaces, against references, the papers and simulations.

python -m benchmarks.surfaces [PART ...] [--fields N] [--case NAME ...] [--data FOLDER]
"""

import argparse
import json
import os
import pty
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import zone_rates
from benchmarks.surface_scenes import DAMAGE, SCENES, lattice, scattered
from spanwatch.estimation import assess, fit, simulate
from spanwatch.estimation.arrays import Floats
from spanwatch.estimation.covariance import solvers
from spanwatch.estimation.fitting.result import Fit
from spanwatch.estimation.options import Progress
from spanwatch.estimation.zones.decks.detection import find_on_a_deck
from spanwatch.estimation.zones.detection import find_zones
from spanwatch.estimation.zones.result import Searched

REFERENCES = {
    "s100": ({}, (0.1827, 0.7766, 0.7517, 0.0, -83.57)),
    "elevation": ({"model": "matern", "nu": 1.5}, (2.075, 848.32, 3510, 48.1, -242.10)),
}
"""geoR's θ, mean, σ², τ² and log L."""
LEVELS = (0.05, 0.01, 0.001)
DAMAGED = (
    "scattered step 3",
    "lattice step 3",
    "long-range step 3",
    "scattered step 2",
    "scattered wave 3",
    "scattered disc 3",
    "scattered square 3",
    "nugget step 3",
    "white-noise step 2",
)


def survey(path: Path) -> tuple[Floats, Floats]:
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, :2], table[:, 2]


def reference_figures(data: Path, name: str) -> tuple[float, ...]:
    found = fit(*survey(data / "reference" / f"{name}.csv"), nugget=True, **REFERENCES[name][0])
    return found.theta, found.mean, found.variance, found.nugget, found.log_likelihood


def references(asked: argparse.Namespace) -> None:
    for name, (_, expected) in REFERENCES.items():
        print(name, *(f"{x:.6g}" for x in reference_figures(asked.data, name)), "| geoR", *expected)


def table(asked: argparse.Namespace) -> None:
    for theta, paper in zone_rates.TABLE_1.items():
        rates, levels = zone_rates.table_1(theta, (asked.fields or 1000) // 10, 10)
        scores = zone_rates.distances_from_paper(theta, rates)
        print(f"θ = {theta}: median local level {np.median(levels):.4f}; ours (paper, z) per 1,000")
        for size, *row in zip(zone_rates.STEPS, rates.mean(axis=0), paper, scores, strict=True):
            cells = (f"{1000 * a:5.0f} ({b:3}, {z:+.1f})" for a, b, z in zip(*row, strict=True))
            print(f"{size:5}", *cells)


def _rates(p_values: Floats) -> str:
    return "  ".join(f"{np.mean(p_values <= level):6.1%} at {level}" for level in LEVELS)


def sound(asked: argparse.Namespace) -> None:
    for name in asked.case or SCENES:
        p_values = zone_rates.sound_p_values(SCENES[name], asked.fields or 300)
        print(f"{name:22} {len(p_values)} fields  {_rates(p_values)}")


def tail(asked: argparse.Namespace) -> None:
    for theta in map(float, asked.case or [0.1]):
        p_values, weights = zone_rates.far_tail(theta, asked.fields or 630)
        for level in (1e-2, 1e-3, 1e-4, 1e-5):
            terms = weights * (p_values <= level) / level
            error = terms.std() / len(terms) ** 0.5
            print(f"θ = {theta}, level {level:g}: {terms.mean():.2f} ± {error:.2f} times the level")


def power(asked: argparse.Namespace) -> None:
    for case in asked.case or DAMAGED:
        scene, damage, size = case.split()
        found = zone_rates.detections(
            SCENES[scene], DAMAGE[damage], float(size), asked.fields or 100
        )
        p_values, sizes = np.transpose(list(found))
        print(f"{case:22} {len(sizes)} fields  {_rates(p_values)}  size {np.nanmedian(sizes):.2f}")


def searches(asked: argparse.Namespace) -> None:
    """`power`, with the search for whole decks in place of the one for small surfaces."""

    def as_a_deck(fitted: Fit, level: float, _seed: int, progress: Progress) -> Searched:
        return find_on_a_deck(fitted, level, True, progress)

    with (
        patch.object(solvers, "MOST_DENSE_POINTS", 10),
        patch.object(zone_rates, "find_zones", as_a_deck),
    ):
        power(asked)


def slabs(asked: argparse.Namespace) -> None:
    for path in sorted(asked.data.glob("slabs/potential-*.csv")):
        for zone in assess(*survey(path)).zones:
            print(
                f"{path.stem}: {zone.kind} at x = {zone.peak[0]:.2f}, y = {zone.peak[1]:.2f}, rise "
                f"{zone.size:.0f} towards {zone.direction:.0f}°, p {zone.p_value:.0e}"
            )


def coverage(asked: argparse.Namespace) -> None:
    along_x, along_y = zone_rates.coverage(asked.fields or 400)
    print(f"The 95 % intervals hold θx in {along_x:.1%} and θy in {along_y:.1%}")


def on_a_terminal(at: Floats, values: Floats, *options: str) -> tuple[dict, set[str], float]:
    """`spanwatch assess --json`: its result, the percentages on its bar, and its peak in MiB."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        path, (screen, terminal) = Path(folder) / "survey.csv", pty.openpty()
        np.savetxt(
            path, np.column_stack((at, values)), "%.8g", ",", header="x,y,value", comments=""
        )
        command = [sys.executable, "-m", "spanwatch.cli", "assess", path, "--json", *options]
        environment = os.environ | {"TERM": "xterm"}
        with subprocess.Popen(command, stdout=output, stderr=terminal, env=environment) as process:
            os.close(terminal)
            shown = b""
            with suppress(OSError):  # a terminal ends with an error, not with an empty read
                while more := os.read(screen, 65536):
                    shown += more
            os.close(screen)
            peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1024
        output.seek(0)
        return json.load(output), set(re.findall(r"\d+%", shown.decode(errors="replace"))), peak


def large(asked: argparse.Namespace) -> None:
    """Oumouni and Schoefs's section 4.2, and its larger case with a step of 2σ."""
    cases = {"33": (33, (10, 3), 0), "65": (65, 10, 0), "65-step": (65, 10, 2)}
    for name in asked.case or cases:
        side, theta, size = cases[name]
        at, options = lattice(side, side, 200, 80), ["--anisotropic"] * (side == 33)
        values = simulate(at, theta, mean=1.0) + size * (at[:, 0] + at[:, 1] / 2 > 110)
        started = time.perf_counter()
        result, shown, peak = on_a_terminal(at, values, *options)
        print(
            f"{name}: {time.perf_counter() - started:.0f} s, {peak:.0f} MiB, {len(shown)} readings "
            f"on the bar, zones at {[zone['peak'] for zone in result['zones']]}",
            {key: value for key, value in result.items() if key.startswith("theta")},
        )


def cost(asked: argparse.Namespace) -> None:
    """At the alert level, with three sensors lost at random each time."""
    random = np.random.default_rng(0)
    for n, size in ((100, 0), (100, 4), (200, 0), (200, 4)):
        at, seconds = scattered(random, n), []
        for values in simulate(at, 0.1, fields=asked.fields or 20, seed=random):
            values[random.choice(n, 3)] = np.nan
            fitted = fit(at, values + size * (at[:, 0] < 0.4), nugget="auto")
            started = time.process_time()
            find_zones(fitted, 0.001, 0, lambda what, done: None)
            seconds.append(time.process_time() - started)
        print(f"{n} points, step of {size}σ: {1000 * np.mean(seconds):.0f} ms")


def main() -> None:
    every = (references, table, sound, tail, power, searches, slabs, coverage, large, cost)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--fields", type=int)
    parser.add_argument("--case", nargs="+", help="of sound, power or large; for tail, θ")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    asked = parser.parse_args()
    if unknown := set(asked.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(parts)}")
    for name in asked.parts or parts:
        print(f"== {name}", flush=True)
        parts[name](asked)


if __name__ == "__main__":
    main()
