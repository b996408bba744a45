"""Templates to text. Everything put into a page is escaped, unless it is a chart."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from . import wording

# Controls and direction overrides in a name could hide or reorder the text around it.
_UNPRINTABLE = (
    *(code for code in range(0x20) if chr(code) not in "\t\n"),
    *range(0x7F, 0xA0),
    *range(0x202A, 0x202F),
    *range(0x2066, 0x206A),
    *range(0xD800, 0xE000),
)
_REPLACEMENTS = dict.fromkeys(_UNPRINTABLE, "\ufffd")


def render_page(template: str, **context: object) -> str:
    """A whole page from a template that extends `base.html`. Write it as UTF-8."""
    return render(template, **context).translate(_REPLACEMENTS)


def render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    filters = ("number", "place", "probability", "counted", "moment", "duration")
    environment.filters.update({name: getattr(wording, name) for name in filters})
    return environment
