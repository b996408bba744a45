"""What Apprise sends to each kind of service. Every address is turned to a stand-in on loopback."""

import json
from urllib.parse import parse_qs, urlsplit

import pytest
import requests

from spanwatch.config.notify import NotifySettings
from spanwatch.config.watch import WatchSettings
from spanwatch.daemon.notifying.audience import items
from spanwatch.daemon.notifying.notifications import Sender, send_test
from spanwatch.monitoring.alerts.lifecycle import update_alerts
from spanwatch.monitoring.alerts.notifications import announce
from spanwatch.monitoring.records.state import Finding, State
from tests.standins import Webhook

LINK = "https://gateway.example.org/?array=beam"
TWILIO = f"twilio://AC{'a' * 32}:{'b' * 32}@15550000001/15550000002"
PAGERDUTY, OPSGENIE = "pagerduty://routing@apikey", "opsgenie://apikey/#duty/@ann"


@pytest.fixture
def service(running, monkeypatch):
    hook, request = running(Webhook()), requests.Session.request

    def to_the_stand_in(session, method, url, **options):
        url = urlsplit(url)._replace(scheme="http", netloc=hook.address).geturl()
        return request(session, method, url, **options)

    monkeypatch.setattr(requests.Session, "request", to_the_stand_in)
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    return hook


def crack(sensor, x, size=41.0):
    what = f"{sensor} (x = {x} m) has risen by {size:g} µm/m against what its past predicts"
    return Finding("local_anomaly", "history", what, (x,), (sensor,), size=size, key=sensor)


def limit(sensor, severity="critical"):
    what = f'{sensor} reads 612 µm/m, above the limit "red" of 500 µm/m'
    named = {"name": "red", "action": "Close the quay", "severity": severity}
    return Finding(
        "limit",
        "limits",
        what,
        (1.0,),
        (sensor,),
        size=612,
        since=0,
        key=f"limit {sensor}",
        **named,
    )


def settings_of(url):
    return NotifySettings.model_validate({"receivers": [{"name": "duty", "url": url}]})


def live(url, *cycles, backlog=False):
    """Each cycle has these findings. The daemon restarts before every notification."""
    state, settings, news = State(), settings_of(url), []
    for time, findings in enumerate(cycles):
        update = update_alerts("beam", WatchSettings(), state, findings, lambda _: "gone", time)
        outcome = announce("beam", update, time)
        state, news = outcome.state, [*news, outcome.news]
    for told in [sum(news, ())] if backlog else news:
        for item in items("quay", settings.receivers[0], "beam", told, None):
            Sender("quay", settings, None, "https://gateway.example.org/").send(*item)


def events(service):
    return [(one["event_action"], one["dedup_key"]) for one in service.received]


@pytest.mark.parametrize("backlog", [False, True])
def test_pagerduty_has_one_key_for_each_alert_s_life(service, backlog):
    live(
        PAGERDUTY,
        [limit("s1"), limit("s2", "warning")],
        [limit("s2", "warning")],
        [],
        backlog=backlog,
    )
    for key in ("quay:beam:1", "quay:beam:2"):
        assert [action for action, own in events(service) if own == key] == ["trigger", "resolve"]
    opened = [one["payload"] for one in service.received if "payload" in one]
    assert [one["severity"] for one in opened] == ["critical", "warning"]
    assert ["s1 reads" in one["summary"] for one in opened] == [True, False]
    assert LINK in opened[0]["summary"]


def test_alerts_told_as_one_are_one_incident_which_ends_with_the_last(service):
    both, grown = [crack("s1", 1), crack("s9", 9)], [crack("s9", 9, 200)]
    live(PAGERDUTY, both, both, *[grown] * 4, [])
    assert events(service) == [(one, "quay:beam:1") for one in ("trigger", "trigger", "resolve")]


@pytest.mark.parametrize("url", [OPSGENIE, "jira://apikey/#duty/@ann"])
def test_opsgenie_is_closed_by_its_alias_also_after_a_restart(service, url):
    live(url, [limit("s1")], [])
    opened, _ = service.received
    assert (opened["alias"], len(opened["responders"])) == ("quay:beam:1", 2)
    assert service.paths[1].endswith("/v2/alerts/quay%3Abeam%3A1/close?identifierType=alias")


def test_an_all_clear_that_an_older_release_queued_opens_nothing(service):
    told = {"severity": "warning", "title": "[resolved] beam: limit", "body": "Over."}
    payload = json.dumps(told | {"array": "beam", "alerts": [3], "time": 0})
    Sender("quay", settings_of(PAGERDUTY), None).send("notify:duty", payload)
    assert events(service) == [("resolve", "quay:beam:3")]


def test_the_test_leaves_no_incident_open(service):
    assert list(send_test("quay", settings_of(PAGERDUTY).receivers[0])) == [("duty", None)]
    (opened, key), closed = events(service)
    assert (opened, closed) == ("trigger", ("resolve", key))


def texts(service):
    return [parse_qs(one)["Body"][0] for one in service.received]


def test_a_text_message_keeps_the_second_crack_and_the_link(service):
    live(TWILIO, *[[crack("s1", 1), crack("s9", 9)]] * 2, [])
    assert texts(service) == [
        f"[warning] quay beam: #1 {crack('s1', 1).what}; #2 local anomaly at s9 {LINK}",
        f"[resolved] quay beam: #1 local anomaly at s1; #2 local anomaly at s9 {LINK}",
    ]


def test_a_text_message_leads_with_the_gravest_and_counts_what_does_not_fit(service):
    live(TWILIO, [limit("s1")])
    live(TWILIO, [limit(f"s{n}", "critical" if n == 17 else "warning") for n in range(30)])
    one, many = texts(service)
    assert one == f"[critical] quay beam: #1 {limit('s1').what}. Action: Close the quay {LINK}"
    assert many.startswith("[critical] quay beam: #18 limit red at s17; #1 limit red at s0; ")
    assert many.endswith(f"; {30 - many.count('#')} more {LINK}")
    assert len(many) <= 160


def test_the_json_webhook_has_the_alerts_own_fields_beside_apprise_s(service):
    live(f"{service.url}?:site=mine&:extra=1", [limit("s1")], [])
    fired, over = service.received
    assert {"version", "title", "message", "attachments"} <= fired.keys()
    assert (fired["type"], fired["severity"], fired["url"]) == ("failure", "critical", LINK)
    assert (fired["site"], fired["extra"], over["type"]) == ("mine", "1", "success")
    own = {"id": 1, "key": "quay:beam:1", "array": "beam", "kind": "limit", "sensor": "s1"}
    own |= {"position": 1.0, "size": 612, "name": "red", "action": "Close the quay"}
    for message, state in ((fired, "firing"), (over, "resolved")):
        (alert,) = message["alerts"]
        assert (own | {"state": state}).items() <= alert.items()
