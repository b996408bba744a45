"""Results to standard output; progress and errors to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class UsageError(ValueError):
    """The arguments are wrong. The message names the cause and what to do."""


def check_output(option: str, path: Path | None, keep: Path | None = None) -> None:
    """Refuse, before the work is done, a file that cannot be written or that is the input."""
    if path is None:
        return
    if not path.parent.is_dir():
        raise UsageError(f"{option}: there is no folder {path.parent}; create it first.")
    if path.is_dir():
        raise UsageError(f"{option}: {path} is a folder; name a file in it.")
    if keep and path.exists() and keep.exists() and path.samefile(keep):
        raise UsageError(f"{option}: that would overwrite the input {keep}; choose another name.")


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot send commands to the terminal."""
    return _CONTROLS.sub(lambda match: ascii(match.group())[1:-1], text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def complain(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def say_table(rows: Sequence[Sequence[str]], indent: str = "  ") -> None:
    """Left-aligned columns; the header, if any, is the first row."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say((indent + "  ".join(map(str.ljust, row, widths))).rstrip())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield `report(what, fraction_done)`, drawn only where standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda what, fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda what, fraction: bar.update(task, description=what, completed=fraction)
