"""What is wrong with the daemon just now. Each problem is logged when it starts and ends."""

import logging
import math
import threading
import time
from typing import Any, NamedTuple

log = logging.getLogger(__name__)

FILE, CLOCK, TWIN = KEEPING_OUT = "file ", "sender's clock", "mqtt client id"
"""Problems whose names start with these keep readings out, and so raise an alert."""
RECEIVER = "notify:"
"""Starts the name of a receiver's channel in the outbox, and of its problem."""
JOURNAL = "journal"
"""The problem that it cannot be written."""

_QUIET_SECONDS = 60
_UNWRITABLE_SECONDS = 20  # from the last write that failed. One may wait 15 s for a lock.
_WARNINGS = ("mqtt qos", "mqtt session", "mqtt senders", "empty journal")
"""These say that readings may be lost or mixed, and are logged as warnings."""
_HARMLESS = ("influxdb", "site file", "report", "ping", RECEIVER, *_WARNINGS)
"""With these problems readings are still taken in and assessed."""


class _Problem(NamedTuple):
    text: str
    logged: bool
    until: float = math.inf
    since: float = math.inf


class Vitals:
    def __init__(self) -> None:
        self.started, self.ending = time.time(), False
        self._lock = threading.RLock()
        self._problems: dict[str, _Problem] = {}
        self._spoke: dict[str, float] = {}
        self._due: dict[str, float] = {}

    def may_log(self, subject: str) -> bool:
        """True at most once a minute for a subject, which keeps the log bounded."""
        now = time.monotonic()
        with self._lock:
            if subject in self._spoke and now - self._spoke[subject] < _QUIET_SECONDS:
                return False
            self._spoke[subject] = now
        return True

    def report(self, part: str, text: str, *, lasting: float = math.inf) -> None:
        """Record a problem. It ends when cleared, or `lasting` seconds after its last report."""
        with self._lock:
            before = self._problems.get(part, _Problem("", logged=False))
            # The log limit goes by the first 12 characters, as the rest may differ at every try.
            news = (before.text != text or not before.logged) and self.may_log(part + text[:12])
            now, logged = time.monotonic(), news or before.logged
            self._problems[part] = _Problem(text, logged, now + lasting, min(now, before.since))
        if news:
            log.log(logging.WARNING if part in _WARNINGS else logging.ERROR, "%s: %s", part, text)

    def unwritable(self, cause: object) -> None:
        problem = f"cannot be written ({cause}); readings wait with the broker, or in their files"
        self.report(JOURNAL, problem, lasting=_UNWRITABLE_SECONDS)

    def expect(self, part: str, text: str) -> None:
        """Record a problem without logging it, such as "not connected yet" at the start."""
        with self._lock:
            self._problems[part] = _Problem(text, logged=False)

    def clear(self, part: str) -> None:
        with self._lock:
            before = self._problems.pop(part, None)
        if before and before.logged:
            log.info("%s: working again", part)

    def beat(self, thread: str, within: float) -> None:
        """Record that a thread is alive. It is stalled if it does not call in `within` seconds."""
        self._due[thread] = time.monotonic() + within

    def stalled(self) -> list[str]:
        now = time.monotonic()
        return [thread for thread, due in self._due.copy().items() if due < now]

    def problems(self) -> dict[str, str]:
        with self._lock:
            for part, problem in list(self._problems.items()):
                if problem.until < time.monotonic():
                    self.clear(part)
            problems = {part: problem.text for part, problem in self._problems.items()}
        return problems | dict.fromkeys(self.stalled(), "has died or stalled")

    def lasted(self, start: str, seconds: float) -> dict[str, str]:
        """The problems whose names start so, and that have lasted this long."""
        with self._lock:
            self.problems()
            old = (
                one for one in self._problems.items() if one[1].since <= time.monotonic() - seconds
            )
            return {part: problem.text for part, problem in old if part.startswith(start)}

    def document(self) -> dict[str, Any]:
        problems = self.problems()
        failing = not all(part.startswith(_HARMLESS) for part in problems)
        status = "failing" if failing else "degraded" if problems else "ok"
        return {
            "status": status,
            "time": time.time(),
            "started": self.started,
            "problems": problems,
        }
