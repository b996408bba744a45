from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats.options import TableOptions
from ..lines import event_line
from ..tables import reads_table, say_notes
from ..terminal import UsageError, check_output, complain, progress_bar, say, say_json, say_table

if TYPE_CHECKING:
    from ...monitoring.array import WatchedArray
    from ...monitoring.summary import Tally
    from ...monitoring.windows import SortedReadings


@reads_table("time", "sensor", "value", "date_order", "timezone", "start")
def replay(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    readings: Annotated[
        Path, typer.Argument(help="time,sensor,value or a logger's table, in any order.")
    ],
    table: TableOptions,
    array: Annotated[str | None, typer.Option(help="Only this array.", metavar="NAME")] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write the history as a page.", metavar="OUT.html")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
) -> None:
    """Show what the daemon would have done with a file of readings."""
    from ... import monitoring
    from ...config import load_site
    from ...daemon.status.view import Recorder, replay_view
    from ...formats import read_readings
    from ...monitoring.layouts import read_arrays
    from ...monitoring.summary import Tally

    site = load_site(site_file)
    chosen = site.array(array).name if array else None
    arrays = [one for one in read_arrays(site).values() if chosen in (None, one.name)]
    check_output("--report", report, keep=readings)
    source = read_readings(readings, table, [s for one in arrays for s in one.sensors])
    failures = _Failures()
    cycles = monitoring.replay(
        site, source, array=array, estimates=json or bool(report), on_failure=failures.add
    )
    say_notes([*source.notes, *_notes(readings, arrays, cycles.readings, source.missing)])
    with progress_bar() as progress:
        tallies = {one.name: Tally(one) for one in cycles.arrays}
        recorders = {one.name: Recorder(one) for one in cycles.arrays}
        for outcome in cycles:
            tallies[outcome.array].add(outcome)
            if report:
                recorders[outcome.array].add(outcome)
            if json and outcome.assessment:
                say_json(outcome.assessment)
            for event in outcome.events:
                if json:
                    say_json(event)
                else:
                    say(event_line(event))
            progress("Replaying", cycles.readings.fraction(outcome.time))
    if failures.last and not any(tally.snapshots for tally in tallies.values()):
        raise failures.last
    if failures.count:
        complain(f"{failures.count:,} cycles failed, and changed nothing.")
    if not json:
        _summarise(tallies.values())
    if report:
        from ...report import status_page

        view = replay_view(site.site.name, readings.name, list(recorders.values()))
        report.write_text(status_page(view), encoding="utf-8")
        complain(f"Wrote {report}")


class _Failures:
    count = 0
    last: Exception | None = None

    def add(self, array: str, time: float, error: Exception) -> None:
        from ...monitoring.wording import moment

        if self.count == 0:
            complain(f"{array}: the cycle of {moment(time)} failed: {error}")
        self.count, self.last = self.count + 1, error


def _notes(
    file: Path, arrays: list["WatchedArray"], history: "SortedReadings", missing: int
) -> list[str]:
    unknown = ", ".join(history.unknown)
    if not history.count and not unknown:
        raise UsageError(f"{file}: every value is missing; choose their column with --value.")
    if not history.count:
        raise UsageError(
            f"{file} has the sensors {unknown}, but the layout of {arrays[0].name} has "
            f"{', '.join(arrays[0].sensors[:3])}, …; use the same ids in both."
        )
    notes = []
    if unknown:
        total = history.unknown.total()
        notes.append(f"{total:,} readings are of sensors in no layout ({unknown}); left out.")
    if history.duplicates:
        notes.append(f"{history.duplicates:,} readings repeat a sensor and time; the first stands.")
    if missing:
        notes.append(f"{missing:,} values are missing.")
    sensors = [sensor for array in arrays for sensor in array.sensors]
    if len(set(sensors)) < len(sensors):
        notes.append("Arrays share sensor ids, and each got those readings; --array picks one.")
    return notes


def _summarise(tallies: Iterable["Tally"]) -> None:
    for tally in tallies:
        say(f"\n{tally.headline()}")
        if rows := tally.table():
            say_table(rows)
        for hint in tally.hints():
            say(hint)
