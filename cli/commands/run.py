"""`spanwatch run`: the daemon, in the foreground."""

import logging
import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from ..terminal import printable


class _Formatter(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:
        """Escape line breaks and control characters, which a topic or a payload may hold."""
        return printable(super().formatMessage(record)).replace("\n", "\\n")


def run(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")],
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Log every assessment, not one a minute.")
    ] = False,
) -> None:
    """Store what the sensors send, assess it on schedule and raise alerts, until stopped.

    SIGHUP makes it read the site file again.
    """
    # A list, because setting an Event takes a lock, which can deadlock in a signal handler.
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: signals.append(received))

    from ...config import load_site
    from ...daemon.runtime.systemd import tell_systemd
    from ...daemon.service import Service

    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
    logging.basicConfig(level=logging.ERROR, handlers=[handler])
    log = logging.getLogger("spanwatch")
    log.setLevel(logging.DEBUG if verbose else logging.INFO)

    site = load_site(site_file)
    with Service(site) as service:
        log.info("running %s, with its journal in %s", site.site.name, site.site.state_dir)
        tell_systemd("READY=1")
        while set(signals) <= {signal.SIGHUP}:
            if signals:
                signals.remove(signal.SIGHUP)
                service.reload()
            service.check()
            problems = "; ".join(f"{k}: {v}" for k, v in service.vitals.problems().items())
            tell_systemd(f"WATCHDOG=1\nSTATUS={' '.join(problems.split()) or 'watching'}")
            time.sleep(0.5)
        tell_systemd("STOPPING=1")
    log.info("stopped")
