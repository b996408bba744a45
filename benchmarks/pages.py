"""The pages of ten years of 200 sensors, and what drawing them costs the intake.

python -m benchmarks.pages

The hourly traces are made up, since cycles for them would take hours. Six steps fire, and the array
has two covariates and limits of each kind, so that the pages are as large as they get.
"""

import re
import tempfile
import threading
import time
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from spanwatch.config.site import Site
from spanwatch.daemon.mqtt.broker import Publisher
from spanwatch.daemon.status.evidence import evidence_of
from spanwatch.daemon.status.period import array_period
from spanwatch.daemon.status.view import site_view
from spanwatch.daemon.store.journal import Journal
from spanwatch.daemon.store.retention import Retention
from spanwatch.daemon.store.traces import Batches
from spanwatch.monitoring.alerts.notifications import open_alert_record
from spanwatch.monitoring.records.array import WatchedArray
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.outcome import CHANNELS, Trace, rate_channel
from spanwatch.monitoring.records.state import Alert, Finding, State
from spanwatch.monitoring.records.storage import dump_state
from spanwatch.report import status_page
from spanwatch.report.period import period_page
from spanwatch.report.views import Choice
from tests.servers import HTTP, Daemon, Mosquitto, wait_for
from tests.sites import STATUS_TABLE, looping, make_site, timed

SENSORS, HOURS = 200, 87_660
ARRAY = """covariates = ["air", "level"]
limits = [
    { on = "value", above = 300 },
    { on = "change", above = 300 },
    { on = "rate", per = "1d", above = 100 },
]"""


def fill(journal: Journal, site: Site, array: WatchedArray) -> None:
    rng, start = np.random.default_rng(0), (time.time() // 3600 - HOURS) * 3600
    channels, ids = (*CHANNELS, rate_channel(86_400)), len(array.ids)
    with closing(Batches(journal, array.name)) as batches:
        for hour in range(HOURS):
            weather = 150 * np.sin(hour / 1395) + 40 * np.sin(hour / 3.82) + 30 * rng.normal()
            noise = rng.normal(size=ids) + 20 * (hour > HOURS / 2) * (np.arange(ids) == 77)
            rows = [weather + noise, weather, 3.0, noise, weather + noise, weather / 5 + noise]
            table = np.array(np.broadcast_arrays(*rows))
            batches.add(Trace(start + 3600 * hour, 3600, array.ids, channels, table))
    records = []
    for number in range(1, 7):
        when, sides = start + number * 3e7, (f"s{20 * number}", f"s{20 * number + 1}")
        step = Finding("changepoint", "history", "a step", (10.0 * number,), sides)
        alert = Alert(number, step, "warning", when, fired=when, message="beam: a step.")
        records.append(("event", when, open_alert_record(array.name, alert)))
    journal.commit(array.name, time.time(), dump_state(State()), 0, records=records)
    Retention(site, journal).prune()
    print(f"The journal holds {journal.size() / 1e6:.0f} MB: 400 days in detail, and every day.")


def sizes(journal: Journal, site: Site, array: WatchedArray) -> None:
    now = time.time()

    def as_a_file() -> str:
        view, events = site_view(site, [], journal), list(journal.records("event"))
        (own,) = site_view(site, [array], journal, Choice(period="1h")).arrays
        own = replace(own, evidence=evidence_of(journal, array, events, (0, now), 20))
        return status_page(replace(view, arrays=[own], refresh=None))

    def live(choice: Choice) -> str:
        return status_page(site_view(site, [array], journal, choice))

    def report(since: float) -> str:
        return period_page("quay", (since, now), [array_period(journal, array, since, now)], "")

    for name, draw in {
        "status page": lambda: live(Choice()),
        "status page, all ten years and one sensor": lambda: live(Choice("beam", "s77", "all")),
        "replay page": as_a_file,
        "report, a month": lambda: report(now - 30 * 86_400),
        "report, ten years": lambda: report(0.0),
    }.items():
        began = time.perf_counter()
        size = len(draw().encode())
        print(f"{name}: {size / 1e3:.0f} kB in {time.perf_counter() - began:.1f} s")


def intake(site: Site) -> None:
    """The time from publishing a reading to finding it in the journal."""
    with (
        Daemon(site.path) as daemon,
        Journal.open(site.site.state_dir) as journal,
        Publisher(site.broker) as publisher,
    ):
        address, drawn = re.findall(r"status page at (\S+)", daemon.log)[-1], []

        def visit(stop: threading.Event) -> None:
            while not stop.is_set():
                query = f"?array=beam&period=all&sensor=s{len(drawn)}"
                drawn.append(HTTP.request("GET", address + query, timeout=60).status)

        time.sleep(10)
        for name, visitor in (("alone", nullcontext()), ("while drawing", looping(visit))):
            waits, end = [], time.monotonic() + 15
            with visitor:
                while time.monotonic() < end:
                    count, began = journal.counters()["readings"], time.perf_counter()
                    publisher.send(*timed(count, SENSORS, time.time() // 3600 * 3600 + 1))
                    publisher.flush()
                    wait_for(lambda n=count: journal.counters()["readings"] > n, pause=0.001)
                    waits.append(1000 * (time.perf_counter() - began))
                    time.sleep(0.02)
            middle, high = np.percentile(waits, [50, 99])
            print(f"intake {name}: median {middle:.1f} ms, 99 % within {high:.1f} ms")
        print(f"{drawn.count(200)} of {len(drawn)} pages were drawn meanwhile.")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder, "broker")) as broker:
        site = make_site(folder, broker.url, sensors=SENSORS, array=ARRAY, tables=STATUS_TABLE)
        array = read_arrays(site)["beam"]
        with Journal.open(site.site.state_dir, "own") as journal:
            fill(journal, site, array)
            sizes(journal, site, array)
        intake(site)


if __name__ == "__main__":
    main()
