"""The O(n) solver: the exponential model on a line, at any spacing.

With r = exp(−gap/θ), the differences z[i] − r[i]·z[i−1] have a tridiagonal covariance T, with
diagonal 1 − r² + g(1 + r²) and off-diagonal −g·r. Its LDL′ factors are the Kalman filter's: the
pivots d are the variances of the one-step errors, and the prediction m follows

    m[i+1] = carry[i]·m[i] + gain[i]·z[i],    carry = r·g/d,    gain = r − carry.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..arrays import Floats, recur

_pttrf, _pttrs = get_lapack_funcs(("pttrf", "pttrs"), dtype=np.float64)


def _factorise(lags: Floats, ratio: Floats | float) -> tuple[Floats, Floats, Floats]:
    """r, and T's pivots and subdiagonal. Rows of `lags` are chained into one long system."""
    less_one = np.expm1(-lags)
    r = less_one + 1
    diagonal = less_one * (r + 1) * (ratio - 1) + 2 * ratio
    pivots, lower, failed = _pttrf(diagonal.ravel(), (r * -ratio).ravel()[1:], 1, 1)
    if failed:
        raise np.linalg.LinAlgError("the correlation matrix is singular")
    return r, pivots, lower


def gram_matrices(
    gaps: Floats, thetas: Floats, ratios: Floats, rows: Floats
) -> tuple[Floats, Floats]:
    """log |K| and rows·K⁻¹·rows′ for m pairs of θ and g at once: shapes (m,) and (m, k, k)."""
    r, pivots, lower = _factorise(gaps / thetas[:, None], ratios[:, None])
    before = np.empty_like(rows)
    before[:, 0], before[:, 1:] = 0, rows[:, :-1]
    differences = rows[:, None] - r * before[:, None]
    solved = _pttrs(pivots, lower, differences.reshape(len(rows), -1).T)[0].T
    grams = differences.swapaxes(0, 1) @ solved.reshape(differences.shape).transpose(1, 2, 0)
    return np.log(pivots).reshape(r.shape).sum(axis=1), grams


class MarkovSolver:
    """K = R + g·I, from the gap before each point, the first infinite. See `solvers.Solver`."""

    def __init__(self, gaps: Floats, theta: float, ratio: float) -> None:
        self._ratio = ratio
        lags = gaps / theta
        r, self._pivots, self._lower = _factorise(lags, ratio)
        self._lags, self._r = lags[1:], r[1:]
        self.log_det = float(np.log(self._pivots).sum())

    def _differences(self, rows: Floats) -> Floats:
        differences = rows.copy()
        differences[..., 1:] -= self._r * rows[..., :-1]
        return differences

    def solve(self, rows: Floats) -> Floats:
        solved = _pttrs(self._pivots, self._lower, self._differences(rows).T, 1)[0].T
        solved[..., :-1] -= self._r * solved[..., 1:]
        return solved

    def whiten(self, rows: Floats) -> Floats:
        return recur(-self._lower, self._differences(rows)) / np.sqrt(self._pivots)

    def derivatives(self, rows: Floats) -> Floats:
        # R·v is a forward plus a backward smoothing of v; both run as one system of length 2n.
        n = rows.shape[-1]
        slope = self._r * self._lags
        factors = np.concatenate((self._r, (0.0,), self._r[::-1]))
        smooth = recur(factors, np.concatenate((rows, rows[:, ::-1]), axis=1))
        smooth[:, 1:] = smooth[:, :-1] * np.concatenate((slope, (0.0,), slope[::-1]))
        smooth[:, 0] = 0
        both = recur(factors, smooth)
        return np.array((both[:, :n] + both[:, : n - 1 : -1], rows))

    @cached_property
    def _pivot_slopes(self) -> Floats:
        """∂d/∂log θ and ∂d/∂g."""
        r, ratio = self._r, self._ratio
        terms = np.zeros((2, len(self._pivots)))
        terms[0, 1:] = 2 * r * self._lags * (r * (ratio - 1) + ratio * self._lower)
        terms[1, 1:] = (r + self._lower) ** 2
        slopes = recur(self._lower**2, terms)
        slopes[1] += 1
        return slopes

    def traces(self) -> Floats:
        return self._pivot_slopes @ (1 / self._pivots)

    def trace_products(self) -> Floats:
        # Twice the Fisher information of the one-step errors: their variances move with the
        # parameters, and so do the predictions.
        r, carry, d = self._r, -self._lower, self._pivots[:-1]
        r_slopes = np.stack((r * self._lags, np.zeros_like(r)))
        gain_slopes = r_slopes * (1 - self._ratio / d) + carry * self._pivot_slopes[:, :-1] / d
        gain_slopes[1] -= r / d
        spread = 1 + self._ratio - d
        terms = np.zeros((2, len(self._pivots)))
        terms[:, 1:] = r * r_slopes * spread + (r - carry) * gain_slopes * d
        with_prediction = recur(r * carry, terms)[:, :-1]
        mixed = carry * r_slopes[:, None] * with_prediction
        products = np.zeros((2, 2, len(self._pivots)))
        products[..., 1:] = (
            mixed
            + mixed.swapaxes(0, 1)
            + r_slopes[:, None] * r_slopes * spread
            + gain_slopes[:, None] * gain_slopes * d
        )
        predictions = recur(carry**2, products.reshape(4, -1)) @ (1 / self._pivots)
        relative = self._pivot_slopes / self._pivots
        return relative @ relative.T + 2 * predictions.reshape(2, 2)

    @cached_property
    def _ahead(self) -> Floats:
        """The information that later points hold on the next prediction, times the gain."""
        later = recur(self._lower**2, 1 / self._pivots, backward=True)
        return (self._r + self._lower) * later[1:]

    def inverse_diagonal(self) -> Floats:
        diagonal = 1 / self._pivots
        diagonal[:-1] += (self._r + self._lower) * self._ahead
        return diagonal

    def inverse_upper(self, rows: Floats) -> Floats:
        weights = -1 / self._pivots
        weights[:-1] -= self._lower * self._ahead
        sums = recur(-self._lower, weights * rows, backward=True)
        upper = np.zeros_like(rows)
        upper[:, :-1] = (self._r + self._lower) * sums[:, 1:]
        return upper
