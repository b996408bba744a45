"""The example's trends: from its file, and on every page of a site that has imported it."""

import json
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from spanwatch.config import load_site
from spanwatch.daemon.delivery.forwarder import Forwarder
from spanwatch.daemon.delivery.results import commit_progress
from spanwatch.daemon.grafana.provisioning import provisioning
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.status.view import site_view
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.daemon.workers import jobs
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.report import status_page
from tests.daemon.grafana.test_queries import filled
from tests.sites import influx_table

EXAMPLE = Path(__file__).parents[2] / "examples/quay"
MADE = runpy.run_path(str(EXAMPLE / "make_logger.py"))
FILES = EXAMPLE / "site.toml", EXAMPLE / "logger.csv", "--timezone", "UTC"


def array_of(done):
    assert done.returncode == 0, done.stderr
    (array,) = json.loads(done.stdout)["arrays"]
    return array


@pytest.fixture(scope="module")
def from_the_file(spanwatch, tmp_path_factory):
    page = tmp_path_factory.mktemp("trend") / "trend.html"
    done = spanwatch("trend", *FILES, "--json", "--ahead", "2y", "--report", page)
    return array_of(done), page.read_text("utf-8")


def test_the_example_is_what_its_script_makes():
    assert MADE["logger_text"]() == (EXAMPLE / "logger.csv").read_text("utf-8")


def test_the_json_has_the_true_rates_the_dates_and_the_field(from_the_file):
    array = from_the_file[0]
    truth = MADE["RATES"] + MADE["SETTLING"] * 1.5 / (7.95 + 1.5) ** 2
    low, high = np.transpose([one["rate_interval"] for one in array["sensors"]])
    assert ((low <= truth) & (truth <= high)).sum() >= 9 and (high - low).max() < 0.4
    for one in array["sensors"]:
        assert one["accelerating"] is False
        assert set(one["forecast"][0]) == {"time", "value", "low", "high"}
    (far,), (near,) = array["sensors"][0]["reaches"], array["sensors"][5]["reaches"]
    assert far is None and "2027" < near["earliest"] < near["time"] < near["latest"] < "2029"
    assert [one["course"] for one in array["sensors"][7:]] == ["steady", *["dying away"] * 2]
    field = array["field"]
    assert field["theta"] > 5 and "beta" in field and 27 < field["next_sensor"] < 46
    assert len(field["map"]["chances"][0]) == len(field["map"]["positions"])


def test_the_page_takes_the_fastest_sensor_apart(from_the_file, shown):
    with shown(from_the_file[1]) as page:
        assert "The fastest is d06" in page.inner_text(".lead")
        titles = page.locator("details").first.locator("h3").all_inner_texts()
        assert {"Readings and forecast", "The effect of air", "Response to water"} <= set(titles)


def test_a_short_past_says_when_it_will_be_long_enough(spanwatch):
    folder = EXAMPLE.with_name("footbridge")
    done = spanwatch("trend", folder / "site.toml", folder / "logger.csv")
    assert (
        "too short to tell a trend from the season. It will be long enough in May 2026"
        in done.stdout
    )


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (("--ahead", "soon"), "--ahead: "),
        (("--ahead", "1h"), "from a day to 100 years"),
        (("--report", EXAMPLE / "logger.csv"), "would overwrite the input"),
        (("--array", "deck"), "wall"),
    ],
)
def test_wrong_options_are_refused(spanwatch, more, words):
    done = spanwatch("trend", *FILES, *more)
    assert done.returncode == 2 and words in done.stderr


def test_a_running_site_shows_the_same_rate_everywhere(
    spanwatch, from_the_file, influxdb, tmp_path
):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    path, database = tmp_path / "site.toml", influxdb.create_database()
    text = path.read_text("utf-8").replace('ahead = "2y"', "")
    path.write_text(text + influx_table(influxdb, database), "utf-8")
    *rows, last = (tmp_path / "logger.csv").read_text("utf-8").splitlines()
    (tmp_path / "logger.csv").write_text("\n".join(rows) + "\n", "utf-8")
    done = spanwatch("import", path, tmp_path / "logger.csv", "--timezone", "UTC")
    assert done.returncode == 0, done.stderr
    site, now = load_site(path), 1_766_016_000  # the cycle of 2025-12-18
    arrays = read_arrays(site)
    with Journal.open(site.site.state_dir, "own") as journal:
        pairs = zip(rows[0].split(",")[1:], last.split(",")[1:], strict=True)
        journal.store(Batch([("wall", (now - 9) * 10**6, s, float(v), 0) for s, v in pairs]))
        progress = jobs.cycle(site.site.state_dir, arrays["wall"], now)
        assert commit_progress(journal, site, progress, now=now)
        forwarder = Forwarder("quay", site.influxdb, journal, Vitals())
        while forwarder.forward():
            pass
        status = status_page(site_view(site, arrays.values(), journal))

    wanted = array_of(spanwatch("trend", path, "--json"))["sensors"][5]
    assert wanted["rate"] == pytest.approx(from_the_file[0]["sensors"][5]["rate"], abs=0.02)
    assert spanwatch("report", path, "--out", tmp_path / "report.html").returncode == 0
    report = (tmp_path / "report.html").read_text("utf-8")
    for page in (status, report):
        assert f"The fastest is d06: it rises by {wanted['rate']:.2f}" in page
    assert report.index("The fastest is") < report.index("<section")

    files = provisioning(site, arrays, None, "/p")
    board, _ = (json.loads(text) for name, text in files.items() if name.endswith(".json"))
    panels = [one for one in board["panels"] if one["title"].startswith("Irreversible")]
    queries = (filled(one["targets"][0]["query"], now, now + 1, "7d") for one in panels)
    moved, rates = ({row["sensor"]: row for row in influxdb.query(q, database)} for q in queries)
    assert moved["d06"]["max"] == pytest.approx(wanted["irreversible"])
    assert rates["d06"]["irreversible_rate_low"] == pytest.approx(wanted["rate_interval"][0])

    spanwatch("report", path, "--until", "2021-01-01", "--out", tmp_path / "then.html")
    then = re.search(r"readings up to (\S+)\.", (tmp_path / "then.html").read_text("utf-8"))
    assert "2020-12-01" < then[1] < "2021-01-01"
