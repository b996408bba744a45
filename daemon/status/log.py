"""The ledger's entries, as pages show them."""

from ...report.views import LogView
from ..store.ledger import Entry, Kind

_WORDS: dict[Kind, str] = {
    "told": "told",
    "ack": "acknowledged",
    "accept": "accepted",
    "undo": "undone",
    "silence": "silenced",
    "unsilence": "silence ended",
    "exclude": "excluded",
    "note": "note",
    "edit": "edited",
}


def log_view(entry: Entry) -> LogView:
    """Of a notification, only the title: the alerts' own words are on the page already."""
    message, ids = entry.message, ", ".join(f"#{id_}" for id_ in entry.alerts)
    if entry.kind == "told":
        message = f"To {entry.to}: {message.partition(chr(10))[0]}" + f" ({ids})" * bool(ids)
    if entry.kind == "accept" and ids:
        message += f" It closed {ids}."
    note = "" if entry.kind == "accept" else entry.note  # Its message has it.
    return LogView(
        entry.time, _WORDS[entry.kind], message, entry.by, note, entry.array, entry.sensors
    )
