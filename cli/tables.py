"""The options of every command that reads a table."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from ..formats.options import ClockJumps, DateOrder, DecimalMark, TableOptions
from .terminal import UsageError, complain

_PANEL = "Reading the file"


def _option(help: str, metavar: str | None = None, flag: str | None = None) -> Any:
    flags = [flag] if flag else []
    return typer.Option(
        *flags, help=help, metavar=metavar, rich_help_panel=_PANEL, show_default=False
    )


def _column(flag: str, holds: str) -> Any:
    return _option(f"The column of {holds}, by name or number.", "COLUMN", flag)


_OPTIONS = {
    "x": Annotated[str | None, _column("--x", "positions along the member")],
    "y": Annotated[str | None, _column("--y", "positions across a surface")],
    "value": Annotated[str | None, _column("--value", "measured values")],
    "sensor": Annotated[str | None, _column("--sensor", "sensor ids")],
    "time": Annotated[str | None, _column("--time", "times")],
    "group": Annotated[str | None, _column("--group", "labels that tell profiles apart")],
    "spacing": Annotated[
        str | None, _option("The file is a grid of values this far apart: 0.1 or 0.1x0.2.", "STEP")
    ],
    "unit": Annotated[str | None, _option("The values' unit, if the file gives none.", "TEXT")],
    "length_unit": Annotated[str | None, _option("The positions' unit, likewise.", "TEXT")],
    "date_order": Annotated[DateOrder | None, _option("The order of day, month and year.")],
    "timezone": Annotated[
        str | None, _option("The zone of times without an offset: Europe/Paris or +01:00.", "ZONE")
    ],
    "start": Annotated[str | None, _option("When a column of elapsed time is zero.", "TIME")],
    "field": Annotated[
        str | None, _option("The quantity to read, if a sensor has several.", "NAME")
    ],
    "clock_jumps": Annotated[
        ClockJumps | None, _option("What to do where the logger's clock is years out.")
    ],
    "degrees": Annotated[
        bool | None, _option("x and y are longitude and latitude.", flag="--degrees")
    ],
    "header": Annotated[int | None, _option("The line of the header, counted from 1.", "LINE")],
    "sheet": Annotated[str | None, _option("A workbook's sheet, by name or number.", "NAME")],
    "encoding": Annotated[str | None, _option("The text encoding, such as cp1250.", "NAME")],
    "delimiter": Annotated[
        str | None, _option("comma, semicolon, tab, space, or one character.", "MARK")
    ],
    "decimal": Annotated[DecimalMark | None, _option("The decimal mark.")],
    "missing": Annotated[
        list[str] | None, _option('Another way to write "no value"; may be repeated.', "TEXT")
    ],
}
_ALWAYS = ("header", "sheet", "encoding", "delimiter", "decimal", "missing")


def reads_table(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options, and those of every table, as its parameter `table`."""
    names += ("clock_jumps",) * ("time" in names) + _ALWAYS

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            given["missing"] = tuple(given["missing"] or ())
            if given.get("spacing") is not None:
                given["spacing"] = _steps(given["spacing"])
            given = {name: value for name, value in given.items() if value is not None}
            command(table=TableOptions(**given), **arguments)

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [parameter for parameter in own if parameter.name != "table"] + [
            inspect.Parameter(name, keyword, default=None, annotation=_OPTIONS[name])
            for name in names
        ]
        vars(wrapper)["__signature__"] = inspect.Signature(parameters)
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _steps(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(step) for step in re.split("[x×]", text.lower()))
    except ValueError:
        raise UsageError(
            f'--spacing: "{text}" is not a spacing; write 0.1, or 0.1x0.2 for rows 0.1 apart '
            "and columns 0.2 apart."
        ) from None


def say_notes(notes: Iterable[str]) -> None:
    """Tell the user what a reader assumed or left out."""
    for note in notes:
        complain(f"Note: {note}")
