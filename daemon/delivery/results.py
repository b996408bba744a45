"""Store a cycle's outcome, and all that must be sent about it, in one transaction."""

import logging
from collections.abc import Iterable

from ...config.site import Site
from ...monitoring.outcome import Outcome
from ...monitoring.storage import dump_state
from ...monitoring.windows import micros
from ..store.journal import INFLUXDB, Journal
from .lines import InfluxPoint, line
from .notifications import deliveries

log = logging.getLogger(__name__)


def influx_items(site: Site, points: Iterable[InfluxPoint], time: float) -> list[tuple[str, str]]:
    """What to put in the outbox for these points."""
    if not site.influxdb:
        return []
    tag = {"site": site.site.name}
    lines = (line(p.measurement, p.tags | tag, p.fields, micros(time)) for p in points)
    text = "\n".join(filter(None, lines))
    return [(INFLUXDB, text)] if text else []


def commit_outcome(
    journal: Journal, site: Site, outcome: Outcome, points: Iterable[InfluxPoint], revision: int
) -> bool:
    """Store the outcome. Returns False, and stores nothing, if the state is not at `revision`."""
    tables: dict[str, bytes] = {}
    committed = journal.commit(
        outcome.array,
        outcome.time,
        dump_state(outcome.state, tables),
        revision,
        tables=tables,
        assessment=outcome.assessment,
        events=outcome.events,
        outbox=[
            *influx_items(site, points, outcome.time),
            *deliveries(site.site.name, site.notify, outcome),
        ],
    )
    for event in outcome.events if committed else ():
        loud = event.get("state") == "firing" and event.get("severity") != "info"
        label = " ".join(event[key] for key in ("type", "kind", "state") if event.get(key))
        log.log(logging.WARNING if loud else logging.INFO, "%s: %s", label, event["message"])
    return committed
