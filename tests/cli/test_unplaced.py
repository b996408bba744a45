"""An array without positions shows none, and no θ, wherever it appears."""

import json
import re

import pytest

from spanwatch.config import load_site
from spanwatch.daemon.delivery.points import points
from spanwatch.daemon.grafana.dashboard import dashboard
from spanwatch.daemon.grafana.influxql import Source
from spanwatch.daemon.status.period import array_period
from spanwatch.monitoring.cycle import run_cycle
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.outcome import iso
from spanwatch.monitoring.records.state import State
from spanwatch.report.period import period_page
from tests.gateway import Gateway
from tests.monitoring.members import Member

MADE_UP = re.compile(r"θ|Position|neighbour|\bx\s=")


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    gateway = Gateway(tmp_path_factory.mktemp("unplaced"), Member(12))
    (gateway.folder / "layout.csv").write_text("\n".join(["sensor", *gateway.member.names]))
    gateway.array = read_arrays(load_site(gateway.path))["beam"]
    gateway.run(50)
    with gateway.journal:
        yield gateway


def test_check_says_that_the_spatial_rule_does_not_run(gateway, spanwatch):
    assert gateway.array.fewest_for_spatial > 12
    assert gateway.array.positions.tolist() == list(range(12))
    said = " ".join(spanwatch("check", gateway.path).stdout.split())
    assert "12 without positions" in said
    assert "spatial rule will not run: it needs positions, and the layout has none" in said


@pytest.mark.parametrize("flag", ["--evaluate", "--installed"])
def test_a_plan_refuses_it(gateway, spanwatch, flag):
    done = spanwatch("plan", "--length", 10, "--theta", 1, flag, gateway.folder / "layout.csv")
    assert (done.returncode, "layout.csv has no positions" in done.stderr) == (2, True)


def test_a_replay_s_page_labels_the_sensors_by_id(gateway, spanwatch, shown, tmp_path):
    rows = "".join(f"{iso(t)},{s},{v}\n" for t, s, v in gateway.journal.readings("beam"))
    (tmp_path / "old.csv").write_text(f"time,sensor,value\n{rows}")
    spanwatch("replay", gateway.path, tmp_path / "old.csv", "--report", tmp_path / "out.html")
    html = (tmp_path / "out.html").read_text("utf-8")
    assert not MADE_UP.search(html)
    with shown(re.sub(r'class="on-demand"', "", html)) as page:
        for title in ("Change over time", "Last snapshot", "Change since the baseline"):
            chart = page.locator(".chart", has_text=re.compile(title)).first
            assert "s10" in chart.inner_text()


def test_the_report_has_no_positions(gateway):
    period = 0.0, gateway.member.time
    page = period_page("quay", period, [array_period(gateway.journal, gateway.array, *period)], "")
    assert "Sensor (in order)" in page
    assert not MADE_UP.search(page)


def test_influxdb_and_grafana_have_no_positions(gateway):
    array, readings = gateway.array, gateway.member.readings(0)
    written = points(array, run_cycle(array, State(), readings, readings[0][0]))
    fields = {one.measurement: set(one.fields) for one in written}
    assert (fields["profile"], fields["assessment"]) == ({"value"}, {"n"})
    every = array.settings.every
    board = json.dumps(dashboard(Source("uid", "quay", "beam", every, every), array))
    assert "Last snapshot" in board
    assert not re.search(r'theta|beta|\(\\"x\\"\)', board)
