"""Site files, and messages for them, as the daemon's tests and benchmarks need them."""

import json
import threading
from contextlib import contextmanager
from pathlib import Path

from spanwatch.config import load_site
from spanwatch.daemon.delivery.unstored import Unstored
from spanwatch.daemon.mqtt.broker import Publisher
from spanwatch.daemon.notifying.couriers import Couriers
from spanwatch.daemon.notifying.outbox import Outbox
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.store.journal import Batch
from spanwatch.daemon.upkeep import Upkeep

PAST = 1_772_359_200  # 2026-03-01T10:00:00Z


def write_site(
    folder,
    broker="mqtt://127.0.0.1:1",
    *,
    sensors=12,
    across=1,
    arrays=("beam",),
    array="",
    tables="",
    mqtt="",
):
    """Arrays of sensors s0, s1, … half a metre apart, in `across` rows.

    The last three arguments are more TOML.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    places = [
        f"{i / 2}" if across == 1 else f"{i // across / 2},{i % across / 2}" for i in range(sensors)
    ]
    layout = "".join(f"s{i},{place}\n" for i, place in enumerate(places))
    (folder / "layout.csv").write_text(("sensor,x\n" if across == 1 else "sensor,x,y\n") + layout)
    text = f'[site]\nname = "quay"\n{tables}\n[mqtt]\nurl = "{broker}"\n{mqtt}\n'
    for name in arrays:
        topic = "" if "topic =" in array else f'topic = "quay/{name}/{{sensor}}"'
        text += f'[[arrays]]\nname = "{name}"\nlayout = "layout.csv"\n{topic}\n{array}\n'
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def make_site(*arguments, **options):
    return load_site(write_site(*arguments, **options))


def influx_table(server, database):
    return f'[influxdb]\nurl = "{server.url}"\ndatabase = "{database}"\n'


STATUS_TABLE = '[status]\nlisten = "127.0.0.1:0"\n'


def timed(number, sensors=12, start=PAST):
    """The topic and payload of the nth reading of a series, whose value is n."""
    payload = {"value": number, "time": start + number // sensors}
    return f"quay/beam/s{number % sensors}", json.dumps(payload)


def send(site, messages, retain=False):
    with Publisher(site.broker) as publisher:
        for topic, payload in messages:
            publisher.send(topic, payload, retain=retain)


def store(journal, numbers, sensors=12, start=PAST, array="beam"):
    """Put the readings of `timed` straight into a journal."""
    journal.register([array, *(f"s{i}" for i in range(sensors))])
    rows = [
        (array, int((start + n // sensors) * 1e6), f"s{n % sensors}", float(n), 0) for n in numbers
    ]
    return journal.store(Batch(rows))


def values(journal, array="beam"):
    return sorted(value for _, _, value in journal.readings(array))


@contextmanager
def looping(loop):
    """Run one of the daemon's loops on a thread."""
    stop = threading.Event()
    thread = threading.Thread(target=loop, args=(stop,), daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join(60)


@contextmanager
def delivering(journal, sender):
    """Empty the outbox as the daemon does. Yields the vitals."""
    couriers = Couriers(journal, Outbox(journal), vitals := Vitals())
    with looping(lambda stop: couriers.run(sender, stop)):
        yield vitals
    for thread in couriers.threads.values():
        thread.join(120)


def upkeep_of(site, journal, vitals=None):
    return Upkeep(
        site, journal, Unstored(journal, Outbox(journal)), vitals or Vitals(), lambda _: None
    )
