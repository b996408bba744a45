"""The journal's contents as tables."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..monitoring.records.outcome import Record, iso
from ..monitoring.records.state import SITE
from .delivery.points import figures
from .store import ledger
from .store.journal import Journal

_VERDICTS = ("stationarity", "gaussianity", "ergodicity", "resolution")
_ALERT_COLUMNS = (
    *("time", "array", "id", "kind", "state", "severity", "x", "y", "sensors"),
    *("size", "p_value", "since", "message", "rate", "name", "action", "by"),
)
_LOG_COLUMNS = (
    *("time", "kind", "array", "by", "to", "alerts", "sensors"),
    *("since", "until", "note", "message"),
)


def export_table(
    journal: Journal,
    what: str,
    arrays: Sequence[str],
    since: float | None,
    until: float | None,
    array: str | None = None,
) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
    """A header, and rows streamed in order of time. `replay` can read one array's readings."""
    if what == "readings":
        header = ["time", "sensor", "value", "array"][: 3 if len(arrays) == 1 else 4]
        merged = heapq.merge(*(_readings(journal, array, since, until) for array in arrays))
        return header, ((iso(time), *rest)[: len(header)] for time, *rest in merged)

    if what == "log":
        with journal.reading() as db:
            entries = ledger.read(db, since=since, until=until)
        # One array's log has the site's entries too. The whole has those of former arrays.
        own = (e.record() for e in entries if array is None or e.array in (array, "", SITE))
        return _LOG_COLUMNS, ([_joined(entry[key]) for key in _LOG_COLUMNS] for entry in own)

    def documents() -> Iterator[Record]:
        kind, flatten = ("event", _event) if what == "alerts" else ("assessment", _assessment)
        records = journal.records(kind, None, since, until)
        return (flatten(record) for record in records if record["array"] in (*arrays, SITE))

    columns = dict.fromkeys(_ALERT_COLUMNS if what == "alerts" else ("time", "array"))
    if what == "assessments":
        for document in documents():
            columns |= dict.fromkeys(document)
    return list(columns), ([document.get(key) for key in columns] for document in documents())


def _joined(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, tuple) else value


def _readings(
    journal: Journal, array: str, since: float | None, until: float | None
) -> Iterator[tuple[float, str, float, str]]:
    return ((*reading, array) for reading in journal.readings(array, since, until))


def _assessment(record: Record) -> Record:
    verdicts = {name: record["hypotheses"][name]["verdict"] for name in _VERDICTS}
    return {"time": record["time"], "array": record["array"]} | figures(record) | verdicts


def _event(record: Record) -> Record:
    position = record.get("position")
    axes = dict(zip("xy", position if isinstance(position, list) else [position], strict=False))
    return {"state": "accepted"} | record | axes | {"sensors": " ".join(record["sensors"])}
