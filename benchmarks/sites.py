"""The query of Grafana's dashboard of all sites, on 50 sites' heartbeats in real InfluxDB.

python -m benchmarks.sites [--days N]
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

from spanwatch.config.servers import Influxdb
from spanwatch.daemon.delivery.influx import Writer
from spanwatch.daemon.delivery.points import STATES
from spanwatch.daemon.grafana.provisioning import provisioning
from spanwatch.daemon.signs import heartbeat_line
from spanwatch.monitoring.records.layouts import read_arrays
from tests.servers import InfluxDB
from tests.sites import influx_table, make_site

SITES, DEAD = 50, 15


def write_heartbeats(
    server: InfluxDB, database: str, now: int, minutes: int, dead_for: int
) -> None:
    """The last of site n is n seconds old, and has figures that its earlier ones lack."""
    writer = Writer(Influxdb(url=server.url, database=database))
    for n in range(SITES):
        last = {
            "state": STATES[n % 5],
            "unacknowledged": n % 3,
            "working": 100 + n,
            "faulty": n % 2,
        }
        own = {"site": f"site {n}", "status": "ok", "array": "beam"}
        earlier = dict.fromkeys(last, 9) | {"state": "critical"}
        ages = range(dead_for * (n == DEAD), minutes)
        lines = [
            heartbeat_line(own | (last if age == ages[0] else earlier), now - 60 * age - n)
            for age in ages
        ]
        for start in range(0, len(lines), 20_000):
            assert not writer.write(lines[start : start + 20_000])


def ask(server: InfluxDB, database: str, folder: Path, now: int) -> tuple[list[dict], dict]:
    """The rows, with the variables filled in as Grafana does it, and the dashboard."""
    site = make_site(folder, tables=influx_table(server, database))
    *_, board = map(str, provisioning(site, read_arrays(site), None, "/p").values())
    board = json.loads(board)
    since = now - 86_400 * int(board["time"]["from"].removeprefix("now-").removesuffix("d"))
    query = board["panels"][0]["targets"][0]["query"].replace("${__to}", f"{now}000")
    query = query.replace("$timeFilter", f"time >= {since}000ms and time <= {now}000ms")
    return server.query(query, database), board


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=90)
    days, now = parser.parse_args().days, int(time.time())
    with tempfile.TemporaryDirectory() as name, InfluxDB(Path(name) / "influxdb") as server:
        database = server.create_database()
        write_heartbeats(server, database, now, days * 1440, dead_for=days * 1440 // 3)
        for _ in range(5):
            began = time.perf_counter()
            rows, _ = ask(server, database, Path(name), now)
            dead = [(row["site"], row["age"]) for row in rows if row["state"] == len(STATES)]
            print(f"{len(rows)} sites in {time.perf_counter() - began:.2f} s; dead: {dead}")


if __name__ == "__main__":
    main()
