"""Delivery, to a webhook on loopback and to a real broker."""

import json
import signal
import time

import numpy as np
import pytest

from spanwatch.config import ConfigError, load_site
from spanwatch.config.notify import NotifySettings
from spanwatch.daemon.mqtt.broker import Link
from spanwatch.daemon.notifying.audience import items
from spanwatch.daemon.notifying.notifications import Sender
from spanwatch.daemon.notifying.targets import DeliveryError
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.journal import Journal
from spanwatch.monitoring.records.state import News
from tests.servers import Daemon, wait_for
from tests.sites import delivering, send, write_site
from tests.standins import Webhook


def settings_for(**receivers):
    listed = [{"name": name} | keys for name, keys in receivers.items()]
    return NotifySettings.model_validate({"receivers": listed})


def deliveries(settings, *severities):
    news = [News(0, 1, "fired", one, "limit", "limit", (), "text") for one in severities]
    each = ((receiver, [one]) for one in news for receiver in settings.receivers)
    return [item for receiver, told in each for item in items("quay", receiver, "beam", told, 0)]


def test_a_receiver_that_is_down_gets_everything_later_in_order_and_holds_nobody_up(
    tmp_path, running
):
    late, prompt = running(Webhook()), running(Webhook())
    late.down = True
    settings = settings_for(late={"url": late.url}, prompt={"url": prompt.url})
    journal, sender = running(Journal.open(tmp_path, "own")), Sender("quay", settings, None)
    for item in deliveries(settings, "warning", "critical"):
        journal.enqueue(*item)
    with delivering(journal, sender):
        wait_for(lambda: len(prompt.received) == 2 and late.refused)
        late.down = False
        wait_for(lambda: not journal.backlog())
    assert (
        late.titles
        == prompt.titles
        == ["[warning] beam: limit at quay", "[critical] beam: limit at quay"]
    )


def test_errors_say_why_and_never_show_the_url(running, caplog):
    caplog.set_level("ERROR")  # as the daemon does
    hook = running(Webhook())
    hook.down = True
    settings = settings_for(hook={"url": hook.url})
    with pytest.raises(DeliveryError, match="503") as refusal:
        Sender("quay", settings, None).send(*deliveries(settings, "warning")[0])
    with pytest.raises(ConfigError, match="hook") as fault:
        Sender("quay", settings_for(hook={"url": "nonsense://secret-path"}), None)
    assert "secret-path" not in f"{refusal.value} {fault.value}"


def test_the_notify_command_says_whether_its_test_arrived(tmp_path, running, spanwatch):
    up, down = running(Webhook()), running(Webhook())
    down.down = True
    result = spanwatch("notify", write_site(tmp_path, tables=up.table("up") + down.table("down")))
    assert (result.returncode, result.stdout) == (1, "up: delivered.\n")
    assert result.stderr.startswith("down: not delivered")
    assert up.titles == ["[test] spanwatch at quay"]


def test_an_alert_outlives_kills_reaches_a_receiver_that_was_down_and_can_be_accepted(
    tmp_path, mosquitto, running, spanwatch
):
    hook = running(Webhook())
    hook.down = True
    # Pauses in this test's own sending must not count as a dead array.
    keys = 'every = "500ms"\nwindow = "2s"\nbaseline = "1s"\nfire_after = 6\nsilent_after = "1h"'
    # A row is one message, so that no cycle sees half of it.
    keys += '\ntopic = "quay/beam"\npayload = { value = "*" }'
    path = write_site(tmp_path, mosquitto.url, sensors=40, array=keys, tables=hook.table())
    site, daemon = load_site(path), running(Daemon(path))
    journal, random = running(Journal.open(site.site.state_dir)), np.random.default_rng(1)

    def state():
        return read_state(journal, "beam")[0]

    def steps():
        return [alert for alert in state().alerts if alert.finding.kind == "changepoint"]

    def send_row():
        values = random.normal(size=40) + 20 * (np.arange(40) >= 25)
        send(site, [("quay/beam", json.dumps({f"s{i}": value for i, value in enumerate(values)}))])

    def send_until(condition):
        def tick():
            send_row()
            return condition()

        return wait_for(tick, lambda: daemon.log, pause=0.25)

    # One row lies in four windows at most, so the alert stays pending however late the kill comes.
    send_row()
    wait_for(steps, lambda: daemon.log)
    daemon.stop(signal.SIGKILL)
    (pending,) = steps()
    assert pending.fired is None
    daemon.start()
    send_until(lambda: hook.refused and any(alert.fired for alert in steps()))
    daemon.stop(signal.SIGKILL)
    (firing,) = steps()
    assert (firing.id, firing.since) == (pending.id, pending.since)

    hook.down, restarted = False, time.time()
    daemon.start()
    send_until(lambda: state().recent[0].time > restarted and not journal.backlog())
    assert hook.titles == ["[warning] beam: changepoint at quay"]
    assert [e["state"] for e in journal.records("event") if e["kind"] == "changepoint"] == [
        "firing"
    ]

    retained = []
    with Link(site.broker, on_message=lambda _c, _u, message: retained.append(message)) as link:
        link.subscribe(["spanwatch/quay/beam/alerts"])
        link.until(lambda: retained)
    assert retained[0].retain
    assert firing.id in [alert["id"] for alert in json.loads(retained[0].payload)["alerts"]]

    assert spanwatch("accept", path, "--note", "a joint").returncode == 0
    accepted = time.time()
    send_until(lambda: state().recent[0].time > accepted and len(hook.received) >= 2)
    _, resolved = hook.received
    assert "accepted (a joint)" in resolved["message"]
    assert not [alert for alert in state().firing if alert.finding.structural]
