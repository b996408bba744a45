import io
import itertools
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats.options import DEFAULTS, TableOptions
from ..tables import reads_table
from ..terminal import UsageError, progress_bar, say
from .replay import replay_files

if TYPE_CHECKING:
    from ...formats import Reading, Readings
    from ..looking.columns import Group
    from ..looking.site import Timing

_FEWEST_READINGS = 8
_MOST_NAMED = 6


@reads_table("time", "sensor", "value", "field", "date_order", "timezone", "start")
def look(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A logger's files, in any order.")
    ],
    table: TableOptions,
    out: Annotated[
        Path | None,
        typer.Option(help="Default: the first file's name, with -look.", metavar="DIR"),
    ] = None,
) -> None:
    """Show a page and the alerts of a logger's file, and write a site file to go on from."""
    from ...formats import Readings
    from ...monitoring.running.gathering import series_by_id
    from ..looking.columns import grouped
    from ..looking.site import site_text, timing_of

    out = out or Path(f"{files[0].name.partition('.')[0]}-look")
    sources = _opened(files, table)
    series = series_by_id(_with_progress(sources))[0]
    Readings.check_clocks(sources)
    few = [name for name, one in series.items() if one.shape[1] < _FEWEST_READINGS]
    units = {name: unit for source in sources for name, unit in source.units.items()}
    groups, left_out = grouped({k: v for k, v in series.items() if k not in few}, units)
    left_out |= {f"under {_FEWEST_READINGS} readings": few} if few else {}
    reasons = [f"Left out ({why}): {_named(names)}." for why, names in left_out.items()]
    if not groups:
        cure = "For one survey, use `spanwatch assess`."
        raise UsageError(" ".join([f"{files[0]} has nothing to watch over time.", *reasons, cure]))
    timings = {one.name: timing_of([series[name] for name in one.sensors]) for one in groups}
    texts = {f"{one.name}.csv": _layout(one) for one in groups}
    _write(out, texts | {"site.toml": site_text(groups, timings, files, table, out)})
    for line in (*(_guess(one, timings[one.name]) for one in groups), *reasons):
        say(line)
    say()
    page = out / "history.html"
    replay_files(out / "site.toml", files, table, None, page, json=False)
    _say_what_next(out, files, table, groups, max(one.span for one in timings.values()))


def _opened(files: Sequence[Path], table: TableOptions) -> list["Readings"]:
    """Files that name no sensor are each taken as that of one, whose id is the file's name."""
    from ...formats import FormatError, read_history

    try:
        return read_history(files, table)
    except FormatError as error:
        with suppress(FormatError):
            names = [Path(file.name.removesuffix(".gz")).stem for file in files]
            return read_history(files, table, names)
        raise error from None


def _with_progress(sources: Sequence["Readings"]) -> Iterator["Reading"]:
    with progress_bar() as progress:
        count = 0
        for done, readings in enumerate(map(iter, sources)):
            while batch := list(itertools.islice(readings, 50_000)):
                count += len(batch)
                progress(f"Reading: {count:,} so far", done / len(sources))
                yield from batch


def _layout(group: "Group") -> str:
    from ...formats import write_csv

    write_csv(text := io.StringIO(), ["sensor"], [[name] for name in group.sensors])
    return text.getvalue().replace("\r\n", "\n")


def _write(out: Path, texts: dict[str, str]) -> None:
    """Nothing that somebody may have edited is overwritten."""
    for path, text in ((out / name, text) for name, text in texts.items()):
        if path.exists() and path.read_bytes() != text.encode():
            raise UsageError(
                f"{path} is there already, and differs. To use it, run `spanwatch replay`; to "
                "start again, delete it or give another --out."
            )
    out.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (out / name).write_bytes(text.encode())


def _named(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= _MOST_NAMED else [*names[:2], "…", names[-1]])


def _guess(group: "Group", timing: "Timing") -> str:
    from ...report.wording import counted
    from ..looking.site import duration

    unit = f", in {group.unit}" if group.unit else ""
    covariates = f"Covariates: {', '.join(group.covariates) or 'none found'}."
    sensors = f"{counted(len(group.sensors), 'sensor')}{unit} ({_named(group.sensors)})"
    return (
        f'Array "{group.name}": {sensors}. {covariates} Checked every {duration(timing.every)}, '
        f"against a baseline of the first {duration(timing.baseline)}."
    )


def _say_what_next(
    out: Path, files: Sequence[Path], table: TableOptions, groups: Sequence["Group"], span: float
) -> None:
    from ...estimation.trends.result import SHORTEST

    given = [
        word
        for key, value in asdict(table).items()
        if value != getattr(DEFAULTS, key)
        for one in (value if isinstance(value, tuple) else [value])
        for word in (f"--{key.replace('_', '-')}", str(one))
    ]
    arguments = shlex.join([*map(str, (out / "site.toml", *files)), *given])
    say(f"\nOpen {out / 'history.html'}. If a guess is wrong, edit {out / 'site.toml'}, and run:")
    say(f"  spanwatch replay {arguments} --report {shlex.quote(str(out / 'history.html'))}")
    if any(len(group.sensors) > 1 for group in groups):
        say(
            "Positions are optional. With a column x in a layout, an alert says where, steps and "
            "bends are found by their shape, and eight sensors or more give θ."
        )
    if any(group.unit.lower() in ("hz", "digits", "ohm", "ohms", "ω") for group in groups):
        say("Some readings are in hertz or ohms: a `formula` in the site file converts them.")
    if span >= SHORTEST * 86_400:
        say(f"For the rates, and the weather taken out:\n  spanwatch trend {arguments}")
