import re
import subprocess
import sys
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
from playwright.sync_api import expect

from spanwatch.report import EventView, Moment, SiteView, status_page
from tests.report.sites import HOSTILE, HOUR, NOW, array, site


def lead(view):
    return re.search(
        r'<div class="lead (\w+)">\s*<p>.*?</span> (.*)</p>', status_page(view)
    ).groups()


def quiet(sensors=20, **changes):
    line = np.linspace(0, 10, sensors)[:, None]
    return replace(array("beam", line, 0, np.random.default_rng(0)), **changes)


def test_the_page_is_sound_and_a_hostile_name_stays_text(shown):
    with shown(status_page(site(refresh=600))) as page:
        text = page.inner_text("main")
        assert "3 alerts on beam-j, deck." in text
        assert HOSTILE.partition("\u202e")[0] in text
        assert page.locator("#array-1 .chart").count() == 5


def test_an_alert_is_drawn_where_it_is(shown):
    with shown(status_page(site(refresh=None))) as page:
        chart = page.locator("#array-1 .chart").first

        def middle(selector):
            return chart.locator(selector).evaluate(
                "e => e.getBoundingClientRect().x + e.getBoundingClientRect().width / 2"
            )

        left, right = (middle(f'circle:has(title:text-matches("^s{n}:"))') for n in (35, 36))
        assert left < middle("line.finding") < right


def test_the_page_renews_itself_and_says_when_it_cannot(browser):
    views = [replace(site(refresh=0.2), arrays=[quiet()])]

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if views else 503)
            self.end_headers()
            self.wfile.write(status_page(views[-1]).encode() if views else b"")

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, browser.new_page() as page:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        page.evaluate("document.getElementById('sensors-1').open = true; scrollTo(0, 500)")
        views.append(renamed := replace(views[0], name="renewed"))
        expect(page.locator("h1")).to_have_text("renewed", timeout=60_000)
        assert page.evaluate("[document.getElementById('sensors-1').open, scrollY]") == [True, 500]
        views.clear()
        expect(page.locator("#stale")).to_be_in_viewport(timeout=60_000)
        views.append(renamed)
        expect(page.locator("#stale")).to_be_hidden(timeout=60_000)
        server.shutdown()


def test_silence_is_never_shown_as_health():
    assert lead(SiteView("s", NOW, [quiet()])) == ("ok", "No warning is firing.")
    blind = ("unknown", "No recent estimate for beam.")
    assert lead(SiteView("s", NOW + 9 * HOUR, [quiet(time=NOW + 9 * HOUR)])) == blind
    assert lead(SiteView("s", NOW, [quiet(history=[])])) == blind
    assert lead(SiteView("s", NOW, [quiet(history=[Moment(NOW)])])) == blind
    assert lead(SiteView("s", NOW, [quiet()], problems=["mqtt: refused"]))[0] == "warning"


def test_a_replay_that_ends_quietly_still_tells_of_its_alerts():
    events = [
        EventView(NOW - HOUR, state, "", "zone", "warning") for state in ("firing", "resolved")
    ]
    assert "1 alert that resolved earlier" in lead(SiteView("s", NOW, [quiet(events=events)]))[1]


def test_the_page_s_size_is_bounded_for_a_fibre_and_a_long_history():
    history = [Moment(NOW - at * HOUR, 1 + at % 7, 0.5, 9.0, 4.0, at) for at in range(20_000)]
    assert len(status_page(SiteView("s", NOW, [quiet(20_000, history=history[::-1])]))) < 400_000


def test_the_page_needs_no_heavy_library():
    code = (
        "import sys; from spanwatch.report import status_page; from tests.report.sites import site;"
        "status_page(site()); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "matplotlib", "statsmodels", "contourpy"} & set(loaded)


def test_a_site_opens_on_a_table_with_the_gravest_first():
    view = site()
    table = status_page(replace(view, arrays=view.arrays[::-1])).partition("</table>")[0]
    assert re.findall(r'href="#array-(\d)">([\w-]+)<', table) == [
        ("3", "beam-j"),
        ("2", "deck"),
        ("1", "pier-2"),
    ]


def test_a_command_in_a_message_is_set_as_code_and_markup_in_it_stays_text():
    page = status_page(SiteView("s", NOW, [quiet()], problems=["run `spanwatch <b>` now"]))
    assert "run <code>spanwatch &lt;b&gt;</code> now" in page
