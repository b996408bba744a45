"""Kill the daemon, stop its servers, fill its disk and move it, and count what arrives.

python -m benchmarks.durability [--readings N] [--kills K]

The disk that it fills is a small one in memory, mounted where only its own processes see it.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from spanwatch.config import load_site
from spanwatch.daemon.store.journal import Journal
from spanwatch.daemon.store.rejects import kept_rejects
from tests.servers import Daemon, InfluxDB, Mosquitto, wait_for
from tests.sites import influx_table, looping, make_site, send
from tests.standins import Webhook

PRIVATE_MOUNTS = ["unshare", "--map-current-user", "--keep-caps", "--mount"]
SENSORS = 200
BAD = (
    ("s1", b"{broken"),
    ("s1", b"\xff\xfe"),
    ("s1", b"[" * 99),
    ("s1", b'{"value": 1, "time": "2099-01-01T00:00:00Z"}'),
    ("stranger", b"1"),
)


KEYS = """
every = "10s"
silent_after = "1h"
limits = [{ on = "value", above = 500, readings = 1, severity = "critical" }]
"""


@dataclass(frozen=True)
class Count:
    """Readings are `lost` if InfluxDB lacks them, and `unrestored` if the last journal does."""

    sent: int
    lost: int
    unrestored: int
    unexpected: int
    bad_sent: int
    bad_set_aside: int
    redelivered: int
    alerts: int
    untold: int
    repeated: int


class Trial:
    """In each round one more sensor passes its limit, once. One message in 21 is bad."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.folder, self.stack, self.chance = folder, stack, random.Random(0)
        self.broker = stack.enter_context(Mosquitto(folder / "mosquitto"))
        self.influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        self.hook, self.database = stack.enter_context(Webhook()), self.influxdb.create_database()
        tables = influx_table(self.influxdb, self.database) + self.hook.table()
        tables = tables.replace(f'"{self.hook.url}"', '{ env = "HOOK_URL" }')
        os.environ["HOOK_URL"] = self.hook.url
        self.site = make_site(
            folder / "old", self.broker.url, sensors=SENSORS, tables=tables, array=KEYS
        )
        self.site.site.state_dir.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", "size=600m", "disk", self.site.site.state_dir]
        subprocess.run(mount, check=True)
        stack.callback(subprocess.run, ["umount", "--lazy", self.site.site.state_dir])
        self.daemon = stack.enter_context(Daemon(self.site.path, ready_at="running quay"))
        wait_for(lambda: "subscribed to" in self.daemon.log)
        self.sent: set[tuple[int, str, float]] = set()
        self.alerts, self.bad = 0, 0

    def messages(self, count: int) -> list[tuple[str, str | bytes]]:
        start, chance = int(time.time() * 1000) - count // SENSORS, self.chance
        rows = [
            ((start + n // SENSORS) * 1000, f"s{n % SENSORS}", chance.gauss()) for n in range(count)
        ]
        rows[self.alerts] = (*rows[self.alerts][:2], 1000.0)
        bad = [(f"quay/beam/{name}", text) for name, text in chance.choices(BAD, k=count // 20)]
        self.sent, self.alerts, self.bad = self.sent | {*rows}, self.alerts + 1, self.bad + len(bad)
        good = [(f"quay/beam/{s}", json.dumps({"time": t / 1e6, "value": v})) for t, s, v in rows]
        return chance.sample(good + bad, len(good + bad))

    def counters(self) -> Counter[str]:
        with Journal.open(self.site.site.state_dir) as journal:
            return journal.counters()

    def told(self) -> Counter[str]:
        """How often each sensor's limit was told."""
        alerts = (one for message in self.hook.received for one in message["alerts"])
        return Counter(
            one["sensor"] for one in alerts if (one["kind"], one["state"]) == ("limit", "firing")
        )

    def kill(self, count: int) -> None:
        """While messages are flowing."""
        enough = self.counters()["readings"] + self.chance.uniform(0.1, 0.4) * count
        with ThreadPoolExecutor(1) as sender:
            sending = sender.submit(send, self.site, self.messages(count))
            wait_for(
                lambda: self.counters()["readings"] >= enough, lambda: self.daemon.log, pause=0.005
            )
            self.daemon.stop(signal.SIGKILL)
            sending.result()

    def drain(self) -> None:
        """The broker keeps order, so once a marker has been set aside all else has been handled."""
        marker = f"marker{len(self.sent)}"
        send(self.site, [(f"quay/beam/{marker}", "1")])
        with Journal.open(self.site.site.state_dir) as journal:
            wait_for(
                lambda: any(marker in one.reject.reason for one in kept_rejects(journal)),
                pause=1,
                seconds=600,
            )
        wait_for(lambda: not self.counters()["unsent"], self.counters, seconds=600)

    def fill_the_disk(self, count: int) -> None:
        """Whatever the daemon frees is taken at once. It is also restarted meanwhile."""
        filler = self.site.site.state_dir / "filler"

        def fill(stop: threading.Event) -> None:
            with filler.open("ab", buffering=0) as file:
                while not stop.is_set():
                    try:
                        file.write(bytes(2**20))
                    except OSError:
                        stop.wait(0.01)

        self.drain()
        with looping(fill):
            wait_for(
                lambda: "the disk is full" in str([one["message"] for one in self.hook.received])
            )
            for restart in (True, False):
                send(self.site, self.messages(count // 2))
                wait_for(lambda: self.told()[f"s{self.alerts - 1}"], lambda: self.daemon.log)
                if restart:
                    self.daemon.stop()
                    self.daemon.start()
        filler.unlink()

    def command(self, *arguments: object) -> None:
        began = time.monotonic()
        subprocess.run([sys.executable, "-m", "spanwatch.cli", *map(str, arguments)], check=True)
        print(f"({arguments[0]} took {time.monotonic() - began:.1f} s)", flush=True)

    def move(self) -> Counter[str]:
        """From a backup that is some rounds old. Returns the old journal's counters."""
        self.drain()
        self.daemon.stop(signal.SIGKILL)
        counters, path = self.counters(), self.folder / "new/site.toml"
        self.command("restore", path, self.folder / "quay.zip")
        self.site = load_site(path)
        self.daemon = self.stack.enter_context(Daemon(path, ready_at="running quay"))
        return counters


def survive(folder: Path, readings: int, kills: int) -> Count:
    with ExitStack() as stack:
        trial, share, aside = Trial(folder, stack), readings // (kills + 1), 0
        for round_ in range(kills):
            if round_ == kills // 5:
                trial.influxdb.stop(signal.SIGKILL)
            with ThreadPoolExecutor(1) as beside:
                if round_ == 4 * kills // 5 - 1:
                    backup = beside.submit(
                        trial.command, "backup", trial.site.path, "--out", folder / "quay.zip"
                    )
                trial.kill(share)
            if round_ == 2 * kills // 5:
                trial.broker.stop()
                trial.broker.start()
            trial.daemon.start()
            if round_ == 2 * kills // 5:
                trial.influxdb.start()
            if round_ == kills // 2:
                trial.fill_the_disk(readings - kills * share)
            if round_ == 9 * kills // 10:
                backup.result()
                aside = trial.move()["rejected"] - trial.counters()["rejected"]
        trial.drain()
        with suppress(TimeoutError):
            wait_for(lambda: len(trial.told()) == trial.alerts, seconds=300)
        trial.daemon.stop()
        counters, told = trial.counters(), trial.told()
        rows = trial.influxdb.query("SELECT value, sensor FROM reading", trial.database)
    arrived = {(row["time"], row["sensor"], row["value"]) for row in rows}
    with Journal.open(trial.site.site.state_dir) as journal:
        kept = {(round(t * 1e6), sensor, value) for t, sensor, value in journal.readings("beam")}
    return Count(
        sent=len(trial.sent),
        lost=len(trial.sent - arrived),
        unrestored=max(len(trial.sent - kept) - counters["pruned"], 0),
        unexpected=len(rows) - len(trial.sent & arrived),
        bad_sent=trial.bad,
        bad_set_aside=counters["rejected"] + aside,
        redelivered=counters["duplicates"],
        alerts=trial.alerts,
        untold=sum(not told[f"s{n}"] for n in range(trial.alerts)),
        repeated=told.total() - len(told),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=1_000_000)
    parser.add_argument("--kills", type=int, default=100, choices=range(5, 190), metavar="K")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.inside:
        again = [sys.executable, "-m", "benchmarks.durability", *sys.argv[1:], "--inside"]
        raise SystemExit(subprocess.run([*PRIVATE_MOUNTS, *again]).returncode)
    with tempfile.TemporaryDirectory() as folder:
        count = survive(Path(folder), options.readings, options.kills)
    print(json.dumps(asdict(count)))
    raise SystemExit(bool(count.lost or count.unrestored or count.unexpected or count.untold))


if __name__ == "__main__":
    main()
