"""Every condition of a sensor and every shape of alert reaches the pages, exports and InfluxDB."""

import csv
import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from spanwatch.cli.app import app
from spanwatch.config.watch import KINDS
from spanwatch.daemon.delivery import points
from spanwatch.daemon.delivery.results import commit_outcome
from spanwatch.daemon.status import document, drawing, view
from spanwatch.daemon.store.arrays import read_state
from spanwatch.monitoring.alerts.notifications import open_alert_record
from spanwatch.monitoring.records.outcome import Outcome
from spanwatch.monitoring.records.state import Alert, Finding
from spanwatch.monitoring.records.wording import firing_message
from tests.daemon.status.made_up import page_of, report_of, text_of, watched

CONDITIONS = {"s0": "ok", "s1": "noisy", "s2": "ok", "s3": "ok", "s4": "not_installed"}
FINDINGS = [
    Finding("sensor_stuck", "sensors", "air repeats 12", None, ("air",)),
    Finding("response", "history", "s2 follows the air more", (2.0,), ("s2",)),
    Finding("local_anomaly", "history", "s0 may be rising", None, ("s0",), severity="info"),
    Finding("not_watched", "history", "s1 and s3 are blind", None, ("s1", "s3")),
    Finding("sensor_noisy", "sensors", "s1 scatters more", (1.0,), ("s1",)),
]


@pytest.fixture
def gateway(tmp_path, monkeypatch):
    gateway = watched(tmp_path, silent=[4])
    for module in (points, document, view):
        monkeypatch.setattr(module, "conditions", lambda _: CONDITIONS)
    with gateway.journal:
        yield gateway


def fire(gateway, findings):
    state, revision = read_state(gateway.journal, "beam")
    alerts = [
        Alert(n, one, one.severity or "warning", state.time - 86_400, fired=state.time)
        for n, one in enumerate(findings, 101)
    ]
    alerts = tuple(replace(one, message=firing_message("beam", one)) for one in alerts)
    events = [open_alert_record("beam", one) for one in alerts]
    events[1]["rate"] = 2.5
    outcome = Outcome("beam", state.time, replace(state, alerts=alerts), None, tuple(events))
    assert commit_outcome(gateway.journal, gateway.site, outcome, [], revision)
    return outcome


def test_a_sensor_that_is_not_installed_is_no_fault_and_no_missing_data(gateway, shown):
    with shown(page_of(gateway)) as page:
        assert "3 of 4 1 fault, listed below; 1 not yet installed" in text_of(page)
        assert "s1 noisy" in text_of(page)
        assert "s4 not yet installed" in text_of(page)
    with shown(report_of(gateway)) as page:
        assert "100 % of the readings were received" in text_of(page)
        assert "Not yet installed, and not counted: s4." in text_of(page)
        assert "no data" not in text_of(page)


def test_status_and_influxdb_have_each_condition(gateway):
    said, listed = (
        CliRunner().invoke(app, ["status", str(gateway.path), *flags]).stdout
        for flags in ([], ["--json"])
    )
    assert "3 ok when last heard, on 2026-01-03 18:00:00 UTC; 1 noisy (s1); 1 not yet" in said
    assert json.loads(listed)["arrays"][0]["sensors"]["s4"]["condition"] == "not_installed"
    written = points.points(gateway.array, Outcome("beam", gateway.member.time, gateway.state))
    states = {one.tags["sensor"]: one.fields for one in written if "ok" in one.fields}
    assert all(states[name][condition] == 1 for name, condition in CONDITIONS.items())
    assert {"working": 3, "faulty": 1} in [one.fields for one in written]


def test_the_pages_show_alerts_of_every_shape(gateway, shown):
    fire(gateway, FINDINGS)
    for html, verdict in ((page_of, "it has changed"), (report_of, "1 alert of a change")):
        with shown(html(gateway)) as page:
            assert verdict in text_of(page)
            assert all(one.what in text_of(page) for one in FINDINGS)


def test_each_alert_at_a_sensor_has_a_picture(gateway):
    when = fire(gateway, FINDINGS).time
    drawn = [drawing._picture(gateway.site, gateway.array, [n], when) for n in range(101, 106)]
    assert [one[1:4] for one in drawn] == [b"", *[b"PNG"] * 4]


def test_a_changed_response_is_structural_and_noise_is_not(gateway):
    def state(findings):
        return points.alert_points(fire(gateway, findings))[-1].fields["state"]

    warning = points.STATES.index("warning")
    assert state([FINDINGS[0], FINDINGS[4]]) < warning == state(FINDINGS[:2])


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_advice(kind):
    message = firing_message("beam", Alert(1, Finding(kind, "history", "it"), "warning", 0.0))
    assert len(message.partition("UTC. ")[2]) > 20


def test_the_export_of_alerts_has_the_rate_after_the_released_columns(gateway, spanwatch):
    fire(gateway, FINDINGS[:2])
    header, *rows = csv.reader(spanwatch("export", gateway.path, "alerts").stdout.splitlines())
    rates = {row[header.index("id")]: row[13] for row in rows}
    assert (header[12:14], rates["101"], rates["102"]) == (["message", "rate"], "", "2.5")
