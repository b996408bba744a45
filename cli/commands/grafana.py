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
    remove_site: Annotated[
        list[str] | None,
        typer.Option(
            help="Remove a renamed or closed site's rules and dashboards.", metavar="NAME"
        ),
    ] = None,
    remove_array: Annotated[
        list[str] | None,
        typer.Option(help="Remove the rules of an old array whose files are lost.", metavar="NAME"),
    ] = None,
) -> None:
    """Write Grafana's data source, dashboards for each array and all sites, and alert rules."""
    from ...config import load_site
    from ...daemon.grafana.folder import update_folder
    from ...daemon.store.lines import as_stored
    from ...monitoring.records.layouts import read_arrays

    if out.exists() and not out.is_dir():
        raise UsageError(f"--out: {out} is a file; name a folder.")
    site = as_stored(load_site(site_file))
    arrays = read_arrays(site)
    update = update_folder(out, site, arrays, url, root, remove_site or (), remove_array or ())
    for path in update.written:
        say(f"Wrote {out / path}")
    for path in update.removed:
        say(f"Removed {out / path}")
    for name in update.retired:
        say(f"Grafana will delete the rules of the site {name}.")
    if out.resolve() == Path(root).resolve():
        say("Restart Grafana.")
    else:
        also = ", delete the removed files there too" if update.removed else ""
        say(f"Copy what is in {out} into {root}{also}, and restart Grafana.")
