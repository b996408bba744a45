"""Services that keep incidents, such as PagerDuty: each is opened and closed under one key."""

import sys
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any
from urllib.parse import quote

from ...config.watch import rank
from ...monitoring.records.outcome import Record

_KEYS = ("dedup", "alias", "entity_id", "external_id", "thirdparty")
"""The attributes in which Apprise's services keep an incident's key."""


def keeps_incidents(service: Any) -> bool:
    actions = service.template_args.get("action", {}).get("values", ())
    return "map" in actions and any(hasattr(service, name) for name in _KEYS)


def by_incident(details: Sequence[Record]) -> Iterator[list[Record]]:
    """The news of each incident, the gravest first. Its end is apart from what came before."""
    for key in dict.fromkeys(one["key"] for one in details):
        own = (one for one in details if one["key"] == key)
        for _, alike in groupby(own, key=lambda one: one["state"] == "resolved"):
            yield sorted(alike, key=lambda one: (one["state"] == "pending", -rank(one["severity"])))


def aim(service: Any, key: str) -> None:
    """Make the next notification open or update this incident, or close it if it is a success."""
    setattr(service, next(name for name in _KEYS if hasattr(service, name)), key)
    # Opsgenie's "map" drops what is only information.
    service.action = "new" if closes_by_alias(service) else "map"


def closes_by_alias(service: Any) -> bool:
    """Opsgenie, and its successor in Jira. Apprise closes only what it remembers having opened."""
    return keeps_incidents(service) and hasattr(service, "alias")


def close_alias(service: Any, note: str) -> bool:
    import requests

    names = vars(sys.modules[type(service).__module__])
    regions = next(value for name, value in names.items() if name.endswith("_API_LOOKUP"))
    url = f"{regions[service.region_name]}/{quote(service.alias, safe='')}/close"
    payload = {"source": service.app_desc, "note": note}
    return service._fetch(requests.post, url, payload, {"identifierType": "alias"})[0]
