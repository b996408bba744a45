"""From a journal to the pictures: on the status page, in a mail and in the report."""

import base64
import io
import json
import re
import threading
import time
from contextlib import closing
from email.header import decode_header, make_header
from urllib.parse import urlencode

import numpy as np
import pytest
from PIL import Image

from benchmarks.seasons import START
from spanwatch.config import load_site
from spanwatch.daemon.delivery.results import commit_outcome
from spanwatch.daemon.notifying import pictures
from spanwatch.daemon.notifying.notifications import Sender
from spanwatch.daemon.status.drawing import Drawing
from spanwatch.daemon.status.evidence import evidence_of
from spanwatch.daemon.status.period import array_period
from spanwatch.daemon.status.view import site_view
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.journal import Journal
from spanwatch.daemon.store.traces import Batches
from spanwatch.daemon.web.app import Routes
from spanwatch.daemon.web.logins import Logins
from spanwatch.daemon.web.server import StatusServer
from spanwatch.daemon.workers.pool import Workers
from spanwatch.monitoring.alerts.acceptance import accept_present
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.outcome import CHANNELS, Trace, iso
from spanwatch.report import status_page
from spanwatch.report.period import period_page
from spanwatch.report.views import Choice
from tests.browser import FAULTS
from tests.gateway import Gateway
from tests.monitoring.members import EVERY, Member
from tests.servers import HTTP
from tests.sites import looping, make_site
from tests.standins import MailServer

ARRAY = "<img src=x onerror=window.hacked=1>&'"
SENSOR = "<script>window.hacked=1<script>$^{$&amp;"
OUTAGE, CRACK, END = range(100, 112), 160, 200
SETTINGS = """unit = "<i>µm"
[[arrays.limits]]
on = "value"
above = 1400
[[arrays.limits]]
on = "rate"
per = "6h"
above = 10
sensors = ["s0"]
severity = "info"
[status]
url = "https://gateway.example.org/quay"
[[notify.receivers]]
name = "duty"
url = "json://127.0.0.1:1"
"""


def at(cycle):
    return START + cycle * EVERY


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """Fifty days of seven sensors, with an outage, a crack at the fourth, and its acceptance."""
    member = Member()
    member.names = tuple(SENSOR if name == "s3" else name for name in member.names)
    member.table[CRACK:, 3] += 20
    member.table[OUTAGE] = member.table[120:140, 6] = np.nan
    gateway = Gateway(tmp_path_factory.mktemp("site"), member)
    gateway.edit(SETTINGS, name=ARRAY)
    gateway.run(END)
    state, revision = read_state(gateway.journal, ARRAY)
    accepted = accept_present(gateway.array, state, at(END - 1), f"sealed {SENSOR}")
    assert commit_outcome(gateway.journal, gateway.site, accepted, [], revision)
    with gateway.journal:
        yield gateway


@pytest.fixture(scope="module")
def drawing(gateway):
    with closing(Drawing(gateway.site, {ARRAY: gateway.array}, Workers(1, print, 1))) as drawing:
        yield drawing


def cells(html):
    """The colours of "Change over time", by row from the bottom and by column."""
    png = base64.b64decode(re.search(r'class="raster".*?base64,(.*?)"', html)[1])
    return np.array(Image.open(io.BytesIO(png)).convert("RGB"), int)[::-3, ::4]


def report(gateway, since, until):
    part = array_period(gateway.journal, gateway.array, at(since), at(until))
    return part, period_page("quay", (at(since), at(until)), [part], "")


def test_a_crack_is_a_line_that_starts_and_the_weather_is_nothing(gateway):
    picture = cells(report(gateway, 40, END)[1])
    by_sensor = picture[np.arange(7) * 17 + 9]
    red, grey = by_sensor[..., 0] - by_sensor[..., 2] > 100, by_sensor.sum(axis=2) == 579
    assert np.argwhere(red).tolist() == [[3, cycle - 40] for cycle in range(CRACK, END)]
    assert (grey == np.isnan(gateway.member.table[40:END].T)).all()
    assert (by_sensor[~red & ~grey] == 255).mean() > 0.98


