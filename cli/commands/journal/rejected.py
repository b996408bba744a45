"""`spanwatch rejected`: list what was set aside, try it again, or give it up."""

import getpass
import time
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...terminal import UsageError, say, say_json

if TYPE_CHECKING:
    from ....config import Site


def rejected(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    retry: Annotated[
        bool,
        typer.Option(
            "--retry", help="Decode the messages again, and offer InfluxDB what it refused."
        ),
    ] = False,
    discard: Annotated[
        bool, typer.Option("--discard", help="Give up all that is set aside or refused.")
    ] = False,
    last: Annotated[
        int | None, typer.Option(min=1, help="Only the newest few. Default: 20, or all as JSON.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
) -> None:
    """List the messages that could not be used and the lines that InfluxDB refused."""
    from ....config import load_site
    from ....daemon.store.journal import Journal
    from ....daemon.store.rejects import kept_rejects
    from ....monitoring.records.outcome import iso

    site = load_site(site_file)
    if discard and (retry or last):
        raise UsageError("--discard gives up everything; leave out --retry and --last.")
    if discard:
        _discard(site, json)
        return
    if retry:
        _retry(site, json)
        return
    with Journal.open(site.site.state_dir) as journal:
        shown = deque(enumerate(kept_rejects(journal), 1), last or (None if json else 20))
    for _, (_, reject, whole) in shown:
        payload = reject.payload.decode(errors="backslashreplace")
        if json:
            extra = {"time": iso(reject.time), "payload": payload, "whole": whole}
            say_json(reject._asdict() | extra)
        else:
            say(f"{iso(int(reject.time))}  {reject.reason}")
            topic = f"{reject.topic!r} " if reject.topic else ""
            say(f"  {topic}{payload[:200]!r}{' …' if len(payload) > 200 else ''}")
    if not json and shown:
        say(f"Showing {len(shown):,} of {shown[-1][0]:,}. Once the cause is mended, give --retry.")
        say("If it cannot be mended, give --discard.")
    elif not json:
        say("Nothing is set aside.")


def _discard(site: "Site", json: bool) -> None:
    from ....daemon.store import ledger, rejects
    from ....daemon.store.journal import Journal

    with Journal.open(site.site.state_dir, "write") as journal, journal.writing() as db:
        readings, others = rejects.discard(db)
        what = f"Readings that InfluxDB refused: {readings:,}. Other things set aside: {others:,}."
        entry = ledger.Entry(time.time(), "note", "", f"Discarded. {what}", getpass.getuser())
        ledger.add(db, [entry] if readings or others else [])
    if json:
        say_json({"readings": readings, "others": others})
    else:
        say(f"{entry.message} The journal keeps those readings as long as any other.")


def _retry(site: "Site", json: bool) -> None:
    from ....daemon.mqtt.intake import retry_messages
    from ....daemon.mqtt.routing import Router
    from ....daemon.store.journal import Journal
    from ....monitoring.records.layouts import read_arrays

    router = Router(site, read_arrays(site))
    with Journal.open(site.site.state_dir, "write") as journal:
        messages, readings = retry_messages(journal, router, "message", "future")
        lines = journal.requeue_refused()
    if json:
        say_json({"messages": messages, "readings": readings, "lines": lines})
    else:
        say(f"Messages decoded again: {messages:,}. New readings from them: {readings:,}.")
        say(f"Lines queued again for InfluxDB: {lines:,}.")
