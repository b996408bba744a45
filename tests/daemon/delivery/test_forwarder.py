import json
import threading
import time
from urllib.parse import parse_qs, urlsplit

import pytest

from spanwatch.config.servers import Influxdb
from spanwatch.daemon.delivery import forwarder as forwarder_module
from spanwatch.daemon.delivery.forwarder import Forwarder
from spanwatch.daemon.delivery.influx import Unavailable, Writer
from spanwatch.daemon.delivery.lines import line
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.store.journal import INFLUXDB, Batch, Journal
from spanwatch.daemon.store.rejects import kept_rejects, standing_refused
from spanwatch.daemon.store.retention import Retention
from tests.servers import HTTP, VictoriaMetrics, free_port, wait_for
from tests.sites import PAST, influx_table, looping, make_site, store, write_site
from tests.standins import FakeInflux

BUCKET = {"bucket": "shm", "org": "port", "token": "hunter2"}
DATABASE = {"database": "shm", "username": "me", "password": "hunter2"}
both_paths = pytest.mark.parametrize("path", [BUCKET, DATABASE], ids=["bucket", "database"])


@pytest.fixture
def journal(tmp_path):
    with Journal.open(tmp_path, "own") as journal:
        yield journal


def forwarder(journal, url, vitals=None, site="quay", **keys):
    return Forwarder(site, Influxdb(url=url, **keys), journal, vitals or Vitals())


def v2(status, code, message, **headers):
    return status, json.dumps({"code": code, "message": message}), headers


@pytest.mark.parametrize("gzip", [False, True])
def test_names_and_text_from_outside_come_back_unchanged(journal, influxdb, gzip):
    database, odd = influxdb.create_database(), "#a b,c=d \"e\" 'f' µ$;--"
    journal.store(Batch([(odd, PAST * 10**6 + 123_456, odd, 1e-300, 0)]))
    fields = {"message": 'ends "x=1i\\', "n": 3, "beta": float("nan"), "none": None}
    journal.enqueue(INFLUXDB, line("alert", {"array": odd}, fields, 1))
    forwarder(journal, influxdb.url, site=odd, database=database, gzip=gzip).forward()
    tags = dict.fromkeys(("site", "array", "sensor"), odd)
    assert influxdb.query("SELECT * FROM reading", database) == [
        {"time": PAST * 10**6 + 123_456, "value": 1e-300, **tags}
    ]
    assert influxdb.query("SELECT * FROM alert", database) == [
        {"time": 1, "array": odd, "message": fields["message"], "n": 3}
    ]
    types = {
        row["fieldKey"]: row["fieldType"] for row in influxdb.query("SHOW FIELD KEYS", database)
    }
    assert types == {"message": "string", "n": "float", "value": "float"}


def test_a_line_break_in_text_cannot_start_a_line():
    assert line("alert", {}, {"message": "a\nreading value=1"}, 0).count("\n") == 0


def test_refused_lines_are_listed_and_can_be_retried(journal, influxdb):
    database = influxdb.create_database()
    settings = Influxdb(url=influxdb.url, database=database)
    Writer(settings).write([f"reading value=1i {PAST}000000000", "assessment n=1i 0"])
    store(journal, range(2))
    store(journal, range(2, 6), start=PAST + 30 * 86_400)
    journal.enqueue(INFLUXDB, "assessment n=2.0 1\nbroken line\nheartbeat ok=1.0 1")
    sender = forwarder(journal, influxdb.url, database=database)
    sender.forward()
    reasons = [(one.reject.kind, one.reject.reason) for one in kept_rejects(journal)]
    assert [kind for kind, _ in reasons] == ["result", "result", "reading", "reading"]
    assert "field type conflict" in reasons[0][1]
    assert "unable to parse" in reasons[1][1]
    assert (journal.backlog(), influxdb.count(database, "heartbeat", "ok")) == ({}, 1)

    influxdb.query("DROP MEASUREMENT reading", database)
    influxdb.query("DROP MEASUREMENT assessment", database)
    assert journal.requeue_refused() == 4
    sender.forward()
    assert (influxdb.count(database), influxdb.count(database, "assessment", "n")) == (2, 1)
    assert [one.reject.payload for one in kept_rejects(journal)] == [b"broken line"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"database": "absent"}, 'create the database "absent"'),
        ({"retention_policy": "absent"}, "retention policy not found"),
        ({"database": None, "bucket": "shm"}, "for InfluxDB before 1.8, give database"),
    ],
)
def test_a_real_server_that_lacks_something_says_what(journal, influxdb, keys, message):
    store(journal, range(3))
    with pytest.raises(Unavailable, match=message):
        forwarder(
            journal, influxdb.url, **{"database": influxdb.create_database()} | keys
        ).forward()
    assert journal.backlog()[INFLUXDB].count == 3


