"""The `spanwatch` command: its subcommands and its exit statuses."""

import os
import sys
from typing import Annotated

import typer

from .commands.answers import accept, ack, exclude, note, silence
from .commands.check import check
from .commands.demo import demo
from .commands.grafana import grafana
from .commands.importing import import_
from .commands.journal.backups import backup, restore
from .commands.journal.export import export
from .commands.journal.rejected import rejected
from .commands.look import look
from .commands.notify import notify
from .commands.publish import publish
from .commands.replay import replay
from .commands.report import report
from .commands.run import run
from .commands.status import status
from .commands.surveys.assess import assess
from .commands.surveys.chloride import chloride
from .commands.surveys.plan import plan
from .commands.trend import trend
from .help import Command, Group
from .terminal import complain, say

_PANELS = {
    "Try it": (look, demo),
    "Surveys and layouts": (assess, chloride, plan),
    "Set up a site": (check, publish, replay, import_, notify, grafana),
    "Run a site": (run, status, trend, report, export, rejected, backup, restore),
    "Answer an alert": (ack, accept, silence, exclude, note),
}

app = typer.Typer(
    help="Plan where sensors go, watch what they measure, and hear when it changes.",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), cls=Command, rich_help_panel=_panel)(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"spanwatch {version('spanwatch')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are small, so more BLAS threads only add overhead and take CPU from the intake.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="spanwatch")
    except ValueError as error:
        # Each package has its own error for wrong input. Any other ValueError is a bug.
        if not type(error).__module__.startswith("spanwatch."):
            raise
        complain(str(error))
        sys.exit(2)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)
