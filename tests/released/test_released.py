"""What was released keeps working.

`9be38df.txt` lists the names of that commit. `site/state/journal.sqlite` was written by it, and
`9be38df-status.json` is what its `status --json` printed: twelve hourly cycles of 24 sensors, of
which s23 falls silent in the seventh and s12 to s23 step up by 2 mm in the eighth. Neither InfluxDB
nor the receiver was reachable, so the outbox is full. None of these files may change.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from spanwatch.config import load_site
from spanwatch.daemon.delivery.results import commit_progress
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.daemon.workers import jobs
from spanwatch.monitoring.records.layouts import read_arrays
from tests.released import surface
from tests.sites import PAST

HERE = Path(__file__).parent
HOUR = 3600


def released(*kinds):
    lines = (HERE / "9be38df.txt").read_text(encoding="utf-8").splitlines()
    names = {line for line in lines if line.split()[0] in kinds}
    assert names
    return names


def tables(folder):
    with closing(sqlite3.connect(folder / "state/journal.sqlite")) as db:
        names = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: db.execute(f"SELECT * FROM {name}").fetchall() for (name,) in names}


def holds(new, old):
    """Whether a document has all that an older one had. It may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.fixture
def folder(tmp_path):
    """The released site, after this version's daemon has opened its journal."""
    copy = surface.copy_site(tmp_path)
    Journal.open(copy / "state", "own").close()
    return copy


def go_on(folder, repeated_hours):
    """Run further cycles on the readings of these earlier hours, and return the last outcome."""
    site = load_site(folder / "site.toml")
    array = read_arrays(site)["beam"]
    with Journal.open(folder / "state", "own") as journal:
        for number, hour in enumerate(repeated_hours):
            time = PAST + (12 + number) * HOUR
            old = journal.readings("beam", PAST + (hour - 1) * HOUR, PAST + hour * HOUR)
            journal.store(Batch([("beam", time * 10**6, s, value, 0) for _, s, value in old]))
            progress = jobs.cycle(folder / "state", array, float(time))
            assert commit_progress(journal, site, progress)
    return progress


def test_no_function_class_or_argument_has_gone():
    assert released("python") - set(surface.python_names()) == set()


def test_no_flag_or_site_file_key_has_gone():
    assert released("flag", "key") - {*surface.flags(), *surface.site_keys()} == set()


def test_no_json_key_or_exported_column_has_gone(folder):
    assert released("json", "column") - set(surface.json_keys(folder)) == set()


def test_no_influxdb_name_has_gone(folder):
    # An interval that allows for noise is open on so few sensors, and an open end has no field.
    with (folder / "site.toml").open("a", encoding="utf-8") as site:
        site.write('nugget = "off"\n')
    before = len(surface.outbox(folder, "influxdb"))
    go_on(folder, range(12))
    lines = "\n".join(surface.outbox(folder, "influxdb")[before:]).splitlines()
    assert released("influx") - set(surface.influx_names(lines)) == set()


def test_the_released_journal_opens_whole(folder, tmp_path, spanwatch):
    assert holds(tables(folder), tables(surface.copy_site(tmp_path / "untouched")))
    status = json.loads(spanwatch("status", folder / "site.toml", "--json").stdout)
    assert holds(status, json.loads((HERE / "9be38df-status.json").read_text(encoding="utf-8")))


def test_its_alert_keeps_firing_without_paging_again(folder):
    outcome = go_on(folder, [7, 8, 9, 10, 11, 7, 8, 9])
    firing = [(alert.finding.kind, alert.finding.position) for alert in outcome.state.firing]
    assert sorted(firing) == [("changepoint", (5.75,)), ("sensor_silent", (11.5,))]
    assert outcome.state.baseline.time == PAST + 3 * HOUR
    assert len(surface.outbox(folder, "notify:duty")) == 1


def test_its_alert_resolves_when_the_step_goes(folder):
    assert not go_on(folder, [0, 1, 2, 3, 4, 5, 0, 1]).state.firing
