"""The daemon's memory over many cycles, pages and pictures, and its processor time between them.

python -m benchmarks.soak [--arrays N] [--sensors N] [--every S] [--seconds S] [--surface]

Memory is the sum of every process's resident set, which counts shared libraries more than once.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from spanwatch.config import load_site
from spanwatch.daemon.delivery.results import commit_outcome
from spanwatch.daemon.store.journal import Journal
from spanwatch.estimation.history.lessons import MOST_ROWS
from spanwatch.estimation.history.memory import Rows
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.outcome import Outcome
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.reference.history import new_history
from tests.servers import HTTP, Daemon, InfluxDB, Mosquitto
from tests.sites import STATUS_TABLE, influx_table, send, write_site
from tests.standins import Webhook

_PARTS = 5


def _family(daemon: Daemon) -> list[psutil.Process]:
    assert daemon.process
    parent = psutil.Process(daemon.process.pid)
    return [parent, *parent.children(recursive=True)]


def _sizes(daemon: Daemon) -> list[float]:
    with suppress(psutil.NoSuchProcess):
        return [process.memory_info().rss / 1e6 for process in _family(daemon)]
    return []


def _cpu(daemon: Daemon) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in _family(daemon))


def give_a_past(path: Path) -> None:
    """Start every array with as long a past as it ever keeps."""
    site, random = load_site(path), np.random.default_rng(0)
    with Journal.open(site.site.state_dir, "own") as journal:
        for array in read_arrays(site).values():
            history, ages = new_history(array), np.arange(MOST_ROWS, 0, -1)
            times = (time.time() - ages * array.settings.every.total_seconds()) / array.day
            values = random.normal(size=(MOST_ROWS, len(array.sensors)))
            past = replace(history.past, kept=Rows(times, values, values[:, :0]))
            state = State(history=replace(history, past=past))
            commit_outcome(journal, site, Outcome(array.name, time.time(), state), [], 0)


def soak(daemon: Daemon, path: Path, seconds: float) -> None:
    page = re.findall(r"status page at (\S+)", daemon.log)[-1]
    publish = ["publish", path, "--simulate", "--seconds", str(seconds)]
    site, alerts = load_site(path), 0
    with subprocess.Popen([sys.executable, "-m", "spanwatch.cli", *publish]):
        for part in range(1, _PARTS + 1):
            end, cpu, samples = time.monotonic() + seconds / _PARTS, _cpu(daemon), []
            assert HTTP.request("GET", page).status == 200
            while time.monotonic() < end:
                samples.append(_sizes(daemon))
                if len(samples) % 100 == 50:  # A sensor passes its limit, so a picture is drawn.
                    array, alerts = site.arrays[alerts % len(site.arrays)], alerts + 1
                    send(site, [(array.topic_of(f"s{alerts}"), "1e6")] * 9)
                time.sleep(0.05)
            peak, load = max(samples, key=sum), (_cpu(daemon) - cpu) / (seconds / _PARTS)
            each = " + ".join(f"{size:.0f}" for size in peak)
            print(
                f"part {part}: at most {sum(peak):.0f} MB ({each}), {load:.0%} of a core",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=10)
    parser.add_argument("--sensors", type=int, default=200)
    parser.add_argument("--every", type=float, default=8)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--surface", action="store_true")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name) / "mosquitto") as broker,
        InfluxDB(Path(name) / "influxdb") as influxdb,
        Webhook() as hook,
    ):
        shared = {
            "sensors": options.sensors,
            "across": 10 if options.surface else 1,
            "arrays": [f"beam{n}" for n in range(options.arrays)],
            "tables": hook.table()
            + STATUS_TABLE
            + influx_table(influxdb, influxdb.create_database()),
        }
        keys = f'every = "{options.every}s"\nbaseline = "{5 * options.every}s"'
        keys += '\nlimits = [{ on = "value", above = 1e5 }]'
        path = write_site(name, broker.url, array=keys, **shared)
        give_a_past(path)
        with Daemon(path) as daemon, Journal.open(Path(name) / "state") as journal:
            soak(daemon, path, options.seconds)
            cycles = sum(1 for _ in journal.records("assessment"))
            print(f"{cycles:,} cycles of {journal.counters()['readings']:,} readings")
            pictures = sum(bool(one["attachments"]) for one in hook.received)
            print(f"{len(hook.received)} notifications, {pictures} with a picture", flush=True)
            daemon.stop()
            write_site(name, broker.url, array='every = "1d"', **shared)
            daemon.start()
            time.sleep(20)
            cpu = _cpu(daemon)
            time.sleep(60)
            print(f"between cycles: {(_cpu(daemon) - cpu) / 60:.2%} of a core")


if __name__ == "__main__":
    main()
