"""The choices that `plan` offers, and the error for a wrong one."""

import math
from numbers import Integral, Real
from typing import Literal, get_args

Method = Literal["optimal", "regular", "segments"]
NuggetMode = Literal["auto", "on", "off"]
LengthUnit = Literal["m", "cm", "mm", "ft", "in"]

ASSURANCE = 0.8
"""The share of members on which a plan's figures hold: the range of θ̂, β, ε and a step's size."""
FEWEST_SENSORS = 8
"""The daemon assesses no smaller array."""


class PlacementError(ValueError):
    """No plan is possible. The message names the arguments in `backticks`, and says what to do."""


def positive(option: str, value: object, *, or_zero: bool = False) -> float:
    if isinstance(value, Real) and (1e-30 < float(value) < 1e30 or (or_zero and value == 0)):
        return float(value)
    wanted = "of zero or more" if or_zero else "above zero"
    raise PlacementError(f"`{option}` is {value}; give a finite number {wanted}.")


def whole(option: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, Integral) and least <= int(value) <= most:
        return int(value)
    wanted = f"from {least:,} to {most:,}" if most < math.inf else f"of {least} or more"
    raise PlacementError(f"`{option}` is {value}; give a whole number {wanted}.")


def choice(option: str, value: object, choices: object) -> None:
    if value not in get_args(choices):
        names = ", ".join(get_args(choices))
        raise PlacementError(f"`{option}` cannot be {value!r}; choose one of {names}.")


def rounded(value: float, *, up: bool, digits: int = 3) -> float:
    """Round a suggested value up or down to `digits` figures, so that it still works."""
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    steps = math.ceil(value / unit - 1e-9) if up else math.floor(value / unit + 1e-9)
    return float(f"{steps * unit:.{digits + 1}g}")
