"""Real servers, and the real daemon, on free loopback ports. The benchmarks use them too."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack
from getpass import getuser
from pathlib import Path

import pytest
import urllib3

HTTP = urllib3.PoolManager(retries=False, timeout=120)


def wait_for(condition, what="the condition", seconds=120, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(pause)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def program(name, package=None):
    """The path of a program. Without it the test is skipped, or in CI fails."""
    if path := shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin"):
        return path
    reason = f"{name} is not installed: apt-get install {package or name}"
    return pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)


class Process:
    """A program that can be stopped and started again. Its output collects in `log`."""

    def __init__(self, folder, command, env=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.command, self.env, self.process = list(map(str, command)), env or {}, None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)

    @property
    def log(self):
        return (self.folder / "output.log").read_text()

    def ready(self):
        return True

    def start(self):
        with (self.folder / "output.log").open("ab") as log:
            env = os.environ | self.env
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=env)
        try:
            wait_for(lambda: self.process.poll() is not None or self.ready(), lambda: self.log)
            assert self.process.poll() is None, self.log
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        if self.process:
            self.process.send_signal(how)
            return self.process.wait(120)
        return None


class Mosquitto(Process):
    """`settings` are more lines of its configuration."""

    def __init__(self, folder, *settings, anonymous=True):
        super().__init__(folder, [program("mosquitto"), "-c", Path(folder) / "mosquitto.conf"])
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        lines = [
            f"user {getuser()}",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 1000000",
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {str(anonymous).lower()}",
            *settings,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def ready(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class _HttpServer(Process):
    url: str

    def ready(self):
        try:
            return HTTP.request("GET", f"{self.url}/ping").status == 204
        except urllib3.exceptions.HTTPError:
            return False


class InfluxDB(_HttpServer):
    """InfluxDB 1. With a `login`, as "name:password", it admits that administrator only."""

    def __init__(self, folder, login=None):
        config = Path(folder) / "influxdb.conf"
        super().__init__(folder, [program("influxd", "influxdb"), "-config", config])
        port, self.login = free_port(), login
        self.url = f"http://127.0.0.1:{port}"
        config.write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{folder}/meta"
            [data]
            dir = "{folder}/data"
            wal-dir = "{folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{port}"
            log-enabled = false
            auth-enabled = {str(bool(login)).lower()}
        """)

    def query(self, statement, database=""):
        """Each row as a dict, with its series' tags. Times are in microseconds."""
        fields = {"q": statement, "db": database, "epoch": "u"}
        headers = urllib3.make_headers(basic_auth=self.login) if self.login else {}
        answer = HTTP.request(
            "POST", f"{self.url}/query", fields=fields, headers=headers, encode_multipart=False
        )
        document = json.loads(answer.data)
        (result,) = document.get("results", [document])
        assert "error" not in result, f"{statement}: {result['error']}"
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]

    def create_database(self):
        name = f"shm_{uuid.uuid4().hex[:8]}"
        self.query(f"CREATE DATABASE {name}")
        return name

    def count(self, database, measurement="reading", field="value"):
        rows = self.query(f'SELECT count("{field}") FROM "{measurement}"', database)
        return rows[0]["count"] if rows else 0


class VictoriaMetrics(_HttpServer):
    def __init__(self, folder):
        address = f"127.0.0.1:{free_port()}"
        options = [f"-storageDataPath={folder}/data", f"-httpListenAddr={address}"]
        super().__init__(folder, [program("victoria-metrics"), *options])
        self.url = f"http://{address}"


class Daemon(Process):
    """`spanwatch run` in a process of its own. It is ready once it has logged `ready_at`."""

    def __init__(self, site_file, env=None, ready_at="subscribed to"):
        command = [sys.executable, "-m", "spanwatch.cli", "run", site_file]
        super().__init__(Path(site_file).parent, command, env)
        self.ready_at, self.starts = ready_at, 0

    def start(self):
        self.starts += 1
        return super().start()

    def ready(self):
        return self.log.count(self.ready_at) >= self.starts


@pytest.fixture
def running():
    """`running(server)` enters a context that lasts as long as the test."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    """Shared by all tests: take a database of your own with `create_database`."""
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server
