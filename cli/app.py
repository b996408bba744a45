"""The `spanwatch` command: its subcommands and its exit statuses."""

import importlib
import importlib.util
import os
import sys

import typer

from .terminal import complain

COMMANDS = (
    "demo",
    "plan",
    "assess",
    "chloride",
    "check",
    "run",
    "status",
    "accept",
    "notify",
    "export",
    "rejected",
    "replay",
    "publish",
    "grafana",
)

app = typer.Typer(
    help="Plan where sensors go, watch what they measure, and hear when it changes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _options() -> None:
    pass


for _name in COMMANDS:
    if importlib.util.find_spec(f".commands.{_name}", __package__):
        app.command()(getattr(importlib.import_module(f".commands.{_name}", __package__), _name))


def main() -> None:
    # Our matrices are small: BLAS threads cost more than they give, and would starve intake.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="spanwatch")
    except ValueError as error:
        # Each package has its own error for wrong input. Any other ValueError is a fault of ours.
        if not type(error).__module__.startswith("spanwatch."):
            raise
        complain(str(error))
        sys.exit(2)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)
