import sqlite3
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from spanwatch.config import load_site
from spanwatch.daemon.mqtt import intake as intake_module
from spanwatch.daemon.mqtt.broker import Link
from spanwatch.daemon.mqtt.intake import Intake, retry_messages
from spanwatch.daemon.mqtt.routing import Router
from spanwatch.daemon.runtime.vitals import TWIN, Vitals
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.daemon.store.rejects import Reject, kept_rejects
from spanwatch.monitoring.records.layouts import read_arrays
from tests.servers import Mosquitto, wait_for
from tests.sites import looping, make_site, send, timed, values
from tests.standins import StrictBroker


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(intake_module, "_IDLE_SECONDS", 0.02)
    monkeypatch.setattr(intake_module, "pause_after", lambda failures: 0.02)


@contextmanager
def taking_in(site, subscribed=True):
    with Journal.open(site.site.state_dir, "own") as journal:
        vitals = Vitals()
        intake = Intake(site, Router(site, read_arrays(site)), journal, vitals)
        with looping(intake.run):
            wait_for(lambda: not subscribed or intake.subscribed.is_set(), vitals.problems)
            yield SimpleNamespace(journal=journal, vitals=vitals, subscribed=intake.subscribed)


def stored(daemon, count):
    wait_for(lambda: daemon.journal.counters()["readings"] >= count, daemon.journal.counters)
    return values(daemon.journal)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_the_broker_keeps_what_is_sent_while_the_daemon_is_away(tmp_path, mosquitto, protocol):
    site = make_site(tmp_path, mosquitto.url, mqtt=f'protocol = "{protocol}"')
    with taking_in(site):
        pass
    send(site, map(timed, range(300)))
    with taking_in(site) as daemon:
        assert stored(daemon, 300) == list(range(300))


def test_a_window_of_20_never_waits_for_a_timer(tmp_path, monkeypatch, running):
    # With the only timer set to an hour, 250 windows can pass only if each is acknowledged at once.
    monkeypatch.setattr(intake_module, "_IDLE_SECONDS", 3600)
    broker = StrictBroker([timed(n) for n in range(5000)], window=20)
    site = make_site(tmp_path, broker.url)
    daemon = running(taking_in(site, subscribed=False))
    with broker:
        wait_for(lambda: len(broker.acked) == 5000)
    assert broker.peak == 20
    assert values(daemon.journal) == list(range(5000))


def test_a_message_is_in_the_journal_before_it_is_acknowledged(tmp_path, running):
    early = []

    def on_ack(number):
        with Journal.open(tmp_path / "state") as journal:
            early.extend([number] * (number not in values(journal)))

    broker = running(StrictBroker([timed(n) for n in range(100)], on_ack=on_ack))
    with taking_in(make_site(tmp_path, broker.url)):
        wait_for(lambda: len(broker.acked) == 100)
    assert early == []
    assert broker.versions[:2] == [5, 4], "it falls back to MQTT 3.1.1"


def test_an_id_from_a_lost_connection_is_not_acknowledged_on_the_next(tmp_path, running):
    broker = running(StrictBroker([timed(n) for n in range(40)]))
    site = make_site(tmp_path, broker.url, mqtt='protocol = "3.1.1"')
    journal = running(Journal.open(site.site.state_dir, "own"))
    store, failures = journal.store, [sqlite3.OperationalError("database or disk is full")]

    def failing_once(batch):
        if failures:
            raise failures.pop()
        return store(batch)

    journal.store = failing_once
    intake = Intake(site, Router(site, read_arrays(site)), journal, Vitals())
    with pytest.raises(sqlite3.OperationalError):
        intake.run(threading.Event())
    assert broker.acked == []
    with looping(intake.run):
        wait_for(lambda: len(broker.acked) == 40)
    assert (broker.strays, values(journal)) == ([], list(range(40)))


@pytest.fixture
def bug(monkeypatch):
    """The router fails on the payload "bug"."""
    route = Router.route

    def buggy(self, message, *rest):
        return 1 / 0 if message.payload == b"bug" else route(self, message, *rest)

    monkeypatch.setattr(Router, "route", buggy)


