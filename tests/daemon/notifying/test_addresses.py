"""A receiver with several addresses, against stand-ins for SMTP and ntfy on loopback."""

import json

import pytest

from spanwatch.config.notify import NotifySettings
from spanwatch.daemon.notifying import couriers
from spanwatch.daemon.notifying.notifications import Sender
from spanwatch.daemon.store.journal import Journal
from tests import sites
from tests.servers import wait_for
from tests.sites import write_site
from tests.standins import FakeInflux, MailServer

ANN, BAD, CY = "ann@example.org", "bad@example.org", "cy@example.org"


@pytest.fixture
def journal(tmp_path, monkeypatch):
    monkeypatch.setattr(couriers, "_POLL", 0.02)
    monkeypatch.setattr(couriers, "_REFUSED", (0.05, 0.05))
    with Journal.open(tmp_path, "own") as journal:
        yield journal


@pytest.fixture
def mail(running):
    return running(MailServer(BAD))


def queue(journal, *titles):
    """Queue alerts under the receiver's name alone, as every release does."""
    for title in titles:
        payload = {"severity": "warning", "title": title, "body": "text"}
        journal.enqueue("notify:duty", json.dumps(payload))


def delivering(journal, url):
    settings = NotifySettings.model_validate({"receivers": [{"name": "duty", "url": url}]})
    sender = Sender("quay", settings, None)
    return sites.delivering(journal, sender)


def waiting(journal):
    return {channel: one.count for channel, one in journal.backlog().items()}


def deliver_until(journal, url, left):
    with delivering(journal, url):
        wait_for(lambda: waiting(journal) == left, lambda: waiting(journal))


@pytest.mark.parametrize(
    "query",
    [f"to={ANN},{BAD},{CY}", f"to={ANN},{CY}&cc={BAD}", f"to={BAD}&cc={ANN}&bcc={CY},{ANN}"],
)
def test_each_address_gets_each_alert_once_and_in_order(journal, mail, caplog, query):
    queue(journal, "one", "two")
    queued, url = journal.backlog()["notify:duty"].oldest, mail.url(query)
    with delivering(journal, url):
        wait_for(lambda: mail.refusals > 3 and waiting(journal) == {f"notify:duty/{BAD}": 2})
    assert f"notify:duty/{BAD}: " in caplog.text
    assert journal.backlog()[f"notify:duty/{BAD}"].oldest == queued

    queue(journal, "three")
    deliver_until(journal, url, {f"notify:duty/{BAD}": 3})
    assert mail.subjects == {address: ["one", "two", "three"] for address in (ANN, CY)}
    mail.unknown.clear()
    deliver_until(journal, url, {})
    assert mail.subjects == {address: ["one", "two", "three"] for address in (ANN, BAD, CY)}


@pytest.mark.parametrize("mended", [(ANN, CY), (CY,), (ANN,)])
def test_a_corrected_address_gets_what_was_kept_and_nobody_gets_it_twice(journal, mail, mended):
    queue(journal, "one", "two")
    deliver_until(journal, mail.url(f"to={ANN},{BAD}"), {f"notify:duty/{BAD}": 2})
    queue(journal, "three")
    deliver_until(journal, mail.url(f"to={','.join(mended)}"), {})
    expected = {ANN: ["one", "two"]} | {address: ["one", "two", "three"] for address in mended}
    assert mail.subjects == expected


@pytest.mark.parametrize("left", [ANN, CY])
def test_what_waits_for_all_survives_a_change_to_one_address(journal, mail, left):
    mail.unknown.add(ANN)
    queue(journal, "one", "two")
    kept = {f"notify:duty/{address}": 2 for address in (ANN, BAD)}
    deliver_until(journal, mail.url(f"to={ANN},{BAD}"), kept)
    mail.unknown.clear()
    queue(journal, "three")
    deliver_until(journal, mail.url(f"to={left}"), {})
    assert mail.subjects == {left: ["one", "two", "three"]}


@pytest.mark.parametrize("more", ["", "&retry=2"])
def test_the_targets_of_another_service_are_apart_too_and_masked_in_the_backlog(
    journal, running, more
):
    def answer(lines):
        return (403 if "closed-topic" in lines[0] else 200), "{}", {}

    server = running(FakeInflux(answer))
    queue(journal, "one", "two")
    with delivering(journal, f"ntfy{server.url[4:]}/closed-topic/open-topic?mode=private{more}"):
        wait_for(lambda: len(server.requests) > 5 and "notify:duty" not in waiting(journal))
        wait_for(lambda: list(waiting(journal).values()) == [2])
    sent = [json.loads(request.lines[0]) for request in server.requests]
    assert [one["title"] for one in sent if one["topic"] == "open-topic"] == ["one", "two"]
    assert "closed-topic" not in str(waiting(journal))


def test_the_notify_command_names_each_address(tmp_path, mail, spanwatch):
    table = f'[[notify.receivers]]\nname = "duty"\nurl = "{mail.url(f"to={BAD},{ANN}")}"\n'
    result = spanwatch("notify", write_site(tmp_path, tables=table))
    assert (result.returncode, result.stdout) == (1, f"duty/{ANN}: delivered.\n")
    assert result.stderr.startswith(f"duty/{BAD}: not delivered")
