"""A formula: arithmetic over names. It is parsed into a tree, and never run as Python."""

import ast
import difflib
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

_LONGEST, _DEEPEST, _HIGHEST = 1000, 30, 100
_TYPED = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "^": "**", "²": "**2", "³": "**3"})


def _thermistor(ohms: Any, a: Any = 1.4051e-3, b: Any = 2.369e-4, c: Any = 1.019e-7) -> Any:
    """Steinhart and Hart's equation, in °C. The defaults are those of the usual 3 kΩ bead."""
    log = np.log(np.where(ohms > 0, ohms, np.nan))
    return 1 / (a + b * log + c * log**3) - 273.15


FUNCTIONS: dict[str, tuple[Callable[..., Any], tuple[int, ...]]] = {
    "digits": (lambda hertz: hertz**2 / 1000, (1,)),
    "thermistor": (_thermistor, (1, 4)),
    "min": (np.minimum, (2,)),
    "max": (np.maximum, (2,)),
    "ln": (np.log, (1,)),
    **{name: (getattr(np, f"arc{name[1:]}"), (1,)) for name in ("asin", "acos", "atan")},
    **{
        name: (getattr(np, name), (1,))
        for name in ("abs", "sqrt", "exp", "log10", "sin", "cos", "tan", "radians", "degrees")
    },
}
"""Each with the numbers of arguments that it takes."""

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}

Tree = float | str | tuple[Callable[..., Any], list["Tree"]]
"""A number, a name, or a function with its arguments."""


def spelt(name: str) -> str:
    """A name as it stands in a parsed formula, where R₀ is R0."""
    return unicodedata.normalize("NFKC", name)


@lru_cache(maxsize=4096)
def parsed(formula: str) -> Tree:
    """Raises ValueError, with the cause and the cure."""
    if len(formula) > _LONGEST:
        raise ValueError(
            f"is over {_LONGEST:,} characters long; use computed sensors for its parts"
        )
    text = spelt(" ".join(formula.translate(_TYPED).split()))
    try:
        with warnings.catch_warnings(action="ignore"):
            return _tree(ast.parse(text, mode="eval").body, _DEEPEST)
    except (SyntaxError, RecursionError, MemoryError, UnicodeError) as error:
        rest = text[max((getattr(error, "offset", 0) or 1) - 1, 0) :]
        raise ValueError(
            f"cannot be read at {rest[:20]!r}; check its brackets, and write it as G * (value - R0)"
        ) from None


def _tree(node: ast.expr, room: int) -> Tree:
    if not room:
        raise ValueError(f"is over {_DEEPEST} operations deep; use computed sensors for its parts")
    match node:
        case ast.Constant(value=int() | float() as number) if type(number) is not bool:
            if abs(number) >= 1e300:
                raise ValueError("has a number that is too large")
            return float(number)
        case ast.Name(id=name):
            return np.pi if name == "pi" else name
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [_tree(operand, room - 1)]
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            sides = [_tree(left, room - 1), _tree(right, room - 1)]
            if _power((_OPERATORS[type(op)], sides)) > _HIGHEST:
                raise ValueError(f"raises to a power over {_HIGHEST}; write large numbers as 1e6")
            return _OPERATORS[type(op)], sides
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in FUNCTIONS:
                near = difflib.get_close_matches(name, FUNCTIONS, 1)
                cure = f"write {near[0]}" if near else f"use one of {', '.join(FUNCTIONS)}"
                raise ValueError(f'"{name}" is no function; {cure}, or put * before the bracket')
            function, counts = FUNCTIONS[name]
            if len(arguments) not in counts:
                raise ValueError(f"{name} takes {' or '.join(map(str, counts))} arguments")
            return function, [_tree(one, room - 1) for one in arguments]
    raise ValueError(
        f"may hold only numbers, names, functions and + - * / **; not {ast.unparse(node)[:40]!r}. "
        "A decimal mark is a point"
    )


def _power(tree: Tree) -> float:
    """The highest to which anything in it is raised, as far as numbers say."""
    if not isinstance(tree, tuple):
        return 1.0
    if tree[0] is np.power and not any(_names(exponent := tree[1][1])):
        return _power(tree[1][0]) * abs(float(_value(exponent, {})))
    return max(map(_power, tree[1]))


def names_in(formula: str) -> list[str]:
    return list(dict.fromkeys(_names(parsed(formula))))


def _names(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    for argument in tree[1] if isinstance(tree, tuple) else ():
        yield from _names(argument)


def evaluate(formula: str, values: Mapping[str, Any]) -> Any:
    """For numbers or arrays of them. What has no result is NaN or infinite."""
    return _value(parsed(formula), values)


def _value(tree: Tree, values: Mapping[str, Any]) -> Any:
    if not isinstance(tree, tuple):
        return np.asarray(values[tree] if isinstance(tree, str) else tree, float)
    with np.errstate(all="ignore"):
        return tree[0](*(_value(one, values) for one in tree[1]))


def checked(formula: str) -> str:
    parsed(formula)
    return formula
