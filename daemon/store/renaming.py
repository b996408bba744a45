"""An array that has only been given a new name keeps all that the journal holds for it."""

from collections.abc import Mapping

from ...monitoring.records.array import WatchedArray
from ...monitoring.records.state import SITE
from ...monitoring.sensors.health import setup_of
from .arrays import read_state
from .journal import Journal

_SAME = 0.8  # the share of their sensors that two layouts must have in common


def abandoned(journal: Journal, arrays: Mapping[str, WatchedArray]) -> dict[str, str | None]:
    """Each stored array that the site file no longer has, and its new name if it has one.

    That is the one new array with the same sensors, or of several the one with the same positions.
    """
    with journal.reading() as db:
        stored = {name for (name,) in db.execute("SELECT array FROM states")} - {SITE}
    new = [array for array in arrays.values() if array.name not in stored]
    found: dict[str, str | None] = {}
    for name in sorted(stored - arrays.keys()):
        health = read_state(journal, name)[0].health
        old = set(health.layout)
        alike = [a for a in new if len(old & set(a.sensors)) >= _SAME * len(old | set(a.sensors))]
        if len(alike) > 1:
            setups = {sensor: one.setup for sensor, one in health.sensors.items()}
            alike = [a for a in alike if all(setups.get(s) == setup_of(a, s) for s in a.enabled)]
        found[name] = alike[0].name if len(alike) == 1 else None
    claimed = list(found.values())
    return {old: name if claimed.count(name) == 1 else None for old, name in found.items()}


def rename(journal: Journal, old: str, new: str) -> None:
    journal.register([old, new])
    id_of = "(SELECT id FROM names WHERE name = ?)"
    with journal.writing() as db:
        for table in ("readings", "means"):
            db.execute(
                f"UPDATE OR IGNORE {table} SET array = {id_of} WHERE array = {id_of}", (new, old)
            )
        db.execute(
            "UPDATE records SET array = ?1, document = json_set(document, '$.array', ?1) "
            "WHERE array = ?2",
            (new, old),
        )
        for table in ("states", "tables", "checkpoints", "traces", "ledger", "audience", "undos"):
            db.execute(f"UPDATE OR REPLACE {table} SET array = ? WHERE array = ?", (new, old))
