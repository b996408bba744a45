"""status, export and accept, on a journal that holds a step."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest

from spanwatch.config import load_site
from spanwatch.daemon.delivery.results import commit_outcome
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.monitoring.cycle import run_cycle
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.state import State
from tests.sites import PAST, write_site


@pytest.fixture
def site_file(tmp_path):
    path = write_site(tmp_path, sensors=30, array='baseline = "3h"')
    site, state, random = load_site(path), State(), np.random.default_rng(1)
    array = read_arrays(site)["beam"]
    with Journal.open(site.site.state_dir, "own") as journal:
        for hour in range(8):
            time = PAST + 3600 * hour
            values = random.normal(size=29) + 20 * (np.arange(29) >= 15) * (hour >= 4)
            readings = [(time, f"s{i}", value) for i, value in enumerate(values.tolist())]
            readings += [(time, "s29", 20.0 * (hour >= 4))] * (hour == 0)
            journal.store(Batch([("beam", t * 10**6, s, value, 0) for t, s, value in readings]))
            outcome = run_cycle(array, state, readings, time)
            assert commit_outcome(journal, site, outcome, [], hour)
            state = outcome.state
    return path


def rows(result):
    assert result.returncode == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_status_shows_the_alert_and_the_silent_sensor_without_heavy_imports(site_file):
    command = [sys.executable, "-X", "importtime", "-m", "spanwatch.cli", "status", site_file]
    result = subprocess.run(command, capture_output=True, text=True)
    for words in ("NOT RUNNING", "θ", "stationarity", "1 silent (s29)", "s14 and s15"):
        assert words in result.stdout
    assert "scipy" not in result.stderr


def test_status_speaks_of_a_target_only_if_the_array_has_one(site_file, spanwatch):
    assert "β ≤" not in spanwatch("status", site_file).stdout
    text = site_file.read_text().replace('baseline = "3h"', 'baseline = "3h"\nepsilon = 0.14')
    site_file.write_text(text)
    assert "β ≤ 0.14 m is not met" in spanwatch("status", site_file).stdout


def test_accept_ends_the_step_and_leaves_a_history(site_file, spanwatch):
    assert spanwatch("accept", site_file, "--note", "=new joint").returncode == 0
    (array,) = json.loads(spanwatch("status", site_file, "--json").stdout)["arrays"]
    assert array["baseline"]["accepted"]
    assert [a["kind"] for a in array["alerts"] if a["severity"] != "info"] == ["sensor_silent"]
    assert "=new joint" in spanwatch("accept", site_file, "--history").stdout
    events = rows(spanwatch("export", site_file, "alerts"))
    assert [(e["state"], e["x"]) for e in events if e["kind"] in ("", "changepoint")] == [
        ("firing", "7.25"),
        ("accepted", ""),
        ("resolved", "7.25"),
    ]


def test_exported_readings_replay_to_the_assessments_that_were_stored(site_file, spanwatch):
    file = site_file.parent / "readings.csv"
    assert spanwatch("export", site_file, "--out", file).returncode == 0
    lines = map(json.loads, spanwatch("replay", site_file, file, "--json").stdout.splitlines())
    replayed = [(line["time"], line["theta"]) for line in lines if line["type"] == "assessment"]
    span = ("--since", "2026-03-01T11:00Z", "--until", "2026-03-01T17:00Z")
    stored = rows(spanwatch("export", site_file, "assessments", *span))
    assert [(row["time"], float(row["theta"])) for row in stored] == replayed[1:7]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("accept", "--sensor", "s99"), "s99"), (("export", "--since", "soon"), "--since")],
)
def test_wrong_arguments_get_one_message(site_file, spanwatch, arguments, words):
    result = spanwatch(arguments[0], site_file, *arguments[1:])
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert words in result.stderr
