"""Logins and TLS, against real Mosquitto and InfluxDB."""

import ssl
import subprocess
from pathlib import Path

import pytest

from spanwatch.config import ConfigError
from spanwatch.config.servers import Influxdb, Mqtt
from spanwatch.daemon.delivery.influx import Unavailable, Writer
from spanwatch.daemon.mqtt.broker import BrokerError, Link, Publisher
from spanwatch.daemon.store.journal import Journal
from tests.servers import HTTP, Daemon, InfluxDB, Mosquitto, program, wait_for
from tests.sites import STATUS_TABLE, influx_table, make_site, timed, values
from tests.standins import FakeInflux

PASSWORD = "hünter 2"
LOGIN = {"username": "gateway", "password": PASSWORD}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A private CA with a server and a client, and a stranger who signs for itself."""
    folder = tmp_path_factory.mktemp("keys")
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, options in (
        ("ca", "-addext keyUsage=keyCertSign"),
        ("stranger", ""),
        ("client", signed),
        ("server", f"{signed} -addext subjectAltName=IP:127.0.0.1"),
    ):
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        outputs = f"-subj /CN={name} -keyout {name}.key -out {name}.pem {options}"
        command = [program("openssl"), *request.split(), *outputs.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def broker(keys):
    """It wants a client certificate and a password."""
    passwords = [program("mosquitto_passwd", "mosquitto"), "-c", "-b", keys / "passwords"]
    subprocess.run([*passwords, *LOGIN.values()], check=True)
    (keys / "acl").write_text("user gateway\ntopic readwrite quay/#\n")
    settings = (
        f"cafile {keys}/ca.pem\ncertfile {keys}/server.pem\nkeyfile {keys}/server.key",
        f"require_certificate true\npassword_file {keys}/passwords\nacl_file {keys}/acl",
    )
    with Mosquitto(keys / "mosquitto", *settings, anonymous=False) as server:
        yield server


def certificates(keys, ca="ca", own="client"):
    files = {"ca_file": ca and f"{ca}.pem", "cert_file": own and f"{own}.pem"}
    files["key_file"] = own and f"{own}.key"
    return {key: keys / name for key, name in files.items() if name}


def settings(broker, keys, host="127.0.0.1", ca="ca", own="client", **others):
    url = f"mqtts://{host}:{broker.port}"
    return Mqtt(url=url, **certificates(keys, ca, own), **LOGIN | others)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"password": "guess"}, "refused the login .* check username and password"),
        ({"ca": "stranger"}, "its certificate is not trusted .* check ca_file"),
        ({"ca": None}, "its certificate is not trusted"),
        ({"host": "localhost"}, "its certificate is for another host"),
        ({"own": None}, "client certificate: check cert_file"),
        ({"own": "stranger"}, "client certificate: check cert_file"),
    ],
)
def test_a_wrong_password_or_certificate_names_itself(broker, keys, protocol, wrong, message):
    with pytest.raises(BrokerError, match=message):
        Link(settings(broker, keys, protocol=protocol, **wrong))


def test_the_wrong_scheme_names_itself(broker, mosquitto):
    with pytest.raises(BrokerError, match="whether it needs mqtts://"):
        Link(Mqtt(url=broker.url))
    with pytest.raises(BrokerError, match="speaks TLS"):
        Link(Mqtt(url=mosquitto.url.replace("mqtt", "mqtts")))


def test_a_message_that_the_broker_forbids_is_not_taken_for_sent(broker, keys):
    with (
        pytest.raises(BrokerError, match="Not authorized"),
        Publisher(settings(broker, keys)) as out,
    ):
        out.send("elsewhere", "1")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"ca_file": "absent.pem"}, "ca_file .*No such file"),
        ({"ca_file": "ca.key"}, "ca_file .*not in PEM form"),
        ({"cert_file": "client.pem", "key_file": "ca.key"}, "does not belong to the certificate"),
    ],
)
def test_a_wrong_certificate_file_names_itself(keys, files, message):
    with pytest.raises(ConfigError, match=message):
        Mqtt(url="mqtts://127.0.0.1", **{key: keys / name for key, name in files.items()}).tls()


@pytest.mark.parametrize("path", ["database", "bucket"])
def test_both_influxdb_paths_verify_the_server_and_show_a_certificate(keys, running, path):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=keys / "ca.pem")
    context.load_cert_chain(keys / "server.pem", keys / "server.key")
    context.verify_mode = ssl.CERT_REQUIRED
    server = running(FakeInflux(tls=context))

    def write(**wrong):
        Writer(Influxdb(url=server.url, **{path: "shm"}, **certificates(keys, **wrong))).write(
            ["a"]
        )

    for wrong in ("stranger", None):
        with pytest.raises(Unavailable, match="its certificate is not trusted"):
            write(ca=wrong)
    with pytest.raises(Unavailable, match="cert_file"):
        write(own=None)
    write()
    assert server.stored == ["a"]


def test_the_daemon_logs_in_to_both_servers_and_shows_no_secret(broker, keys, tmp_path, running):
    influxdb = running(InfluxDB(tmp_path / "influxdb", login="gateway:swordfish"))
    influxdb.query("CREATE USER gateway WITH PASSWORD 'swordfish' WITH ALL PRIVILEGES")
    database = influxdb.create_database()
    wrong = Influxdb(url=influxdb.url, database=database, username="gateway", password="guess")
    with pytest.raises(Unavailable, match=r"401 \(authorization failed\); check username and pass"):
        Writer(wrong).write(["check ok=1"])

    (tmp_path / "secret").write_text("swordfish\n")
    influx = influx_table(influxdb, database) + 'username = "gateway"\npassword.file = "secret"\n'
    mqtt = "".join(f'{key} = "{path}"\n' for key, path in certificates(keys).items())
    mqtt += 'username = "gateway"\npassword.env = "QUAY_PASSWORD"'
    url = broker.url.replace("mqtt", "mqtts")
    site = make_site(tmp_path, url, mqtt=mqtt, tables=influx + STATUS_TABLE)
    daemon = running(Daemon(site.path, {"QUAY_PASSWORD": PASSWORD}))
    with Publisher(settings(broker, keys)) as publisher:
        for number in range(500):
            publisher.send(*timed(number))
    wait_for(lambda: influxdb.count(database) == 500)
    with Journal.open(site.site.state_dir) as journal:
        assert values(journal) == list(range(500))
    address = daemon.log.split("status page at ")[1].split()[0]
    pages = [
        HTTP.request("GET", address + p).data for p in ("", "status.json", "metrics", "healthz")
    ]
    shown = b"".join(
        [*pages, daemon.log.encode(), *map(Path.read_bytes, site.site.state_dir.iterdir())]
    )
    assert b"swordfish" not in shown
    assert PASSWORD.encode() not in shown
