"""What the report, the page and `export` say of readings, answers and edits."""

import csv
import re
from html import unescape
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from benchmarks.seasons import START
from spanwatch.config import load_site
from spanwatch.daemon.answers.edits import note_edits
from spanwatch.daemon.status.view import site_view
from spanwatch.daemon.store.journal import Batch
from spanwatch.monitoring.records.outcome import iso
from spanwatch.report import status_page
from spanwatch.report.zones import localised
from tests.gateway import Gateway, receiver
from tests.monitoring.members import EVERY, Member

LIMIT = "unit = 'mm'\n[[arrays.limits]]\non = '{}'\nabove = {}\nname = 'red'\n"
SPIKE = START + 40 * EVERY - 7200


def text(html):
    html = re.sub(r"<(style|script|svg).*?</\1>", "", html, flags=re.DOTALL)
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())


@pytest.fixture
def report(spanwatch):
    def report(gateway, *options):
        done = spanwatch("report", gateway.path, "--out", gateway.folder / "r.html", *options)
        assert done.returncode == 0, done.stderr
        return (gateway.folder / "r.html").read_text("utf-8")

    return report


def spiked(folder, keys):
    """Crack meters at about 1 mm. In one cycle, five of s1's many readings are 50 mm."""
    member = Member(3)
    member.table = np.random.default_rng(1).normal(1, 0.03, member.table.shape)
    gateway = Gateway(folder, member, keys)
    values = [50.0] * 5 + [1.0] * 55
    rows = [("beam", (SPIKE + 60 * i) * 10**6, "s1", one, 0) for i, one in enumerate(values)]
    gateway.run(40)
    gateway.journal.store(Batch(rows))
    gateway.run(10)
    return gateway


@pytest.mark.parametrize(
    ("keys", "highest"),
    [
        (LIMIT.format("value", 10), "value was 50.00 mm"),
        (LIMIT.format("change", 10), "change since the baseline was 4"),
        (LIMIT.format("rate", 10) + "per = '1d'", "change in 1d was 4"),
        (LIMIT.format("value", 10) + "[arrays.sensors.s1]\nscale = 2", "value was 100.0 mm"),
    ],
)
def test_the_report_gives_the_true_extremes_and_says_when_one_passed(
    tmp_path, report, keys, highest
):
    said = text(report(spiked(tmp_path, keys)))
    assert "No limit was exceeded" not in said
    assert f"beyond the limit red, though no cycle's median was: s1's {highest}" in said
    assert f"on {iso(SPIKE)[:10]} 22:00 UTC" in said


def test_excluded_readings_leave_the_extremes_and_are_drawn_as_such(tmp_path, report, shown):
    gateway = spiked(tmp_path, LIMIT.format("value", 10))
    stretch = {"since": iso(SPIKE), "until": iso(SPIKE + 300), "sensors": ["s1"]}
    gateway.answer("exclude", note="<b>a bump</b>", **stretch)
    with shown(html := report(gateway)) as page:
        assert "excluded" in page.locator(".legend").first.inner_text()
    assert "No limit was exceeded. Some readings were excluded" in text(html)
    assert "5 readings of s1 are excluded" in text(html)


def test_a_sensor_counts_from_its_first_reading_and_one_that_went_silent_does_not(tmp_path, report):
    member = Member(4)
    member.table[:130, 1] = member.table[5:150, 2] = np.nan
    gateway = Gateway(tmp_path, member)
    gateway.run(160)
    said = text(report(gateway))
    assert "These gave under 90 % of their readings: s2 (8.3 %)." in said
    assert f"Counted from their first reading: s1 on {iso(START + 130 * EVERY)[:10]}." in said
    earlier = text(report(gateway, "--until", iso(START + 5 * EVERY)))
    assert "100 % of the readings were received" in earlier
    assert "Not yet installed, and not counted: s1" in earlier


def test_sensors_whose_readings_are_months_old_are_not_called_working(tmp_path):
    gateway = Gateway(tmp_path, Member(12))
    gateway.run(3)
    said = text(status_page(site_view(gateway.site, [gateway.array], gateway.journal)))
    assert "Sensors working 0 of 12 none heard for" in said
    assert "Has anything changed? not known" in said


def test_raising_a_limit_is_in_the_report_and_the_export_and_no_secret_is(
    tmp_path, report, spanwatch
):
    gateway = spiked(tmp_path, LIMIT.format("value", 10) + receiver())
    for level in (10, 10, 60):
        gateway.edit(LIMIT.format("value", level) + receiver() * (level == 10))
        note_edits(gateway.journal, gateway.site, {"beam": gateway.array}, gateway.now)
    edit = "limits[red].above was 10.0 and is now 60.0"
    assert edit in text(report(gateway))
    said = spanwatch("note", gateway.path, "--note", "=1+1", "--by", "bob", "--at", "2026-01-05")
    assert said.stdout == "quay: a note on 2026-01-05 00:00 UTC.\n"
    exported = spanwatch("export", gateway.path, "log").stdout
    limit, gone, note = csv.DictReader(exported.splitlines())
    assert (limit["kind"], limit["by"], edit in limit["message"]) == (
        "edit",
        gateway.path.owner(),
        True,
    )
    assert ("receivers[duty].url" in gone["message"], "127.0.0.1" in exported) == (True, False)
    assert (note["by"], note["note"], note["since"]) == ("bob", "'=1+1", "2026-01-05T00:00:00Z")
    assert "note by bob" in text(report(gateway, "--since", "2026-01-04", "--until", "2026-01-06"))


def test_pages_and_reports_show_local_time_and_json_stays_in_utc(tmp_path, report, spanwatch):
    gateway = spiked(tmp_path, LIMIT.format("value", 0.5))
    zone = gateway.path.read_text().replace('"quay"', '"quay"\ntimezone = "Asia/Kolkata"')
    gateway.path.write_text(zone)
    gateway.site = load_site(gateway.path)
    page = status_page(site_view(gateway.site, [gateway.array], gateway.journal))
    for html in (page, report(gateway)):
        assert f"Seen since {iso(START)[:10]} 05:30 UTC+05:30" in text(html)
        assert set(re.findall(r"UTC.{0,6}", text(html))) == {"UTC+05:30"}
    assert (
        f"since {iso(START)[:10]} 00:00 UTC." in spanwatch("status", gateway.path, "--json").stdout
    )
    stretch = "--since", "2026-01-02 05:30", "--until", "2026-01-02T00:00:01Z"
    assert (
        "3 readings are excluded"
        in spanwatch("exclude", gateway.path, *stretch, "--dry-run").stdout
    )


def test_a_message_s_times_follow_summer_time():
    said = localised(
        "from 2026-03-29 00:30 UTC to 2026-03-29 01:30:05 UTC", ZoneInfo("Europe/Paris")
    )
    assert said == "from 2026-03-29 01:30 UTC+01:00 to 2026-03-29 03:30:05 UTC+02:00"
