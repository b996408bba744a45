"""An array's earlier states, for when readings come late, and the tables that states name."""

import json
import sqlite3
import zlib
from collections.abc import Collection, Mapping

from ...monitoring.records.state import State
from ...monitoring.records.storage import dump_state, load_state, table_keys
from ...monitoring.running.lateness import Checkpoint
from .database import Database


def listed(journal: Database, array: str) -> list[Checkpoint]:
    with journal.reading() as db:
        query = "SELECT time, cycles FROM checkpoints WHERE array = ? ORDER BY time"
        return list(map(Checkpoint._make, db.execute(query, (array,))))


def read(journal: Database, array: str, checkpoint: Checkpoint) -> State:
    with journal.reading() as db:
        db.execute("BEGIN")
        query = "SELECT document FROM checkpoints WHERE array = ? AND time = ?"
        row = db.execute(query, (array, checkpoint.time)).fetchone()
        # Where `accept` has just removed it, this cycle's commit will be refused in any case.
        return whole(db, array, zlib.decompress(row[0]).decode() if row else None)


def whole(db: sqlite3.Connection, array: str, document: str | None) -> State:
    query = (
        "SELECT key, data FROM tables WHERE array = ? AND key IN (SELECT value FROM json_each(?))"
    )
    keys = json.dumps(table_keys(document or ""))
    return load_state(document, dict(db.execute(query, (array, keys))))


def write(
    db: sqlite3.Connection,
    array: str,
    state: State,
    kept: Collection[Checkpoint],
    new: Mapping[Checkpoint, State],
) -> str:
    """Store the new checkpoints, and drop those not `kept`. Returns the state's document.

    Only the tables that are new are written, and those that nothing names any more are deleted.
    """
    tables: dict[str, bytes] = {}
    document, times = dump_state(state, tables), json.dumps([one.time for one in kept])
    db.execute(
        "DELETE FROM checkpoints WHERE array = ? AND time NOT IN (SELECT value FROM json_each(?))",
        (array, times),
    )
    for checkpoint, earlier in new.items():
        text = document if earlier.time == state.time else dump_state(earlier, tables)
        row = array, *checkpoint, json.dumps(table_keys(text)), zlib.compress(text.encode(), 1)
        db.execute("REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?)", row)
    query = "SELECT value FROM checkpoints, json_each(keys) WHERE array = ?"
    named = {key for (key,) in db.execute(query, (array,))} | tables.keys()
    stored = {key for (key,) in db.execute("SELECT key FROM tables WHERE array = ?", (array,))}
    unused = [(array, key) for key in stored - named]
    db.executemany("DELETE FROM tables WHERE array = ? AND key = ?", unused)
    added = [(array, key, data) for key, data in tables.items() if key not in stored]
    db.executemany("INSERT INTO tables VALUES (?, ?, ?)", added)
    return document
