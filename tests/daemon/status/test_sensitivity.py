"""Each sensor's sensitivity, from a state and a trace to wherever it is shown."""

import json
from dataclasses import replace

import numpy as np
import pytest

from spanwatch.daemon.delivery.influx import Writer
from spanwatch.daemon.delivery.points import points
from spanwatch.daemon.delivery.results import commit_outcome, influx_items
from spanwatch.daemon.grafana.dashboard import dashboard
from spanwatch.daemon.grafana.influxql import Source
from spanwatch.daemon.status.period import array_period
from spanwatch.daemon.store import traces
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.journal import Journal
from spanwatch.monitoring.cycle import run_cycle
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.outcome import CHANNELS, Outcome, Trace
from spanwatch.monitoring.records.state import State
from tests.daemon.status.made_up import page_of, report_of, text_of, watched
from tests.sites import PAST, influx_table, make_site

EARLIER = {"local": 5.0, "step": 4.0}
STATED = EARLIER | {"sensors": {"s0": 4.5, "s1": 62.0, "s2": 5.0, "s3": None, "s4": 5.5}}
HOUR, DAY = 3600, 86_400


def trace(time, every, sensitivity):
    ids = tuple(STATED["sensors"])
    return Trace(time, every, ids, CHANNELS, np.ones((len(CHANNELS), len(ids))), sensitivity)


@pytest.fixture
def stating(tmp_path):
    gateway = watched(tmp_path)

    def state_it(sensitivity):
        state, revision = read_state(gateway.journal, "beam")
        outcome = Outcome("beam", state.time, replace(state, sensitivity=sensitivity))
        assert commit_outcome(gateway.journal, gateway.site, outcome, [], revision)
        with gateway.journal.writing() as db:
            traces.write(db, "beam", [trace(state.time, 6 * HOUR, sensitivity)])
        return gateway

    with gateway.journal:
        yield state_it


def test_the_pages_name_the_least_sensitive_and_list_every_figure(stating, shown):
    gateway = stating(STATED)
    for html, column in ((page_of, 4), (report_of, 1)):
        with shown(html(gateway)) as page:
            assert "least sensitive: s1, 62 mm; s3 cannot be judged" in text_of(page)
            table = page.locator("table", has_text="Smallest visible change (mm)")
            rows = [row.split("\t") for row in table.locator("tbody tr").all_inner_texts()]
            figures = [row[column] for row in sorted(rows)]
            assert figures == ["4.5", "62", "5.0", "cannot be judged", "5.5"]
    assert "nine times in ten (least sensitive: s1" in report_of(gateway)


def test_status_names_the_least_sensitive(stating, spanwatch):
    path = stating(STATED).path
    said = " ".join(spanwatch("status", path).stdout.split())
    assert "s1 is the least sensitive, at 62 mm; s3 cannot be judged now" in said
    (array,) = json.loads(spanwatch("status", path, "--json").stdout)["arrays"]
    assert array["sensitivity"] == STATED


def test_what_an_earlier_release_stored_is_shown_without_the_sensors(stating, spanwatch):
    gateway = stating(EARLIER)
    for text in (page_of(gateway), report_of(gateway), spanwatch("status", gateway.path).stdout):
        assert "at one sensor" in text
        assert "least sensitive" not in text


@pytest.mark.parametrize("every", [600, HOUR, DAY])
def test_the_figures_are_stored_once_a_day_and_the_report_has_its_last(tmp_path, every):
    array = read_arrays(make_site(tmp_path, sensors=5, array=f'every = "{every}s"'))["beam"]
    start = PAST // DAY * DAY

    def stated(time):
        return {"local": time - start, "step": None, "sensors": {"s0": (time - start) // DAY + 1}}

    times = range(start, start + 3 * DAY, every)
    with Journal.open(tmp_path / "state", "own") as journal:
        with journal.writing() as db:
            for time in times:
                traces.write(db, "beam", [trace(time, every, stated(time))])
            if every < DAY:  # a cycle that is run again leaves the day's figures alone
                traces.write(db, "beam", [trace(start + DAY, every, EARLIER)])
            query = "SELECT count(*) FROM traces WHERE sensitivity LIKE '%sensors%'"
            assert db.execute(query).fetchone() == (3,)
        for until in (start + 2 * DAY, start + 2 * DAY + 5 * HOUR):
            last = max(time for time in times if time < until)
            assert array_period(journal, array, start, until).array.sensitivity == stated(last)


def test_grafana_shows_each_sensor_s_figure(tmp_path, influxdb):
    database = influxdb.create_database()
    site = make_site(tmp_path, sensors=5, tables=influx_table(influxdb, database))
    array = read_arrays(site)["beam"]
    outcome = run_cycle(array, State(), [(PAST, "s0", 1.0)], PAST)
    assessment = outcome.assessment | {"sensitivity": STATED}
    written = points(array, replace(outcome, assessment=assessment, trace=trace(PAST, 60, STATED)))
    (fields,) = (one.fields for one in written if one.measurement == "assessment")
    stated = {key: size for key, size in fields.items() if "sensitivity" in key}
    assert stated == {"sensitivity_local": 5, "sensitivity_step": 4}
    ((_, lines),) = influx_items(site, written, PAST)
    assert not Writer(site.influxdb).write(lines.splitlines())
    every = array.settings.every
    board = dashboard(Source("uid", "quay", "beam", every, every), array)
    (panel,) = (one for one in board["panels"] if one["title"].startswith("Each sensor"))
    query = panel["targets"][0]["query"].replace("$__interval", "1h")
    query = query.replace("$timeFilter", f"time >= {PAST}s AND time < {PAST + HOUR}s")
    shown = {row["sensor"]: row["sensitivity"] for row in influxdb.query(query, database)}
    assert {"s3": None} | shown == STATED["sensors"]
