"""The routes. Without users they only read; with users all but /healthz need a login.

Every link and redirect is relative, so that it holds behind a proxy.
"""

import hmac
import ipaddress
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, get_args
from urllib.parse import urlencode, urlsplit

from flask import Flask, Response, abort, g, request
from markupsafe import escape
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from werkzeug.exceptions import HTTPException

from ...config.site import Site
from ...formats import time_zone
from ...monitoring.records.outcome import Record
from ...report.pages import render_page
from ...report.zones import shown_in
from ..answers.requests import Action, AnswerError, request_of
from ..status.drawing import Drawing
from .logins import SESSION_SECONDS, Logins, TooSoon

log = logging.getLogger(__name__)

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "frame-ancestors 'none'; form-action 'self'",
    "Referrer-Policy": "same-origin",
}


@dataclass(frozen=True)
class Routes:
    """`private` says that it listens on loopback only."""

    site: Site
    drawing: Drawing
    logins: Logins
    document: Callable[[], Record]
    health: Callable[[], Record]
    metrics: Callable[[], bytes]
    private: bool

    @property
    def app(self) -> Flask:
        app = Flask(__name__, static_folder=None)
        app.before_request(self._admit)
        app.after_request(_with_headers)
        app.register_error_handler(Exception, _failed)
        app.add_url_rule("/", "page", self._page)
        app.add_url_rule("/status.json", "status", lambda: _json(self.document()))
        app.add_url_rule("/healthz", "health", self._health)
        app.add_url_rule("/metrics", "metrics", self._metrics)
        if self._has_users:
            app.add_url_rule("/login", "login", self._login, methods=["GET", "POST"])
            app.add_url_rule("/logout", "logout", self._logout, methods=["POST"])
            action = f"<any({', '.join(get_args(Action))}):action>"
            app.add_url_rule(f"/api/{action}", "answer", self._answer, methods=["POST"])
        return app

    @property
    def _has_users(self) -> bool:
        return bool(self.site.status and self.site.status.users)

    @property
    def _url(self) -> str:
        return (self.site.status and self.site.status.url) or ""

    @property
    def _cookie(self) -> str:
        """Browsers share cookies among a host's ports, where tunnels to several sites end."""
        return f"spanwatch-{self.site.site.name.encode().hex()[:64]}"

    def _admit(self) -> Response | None:
        # Against DNS rebinding: another website could read this page by resolving to loopback.
        if self.private and not _is_known(request.headers.get("Host", ""), self._url):
            abort(
                403, "Ask for this page by the name localhost, or give its address as status.url."
            )
        reads = request.method in ("GET", "HEAD")
        if not self._has_users:
            return None if reads else abort(405, ["GET", "HEAD"], "This server is read-only.")
        if not reads and _is_foreign(self._url):
            abort(403, "This request came from another site, and changed nothing.")
        g.session = self.logins.session(request.cookies.get(self._cookie, ""))
        g.user, basic = g.session and g.session.user, request.authorization
        # A form can come from anywhere, and so needs its token. JSON can come only from a program.
        plain = reads or request.is_json
        if not g.user and plain and basic and basic.type == "basic":
            name = basic.username or ""
            g.user = self._is_right(name, basic.password or "") and name
        if request.endpoint in ("login", "health"):
            return None
        if not g.user and (request.endpoint == "page" or not plain):
            return _see(f"{_root()}login")
        if not g.user:
            refusal = _json({"error": "Log in, or send a name and a password."}, 401)
            refusal.headers["WWW-Authenticate"] = 'Basic realm="spanwatch", charset="UTF-8"'
            return refusal
        token = request.form.get("token", "").encode(errors="replace")
        if not (plain or (g.session and hmac.compare_digest(token, g.session.token.encode()))):
            abort(403, "This form is out of date, and changed nothing. Load the page again.")
        return None

    def _is_right(self, name: str, password: str) -> bool:
        if not (right := self.logins.is_right(name, password, request.remote_addr or "")):
            log.warning("a wrong login came from %s", request.remote_addr)
        return right

    def _page(self) -> Response:
        page = self.drawing.page(request.query_string.decode(errors="replace"))
        body = page.body
        if self._has_users:
            # No text on the page can hold these marks, as its "<" is escaped.
            token = f'<input type="hidden" name="token" value="{g.session and g.session.token}">'
            body = body.replace(b"<!--token-->", token.encode())
            body = body.replace(b"<!--user-->", escape(g.user).encode())
        return Response(body, page.status, content_type=page.type)

    def _health(self) -> Response:
        document = self.health()
        shown = {"status": document["status"]} if self._has_users and not g.user else document
        return _json(shown, 503 if document["status"] == "failing" else 200)

    def _metrics(self) -> Response:
        return Response(self.metrics(), content_type=CONTENT_TYPE_PLAIN_0_0_4)

    def _login(self) -> Response:
        if request.method != "POST":
            return self._show("login.html", fault="")
        name = request.form.get("name", "").strip()
        try:
            if not self._is_right(name, request.form.get("password", "")):
                return self._show("login.html", 403, fault="The name or the password is wrong.")
        except TooSoon as error:
            return self._show("login.html", 429, fault=_too_soon(error))
        response, url = _see("./"), urlsplit(self._url)
        secure = url.scheme == "https" and request.origin == f"https://{url.netloc}"
        cookie = self._cookie, self.logins.begin(name), SESSION_SECONDS
        response.set_cookie(*cookie, secure=secure, httponly=True, samesite="Lax")
        return response

    def _logout(self) -> Response:
        self.logins.end(request.cookies.get(self._cookie, ""))
        return _see("login")

    def _answer(self, action: Action) -> Response:
        """A form and JSON have the same fields: the options of the command of that name."""
        if request.is_json:
            if not isinstance(options := request.get_json(silent=True), dict):
                abort(400, "Send one JSON object.")
        else:
            options = {key: value for key, value in request.form.items() if key != "token"}
            sensors = (one.strip() for one in request.form.getlist("sensors"))
            options = options | {"sensors": [*filter(None, sensors)]}
        try:
            asked = request_of(action, options | {"by": g.user})
            done = self.drawing.answer(asked)
        except AnswerError as error:
            if request.is_json:
                return _json({"error": str(error)}, 400)
            return self._show("answer.html", 400, lead="Nothing was changed.", lines=[str(error)])
        entries = [entry.record() for entry in done.entries]
        if request.is_json:
            return _json({"dry_run": asked.dry_run, "entries": entries, "events": done.events})
        if not asked.dry_run:
            return _see(_root())
        lines = [one["message"] for one in (*entries, *done.events)]
        return self._show(
            "answer.html", lead="This would be done. Nothing has changed.", lines=lines
        )

    def _show(self, template: str, status: int = 200, **context: object) -> Response:
        with shown_in(time_zone(self.site.site.timezone)):
            page = render_page(template, site=self.site.site.name, query=_query(), **context)
        return Response(page, status)


