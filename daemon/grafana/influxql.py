"""The InfluxQL that Grafana runs. Names go in as quoted text, never as dashboard variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


def _literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


@dataclass(frozen=True)
class Source:
    """One array's points in one of Grafana's data sources."""

    uid: str
    site: str
    array: str
    retention_policy: str | None = None

    @property
    def reference(self) -> dict[str, str]:
        return {"type": "influxdb", "uid": self.uid}

    def query(
        self,
        select: str,
        measurement: str,
        *,
        kinds: Sequence[str] = (),
        where: str = "",
        by: str = "",
        alias: str = "",
        table: bool = False,
    ) -> dict[str, Any]:
        conditions = [
            f'"site" = {_literal(self.site)}',
            f'"array" = {_literal(self.array)}',
            f'"kind" =~ /^({"|".join(kinds)})$/' if kinds else "",
            where,
            "$timeFilter",
        ]
        policy = (self.retention_policy or "").replace("\\", "\\\\").replace('"', '\\"')
        origin = f'"{policy}"."{measurement}"' if policy else f'"{measurement}"'
        text = f"SELECT {select} FROM {origin} WHERE {' AND '.join(filter(None, conditions))}"
        return {
            "refId": "A",
            "datasource": self.reference,
            "query": f"{text} GROUP BY {by}" if by else text,
            "rawQuery": True,
            "resultFormat": "table" if table else "time_series",
            "alias": alias,
        }
