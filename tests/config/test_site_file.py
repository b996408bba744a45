import re
import tomllib
from datetime import timedelta
from importlib.resources import files

import pytest

from spanwatch.config import ConfigError, load_site, minimal_site
from spanwatch.config.fields import format_duration, parse_duration
from spanwatch.config.load import tables
from spanwatch.config.site import LayoutFormat
from spanwatch.daemon.preflight import preflight
from tests.sites import write_site

EXAMPLE = (files("spanwatch.config") / "example.toml").read_text(encoding="utf-8")
COMMENTED = re.compile(r"^# (?=\[|\w+ = )", re.MULTILINE)


@pytest.fixture
def load(tmp_path):
    """Load text or bytes as a site file that has a layout beside it."""
    path = write_site(tmp_path)

    def load(text):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_site(path)

    return load


def faults(load, text):
    with pytest.raises(ConfigError) as caught:
        preflight(load(text))
    return str(caught.value)


def test_the_example_names_every_key_and_no_other():
    document = tomllib.loads(COMMENTED.sub("", EXAMPLE))
    for name, model in tables():
        table = document
        for key in filter(None, name.split(".")):
            table = table[key][0] if isinstance(table[key], list) else table[key]
        table = table["s01"] if name == "arrays.sensors" else table
        # For some keys the example refers to the arrays' tables.
        same = set(LayoutFormat.model_fields) if name == "folders" else set()
        if name != "covariates.payload":
            assert set(table) | same == set(model.model_fields), name


def test_the_example_shows_the_true_defaults(load):
    blocks = [b for b in EXAMPLE.split("\n\n") if not re.match(r"# \[.*example", b)]
    lines = "\n".join(blocks).splitlines()
    defaults = "\n".join(COMMENTED.sub("", line) for line in lines if "example" not in line)
    implied, stated = load(EXAMPLE), load(defaults)
    derived = {"arrays": {0: {"window": ..., "delay": ..., "payload": {"timezone"}}}}
    derived["mqtt"] = {"client_id"}
    derived["notify"] = {"status_topic"}
    assert stated.notify.status_topic_of("a") == implied.notify.status_topic_of("a")
    assert stated.model_dump(exclude=derived) == implied.model_dump(exclude=derived)
    assert stated.client_id == implied.client_id
    assert stated.arrays[0].span == implied.arrays[0].span
    assert stated.arrays[0].wait == implied.arrays[0].wait


def test_the_minimal_site_passes_every_check_whatever_it_is_called(load):
    site = load(minimal_site('Pier "5"/north', "_#", model="matern", nu=1.5, epsilon=None))
    assert (site.site.name, site.arrays[0].nu) == ("Pier-5-north", 1.5)
    assert len(preflight(site)) == 1


def test_paths_are_relative_to_the_file(load, tmp_path):
    site = load(minimal_site())
    assert site.site.state_dir == tmp_path / "state"
    assert site.arrays[0].layout == tmp_path / "layout.csv"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding, newline):
    assert load(EXAMPLE.replace("\n", newline).encode(encoding)) == load(EXAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1h"', '"1 hr"', 'site.toml: arrays[0].every: "1 hr" is not a duration; write "1h".'),
        ('"1h"', "60", "arrays[0].every: 60 is not a duration; give a unit"),
        ('"1h"', '"0s"', "out of range"),
        ('"1h"', "1h", "line 22, column 10); write key = value, with text and durations in quotes"),
        ('"1h"', "“1h”", "curly quotes"),
        ("every", "evry", 'arrays[0].evry: unknown key; write "every"'),
        ("every", "url", "unknown key here; it belongs in mqtt or influxdb"),
        ("layout =", "layuot =", 'unknown key; write "layout"'),
        ("layout.csv", "gone.csv", "arrays[0].layout: there is no file"),
        ("layout.csv", "C:\\Users\\layout.csv", "write paths with /"),
        ("[[arrays]]", "[arrays]", "write [[arrays]], with double brackets"),
        ("mqtt://127", "127", "mqtt.url: must be mqtt:// or mqtts://"),
        (":1883", ":99999", "mqtt.url: must be"),
        ("{sensor}", "{id}", "may hold {sensor} once"),
        ("{sensor}", "#/x", "# the whole last level"),
        ('topic = "site/member/{sensor}"', "", "arrays[0].topic: missing"),
        ('[mqtt]\nurl = "mqtt://127.0.0.1:1883"', "", "mqtt: missing; add an [mqtt] table"),
        ('"member"', '"a\\nb"', "line break"),
        ('"member"', '"a\\\\"', "backslash"),
        ('"member"', '"#a"', "MQTT topics"),
        ('"member"', '""', "it is empty"),
        ('"7d"', '"7d"\nmodel = "gauss"', 'not "gauss"'),
        ('"7d"', '"7d"\nsensors.s99.disabled = true', '"s99" is not in layout.csv; write "s9"'),
        ('"7d"', '"7d"\npayload.value = "a..b"', "arrays[0].payload: "),
        ('"state"', '"state"\ntimezone = "Mars/Base"', "site.timezone: "),
        ("127.0.0.1:8750", "everywhere", "status.listen: "),
        ("# [influxdb]\n# url", "[influxdb]\nurl", "give either database"),
    ],
)
def test_a_mistake_is_one_line_with_its_place_and_cure(load, old, new, message):
    text = faults(load, minimal_site().replace(old, new))
    assert message in text
    assert "\n" not in text


