import io
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..terminal import UsageError, check_output


def export(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    what: Annotated[
        Literal["readings", "assessments", "alerts"],
        typer.Argument(help="readings, assessments or alerts."),
    ] = "readings",
    array: Annotated[str | None, typer.Option(help="Only this array.", metavar="NAME")] = None,
    since: Annotated[
        str | None, typer.Option(help="From this time on; UTC unless it says.", metavar="TIME")
    ] = None,
    until: Annotated[str | None, typer.Option(help="Before this time.", metavar="TIME")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Default: standard output.", metavar="FILE.csv")
    ] = None,
) -> None:
    """Write the journal's readings, assessments or alerts as CSV."""
    from ...config import load_site
    from ...daemon.export import export_table
    from ...daemon.store.journal import Journal
    from ...formats import write_csv

    site = load_site(site_file)
    names = [site.array(array).name] if array else [one.name for one in site.arrays]
    start, end = _just_before("--since", since), _just_before("--until", until)
    if start is not None and end is not None and start >= end:
        raise UsageError("--since is not before --until; swap them.")
    check_output("--out", out, keep=site_file)
    with Journal.open(site.site.state_dir) as journal:
        header, rows = export_table(journal, what, names, start, end)
        if out:
            # Excel needs the byte order mark to show θ and µ.
            encoding = "utf-8" if what == "readings" else "utf-8-sig"
            with out.open("w", encoding=encoding, newline="") as stream:
                write_csv(stream, header, rows)
        else:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            write_csv(sys.stdout, header, rows)


def _just_before(option: str, text: str | None) -> float | None:
    """The time less 1 µs: turns the journal's since < t ≤ until into since ≤ t < until."""
    from ...formats import FormatError, parse_time

    try:
        return None if text is None else parse_time(text) - 1e-6
    except FormatError as error:
        raise UsageError(f"{option}: {error}") from None
