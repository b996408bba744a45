"""Tell a LoRaWAN uplink from its server's other events, and say why one gave no reading."""

import re
from base64 import b64decode
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..errors import FormatError, listed, quoted
from .fields import is_value, shown
from .paths import ABSENT, JsonPath, follow

_NOTHING = (ABSENT, None, "")


class _Places(NamedTuple):
    """Where a server puts an uplink's port, its bytes, and the values that its codec decoded."""

    port: tuple[str, ...]
    raw: tuple[str, ...]
    decoded: tuple[str, ...]


_PLACES = {
    "chirpstack": _Places(("fPort",), ("data",), ("object",)),
    "ttn": _Places(
        ("uplink_message", "f_port"),
        ("uplink_message", "frm_payload"),
        ("uplink_message", "decoded_payload"),
    ),
}


class NoReading(FormatError):
    """A decoded uplink has nothing at the value's path. `device` is its sender, after renaming."""

    def __init__(self, reason: str, device: str = "") -> None:
        super().__init__(reason)
        self.device = device


def as_version_4(event: Any) -> Any:
    """A ChirpStack event that has version 4's keys, beside its own if it comes from version 3."""
    if type(event) is not dict or "deviceInfo" in event:
        return event
    name = event.get("deviceName")
    device = event.get("devEUI") or name
    if device is None:
        return event
    if "devEUI" in event and type(device) is str and re.fullmatch(r"[A-Za-z0-9+/]{11}=", device):
        device = b64decode(device).hex()
    decoded = follow(event, ("objectJSON",), into=True)
    return {
        "deviceInfo": {"devEui": device, "deviceName": name},
        "time": event.get("publishedAt"),
        "object": None if decoded in (ABSENT, "null") else decoded,
    } | event


def require_codec(document: Any, preset: str) -> None:
    _, raw, decoded = (follow(document, place) for place in _PLACES[preset])
    if raw not in _NOTHING and decoded in _NOTHING:
        raise FormatError("the uplink is not decoded; give its device a codec on the server")


def has_application_payload(document: Any, preset: str) -> bool:
    """False for a join, an acknowledgement, a status, and an uplink of MAC commands alone."""
    port, raw, decoded = (follow(document, place) for place in _PLACES[preset])
    # ChirpStack's integration events have an "object" too.
    if port == 0 or decoded in _NOTHING or "integrationName" in document:
        return False
    return bool(decoded if raw is ABSENT else raw)


def why_no_reading(document: Any, preset: str, path: JsonPath) -> str:
    place = _PLACES[preset].decoded
    decoded, root = follow(document, place), ".".join(place)
    lack = f"the uplink has no value at {quoted(path.text)}"
    if numbers := [key.removeprefix(".") for key in _numbers(decoded) if key]:
        cure = f'set payload.value to "{root}." followed by one of them'
        return f"{lack}; its numbers are at {listed(numbers, 6)}; {cure}"
    keys = listed(decoded, 6) if type(decoded) is dict else ""
    has = f"has the keys {keys}" if keys else f"is {shown(decoded)}"
    return f"{lack}; {root} {has}, without a number; check the device's codec on the server"


def _numbers(node: Any, path: str = "") -> Iterator[str]:
    """The path to each number in a document."""
    if type(node) is dict:
        for key, item in node.items():
            step = f".{key}" if re.fullmatch(r"[^.\[\]*]+", key) else f'["{key}"]'
            yield from _numbers(item, path + step[:200])
    elif type(node) is list:
        for index, item in enumerate(node):
            yield from _numbers(item, f"{path}[{index}]")
    elif is_value(node):
        yield path[:200]
