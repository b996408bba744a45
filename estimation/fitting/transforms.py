"""Log and Box-Cox transforms, and the way back to the user's units."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e
from scipy import optimize, special

from ..arrays import Floats
from ..covariance.correlation import NEGLIGIBLE, Model
from ..options import EstimationError

_ORDERS = 24


@dataclass(frozen=True)
class Scale:
    """The scale on which the field is Gaussian: value − bias, then perhaps a transform.

    Box-Cox works on value / `unit`, where `unit` is the geometric mean. Without that, values as
    small as 10⁻¹² would lose all their digits.
    """

    name: str | None = None
    bias: float = 0.0
    power: float = 0.0
    unit: float = 1.0

    def forward(self, values: Floats) -> Floats:
        shifted = values - self.bias
        if self.name is None:
            return shifted
        if (shifted <= 0).any():
            less = " less the bias" if self.bias else ""
            raise EstimationError(
                f"The {self.name} transform needs positive values, but {(shifted <= 0).sum()} of "
                f"the values{less} are not (the lowest is {shifted.min():.4g}). Leave the "
                "transform out, or leave those cells empty if they were not measured."
            )
        return special.boxcox(shifted / self.unit, self.power)

    def backward(self, values: Floats) -> Floats:
        """To the user's units, with the bias still removed."""
        if self.name is None:
            return values
        if self.power > 0:
            values = np.maximum(values, -1 / self.power)
        return special.inv_boxcox(values, self.power) * self.unit

    def log_jacobian(self, values: Floats) -> float:
        """The log of the transform's Jacobian, which makes likelihoods on two scales comparable."""
        if self.name is None:
            return 0.0
        logs = np.log((values - self.bias) / self.unit)
        return float((self.power - 1) * logs.sum() - len(values) * math.log(self.unit))


@dataclass(frozen=True)
class Original:
    """The field in the user's units. None where the transformed field has no finite moments."""

    median: float | None
    mean: float | None
    standard_deviation: float | None
    """The standard deviation of one measurement, which includes the nugget."""
    practical_range: float | None


def to_original(
    scale: Scale, model: Model, theta: float, mean: float, variance: float, nugget: float
) -> Original:
    """Expand the inverse transform in Hermite polynomials: term k has the correlation ρᵏ."""
    if scale.name is None:
        return Original(mean, mean, math.sqrt(variance + nugget), theta * model.practical_range)
    nodes, weights = hermite_e.hermegauss(_ORDERS)
    weights /= weights.sum()
    with np.errstate(all="ignore"):
        measured = scale.backward(mean + math.sqrt(variance + nugget) * nodes)
        median = float(scale.backward(np.array([mean]))[0])
    if not (np.abs(measured) < 1e100).all():
        return Original(median if math.isfinite(median) else None, None, None, None)
    centre = float(weights @ measured)
    orders = np.arange(1, _ORDERS)
    projections = (weights * (measured - centre)) @ hermite_e.hermevander(nodes, _ORDERS - 1)[:, 1:]
    shares = projections**2 / special.factorial(orders)
    signal = shares * (variance / (variance + nugget)) ** orders
    gaussian_correlation = optimize.root_scalar(
        lambda rho: signal @ rho**orders - NEGLIGIBLE * signal.sum(), bracket=(0.0, 1.0)
    ).root
    reach = model.reach(gaussian_correlation) if gaussian_correlation else model.practical_range
    return Original(median, centre, math.sqrt(shares.sum()), theta * reach)
