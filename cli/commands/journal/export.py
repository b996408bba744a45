import io
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...periods import period_of
from ...terminal import check_output


def export(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    what: Annotated[
        Literal["readings", "assessments", "alerts", "log"],
        typer.Argument(help="readings, assessments, alerts or log."),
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
    """Write the journal's readings, assessments, alerts or log of answers as CSV."""
    from ....config import load_site
    from ....daemon.export import export_table
    from ....daemon.store.journal import Journal
    from ....formats import write_csv

    site = load_site(site_file)
    names = [site.array(array).name] if array else [one.name for one in site.arrays]
    # The journal takes since < t ≤ until, and the options mean since ≤ t < until.
    start, end = (None if time is None else time - 1e-6 for time in period_of(since, until))
    check_output("--out", out, keep=site_file)
    with Journal.open(site.site.state_dir) as journal:
        header, rows = export_table(journal, what, names, start, end, array)
        if out:
            # Excel needs the byte order mark to show θ and µ.
            encoding = "utf-8" if what == "readings" else "utf-8-sig"
            with out.open("w", encoding=encoding, newline="") as stream:
                write_csv(stream, header, rows)
        else:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            write_csv(sys.stdout, header, rows)
