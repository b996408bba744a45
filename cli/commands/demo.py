from pathlib import Path
from typing import Annotated

import typer

from ..terminal import UsageError, check_output


def demo(
    seconds: Annotated[
        float, typer.Option(help="About how long the simulated sensors run.", metavar="S")
    ] = 20,
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Go on until Ctrl-C, to look at the page.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(help="Save the status page as it ends.", metavar="OUT.html")
    ] = None,
) -> None:
    """Watch a simulated beam crack: plan, broker, daemon and alert. Needs no server."""
    if not 0 < seconds <= 86_400:
        raise UsageError("--seconds must be above zero and at most a day; see --keep-running.")
    check_output("--report", report)
    from ..demonstration import demonstrate

    demonstrate(seconds, keep_running, report)
