"""Empty the outbox, each channel on a thread of its own, so that none can hold up another.

A notification leaves the outbox after it has been delivered: a crash between sends it twice. One
that fails holds back later news of its own alerts, but not that of others.
"""

import json
import logging
import math
import sqlite3
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from ..runtime.vitals import RECEIVER, Vitals
from ..store.journal import Journal
from ..store.ledger import Entry
from .notifications import MQTT, Sender
from .outbox import Letter, Outbox
from .targets import ANSWER_SECONDS, DeliveryError, follow_edits

log = logging.getLogger(__name__)

_POLL = 0.5  # seconds, as are the others
_STALL = 600
_REFUSED = 1.0, 60.0
"""The first and the longest pause after a refusal. Each is twice the one before."""
_UNANSWERED = 60.0, 3600.0
"""The same where no answer came. It may have arrived, so each try may page somebody again."""


class _Try(NamedTuple):
    ended: float
    pause: float


@dataclass
class _Round:
    """A channel's last round began with so many `waiting`. The next is `due`, or when more wait."""

    waiting: int = 0
    due: float = 0.0
    failed: dict[Letter, _Try] = field(default_factory=dict)


class Couriers:
    """They outlive a reload, which so neither waits for a slow receiver nor repeats its alert."""

    def __init__(self, journal: Journal, outbox: Outbox, vitals: Vitals) -> None:
        self._journal, self._outbox, self._vitals = journal, outbox, vitals
        self._sending: dict[str, float] = {}
        self.threads: dict[str, threading.Thread] = {}

    def run(self, sender: Sender, stop: threading.Event) -> None:
        with suppress(sqlite3.OperationalError):
            follow_edits(self._journal, self._outbox, sender.receivers)
        split = {name: [*own.values()] for name, own in sender.receivers.items() if len(own) > 1}
        rounds: dict[str, _Round] = {}
        while not stop.is_set():
            self._vitals.beat("notifier", _STALL)
            with suppress(sqlite3.OperationalError):
                self._outbox.flush()
            counts = self._outbox.counts()
            for channel, count in counts.items():
                own, thread = rounds.setdefault(channel, _Round()), self.threads.get(channel)
                if channel in split:
                    self._outbox.move([channel], split[channel])
                elif thread and thread.is_alive():
                    if time.monotonic() - self._sending.get(channel, math.inf) > ANSWER_SECONDS:
                        self._failing(channel, "it does not answer")
                elif count != own.waiting or time.monotonic() >= own.due:
                    own.waiting, arguments = count, (sender, channel, own, stop)
                    thread = threading.Thread(None, self._carry, channel, arguments, daemon=True)
                    self.threads[channel] = thread
                    thread.start()
            for part in self._vitals.problems():
                if part.startswith(RECEIVER) and part not in counts:
                    self._vitals.clear(part)
            stop.wait(_POLL)

    def _carry(self, sender: Sender, channel: str, own: _Round, stop: threading.Event) -> None:
        """One round. Of those that have failed, only the first is tried again soon."""
        held: set[tuple[object, object]] = set()
        own.due = 0.0
        for letter in self._outbox.waiting(channel):
            alerts, last = _alerts(letter), own.failed.get(letter)
            due = last.ended + (_UNANSWERED[1] if held else last.pause) if last else 0.0
            if stop.is_set():
                return
            if not (alerts & held) and time.monotonic() >= due and self._sent(sender, letter, own):
                # It works again, so there is no reason to wait.
                own.failed = {one: _Try(-math.inf, 0.0) for one in own.failed if one != letter}
                own.due, own.waiting = 0.0, own.waiting - 1
                continue
            if not held:
                own.due = sum(own.failed[letter])
            held |= alerts

    def _sent(self, sender: Sender, letter: Letter, own: _Round) -> bool:
        channel = letter.channel
        self._sending[channel] = time.monotonic()
        try:
            sender.send(channel, letter.payload)
        except Exception as error:
            known = isinstance(error, DeliveryError)
            first, longest = _UNANSWERED if known and error.unanswered else _REFUSED
            pause = own.failed[letter].pause if letter in own.failed else 0.0
            own.failed[letter] = _Try(time.monotonic(), min(max(2 * pause, first), longest))
            self._failing(channel, str(error) if known else f"spanwatch failed ({error!r})")
            return False
        finally:
            del self._sending[channel]
        with suppress(sqlite3.ProgrammingError):  # The daemon has stopped, and closed the journal.
            self._outbox.done(letter, [_told(letter)] if channel in sender.channels else ())
        return True

    def _failing(self, channel: str, why: str) -> None:
        if channel != MQTT:
            self._vitals.report(channel, f"{why}. Its alerts are kept and retried")
        elif self._vitals.may_log("alert topic"):
            log.warning("%s: %s. Alerts are kept and retried.", channel, why)


def _alerts(letter: Letter) -> set[tuple[object, object]]:
    """What it tells of. A message for the alert topic tells of its whole array."""
    told = json.loads(letter.payload)
    ids = [] if letter.channel == MQTT else [one["key"] for one in told.get("details", ())]
    return {(told.get("array"), one) for one in ids or [None]}


def _told(letter: Letter) -> Entry:
    told, to = json.loads(letter.payload), letter.channel.removeprefix(RECEIVER)
    message, alerts = f"{told['title']}\n\n{told['body']}", tuple(told.get("alerts", ()))
    return Entry(time.time(), "told", told.get("array", ""), message, alerts=alerts, to=to)
