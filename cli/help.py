"""Help in the user's words: NUMBER and FILE where typer would print a Python type."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

_WORDS = {"bool": "", "int": "N", "float": "NUMBER", "str": "TEXT", "path": "FILE"}


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self, ctx)
        super().format_help(ctx, formatter)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [one for one in self.params if isinstance(one, TyperArgument)]
        return [*(_in_usage(one) for one in arguments), "[OPTIONS]"]


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self, ctx)
        super().format_help(ctx, formatter)


def _name(argument: TyperArgument) -> str:
    return argument.metavar or argument.name.upper() + "..." * (argument.nargs != 1)


def _in_usage(argument: TyperArgument) -> str:
    return _name(argument) if argument.required else f"[{_name(argument)}]"


def _reword(command: TyperCommand | TyperGroup, ctx: Any) -> None:
    for one in command.get_params(ctx):
        if isinstance(one, TyperArgument):
            one.metavar = _name(one)
            if one.metavar == "SITE.toml":
                one.help = one.help or "The site file."
            # An argument's name says what it is, and typer has no setting that hides its type.
            vars(one)["display_type_rich"] = lambda ctx: None
        elif isinstance(one, TyperOption):
            if one.metavar is None:
                kind = one.display_type(ctx).strip("<>").removesuffix(" range")
                one.metavar = _WORDS.get(kind, kind)
            # Typer writes a bound as "x>=0", and x is a position here. The bound is still checked.
            one.min = one.max = None
