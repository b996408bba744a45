"""The picture of a notification. However drawing fails, the text goes without it."""

import logging
import threading
from collections.abc import Callable, Sequence

from ...monitoring.records.outcome import Record

log = logging.getLogger(__name__)

Draw = Callable[[str, Sequence[int], float], bytes | None]
"""From an array's name, the ids of alerts and a time to a PNG image, if they have curves."""

_Key = tuple[str, tuple[int, ...], float]
_PATIENCE = 15.0  # seconds
_KEPT = 8


class Pictures:
    """Draws each once for all its receivers, and waits for none while an earlier one hangs."""

    def __init__(self, draw: Draw | None) -> None:
        self._draw, self._turn = draw, threading.Lock()
        self._drawn: dict[_Key, bytes | None] = {}
        self._thread = threading.Thread()

    def of(self, notification: Record) -> bytes | None:
        if not (self._draw and notification.get("alerts") and notification["time"]):
            return None
        key = notification["array"], tuple(notification["alerts"]), notification["time"]
        with self._turn:
            if key not in self._drawn and not self._thread.is_alive():
                self._drawn = dict(list(self._drawn.items())[-_KEPT:]) | {key: None}
                self._thread = threading.Thread(
                    None, self._work, args=(self._draw, key), daemon=True
                )
                self._thread.start()
                self._thread.join(_PATIENCE)
            return self._drawn.get(key)

    def _work(self, draw: Draw, key: _Key) -> None:
        try:
            self._drawn[key] = draw(*key)
        except Exception as error:
            log.warning("%s: an alert is sent without its picture: %s", key[0], error)