def _is_known(host: str, url: str) -> bool:
    with suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or "localhost"
        return name in ("localhost", urlsplit(url).hostname) or bool(ipaddress.ip_address(name))
    return False


def _is_foreign(url: str) -> bool:
    """Browsers say where a request comes from. A program says nothing, and is no other site."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    own = {request.host, urlsplit(url).netloc} - {""}
    return request.origin is not None and request.origin.partition("://")[2] not in own


def _root() -> str:
    return "../" if request.endpoint == "answer" else "./"


def _query() -> str:
    """What the visitor had chosen to see. It can name no other place."""
    chosen = {
        key: request.args[key] for key in ("array", "sensor", "period") if key in request.args
    }
    return f"?{urlencode(chosen)}" * bool(chosen)


def _see(place: str) -> Response:
    return Response(status=303, headers={"Location": place + _query()})


def _json(document: Any, status: int = 200) -> Response:
    return Response(
        json.dumps(document, allow_nan=False) + "\n", status, mimetype="application/json"
    )


def _too_soon(error: TooSoon) -> str:
    return f"There were too many wrong passwords. Try again in {error.seconds} s."


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _failed(error: Exception) -> Response:
    status, text, headers = 500, f"The page could not be made: {error}", {}
    if isinstance(error, TooSoon):
        status, text, headers = 429, _too_soon(error), {"Retry-After": str(error.seconds)}
    elif isinstance(error, HTTPException):
        status, headers = error.code, {k: v for k, v in error.get_headers() if k == "Allow"}
        text = "Try /, /status.json, /healthz, /metrics" if status == 404 else error.description
    return Response(f"{text}\n", status, headers, mimetype="text/plain")
