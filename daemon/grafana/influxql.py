"""The InfluxQL that Grafana runs."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from ..delivery.queries import literal

Json = dict[str, Any]


def pattern(name: str) -> str:
    """A regular expression for this name alone, with its punctuation as character codes.

    A sensor's id may hold a $, and Grafana expands $timeFilter even between quotes.
    """
    return re.sub(r"[^\w\x80-\U0010ffff-]", lambda found: f"\\x{ord(found[0]):02x}", name)


def one_of(tag: str, names: Iterable[str]) -> str:
    return f'"{tag}" =~ /^({"|".join(map(pattern, names))})$/'


def each(function: str, *fields: str) -> str:
    return ", ".join(f'{function}("{field}") AS "{field}"' for field in fields)


@dataclass(frozen=True)
class Source:
    """One array's points, or with no `array` the gateway's, in one of Grafana's data sources.

    They come `every` so often, and one that is older than `recent` says nothing of the present.
    """

    uid: str
    site: str
    array: str
    every: timedelta
    recent: timedelta
    retention_policy: str | None = None

    def query(
        self,
        select: str,
        measurement: str,
        *,
        where: str = "",
        by: str = "",
        alias: str = "",
        table: bool = False,
        span: str = "$timeFilter",
    ) -> Json:
        array = self.array and f'"array" = {literal(self.array)}'
        conditions = filter(None, (f'"site" = {literal(self.site)}', array, where, span))
        text = f"SELECT {select} FROM {self.origin(measurement)} WHERE {' AND '.join(conditions)}"
        return self.target(f"{text} GROUP BY {by}" if by else text, alias=alias, table=table)

    def origin(self, measurement: str) -> str:
        policy = (self.retention_policy or "").replace("\\", "\\\\").replace('"', '\\"')
        return f'"{policy}"."{measurement}"' if policy else f'"{measurement}"'

    def target(self, text: str, *, alias: str = "", table: bool = False) -> Json:
        return {
            "refId": "A",
            "datasource": {"type": "influxdb", "uid": self.uid},
            "query": text,
            "rawQuery": True,
            "resultFormat": "table" if table else "time_series",
            "alias": alias,
        }

    def over_time(
        self, select: str, measurement: str, *, where: str = "", tag: str = "", alias: str = "$col"
    ) -> Json:
        """Grafana carries a value on to the next point, or to the present. A null stops that."""
        by = (f'"{tag}", ' if tag else "") + "time($__interval) fill(null)"
        return self.query(select, measurement, where=where, by=by, alias=alias)

    def now(self, measurement: str, *fields: str, by: str = "") -> Json:
        """The latest values whatever the dashboard's time range, and none that are stale."""
        span = f"time > now() - {math.ceil(self.recent.total_seconds())}s AND time <= now()"
        select = each("last", *fields)
        return self.query(select, measurement, by=by, alias="$col", table=bool(by), span=span)
