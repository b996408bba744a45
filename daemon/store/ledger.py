"""The ledger: what was told to whom, and every answer, edit and note. It only grows."""

import json
import math
import sqlite3
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from typing import Literal

from ...monitoring.records.outcome import Record, iso

Kind = Literal["told", "ack", "accept", "undo", "silence", "unsilence", "exclude", "note", "edit"]


@dataclass(frozen=True)
class Entry:
    """Made at `time`, `by` somebody or by spanwatch, about an `array` or else the whole site.

    What was told went `to` a receiver. A silence or an exclusion runs from `since` to `until`, and
    a note is about the time `since`. `ends` has the ids of those that an entry ends.
    """

    time: float
    kind: Kind
    array: str
    message: str
    by: str = ""
    note: str = ""
    alerts: tuple[int, ...] = ()
    sensors: tuple[str, ...] = ()
    to: str = ""
    since: float | None = None
    until: float | None = None
    ends: tuple[int, ...] = ()
    id: int = 0

    def record(self) -> Record:
        times = {key: vars(self)[key] for key in ("time", "since", "until")}
        return asdict(self) | {key: one and iso(one) for key, one in times.items()}


def add(db: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    for entry in entries:
        rest = asdict(entry)
        columns = [rest.pop(key) for key in ("time", "kind", "array")]
        document = json.dumps({key: value for key, value in rest.items() if value})
        db.execute("INSERT INTO ledger VALUES (NULL, ?, ?, ?, ?)", (*columns, document))


def adding(entries: Iterable[Entry]) -> Callable[[sqlite3.Connection], None]:
    return lambda db: add(db, entries)


def read(
    db: sqlite3.Connection,
    *kinds: Kind,
    array: str | None = None,
    since: float | None = None,
    until: float | None = None,
    last: int = -1,
) -> list[Entry]:
    """Those with since ≤ time < until, or the `last` few, in the order in which they were made.

    An array's entries include those of the whole site.
    """
    where = f"kind IN ({', '.join('?' * len(kinds))}) AND " * bool(kinds)
    rows = db.execute(
        f"SELECT * FROM ledger WHERE {where} time >= ? AND time < ? "
        "AND array IN (coalesce(?, array), '') ORDER BY id DESC LIMIT ?",
        (*kinds, since or -math.inf, until or math.inf, array, last),
    ).fetchall()
    return [_entry(*row) for row in reversed(rows)]


def _entry(id_: int, time: float, kind: Kind, array: str, document: str) -> Entry:
    pairs = json.loads(document).items()
    rest: Record = {key: tuple(one) if type(one) is list else one for key, one in pairs}
    return Entry(time, kind, array, id=id_, **rest)


LONGEST_SILENCE = 31 * 86_400.0


def silences(db: sqlite3.Connection, after: float, array: str | None = None) -> list[Entry]:
    """Those that lasted beyond this time, each `until` it ran out or was ended."""
    entries = read(db, "silence", "unsilence", since=after - LONGEST_SILENCE)
    ends = {id_: entry.time for entry in entries for id_ in entry.ends}
    own = (one for one in entries if one.until and (array is None or one.array in ("", array)))
    found = (replace(one, until=min(one.until or 0.0, ends.get(one.id, math.inf))) for one in own)
    return [one for one in found if (one.until or 0.0) > after]


def exclusions(db: sqlite3.Connection, array: str | None) -> list[Entry]:
    """Those that were not undone."""
    entries = read(db, "exclude", "undo", array=array)
    ended = {id_ for entry in entries for id_ in entry.ends}
    return [entry for entry in entries if entry.kind == "exclude" and entry.id not in ended]
