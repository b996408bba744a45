"""`spanwatch backup` and `spanwatch restore`."""

from pathlib import Path
from typing import Annotated

import typer

from ...terminal import check_output, complain, say

_SiteFile = Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)]


def backup(
    site_file: _SiteFile,
    out: Annotated[Path, typer.Option(help="The file to write, a ZIP archive.", metavar="FILE")],
) -> None:
    """Put the journal, the site file and its layouts into one file. The daemon may be running."""
    from ....config import load_site
    from ....daemon.backups.packing import back_up

    check_output("--out", out, keep=site_file)
    manifest = back_up(load_site(site_file), out)
    files, size = ", ".join([site_file.name, *manifest.files]), out.stat().st_size / 1e6
    say(f"Wrote and checked {out} ({size:.1f} MB): {manifest.readings:,} readings, and {files}.")
    if manifest.secrets:
        say(f"It holds no secrets. Keep these elsewhere: {', '.join(manifest.secrets)}.")


def restore(
    site_file: _SiteFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `spanwatch backup` wrote.")],
    state_dir: Annotated[
        Path | None,
        typer.Option(help="Where the journal goes, if SITE.toml is not there yet.", metavar="DIR"),
    ] = None,
) -> None:
    """Bring a backup back, with the readings since from InfluxDB. SITE.toml need not exist yet."""
    from ....daemon.backups import restoring
    from ....monitoring.records.wording import moment

    site, done = restoring.restore(site_file, file, state_dir)
    manifest, when = done.manifest, moment(int(done.manifest.time))
    say(f"Restored {manifest.site} as of {when}, with {manifest.readings:,} readings.")
    say(f"Its journal is in {site.site.state_dir}.")
    for path in done.written:
        say(f"Wrote {path}")
    for path in done.beside:
        say(f"{path.with_suffix('')} stays. The backup's differs, and is now {path.name}.")
    if done.kept:
        say(f"The journal that was there is now in {done.kept}.")
    say(f"Later readings taken back: {done.regained:,}. The daemon assesses them when it starts.")
    if not site.influxdb:
        say("The site has no InfluxDB. Load any other readings since then with `spanwatch import`.")
    for folder in (one.path for one in site.folders if not one.path.is_dir()):
        say(f"The watched folder {folder} is not there. Make it, or edit its path in {site_file}.")
    say("Answers given since then, such as acceptances, are not in the backup. Give them again.")
    if manifest.secrets:
        say(f"The daemon needs these secrets: {', '.join(manifest.secrets)}.")
    if done.lacking:
        complain(f"Readings since the backup may be missing: {done.lacking}. Then restore again.")
        raise typer.Exit(1)
