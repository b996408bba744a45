"""Read a site's readings back from InfluxDB. Versions 1, 2 and 3 all answer InfluxQL at /query."""

import json
import os
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

import urllib3

from ...config.servers import Influxdb
from ..runtime.network import explain
from .influx import Unavailable

READ_LOGIN = "INFLUXDB_READ_USER and INFLUXDB_READ_PASSWORD, or INFLUXDB_READ_TOKEN"


class Forbidden(Unavailable):
    """The login may not read."""


def literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _login(settings: Influxdb) -> dict[str, str]:
    """The daemon's own may only write, so the one that Grafana is given comes first."""
    if settings.bucket:
        token = os.environ.get("INFLUXDB_READ_TOKEN") or (
            settings.token and settings.token.reveal()
        )
        return {"Authorization": f"Token {token}"} if token else {}
    if name := os.environ.get("INFLUXDB_READ_USER"):
        password = os.environ.get("INFLUXDB_READ_PASSWORD", "")
    else:
        name, password = settings.username, settings.password.reveal() if settings.password else ""
    login = f"{name}:{password}".encode().decode("latin-1")
    return urllib3.make_headers(basic_auth=login) if name else {}


class Reader:
    """Each method raises Unavailable. Times are in microseconds, with since ≤ time < until."""

    def __init__(self, settings: Influxdb, site: str) -> None:
        self._settings, self._site = settings, f'"site" = {literal(site)}'
        self._pool = urllib3.PoolManager(
            headers=_login(settings) | urllib3.make_headers(accept_encoding="gzip"),
            ssl_context=settings.tls(),
            retries=False,
            timeout=settings.timeout.total_seconds(),
        )

    def knows_site(self) -> bool:
        return any(
            self._rows(f'SHOW TAG VALUES FROM "reading" WITH KEY = "site" WHERE {self._site}')
        )

    def counts(self, since: int, until: int) -> dict[str, int]:
        """Of each array's readings."""
        rows = self._rows(f'SELECT count("value") {self._of(since, until)} GROUP BY "array"')
        return {tags["array"]: count for tags, (_, count) in rows}

    def readings(self, array: str, since: int, until: int) -> Iterator[tuple[int, str, float]]:
        query = f'SELECT "sensor", "value" {self._of(since, until)} AND "array" = {literal(array)}'
        return ((time, sensor, float(value)) for _, (time, sensor, value) in self._rows(query))

    def _of(self, since: int, until: int) -> str:
        return f'FROM "reading" WHERE {self._site} AND time >= {since}000 AND time < {until}000'

    def _rows(self, query: str) -> Iterator[tuple[dict[str, str], list[Any]]]:
        settings = self._settings
        keys = {"db": settings.database or settings.bucket, "rp": settings.retention_policy}
        keys |= {"q": query, "epoch": "u", "chunked": "true"}
        url = f"{settings.url}/query?{urlencode({k: v for k, v in keys.items() if v})}"
        try:
            with self._pool.request("GET", url, preload_content=False) as answer:  # type: ignore[attr-defined]
                if answer.status in (401, 403):
                    raise Forbidden(f"InfluxDB does not let this login read; set {READ_LOGIN}")
                if answer.status != 200:
                    raise ValueError(f"status {answer.status}")
                for chunk in filter(bytes.strip, answer):
                    document = json.loads(chunk)
                    for result in document.get("results", [document]):
                        if "error" in result:
                            raise ValueError(result["error"])
                        for series in result.get("series", ()):
                            yield from ((series.get("tags", {}), row) for row in series["values"])
        except urllib3.exceptions.HTTPError as error:
            raise Unavailable(
                f"cannot reach InfluxDB at {settings.url}: {explain(error)}"
            ) from None
        except (ValueError, LookupError, AttributeError) as error:
            raise Unavailable(
                f"InfluxDB at {settings.url} refused a query ({error}); check url and database"
            ) from None


def forgotten(settings: Influxdb, site: str) -> str | None:
    """For a journal without readings: a warning if InfluxDB has some. Raises Unavailable."""
    try:
        if not Reader(settings, site).knows_site():
            return None
    except Forbidden:
        return None
    return (
        f"InfluxDB has readings of {site}, but the journal has none, so its past and its open "
        "alerts are missing; run `spanwatch restore` with a backup, or check state_dir"
    )
