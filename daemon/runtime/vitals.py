"""What is wrong with the daemon just now. Each problem is logged when it starts and ends."""

import logging
import math
import threading
import time
from typing import Any, NamedTuple

log = logging.getLogger(__name__)

FILE, CLOCK = "file ", "sender's clock"
"""Problems whose names start with these keep readings out, and so raise an alert."""

_QUIET_SECONDS = 60
_WARNINGS = ("mqtt qos", "mqtt session", "mqtt senders")
"""These say that readings may be lost or mixed, and are logged as warnings."""
_HARMLESS = ("influxdb", "site file", *_WARNINGS)
"""With these problems readings are still taken in and assessed."""


class _Problem(NamedTuple):
    text: str
    logged: bool
    until: float = math.inf


class Vitals:
    def __init__(self) -> None:
        self.started = time.time()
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
            self._problems[part] = _Problem(text, news or before.logged, time.monotonic() + lasting)
        if news:
            log.log(logging.WARNING if part in _WARNINGS else logging.ERROR, "%s: %s", part, text)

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

    def document(self) -> dict[str, Any]:
        problems = self.problems()
        failing = any(part not in _HARMLESS for part in problems)
        status = "failing" if failing else "degraded" if problems else "ok"
        return {
            "status": status,
            "time": time.time(),
            "started": self.started,
            "problems": problems,
        }
