"""The choices that `fit` and `assess` offer, and the error for a wrong one."""

from collections.abc import Callable, Sequence
from typing import Literal, get_args

ModelName = Literal[
    "exponential",
    "gaussian",
    "matern",
    "powered_exponential",
    "spherical",
    "triangular",
    "cosine_exponential",
    "cardinal_sine",
    "auto",
]
Transform = Literal["log", "boxcox"]
Trend = Literal["constant", "linear"]
Estimator = Literal["ml", "reml"]
Rule = Literal["interval", "paper"]

Nugget = bool | float | Literal["auto", "on", "off"]
"""Fitted, left out, chosen by AICc, or fixed at a known variance τ²."""

Changepoints = Literal["auto"] | int | Sequence[float]
"""Found by the test, a known number of them, or known positions."""

Progress = Callable[[str, float], None]
"""Called with the name of the present step and the fraction of the work that is done."""


class EstimationError(ValueError):
    """The data or options cannot give an estimate. The message names the cause and the cure."""


class NoEstimateError(EstimationError):
    """The input is well formed but holds too little to estimate from; `assess` says `unknown`."""


def check_choice(option: str, value: object, choices: object) -> None:
    names = get_args(choices)
    if not isinstance(value, str) or value not in names:
        raise EstimationError(f"{option} cannot be {value!r}; choose one of {', '.join(names)}.")
