"""Put a notification into the form that its service takes, and send it."""

import json
import logging
from collections.abc import Callable, Iterator
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from uuid import uuid4

from ...config.fields import ConfigError
from ...config.notify import NotifySettings, Receiver
from ...config.watch import SEVERITIES
from ...monitoring.alerts.notifications import open_alert_record
from ...monitoring.records.outcome import Notification, Outcome, Record, iso
from ...monitoring.records.state import SITE
from ...monitoring.records.wording import called
from ...report.zones import localised
from ..runtime.vitals import RECEIVER
from .incidents import aim, by_incident, keeps_incidents
from .pictures import Draw, Pictures
from .shortening import shortened
from .targets import Attachment, DeliveryError, notify, open_targets, room_of, target_names

log = logging.getLogger(__name__)

MQTT = "mqtt"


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
    """Sends outbox items to the receivers and to the MQTT alert topic, one at a time to each.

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
        self._services: dict[str, Any] = {}
        self.receivers: dict[str, dict[str, str]] = {}
        """For each receiver's channel, the channels of its targets, by label."""
        for receiver in settings.receivers:
            targets = open_targets(receiver)
            if receiver.report and not all(one.attachment_support for one in targets.values()):
                raise ConfigError(
                    f'notify.receivers: the service of "{receiver.name}" takes no files, so it '
                    "cannot get the report; give that to a mail receiver"
                )
            channels = target_names(RECEIVER + receiver.name, targets)
            self.receivers[RECEIVER + receiver.name] = channels
            self._services |= {channels[label]: target for label, target in targets.items()}

    @property
    def channels(self) -> list[str]:
        return list(self._services)

    def send(self, channel: str, payload: str) -> None:
        document = json.loads(payload)
        if channel in self._services:
            self._tell(self._services[channel], document)
        elif channel == MQTT and (topic := self._settings.topic_of(self._site, document["array"])):
            try:
                self._publish(topic, payload)
            except OSError as error:
                raise DeliveryError(str(error)) from None
        else:
            log.warning(
                "%s is no longer in the site file, so this is dropped: %s", channel, payload
            )

    def _tell(self, service: Any, document: Record) -> None:
        array, details = document.get("array"), document.get("details", [])
        query = "?" + urlencode({"array": array}) if array not in (None, SITE) else ""
        link = self._url + query if self._url else ""
        if keeps_incidents(service):
            return self._tell_incidents(service, document, link)
        text = Notification(document["severity"], document["title"], document["body"])
        fitted, over = self._fitted(service, text, details, link), _is_over(document)
        extras = {
            "site": self._site,
            "array": array,
            "severity": text.severity,
            "url": link or None,
        }
        extras["alerts"] = [{k: v for k, v in one.items() if k != "what"} for one in details]
        if service.attachment_support and (attachment := self._attachment(document)):
            try:
                return notify(service, fitted, over, extras, attachment)
            except DeliveryError as error:
                # The file may be what a receiver refuses, so the text is then tried alone.
                if error.unanswered:
                    raise
        return notify(service, fitted, over, extras)

    def _tell_incidents(self, service: Any, document: Record, link: str) -> None:
        if not document.get("details"):  # A release before this one queued it.
            aim(
                service,
                ":".join(
                    map(str, (self._site, document.get("array"), *document.get("alerts", ())[:1]))
                ),
            )
            text = Notification(document["severity"], document["title"], document["body"])
            return notify(service, self._fitted(service, text, [], link), _is_over(document))
        for news in by_incident(document["details"]):
            lead = news[0]
            over = lead["state"] == "resolved"
            label = lead["kind"].replace("_", " ") + f" {lead.get('name')}" * bool(lead.get("name"))
            word, where = "resolved" if over else lead["severity"], " ".join(lead["sensors"][:3])
            what = f"{label} {where}".strip()
            title = f"[{word}] {called(lead['array'])}: {what} at {self._site}"
            text = Notification(
                lead["severity"], title, "\n\n".join(one["message"] for one in news)
            )
            aim(service, lead["key"])
            notify(service, self._fitted(service, text, news, link), over)
        return None

    def _fitted(
        self, service: Any, text: Notification, details: list[Record], link: str
    ) -> Notification:
        body, room = localised(text.body, self._zone) + f"\n\n{link}" * bool(link), room_of(service)
        # A service without titles gets the title as a first line.
        if not details or len(body) + (len(text.title) + 2) * (not service.title_maxlen) <= room:
            return text._replace(body=body)
        local = [one | {"what": localised(one["what"], self._zone)} for one in details]
        body = shortened(local, self._site, link, int(room))
        return text._replace(title=text.title if service.title_maxlen else "", body=body)

    def _attachment(self, document: Record) -> Attachment | None:
        if "file" in document:
            path = Path(document["file"])
            return Attachment(path.read_bytes(), path.name, "text/html") if path.exists() else None
        picture = self._pictures.of(document)
        return Attachment(picture, "alert.png", "image/png") if picture else None


def _is_over(document: Record) -> bool:
    return document["title"].startswith("[resolved]")


def send_test(site: str, receiver: Receiver) -> Iterator[tuple[str, DeliveryError | None]]:
    """Send a test to each target, bypassing the outbox. Yields its name, and the error if any."""
    body = f"Nothing is wrong. Alerts of severity {receiver.severity} or worse will arrive here."
    if receiver.severity == "off":
        body = "Nothing is wrong. Reports will arrive here, but no alerts."
    text = Notification("info", f"[test] spanwatch at {site}", body)
    services = open_targets(receiver)
    for label, name in target_names(receiver.name, services).items():
        try:
            if incident := keeps_incidents(services[label]):
                aim(services[label], f"{site}:test:{uuid4().hex[:8]}")
            for over in (False, True) if incident else (False,):
                notify(services[label], text, over)
        except DeliveryError as error:
            yield name, error
        else:
            yield name, None
