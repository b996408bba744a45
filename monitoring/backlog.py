"""The one alert of the site as a whole: what is waiting in the outbox is not getting out."""

from ..config.watch import WatchSettings
from .alerts.lifecycle import update_alerts
from .alerts.notifications import announce
from .outcome import Outcome
from .state import Finding, State

SITE = "_site"
"""Stands in for an array's name in the journal, InfluxDB and the alert topic."""

_PATIENCE = 3600.0  # seconds


def watch_backlog(
    site: str,
    state: State,
    time: float,
    oldest: float | None,
    count: int,
    crowded: str | None = None,
) -> Outcome:
    """`oldest` is when the longest-waiting of the `count` undelivered items was queued.

    `crowded` says why the journal is about to run out of room, and alerts at once.
    """
    findings = []
    if crowded:
        findings.append(Finding("backlog", "outbox", crowded.rstrip("."), since=oldest or time))
    elif oldest is not None and time - oldest >= _PATIENCE:
        what = f"{count:,} readings, results or notifications are waiting to leave {site}"
        findings.append(Finding("backlog", "outbox", what, since=oldest))
    update = update_alerts("gateway", WatchSettings(), state, findings, lambda _: "clear", time)
    return announce(SITE, update, time)
