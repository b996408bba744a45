"""The page's login and API, on a real journal."""

import re
from types import SimpleNamespace

import pytest

from spanwatch.daemon.status.drawing import Drawing
from spanwatch.daemon.store import ledger
from spanwatch.daemon.web import logins as logins_module
from spanwatch.daemon.web.app import Routes
from spanwatch.daemon.web.logins import Logins
from tests.gateway import Gateway
from tests.monitoring.members import Member

SITE = """
[[arrays.limits]]
on = "value"
above = 0
sensors = ["s0"]
[status]
url = "https://gateway.example.org/quay"
[[status.users]]
name = "duty"
password = "{}"
"""
LOGIN = {"name": "duty", "password": "hünter 2"}
BASIC = tuple(LOGIN.values())
ACK = {"array": "beam", "alert": 1}


@pytest.fixture
def web(tmp_path):
    gateway, logins = Gateway(tmp_path, Member(3), SITE.format(LOGIN["password"])), Logins()
    gateway.run(2)
    logins.adopt(gateway.site.status.users)
    inline = SimpleNamespace(run_if_idle=lambda job, *arguments, **_: job(*arguments))
    drawing = Drawing(gateway.site, {"beam": gateway.array}, inline)
    reports = lambda: {"site": "quay"}, lambda: {"status": "ok", "problems": {}}, lambda: b"up 1"
    client = Routes(gateway.site, drawing, logins, *reports, private=True).app.test_client()

    def log():
        with gateway.journal.reading() as db:
            return [(entry.kind, entry.by, entry.note) for entry in ledger.read(db)]

    def token():
        client.post("/login", data=LOGIN)
        return {"token": re.search(r'name="token" value="(.+?)"', client.get("/").text)[1]}

    return SimpleNamespace(client=client, gateway=gateway, logins=logins, log=log, token=token)


def test_without_a_login_nothing_is_shown_or_changed(web):
    get, post = web.client.get, web.client.post
    assert get("/?array=beam&next=//elsewhere").location == "./login?array=beam"
    assert [get(path).status_code for path in ("/status.json", "/metrics", "/x")] == [401] * 3
    assert get("/healthz").json == {"status": "ok"}
    assert (post("/api/ack", json=ACK).status_code, post("/api/ack", data=ACK).location) == (
        401,
        "../login",
    )
    assert (post("/login", data=LOGIN | {"password": ""}).status_code, web.log()) == (403, [])


def test_a_program_answers_with_json_and_cannot_sign_for_another(web):
    done = web.client.post("/api/ack", json=ACK | {"by": "chief", "note": "mine"}, auth=BASIC)
    assert (done.status_code, done.json["entries"][0]["alerts"]) == (200, [1])
    assert web.log() == [("ack", "duty", "mine")]
    assert web.client.get("/metrics", auth=BASIC).text == "up 1"


@pytest.mark.parametrize(
    ("action", "body", "cure"),
    [
        ("ack", {"alert": 7}, "choose from 1"),
        ("ack", {"alert": "x"}, "valid integer"),
        ("ack", ACK | {"dry_run": True}, "takes no dry_run"),
        ("accept", {"alert": 0}, "no alert 0"),
        ("accept", {"alerts": [1]}, "takes no alerts"),
        ("note", {"note": "x" * 2001}, "at most 2000"),
        ("note", {"note": "x", "array": "pier"}, "choose from beam"),
        ("silence", {"for": 4}, "not a duration"),
        ("note", [], "one JSON object"),
    ],
)
def test_a_wrong_request_names_its_cure(web, action, body, cure):
    done = web.client.post(f"/api/{action}", json=body, auth=BASIC)
    assert (done.status_code, cure in done.text, web.log()) == (400, True, [])


@pytest.mark.parametrize(
    "headers",
    [{"Origin": "https://example.com"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}],
)
def test_a_request_from_another_site_changes_nothing(web, headers):
    form = ACK | web.token()
    for request in ({"data": form}, {"json": ACK}):
        assert web.client.post("/api/ack", headers=headers, **request).status_code == 403
    assert web.client.post("/login", headers=headers, data=LOGIN).status_code == 403
    assert web.log() == []
    own = {"Origin": "https://gateway.example.org"}
    assert web.client.post("/api/ack", headers=own, data=form).location == "../"
    assert len(web.log()) == 1


def test_a_form_needs_its_session_s_token_and_no_get_changes_anything(web):
    assert web.client.post("/api/ack", data=ACK, auth=BASIC).location == "../login"
    form = ACK | web.token()
    for token in ("", "é", "None"):
        assert web.client.post("/api/ack", data=form | {"token": token}).status_code == 403
    for path in ("/api/ack", "/logout"):
        assert web.client.get(path, query_string=form).status_code == 405
    assert (web.log(), web.client.get("/").status_code) == ([], 200)


def test_guesses_are_slowed_and_the_user_gets_in_afterwards(web, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(logins_module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    heard = 0
    for clock.now in range(3600):
        heard += web.client.post("/login", data=LOGIN | {"password": "x"}).status_code == 403
    assert heard == 69
    assert web.client.get("/metrics", auth=BASIC).status_code == 429
    clock.now += 60
    assert web.client.post("/login", data=LOGIN).status_code == 303


def test_a_session_ends_at_logout_and_with_its_password(web):
    form = web.token()
    cookie = web.client.get_cookie("spanwatch-71756179")
    assert (cookie.http_only, cookie.same_site) == (True, "Lax")
    web.client.post("/logout", data=form)
    assert web.logins.session(cookie.value) is None
    web.token()
    web.logins.adopt(web.gateway.site.status.users)
    assert web.client.get("/").status_code == 200
    web.gateway.edit(SITE.format("another"))
    web.logins.adopt(web.gateway.site.status.users)
    assert web.client.get("/").status_code == 303


def test_a_note_stays_text(web, shown):
    note = "<script>hacked=1</script><img src=x><!--token--> {{ 7*7 }} 2026-01-01 00:00 UTC"
    form = web.token() | {"note": note}
    for action, more in (("note", {}), ("ack", ACK), ("silence", {"for": "1h"}), ("accept", {})):
        assert web.client.post(f"/api/{action}", data=form | more).status_code == 303
    with shown(web.client.get("/").text) as page:
        assert page.locator("q").all_inner_texts() == [note] * 4
