"""Each edit of the site file goes into the ledger, key by key. No secret does."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ...config.site import Site
from ...monitoring.records.array import WatchedArray
from ..store import ledger
from ..store.journal import Journal

_NOTE = "site file"
_MOST_LISTED = 40


def note_edits(
    journal: Journal, site: Site, arrays: Mapping[str, WatchedArray], now: float
) -> None:
    """Against the file that was last in use. The author is the file's owner."""
    document = site.model_dump(mode="json", exclude_defaults=True, warnings=False)
    own = {table.pop("name"): table for table in document.pop("arrays")}
    for name, table in own.items():
        table["in the layout"] = dict.fromkeys(arrays[name].sensors, True)
    folder = json.dumps(f"{site.path.absolute().parent}/", ensure_ascii=False)[:-1]
    present = {
        name: {key: value.replace(folder, '"', 1) for key, value in _keys(table)}
        for name, table in (own | {"": document}).items()
    }
    before = journal.note(_NOTE)
    if before == present:
        return
    entries = [
        ledger.Entry(now, "edit", name, f"{name or site.site.name}: {what}.", _owner(site))
        for name in (before | present if before else ())
        if (what := _difference(before.get(name), present.get(name)))
    ]
    with journal.writing() as db:
        ledger.add(db, entries)
        db.execute("REPLACE INTO notes VALUES (?, ?)", (_NOTE, json.dumps(present)))


def _keys(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _keys(inner, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        names = [table.get("name", number) for number, table in enumerate(value)]
        for number, (name, table) in enumerate(zip(names, value, strict=True)):
            yield from _keys(table, f"{key}[{name if names.count(name) == 1 else number}]")
    else:
        yield key, json.dumps(value, ensure_ascii=False)


def _difference(old: dict[str, str] | None, new: dict[str, str] | None) -> str:
    if old is None or new is None:
        return f"it is {'new in' if old is None else 'no longer in'} the site file"
    changes = [
        f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    # A long list of sensors must not push a limit out of the entry.
    changes.sort(key=lambda change: not change.startswith("limits"))
    if len(changes) > _MOST_LISTED:
        changes[_MOST_LISTED:] = [f"and {len(changes) - _MOST_LISTED} more"]
    return f"the site file was edited: {'; '.join(changes)}" * bool(changes)


def _owner(site: Site) -> str:
    with suppress(OSError, KeyError, NotImplementedError):
        return site.path.owner()
    return ""
