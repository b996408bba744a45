"""The status page at the end of a replay. Its curves go through a journal that is thrown away."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Outcome, Record
from ...monitoring.records.state import State
from ...report.views import ArrayView, Moment, SiteView
from ..store.journal import Journal
from ..store.traces import Batches
from .evidence import evidence_of
from .trends import heading_before
from .view import array_view, moment_of, with_firing

_MOST_MOMENTS = 2000
_MOST_EVENTS = 5000
_MOST_CHARTS = 80  # of single sensors, on the whole page


@dataclass
class _Recorded:
    """Of one array. Of the estimates that it has `seen`, every `stride`th is kept."""

    array: WatchedArray
    traces: Batches
    state: State = field(default_factory=State)
    latest: Record | None = None
    moments: list[Moment] = field(default_factory=list)
    events: deque[Record] = field(default_factory=lambda: deque(maxlen=_MOST_EVENTS))
    seen: int = 0
    stride: int = 1


class Recorder:
    def __init__(self, arrays: Sequence[WatchedArray], journal: Journal) -> None:
        self._journal = journal
        self._arrays = {one.name: _Recorded(one, Batches(journal, one.name)) for one in arrays}

    def add(self, outcome: Outcome) -> None:
        own = self._arrays[outcome.array]
        own.state = outcome.state
        own.events += outcome.events
        if outcome.trace:
            own.traces.add(outcome.trace)
        if outcome.assessment and "theta" in outcome.assessment:
            own.latest = outcome.assessment
            if own.seen % own.stride == 0:
                own.moments.append(moment_of(outcome.assessment))
            own.seen += 1
            if len(own.moments) > _MOST_MOMENTS:
                own.moments, own.stride = own.moments[::2], 2 * own.stride

    def view(self, site: str, files: str) -> SiteView:
        views = [self._view(own) for own in self._arrays.values()]
        end = max(view.time or 0.0 for view in views)
        return SiteView(site, end, views, facts=[("Readings", files)])

    def _view(self, own: _Recorded) -> ArrayView:
        array, state, latest = own.array, own.state, own.latest
        own.traces.close()
        moments = [*own.moments[:-1], moment_of(latest)] if latest else []
        period = 0.0, (state.time or 0.0) + array.settings.every.total_seconds()
        events = with_firing(array, state, own.events)
        each = 2 + len({limit.per for limit in array.settings.limits if limit.on != "value"})
        curves = _MOST_CHARTS // each // len(self._arrays)
        evidence = evidence_of(self._journal, array, events, period, curves)
        view = array_view(array, state, latest, moments, own.events)
        return replace(view, evidence=evidence, heading=heading_before(array, state, math.inf))


@contextmanager
def recording(arrays: Sequence[WatchedArray]) -> Iterator[Recorder]:
    with (
        TemporaryDirectory(prefix="spanwatch-replay-") as folder,
        Journal.open(Path(folder), "own") as journal,
    ):
        yield Recorder(arrays, journal)
