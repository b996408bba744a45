import time
from pathlib import Path
from typing import Annotated

import typer

from ..periods import period_of
from ..terminal import UsageError, check_output, complain

_USUAL = 30 * 86_400  # seconds


def report(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    out: Annotated[Path, typer.Option(help="The page to write.", metavar="OUT.html")],
    array: Annotated[str | None, typer.Option(help="Only this array.", metavar="NAME")] = None,
    since: Annotated[
        str | None,
        typer.Option(help="From this time on. Default: 30 days before the end.", metavar="TIME"),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(help="Before this time. Default: to the last cycle.", metavar="TIME"),
    ] = None,
) -> None:
    """Write the monitoring report on a period, as one page that prints well."""
    from ...config import load_site
    from ...daemon.status.period import array_period, made_on
    from ...daemon.store import traces
    from ...daemon.store.journal import Journal
    from ...daemon.store.lines import as_stored
    from ...formats import time_zone
    from ...monitoring.records.layouts import read_arrays
    from ...monitoring.records.outcome import seconds
    from ...monitoring.records.wording import moment
    from ...report.period import period_page
    from ...report.zones import shown_in

    site, now = as_stored(load_site(site_file)), time.time()
    chosen = site.array(array).name if array else None
    arrays = [one for one in read_arrays(site).values() if chosen in (None, one.name)]
    start, end = period_of(since, until)
    check_output("--out", out, keep=site_file)
    with Journal.open(site.site.state_dir) as journal:
        cycles = [last for one in arrays if (last := journal.last_cycle(one.name)) is not None]
        if not cycles:
            raise UsageError(
                f"The journal of {site_file} has no cycles yet; start `spanwatch run`, or load "
                "old readings with `spanwatch import`."
            )
        # Cycles that are not due yet are not data that was lost.
        last = max(cycles) + 1e-3
        due = max(now - max(one.wait.total_seconds() for one in site.arrays), last)
        if start is None and end is None:
            with journal.reading() as db:
                heard = [found[1] for one in arrays if (found := traces.extent(db, one.name))]
            if heard and max(heard) < last - _USUAL:
                end = max(heard) + 1e-3
                complain(f"Note: no readings have come since {moment(end)}; the report ends there.")
        # Without --until, what has happened since the last cycle is shown too.
        logged = now if until is None else end
        if end is None:
            events = (journal.records("event", one.name, last, now, last=1) for one in arrays)
            every = max(one.every.total_seconds() for one in site.arrays)
            times = (seconds(event["time"]) + 1e-3 for own in events for event in own)
            last = max([last, *(time for time in times if time < last + every)])
        end = last if end is None else min(end, due)
        start = end - _USUAL if start is None else start
        if start >= end:
            raise UsageError(
                f"--since is after the last cycle, {moment(last)}; give an earlier time."
            )
        parts = [array_period(journal, one, start, end, logged) for one in arrays]
    made = made_on(now)
    with shown_in(time_zone(site.site.timezone)):
        out.write_text(period_page(site.site.name, (start, end), parts, made), encoding="utf-8")
    for part in parts:
        if not any(part.received.values()):
            complain(f"Note: the journal has no readings of {part.array.name} in this period.")
    complain(f"Wrote {out}")