def test_a_message_that_breaks_the_router_does_not_block_the_retry_of_others(tmp_path, bug):
    site, now = make_site(tmp_path), time.time()
    payloads = enumerate([b"1", b"bug", b"2"])
    rejects = [Reject("message", now - n, "quay/beam/s1", "why", text) for n, text in payloads]
    with Journal.open(site.site.state_dir, "own") as journal:
        journal.store(Batch(rejects=rejects))
        assert retry_messages(journal, Router(site, read_arrays(site)), "message") == (3, 2)
        assert [one.reject.payload for one in kept_rejects(journal)] == [b"bug"]


def test_bad_payloads_are_kept_acknowledged_and_logged_once(tmp_path, running, caplog, bug):
    bad = [("quay/beam/s1", "{"), ("quay/beam/s99", "1"), ("quay/beam/s1", "bug")] * 20
    broker = running(StrictBroker([*bad, timed(7)]))
    with taking_in(make_site(tmp_path, broker.url)) as daemon:
        wait_for(lambda: len(broker.acked) == 61)
        kept = [one.reject.payload for one in kept_rejects(daemon.journal)]
        assert (values(daemon.journal), kept) == ([7], [b"{", b"1", b"bug"] * 20)
    assert caplog.text.count("set aside") == 1


def test_equal_readings_without_times_are_all_stored(tmp_path, running, monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    broker = running(StrictBroker([("quay/beam/s1", "6.3")] * 50))
    with taking_in(make_site(tmp_path, broker.url)) as daemon:
        assert stored(daemon, 50) == [6.3] * 50


def test_a_refused_subscription_names_itself(tmp_path, running):
    broker = running(StrictBroker(granted=0x80))
    with taking_in(make_site(tmp_path, broker.url), subscribed=False) as daemon:
        wait_for(lambda: "refused the topics quay/beam/+" in daemon.vitals.problems()["mqtt"])


def test_an_unanswered_subscription_is_made_again_and_says_why(tmp_path, running, monkeypatch):
    monkeypatch.setattr(intake_module, "_SUBSCRIBE_SECONDS", 0.2, raising=False)
    broker = running(StrictBroker([timed(1)], granted=None))
    with taking_in(make_site(tmp_path, broker.url), subscribed=False) as daemon:
        wait_for(lambda: "did not confirm the subscription" in daemon.vitals.problems()["mqtt"])
        wait_for(lambda: len(broker.versions) > 10)
        assert TWIN not in daemon.vitals.problems()
        broker.granted = 1
        wait_for(daemon.subscribed.is_set)
        assert stored(daemon, 1) == [1]


def test_a_subscription_may_be_confirmed_behind_a_long_backlog(tmp_path, mosquitto, monkeypatch):
    site, clock, store = make_site(tmp_path, mosquitto.url), time.monotonic, Journal.store
    with taking_in(site):
        pass
    send(site, map(timed, range(5000)))
    stalls, connections = [], []
    slow = SimpleNamespace(time=time.time, monotonic=lambda: clock() + 60 * len(stalls))
    monkeypatch.setattr(intake_module, "time", slow)
    monkeypatch.setattr(Journal, "store", lambda *given: stalls.append(1) or store(*given))
    monkeypatch.setattr(intake_module, "Link", lambda *given: connections.append(1) or Link(*given))
    with taking_in(site) as daemon:
        assert stored(daemon, 5000) == list(range(5000))
    assert len(connections) == 1


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_session_that_the_broker_lost_is_a_warning(tmp_path, caplog, protocol):
    broker = Mosquitto(tmp_path / "mosquitto", "persistence false")
    site = make_site(tmp_path, broker.url, mqtt=f'protocol = "{protocol}"')
    with broker:
        renamed = make_site(tmp_path, broker.url, mqtt='client_id = "before"')
        for one in (renamed, site, site):
            with taking_in(one) as daemon:
                assert daemon.vitals.problems() == {}
    with broker, taking_in(site) as daemon:
        assert "had lost the session" in daemon.vitals.problems()["mqtt session"]
        assert daemon.vitals.document()["status"] == "degraded"
    assert caplog.text.count("had lost the session") == 1


def test_messages_at_qos_0_are_a_warning(tmp_path, mosquitto, caplog):
    site = make_site(tmp_path, mosquitto.url)
    with taking_in(site) as daemon, Link(site.broker) as link:
        send(site, [timed(0)])
        stored(daemon, 1)
        assert daemon.vitals.problems() == {}
        for number in (1, 2):
            link.until(link.client.publish(*timed(number), qos=0).is_published)
        stored(daemon, 3)
        assert "QoS 0, as on 'quay/beam/s1'" in daemon.vitals.problems()["mqtt qos"]
        assert daemon.vitals.document()["status"] == "degraded"
    assert [one.levelname for one in caplog.records if "QoS 0" in one.message] == ["WARNING"]


@pytest.mark.parametrize("qos", [0, 2])
def test_a_sender_may_use_any_qos(tmp_path, mosquitto, qos):
    site = make_site(tmp_path, mosquitto.url)
    with taking_in(site) as daemon, Link(site.broker) as link:
        sent = link.client.publish(*timed(3), qos=qos)
        link.until(sent.is_published)
        assert stored(daemon, 1) == [3]


def test_a_sender_may_add_mqtt_5_properties(tmp_path, mosquitto):
    site, properties = make_site(tmp_path, mosquitto.url), Properties(PacketTypes.PUBLISH)
    properties.ContentType = "application/json"
    with taking_in(site) as daemon, Link(site.broker) as link:
        link.until(link.client.publish(*timed(3), qos=1, properties=properties).is_published)
        assert stored(daemon, 1) == [3]


def test_a_retained_number_is_not_fresh_at_the_next_connection(tmp_path, mosquitto):
    site = make_site(tmp_path, mosquitto.url)
    with taking_in(site) as daemon:
        send(site, [("quay/beam/s1", "6.3")], retain=True)
        stored(daemon, 1)
    with taking_in(site) as daemon:
        wait_for(lambda: daemon.journal.counters()["retained"])
        assert values(daemon.journal) == [6.3]


def test_a_topic_that_left_the_site_file_stops_arriving(tmp_path, mosquitto):
    with taking_in(make_site(tmp_path, mosquitto.url, arrays=("beam", "pier"))):
        pass
    site = make_site(tmp_path, mosquitto.url)
    with taking_in(site) as daemon:
        send(site, [("quay/pier/s1", "1"), timed(5)])
        assert stored(daemon, 1) == [5]
        assert not daemon.journal.counters()["rejected"]


def test_overlapping_topics_give_each_array_one_reading(tmp_path, mosquitto):
    path = make_site(tmp_path, mosquitto.url, arrays=("beam", "pier")).path
    path.write_text(path.read_text().replace("quay/pier/", "+/beam/"))
    with taking_in(site := load_site(path)) as daemon:
        send(site, [("quay/beam/s1", "1"), ("quay/beam/s1", "2")])
        assert stored(daemon, 4) == values(daemon.journal, "pier") == [1, 2]


def test_the_broker_may_be_down_at_the_start_and_restart_later(tmp_path):
    broker = Mosquitto(tmp_path / "mosquitto", "persistence false")
    site = make_site(tmp_path, broker.url)
    with taking_in(site, subscribed=False) as daemon:
        for number in range(2):
            wait_for(lambda: "nothing listens" in daemon.vitals.problems().get("mqtt", ""))
            with broker:
                assert daemon.subscribed.wait(60)
                send(site, [timed(number)])
                assert stored(daemon, number + 1) == list(range(number + 1))


def test_with_the_clock_unset_readings_wait_at_the_broker(tmp_path, running, monkeypatch):
    broker = running(StrictBroker([timed(1)]))
    monkeypatch.setattr(time, "time", lambda: 60.0)
    with taking_in(make_site(tmp_path, broker.url), subscribed=False) as daemon:
        wait_for(lambda: "clock is not set" in daemon.vitals.problems()["mqtt"])
        assert broker.versions == []
        monkeypatch.undo()
        assert stored(daemon, 1) == [1]