def test_the_report_gives_the_period_s_own_alerts_extremes_and_share(gateway, shown):
    part, html = report(gateway, 80, END)
    values = gateway.member.table[80:END]
    assert part.received["s0"] == pytest.approx(108 / 120)
    assert part.received["s6"] == pytest.approx(88 / 120)
    reaches = {reach.limit.channel: reach for reach in part.reaches}
    assert reaches["value"].highest.value == pytest.approx(np.nanmax(values), abs=0.01)
    assert reaches["value"].lowest.value == pytest.approx(np.nanmin(values), abs=0.01)
    assert [reaches[one].exceeded for one in ("value", "rate 21600")] == [False, True]
    assert reaches["departure"].highest.sensor == SENSOR
    with shown(html) as page:
        text = page.inner_text("main").replace("\xa0", " ")
    for words in (f"A change was found on {ARRAY}.", f"accepted (sealed {SENSOR})", "s6 (73.3 %)"):
        assert words in text
    assert f"{SENSOR}: measured and expected" in text


@pytest.mark.parametrize(
    ("since", "until", "said"),
    [(40, 90, "No change was found."), (0, 20, "may have been missed"), (-90, -10, "no readings")],
)
def test_a_quiet_report_says_what_would_have_been_seen(gateway, since, until, said):
    html = report(gateway, since, until)[1]
    assert said in html
    assert "A change was found" not in html
    assert ("would have been found nine times in ten" in html) == (since == 40)


def test_the_command_writes_the_report_or_names_the_cure(gateway, spanwatch, tmp_path):
    out = tmp_path / "report.html"
    assert spanwatch("report", gateway.path, "--out", out).returncode == 0
    assert "A change was found" in out.read_text("utf-8")
    late = spanwatch("report", gateway.path, "--since", iso(at(END + 9)), "--out", out)
    assert (late.returncode, "give an earlier time" in late.stderr) == (2, True)


@pytest.mark.parametrize("width", [1280, 360])
def test_any_sensor_is_one_click_away_with_a_choice_of_period(gateway, drawing, browser, width):
    routes = Routes(gateway.site, drawing, Logins(), dict, dict, bytes, private=True)
    with (
        StatusServer(("127.0.0.1", 0), routes.app) as server,
        looping(server.run),
        browser.new_page(viewport={"width": width, "height": 800}) as page,
    ):
        page.goto(address := f"http://127.0.0.1:{server.address[1]}/")
        page.get_by_role("link", name="s5", exact=True).click()
        page.get_by_role("link", name="all", exact=True).click()
        assert page.locator(".chart h3").first.inner_text() == "s5: measured and expected"
        assert page.locator("[aria-current]").all_inner_texts() == ["all", "s5"]
        page.get_by_role("link", name=SENSOR, exact=True).click()
        assert page.locator(".chart h3").first.inner_text().startswith(SENSOR)
        assert page.evaluate(FAULTS) == []
        for host, status in (("gateway.example.org", 200), ("example.com", 403)):
            assert HTTP.request("GET", address, headers={"Host": host}).status == status


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ({"array": "<b>"}, 404),
        ({"array": ARRAY, "sensor": "<b>"}, 404),
        ({"period": "<b>"}, 400),
        ({"period": "1ms"}, 200),
        ({"period": "5000w"}, 200),
    ],
)
def test_a_query_is_checked_and_never_echoed(drawing, query, status):
    page = drawing.page(urlencode(query))
    assert (page.status, b"<b>" in page.body) == (status, False)


@pytest.fixture
def mailed(gateway, running):
    """Send the crack's notification by mail, with pictures from `draw`."""
    server = running(MailServer())
    receiver = {"name": "duty", "url": server.url("to=duty@example.org")}
    settings = type(gateway.site.notify).model_validate({"receivers": [receiver]})
    queued = gateway.journal.newest("notify:duty", 100)
    (item,) = (
        i
        for i in queued
        if json.loads(i.payload)["title"].count("[warning]", 0, 9) and "local anomaly" in i.payload
    )

    def send(draw, largest=10**7):
        server.largest = largest
        Sender("quay", settings, None, gateway.site.status.url, draw).send(
            item.channel, item.payload
        )
        (mail,) = server.mails
        assert ARRAY in str(make_header(decode_header(mail["Subject"])))
        parts = {p.get_content_type(): p.get_payload(decode=True) for p in mail.walk()}
        assert f"{SENSOR} (x = 3 m) has risen" in parts["text/plain"].decode()
        assert b"<script" not in parts.get("text/html", b"")
        assert b"<img" not in parts.get("text/html", b"")
        return parts

    return send


