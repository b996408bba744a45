"""Who is logged in. Sessions are kept in memory: they outlive a reload, and not a restart."""

import hmac
import math
import secrets
import threading
import time
from collections.abc import Iterable
from typing import NamedTuple

from ...config.servers import User

SESSION_SECONDS = 14 * 86_400
_MOST_SESSIONS = 1000
_FREE_GUESSES = 4  # After so many, the wait doubles from a second.
_LONGEST_WAIT = 60
_FORGIVEN_SECONDS = 900
_COUNTERS = 4096  # Addresses and names share them, so that no flood of either uses up memory.


class TooSoon(Exception):
    """There were too many wrong passwords. The next try is heard after so many `seconds`."""

    def __init__(self, seconds: int) -> None:
        self.seconds = seconds


class Session(NamedTuple):
    """Each of its forms carries the `token`. It ends when the user's `password` changes."""

    user: str
    password: bytes
    token: str
    began: float


class Logins:
    def __init__(self) -> None:
        self._key, self._turn = secrets.token_bytes(32), threading.Lock()
        self._passwords: dict[str, bytes] = {}
        self._sessions: dict[bytes, Session] = {}
        self._guesses: dict[int, tuple[int, float]] = {}

    def adopt(self, users: Iterable[User]) -> None:
        self._passwords = {user.name: self._digest(user.password.reveal()) for user in users}

    def _digest(self, secret: str) -> bytes:
        """Of one length, so that the time of a comparison says nothing."""
        return hmac.digest(self._key, secret.encode(errors="replace"), "sha256")

    def is_right(self, name: str, password: str, address: str) -> bool:
        """Raises TooSoon, without looking at the password, while this address must wait."""
        counter, now = hash((address, name)) % _COUNTERS, time.monotonic()
        with self._turn:
            wrong, last = self._guesses.get(counter, (0, now))
            wrong *= now - last < _FORGIVEN_SECONDS
            wait = last + min(2.0 ** min(wrong - _FREE_GUESSES - 1, 20), _LONGEST_WAIT) - now
            if wrong > _FREE_GUESSES and wait > 0:
                raise TooSoon(math.ceil(wait))
            right = hmac.compare_digest(
                self._digest(password), self._passwords.get(name, self._key)
            )
            if not right:
                self._guesses[counter] = wrong + 1, now
        return right

    def begin(self, name: str) -> str:
        """The cookie of a new session."""
        cookie, token = secrets.token_urlsafe(), secrets.token_urlsafe()
        session = Session(name, self._passwords.get(name, b""), token, time.monotonic())
        with self._turn:
            self._sessions = dict([*self._sessions.items()][1 - _MOST_SESSIONS :])
            self._sessions[self._digest(cookie)] = session
        return cookie

    def session(self, cookie: str) -> Session | None:
        one = self._sessions.get(self._digest(cookie))
        valid = one and one.password == self._passwords.get(one.user)
        return one if one and valid and time.monotonic() - one.began < SESSION_SECONDS else None

    def end(self, cookie: str) -> None:
        with self._turn:
            self._sessions.pop(self._digest(cookie), None)
