import json
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from getpass import getuser
from pathlib import Path

import pytest
import yaml

from spanwatch.config import load_site
from spanwatch.daemon.grafana.panels import GRAFANA_VERSION
from spanwatch.daemon.grafana.provisioning import provisioning
from spanwatch.daemon.mqtt.broker import BrokerError, Link
from spanwatch.daemon.mqtt.intake import as_message
from spanwatch.daemon.mqtt.routing import Router
from spanwatch.daemon.preflight import preflight
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.monitoring.records.layouts import read_arrays
from tests.command import run_command
from tests.servers import Mosquitto, free_port, program, wait_for
from tests.sites import PAST, make_site, send, store, timed, values, write_site

DEPLOY = Path(__file__).resolve().parents[1] / "deploy"
ROOT = "/etc/grafana/provisioning"


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """`Link.until` waits here for whole queues and for a bridge, not for one answer."""
    monkeypatch.setattr("spanwatch.daemon.mqtt.broker._ANSWER_SECONDS", 120)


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


def documented(word):
    """The block of commands in the manual that has this word."""
    manual = (DEPLOY.parent / "docs" / "deployment.md").read_text("utf-8")
    (block,) = [one for one in re.findall(r"```sh\n(.*?)```", manual, re.DOTALL) if word in one]
    return block


def systemd_recipe():
    script = documented("mosquitto_passwd").replace("systemctl restart mosquitto", "")
    return re.sub(r"mosquitto_passwd( -c)? (\S+ \w+)", r"mosquitto_passwd\1 -b \2 pw", script)


def container_recipe():
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["mosquitto"]
    return re.sub(r"\$\$\w+", "pw", service["command"][-1].partition("exec mosquitto")[0])


@pytest.mark.skipif(getuser() != "root", reason="only root can hand a file to the broker's user")
@pytest.mark.parametrize("recipe", [systemd_recipe, container_recipe])
def test_the_broker_s_own_user_can_read_the_password_file(tmp_path, running, recipe):
    program("mosquitto_passwd", "mosquitto")
    # The broker's user may not enter pytest's folders.
    folder = Path(running(tempfile.TemporaryDirectory()))
    folder.chmod(0o755)
    (folder / "conf.d").mkdir()
    # The umask makes an old mosquitto_passwd write the file for its owner alone, as new ones do.
    script = recipe().replace("/etc/mosquitto", str(folder))
    subprocess.run(["sh", "-ec", script], cwd=DEPLOY.parent, umask=0o077, check=True)
    broker = Mosquitto(tmp_path / "broker")
    text = (DEPLOY / "mosquitto.conf").read_text().replace("/etc/mosquitto", str(folder))
    text = text.replace("listener 1883", f"listener {broker.port} 127.0.0.1")
    (broker.folder / "mosquitto.conf").write_text(f"{text}persistence_location {folder}/\n")
    running(broker)
    assert "Uid:\t0\t0" not in Path(f"/proc/{broker.process.pid}/status").read_text()
    for name in ("spanwatch", "sensors"):
        login = f'username = "{name}"\npassword = "pw"'
        Link(make_site(tmp_path, broker.url, mqtt=login).broker).close()
    assert (folder / "passwords").stat().st_mode & 0o077 == 0


def test_the_upgrade_s_check_has_the_service_s_secrets(tmp_path):
    write_site(tmp_path, mqtt='username = "me"\npassword = { env = "QUAY_SECRET" }')
    (tmp_path / "secrets.env").write_text("# the broker\nQUAY_SECRET='$a b;c'\n")
    script = documented("runuser").replace("/etc/spanwatch", str(tmp_path))
    script = script.replace("/opt/spanwatch/bin/spanwatch", f"{sys.executable} -m spanwatch.cli")
    as_user = f"{program('runuser', 'util-linux')} -u root --" if os.geteuid() == 0 else ""
    script = script.replace("runuser -u spanwatch --", as_user)
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True)
    assert "is valid" in done.stdout, done.stderr


def follow(script, folder):
    for line in script.splitlines():
        program, *arguments = shlex.split(line)
        assert program.endswith("spanwatch")
        done = run_command(*arguments, cwd=folder)
        assert done.returncode == 0, f"{line}\n{done.stderr}"


@pytest.fixture
def gateway(tmp_path):
    """A site whose history was imported, as in setup.md."""
    path = write_site(tmp_path / "gateway")
    with Journal.open(path.parent / "state", "own") as journal:
        store(journal, range(36), start=time.time() - 600)
    return path


def history_of(path):
    with Journal.open(load_site(path).site.state_dir) as journal:
        return values(journal)


def test_the_manual_s_backup_restore_and_move(gateway, tmp_path):
    with Journal.open(gateway.parent / "state", "own"):
        follow(documented("--out backup.zip"), gateway.parent)
    (gateway.parent / "state/journal.sqlite").write_text("ruined")
    follow(documented("restore site.toml"), gateway.parent)
    follow(documented("last.zip"), gateway.parent)
    assert history_of(tmp_path / "new/site.toml") == history_of(gateway) == list(range(36))


