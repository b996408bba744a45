"""The state before each of an array's last acceptances."""

import json
import sqlite3
import zlib

from ...monitoring.records.outcome import Record
from ...monitoring.records.state import State
from ...monitoring.records.storage import dump_state, load_state

_KEPT = 10


def push(db: sqlite3.Connection, array: str, accept: Record, before: State) -> None:
    state = zlib.compress(dump_state(before).encode(), 1)
    db.execute("INSERT INTO undos VALUES (NULL, ?, ?, ?)", (array, json.dumps(accept), state))
    db.execute(
        "DELETE FROM undos WHERE id IN "
        "(SELECT id FROM undos WHERE array = ? ORDER BY id DESC LIMIT -1 OFFSET ?)",
        (array, _KEPT),
    )


def latest(db: sqlite3.Connection, array: str) -> Record | None:
    """The record of the acceptance that can be undone next."""
    query = "SELECT accept FROM undos WHERE array = ? ORDER BY id DESC"
    return json.loads(row[0]) if (row := db.execute(query, (array,)).fetchone()) else None


def state_before(db: sqlite3.Connection, array: str) -> State:
    query = "SELECT state FROM undos WHERE array = ? ORDER BY id DESC"
    return load_state(zlib.decompress(db.execute(query, (array,)).fetchone()[0]).decode())


def pop(db: sqlite3.Connection, array: str) -> None:
    db.execute("DELETE FROM undos WHERE id = (SELECT max(id) FROM undos WHERE array = ?)", (array,))


def clear(db: sqlite3.Connection, array: str) -> None:
    """After the stored readings have changed, which those states know nothing of."""
    db.execute("DELETE FROM undos WHERE array = ?", (array,))