def test_a_mail_carries_the_picture_and_the_link(mailed, drawing, monkeypatch):
    monkeypatch.setattr(pictures, "_PATIENCE", 120)
    parts = mailed(drawing.picture)
    link = f"https://gateway.example.org/quay/?{urlencode({'array': ARRAY})}"
    assert parts["text/plain"].decode().split()[-1] == link
    picture = np.array(Image.open(io.BytesIO(parts["image/png"])).convert("RGB"))
    assert (picture == (0x00, 0x72, 0xB2)).all(axis=2).sum() > 1000


@pytest.mark.parametrize("fault", ["fails", "hangs", "refused"])
def test_a_picture_never_holds_back_the_text(mailed, monkeypatch, fault):
    monkeypatch.setattr(pictures, "_PATIENCE", 0.2 if fault == "hangs" else 120)
    draws = {
        "fails": lambda *_: 1 / 0,
        "hangs": lambda *_: threading.Event().wait(30),
        "refused": lambda *_: bytes(50_000),
    }
    assert "image/png" not in mailed(draws[fault], largest=20_000)


def test_ten_years_of_200_sensors_make_a_small_page_that_keeps_one_day_s_spike(tmp_path):
    site = make_site(tmp_path, sensors=200, array='every = "1d"')
    array, rng = read_arrays(site)["beam"], np.random.default_rng(0)
    today = time.time() // 86_400 * 86_400
    with Journal.open(site.site.state_dir, "own") as journal:
        with closing(Batches(journal, "beam")) as batches:
            for day in range(3653):
                noise = rng.normal(size=200) + 50 * (day == 1000) * (np.arange(200) == 150)
                table = np.array([100 + noise, 100 + 0 * noise, 3 + 0 * noise, noise, noise])
                batches.add(
                    Trace(today + (day - 3653) * 86_400, 86_400, array.enabled, CHANNELS, table)
                )
        view = site_view(site, [array], journal, Choice("beam", "s150", "all"))
        most = evidence_of(journal, array, [], (0, today), 40)
    assert np.nanmax(view.arrays[0].evidence.of_sensors[0].curves.of("value", "s150")) > 145
    assert "s150" in [one.sensors[0] for one in most.of_sensors]
    picture = cells(page := status_page(view))
    assert np.argwhere(picture.sum(axis=2) < 300)[:, 0].tolist() == [90]
    assert (picture == 255).mean() > 0.98
    assert len(page.encode()) < 200_000


def test_a_surface_shows_its_sensors_in_order_beside_the_map(tmp_path, spanwatch, shown):
    member = Member(sensors=12, across=3)
    member.table[60:, 4] += 40
    site = make_site(tmp_path, sensors=12, across=3, array='every = "6h"')
    rows = (f"{iso(t)},{s},{v}\n" for k in range(70) for t, s, v in member.readings(k)[:-1])
    (tmp_path / "log.csv").write_text("time,sensor,value\n" + "".join(rows))
    assert spanwatch("import", site.path, tmp_path / "log.csv").returncode == 0
    with Journal.open(load_site(site.path).site.state_dir) as journal:
        part = array_period(journal, read_arrays(site)["beam"], at(0), at(65))
    warnings = [one for one in part.episodes if one.severity != "info"]
    assert [(one.sensors, one.onset) for one in warnings] == [(("s4",), at(60))]
    with shown(period_page("quay", (at(0), at(65)), [part], "")) as page:
        picture, map_ = page.locator(".chart").first, page.locator(".chart").nth(1)
        order = list(dict.fromkeys(picture.locator(".row title").all_text_contents()))
        assert [name.split(",")[0] for name in order[::-1][:6]] == [
            "s0",
            "s1",
            "s2",
            "s5",
            "s4",
            "s3",
        ]
        assert map_.locator('circle[fill="#8f3204"] title').all_text_contents() == ["s4"]
