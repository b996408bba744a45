import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats.options import TableOptions
from ..histories import open_files, say_what_was_read
from ..tables import reads_table
from ..terminal import UsageError, check_output, complain, say, say_json, say_table

if TYPE_CHECKING:
    from ...config import Site
    from ...monitoring.records.array import WatchedArray
    from ...monitoring.rules.outlook import Life
    from ...report.trends.page import ArrayTrends

    Lives = list[tuple[WatchedArray, Life | None]]

_DAY = 86_400.0
_MOST_ROWS = 40


@reads_table("time", "sensor", "value", "field", "date_order", "timezone", "start")
def trend(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    table: TableOptions,
    readings: Annotated[
        list[Path] | None,
        typer.Argument(help="Files of readings. Default: the journal.", show_default=False),
    ] = None,
    array: Annotated[str | None, typer.Option(help="Only this array.", metavar="NAME")] = None,
    ahead: Annotated[
        str, typer.Option(help="How far the forecast and the map look.", metavar="DURATION")
    ] = "1y",
    report: Annotated[
        Path | None, typer.Option(help="Write the curves as a page.", metavar="OUT.html")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="One JSON object.")] = False,
) -> None:
    """Say how fast each sensor moves for good, and when it will reach a limit."""
    from ...config import load_site
    from ...daemon.status.trends import array_trends, trend_record
    from ...daemon.store.lines import as_stored
    from ...formats import time_zone
    from ...report.trends.page import trend_page
    from ...report.zones import shown_in

    site, seconds = as_stored(load_site(site_file)), _seconds(ahead)
    for file in (site_file, *(readings or ())):
        check_output("--report", report, keep=file)
    lives = _of_files(site, array, readings, table) if readings else _of_the_journal(site, array)
    source = ", ".join(file.name for file in readings) if readings else "the journal"
    if not (found := [array_trends(one, life, seconds) for one, life in lives if life]):
        cure = "check `valid_range`" if readings else "name files of readings after the site file"
        raise UsageError(f"There is no valid reading of a sensor in {source}; {cure}.")
    for one in (one for one, life in lives if not life):
        complain(f"Note: there is no valid reading of {one.name} in {source}.")
    with shown_in(time_zone(site.site.timezone)):
        if json:
            say_json({"arrays": [trend_record(one) for one in found]})
        for one in () if json else found:
            _say(one)
        if report:
            report.write_text(trend_page(site.site.name, source, found), encoding="utf-8")
            complain(f"Wrote {report}")


def _seconds(ahead: str) -> float:
    from ...config.fields import parse_duration

    try:
        seconds = parse_duration(ahead).total_seconds()
    except ValueError as error:
        raise UsageError(f"--ahead: {error}.") from None
    if not _DAY <= seconds <= 100 * 366 * _DAY:
        raise UsageError(f"--ahead is {ahead}; give from a day to 100 years, such as 5y.")
    return seconds


def _of_files(site: "Site", array: str | None, files: list[Path], table: TableOptions) -> "Lives":
    from ...monitoring.running.gathering import Gathered
    from ...monitoring.running.replaying import with_unit

    arrays, sources = open_files(site, array, files, table)
    gathered = Gathered(arrays, itertools.chain(*sources))
    say_what_was_read(files, sources, arrays, gathered)
    return [(with_unit(one, sources), gathered.life(one)) for one in arrays]


def _of_the_journal(site: "Site", array: str | None) -> "Lives":
    """From what the daemon has learnt, or else, as after an edit, from the stored readings."""
    from ...daemon.store.arrays import read_state, remembered
    from ...daemon.store.journal import Journal
    from ...monitoring.records.layouts import read_arrays
    from ...monitoring.rules.outlook import life_of
    from ...monitoring.running.gathering import Gathered

    chosen, lives = site.array(array).name if array else None, []
    with Journal.open(site.site.state_dir) as journal:
        for one in (one for one in read_arrays(site).values() if chosen in (None, one.name)):
            life = life_of(one, read_state(journal, one.name)[0])
            lives.append(
                (one, life or Gathered([one], remembered(journal, one, None, None)).life(one))
            )
    return lives


def _say(trends: "ArrayTrends") -> None:
    from ...report.wording import day

    heading = trends.heading
    say(f"{trends.name}, up to {day(heading.time)}: {heading.headline}".replace("\u00a0", " "))
    for sentence in (*heading.findings, *trends.of_the_field):
        say(sentence.replace("\u00a0", " "))
    if rows := heading.rows(_MOST_ROWS):
        say()
        say_table(
            [[cell.replace("\u00a0", " ") for cell in row] for row in (heading.header, *rows)]
        )
        more = len(heading.rated) - len(rows)
        say(
            "The brackets hold the 95 % range." + f" --json has {more:,} more sensors." * bool(more)
        )
    say()
