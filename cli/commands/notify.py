from pathlib import Path
from typing import Annotated

import typer

from ..terminal import UsageError, complain, say


def notify(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    receiver: Annotated[
        str | None, typer.Option(help="Only this receiver.", metavar="NAME")
    ] = None,
) -> None:
    """Send a test notification to each receiver, and say whether it arrived."""
    from ...config import load_site
    from ...daemon.notifying.notifications import send_test

    site = load_site(site_file)
    known = site.notify.receivers
    if not known:
        raise UsageError(
            f"{site_file} names no receiver; add [[notify.receivers]] with a name and a url."
        )
    chosen = [one for one in known if receiver in (None, one.name)]
    if not chosen:
        names = ", ".join(one.name for one in known)
        raise UsageError(f'{site_file} has no receiver "{receiver}"; choose one of {names}.')
    failed = False
    for one in chosen:
        for name, error in send_test(site.site.name, one):
            if error:
                complain(f"{name}: not delivered: {error}.")
                failed = True
            else:
                say(f"{name}: delivered.")
    if failed:
        raise typer.Exit(1)
