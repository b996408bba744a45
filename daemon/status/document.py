"""The state of a site, as one JSON document."""

import math
import time as clock

from ...config.site import Array, Site
from ...monitoring.alerts.notifications import open_alert_record
from ...monitoring.records.array import OWN
from ...monitoring.records.outcome import Record, iso
from ...monitoring.records.state import SITE, State
from ...monitoring.sensors.health import conditions
from ..runtime.vitals import JOURNAL
from ..store import ledger
from ..store.arrays import read_state
from ..store.database import is_running
from ..store.journal import Journal
from ..store.rejects import standing_refused

_STALE_SECONDS = 300  # The daemon renews its note every minute.


def status_document(site: Site, journal: Journal) -> Record:
    running = is_running(site.site.state_dir)
    with journal.reading() as db:
        silences = ledger.silences(db, clock.time())
    return {
        "site": site.site.name,
        "running": running,
        "problems": problems_of(journal) if running else {},
        "counters": dict(journal.counters()),
        "backlog": {
            channel: {"count": waiting.count, "oldest": iso(waiting.oldest)}
            for channel, waiting in journal.backlog().items()
        },
        "refused": standing_refused(journal)._asdict(),
        "silences": [entry.record() for entry in silences],
        "alerts": _alerts(SITE, read_state(journal, SITE)[0]),
        "arrays": [_array(array, journal) for array in site.arrays],
    }


def problems_of(journal: Journal) -> dict[str, str]:
    """A running daemon's, from its note in the journal, which it may be unable to renew."""
    health = journal.note("health") or {}
    unseen = "so alerts may have been sent that are not shown here"
    if journal.shortfall():
        return health.get("problems", {}) | {JOURNAL: f"the disk is full, {unseen}"}
    if clock.time() - health.get("time", math.inf) > _STALE_SECONDS:
        since = iso(int(health["time"]))
        return health["problems"] | {JOURNAL: f"nothing was written since {since}, {unseen}"}
    return health.get("problems", {})


def _iso(time: float | None) -> str | None:
    return None if time is None else iso(time)


def _alerts(member: str, state: State) -> list[Record]:
    return [open_alert_record(member, alert) for alert in state.alerts if not alert.accepted]


def _array(array: Array, journal: Journal) -> Record:
    state = read_state(journal, array.name)[0]
    known = state.health.sensors
    names = [name for name in array.covariates if OWN not in name]
    return {
        "name": array.name,
        "time": _iso(state.time),
        "assessment": next(journal.records("assessment", array.name, last=1), None),
        "sensitivity": state.sensitivity,
        "covariates": {name: known[name].value if name in known else None for name in names},
        "baseline": {"time": _iso(state.baseline.time), "accepted": state.baseline.accepted},
        "alerts": _alerts(array.name, state),
        "sensors": {
            name: {
                "condition": condition,
                "time": _iso(known[name].time) if name in known else None,
                "value": known[name].value if name in known else None,
            }
            for name, condition in conditions(state.health).items()
        },
    }
