"""`spanwatch grafana`: provisioning files for a site."""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal import UsageError, say


def grafana(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    out: Annotated[Path, typer.Option(help="The folder to write to.", metavar="DIR")] = Path(
        "grafana"
    ),
    url: Annotated[
        str | None, typer.Option(help="InfluxDB's address as Grafana sees it, if that differs.")
    ] = None,
    root: Annotated[
        str, typer.Option(help="Grafana's provisioning folder, on its machine.", metavar="DIR")
    ] = "/etc/grafana/provisioning",
) -> None:
    """Write Grafana's data source, a dashboard for each array, and alert rules."""
    from ...config import load_site
    from ...daemon.grafana.provisioning import provisioning
    from ...monitoring.layouts import read_arrays

    if out.exists() and not out.is_dir():
        raise UsageError(f"--out: {out} is a file; name a folder.")
    site = load_site(site_file)
    for name, text in provisioning(site, read_arrays(site), url, root).items():
        path = out / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        say(f"Wrote {path}")
    say(f"Copy what is in {out} into {root}, and restart Grafana.")
