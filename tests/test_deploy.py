import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from spanwatch.config import load_site
from spanwatch.daemon.grafana.panels import GRAFANA_VERSION
from spanwatch.daemon.grafana.provisioning import provisioning
from spanwatch.daemon.mqtt.broker import BrokerError, Link
from spanwatch.daemon.preflight import preflight
from spanwatch.monitoring.layouts import read_arrays
from tests.servers import Mosquitto, program, wait_for
from tests.sites import make_site, send, timed

DEPLOY = Path(__file__).resolve().parents[1] / "deploy"
ROOT = "/etc/grafana/provisioning"


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "spanwatch.service"
    text = (DEPLOY / unit.name).read_text()
    unit.write_text(text.replace("/opt/spanwatch/bin/spanwatch", sys.executable))
    command = [program("systemd-analyze", "systemd"), "verify", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, unit.name in done.stderr) == (0, False), done.stderr


def test_the_broker_config_wants_a_password_and_keeps_a_deep_queue_through_a_kill(
    tmp_path, running
):
    passwords = tmp_path / "passwords"
    command = [program("mosquitto_passwd", "mosquitto"), "-c", "-b", passwords, "me", "pw"]
    subprocess.run(command, check=True)
    text = (DEPLOY / "mosquitto.conf").read_text().replace("listener 1883", "")
    text = text.replace("/etc/mosquitto/passwords", str(passwords))
    text = re.sub(r"autosave_interval \d+", "autosave_interval 1", text)
    broker = running(Mosquitto(tmp_path / "broker", "max_queued_messages 1000", text))
    with pytest.raises(BrokerError, match="refused the login"):
        Link(make_site(tmp_path, broker.url).broker)
    site = make_site(tmp_path, broker.url, mqtt='username = "me"\npassword = "pw"')
    with Link(site.broker, "gateway") as link:
        link.subscribe(["quay/#"])
        link.until(lambda: link.granted() is not None)
    send(site, map(timed, range(3000)))
    saved = broker.folder / "mosquitto.db"
    wait_for(lambda: saved.exists() and timed(2999)[1].encode() in saved.read_bytes())
    broker.stop(signal.SIGKILL)
    broker.start()
    heard = []

    def on_message(client, _user, message):
        heard.append(client.ack(message.mid, 1))

    with Link(site.broker, "gateway", on_message) as link:
        link.until(lambda: len(heard) == 3000)


def test_the_compose_file_pins_images_and_has_no_default_password(monkeypatch):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    images = [service["image"] for service in services.values() if "image" in service]
    images += re.findall(r"^FROM (\S+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert f"grafana/grafana:{GRAFANA_VERSION}" in images
    for service in services.values():
        for name, value in service["environment"].items():
            assert "PASSWORD" not in name or re.fullmatch(r"\$\{\w+:\?.*\}", value)
        for volume in service["volumes"]:
            assert not volume.startswith(".") or (DEPLOY / volume.split(":")[0]).exists()
    for name in services["spanwatch"]["environment"]:
        monkeypatch.setenv(name, "secret")
    assert list(preflight(load_site(DEPLOY / "site" / "site.toml"))) == ["beam-j"]


def test_the_shipped_grafana_files_are_the_output_for_the_example_site():
    site, folder = load_site(DEPLOY / "site" / "site.toml"), DEPLOY / "grafana"
    shipped = {p.relative_to(folder).as_posix(): p.read_text("utf-8") for p in folder.rglob("*.*")}
    cure = "spanwatch grafana deploy/site/site.toml --out deploy/grafana"
    assert shipped == provisioning(site, read_arrays(site), None, ROOT), cure


def test_grafana_files_meet_the_provisioning_rules_and_hold_no_secret(tmp_path):
    influx = '[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "a$b"\ntoken = "hunter2"'
    site = make_site(tmp_path, arrays=("x" * 90 + "1", "x" * 90 + "2"), tables=influx)
    files = provisioning(site, read_arrays(site), None, ROOT)
    datasources, _, alerting, *dashboards = map(yaml.safe_load, files.values())
    (source,), (group,) = datasources["datasources"], alerting["groups"]
    assert "hunter2" not in json.dumps(files)
    assert source["jsonData"]["dbName"] == "a$$b"
    assert (group["name"], group["folder"], group["interval"]) == ("quay", "spanwatch", "1m")
    uids = [one["uid"] for one in (source, *dashboards, *group["rules"])]
    assert len(set(uids)) == len(uids)
    assert all(re.fullmatch(r"[\w-]{1,40}", uid) for uid in uids)
    for rule in group["rules"]:
        query, *_, last = rule["data"]
        assert rule["condition"] == last["refId"]
        assert {"title", "for"} <= set(rule)
        assert query["datasourceUid"] == source["uid"]
        assert query["relativeTimeRange"]["from"] > query["relativeTimeRange"]["to"]
        assert query["model"]["rawQuery"] is True
        assert re.findall(r"\$\w+", query["model"]["query"]) == ["$timeFilter"]
