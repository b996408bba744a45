"""Fick's second law, fitted to the chloride profile of one core."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from .arrays import Floats
from .options import EstimationError, NoEstimateError
from .sample import as_numbers

YEAR = 365.25 * 86_400
"""In seconds."""


@dataclass(frozen=True)
class ChlorideProfile:
    """C(z) = initial + (surface − initial)·erfc(z / (2·√(diffusion·age)))."""

    surface: float
    diffusion: float
    """In m²/s."""
    points: int
    """How many depths were fitted: the peak and those beyond it."""
    peak_depth: float
    error: float
    """The root mean square misfit."""


def fit_chloride(
    depths: ArrayLike,
    contents: ArrayLike,
    years: float,
    *,
    initial: float = 0.0,
    from_peak: bool = False,
) -> ChlorideProfile:
    """Fit Fick's law by least squares to the highest content and those deeper than it.

    Depths nearer the face are left out, because washing and drying set the content there.

    Args:
        depths: In metres from the exposed face, in any order. At least 3 different depths must lie
            at the peak or beyond it.
        contents: The chloride content at each depth, in any unit; `surface` and `error` come out in
            that unit. A pair with a NaN is left out.
        years: The time of exposure, in years. Above zero.
        initial: The content that the concrete was cast with, in the unit of `contents`. Zero or
            more.
        from_peak: True measures depths from the peak, so that `surface` is the fitted content
            there. Default: the curve is extrapolated to the face.
    """
    z, c = as_numbers("depths", depths), as_numbers("contents", contents)
    if z.ndim != 1 or z.shape != c.shape:
        raise EstimationError("Give one chloride content for each depth.")
    if not 0 < years < math.inf:
        raise EstimationError(f"The age is {years}; give the years of exposure, such as 28.")
    if not 0 <= initial < math.inf:
        raise EstimationError(f"The initial content is {initial}; give zero or more.")
    known = np.isfinite(z) & np.isfinite(c)
    z, c = z[known], c[known] - initial
    if (z < 0).any():
        raise EstimationError("A depth is negative; measure depths inward from the exposed face.")
    peak_depth = float(z[c == c.max()].min()) if len(z) else 0.0
    z, c = z[z >= peak_depth] - (peak_depth if from_peak else 0.0), c[z >= peak_depth]
    if len(np.unique(z)) < 3:
        raise NoEstimateError("it has fewer than 3 depths from its peak inward")
    if c.max() <= 0:
        raise NoEstimateError("it holds no more chloride than the initial content")

    def curve(log_reach: float) -> Floats:
        shape = special.erfc(z / math.exp(log_reach))
        return shape * (shape @ c) / (shape @ shape)

    def misfit(log_reach: float) -> float:
        return float(np.mean(((c - curve(log_reach)) / c.max()) ** 2))

    grid = np.log(np.geomspace(z[z > 0].min() / 2, 50 * z.max(), 60))
    best = int(np.argmin([misfit(log_reach) for log_reach in grid]))
    if best == len(grid) - 1:
        raise NoEstimateError("its content hardly falls with depth; sample deeper")
    if best == 0:
        raise NoEstimateError("its content is gone by the second depth; take thinner slices")
    found = optimize.minimize_scalar(misfit, bracket=tuple(grid[best - 1 : best + 2]))
    reach = math.exp(found.x)  # pyright: ignore[reportAttributeAccessIssue]
    surface = initial + float(curve(math.log(reach))[0] / special.erfc(z[0] / reach))
    error = float(c.max()) * math.sqrt(misfit(math.log(reach)))
    return ChlorideProfile(surface, reach**2 / (4 * years * YEAR), len(z), peak_depth, error)
