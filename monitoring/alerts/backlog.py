"""The alerts of the site as a whole: readings are kept out, or results are not getting out."""

from collections.abc import Mapping

from ...config.watch import WatchSettings
from ..records.outcome import Outcome
from ..records.state import SITE, Finding, State
from .lifecycle import update_alerts
from .notifications import announce

_PATIENCE = 3600.0  # seconds


def watch_backlog(
    site: str,
    state: State,
    time: float,
    waiting: Mapping[str, tuple[int, float]],
    crowded: str | None = None,
    unread: Mapping[str, str] | None = None,
    failing: Mapping[str, str] | None = None,
) -> Outcome:
    """`waiting` has, for each channel, how many items are undelivered and since when.

    `crowded` says why the journal is about to run out of room, and alerts at once. So does each
    source in `unread`, with why its readings cannot be taken, and each receiver's channel that is
    `failing`, with why.
    """
    findings = [
        Finding("not_watched", "monitor", f"readings are kept out: {why}", since=time, key=source)
        for source, why in (unread or {}).items()
    ]
    if crowded:
        # Its first words tell a full disk from a full journal, so that neither hides the other.
        key = " ".join(crowded.split()[:2])
        what, action = crowded.rstrip("."), "Make room for the journal, and see the log"
        findings.append(Finding("backlog", "outbox", what, since=time, key=key, action=action))
    for channel, (count, oldest) in waiting.items():
        if why := (failing or {}).get(channel):
            what = f"alerts are not reaching {channel.partition(':')[2]}: {why}"
            action = "Tell them of the open alerts in another way, and mend the receiver"
            findings.append(
                Finding("backlog", "outbox", what, since=oldest, key=channel, action=action)
            )
        elif time - oldest >= _PATIENCE:
            what = f"{count:,} items for {channel} are waiting to leave {site}"
            findings.append(Finding("backlog", "outbox", what, since=oldest, key=channel))
    update = update_alerts(SITE, WatchSettings(), state, findings, lambda _: "clear", time)
    return announce(SITE, update, time)