def test_readings_beyond_retention_cost_few_requests_and_can_be_discarded(
    tmp_path, influxdb, spanwatch
):
    database, now = influxdb.create_database(), int(time.time())
    influxdb.query(f"ALTER RETENTION POLICY autogen ON {database} DURATION 30d")
    site, requests = make_site(tmp_path, tables=influx_table(influxdb, database)), []
    with Journal.open(site.site.state_dir, "own") as journal:
        for sensor in range(4):  # A file for each sensor, with the old readings and the new.
            store(journal, range(sensor, 5200, 4), 4, start=now - 500 * 86_400)
            store(journal, range(sensor, 100, 4), 4, start=now - 600)
        sender = Forwarder("quay", site.influxdb, journal, Vitals())
        while sender.forward(lambda: requests.append(1)):
            pass
        assert len(requests) <= 30
        assert (influxdb.count(database), standing_refused(journal).readings) == (100, 5200)
        assert spanwatch("rejected", site.path, "--discard", "--retry").returncode == 2
        assert "InfluxDB refused: 5,200" in spanwatch("rejected", site.path, "--discard").stdout
        assert (standing_refused(journal), list(kept_rejects(journal))) == ((0, 0), [])
        Retention(site, journal).prune()
        assert len(list(journal.readings("beam"))) == 100


def test_the_bucket_path_writes_to_victoriametrics(journal, tmp_path, running):
    server = running(VictoriaMetrics(tmp_path / "victoria"))
    start = int(time.time()) - 600
    store(journal, range(120), start=start)
    forwarder(journal, server.url, gzip=True, **BUCKET).forward()

    def exported():
        HTTP.request("GET", f"{server.url}/internal/force_flush")
        answer = HTTP.request("GET", f"{server.url}/api/v1/export?match[]=reading_value")
        series = [json.loads(text) for text in answer.data.splitlines()]
        return sum(len(one["values"]) for one in series) == 120 and series

    (s5,) = (one for one in wait_for(exported) if one["metric"]["sensor"] == "s5")
    assert s5["values"] == list(range(5, 120, 12))
    assert s5["timestamps"] == [(start + second) * 1000 for second in range(10)]


@pytest.mark.parametrize(
    ("path", "route", "query", "authorization"),
    [
        (BUCKET, "/db/api/v2/write", {"bucket": ["shm"], "org": ["port"]}, "Token hunter2"),
        (DATABASE, "/db/write", {"db": ["shm"]}, "Basic bWU6aHVudGVyMg=="),
    ],
)
def test_a_request_names_its_precision_and_login(
    journal, running, path, route, query, authorization
):
    server = running(FakeInflux())
    store(journal, [1])
    forwarder(journal, f"{server.url}/db/", **path).forward()
    (request,) = server.requests
    url = urlsplit(request.path)
    assert (url.path, parse_qs(url.query)) == (route, query | {"precision": ["ns"]})
    assert request.headers["authorization"] == authorization
    assert request.lines == [f"reading,array=beam,sensor=s1,site=quay value=1.0 {PAST}000000000"]


@both_paths
@pytest.mark.parametrize(
    "refusal",
    [
        v2(400, "invalid", "unable to parse 'reading': bad timestamp"),
        v2(422, "unprocessable entity", "partial write: field type conflict"),
        v2(422, "unprocessable entity", "partial write: points beyond retention policy"),
        (400, '{"error": "parsing failed for write_lp endpoint", "data": {"line_number": 2}}', {}),
        v2(400, "invalid", "write buffer error: parsing for line protocol failed"),
        v2(400, "invalid", "column type mismatch for column value"),
        (400, "no room for reading,array=beam,sensor=s5,site=quay", {}),
    ],
)
def test_one_refused_line_neither_blocks_nor_drops_the_rest(journal, running, path, refusal):
    server = running(FakeInflux(lambda lines: refusal if "value=17.0" in str(lines) else None))
    store(journal, range(50))
    forwarder(journal, server.url, **path).forward()
    (kept,) = kept_rejects(journal)
    assert b"value=17.0" in kept.reject.payload
    assert (len(set(server.stored)), journal.backlog()) == (49, {})


