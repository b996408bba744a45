"""The O(n³) solver: any model, on a line or a surface, by Cholesky factorisation."""

from functools import cached_property

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs
from scipy.spatial.distance import squareform

from ..arrays import Floats
from .correlation import Model

_potrf, _potrs, _trtrs, _trtri, _lauum = get_lapack_funcs(
    ("potrf", "potrs", "trtrs", "trtri", "lauum"), dtype=np.float64
)
(_trmm,) = get_blas_funcs(("trmm",), dtype=np.float64)
# Products of smaller correlations are subnormal numbers, which slow LAPACK down tenfold.
_SMALLEST = 1e-30


def _square(pairs: Floats) -> Floats:
    pairs[np.abs(pairs) < _SMALLEST] = 0
    return squareform(pairs, checks=False)


def _inverted(lower: Floats) -> Floats:
    """Invert a lower triangular matrix by halves: 1.6 to 1.9 times as fast as OpenBLAS does."""
    if len(lower) <= 64:
        return _trtri(lower, lower=1)[0]
    half, inverse = len(lower) // 2, np.zeros_like(lower)
    inverse[:half, :half] = first = _inverted(lower[:half, :half])
    inverse[half:, half:] = second = _inverted(lower[half:, half:])
    below = _trmm(1.0, first, lower[half:, :half], side=1, lower=1)
    inverse[half:, :half] = _trmm(-1.0, second, below, lower=1, overwrite_b=1)
    return inverse


class DenseSolver:
    """K = R + g·I, from the distances of all pairs: one row for each θ. See `solvers.Solver`."""

    def __init__(self, distances: Floats, model: Model, thetas: Floats, ratio: float) -> None:
        self._model = model
        self._along = distances / thetas[:, None]
        self._lags = self._along[0] if len(thetas) == 1 else np.sqrt((self._along**2).sum(axis=0))
        matrix = _square(model.correlation(self._lags))
        np.fill_diagonal(matrix, 1 + ratio)
        self._factor, failed = _potrf(matrix.T, lower=1, clean=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the correlation matrix is singular")
        self.log_det = 2 * float(np.log(self._factor.diagonal()).sum())

    def solve(self, rows: Floats) -> Floats:
        return _potrs(self._factor, rows.T, lower=1)[0].T

    def whiten(self, rows: Floats) -> Floats:
        return _trtrs(self._factor, rows.T, lower=1)[0].T

    @cached_property
    def _slopes(self) -> list[Floats]:
        """∂K/∂log θ for each θ."""
        falling = -self._model.derivative(self._lags)
        if len(self._along) == 1:
            return [_square(falling * self._lags)]
        falling /= np.maximum(self._lags, _SMALLEST)
        return [_square(falling * along**2) for along in self._along]

    @cached_property
    def _inverse(self) -> Floats:
        """The upper triangle of K⁻¹, with zeros below."""
        return _lauum(_inverted(self._factor), lower=1, overwrite_c=1)[0].T

    def derivatives(self, rows: Floats) -> Floats:
        return np.stack([*(rows @ slope for slope in self._slopes), rows])

    def traces(self) -> Floats:
        halves = [np.vdot(self._inverse, slope) for slope in self._slopes]
        return np.array([*(2 * half for half in halves), self._inverse.trace()], dtype=float)

    def trace_products(self) -> Floats:
        inverse = self._inverse + self._inverse.T
        np.fill_diagonal(inverse, self._inverse.diagonal())
        products = [*(inverse @ slope for slope in self._slopes), inverse]
        return np.array([[np.einsum("ij,ji", a, b) for a in products] for b in products])

    def inverse_diagonal(self) -> Floats:
        return self._inverse.diagonal().copy()

    def inverse_upper(self, rows: Floats) -> Floats:
        return rows @ self._inverse.T - rows * self._inverse.diagonal()