def test_the_service_gets_the_history_that_was_imported(gateway, tmp_path):
    lines = [line for line in documented("useradd").splitlines() if "site.zip" in line]
    follow(re.sub(" /(etc|var)/", rf" {tmp_path}/\1/", "\n".join(lines)), tmp_path)
    installed = tmp_path / "etc/spanwatch/site.toml"
    assert load_site(installed).site.state_dir == tmp_path / "var/lib/spanwatch"
    assert history_of(installed) == list(range(36))


def bridged_brokers(folder, running, *edits):
    """A server with TLS and a login, and the gateway's broker with both shipped files."""
    key, certificate, passwords = folder / "key.pem", folder / "cert.pem", folder / "passwords"
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=server"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *names], check=True, capture_output=True)
    passwords.touch()
    for login in (("me", "pw"), ("my-application@ttn", "my-api-key")):
        command = [program("mosquitto_passwd", "mosquitto"), "-b", passwords, *login]
        subprocess.run(command, check=True)
    port = free_port()
    tls = f"listener {port} 127.0.0.1", f"certfile {certificate}", f"keyfile {key}"
    settings = f"password_file {passwords}", "log_type all", *tls
    server = running(Mosquitto(folder / "server", *settings, anonymous=False))
    bridge = (DEPLOY / "mosquitto-bridge.conf").read_text()
    bridge = re.sub(r"(?m)^address .*", f"address 127.0.0.1:{port}", bridge)
    bridge = re.sub(r"(?m)^bridge_cafile .*", f"bridge_cafile {certificate}", bridge)
    for old, new in edits:
        bridge = bridge.replace(old, new)
    assert re.findall(r"(?m)^\s*address\w* (.*)", bridge) == [f"127.0.0.1:{port}"]
    text = (DEPLOY / "mosquitto.conf").read_text().replace("listener 1883", "")
    text = text.replace("/etc/mosquitto/passwords", str(passwords))
    gateway = running(Mosquitto(folder / "gateway", bridge, text))
    wait_for(lambda: "Sending SUBACK" in server.log, lambda: gateway.log + server.log)
    return server, gateway


@pytest.mark.parametrize("preset", ["ttn", "chirpstack"])
def test_the_bridge_keeps_uplinks_until_the_daemon_has_acknowledged_them(tmp_path, running, preset):
    topic, value, qos, edits = "v3/a@ttn/devices/d/up", "uplink_message.decoded_payload.v", 0, ()
    if preset == "chirpstack":
        topic, value, qos = "application/1/device/d/event/up", "object.v", 1
        edits = ("\ntopic ", "\n#topic "), ("#topic app", "topic app"), ("ion true", "ion false")
    server, gateway = bridged_brokers(tmp_path, running, *edits)
    login = 'username = "me"\npassword = "pw"'
    keys = f'topic = "{topic}"\npayload = {{ preset = "{preset}", value = "{value}" }}'
    site = make_site(tmp_path, gateway.url, mqtt=login, array=keys)
    heard = []

    def daemon():
        heard.clear()
        return Link(site.broker, "gateway", lambda _client, _user, one: heard.append(one))

    with daemon() as link:
        link.subscribe([topic])
        link.until(lambda: link.granted() is not None)
    if qos:
        gateway.stop()
    with Link(make_site(tmp_path / "far", server.url, mqtt=login).broker) as link:
        for number in range(15):
            ttn = {"end_device_ids": {"device_id": "s1"}, "received_at": PAST + number}
            ttn["uplink_message"] = {"decoded_payload": {"v": number}}
            own = {"deviceInfo": {"devEui": "s1"}, "time": PAST + number, "object": {"v": number}}
            sent = link.client.publish(topic, json.dumps(own if qos else ttn), qos)
            link.until(sent.is_published)
    if qos:
        gateway.start()
    # The first daemon ends before it acknowledges anything, so the second must get it all again.
    for _ in range(2):
        with daemon() as link:
            link.until(lambda: len(heard) == 15)
    router, batch = Router(site, read_arrays(site)), Batch()
    for message in heard:
        router.route(as_message(message, PAST), batch)
    assert sorted(reading[3] for reading in batch.readings) == list(range(15))


def test_the_compose_file_pins_images_and_has_no_default_password(monkeypatch):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    images = [service["image"] for service in services.values() if "image" in service]
    images += re.findall(r"^FROM (\S+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert f"grafana/grafana:{GRAFANA_VERSION}" in images
    for service in services.values():
        for name, value in service["environment"].items():
            assert "PASSWORD" not in name or not value or re.fullmatch(r"\$\{\w+:\?.*\}", value)
        for volume in service["volumes"]:
            assert not volume.startswith(".") or (DEPLOY / volume.split(":")[0]).exists()
    for name in services["spanwatch"]["environment"]:
        monkeypatch.setenv(name, "secret")
    assert list(preflight(load_site(DEPLOY / "site" / "site.toml"))) == ["beam-j"]


def test_the_container_gets_a_receiver_s_secret_but_not_the_administrator_s():
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["spanwatch"]
    assert service["env_file"] == [".env"]
    assert service["environment"]["ADMIN_PASSWORD"] == ""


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