def test_status_counts_what_stands_refused_and_names_the_command(tmp_path, running, spanwatch):
    server = running(FakeInflux(lambda lines: v2(422, "invalid", "field type conflict")))
    path = write_site(tmp_path, tables=f'[influxdb]\nurl = "{server.url}"\ndatabase = "shm"')
    journal = running(Journal.open(tmp_path / "state", "own"))
    store(journal, range(3))
    journal.enqueue(INFLUXDB, "heartbeat ok=1.0 1")
    forwarder(journal, server.url, **DATABASE).forward()
    text = " ".join(spanwatch("status", path).stdout.split())
    assert "3 readings and 1 result" in text
    assert f"`spanwatch rejected {path} --retry`" in text
    journal.requeue_refused()
    document = json.loads(spanwatch("status", path, "--json").stdout)
    assert document["refused"] == {"readings": 0, "results": 0}


def test_a_short_line_is_never_too_large(journal, running):
    server = running(FakeInflux(lambda lines: (413, "", {})))
    store(journal, range(5))
    with pytest.raises(Unavailable, match="any proxy"):
        forwarder(journal, server.url, **DATABASE).forward()
    assert journal.backlog()[INFLUXDB].count == 5


@both_paths
def test_a_batch_that_is_too_large_is_split(journal, running, path):
    too_large = v2(413, "request too large", "unable to read data: points batch is too large")
    server = running(FakeInflux(lambda lines: too_large if len(lines) > 10 else None))
    store(journal, range(50))
    forwarder(journal, server.url, **path).forward()
    assert (len(set(server.stored)), list(kept_rejects(journal))) == (50, [])


@both_paths
@pytest.mark.parametrize(
    ("answer", "message", "pause"),
    [
        (v2(401, "unauthorized", "unauthorized access for hunter2"), "the right to write", 0),
        (v2(403, "forbidden", "insufficient permissions"), "the right to write", 0),
        (v2(404, "not found", 'bucket "shm" not found'), 'bucket "shm" not found', 0),
        (v2(429, "too many requests", "slow down", **{"Retry-After": 7}), "overloaded", 7),
        (v2(503, "unavailable", "starting", **{"Retry-After": "soon"}), "overloaded", 0),
        (v2(500, "internal error", "timeout"), "overloaded", 0),
        (v2(400, "invalid", "Please provide either orgID or org"), "check url", 0),
        (v2(400, "invalid", "write buffer error: error from wal: wal is shutdown"), "its log", 0),
        (v2(400, "invalid", "error from persister: EOF at line 1 column 5"), "its log", 0),
        (v2(422, "invalid", "Adding a new database would exceed limit of 5"), "its log", 0),
        (v2(400, "invalid", "words that no version has used yet"), "its log", 0),
        ((400, "", {}), "any proxy", 0),
        ((400, "Client sent an HTTP request to an HTTPS server.", {}), "check url", 0),
        ((200, "<html>Log in to the harbour's Wi-Fi</html>", {}), "any proxy", 0),
        ((302, "", {"Location": "/login"}), "any proxy", 0),
    ],
)
def test_other_answers_keep_everything_and_say_why(journal, running, path, answer, message, pause):
    server = running(FakeInflux(lambda lines: answer))
    store(journal, range(5))
    with pytest.raises(Unavailable, match=message) as caught:
        forwarder(journal, server.url, **path).forward()
    assert "hunter2" not in str(caught.value)
    assert (caught.value.retry_after, len(server.requests)) == (pause, 1)
    assert (journal.backlog()[INFLUXDB].count, list(kept_rejects(journal))) == (5, [])


@both_paths
def test_a_server_that_is_absent_or_silent_is_given_up_on(journal, running, path):
    store(journal, [1])
    with pytest.raises(Unavailable, match="nothing listens"):
        forwarder(journal, f"http://127.0.0.1:{free_port()}", **path).forward()
    released = threading.Event()
    server = running(FakeInflux(lambda lines: released.wait(60) and None))
    with pytest.raises(Unavailable, match="did not answer in time"):
        forwarder(journal, server.url, timeout="50ms", **path).forward()
    released.set()


def test_after_an_outage_the_present_goes_first_and_the_rest_follows(journal, running, monkeypatch):
    monkeypatch.setattr(forwarder_module, "pause_after", lambda failures: 0.02)
    server, vitals = running(FakeInflux(lambda lines: (503, "", {}))), Vitals()
    store(journal, range(20_000))
    for number in range(60):
        journal.enqueue(INFLUXDB, f"heartbeat ok=1.0 {number}")
    with looping(forwarder(journal, server.url, vitals, **DATABASE).run):
        wait_for(lambda: vitals.document()["status"] == "degraded")
        server.answer = lambda lines: None
        wait_for(lambda: not journal.backlog())
    first = "\n".join(server.stored[:5025])
    assert "heartbeat ok=1.0 59" in first
    assert "value=19999.0" in first
    assert (len(set(server.stored)), vitals.problems()) == (20_060, {})
