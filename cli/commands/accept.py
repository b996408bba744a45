import time
from pathlib import Path
from typing import Annotated

import typer

from ..lines import event_line
from ..terminal import UsageError, say


def accept(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    array: Annotated[
        str | None, typer.Option(help="Needed where the site has several.", metavar="NAME")
    ] = None,
    note: Annotated[str, typer.Option(help="Why, for the history.", metavar="TEXT")] = "",
    sensor: Annotated[
        list[str] | None,
        typer.Option(help="Only renew this replaced sensor's reference; repeatable.", metavar="ID"),
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="List what was accepted, and change nothing.")
    ] = False,
) -> None:
    """Make an array's present state its baseline, and its findings known."""
    from ...config import load_site
    from ...daemon.delivery.results import commit_outcome
    from ...daemon.store.arrays import read_state
    from ...daemon.store.journal import Journal
    from ...monitoring.alerts.acceptance import accept_present, accept_sensors
    from ...monitoring.records.layouts import read_arrays

    site = load_site(site_file)
    name = site.array(array).name if array else None
    if history:
        with Journal.open(site.site.state_dir) as journal:
            past = [event for event in journal.records("event", name) if event["type"] == "accept"]
        say("\n".join(map(event_line, past)) or "Nothing has been accepted yet.")
        return
    first, *others = (one.name for one in site.arrays)
    if name is None and others:
        names = ", ".join([first, *others])
        raise UsageError(f"{site_file} has several arrays; name one with --array: {names}.")
    watched = read_arrays(site)[name or first]
    with Journal.open(site.site.state_dir, "write") as journal:
        while True:  # A cycle may commit between our reading and our writing.
            state, revision = read_state(journal, watched.name)
            arguments = watched, state, time.time(), note
            outcome = accept_sensors(*arguments, sensor) if sensor else accept_present(*arguments)
            if commit_outcome(journal, site, outcome, [], revision):
                break
    for event in outcome.events:
        say(event_line(event))
