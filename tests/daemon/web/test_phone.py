"""A running daemon with Mosquitto: answering from a phone, and reloading."""

import os
import re
import signal
import threading
import time

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client

from spanwatch.config import load_site
from spanwatch.daemon.store import ledger
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.records.storage import dump_state
from tests.browser import FAULTS
from tests.servers import HTTP, Daemon, free_port, wait_for
from tests.sites import make_site, send, timed, values, write_site
from tests.standins import MailServer

TABLES = """timezone = "+02:00"
[status]
listen = {port}
url = "http://localhost:{port}"
[[status.users]]
name = "ann"
password = {{ env = "ANN" }}
[[notify.receivers]]
name = "duty"
url = "{duty}"
[[notify.receivers]]
name = "chief"
url = "{chief}"
after = "{after}"
"""
ARRAY = """every = "6h"
unit = "µm/m"
silent_after = "9d"
[[arrays.limits]]
name = "red"
action = "Close the bridge"
on = "value"
above = 900
readings = 1
"""


def cracked():
    """A month of readings up to now, with a crack at s3 and a new bearing at s8 near its end."""
    rng, last = np.random.default_rng(1), time.time() // 21_600 * 21_600 - 21_600
    table = rng.normal(size=(120, 12)) + 8 * np.sin(np.arange(120) * np.pi / 2)[:, None]
    table[105:, 3] += 30
    table[112:, 8] -= 40
    for row, one in enumerate(table.tolist()):
        for sensor, value in enumerate(one):
            yield "beam", int(last - 21_600 * (119 - row)) * 10**6, f"s{sensor}", round(value, 2), 0


def test_from_the_mail_s_link_one_alert_is_acknowledged_and_the_other_accepted(
    tmp_path, mosquitto, running, browser, spanwatch
):
    mail, port = running(MailServer()), free_port()
    urls = {name: mail.url(f"to={name}@example.org") for name in ("duty", "chief")}

    def write(after):
        tables = TABLES.format(port=port, after=after, **urls)
        return write_site(tmp_path, mosquitto.url, tables=tables, array=ARRAY)

    site = load_site(path := write("1h"))
    with Journal.open(site.site.state_dir, "own") as journal:
        journal.store(Batch(list(cracked())))
        journal.commit("beam", 0, dump_state(State()), 0)  # so that the cycles since are due
    daemon = running(Daemon(path, {"ANN": "swordfish"}))
    journal = running(Journal.open(site.site.state_dir))
    wait_for(lambda: mail.mails, lambda: daemon.log)
    parts = {
        part.get_content_type(): part.get_payload(decode=True) for part in mail.mails[0].walk()
    }
    body = parts["text/plain"].decode()
    assert re.search(r"s3 .* since \S+ \d\d:00 UTC\+02:00", body)

    def shoot(name):
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=f"{folder}/phone-{name}.png", full_page=True)

    def entry(sensor):
        return page.locator("li:has(form)", has_text=f"{sensor} (x")

    with browser.new_page(viewport={"width": 360, "height": 740}) as page:
        page.set_default_timeout(120_000)
        page.goto(re.search(r"http://\S+", body)[0])
        shoot("login")
        page.get_by_label("Name").fill("ann")
        page.get_by_label("Password").fill("swordfish")
        page.get_by_role("button", name="Log in").click()
        entry("s3").get_by_label("Note").fill("crack seen, engineer called")
        assert page.url.endswith("/?array=beam")
        shoot("alerts")
        entry("s3").get_by_role("button", name="Acknowledge").click()
        page.get_by_text("It still fires").wait_for()
        entry("s8").get_by_label("Note").fill("new bearing")
        entry("s8").get_by_role("button", name="Accept").click()
        page.get_by_text("It closed #").wait_for()
        shoot("answered")
        assert (entry("s3").count(), entry("s8").count(), page.evaluate(FAULTS)) == (1, 0, [])
        shoot("unfolded")

        # The escalation is made due. A new alert that nobody answers shows that it has run.
        write("1ms")
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "reloaded" in daemon.log)
        send(site, [("quay/beam/s0", "999")])
        wait_for(lambda: "chief@example.org" in mail.subjects, lambda: daemon.log)
        assert mail.subjects["chief@example.org"] == ["[warning] beam: limit red at quay"]
        page.reload()
        assert "Action: Close the bridge" in entry("s0").inner_text()
        firing = [
            a.finding.sensors for a in read_state(journal, "beam")[0].firing if a.severity != "info"
        ]
        assert firing == [("s3",), ("s0",)]

        assert spanwatch("report", path, "--out", tmp_path / "report.html").returncode == 0
        page.goto((tmp_path / "report.html").as_uri())
        shoot("report")
        said = " ".join(page.inner_text("main").split())
    assert re.search(r"acknowledged by ann .{40,160} s3 .{20,80} crack seen, engineer called", said)
    assert re.search(r"accepted by ann .{40,160} s8 .{20,80} \(new bearing\)", said)
    assert "To duty: [warning] beam: local anomaly at quay" in said


def test_reloads_lose_no_reading_even_at_qos_0_and_a_faulty_file_is_refused(
    tmp_path, mosquitto, running
):
    ports = [free_port(), free_port()]

    def write(port=0, **options):
        return make_site(
            tmp_path, mosquitto.url, tables=f"[status]\nlisten = {ports[port]}", **options
        )

    def reload(sign="reloaded /"):
        count = daemon.log.count(sign)
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: daemon.log.count(sign) > count, lambda: daemon.log)

    def problems(port=0):
        return HTTP.request("GET", f"http://127.0.0.1:{ports[port]}/healthz").json()["problems"]

    site, sent, stop = write(), [], threading.Event()
    daemon = running(Daemon(site.path))
    journal = running(Journal.open(site.site.state_dir))

    def publish():
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect(*site.broker.address)
        while not stop.wait(0.005) and len(sent) < 100_000:
            client.publish(*timed(len(sent)), qos=0)
            sent.append(len(sent))
            client.loop(0)
        client.disconnect()

    (thread := threading.Thread(target=publish)).start()
    try:
        site.path.write_text(site.path.read_text() + 'every = "1 hr"')
        reload("was not reloaded")
        assert 'write "1h"' in problems()["site file"]
        write(array='every = "2h"')
        reload()
        assert "site file" not in problems()
        write(1, arrays=("beam", "pier"))
        reload()
        wait_for(lambda: "mqtt" not in problems(1))
    finally:
        stop.set()
        thread.join()
    send(site, [("quay/pier/s0", "1.5")])
    wait_for(lambda: values(journal, "pier") == [1.5])
    assert values(journal) == sent
    with journal.reading() as db:
        edits = " ".join(entry.message for entry in ledger.read(db, "edit"))
    assert 'every was not set and is now "2h"' in edits
    assert "pier: it is new in the site file" in edits
    assert daemon.stop() == 0
