"""The commands that answer an alert. Each works while the daemon runs."""

import getpass
import logging
import os
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from ..lines import event_line
from ..terminal import say

_SiteFile = Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)]
_One = Annotated[
    str | None, typer.Option(help="Needed where the site has several.", metavar="NAME")
]
_Any = Annotated[str | None, typer.Option(help="Only this array.", metavar="NAME")]
_Sensors = Annotated[
    list[str] | None, typer.Option(help="Only this sensor; repeatable.", metavar="ID")
]
_Note = Annotated[str, typer.Option(help="Why, for the log.", metavar="TEXT")]
_By = Annotated[str, typer.Option(help="Who. Default: your login name.", metavar="NAME")]
_DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what it would do, and stop.")]
_LOCAL = "the site's local time unless it says"


def ack(
    site_file: _SiteFile,
    alert: Annotated[int, typer.Option(help="Its number, from `status`.", metavar="ID")],
    array: _One = None,
    note: _Note = "",
    by: _By = "",
) -> None:
    """Say that somebody has an alert in hand. Reminders and escalation stop."""
    _answer(site_file, "ack", by, array=array, alert=alert, note=note)


def accept(
    site_file: _SiteFile,
    array: _One = None,
    note: _Note = "",
    sensor: Annotated[
        list[str] | None,
        typer.Option(help="Only renew this replaced sensor's reference; repeatable.", metavar="ID"),
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="List what was accepted, and change nothing.")
    ] = False,
    alert: Annotated[
        int | None, typer.Option(help="Only this alert's change.", metavar="ID")
    ] = None,
    dry_run: _DryRun = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last acceptance.")] = False,
    by: _By = "",
) -> None:
    """Make one alert's change, or an array's whole present state, the new normal."""
    if not history:
        options = {"alert": alert, "sensors": sensor, "dry_run": dry_run, "undo": undo}
        return _answer(site_file, "accept", by, array=array, note=note, **options)
    from ...config import load_site
    from ...daemon.store.journal import Journal
    from ...daemon.store.lines import as_stored

    site = as_stored(load_site(site_file))
    with Journal.open(site.site.state_dir) as journal:
        events = journal.records("event", site.array(array).name if array else None)
        past = [event for event in events if event["type"] in ("accept", "undo")]
    return say("\n".join(map(event_line, past)) or "Nothing has been accepted yet.")


def silence(
    site_file: _SiteFile,
    lasting: Annotated[
        str | None, typer.Option("--for", help="Such as 4h; at most 31d.", metavar="DURATION")
    ] = None,
    array: _Any = None,
    sensor: _Sensors = None,
    end: Annotated[bool, typer.Option("--end", help="End it early.")] = False,
    note: _Note = "",
    by: _By = "",
) -> None:
    """Tell nobody for a while, as during works. What still stands at the end is told then."""
    options = {"for": lasting, "end": end, "sensors": sensor}
    _answer(site_file, "silence", by, array=array, note=note, **options)


def exclude(
    site_file: _SiteFile,
    since: Annotated[
        str | None, typer.Option(help=f"From this time on; {_LOCAL}.", metavar="TIME")
    ] = None,
    until: Annotated[str | None, typer.Option(help="Before this time.", metavar="TIME")] = None,
    array: _Any = None,
    sensor: _Sensors = None,
    dry_run: _DryRun = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last exclusion.")] = False,
    note: _Note = "",
    by: _By = "",
) -> None:
    """Mark a stretch of readings as bad. They stay stored, and are unlearnt."""
    options = {"since": since, "until": until, "sensors": sensor, "dry_run": dry_run, "undo": undo}
    _answer(site_file, "exclude", by, array=array, note=note, **options)


def note(
    site_file: _SiteFile,
    note: Annotated[str, typer.Option(help="What happened.", metavar="TEXT")],
    array: _Any = None,
    at: Annotated[
        str | None, typer.Option(help=f"When; {_LOCAL}. Default: now.", metavar="TIME")
    ] = None,
    by: _By = "",
) -> None:
    """Write a note in the log, which the page and the report show."""
    _answer(site_file, "note", by, array=array, note=note, at=at)


def _answer(site_file: Path, action: Any, by: str, **options: Any) -> None:
    from ...config import load_site
    from ...daemon.answers.actions import answer
    from ...daemon.answers.requests import Asked, request_of
    from ...daemon.store.database import is_running
    from ...daemon.store.journal import Journal
    from ...daemon.store.lines import as_stored
    from ...formats import time_zone
    from ...monitoring.records.layouts import read_arrays
    from ...report.zones import localised

    logging.getLogger("spanwatch").addHandler(logging.NullHandler())
    site = as_stored(load_site(site_file))
    request = request_of(action, options | {"by": by or _login()})
    zone = time_zone(site.site.timezone)
    with Journal.open(site.site.state_dir, "write") as journal:
        done = answer(Asked(request, site, read_arrays(site), journal, time.time()))
    if request.dry_run:
        say("This is a dry run, and nothing has changed. It would be:")
    for entry in done.entries:
        say(localised(entry.message, zone))
    for event in done.events:
        say(event_line(event, numbered=True))
    if len(done.events) == 1:
        say("No alert fires again." if request.undo else "It closes no alert.")
    if action == "exclude" and not (request.dry_run or is_running(site.site.state_dir)):
        say("The daemon learns the array's past again when it next runs.")


def _login() -> str:
    """Commands are often run through sudo, as the daemon's user."""
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # as in a container
        return f"user {os.getuid()}"
