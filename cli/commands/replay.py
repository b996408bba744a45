from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats.options import TableOptions
from ..histories import open_files, say_what_was_read
from ..lines import event_line
from ..tables import reads_table
from ..terminal import check_output, complain, progress_bar, say, say_json, say_table

if TYPE_CHECKING:
    from ...daemon.status.replayed import Recorder
    from ...monitoring.records.array import WatchedArray
    from ...monitoring.records.outcome import Outcome
    from ...monitoring.running.summary import Tally

_ESTIMATES_ON_A_PAGE = 300


@reads_table("time", "sensor", "value", "field", "date_order", "timezone", "start")
def replay(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    readings: Annotated[
        list[Path], typer.Argument(help="time,sensor,value or a logger's tables, in any order.")
    ],
    table: TableOptions,
    array: Annotated[str | None, typer.Option(help="Only this array.", metavar="NAME")] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write the history as a page.", metavar="OUT.html")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
) -> None:
    """Show what the daemon would have done with files of readings."""
    replay_files(site_file, readings, table, array, report, json)


def replay_files(
    site_file: Path,
    readings: list[Path],
    table: TableOptions,
    array: str | None,
    report: Path | None,
    json: bool,
) -> None:
    from ... import monitoring
    from ...config import load_site
    from ...monitoring.running.summary import Tally

    site = load_site(site_file)
    for file in readings:
        check_output("--report", report, keep=file)
    arrays, sources = open_files(site, array, readings, table)
    failures = _Failures()
    cycles = monitoring.replay(
        site,
        *sources,
        array=array,
        estimates=json or bool(report),
        most_estimates=None if json else _ESTIMATES_ON_A_PAGE,
        on_failure=failures.add,
    )
    say_what_was_read(readings, sources, arrays, cycles.readings)
    with ExitStack() as stack:
        page = _page(stack, cycles.arrays) if report else None
        tallies = {one.name: Tally(one) for one in cycles.arrays}
        with progress_bar() as progress:
            for outcome in cycles:
                tallies[outcome.array].add(outcome)
                if page:
                    page.add(outcome)
                _say_outcome(outcome, json)
                progress("Replaying", cycles.readings.fraction(outcome.time))
        if failures.last and not any(tally.snapshots for tally in tallies.values()):
            raise failures.last
        if failures.count:
            complain(f"{failures.count:,} cycles failed, and changed nothing.")
        if not json:
            _summarise(tallies.values())
        if page and report:
            from ...formats import time_zone
            from ...report import status_page

            view = page.view(site.site.name, ", ".join(file.name for file in readings))
            view = replace(view, timezone=time_zone(site.site.timezone))
            report.write_text(status_page(view), encoding="utf-8")
            complain(f"Wrote {report}")


def _page(stack: ExitStack, arrays: Sequence["WatchedArray"]) -> "Recorder":
    from ...daemon.status.replayed import recording

    return stack.enter_context(recording(arrays))


def _say_outcome(outcome: "Outcome", json: bool) -> None:
    if json and outcome.assessment:
        say_json(outcome.assessment)
    for event in outcome.events:
        if json:
            say_json(event)
        else:
            say(event_line(event))


class _Failures:
    count = 0
    last: Exception | None = None

    def add(self, array: str, time: float, error: Exception) -> None:
        from ...monitoring.records.wording import moment

        if self.count == 0:
            complain(f"{array}: the cycle of {moment(time)} failed: {error}")
        self.count, self.last = self.count + 1, error


def _summarise(tallies: Iterable["Tally"]) -> None:
    for tally in tallies:
        say(f"\n{tally.headline()}")
        if rows := tally.table():
            say_table(rows)
        for hint in tally.hints():
            say(hint)
