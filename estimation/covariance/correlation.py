"""Correlation models. Each gives ρ and ρ′ at u = distance / θ; the rest is derived."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize, special

from ..arrays import Floats
from ..options import EstimationError, ModelName, check_choice

Curve = Callable[[Floats], Floats]
NEGLIGIBLE = 0.05
"""The correlation that defines the practical range."""


@dataclass(frozen=True)
class Model:
    name: str
    correlation: Curve
    derivative: Curve
    """dρ/du, for u > 0."""
    fluctuation_scale: float
    """2·∫ρ(u) du: the scale of fluctuation, in units of θ."""
    nu: float | None = None
    dimensions: int = 2
    """The most dimensions in which the model is a valid correlation."""
    rugged: bool = False
    """Whether its likelihood tends to have many peaks in θ."""

    @cached_property
    def practical_range(self) -> float:
        """Where ρ first falls to 0.05, in units of θ."""
        return self.reach(NEGLIGIBLE)

    def reach(self, correlation: float) -> float:
        """The first u = distance / θ at which ρ has fallen to `correlation`.

        Args:
            correlation: A value of ρ, above 0 and below 1. 0.05 gives the practical range.
        """
        grid = np.geomspace(1e-9, 1e6, 700)
        after = int(np.argmax(self.correlation(grid) < correlation))
        return optimize.root_scalar(
            lambda u: self.correlation(np.array([u]))[0] - correlation,
            bracket=(grid[after - 1] if after else 0.0, grid[after]),
        ).root

    def __reduce__(self) -> tuple[object, ...]:
        return correlation_model, (self.name, self.nu)


_FIXED = (
    Model("exponential", lambda u: np.exp(-u), lambda u: -np.exp(-u), 2.0),
    Model("gaussian", lambda u: np.exp(-u * u), lambda u: -2 * u * np.exp(-u * u), math.pi**0.5),
    Model(
        "spherical",
        lambda u: np.maximum(1 - u, 0) ** 2 * (1 + u / 2),
        lambda u: -1.5 * np.maximum(1 - u * u, 0),
        0.75,
        rugged=True,
    ),
    Model(
        "triangular",
        lambda u: np.maximum(1 - u, 0),
        lambda u: np.where(u < 1, -1.0, 0.0),
        1.0,
        dimensions=1,
        rugged=True,
    ),
    Model(
        "cosine_exponential",
        lambda u: np.exp(-u) * np.cos(u),
        lambda u: -np.exp(-u) * (np.cos(u) + np.sin(u)),
        1.0,
    ),
    Model(
        "cardinal_sine",
        lambda u: np.sinc(u / np.pi),
        lambda u: -special.spherical_jn(1, u),
        math.pi,
        rugged=True,
    ),
)


def _matern(nu: float) -> Model:
    """ρ = 2^(1−ν) / Γ(ν) · s^ν·K_ν(s), with s = √(2ν)·u."""
    root = math.sqrt(2 * nu)
    scale = 2 * math.sqrt(math.pi) * math.gamma(nu + 0.5) / math.gamma(nu) / root

    def bessel(u: Floats, order: float) -> Floats:
        s = np.clip(root * u, 1e-12, 700.0)
        return 2 ** (1 - nu) / math.gamma(nu) * s**nu * special.kv(order, s)

    # The Bessel function is thirty times slower than these closed forms.
    curves: dict[float, tuple[Curve, Curve]] = {
        0.5: (_FIXED[0].correlation, _FIXED[0].derivative),
        1.5: (lambda u: (1 + root * u) * np.exp(-root * u), lambda u: -3 * u * np.exp(-root * u)),
        2.5: (
            lambda u: (1 + root * u + 5 / 3 * u * u) * np.exp(-root * u),
            lambda u: -5 / 3 * u * (1 + root * u) * np.exp(-root * u),
        ),
    }
    general = (lambda u: np.where(u > 0, bessel(u, nu), 1.0), lambda u: -root * bessel(u, nu - 1))
    return Model("matern", *curves.get(nu, general), scale, nu)


def _powered_exponential(nu: float) -> Model:
    return Model(
        "powered_exponential",
        lambda u: np.exp(-(u**nu)),
        lambda u: -nu * np.maximum(u, 1e-100) ** (nu - 1) * np.exp(-(u**nu)),
        2 * math.gamma(1 + 1 / nu),
        nu,
    )


_FAMILIES = {"matern": (_matern, 20.0), "powered_exponential": (_powered_exponential, 2.0)}
_DEFAULT_NU = 1.5
_ROUGHEST_NU = 0.1


def correlation_model(name: str = "exponential", nu: float | None = None) -> Model:
    """The correlation model with this name.

    Args:
        name: "exponential", "gaussian", "matern", "powered_exponential", "spherical", "triangular"
            (lines only), "cosine_exponential" or "cardinal_sine".
        nu: The smoothness of "matern" (0.1 to 20) or the power of "powered_exponential" (0.1 to 2).
            Default: 1.5. It is an error with any other model.
    """
    check_choice("model", name, ModelName)
    if name == "auto":
        raise EstimationError("model 'auto' needs data to choose from; name a model here.")
    if nu is not None and name not in _FAMILIES:
        raise EstimationError(
            f"nu has no meaning for the {name} model; leave it out, or choose matern or "
            "powered_exponential."
        )
    return _model(name, nu)


@lru_cache(maxsize=64)
def _model(name: str, nu: float | None) -> Model:
    if name not in _FAMILIES:
        return next(model for model in _FIXED if model.name == name)
    build, highest = _FAMILIES[name]
    if nu is not None and not _ROUGHEST_NU <= nu <= highest:
        raise EstimationError(
            f"nu is {nu}; the {name} model takes a value from {_ROUGHEST_NU} to {highest:g}."
        )
    return build(_DEFAULT_NU if nu is None else float(nu))


def all_models(dimensions: int) -> list[Model]:
    """Every model that is valid in so many dimensions, the exponential first."""
    models = [*_FIXED, *(_model(name, None) for name in _FAMILIES)]
    return [model for model in models if model.dimensions >= dimensions]
