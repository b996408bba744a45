"""Cope with a gateway's wall clock, which may start in the past and may jump either way."""

import math
import time
from datetime import UTC, datetime

from apscheduler.triggers.base import BaseTrigger

_EARLIEST = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
_JUMP_SECONDS = 2


def is_set() -> bool:
    """False while the clock shows a time before 2025, which means that it has not been set."""
    return time.time() > _EARLIEST


class JumpDetector:
    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def jump(self) -> float:
        """The seconds by which the wall clock jumped since the last call; 0 if 2 s or less."""
        before, self._offset = self._offset, time.time() - time.monotonic()
        step = self._offset - before
        return step if abs(step) > _JUMP_SECONDS else 0.0


class Timetable(BaseTrigger):
    """Fires `delay` seconds after each multiple of `every` since 1970.

    It counts from the present, not from its last firing. APScheduler's interval trigger lists
    every firing that was missed, which hangs when the clock jumps years ahead.
    """

    def __init__(self, every: float, delay: float) -> None:
        self.every, self.delay = every, delay

    def slot(self, now: float) -> int:
        """The number of the latest cycle that is due."""
        return math.floor((now - self.delay) / self.every + 1e-3 / max(self.every, 1))

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:  # type: ignore[override]
        return datetime.fromtimestamp(
            (self.slot(now.timestamp()) + 1) * self.every + self.delay, UTC
        )


def has_fallen_back(reading: float, newest: float | None) -> bool:
    """Whether a sender's clock must have been reset, going by its newest reading before this."""
    return reading < (0.0 if newest is None else newest - 10 * 365 * 86_400)
