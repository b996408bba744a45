"""How a gateway shows that it lives, and tells of its own faults."""

import json
import signal
import time

import pytest
import yaml

from spanwatch.daemon import signs, upkeep
from spanwatch.daemon.grafana.names import uid
from spanwatch.daemon.grafana.provisioning import provisioning
from spanwatch.daemon.mqtt.broker import Link
from spanwatch.daemon.workers import jobs
from spanwatch.monitoring.records.layouts import read_arrays
from tests.daemon.services import FAST, ask
from tests.servers import Daemon, wait_for
from tests.sites import influx_table, make_site, send, timed
from tests.standins import Webhook

LIMIT = 'limits = [{ on = "value", above = 500, readings = 1, severity = "critical" }]'


def retained_status(site):
    heard = []
    with Link(site.broker, on_message=lambda _c, _u, message: heard.append(message)) as link:
        link.subscribe(["spanwatch/quay/status"])
        link.until(lambda: heard)
    return json.loads(heard[0].payload)


def test_the_broker_says_when_the_daemon_has_died_and_when_it_was_stopped(
    tmp_path, mosquitto, running
):
    site = make_site(tmp_path, mosquitto.url)
    daemon = running(Daemon(site.path))
    for how, last in ((signal.SIGKILL, "offline"), (signal.SIGTERM, "stopped")):
        wait_for(lambda: retained_status(site)["status"] == "ok")
        daemon.stop(how)
        wait_for(lambda last=last: retained_status(site)["status"] == last)
        if last == "offline":
            daemon.start()


def pings_during(service, hook, beats):
    """The heartbeat keeps the ping's time. One ping may have been on its way."""
    before, times = len(hook.received), set()
    wait_for(lambda: times.add(retained_status(service.site)["time"]) or len(times) > beats)
    return max(len(hook.received) - before - 1, 0)


@pytest.mark.parametrize("fault", ["not stored", "not assessed", "nothing comes", "nobody is told"])
def test_the_ping_stops_while_something_is_wrong(start, running, monkeypatch, fault):
    monkeypatch.setattr(signs, "PERIOD_SECONDS", 0)
    switch, duty = running(Webhook()), running(Webhook())
    tables = f'[notify]\nping = "http://{switch.address}/check"\n{duty.table()}'
    fast = f'{FAST}\nsilent_after = "{"1s" if fault == "nothing comes" else "1h"}"'
    service = start(tables=tables, array=f"{LIMIT}\n{fast}")
    wait_for(lambda: "/check" in switch.paths and retained_status(service.site)["status"] == "ok")
    if fault == "not stored":
        service.vitals.report("journal", "cannot be written")
    elif fault == "not assessed":
        monkeypatch.setattr(jobs, "cycle", lambda *_: 1 / 0)
    elif fault == "nothing comes":
        send(service.site, [timed(n, start=time.time()) for n in range(12)])
        wait_for(lambda: list(service.journal.records("assessment")))
    else:
        duty.down = True
        send(service.site, [("quay/beam/s1", "600")])
    wait_for(lambda: (now := retained_status(service.site))["status"] != "ok" or not now["hearing"])
    assert pings_during(service, switch, 2) == 0
    if fault == "nobody is told":
        duty.down, before = False, len(switch.received)
        wait_for(lambda: len(switch.received) > before + 1)


def test_the_heartbeat_waits_for_no_cycle_and_grafana_misses_it_in_five_minutes(
    start, influxdb, monkeypatch
):
    monkeypatch.setattr(signs, "PERIOD_SECONDS", 0)
    database = influxdb.create_database()
    service = start(tables=influx_table(influxdb, database), array=f'every = "6h"\n{LIMIT}')
    send(service.site, [("quay/beam/s1", "600")])
    (beat,) = wait_for(
        lambda: influxdb.query(
            "SELECT * FROM gateway WHERE unacknowledged = 1 AND ok = 1 LIMIT 1", database
        )
    )
    assert (beat["site"], beat["state"], beat["dashboard"]) == ("quay", 4, uid("quay", "beam"))
    assert beat["at"] * 10**6 == beat["time"]

    files = provisioning(service.site, read_arrays(service.site), None, "/p")
    rules = yaml.safe_load(files[f"alerting/{uid('quay')}.yaml"])["groups"][0]["rules"]
    (rule,) = (one for one in rules if one["title"] == "quay: heartbeat")
    query = rule["data"][0]
    assert (query["relativeTimeRange"]["from"], rule["noDataState"]) == (300, "Alerting")
    assert rule["labels"]["severity"] == "critical"
    for since, found in ((beat["at"], [1]), (time.time() + 3600, [])):
        text = query["model"]["query"].replace("$timeFilter", f"time >= {since:.0f}s")
        assert [row["max"] for row in influxdb.query(text, database)] == found


def test_a_receiver_that_keeps_failing_is_an_alert_to_the_others(start, running, monkeypatch):
    monkeypatch.setattr(upkeep, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(upkeep, "_CHORE_SECONDS", 0)
    duty, chief = running(Webhook()), running(Webhook())
    duty.down = True
    service = start(tables=duty.table("duty") + chief.table("chief"), array=LIMIT)
    send(service.site, [("quay/beam/s1", "600")])
    wait_for(lambda: len(chief.received) == 2)
    assert "alerts are not reaching duty: Failed" in chief.received[1]["message"]
    health = ask(service, "/healthz").json()
    assert (health["status"], "503" in health["problems"]["notify:duty"]) == ("degraded", True)
    duty.down = False
    wait_for(lambda: len(chief.received) == 3 and not service.journal.backlog())
    assert chief.titles[2].startswith("[resolved]")
    assert duty.titles == ["[critical] beam: limit at quay"]


def test_two_gateways_with_one_client_id_tell_people(start, running, tmp_path, monkeypatch):
    monkeypatch.setattr("spanwatch.daemon.mqtt.intake.pause_after", lambda _: 0.1)
    hook = running(Webhook())
    table = hook.table() + 'arrays = ["beam"]\n'
    both = [
        start(tables=table, folder=tmp_path / name, subscribed=False) for name in ("old", "new")
    ]
    wait_for(lambda: len(hook.received) == 2)
    for message, service in zip(hook.received, both, strict=True):
        assert 'another gateway uses the client id "spanwatch-quay"' in message["message"]
        assert ask(service, "/healthz").status == 503


def test_a_broker_that_restarts_is_no_second_gateway(start, mosquitto, monkeypatch):
    monkeypatch.setattr("spanwatch.daemon.mqtt.intake.pause_after", lambda _: 0.05)
    service = start()
    for _ in range(4):
        mosquitto.stop()
        wait_for(lambda: "cannot reach" in service.vitals.problems().get("mqtt", ""))
        mosquitto.start()
        assert service.wait_subscribed(120)
    assert "mqtt client id" not in service.vitals.problems()
