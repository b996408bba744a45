"""Kill the daemon, restart the broker and stop InfluxDB, and count what arrives.

python -m benchmarks.durability [--readings N] [--kills K]
"""

import argparse
import random
import signal
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from spanwatch.daemon.store.journal import Journal
from spanwatch.daemon.store.rejects import kept_rejects
from tests.servers import Daemon, InfluxDB, Mosquitto, wait_for
from tests.sites import PAST, influx_table, make_site, send, timed

SENSORS = 200
BAD = (
    ("s1", b"{broken"),
    ("s1", b"\xff\xfe"),
    ("s1", b"[" * 99),
    ("s1", b'{"value": 1, "time": "2099-01-01T00:00:00Z"}'),
    ("stranger", b"1"),
)


@dataclass(frozen=True)
class Count:
    sent: int
    lost: int
    unexpected: int
    bad_sent: int
    bad_set_aside: int
    redelivered: int


def survive(folder: Path, readings: int, kills: int) -> Count:
    """Each kill falls while messages are flowing. One message in 21 is bad."""
    chance = random.Random(0)
    messages: list[tuple[str, str | bytes]] = [timed(n, SENSORS) for n in range(readings)]
    bad = [
        (f"quay/beam/{name}", payload) for name, payload in chance.choices(BAD, k=readings // 20)
    ]
    messages += bad
    chance.shuffle(messages)
    with Mosquitto(folder / "mosquitto") as broker, InfluxDB(folder / "influxdb") as influxdb:
        database = influxdb.create_database()
        site = make_site(
            folder, broker.url, sensors=SENSORS, tables=influx_table(influxdb, database)
        )

        with (
            Daemon(site.path) as daemon,
            Journal.open(site.site.state_dir) as stored,
            ThreadPoolExecutor(1) as sender,
        ):
            for round_ in range(kills):
                share = messages[round_::kills]
                enough = stored.counters()["readings"] + chance.uniform(0.1, 0.4) * len(share)
                if round_ == kills // 3:
                    influxdb.stop(signal.SIGKILL)
                sending = sender.submit(send, site, share)
                wait_for(lambda n=enough: stored.counters()["readings"] >= n, pause=0.002)
                daemon.stop(signal.SIGKILL)
                sending.result()
                if round_ == kills // 2:
                    broker.stop()
                    broker.start()
                daemon.start()
                if round_ == 2 * kills // 3:
                    influxdb.start()
            # The broker keeps order, so once this has been set aside all else has been handled.
            send(site, [("quay/beam/last", "1")])
            wait_for(lambda: any("'last'" in one.reject.reason for one in kept_rejects(stored)))
            wait_for(lambda: not stored.counters()["unsent"], stored.counters, seconds=600)
            counters = stored.counters()
        rows = influxdb.query("SELECT value, sensor FROM reading", database)
    arrived = {(row["time"], row["sensor"], row["value"]) for row in rows}
    expected = {((PAST + n // SENSORS) * 10**6, f"s{n % SENSORS}", n) for n in range(readings)}
    return Count(
        sent=readings,
        lost=len(expected - arrived),
        unexpected=len(rows) - len(expected & arrived),
        bad_sent=len(bad),
        bad_set_aside=counters["rejected"] - 1,
        redelivered=counters["duplicates"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=100_000)
    parser.add_argument("--kills", type=int, default=10)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        count = survive(Path(folder), options.readings, options.kills)
    print(count)
    raise SystemExit(bool(count.lost or count.unexpected))


if __name__ == "__main__":
    main()
