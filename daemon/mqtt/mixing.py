"""Notice when two senders use one name, so that their readings go into one sensor."""

from ...formats.messages.payloads import Origin

_MOST_REPORTS = 1000

_Source = tuple[str, str]
"""A topic, and what the message calls its sender."""


class Mixing:
    """Remembers who last sent each name of the layouts.

    Attributes:
        warning: Describes the first case that was noticed. Empty while there is none.
        count: How often a name has come from another sender than the time before.
    """

    def __init__(self) -> None:
        self.warning = ""
        self.count = 0
        self._last: dict[tuple[str, str], _Source] = {}
        self._reported: set[tuple[str, frozenset[_Source]]] = set()

    def notice(self, array: str, sensor: str, topic: str, origin: Origin) -> str | None:
        """What to tell the user, the first time that two senders meet in an array. Else None.

        Args:
            array: The array that takes the reading.
            sensor: Its id in the layout.
            topic: The message's topic.
            origin: The name that the message uses, and its sender.
        """
        source = topic[:1000], origin.sender[:1000]
        before = self._last.get((array, origin.name), source)
        self._last[array, origin.name] = source
        if before == source:
            return None
        self.count += 1
        case = array, frozenset((before, source))
        if case in self._reported or len(self._reported) >= _MOST_REPORTS:
            return None
        self._reported.add(case)
        reason = (
            f"{array}: {sensor} gets readings from two senders, {_shown(before)} and "
            f"{_shown(source)}, and both are stored as one sensor; {_cure(origin, before, source)}"
        )
        self.warning = self.warning or reason
        return reason


def _shown(source: _Source) -> str:
    topic, sender = source
    return f"{sender[:100]!r} on {topic[:100]!r}" if sender else repr(topic[:100])


def _cure(origin: Origin, before: _Source, source: _Source) -> str:
    where = "in the layout or in payload.sensors"
    if before[1] == source[1]:
        return (
            "write {sensor} at the level of the topic that names the device, and call each "
            f"sensor device/{origin.name[:60]} {where}"
        )
    example = f", as in {origin.full_name[:120]!r}" if origin.full_name else ""
    return (
        f"put the device before each name {where}{example}; for line protocol, list the tags "
        "that differ in payload.sensor"
    )
