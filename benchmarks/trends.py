"""Rates, forecasts and dates against the truth, beside the straight line of a regression.

python -m benchmarks.trends rates|forecasts|dates|failure|field|quiet|speed [--seed S] [--runs N]

They take the path of `spanwatch trend` from the readings on; `quiet` takes that of `replay`.
"""

import argparse
import importlib
import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.girders import scene
from benchmarks.seasons import DAY, replayed
from benchmarks.trials import START, trial
from spanwatch.config.watch import WatchSettings
from spanwatch.daemon.status.trends import array_trends
from spanwatch.estimation import SensorTrend, simulate
from spanwatch.estimation.threads import one_thread
from spanwatch.monitoring.records.array import Floats, WatchedArray
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.rules.outlook import Life, trends_of
from spanwatch.monitoring.running.gathering import Gathered

YEAR = 365.25
LAWS: dict[str, Callable[[Floats, float], Floats]] = {
    "straight": lambda years, u: years,
    "logarithmic": lambda years, u: np.log1p(years / (0.05 + u)),
    "power": lambda years, u: years ** (0.25 + 0.35 * u),
    "hyperbolic": lambda years, u: years / (years + 0.5 + 2.5 * u),
    "exponential": lambda years, u: -np.expm1(-years / (1.5 + 3.5 * u)),
}


def site_of(
    days: Floats, columns: Mapping[str, Floats], x: Floats | None = None, **settings: Any
) -> tuple[WatchedArray, list[tuple[float, str, float]]]:
    """The columns "air" and "level" are covariates."""
    covariates = [name for name in columns if name in ("air", "level")]
    names = tuple(name for name in columns if name not in covariates)
    settings = {"every": f"{round(24 * (days[1] - days[0]))}h", "covariates": covariates} | settings
    places = np.arange(len(names), dtype=float) if x is None else x
    array = WatchedArray(
        "a", names, places, WatchSettings.model_validate(settings), placed=x is not None
    )
    times = (START + (days * DAY).round()).tolist()
    readings = [
        (when, name, value)
        for name, values in columns.items()
        for when, value in zip(times, values.tolist(), strict=False)
        if value == value
    ]
    return array, readings


def life_of(
    days: Floats, columns: Mapping[str, Floats], **options: Any
) -> tuple[WatchedArray, Life]:
    array, readings = site_of(days, columns, **options)
    life = Gathered([array], readings).life(array)
    assert life
    return array, life


def trends(days: Floats, columns: Mapping[str, Floats], **settings: Any) -> list[SensorTrend]:
    array, life = life_of(days, columns, **settings)
    return [*trends_of(array, life, array.enabled, YEAR * DAY).values()]


def named(table: Floats) -> dict[str, Floats]:
    return {f"g{i:02}": one for i, one in enumerate(table.T)}


def spells(random: np.random.Generator, count: int, rows: float) -> Floats:
    kept = np.exp(-1 / rows)
    return signal.lfilter([(1 - kept**2) ** 0.5], [1, -kept], random.standard_normal(count + 200))[
        200:
    ]


def regression_rate(days: Floats, columns: Mapping[str, Floats], name: str) -> tuple[float, float]:
    """The HST regression's rate and the half-width of its interval. It takes a reading a day."""
    rows = slice(None, None, max(round(1 / (days[1] - days[0])), 1))
    design = trial("years").regressors(days[rows], {k: v[rows] for k, v in columns.items()})
    values = columns[name][rows]
    design, values = design[values == values], values[values == values]
    fit, squares, *_ = np.linalg.lstsq(design, values)
    return fit[1], 1.96 * (squares[0] / len(values) * np.linalg.inv(design.T @ design)[1, 1]) ** 0.5


def scored(days: Floats, columns: Mapping[str, Floats], path: Floats, size: Any) -> Floats:
    """`path` is the irreversible truth. A row of `RATES` for each sensor."""
    truth, rows = (path[-1] - path[-2]) / (days[-1] - days[-2]) * YEAR, []
    sizes = np.broadcast_to(size, truth.shape)
    for name, one, rate, moved, unit in zip(
        columns, trends(days, columns), truth, path[-1], sizes, strict=False
    ):
        assert one.rate is not None and one.rate_interval and one.irreversible_interval
        (low, high), (theirs, width) = one.rate_interval, regression_rate(days, columns, name)
        held = one.irreversible_interval[0] <= moved <= one.irreversible_interval[1]
        errors = abs(one.rate - rate) / unit, (high - low) / 2 / unit, abs(theirs - rate) / unit
        rows.append(
            [low <= rate <= high, abs(theirs - rate) <= width, held, one.accelerating, *errors]
        )
    return np.array(rows)


