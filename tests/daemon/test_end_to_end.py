"""The commands, as processes, on real Mosquitto and InfluxDB."""

import json
import re
import signal
import socket
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from benchmarks.durability import PRIVATE_MOUNTS
from spanwatch.config import load_site
from spanwatch.daemon.mqtt.broker import Link
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.journal import Journal
from tests.servers import HTTP, Daemon, Mosquitto, wait_for
from tests.sites import PAST, influx_table, make_site, send, timed, values

SENSORS, STEP_AFTER, SECONDS = 100, 3, 6


@pytest.fixture(scope="module")
def history(tmp_path_factory, influxdb, spanwatch):
    """A planned site that has watched a sound member, and then a step at x = 15."""
    folder, database = tmp_path_factory.mktemp("site"), influxdb.create_database()
    sizes = ["--length", 30, "--sensors", SENSORS, "--theta", 0.75, "--method", "regular"]
    assert spanwatch("plan", *sizes, "--out", folder).returncode == 0
    with Mosquitto(folder / "mosquitto") as broker:
        path = folder / "site.toml"
        text = path.read_text().replace(":1883", f":{broker.port}").replace(":8750", ":0")
        text = text.replace('"1h"', '"500ms"').replace('"7d"', '"1500ms"')
        text = text.replace('name = "site"', 'name = "o\'quay \\"5\\""')
        text += "" if "epsilon" in text else "epsilon = 50.0\n"
        path.write_text(text + influx_table(influxdb, database))
        site, launched = load_site(path), time.time()
        with Daemon(path) as daemon, Journal.open(site.site.state_dir) as journal:
            wait_for(lambda: journal.last_cycle("member"))
            step = ["--step", 2, "--step-after", STEP_AFTER, "--seconds", SECONDS]
            published = spanwatch("publish", path, "--simulate", "--theta", 0.75, *step)
            count = int(re.search(r"took ([\d,]+) readings", published.stdout)[1].replace(",", ""))
            # Readings that came late have had their cycles run again.
            wait_for(lambda: read_state(journal, "member")[0].arrived == count, lambda: daemon.log)
            readings = list(journal.readings("member"))
            end = readings[0][0] + SECONDS
            wait_for(lambda: journal.last_cycle("member") >= end + 0.5)
            beats = f"SELECT ok FROM heartbeat WHERE time >= {int((end + 0.5) * 1e9)}"
            wait_for(lambda: influxdb.query(beats, database) and not journal.counters()["unsent"])
            address = re.search(r"status page at (\S+)", daemon.log)[1]
            pages = {p: HTTP.request("GET", address + p) for p in ("", "status.json", "metrics")}
            return SimpleNamespace(
                site=site,
                query=lambda statement: influxdb.query(statement, database),
                published=published.stdout,
                readings=readings,
                assessments=list(journal.records("assessment", until=end + 0.5)),
                launched=launched,
                start=readings[0][0],
                end=end,
                pages=pages,
                status=daemon.stop(),
                log=daemon.log,
            )


def test_every_reading_comes_back_from_influxdb(history):
    rows = history.query("SELECT * FROM reading")
    assert f"took {len(rows):,} readings" in history.published
    assert sorted((r["time"] / 1e6, r["sensor"], r["value"]) for r in rows) == sorted(
        history.readings
    )
    assert {(row["site"], row["array"]) for row in rows} == {(history.site.site.name, "member")}


def test_theta_and_beta_come_back_from_influxdb(history):
    rows = {row["time"] / 1e6: row for row in history.query("SELECT * FROM assessment")}
    for record in history.assessments:
        row = rows[datetime.fromisoformat(record["time"]).timestamp()]
        assert [row.get(key) for key in ("theta", "beta", "n")] == [
            record[key] for key in ("theta", "beta", "n")
        ]
    assert any(row["theta"] and row["beta"] and row["n"] == SENSORS for row in rows.values())


def test_an_alert_fires_after_the_step_and_none_before(history):
    rows = history.query("SELECT * FROM alert WHERE severity > 0")
    during = [row for row in rows if history.start <= row["time"] / 1e6 <= history.end]
    assert min(row["time"] for row in during) / 1e6 > history.start + STEP_AFTER
    (place,) = {row["x"] for row in during if row["kind"] == "changepoint"}
    assert place == pytest.approx(15, abs=0.8)
    assert "WARNING alert changepoint firing: member: " in history.log


def test_the_status_server_shows_the_same(history):
    page, document, metrics = (answer.data.decode() for answer in history.pages.values())
    assert "the mean steps up" in page
    assert "changepoint" in [alert["kind"] for alert in json.loads(document)["arrays"][0]["alerts"]]
    assert f"spanwatch_readings_total {len(history.readings)}.0" in metrics


def test_sigterm_stops_it_cleanly(history):
    assert (history.status, history.log.split()[-1]) == (0, "stopped")
    assert "INFO assessment: member at " in history.log
    assert "ERROR" not in history.log


@pytest.fixture(scope="module")
def provisioned(history, spanwatch):
    out = history.site.path.parent / "grafana"
    assert spanwatch("grafana", history.site.path, "--out", out).returncode == 0
    (dashboard,), (rules,) = out.glob("dashboards/*/*member*.json"), out.glob("alerting/*")
    panels = json.loads(dashboard.read_text())["panels"]
    return panels, yaml.safe_load(rules.read_text())["groups"][0]["rules"]


