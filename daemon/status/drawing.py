"""Pages and pictures are drawn outside the daemon's process, so that they delay no intake.

They are drawn by the worker of the cycles, which takes little more memory: a page when it is idle,
and a picture before its next cycle. If it stays busy, they are drawn by a process of low priority
that ends when it has nothing to do.
"""

import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar
from urllib.parse import parse_qsl

from ...config.fields import ConfigError, parse_duration
from ...config.site import Site
from ...formats import time_zone
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.state import StateError
from ...report.views import Choice
from ...report.zones import shown_in
from ..answers.requests import Answer, AnswerError, Asked, Request
from ..store.journal import Journal
from ..workers.pool import Workers

_FRESH_SECONDS = 1
_MOST_SECONDS = 60
_WAIT_SECONDS, _REST_SECONDS = 8, 5
_EVENTS = 2000


_T = TypeVar("_T")


class Page(NamedTuple):
    body: bytes
    type: str = "text/plain; charset=utf-8"
    status: int = 200


class Report(NamedTuple):
    headline: str
    text: str
    page: str


class Drawing:
    def __init__(self, site: Site, arrays: Mapping[str, WatchedArray], cycles: Workers) -> None:
        self._site, self._arrays, self._cycles = site, arrays, cycles
        self._workers = Workers(2, _begin, patience=2)
        self._turn = threading.Lock()
        self._last: tuple[Choice, float, Page] | None = None

    def page(self, query: str) -> Page:
        """One at a time, and the same one for a second, however many visitors there are."""
        asked = dict(parse_qsl(query))
        choice = Choice(*(asked.get(key, "") for key in ("array", "sensor", "period")))
        if refusal := self._refusal(choice):
            return refusal
        with self._turn:
            last = self._last
            if not last or last[0] != choice or time.monotonic() - last[1] > _FRESH_SECONDS:
                html = self._run(_page, list(self._arrays.values()), choice)
                last = self._last = choice, time.monotonic(), Page(html, "text/html; charset=utf-8")
            return last[2]

    def answer(self, request: Request) -> Answer:
        """Carry out what was asked on the page. It needs all that a cycle does."""
        with self._turn:
            done, self._last = self._run(_answer, dict(self._arrays), request), None
        if isinstance(done, str):
            raise AnswerError(done)
        return done

    def _run(
        self,
        job: Callable[..., _T],
        *arguments: object,
        first: bool = False,
        seconds: float = _MOST_SECONDS,
    ) -> _T:
        arguments = job, self._site, *arguments
        done = self._cycles.run_if_idle(
            *arguments, timeout=seconds, within=_WAIT_SECONDS, first=first
        )
        return self._workers.run(*arguments, timeout=seconds) if done is None else done

    def _refusal(self, choice: Choice) -> Page | None:
        array = self._arrays.get(choice.array)
        if (choice.array or choice.sensor) and not array:
            return Page(f"Name an array: one of {', '.join(self._arrays)}.\n".encode(), status=404)
        if array and choice.sensor and choice.sensor not in array.enabled:
            fault = f"{array.name} watches no such sensor; give an id from its layout.\n"
            return Page(fault.encode(), status=404)
        try:
            if choice.period not in ("", "all"):
                parse_duration(choice.period)
        except ValueError:
            return Page(b"The period is not a duration; write one like 7d, or all.\n", status=400)
        return None

    def picture(self, array: str, alerts: Sequence[int], when: float) -> bytes | None:
        """The gravest of these alerts that has curves, as it stood then. None if none has."""
        if array not in self._arrays:
            return None
        return self._run(_picture, self._arrays[array], alerts, when, first=True) or None

    def report(self, arrays: Sequence[str], period: tuple[float, float]) -> Report:
        own, seconds = (
            [self._arrays[name] for name in arrays],
            self._site.site.cycle_timeout.total_seconds(),
        )
        return self._run(_report, own, period, seconds=seconds)

    def rest(self) -> None:
        self._workers.retire_spares(_REST_SECONDS, kept=0)

    def close(self) -> None:
        self._workers.close()


def _begin() -> None:
    os.nice(10)


def _page(site: Site, arrays: list[WatchedArray], choice: Choice) -> bytes:
    from ...report import status_page
    from .view import site_view

    with Journal.open(site.site.state_dir) as journal:
        return status_page(site_view(site, arrays, journal, choice)).encode()


def _answer(site: Site, arrays: dict[str, WatchedArray], request: Request) -> Answer | str:
    from ..answers.actions import answer

    try:
        with Journal.open(site.site.state_dir, "write") as journal:
            return answer(Asked(request, site, arrays, journal, time.time()))
    except (AnswerError, StateError, ConfigError) as error:
        return str(error)


def _picture(site: Site, array: WatchedArray, alerts: Sequence[int], when: float) -> bytes:
    from ...report.charts.closeups import closeup_charts
    from ...report.image import image
    from .episodes import episodes_of
    from .evidence import acceptance_times, alert_closeup, limit_view

    until, settings = when + array.settings.every.total_seconds(), array.settings
    with Journal.open(site.site.state_dir) as journal, shown_in(time_zone(site.site.timezone)):
        events = list(journal.records("event", array.name, until=when, last=_EVENTS))
        for one in episodes_of(event for event in events if event.get("id") in alerts):
            if closeup := alert_closeup(journal, array, one, until):
                limits = [limit_view(limit) for limit in settings.limits]
                charts = closeup_charts(closeup, settings.unit, limits, acceptance_times(events))
                return image(f"{array.name}: #{one.id} {one.kind.replace('_', ' ')}", charts)
    return b""


def _report(site: Site, arrays: list[WatchedArray], period: tuple[float, float]) -> Report:
    from ...report.period import period_page, period_summary
    from .period import array_period, made_on

    with Journal.open(site.site.state_dir) as journal:
        parts = [array_period(journal, array, *period) for array in arrays]
    with shown_in(time_zone(site.site.timezone)):
        page = period_page(site.site.name, period, parts, made_on(time.time()))
        return Report(*period_summary(period, parts), page)
