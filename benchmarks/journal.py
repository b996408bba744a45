"""What a cycle, a commit and a start cost as the journal grows.

python -m benchmarks.journal [READINGS ...]
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np

from spanwatch.daemon.delivery.results import commit_progress
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.daemon.workers import jobs
from spanwatch.estimation import simulate
from spanwatch.monitoring.records.layouts import read_arrays
from tests.sites import PAST, make_site, store

SENSORS = 200


def _milliseconds(job: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - began)
    return 1000 * statistics.median(seconds)


def measure(folder: Path, readings: int) -> None:
    site = make_site(folder, sensors=SENSORS, array='every = "1s"\nbaseline = "3s"')
    array, state_dir = read_arrays(site)["beam"], site.site.state_dir
    generator, scans = np.random.default_rng(0), count(PAST + readings // SENSORS + 1)
    field = simulate(array.positions, 1.0, seed=generator)
    with Journal.open(state_dir, "own") as journal:
        for start in range(0, readings, 100_000):
            store(journal, range(start, min(start + 100_000, readings)), SENSORS)
        times = []

        def scan() -> None:
            times.append(next(scans))
            values = zip(array.sensors, field + generator.normal(0, 0.05, SENSORS), strict=True)
            journal.store(Batch([("beam", times[-1] * 10**6, s, float(v), 0) for s, v in values]))

        def cycle() -> None:
            commit_progress(journal, site, jobs.cycle(state_dir, array, times.pop(0)))
            journal.backlog()

        commit, each = _milliseconds(scan, 31), _milliseconds(cycle, 31)
        size = journal.size()
    start = _milliseconds(lambda: Journal.open(state_dir, "own").close(), 1)
    print(f"{readings:>12,}{size / 1e6:10.1f}{each:10.1f}{commit:11.1f}{start:10.0f}", flush=True)


def main() -> None:
    print(f"{'readings':>12}{'MB':>10}{'cycle ms':>10}{'commit ms':>11}{'start ms':>10}")
    for readings in map(int, sys.argv[1:] or (100_000, 1_000_000, 10_000_000)):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder), readings)


if __name__ == "__main__":
    main()
