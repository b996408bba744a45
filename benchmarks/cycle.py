"""What a cycle of 200 sensors costs on a girder as the years pass: time, state and bytes written.

python -m benchmarks.cycle
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.girders import Girder
from benchmarks.seasons import DAY, START, replayed
from spanwatch.daemon.delivery.results import commit_outcome, commit_progress
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.daemon.workers import jobs
from spanwatch.monitoring.records.outcome import Outcome
from spanwatch.monitoring.records.storage import dump_state
from tests.sites import make_site

_AGES = (200, 1460)  # cycles of six hours
_TIMED = 96


def measure(girder: Girder, before: Outcome, first: int, folder: Path) -> None:
    site, array = make_site(folder), girder.array()
    seconds, written = [], []
    with Journal.open(site.site.state_dir, "own") as journal:
        journal.register([array.name, *array.sensors])
        commit_outcome(journal, site, before, [], 0)
        for row in range(first, first + _TIMED):
            readings = girder.readings(girder.strain, slice(row, row + 1))
            journal.store(Batch([(array.name, round(t * 1e6), s, v, 0) for t, s, v in readings]))
            began, out = time.perf_counter(), psutil.Process().io_counters().write_chars
            when = START + round(girder.days[row] * DAY)
            commit_progress(journal, site, progress := jobs.cycle(site.site.state_dir, array, when))
            seconds.append(time.perf_counter() - began)
            written.append(psutil.Process().io_counters().write_chars - out)
    tables: dict[str, bytes] = {}
    size = len(dump_state(progress.state, tables)) + sum(map(len, tables.values()))
    print(
        f"day {first // 4}: {1000 * np.mean(seconds):.0f} ms a cycle, at most "
        f"{1000 * max(seconds):.0f}; a state of {size / 1e6:.2f} MB; "
        f"{np.mean(written) / 1e3:.0f} kB written a cycle",
        flush=True,
    )


def main() -> None:
    girder = Girder.build(10_000, 200)
    jobs.warm_up()
    outcomes = replayed(girder.array(), girder.readings(girder.strain, slice(max(_AGES))))
    for row, outcome in enumerate(outcomes, 1):
        if row in _AGES:
            with tempfile.TemporaryDirectory() as folder:
                measure(girder, outcome, row, Path(folder))


if __name__ == "__main__":
    main()
