"""Receivers that are slow, stalled or choosy, on loopback."""

import time

import pytest

from spanwatch.config.notify import NotifySettings
from spanwatch.daemon.notifying import couriers
from spanwatch.daemon.notifying.audience import items
from spanwatch.daemon.notifying.notifications import Sender
from spanwatch.daemon.store.journal import Journal
from spanwatch.monitoring.records.state import News
from tests.servers import wait_for
from tests.sites import delivering
from tests.standins import MailServer, Webhook


@pytest.fixture
def journal(tmp_path, monkeypatch):
    monkeypatch.setattr(couriers, "_POLL", 0.02)
    with Journal.open(tmp_path, "own") as journal:
        yield journal


def sender_to(journal, **urls):
    """The sender, and a function that queues news of an alert for each receiver."""
    listed = [{"name": name, "url": url} for name, url in urls.items()]
    settings = NotifySettings.model_validate({"receivers": listed})

    def tell(alert, why="fired"):
        news = News(0, alert, why, "critical", "limit", "limit", (), "text")
        for receiver in settings.receivers:
            journal.enqueue(*items("quay", receiver, "beam", [news], None)[0])

    return Sender("quay", settings, None), tell


def heard(hook):
    return [(one["id"], one["state"]) for message in hook.received for one in message["alerts"]]


@pytest.mark.parametrize("seconds", [5, pytest.param(20, marks=pytest.mark.rates)])
def test_a_webhook_that_takes_its_time_gets_each_alert_once(journal, running, seconds):
    hook = running(Webhook(stalls=lambda _: True))
    sender, tell = sender_to(journal, slow=hook.url)
    tell(1)
    tell(2)
    with delivering(journal, sender):
        wait_for(lambda: hook.received)
        time.sleep(seconds)
        hook.released.set()
        wait_for(lambda: not journal.backlog())
    assert heard(hook) == [(1, "firing"), (2, "firing")]


def test_one_that_never_answers_is_not_flooded_and_gets_the_next_alert(
    journal, running, monkeypatch
):
    monkeypatch.setattr(couriers, "_REFUSED", (0.0, 0.0))
    monkeypatch.setattr(couriers, "_UNANSWERED", (3600.0, 3600.0))
    hook = running(Webhook(stalls=lambda _: True))
    sender, tell = sender_to(journal, mute=f"{hook.url}?rto=0.3")
    with delivering(journal, sender) as vitals:
        for alert in (1, 2, 3):
            tell(alert)
            wait_for(lambda alert=alert: (alert, "firing") in heard(hook))
        assert heard(hook) == [(1, "firing"), (2, "firing"), (3, "firing")]
        assert "had not confirmed" in vitals.problems()["notify:mute"]
        assert vitals.document()["status"] == "degraded"
        # Once it answers anything, what waits is sent at once, and an all-clear after its alert.
        hook.released.set()
        tell(1, "resolved")
        tell(4)
        wait_for(lambda: not journal.backlog() and not vitals.problems())
    assert [state for id_, state in heard(hook) if id_ == 1] == ["firing", "firing", "resolved"]


def test_an_alert_that_is_always_refused_holds_back_only_its_own_all_clear(journal, running):
    hook = running(Webhook())
    sender, tell = sender_to(journal, choosy=hook.url)
    send = sender.send
    sender.send = lambda channel, payload: (
        1 / 0 if '"id": 1,' in payload and "firing" in payload else send(channel, payload)
    )
    for news in ((1,), (1, "resolved"), (2,), (2, "resolved")):
        tell(*news)
    with delivering(journal, sender):
        wait_for(lambda: journal.backlog()["notify:choosy"].count == 2)
    assert heard(hook) == [(2, "firing"), (2, "resolved")]


def test_a_stalled_mail_server_holds_up_no_webhook(journal, running):
    mail, hook = running(MailServer()), running(Webhook())
    mail.awake.clear()
    sender, tell = sender_to(journal, mail=mail.url("to=ann@example.org&cto=3600"), hook=hook.url)
    with delivering(journal, sender):
        tell(1)
        wait_for(lambda: mail.callers)
        tell(2)
        wait_for(lambda: len(hook.received) == 2)
        assert not mail.mails
        mail.awake.set()
        wait_for(lambda: not journal.backlog())
    assert (len(mail.mails), mail.callers) == (2, 2)