def rates(seed: int) -> dict[str, Floats]:
    """The dam's errors are in per cent of each instrument's size."""
    trial("years")
    found = {}
    for years in (4, 10):
        days, columns, truth = importlib.import_module("dam").dam(seed, years)
        path, sizes = np.outer(days / YEAR, [*truth.values()]), np.array([10, 5, 3, 1, 0.5, 0.2])
        found[f"dam, {years} years"] = scored(days, columns, path, sizes / 100)
    for young in (False, True):
        _, days, strain, air, _, _, path = scene()._girder(seed, 12, 4, 6, young)
        for years, more in itertools.product((2, 4), ({}, {"air": air})):
            rows = np.searchsorted(days, 365 * years)
            columns = {name: one[:rows] for name, one in (named(strain) | more).items()}
            case = f"{'young' if young else 'old'} girder, {years} years" + ", air" * bool(more)
            found[case] = scored(days[:rows], columns, path[:rows], 1.0)
    return found


def forecasts(record: str, row: int) -> Floats:
    """A year from that row, given the covariates: the squared errors and the shares in the band."""
    years = trial("years")
    days, columns = years.real_dam(0) if record == "dam" else years.read("gnss/readings.csv")
    end = np.searchsorted(days, days[row] + 365)
    shown = {k: v[: end if k in ("air", "level") else row] for k, v in columns.items()}
    design, rows = years.regressors(days, columns), []
    for name, one in zip(columns, trends(days[:end], shown), strict=False):
        assert one.forecast
        # The forecast is at the cycles, which end up to a week after the readings.
        times, truth = START + days[row:end] * DAY, columns[name][row:end]
        at = np.minimum(np.searchsorted(one.forecast.times, times), len(one.forecast.times) - 1)
        value, low, high = (
            part[at] for part in (one.forecast.value, one.forecast.low, one.forecast.high)
        )
        # After an earthquake, an engineer would start the regression anew.
        since = np.where(np.arange(len(days)) < 900 * (record == "gnss"), np.nan, columns[name])
        left, sigma = years.residuals(design, since, row)
        scores = (truth - value) ** 2, left[row:end] ** 2, (low <= truth) & (truth <= high)
        rows.append(np.array([*scores, abs(left[row:end]) <= 2 * sigma])[:, truth == truth].T)
    return np.vstack(rows)


def dates(law: str, seed: int) -> list[float]:
    """One daily series of two to six years, which reaches a limit half a year to three years on."""
    random, days = np.random.default_rng([seed, 5]), np.arange(40 * 365.0)
    rows, creep = round(random.uniform(2, 6) * 365), LAWS[law](days / YEAR, random.random())
    creep *= random.uniform(15, 100) / creep[rows]
    expected = creep + random.uniform(0, 8) * np.sin(2 * np.pi * (days / YEAR + random.random()))
    values = expected + 0.8 * spells(random, len(days), random.uniform(1, 20))
    values += random.normal(0, 0.5, len(days))
    level = max(
        expected[: rows + round(random.uniform(0.5, 3) * 365)].max(), values[:rows].max() + 0.5
    )
    [one] = trends(days[:rows], {"s": values[:rows]}, limits=[{"on": "value", "above": level}])

    def first(path: Floats) -> float:
        return START + DAY * (days[(path >= level).argmax()] if path.max() >= level else np.inf)

    [found], truth = one.reaches, first(values)
    earliest, middle, latest = (
        (found.earliest, found.time, found.latest) if found else (np.inf, None, None)
    )
    design = trial("years").regressors(days, {})
    straight = first(design @ np.linalg.lstsq(design[:rows], values[:rows])[0])
    errors = [abs(min(one, 1e12) - min(truth, 1e12)) / DAY for one in (middle or np.inf, straight)]
    held = [earliest <= one <= (latest or np.inf) for one in (truth, first(expected))]
    return [*held, latest is None, bool(one.failure), *errors]


def failure(seed: int) -> list[float]:
    """A girder's gauge fails on day 400, and is seen on day 340. Then others only creep."""
    gauges = (12, 20, 40)[seed % 3]
    _, days, strain, *_ = scene().girder(seed, gauges, 2, 6)
    at = np.random.default_rng([seed, 1]).integers(0.7 * gauges, gauges - 1)

    def with_(added: Floats, until: float) -> list[SensorTrend]:
        table = strain + np.outer(added, np.arange(gauges) == at)
        return trends(days[days < until], named(table))

    found = with_(100 * np.log(400 / np.maximum(400 - days, 0.25)), 340)
    stated, width = found[at].failure, np.nan
    held = bool(stated and stated.earliest <= START + 400 * DAY <= (stated.latest or 0))
    width = ((stated.latest or 0) - stated.earliest) / DAY if stated else np.nan
    creeps = 0.5 * days, 0.5 * np.maximum(days - 170, 0), 100 * np.log1p(days / 100)
    false = [
        any(one.failure for one in with_(creep, until)) for creep in creeps for until in (340, 730)
    ]
    return [
        held,
        bool(stated),
        any(one.failure for one in found if one is not found[at]),
        np.mean(false),
        width,
    ]


