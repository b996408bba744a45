"""Send alerts to people: what goes into the outbox, and the loop that empties it.

Each target of each receiver has its own channel, so retries for one that is down do not resend to
the others. An item leaves the outbox after it has been delivered: a crash between sends it twice.
"""

import json
import logging
import time as clock
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, tzinfo
from threading import Event
from typing import TYPE_CHECKING
from urllib.parse import urlencode

from ...config.notify import NotifySettings, Receiver
from ...config.watch import SEVERITIES
from ...monitoring.alerts.backlog import SITE
from ...monitoring.alerts.notifications import open_alert_record
from ...monitoring.records.outcome import Notification, Outcome, Record, iso
from ...report.zones import localised
from ..store.journal import INFLUXDB, Item, Journal
from ..store.ledger import Entry
from .audience import RECEIVER
from .pictures import Draw, Pictures, takes_pictures
from .targets import follow_edits, move, open_targets, target_names

if TYPE_CHECKING:
    from apprise import Apprise

log = logging.getLogger(__name__)

MQTT = "mqtt"
_POLL = 0.5  # seconds
_LONGEST_PAUSE = 60.0
_APPRISE_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


class DeliveryError(Exception):
    """A notification was not delivered. The message says why, without the receiver's URL."""


def retained(site: str, settings: NotifySettings, outcome: Outcome) -> list[tuple[str, str]]:
    """The outbox item for the alert topic, as channel and payload, if the outcome calls for one."""
    items = []
    first = outcome.assessment is not None and outcome.state.health.cycles == 1
    if settings.topic and (outcome.events or first):
        firing = outcome.state.firing
        document = {
            "site": site,
            "array": outcome.array,
            "time": iso(outcome.time),
            "severity": max((a.severity for a in firing), key=SEVERITIES.index, default="ok"),
            "alerts": [open_alert_record(outcome.array, alert) for alert in firing],
        }
        items.append((MQTT, json.dumps(document)))
    return items


class Sender:
    """Sends outbox items to the receivers and to the MQTT alert topic.

    `publish(topic, payload)` must retain a message on the broker, or raise OSError. With the
    status page's `url` a notification links to its array, and with `draw` it has a picture. Its
    times are in this `zone`.
    """

    def __init__(
        self,
        site: str,
        settings: NotifySettings,
        publish: Callable[[str, str], None],
        url: str | None = None,
        draw: Draw | None = None,
        zone: tzinfo = UTC,
    ) -> None:
        self._site, self._settings, self._publish = site, settings, publish
        self._url, self._pictures, self._zone = url, Pictures(draw), zone
        self._targets: dict[str, Apprise] = {}
        self.receivers: dict[str, dict[str, str]] = {}
        """For each receiver's channel, the channels of its targets, by label."""
        for receiver in settings.receivers:
            targets = open_targets(receiver)
            channels = target_names(RECEIVER + receiver.name, targets)
            self.receivers[RECEIVER + receiver.name] = channels
            self._targets |= {channels[label]: target for label, target in targets.items()}

    @property
    def channels(self) -> list[str]:
        return list(self._targets)

    def send(self, channel: str, payload: str) -> None:
        document = json.loads(payload)
        if channel in self._targets:
            self._tell(self._targets[channel], document)
        elif channel in self.receivers:
            for own in self.receivers[channel].values():
                self.send(own, payload)
        elif channel == MQTT and (topic := self._settings.topic_of(self._site, document["array"])):
            try:
                self._publish(topic, payload)
            except OSError as error:
                raise DeliveryError(str(error)) from None
        else:
            log.warning(
                "%s is no longer in the site file, so this is dropped: %s", channel, payload
            )

    def _tell(self, target: "Apprise", document: Record) -> None:
        array, body = document.get("array"), localised(document["body"], self._zone)
        if self._url and array:
            query = "" if array == SITE else "?" + urlencode({"array": array})
            body += f"\n\n{self._url}{query}"
        text = Notification(document["severity"], document["title"], body)
        # The picture may be what a receiver refuses, so the text is then tried alone.
        with suppress(Exception):
            if takes_pictures(target) and (picture := self._pictures.of(document)):
                return _notify(target, text, picture)
        return _notify(target, text)


def send_test(site: str, receiver: Receiver) -> Iterator[tuple[str, DeliveryError | None]]:
    """Send a test to each target, bypassing the outbox. Yields its name, and the error if any."""
    body = f"Nothing is wrong. Alerts of severity {receiver.severity} or worse will arrive here."
    targets = open_targets(receiver)
    for label, name in target_names(receiver.name, targets).items():
        try:
            _notify(targets[label], Notification("info", f"[test] spanwatch at {site}", body))
        except DeliveryError as error:
            yield name, error
        else:
            yield name, None


def _notify(receiver: "Apprise", notification: Notification, picture: bytes | None = None) -> None:
    import apprise
    from apprise.attachment.memory import AttachMemory

    kind = _APPRISE_TYPES[notification.severity]
    if notification.title.startswith("[resolved]"):
        kind = "success"
    said: list[str] = []
    attach = AttachMemory(picture, "alert.png", "image/png") if picture else None
    with apprise.LogCapture(level=logging.WARNING, fmt="%(message)s") as captured:
        if receiver.notify(
            notification.body, notification.title, kind, body_format="text", attach=attach
        ):
            return
        said = captured.getvalue().strip().splitlines()  # type: ignore[union-attr]
    raise DeliveryError(said[0].rstrip(".") if said else "the receiver refused it")


def _told(item: Item) -> list[Entry]:
    told, to = json.loads(item.payload), item.channel.removeprefix(RECEIVER)
    message, alerts = f"{told['title']}\n\n{told['body']}", tuple(told.get("alerts", ()))
    return [Entry(clock.time(), "told", told.get("array", ""), message, alerts=alerts, to=to)]


def deliver(journal: Journal, sender: Sender, stop: Event) -> None:
    """Send what is waiting, each channel in order and with its own back-off, until stopped."""
    failing: dict[str, tuple[float, float]] = {}
    follow_edits(journal, sender.receivers)
    split = {name: list(own.values()) for name, own in sender.receivers.items() if len(own) > 1}
    channels = (journal.backlog().keys() - {INFLUXDB, *split}) | {MQTT, *sender.channels}
    while not stop.is_set():
        for receiver, targets in split.items():
            if journal.oldest(receiver):
                move(journal, [receiver], targets)
        sent = False
        for channel in channels:
            retry, pause = failing.get(channel, (0.0, 0.0))
            item = journal.oldest(channel) if clock.monotonic() >= retry else None
            if item is None or stop.is_set():
                continue
            try:
                sender.send(channel, item.payload)
            except DeliveryError as error:
                if channel not in failing:
                    log.warning("%s: %s. Alerts are kept and retried.", channel, error)
                pause = min(max(2 * pause, 1.0), _LONGEST_PAUSE)
                failing[channel] = clock.monotonic() + pause, pause
            else:
                journal.dequeue(item.id, told=_told(item) if channel in sender.channels else ())
                sent = True
                if failing.pop(channel, None):
                    log.info("%s: delivering again.", channel)
        if not sent:
            stop.wait(_POLL)
