"""How fast readings go from the broker to the synced journal, and on to InfluxDB.

python -m benchmarks.ingest [--messages N] [--repeats R]

The messages wait at the broker beforehand, so that the sender's speed does not count.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from spanwatch.config import Site
from spanwatch.daemon.delivery.forwarder import Forwarder
from spanwatch.daemon.mqtt.broker import Link
from spanwatch.daemon.mqtt.intake import Intake
from spanwatch.daemon.mqtt.routing import Router
from spanwatch.daemon.prompt import Prompt
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.store.journal import Journal
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.outcome import iso
from tests.servers import Daemon, InfluxDB, Mosquitto, wait_for
from tests.sites import PAST, influx_table, looping, make_site, send, store
from tests.standins import StrictBroker, Webhook

SENSORS = 200
LIMIT = '[[arrays.limits]]\non = "value"\nabove = 1e6\nreadings = 1\n'
Messages = list[tuple[str, str]]


def bare(site: Site, count: int) -> float:
    """Seconds for a paho subscriber that acknowledges and does nothing else."""
    modern, heard = site.broker.protocol == "5", []
    options = {"protocol": MQTTv5} if modern else {"protocol": MQTTv311, "clean_session": False}
    client = Client(CallbackAPIVersion.VERSION2, site.client_id, **options)

    def on_message(*_: object) -> None:
        heard.append(None)
        if len(heard) == count:
            client.disconnect()

    client.on_message = on_message
    client.on_connect = lambda *_: client.subscribe("quay/beam/+", 1)
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum = 10_000
    began = time.perf_counter()
    client.connect(
        *site.broker.address, **({"clean_start": False, "properties": properties} if modern else {})
    )
    client.loop_forever()
    return time.perf_counter() - began


def durable(site: Site, count: int) -> float:
    """Seconds until all is in the journal and, if the site has one, in InfluxDB."""
    with Journal.open(site.site.state_dir, "own") as journal, ExitStack() as loops:
        arrays, vitals = read_arrays(site), Vitals()
        journal.register(arrays["beam"].sensors)
        intake = Intake(site, Router(site, arrays), journal, vitals)
        began = time.perf_counter()
        loops.enter_context(looping(intake.run))
        loops.enter_context(looping(Prompt(site, arrays, journal, vitals).run))
        if site.influxdb:
            loops.enter_context(looping(Forwarder("quay", site.influxdb, journal, vitals).run))

        def done() -> bool:
            counters = journal.counters()
            return counters["readings"] == count and not (site.influxdb and counters["unsent"])

        wait_for(done, seconds=600)
        return time.perf_counter() - began


Subscriber = Callable[[Site, int], float]


def from_mosquitto(
    subscriber: Subscriber,
    protocol: str,
    messages: Messages,
    folder: Path,
    onward: bool = False,
    array: str = "",
) -> float:
    with Mosquitto(folder / "mosquitto") as broker, ExitStack() as servers:
        influxdb = servers.enter_context(InfluxDB(folder / "influxdb")) if onward else None
        tables = influx_table(influxdb, influxdb.create_database()) if influxdb else ""
        mqtt = f'protocol = "{protocol}"'
        site = make_site(folder, broker.url, sensors=SENSORS, mqtt=mqtt, tables=tables, array=array)
        with Link(site.broker, site.client_id) as link:
            link.subscribe(["quay/beam/+"])
            link.until(lambda: link.granted() is not None)
        send(site, messages)
        return subscriber(site, len(messages))


def from_strict_broker(subscriber: Subscriber, messages: Messages, folder: Path) -> float:
    with StrictBroker(messages, window=20) as broker:
        site = make_site(folder, broker.url, sensors=SENSORS, mqtt='protocol = "3.1.1"')
        return subscriber(site, len(messages))


def drain(count: int, folder: Path) -> float:
    with InfluxDB(folder / "influxdb") as influxdb, Journal.open(folder, "own") as journal:
        site = make_site(folder, tables=influx_table(influxdb, influxdb.create_database()))
        assert site.influxdb
        store(journal, range(count), SENSORS)
        forwarder = Forwarder("quay", site.influxdb, journal, Vitals())
        began = time.perf_counter()
        while forwarder.forward():
            pass
        return time.perf_counter() - began


def latencies(folder: Path) -> list[float]:
    """Seconds from publishing each of 40 readings beyond a limit to a running daemon's webhook."""
    with Mosquitto(folder / "mosquitto") as broker, Webhook() as hook:
        site = make_site(folder, broker.url, sensors=SENSORS, tables=hook.table(), array=LIMIT)
        found = []
        with Daemon(site.path):
            for sensor, pause in enumerate(np.random.default_rng(0).random(40).tolist()):
                time.sleep(pause)
                began = time.perf_counter()
                send(site, [(f"quay/beam/s{sensor}", "2e6")])
                wait_for(lambda: len(hook.received) > len(found), pause=0.005)
                found.append(time.perf_counter() - began)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=20_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    messages = [
        (
            f"quay/beam/s{n % SENSORS}",
            f'{{"value": {n / 7:.4f}, "time": "{iso(PAST + n // SENSORS)}"}}',
        )
        for n in range(options.messages)
    ]

    def rate(run: Callable[[Path], float], count: int = len(messages)) -> float:
        seconds = []
        for _ in range(options.repeats):
            with tempfile.TemporaryDirectory() as folder:
                seconds.append(run(Path(folder)))
        return count / statistics.median(seconds)

    print(f"{'messages a second':32}{'bare paho':>10}{'journal':>10}{'ratio':>7}")
    brokers = {
        "Mosquitto, MQTT 5": lambda who: partial(from_mosquitto, who, "5", messages),
        "Mosquitto, MQTT 3.1.1": lambda who: partial(from_mosquitto, who, "3.1.1", messages),
        "stand-in with a window of 20": lambda who: partial(from_strict_broker, who, messages),
    }
    for name, run in brokers.items():
        theirs, ours = rate(run(bare)), rate(run(durable))
        print(f"{name:32}{theirs:10,.0f}{ours:10,.0f}{ours / theirs:7.2f}", flush=True)
    runs = (partial(from_mosquitto, durable, "5", messages, array=one) for one in ("", LIMIT) * 3)
    plain, judged = np.median(np.reshape([rate(run) for run in runs], (3, 2)), axis=0)
    print(
        f"{'with a limit on each reading':42}{judged:10,.0f}{judged / plain:7.2f} of {plain:,.0f}"
    )
    with tempfile.TemporaryDirectory() as folder:
        seconds = latencies(Path(folder))
    print(f"to a webhook: {statistics.median(seconds):.2f} s, and {max(seconds):.2f} s at most")
    through = rate(partial(from_mosquitto, durable, "5", messages, onward=True))
    print(f"{'through to InfluxDB':42}{through:10,.0f}")
    backlog = 10 * len(messages)
    print(f"{'a backlog to InfluxDB':42}{rate(partial(drain, backlog), backlog):10,.0f}")


if __name__ == "__main__":
    main()
