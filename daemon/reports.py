"""The report on each month or week, for the receivers that ask for it."""

import json
import re
import threading
import time
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, tzinfo

from ..config.notify import Receiver
from ..config.site import Site
from ..formats import time_zone
from .runtime.clock import is_set
from .runtime.vitals import RECEIVER, Vitals
from .status.drawing import Report
from .store import traces
from .store.journal import Journal, queue
from .workers.pool import WorkerError

_LOOK_SECONDS = 600
_GRACE = 6 * 3600.0  # seconds after a period's end, for late readings. It also spares the night.
_NOTE = "reports"

Period = tuple[float, float]


def last_period(how_often: str, now: float, zone: tzinfo) -> Period:
    """The last whole calendar month, or week from Monday."""
    day = datetime.fromtimestamp(now, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    if how_often == "weekly":
        end = day - timedelta(days=day.weekday())
        return (end - timedelta(days=7)).timestamp(), end.timestamp()
    end = day.replace(day=1)
    return (end - timedelta(days=1)).replace(day=1).timestamp(), end.timestamp()


class Reports:
    def __init__(
        self,
        site: Site,
        journal: Journal,
        draw: Callable[[Sequence[str], Period], Report],
        vitals: Vitals,
    ) -> None:
        self._site, self._journal, self._draw, self._vitals = site, journal, draw, vitals
        self._zone = time_zone(site.site.timezone)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                waiting = not is_set() or self.send_due(time.time())
                self._vitals.clear("report")
            except (WorkerError, OSError) as error:
                waiting = False
                if not stop.is_set():
                    self._vitals.report("report", f"it could not be made, and is retried: {error}")
            stop.wait(10 if waiting else _LOOK_SECONDS)

    def send_due(self, now: float) -> bool:
        """Whether one waits for the cycles, which are behind after a restart."""
        journal, waiting = self._journal, False
        for receiver in (one for one in self._site.notify.receivers if one.report):
            sent = journal.note(_NOTE) or {}
            period = last_period(receiver.report or "", now - _GRACE, self._zone)
            names = receiver.arrays or [array.name for array in self._site.arrays]
            with journal.reading() as db:
                starts = [found[0] for name in names if (found := traces.extent(db, name))]
            # Equal, not earlier: a clock that was once years ahead must not stop the reports.
            if sent.get(receiver.name) == period[1] or min(starts, default=now) >= period[1]:
                continue
            if (
                any(self._behind(name, period[1]) for name in names)
                and now < period[1] + 4 * _GRACE
            ):
                waiting = True
                continue
            letter = self._letter(receiver, self._draw(names, period), period)
            with journal.writing() as db:
                queue(db, [(RECEIVER + receiver.name, letter)])
                sent[receiver.name] = period[1]
                db.execute("REPLACE INTO notes VALUES (?, ?)", (_NOTE, json.dumps(sent)))
        return waiting

    def _behind(self, name: str, until: float) -> bool:
        every = self._site.array(name).every.total_seconds()
        return (self._journal.last_cycle(name) or until) < until - every

    def _letter(self, receiver: Receiver, report: Report, period: Period) -> str:
        """The page lies in a file beside the journal, so that the outbox stays small."""
        name, start = self._site.site.name, datetime.fromtimestamp(period[0], self._zone)
        when = f"{start:%Y-%m}" if receiver.report == "monthly" else f"{start:%G-W%V}"
        folder = self._site.site.state_dir / "reports" / receiver.name.encode().hex()[:200]
        folder.mkdir(parents=True, exist_ok=True)
        for old in sorted(folder.iterdir(), key=lambda one: one.stat().st_mtime)[:-11]:
            old.unlink()
        path = folder / f"{re.sub(r'[^A-Za-z0-9-]+', '-', name)[:60]}-{when}.html"
        path.write_text(report.page, encoding="utf-8")
        title = f"[report] {name}, {when}: {report.headline}"
        return json.dumps(
            {"severity": "info", "title": title, "body": report.text, "file": str(path)}
        )
