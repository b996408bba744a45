"""What is expected of the field before any sensor is installed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..estimation import Geometry, Model, correlation_model, simulate
from ..estimation.arrays import Floats
from ..estimation.covariance.solvers import Solver
from .options import NuggetMode, PlacementError, choice, positive

_MOST_NOISE = 10.0
_WIDEST_RANGE = 1e4


@dataclass(frozen=True)
class Prior:
    model: Model
    thetas: tuple[float, ...]
    """(θ,), or (θx, θy)."""
    factors: tuple[float, float] = (0.5, 2.0)
    """The shortest and the longest plausible θ, as multiples of the expected θ."""
    sigma: float = 1.0
    noise: float = 0.0
    """The standard deviation of a sensor's error, in the unit of `sigma`."""
    nugget: NuggetMode = "auto"
    """The option that `assess` will be given."""

    @property
    def theta(self) -> float:
        return self.thetas[0]

    @property
    def anisotropic(self) -> bool:
        return len(self.thetas) > 1

    @property
    def ratio(self) -> float:
        """τ²/σ²."""
        return (self.noise / self.sigma) ** 2

    @property
    def fits_nugget(self) -> bool:
        return self.nugget == "on" or (self.nugget == "auto" and self.noise > 0)

    def scaled(self, factor: float) -> "Prior":
        return replace(self, thetas=tuple(factor * theta for theta in self.thetas))

    def geometry(self, positions: Floats) -> Geometry:
        """`positions` is (n,) and sorted, or (n, 2)."""
        return Geometry(positions.reshape(len(positions), -1), self.model, self.anisotropic)

    def solver(self, positions: Floats) -> Solver:
        return self.geometry(positions).solver(self.thetas, self.ratio)

    def fields(self, positions: Floats, count: int, random: np.random.Generator) -> Floats:
        """Shape (count, n), with a mean of 0, in units of σ."""
        name, nu = self.model.name, self.model.nu
        return simulate(
            positions, self.thetas, model=name, nu=nu, nugget=self.ratio, fields=count, seed=random
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "nu": self.model.nu,
            "theta": self.theta,
            "theta_y": self.thetas[1] if self.anisotropic else None,
            "theta_range": [factor * self.theta for factor in self.factors],
            "sigma": self.sigma,
            "noise": self.noise,
            "nugget": self.nugget,
        }


def make_prior(
    theta: float | Sequence[float],
    *,
    surface: bool,
    theta_range: Sequence[float] | None,
    model: str,
    nu: float | None,
    sigma: float,
    noise: float,
    nugget: NuggetMode,
) -> Prior:
    choice("nugget", nugget, NuggetMode)
    thetas = tuple(positive("theta", one) for one in np.ravel(np.asarray(theta, dtype=object)))
    if not 1 <= len(thetas) <= 1 + surface:
        raise PlacementError(
            f"`theta` has {len(thetas)} values; give one, or two on a surface, which has a `width`."
        )
    prior = Prior(
        correlation_model(model, nu),
        thetas,
        sigma=positive("sigma", sigma),
        noise=positive("noise", noise, or_zero=True),
        nugget=nugget,
    )
    if prior.noise > _MOST_NOISE * prior.sigma:
        raise PlacementError(
            f"`noise` ({noise:g}) drowns a field whose `sigma` is {sigma:g}. Give both as standard "
            "deviations in the unit of the values."
        )
    if theta_range is None:
        return prior
    ends = [positive("theta_range", end) / prior.theta for end in np.ravel(theta_range).tolist()]
    if len(ends) != 2 or not ends[0] <= 1 <= ends[1] or ends[1] > _WIDEST_RANGE * ends[0]:
        raise PlacementError(
            "`theta_range` must be the shortest and the longest plausible θ, on either side of "
            f"`theta` ({prior.theta:g}), such as {prior.theta / 2:g} and {2 * prior.theta:g}."
        )
    return replace(prior, factors=(ends[0], ends[1]))


def plausible(prior: Prior) -> list[tuple[float, Floats]]:
    """Weights and θs that average over the range, evenly in log θ, by Gauss's rule."""
    low, high = map(math.log, prior.factors)
    nodes, weights = np.polynomial.legendre.leggauss(1 if low == high else 3 + int(high - low) // 2)
    factors = np.exp(low + (high - low) * (nodes + 1) / 2)
    return [(w / 2, f * np.array(prior.thetas)) for w, f in zip(weights, factors, strict=True)]
