import itertools
import logging
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats.options import TableOptions
from ..histories import open_files, say_what_was_read
from ..tables import reads_table, say_notes
from ..terminal import UsageError, progress_bar, say

if TYPE_CHECKING:
    from ...monitoring.records.array import WatchedArray
    from ...monitoring.records.state import State

_CLOCKS_DIFFER = 600  # seconds


@reads_table("time", "sensor", "value", "field", "date_order", "timezone", "start")
def import_(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    readings: Annotated[
        list[Path], typer.Argument(help="time,sensor,value or a logger's tables, in any order.")
    ],
    table: TableOptions,
    array: Annotated[str | None, typer.Option(help="Only this array.", metavar="NAME")] = None,
) -> None:
    """Load a logger's old files into the journal and learn from them. Nobody is paged."""
    from ...config import load_site
    from ...config.fields import format_duration
    from ...daemon.answers.edits import note_edits
    from ...daemon.importing import learn, store_readings
    from ...daemon.store.database import is_running
    from ...daemon.store.journal import Journal
    from ...daemon.store.lines import as_stored
    from ...monitoring.records.layouts import read_arrays
    from ...monitoring.records.wording import moment
    from ...monitoring.running.windows import SortedReadings

    logging.getLogger("spanwatch").addHandler(logging.NullHandler())
    site, now = as_stored(load_site(site_file)), time.time()
    arrays, sources = open_files(site, array, readings, table)
    with closing(SortedReadings(arrays, itertools.chain(*sources))) as files:
        say_what_was_read(readings, sources, arrays, files)
        first, last = files.extent
        if first < 0 or last > now + _CLOCKS_DIFFER:
            raise UsageError(
                f"The readings run from {moment(first)} to {moment(last)}, but it is {moment(now)} "
                "now; check --timezone and --date-order. Nothing was imported."
            )
        if first < now - site.journal.retention.total_seconds():
            sent = "sent to InfluxDB and " if site.influxdb else ""
            kept = format_duration(site.journal.retention)
            say_notes(
                [
                    f"Readings older than the journal's retention ({kept}) are learnt from, "
                    f"then {sent}deleted. Each day's mean is kept."
                ]
            )
        running = is_running(site.site.state_dir)
        with Journal.open(site.site.state_dir, "write" if running else "own") as journal:
            journal.leave_note("forwarding", bool(site.influxdb))
            note_edits(journal, site, read_arrays(site), now)
            new = store_readings(journal, arrays, files, now)
            say(f"Stored {new:,} new readings, from {moment(first)} to {moment(last)}.")
            for one in arrays:
                if files.first_after(one.name) is None:
                    continue
                with progress_bar() as progress:
                    state = learn(
                        journal,
                        site,
                        one,
                        files,
                        now,
                        running,
                        lambda when: progress("Learning", min(files.fraction(when), 1.0)),
                    )
                _say_learnt(one, state)
    say(f"`spanwatch replay {site_file} …` lists the alerts of those readings.")


def _say_learnt(array: "WatchedArray", state: "State") -> None:
    from ...monitoring.rules.history import history_findings

    if state.history and state.history.armed and state.history.past.model:
        say(f"{array.name}: its past is learnt.")
    else:
        say(f"{array.name}: these readings do not cover its baseline, so it is still learning.")
    standing = {a.finding.key or a.id: a.finding for a in state.firing if a.severity != "info"}
    standing |= {finding.key: finding for finding in history_findings(array, state)}
    for finding in standing.values():
        say(f"  Still there at the end, and nobody is paged about it: {finding.what}.")
    if any(finding.structural for finding in standing.values()):
        say("  If that is known and harmless, run `spanwatch accept`.")
