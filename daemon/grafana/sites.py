"""One dashboard for all the sites in a database. It finds them by their heartbeats."""

from datetime import timedelta

from ..delivery.points import STATES
from . import panels
from .influxql import Json, Source, each
from .names import uid
from .panels import GREY, RED

SILENT = timedelta(minutes=5)
"""Without a heartbeat for so long, a gateway counts as dead."""
_TAG = "spanwatch-sites"
LINK = {"type": "dashboards", "title": "All sites", "tags": [_TAG]}


def _query(source: Source) -> Json:
    """InfluxQL has no conditions and no now() among its fields. So Grafana gives the time, and
    `dead` is worked out as 1 where the age is over the limit, and otherwise 0."""
    fields = ("state", "unacknowledged", "working", "faulty", "worst", "dashboard")
    age = '(${__to} / 1000 - "at")'
    over = f"({age} - {SILENT.seconds})"
    dead = f"ceil((abs({over}) + {over}) / 1000000000000)"
    state = f'("state" + {dead} * ({len(STATES)} - "state"))'
    columns = [f'{state} AS "state"', *(f'"{field}"' for field in fields[1:]), f'{age} AS "age"']
    columns.append(f'{state} * 1000000 + "unacknowledged" AS "rank"')
    last = f"SELECT {each('last', *fields, 'at')} FROM {source.origin('gateway')} WHERE $timeFilter"
    text = f'SELECT {", ".join(columns)} FROM ({last} GROUP BY "site") GROUP BY "site"'
    return source.target(text, table=True)


def all_sites(source: Source, database: str, days: int) -> Json:
    """A site stays on it for so many `days` after its last heartbeat."""
    table = panels.table(
        f"Sites heard in the last {days} days, the worst first", _query(source), "no heartbeats"
    )
    colours = dict(enumerate(zip(STATES, panels.STATE_COLOURS, strict=True)))
    states = panels.mappings(colours | {len(STATES): ("NO HEARTBEAT", RED)})
    filled = {"cellOptions": {"type": "color-background"}}
    panels.override(table, "state", filled, mappings=states, thresholds=panels.steps(GREY, {}))
    panels.override(table, "age", displayName="heartbeat's age", unit="s", decimals=0)
    panels.override(table, "unacknowledged", displayName="unacknowledged alerts")
    panels.override(table, "worst", displayName="worst array")
    for field in ("working", "faulty"):
        panels.override(table, field, displayName=f"sensors {field}")
    link = {"title": "Its worst array", "url": "/d/${__data.fields.dashboard}"}
    panels.override(table, "site", links=[link])
    for field in ("Time", "dashboard", "rank"):
        panels.override(table, field, {"hidden": True})
    order = {"id": "sortBy", "options": {"sort": [{"field": "rank", "desc": True}]}}
    return {
        "uid": uid("all sites", salt=source.uid),
        "title": f"All sites in {database}",
        "tags": [_TAG],
        "schemaVersion": 39,
        "refresh": "1m",
        "time": {"from": f"now-{days}d", "to": "now"},
        "timepicker": {"hidden": True},
        "panels": [
            table
            | {"id": 1, "gridPos": {"x": 0, "y": 0, "w": 24, "h": 24}, "transformations": [order]}
        ],
    }
