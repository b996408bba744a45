"""Give each target of a receiver, such as a mail address, its own queue in the outbox.

Apprise fails a notification when one target refuses it, although the others got it. Alerts are
queued under the receiver's channel, since a command that queues one may be unable to read the URL.
The daemon then moves them to the channels of the targets.
"""

import hashlib
import json
import logging
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...config.fields import ConfigError
from ...config.notify import Receiver
from ..store.journal import Journal

if TYPE_CHECKING:
    from apprise import Apprise

_LISTS = ("targets", "channels", "topics")
"""The attributes in which Apprise's services keep their targets."""


def open_targets(receiver: Receiver) -> dict[str, "Apprise"]:
    """A sender for each target alone, by label. A service that is not split has the label ""."""
    import apprise

    whole = _service(receiver)
    services = _addresses(receiver, whole) or _listed(receiver, whole) or {"": whole}
    return {
        label: apprise.Apprise(service, asset=apprise.AppriseAsset(async_mode=False))
        for label, service in services.items()
    }


def _service(receiver: Receiver, **attributes: object) -> Any:
    import apprise

    # Apprise would log the URL's host and path, which for most chat services are the secret.
    logging.getLogger("apprise").propagate = False
    service = apprise.Apprise.instantiate(receiver.url.reveal())
    if service is None:
        raise ConfigError(
            f'notify.receivers: the url of "{receiver.name}" is not one that Apprise knows; write '
            'one like "mailtos://user:password@example.org" or, for a webhook, "jsons://host/path"'
        )
    # A service that refused a long message would block its channel for ever.
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    for name, value in attributes.items():
        setattr(service, name, value)
    return service


def _addresses(receiver: Receiver, whole: Any) -> dict[str, Any]:
    """One mail for each address. Apprise would send the copies along with every one of them."""
    if not hasattr(whole, "smtp_host"):
        return {}
    copies = [(False, address) for address in sorted(whole.cc | whole.bcc)]
    return {
        address: _service(receiver, targets=[(name, address)], cc=set(), bcc=set())
        for name, address in (*whole.targets, *copies)
    }


def _listed(receiver: Receiver, whole: Any) -> dict[str, Any]:
    """One service for each target, if the service makes one request for each and no other."""
    if hasattr(whole, "printers"):  # CUPS sends to a list that it derives from its targets
        return {}
    for name in _LISTS:
        targets = getattr(whole, name, None)
        if isinstance(targets, list) and len(targets) == len(whole):
            parts = {_label(one): _service(receiver, **{name: [one]}) for one in targets}
            if all(len(part) == 1 for part in parts.values()):
                return parts
    return {}


def _label(target: object) -> str:
    """A target's last characters and a hash, because a topic or a token may be the secret."""
    text = max((str(p or "") for p in (target if type(target) is tuple else [target])), key=len)
    digest = hashlib.sha256(repr(target).encode()).hexdigest()[:6]
    return f"…{text[len(text) - min(4, len(text) // 3) :]} ({digest})"


def target_names(name: str, labels: Collection[str]) -> dict[str, str]:
    """The name of each target, by label. An only target goes by its receiver's name."""
    return {label: f"{name}/{label}" if len(labels) > 1 else name for label in labels}


def move(journal: Journal, sources: Sequence[str], heirs: Sequence[str]) -> None:
    """Queue for each heir what waits in the sources, in order, and empty the sources."""
    chosen, names = "channel IN (SELECT value FROM json_each(?))", (json.dumps(sources),)
    with journal.writing() as db:
        query = f"SELECT queued, payload FROM outbox WHERE {chosen} ORDER BY id"
        items = dict.fromkeys(db.execute(query, names))
        db.execute(f"DELETE FROM outbox WHERE {chosen}", names)
        db.executemany(
            "INSERT INTO outbox (channel, queued, payload) VALUES (?, ?, ?)",
            [(heir, *item) for item in items for heir in heirs],
        )


def follow_edits(journal: Journal, receivers: Mapping[str, Mapping[str, str]]) -> None:
    """Hand what waits for a target that left its receiver to those that came in its place.

    So a corrected address gets what the mistyped one missed. `receivers` gives, for each receiver's
    channel, its targets' channels by label.
    """
    known = journal.note("targets") or {}
    for receiver, now in receivers.items():
        before = known.get(receiver, now)
        new = [channel for label, channel in now.items() if label not in before]
        gone = [channel for label, channel in before.items() if label not in now]
        if new and gone and len(before) > 1:
            move(journal, gone + new, new)
        for label, channel in now.items():
            if channel == receiver and before.get(label, channel) != channel:
                move(journal, [before[label], channel], [channel])
    if known != receivers:
        journal.leave_note("targets", receivers)
