"""What was released keeps working.

`COMMIT.txt` lists the names of that commit, and `COMMIT-status.json` is what its `status --json`
printed for its site, which `journals.py` describes. None of these files may change.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.released import journals, surface
from tests.released.journals import HOUR, go_on, later, outbox, repeated
from tests.sites import PAST

HERE = Path(__file__).parent

each_release = pytest.mark.parametrize("release", journals.SITES)


def released(release, *kinds):
    lines = (HERE / f"{release}.txt").read_text(encoding="utf-8").splitlines()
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


def pages(folder):
    return [json.loads(payload) for payload in outbox(folder, "notify:duty")]


def warnings(state):
    """Each by its id, with its kind and sensors."""
    return {
        alert.id: (alert.finding.kind, alert.finding.sensors)
        for alert in state.firing
        if alert.severity != "info"
    }


@pytest.fixture(scope="module")
def output_names(tmp_path_factory):
    return set(surface.output_names(tmp_path_factory.mktemp("outputs")))


@pytest.fixture
def step(tmp_path):
    return journals.opened(tmp_path, "9be38df")


@pytest.fixture
def crack(tmp_path):
    return journals.opened(tmp_path, "4e4eb29")


@each_release
def test_no_function_class_or_argument_has_gone(release):
    assert released(release, "python") - set(surface.python_names()) == set()


@each_release
def test_no_flag_or_site_file_key_has_gone(release):
    assert released(release, "flag", "key") - {*surface.flags(), *surface.site_keys()} == set()


@each_release
def test_no_json_key_or_exported_column_has_gone(release, output_names):
    assert released(release, "json", "column") - output_names == set()


@each_release
def test_no_influxdb_name_has_gone(release, output_names):
    assert released(release, "influx") - output_names == set()


@each_release
def test_the_released_journal_opens_whole(release, tmp_path, spanwatch):
    folder = journals.opened(tmp_path, release)
    assert holds(tables(folder), tables(journals.copied(tmp_path / "untouched", release)))
    status = json.loads(spanwatch("status", folder / "site.toml", "--json").stdout)
    assert holds(status, json.loads((HERE / f"{release}-status.json").read_text(encoding="utf-8")))


def test_the_step_s_alert_keeps_firing_without_paging_again(step):
    state = go_on(step, repeated(step, [7, 8, 9, 10, 11, 7, 8, 9]))[-1]
    firing = [(alert.finding.kind, alert.finding.position) for alert in state.firing]
    assert sorted(firing) == [("changepoint", (5.75,)), ("sensor_silent", (11.5,))]
    assert state.baseline.time == PAST + 3 * HOUR
    assert len(pages(step)) == 1


def test_the_step_s_alert_resolves_when_the_step_goes(step):
    assert not go_on(step, repeated(step, [0, 1, 2, 3, 4, 5, 0, 1]))[-1].firing


CRACK = {2: ("local_anomaly", ("s7",))}
CRACKED, ACCEPTED = 1_770_897_600, 1_769_601_600  # 2026-02-12 and 2026-01-28, at noon


def test_the_crack_s_alert_the_baseline_and_the_acceptance_stay_and_nobody_is_paged(
    crack, spanwatch
):
    told = pages(crack)
    (document,) = (row[-1] for row in tables(crack)["states"])
    baseline = ACCEPTED, True, json.loads(document)["baseline"]["values"]
    states = go_on(crack, later())
    for state in states:
        assert warnings(state) == CRACK
        assert (state.baseline.time, state.baseline.accepted, state.baseline.values) == baseline
    (alert,) = (alert for alert in states[-1].firing if alert.id in CRACK)
    assert (alert.finding.source, alert.since) == ("history", CRACKED)
    assert alert.finding.size == pytest.approx(30, abs=3)
    assert (len(told), pages(crack)) == (1, told)
    assert "a new bearing" in spanwatch("accept", crack / "site.toml", "--history").stdout


def test_the_crack_s_alert_resolves_when_the_crack_goes(crack):
    states = go_on(crack, later(s7=-30)[:24])
    assert (warnings(states[3]), warnings(states[-1])) == (CRACK, {})
    _, page = pages(crack)
    assert page["title"].startswith("[resolved]")
    assert "s7" in page["body"]


def test_a_new_crack_pages_beside_the_old_one(crack):
    firing = warnings(go_on(crack, later(s10=30)[:12])[-1])
    new = max(firing)
    assert firing == CRACK | {new: ("local_anomaly", ("s10",))}
    _, page = pages(crack)
    assert (page["severity"], page["alerts"]) == ("warning", [new])


@pytest.mark.parametrize("days", [2, 9], ids=["after the crack", "before the crack"])
def test_a_late_reading_goes_back_to_a_released_checkpoint_and_pages_nobody(crack, days):
    told, rows = pages(crack), later()[:4]
    when = rows[0][0] - days * 24 * HOUR
    late = when - HOUR, "s0", journals.row_at(crack, when)["s0"]
    states = go_on(crack, rows, late=[late])
    assert [warnings(state) for state in states] == [CRACK] * 4
    assert states[-1].baseline.time == ACCEPTED
    assert pages(crack) == told
    assert f" {when:.0f}000000000" in "".join(outbox(crack, "influxdb")), "its cycle ran again"