def test_all_mistakes_are_reported_at_once(load):
    text = minimal_site().replace('"1h"', '"1 hr"').replace("mqtt://", "").replace(".csv", ".xls")
    places = [line.split(": ")[1] for line in faults(load, text).splitlines()]
    assert places == ["mqtt.url", "arrays[0].every", "arrays[0].layout"]


@pytest.mark.parametrize(
    "lines",
    [
        'url = "mqtt://me:hunter2@127.0.0.1"',
        'url = "mqtt://127.0.0.1"\npassword = "hunter2"',
        'url = "mqtt://127.0.0.1"\npasword = "hunter2"',
        'url = "mqtt://127.0.0.1"\nusername = "me"\npassword = hunter2',
        'url = "mqtt://127.0.0.1"\nusername = "me"\npassword = ["hunter2"]',
    ],
)
def test_no_message_repeats_a_password(load, lines):
    text = minimal_site().replace('url = "mqtt://127.0.0.1:1883"', lines)
    assert "hunter2" not in faults(load, text)


def test_secrets_come_from_the_environment_or_a_file_when_needed(load, tmp_path, monkeypatch):
    login = ':1883"\nusername = "me"\npassword = { env = "QUAY_PASSWORD" }'
    influx = '[influxdb]\nurl = "http://127.0.0.1"\nbucket = "b"\ntoken = { file = "token" }\n'
    text = minimal_site().replace(':1883"', login) + influx
    site = load(text)
    message = faults(load, text)
    assert "mqtt.password: the environment variable QUAY_PASSWORD is not set" in message
    assert "influxdb.token: cannot read" in message
    monkeypatch.setenv("QUAY_PASSWORD", "hunter2")
    (tmp_path / "token").write_bytes(b"\xef\xbb\xbfhunter3\r\n")
    assert (site.mqtt.password.reveal(), site.influxdb.token.reveal()) == ("hunter2", "hunter3")


def test_a_secret_in_the_file_is_never_shown(load):
    site = load(minimal_site().replace(':1883"', ':1883"\nusername = "me"\npassword = "hunter2"'))
    assert "hunter2" not in f"{site!r} {site.model_dump()}"


@pytest.mark.parametrize(
    ("text", "seconds", "spelt"),
    [
        ("500ms", 0.5, "500ms"),
        ("1h30m", 5400, "90m"),
        ("1.5d", 129_600, "36h"),
        ("2w", 1_209_600, "14d"),
    ],
)
def test_durations(text, seconds, spelt):
    assert parse_duration(text) == timedelta(seconds=seconds)
    assert format_duration(parse_duration(text)) == spelt


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_wrong_site_file_gives_one_message_and_status_2(spanwatch, tmp_path, command):
    write_site(tmp_path, array='every = "1 hr"')
    done = spanwatch(command, "site.toml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == 'site.toml: arrays[0].every: "1 hr" is not a duration; write "1h".\n'
