from datetime import UTC, datetime
from email.header import decode_header, make_header
from zoneinfo import ZoneInfo

import pytest

from spanwatch.config import ConfigError
from spanwatch.daemon.notifying.notifications import Sender
from spanwatch.daemon.preflight import preflight
from spanwatch.daemon.reports import Reports, last_period
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.status.drawing import Drawing
from tests.daemon.services import InlineWorkers
from tests.gateway import Gateway
from tests.monitoring.members import Member
from tests.servers import wait_for
from tests.sites import delivering, make_site
from tests.standins import MailServer


@pytest.mark.parametrize(
    ("how_often", "now", "first", "end"),
    [
        ("monthly", "2026-04-01 00:00", "2026-03-01", "2026-04-01"),
        ("monthly", "2026-01-31 23:59", "2025-12-01", "2026-01-01"),
        ("weekly", "2026-04-05 23:59", "2026-03-23", "2026-03-30"),
    ],
)
def test_periods_follow_the_site_s_calendar_through_a_change_of_clocks(how_often, now, first, end):
    zone = ZoneInfo("Europe/Paris")
    now, *period = (
        datetime.fromisoformat(one).replace(tzinfo=zone).timestamp() for one in (now, first, end)
    )
    assert last_period(how_often, now, zone) == tuple(period)


def test_each_week_s_report_is_mailed_once_with_its_page(tmp_path, running):
    mail = running(MailServer())
    table = f'[[notify.receivers]]\nname = "owner"\nurl = "{mail.url("to=ann@example.org")}"\n'
    gateway = Gateway(tmp_path, Member(12), f'{table}report = "weekly"\nseverity = "off"')
    site, journal = gateway.site, running(gateway.journal)
    draw, ends = Drawing(site, {"beam": gateway.array}, InlineWorkers()).report, set()
    for _ in range(16):
        gateway.run(4)
        for _ in range(2):  # A restart sends nothing twice.
            Reports(site, journal, draw, Vitals()).send_due(gateway.now)
        ends.add(last_period("weekly", gateway.now - 6 * 3600, UTC)[1])
    with delivering(journal, Sender("quay", site.notify, None)):
        wait_for(lambda: "notify:owner" not in journal.backlog())
    assert len(mail.mails) == len(ends) - 1 >= 2
    week = f"{datetime.fromtimestamp(max(ends) - 1, UTC):%G-W%V}"
    subject = str(make_header(decode_header(mail.mails[-1]["Subject"])))
    assert subject.startswith(f"[report] quay, {week}: No change was found")
    text, page = (one for one in mail.mails[-1].walk() if not one.is_multipart())
    assert "100 % of the readings were received" in text.get_payload(decode=True).decode().replace(
        "\xa0", " "
    )
    assert page.get_filename() == f"quay-{week}.html"
    assert b"<svg" in page.get_payload(decode=True)


def test_a_service_without_files_cannot_be_given_the_report(tmp_path):
    table = '[[notify.receivers]]\nname = "duty"\nurl = "pagerduty://a@b"\nreport = "monthly"'
    with pytest.raises(ConfigError, match='"duty" takes no files'):
        preflight(make_site(tmp_path, tables=table))
