"""Turn a message into readings of the arrays that listen to its topic, or say why not."""

import re
from collections.abc import Container, Mapping
from functools import lru_cache
from typing import NamedTuple

from ...config.site import COVARIATES, Array, Covariate, Site
from ...formats import FormatError, PayloadFormat
from ...formats.messages.payloads import Decoding, Origin
from ...formats.messages.uplinks import NoReading
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import iso
from ...monitoring.records.state import SITE
from ..runtime.clock import has_fallen_back
from ..store.journal import Batch
from ..store.rejects import Kind, Reject
from .mixing import Mixing
from .topics import disjoint_filters, topic_pattern

SET_THE_CLOCK = "set the sender's clock"

_MOST_STRANGERS = 10_000


class Message(NamedTuple):
    topic: str
    payload: bytes
    received: float
    retained: bool = False


class _Route(NamedTuple):
    array: str
    pattern: re.Pattern[str]
    format: PayloadFormat
    sensors: Container[str]
    unnamed: str | None = None
    """The id of a reading that neither its topic nor its payload names."""


def payload_format(site: Site, array: Array | Covariate) -> PayloadFormat:
    keys = array.payload.model_dump(exclude={"timezone"})
    return PayloadFormat(**keys, timezone=array.payload.timezone or site.site.timezone)


def _route(site: Site, sender: Array | Covariate, arrays: Mapping[str, WatchedArray]) -> _Route:
    how = topic_pattern(sender.topic or ""), payload_format(site, sender)
    if isinstance(sender, Covariate):
        return _Route(COVARIATES, *how, {sender.name}, sender.name)
    array = arrays[sender.name]
    return _Route(sender.name, *how, set(array.ids) - array.lenders.keys())