def ask(history, target, since, until):
    """Run a query with Grafana's macros filled in as Grafana does."""
    span = f"time >= {since * 1000:.0f}ms and time <= {until * 1000:.0f}ms"
    return history.query(
        target["query"].replace("$timeFilter", span).replace("$__interval", "500ms")
    )


def test_grafana_rules_fire_on_damage_and_on_silence_only(history, provisioned):
    def firing(since, until):
        subjects = set()
        for rule in provisioned[1]:
            query, _, threshold = (step["model"] for step in rule["data"])
            evaluator = threshold["conditions"][0]["evaluator"]
            # A slow cycle leaves a gap in these two, which follow the clock and not the readings.
            clocked = rule["labels"]["subject"] in ("heartbeat", "backlog")
            first = history.launched if clocked and since == history.start else since
            rows = ask(history, query, first, until)
            (limit,), sign = evaluator["params"], {"gt": 1, "lt": -1}[evaluator["type"]]
            over = [sign * (row.get("last", row.get("max")) - limit) > 0 for row in rows]
            assert rows or since > history.end, rule["title"]
            if any(over) or (not rows and rule["noDataState"] == "Alerting"):
                subjects.add(rule["labels"]["subject"])
        return subjects

    assert len(provisioned[1]) == 8
    assert firing(history.start, history.start + STEP_AFTER) == set()
    assert firing(history.start, history.end) == {"structure"}
    assert firing(time.time() + 60, time.time() + 600) == {"heartbeat"}


@pytest.mark.rates
def test_nothing_is_lost_to_kills_outages_a_full_disk_and_a_move():
    if subprocess.run([*PRIVATE_MOUNTS, "true"]).returncode:
        pytest.skip("a disk to fill needs the right to make a mount namespace")
    command = [sys.executable, "-m", "benchmarks.durability", "--readings=12000", "--kills=5"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stdout + done.stderr
    count = json.loads(done.stdout.splitlines()[-1])
    assert (count["sent"], count["lost"], count["alerts"], count["untold"]) == (12000, 0, 7, 0)
    assert count["bad_set_aside"] >= count["bad_sent"]


def test_a_file_is_published_with_its_own_times_or_as_if_now(tmp_path, mosquitto, spanwatch):
    site, file, heard = make_site(tmp_path, mosquitto.url), tmp_path / "readings.csv", []
    file.write_text(f"time,sensor,value\n{PAST + 60},s1,2\n{PAST},s0,1\n")
    with Link(site.broker, on_message=lambda _c, _u, message: heard.append(message)) as link:
        link.subscribe(["quay/beam/+"])
        link.until(lambda: link.granted() is not None)
        began = time.time()
        for options in ((), ("--now", "--speed", 600)):
            assert "took 2 readings" in spanwatch("publish", site.path, file, *options).stdout
        link.until(lambda: len(heard) == 4)
    times = [datetime.fromisoformat(json.loads(m.payload)["time"]).timestamp() for m in heard]
    assert [message.topic for message in heard] == ["quay/beam/s0", "quay/beam/s1"] * 2
    assert times[:2] == [PAST, PAST + 60]
    assert began < times[2] == pytest.approx(times[3] - 0.1, abs=1e-3)


def test_it_tells_systemd_that_it_is_ready_and_alive_with_every_server_down(tmp_path, running):
    down = '[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "shm"'
    site = make_site(tmp_path, tables=down)
    systemd = running(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind("")
    systemd.settimeout(120)
    env = {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode()}
    daemon = running(Daemon(site.path, env, ready_at="nothing listens"))
    assert systemd.recv(999) == b"READY=1"
    assert systemd.recv(999).startswith(b"WATCHDOG=1\nSTATUS=mqtt: ")
    assert daemon.stop(signal.SIGINT) == 0


def test_a_set_aside_reading_is_recovered_once_the_layout_has_its_sensor(
    tmp_path, mosquitto, spanwatch, running
):
    site = make_site(tmp_path, mosquitto.url)
    running(Daemon(site.path))
    second = spanwatch("run", site.path)
    assert (second.returncode, "another spanwatch daemon" in second.stderr) == (2, True)
    send(site, [timed(12, sensors=13), ("quay/beam/s1", "\x1b[2J")])
    journal = running(Journal.open(site.site.state_dir))
    wait_for(lambda: journal.counters()["rejected"] == 2)
    listed = spanwatch("rejected", site.path).stdout
    assert "unknown sensor 's12'" in listed
    assert "\x1b" not in listed
    make_site(tmp_path, mosquitto.url, sensors=13)
    retried = json.loads(spanwatch("rejected", site.path, "--retry", "--json").stdout)
    assert (retried, values(journal)) == ({"messages": 2, "readings": 1, "lines": 0}, [12])


def test_check_tries_both_servers_and_shows_how_messages_decode(
    tmp_path, mosquitto, influxdb, spanwatch
):
    database = influxdb.create_database()
    site = make_site(tmp_path, mosquitto.url, tables=influx_table(influxdb, database))
    send(site, [timed(3), ("quay/beam/s99", "1")], retain=True)
    done = spanwatch("check", site.path, "--connect", "--seconds", 1)
    assert (done.returncode, influxdb.count(database, "check", "ok")) == (0, 1)
    assert "beam: s3 = 3.0 at 2026-03-01T10:00:00Z" in done.stdout
    assert "set aside: beam: unknown sensor 's99'" in done.stdout
    assert not site.site.state_dir.exists()

    site = make_site(tmp_path, tables=influx_table(influxdb, "absent"))
    done = spanwatch("check", site.path, "--connect")
    assert done.returncode == 1
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == ["influxdb", "mqtt"]
