"""Apprise's services: one for each target of a receiver, such as a mail address.

Apprise fails a notification when one target refuses it, although the others got it. So each target
has its own queue in the outbox. Alerts are queued under the receiver's channel, since a command
that queues one may be unable to read the URL. The daemon then moves them to the targets' channels.
"""

import hashlib
import logging
import math
import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ...config.fields import ConfigError
from ...config.notify import Receiver
from ...monitoring.records.state import Notification
from ..store.journal import Journal
from .incidents import close_alias, closes_by_alias
from .outbox import Outbox

ANSWER_SECONDS = 60.0
_CONNECT_SECONDS = 10.0
_LISTS = ("targets", "channels", "topics")
"""The attributes in which Apprise's services keep their targets."""
_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


class DeliveryError(Exception):
    """A notification was not delivered. The message says why, without the receiver's URL.

    If it went `unanswered` for long, it may have arrived all the same.
    """

    def __init__(self, why: str, *, unanswered: bool = False) -> None:
        super().__init__(why)
        self.unanswered = unanswered


class Attachment(NamedTuple):
    content: bytes
    name: str
    type: str


def open_targets(receiver: Receiver) -> dict[str, Any]:
    """A service for each target alone, by label. One that is not split has the label ""."""
    whole = _service(receiver)
    if closes_by_alias(whole):  # A second request with the same key would add no responder.
        whole.batch_size = whole.default_batch_size
        return {"": whole}
    return _addresses(receiver, whole) or _listed(receiver, whole) or {"": whole}


def _service(receiver: Receiver, **attributes: object) -> Any:
    import apprise

    # Apprise would log the URL's host and path, which for most chat services are the secret.
    logging.getLogger("apprise").propagate = False
    logging.getLogger("apprise").setLevel(logging.WARNING)  # They say why a notification failed.
    # Apprise's own deadline leaves the request running, and its threads are shared.
    asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
    service: Any = apprise.Apprise.instantiate(receiver.url.reveal(), asset)
    if service is None:
        raise ConfigError(
            f'notify.receivers: the url of "{receiver.name}" is not one that Apprise knows; write '
            'one like "mailtos://user:password@example.org" or, for a webhook, "jsons://host/path"'
        )
    # A service that refused a long message would block its channel for ever.
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    # Mail has only the one timeout. Those that the URL sets stand.
    connect = ANSWER_SECONDS if hasattr(service, "smtp_host") else _CONNECT_SECONDS
    vars(service).setdefault("socket_connect_timeout", max(connect, service.socket_connect_timeout))
    vars(service).setdefault(
        "socket_read_timeout", max(ANSWER_SECONDS, service.socket_read_timeout)
    )
    service.retry = 0  # The outbox does that, with pauses.
    for name, value in attributes.items():
        setattr(service, name, value)
    return service


def room_of(service: Any) -> float:
    """The characters that a message may have."""
    return math.inf if service.overflow_mode == "split" else service.body_maxlen


def notify(
    service: Any,
    text: Notification,
    over: bool,
    extras: Mapping[str, object] | None = None,
    attachment: Attachment | None = None,
) -> None:
    """An all-clear is `over`. The JSON webhook gets the `extras` as fields of their own."""
    import apprise
    from apprise.attachment.memory import AttachMemory

    began, said = time.monotonic(), []
    if type(service).__name__ == "NotifyJSON":
        own = vars(service).setdefault("extras_of_url", service.payload_extras)
        service.payload_extras = {**(extras or {}), **own}
    if over and closes_by_alias(service):
        result = close_alias(service, text.body)
    else:
        result = apprise.Apprise(service, asset=service.asset).notify(
            text.body,
            text.title,
            "success" if over else _TYPES[text.severity],
            body_format="text",
            attach=attachment and AttachMemory(*attachment),
        )
        said = [entry.message.rstrip(".") for entry in result.logs()]
    if result:
        return
    # Any longer than it can take to connect, and the request has gone out.
    took = time.monotonic() - began
    wait = (
        service.socket_connect_timeout
        if hasattr(service, "smtp_host")
        else service.socket_read_timeout
    )
    if took >= min(wait, 1.5 * _CONNECT_SECONDS):
        raise DeliveryError(f"it had not confirmed after {took:.0f} s", unanswered=True)
    raise DeliveryError(said[0] if said else "the receiver refused it")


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


def follow_edits(
    journal: Journal, outbox: Outbox, receivers: Mapping[str, Mapping[str, str]]
) -> None:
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
            outbox.move(gone + new, new)
        for label, channel in now.items():
            if channel == receiver and before.get(label, channel) != channel:
                outbox.move([before[label], channel], [channel])
    if known != receivers:
        journal.leave_note("targets", receivers)
