"""MQTT topic patterns and filters."""

import re
from collections.abc import Iterable
from itertools import combinations

from ...config.site import SENSOR


def topic_pattern(topic: str) -> re.Pattern[str]:
    """Matches what an array's topic covers. The group "sensor", if any, is the sensor's name."""
    text = re.escape(topic).replace(re.escape(SENSOR), "(?P<sensor>[^/]*)")
    for wildcard, meaning in ((r"/\#", "(?:/.*)?"), (r"\#", ".*"), (r"\+", "[^/]*")):
        text = text.replace(wildcard, meaning)
    return re.compile(text, re.DOTALL)


def _cover(first: str, second: str) -> str | None:
    """The narrowest filter that covers both, or None if no topic matches both."""
    ours, theirs, cover = first.split("/"), second.split("/"), []
    for level in range(max(len(ours), len(theirs))):
        pair = set(ours[level : level + 1] + theirs[level : level + 1])
        if "#" in pair:
            return "/".join([*cover, "#"])
        if level >= min(len(ours), len(theirs)) or (len(pair) == 2 and "+" not in pair):
            return None
        cover.append(pair.pop() if len(pair) == 1 else "+")
    return "/".join(cover)


def disjoint_filters(filters: Iterable[str]) -> list[str]:
    """Merge filters that overlap, since a broker may send a message once for each that matches."""
    filters = set(filters)
    for pair in combinations(sorted(filters), 2):
        if cover := _cover(*pair):
            return disjoint_filters(filters - set(pair) | {cover})
    return sorted(filters)
