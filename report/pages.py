"""Render the templates. Everything put into a page is escaped, unless it is a chart."""

import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from . import wording
from .zones import localised

# Controls and direction overrides in a name could hide or reorder the text around it.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def render_page(template: str, **context: object) -> str:
    """A whole page from a template that extends `base.html`. Write it as UTF-8."""
    return printable(render(template, **context))


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)


def _with_code(shown: object) -> object:
    """Messages quote a command in backticks, for the terminal. A page sets it as code."""
    if isinstance(shown, str) and not isinstance(shown, Markup) and "`" in shown:
        return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(shown))))
    return shown


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        finalize=_with_code,
    )
    filters = ("number", "place", "probability", "counted", "moment", "duration", "day")
    environment.filters.update({name: getattr(wording, name) for name in filters})
    environment.filters["local"] = localised
    return environment