def field(seed: int) -> Floats:
    """Each node's stated chance of passing a limit in two years, and whether it does."""
    random, days, surface = np.random.default_rng([seed, 6]), np.arange(0, 4 * 365, 7.0), seed % 2
    count = int(random.choice([12, 20, 40]))
    x = (
        random.uniform(0, 1, (count, 2)) * [40, 12]
        if surface
        else np.sort(random.uniform(0, 60, count))
    )
    shared, noise = (
        spells(random, len(days), 2) + 3 * np.sin(2 * np.pi * days / YEAR),
        random.uniform(0.2, 3),
    )
    rest = np.outer(shared, random.normal(0.3, 0.03, count))
    rest += noise * np.transpose([spells(random, len(days), 2) for _ in x])
    # The nodes follow from the positions alone.
    nodes = importlib.import_module("spanwatch.estimation.trends.field")._nodes(
        x.reshape(count, -1)
    )[0]
    places, back = np.unique(np.vstack([x.reshape(count, -1), nodes]), axis=0, return_inverse=True)
    truth = 3 + simulate(places.squeeze(), random.uniform(3, 20), seed=random)[back.ravel()]
    limit = {"on": "rate", "per": "1y", "above": 4.0}
    array, life = life_of(
        days, named(rest + np.outer(days / YEAR, truth[:count])), x=x, limits=[limit]
    )
    found = array_trends(array, life, 2 * YEAR * DAY).field
    assert found and found.chances[0] is not None
    return np.column_stack(
        [found.chances[0], truth[count:] > 4, np.full(len(nodes), 1 / len(nodes))]
    )


def quiet(seed: int) -> int:
    """The forecasts in ten years of a sound old girder, with limits a fifth beyond its swings."""
    _, days, strain, *_ = scene().girder(seed, 12, 10, 6)
    low, high = strain.min() - np.ptp(strain) / 5, strain.max() + np.ptp(strain) / 5
    limit = {"on": "value", "above": high, "below": low, "ahead": "2y"}
    array, readings = site_of(days, named(strain.round(2)), limits=[limit])
    events = (event for one in replayed(array, sorted(readings), State()) for event in one.events)
    return sum(event["kind"] == "forecast" for event in events)


def speed() -> None:
    """The whole command. In the second file each sensor has outages of its own."""
    x, days, strain, air, *_ = scene().girder(1, 200, 10, 6)
    for gaps in (False, True):
        with tempfile.TemporaryDirectory() as name:
            folder, random = Path(name), np.random.default_rng(1)
            for column in strain.T if gaps else ():
                column[abs(days - random.uniform(0, 3650)) < 30] = np.nan
            scene().write(folder, x, days, strain, air, air, 6)
            with (folder / "site.toml").open("a") as site:
                site.write('[[arrays.limits]]\non = "change"\nabove = 500\nbelow = -500\n')
            start, command = time.perf_counter(), [sys.executable, "-m", "spanwatch.cli", "trend"]
            command += ["site.toml", "readings.csv", "--report", "trend.html"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            seconds = time.perf_counter() - start
            print(f"{strain.size:,} readings{', with gaps' * gaps}: {seconds:.0f} s")


def _one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with one_thread():
        return function(*arguments)


def run(function: Callable[..., Any], cases: Sequence[Sequence[Any]]) -> list[Any]:
    with Pool() as pool:
        return pool.starmap(_one_thread, [(function, *case) for case in cases], 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "what", choices=["rates", "forecasts", "dates", "failure", "field", "quiet", "speed"]
    )
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=40)
    given = parser.parse_args()
    seeds = [(seed,) for seed in range(given.seed, given.seed + given.runs)]
    np.set_printoptions(precision=3, suppress=True)
    if given.what == "rates":
        print("Held: rate, the regression's, movement; speeding up. Median error, ±, theirs. ± ≤ 3")
        found = run(rates, seeds)
        for case in found[0]:
            table = np.vstack([one[case] for one in found])
            print(
                case,
                table[:, :4].mean(axis=0),
                np.median(table[:, 4:], axis=0),
                np.mean(table[:, 5] <= 3).round(2),
            )
    elif given.what == "forecasts":
        print("Error: ours, the regression's. In the band: ours, theirs")
        for record, rows in (("dam", range(208, 790, 52)), ("gnss", range(1300, 2300, 180))):
            means = np.vstack(run(forecasts, [(record, row) for row in rows])).mean(axis=0)
            print(record, f"{len(rows)} starts", np.sqrt(means[:2]), means[2:])
    elif given.what == "dates":
        print("Held: by a reading, by the expected; no latest; a failure. Days off: ours, a line")
        for law in LAWS:
            table = np.array(run(dates, [(law, *seed) for seed in seeds]))
            print(law, table[:, :4].mean(axis=0), np.median(table[:, 4:], axis=0).round())
    elif given.what == "failure":
        table = np.array(run(failure, seeds))
        print("Held; stated; at another gauge; for other creep:", table[:, :4].mean(axis=0))
        print("Median width in days:", np.nanmedian(table[:, 4]))
    elif given.what == "field":
        chances, passed, weights = np.vstack(run(field, seeds)).T
        for low, high in itertools.pairwise((0, 0.02, 0.07, 0.13, 0.3, 0.7, 1.001)):
            own = weights * (low <= chances) * (chances < high)
            stated, true = np.average([chances, passed], axis=1, weights=own)
            print(f"given {stated:.1%}: {true:.1%} pass")
    else:
        print(run(quiet, seeds)) if given.what == "quiet" else speed()


if __name__ == "__main__":
    main()