class Router:
    def __init__(self, site: Site, arrays: Mapping[str, WatchedArray]) -> None:
        senders = [sender for sender in (*site.arrays, *site.covariates) if sender.topic]
        self.filters = disjoint_filters(sender.topic_filter for sender in senders)
        self._routes = [_route(site, sender, arrays) for sender in senders]
        self._own_topics = {site.notify.topic_of(site.site.name, a) for a in (*arrays, SITE)}
        self._own_topics.add(site.notify.status_topic_of(site.site.name))
        self._max_future = site.mqtt.max_future.total_seconds() if site.mqtt else 0.0
        self._listeners = lru_cache(maxsize=20_000)(self._find_listeners)
        self._strangers: set[str] = set()
        self._missed: set[tuple[str, str]] = set()
        self._newest: dict[tuple[str, str], float] = {}
        self.mixing = Mixing()

    def _find_listeners(self, topic: str) -> list[tuple[_Route, str | None]]:
        matches = ((route, route.pattern.fullmatch(topic)) for route in self._routes)
        return [
            (route, match.groupdict().get("sensor", route.unnamed))
            for route, match in matches
            if match
        ]

    def route(self, message: Message, batch: Batch, now: float | None = None) -> None:
        """Add the message's readings to the batch, or the reason why it is set aside.

        `now` is the time from which `max_future` counts. Default: the message's arrival.
        """
        topic, payload, received, retained = message
        if topic in self._own_topics:
            return
        horizon = (now or received) + self._max_future
        known: set[str] = set()
        unknown: dict[str, str] = {}
        origins: list[Origin] = []
        unreadable: list[str] = []
        lacking: list[tuple[_Route, NoReading]] = []
        mistimed: tuple[Kind, str] | None = None
        listeners = self._listeners(topic)
        for route, named in listeners:
            decoding = Decoding(route.format, named, received, route.sensors)
            try:
                samples = decoding.samples(payload)
            except NoReading as error:
                lacking.append((route, error))
                continue
            except FormatError as error:
                unreadable.append(f"{route.array}: {error}")
                continue
            origins += decoding.origins
            for origin in decoding.origins:
                sensor = route.format.sensors.get(origin.name, origin.name)
                if sensor in route.sensors and (
                    reason := self.mixing.notice(route.array, sensor, topic, origin)
                ):
                    batch.rejects.append(Reject("message", received, topic, reason, payload))
            for sensor, value, time in samples:
                if sensor not in route.sensors:
                    unknown[sensor] = route.array
                    continue
                known.add(sensor)
                if value is None:
                    batch.counts["no_value"] += 1
                elif time is None and retained:
                    # The broker replays it at each connection, and its age is unknown.
                    batch.counts["retained"] += 1
                elif time is None:
                    batch.readings.append((route.array, round(received * 1e6), sensor, value, 0))
                elif has_fallen_back(time, self._newest.get((route.array, sensor))) and time >= 0:
                    mistimed = _mistimed(route.array, sensor, time, fallen=True)
                elif 0 <= time <= horizon:
                    self._newest[route.array, sensor] = time
                    lag = round(received - time)
                    batch.readings.append((route.array, round(time * 1e6), sensor, value, lag))
                else:
                    mistimed = _mistimed(route.array, sensor, time)
        if known and not (mistimed or unknown or lacking):
            return
        fault = mistimed or self._fault(known, unknown, unreadable, origins, batch)
        if lacking and not mistimed:
            fault = self._lack(lacking, fault, partly_read=bool(known))
        if not listeners:
            fault = "message", "no array listens to this topic; check the arrays' topic keys"
        if fault:
            batch.rejects.append(Reject(fault[0], received, topic, fault[1], payload))

    def _lack(
        self,
        lacking: list[tuple[_Route, NoReading]],
        other: tuple[Kind, str] | None,
        *,
        partly_read: bool,
    ) -> tuple[Kind, str] | None:
        """Why to set aside an uplink in which some arrays found no reading, or None.

        An array that has the device in its layout is reported first, then the `other` fault.
        """
        own = [(route, error) for route, error in lacking if error.device in route.sensors]
        if partly_read:
            # A device may send its quantities in turn, so each array and device is reported once.
            own = [(r, e) for r, e in own if (r.array, e.device) not in self._missed]
            if other or not own:
                return other
            self._missed.add((own[0][0].array, own[0][1].device))
        elif other and not own:
            return other
        route, error = (own or lacking)[0]
        return "message", f"{route.array}: {error}"

    def _fault(
        self,
        known: set[str],
        unknown: dict[str, str],
        unreadable: list[str],
        origins: list[Origin],
        batch: Batch,
    ) -> tuple[Kind, str] | None:
        """Why to set a message aside, or None. It is enough that one array knows each sensor."""
        strangers = [name for name in unknown if name not in known]
        batch.counts["unknown_sensor"] += len(strangers)
        if known:
            # Extras such as battery voltage come in every message, so each is reported only once.
            room = max(0, _MOST_STRANGERS - len(self._strangers))
            strangers = [name for name in strangers if name[:200] not in self._strangers][:room]
            self._strangers.update(name[:200] for name in strangers)
        elif unreadable:
            return "message", unreadable[0]
        if not strangers:
            return None
        names = ", ".join(repr(name[:60]) for name in strangers[:5])
        cure = "add it to the layout, or map it in payload.sensors"
        if full := next((one.full_name for one in origins if one.name == strangers[0]), ""):
            cure += f", as {full[:120]!r} if other senders use the same name"
        return "message", f"{unknown[strangers[0]]}: unknown sensor {names}; {cure}"


def _mistimed(array: str, sensor: str, time: float, fallen: bool = False) -> tuple[Kind, str]:
    if time < 0:
        return "message", f"{array}: {sensor} is dated before 1970; {SET_THE_CLOCK}"
    if fallen:
        return "message", f"{array}: {sensor} is dated {iso(time)}, years ago; {SET_THE_CLOCK}"
    when = iso(time) if time < 2**33 else "centuries ahead"
    return "future", (
        f"{array}: {sensor} is dated {when}, in the future; "
        "check the sender's clock and time zone, and this machine's clock"
    )
