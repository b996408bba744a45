"""The O(n) solver for any model: Vecchia's approximation.

Each point is predicted from a few earlier neighbours, with weights B and an error of variance d.
With A = I − B, the approximate correlation matrix is K = A⁻¹·diag(d)·A⁻ᵀ. It is a valid one, and
all that follows is exact for it, except the Fisher information.

The small matrices of many points are factorised together, with the points along the last axis.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from ..arrays import Floats
from .correlation import Model
from .neighbours import COUNT, Neighbours

_STARTS = np.cumsum([0, *range(COUNT, 0, -1)]).tolist()
_BELOW = [slice(start, end) for start, end in pairwise(_STARTS)]
"""Where the pairs of each member of a set with the later ones lie, among all its pairs."""
_SECOND, _FIRST = np.triu_indices(COUNT + 1, 1)
_SMALLEST = 1e-15  # Products of smaller correlations become subnormal, and ten times slower.


def _factorise(pairs: Floats, diagonal: float) -> Floats:
    """The Cholesky factors, transposed: entry [j, i] is row i of column j, for i ≥ j."""
    factor = np.empty((COUNT + 1, COUNT + 1, pairs.shape[1]))
    for j in range(COUNT + 1):
        column = factor[j, j:]
        np.einsum("kin,kn->in", factor[:j, j:], factor[:j, j], out=column)
        pivot = diagonal - column[0]
        if not pivot.min() > 0:
            raise np.linalg.LinAlgError("the correlation matrix is singular")
        column[0] = np.sqrt(pivot)
        if j < COUNT:
            np.subtract(pairs[_BELOW[j]], column[1:], out=column[1:])
            column[1:] /= column[0]
    return factor


def _forward(factor: Floats, sides: Floats) -> Floats:
    """`sides` has shape (k, neighbours, points), and is overwritten."""
    for j in range(COUNT):
        sides[:, j] -= np.einsum("kn,pkn->pn", factor[:j, j], sides[:, :j])
        sides[:, j] /= factor[j, j]
    return sides


def _backward(factor: Floats, sides: Floats) -> Floats:
    for j in reversed(range(COUNT)):
        sides[:, j] -= np.einsum("kn,pkn->pn", factor[j, j + 1 : COUNT], sides[:, j + 1 :])
        sides[:, j] /= factor[j, j]
    return sides


def _times(pairs: Floats, vector: Floats) -> Floats:
    """The symmetric matrices with these pairs and a zero diagonal, times a vector each."""
    product = np.zeros_like(vector)
    for j, below in enumerate(_BELOW):
        product[j] += np.einsum("in,in->n", pairs[below], vector[j + 1 :])
        product[j + 1 :] += pairs[below] * vector[j]
    return product


class VecchiaSolver:
    """K = R + g·I, approximately. See `solvers.Solver`.

    With `slopes` the derivatives are computed at once, which is cheaper than later.
    """

    def __init__(
        self, neighbours: Neighbours, model: Model, thetas: Floats, ratio: float, slopes: bool
    ) -> None:
        self._near, self._model, self._thetas, self._ratio = neighbours, model, thetas, ratio
        self._compute(slopes)
        self.log_det = float(np.log(self._variances).sum())

    def _compute(self, slopes: bool) -> None:
        near, n = self._near, len(self._near.order)
        count = (len(self._thetas) + 1) * slopes
        weights, self._variances = np.ones((n, COUNT + 1)), np.empty(n)
        self._moves = np.zeros((count, n, COUNT + 1))
        """∂A for each parameter."""
        self._growths, self._information = np.empty((count, n)), np.zeros((count, count))
        for number, chunk in enumerate(near.chunks()):
            pairs, rates = self._correlations(number, chunk, slopes)
            factor = _factorise(pairs, 1 + self._ratio)
            self._variances[chunk] = variances = factor[-1, -1] ** 2
            row = np.ones((COUNT + 1, len(variances)))
            row[:-1] = -_backward(factor, factor[None, :-1, -1].copy())[0]
            weights[chunk] = row.T
            if slopes:
                pushed = np.stack([*(_times(rate, row) for rate in rates), row])
                self._growths[:, chunk] = np.einsum("pkn,kn->pn", pushed, row)
                white = _forward(factor, pushed[:, :-1])
                self._information += 2 * np.einsum("pkn,qkn->pq", white / variances, white)
                self._moves[:, chunk, :-1] = -_backward(factor, white).swapaxes(1, 2)
        self._weights = weights

    def _correlations(self, number: int, chunk: slice, slopes: bool) -> tuple[Floats, list[Floats]]:
        """Of each set's pairs, and their derivatives by each log θ."""
        near, model, squares = self._near, self._model, []
        if len(self._thetas) == 1:
            lags = near.distances[number] * (1 / self._thetas[0])
        else:
            squares = [(a / t) ** 2 for a, t in zip(near.offsets(chunk), self._thetas, strict=True)]
            lags = np.sqrt(squares[0] + squares[1])
        pairs = model.correlation(lags)
        rates = [-model.derivative(lags) * lags] if slopes else []
        if slopes and len(self._thetas) > 1:
            rates = [rates[0] * square / np.maximum(lags * lags, 1e-60) for square in squares]
        if abs(model.correlation(lags.max(keepdims=True))) < _SMALLEST:
            pairs[abs(pairs) < _SMALLEST] = 0
        if len(short := np.flatnonzero(~near.real[:, chunk].all(axis=0))):
            real = near.real[:, chunk][:, short]
            for table in (pairs, *rates):
                table[:, short] *= real[_FIRST] & real[_SECOND]
        return pairs, rates

    def _matrix(self, rows: Floats) -> sparse.csr_array:
        n, (columns, starts) = len(rows), self._near.structure
        return sparse.csr_array((rows.ravel(), columns, starts), shape=(n, n))

    @cached_property
    def root(self) -> sparse.csr_array:
        """U, with K⁻¹ = U′U. Its rows and columns are in the order of the positions."""
        near, n = self._near, len(self._variances)
        rows = (self._weights / np.sqrt(self._variances)[:, None])[near.turns]
        return sparse.csr_array((rows.ravel(), *near.placed), shape=(n, n))

    def solve(self, rows: Floats) -> Floats:
        return (self.root.T @ (self.root @ rows.T)).T

    def whiten(self, rows: Floats) -> Floats:
        return (self.root @ rows.T).T

    def _with_slopes(self) -> None:
        if not len(self._moves):
            self._compute(slopes=True)

    def derivatives(self, rows: Floats) -> Floats:
        self._with_slopes()
        near, variances = self._near, self._variances[:, None]
        lower = self._matrix(self._weights).tocsc()
        lower.sum_duplicates()

        def under(matrix: sparse.sparray, sides: Floats, is_lower: bool) -> Floats:
            return spsolve_triangular(matrix, sides, is_lower, True, unit_diagonal=True)

        back = under(lower.T, rows.T[near.order], False)
        whole, moves = under(lower, variances * back, True), list(map(self._matrix, self._moves))
        inner = under(lower.T, np.hstack([move.T @ back for move in moves]), False)
        outer = [
            g[:, None] * back - move @ whole for g, move in zip(self._growths, moves, strict=True)
        ]
        found = under(lower, np.hstack(outer) - variances * inner, True)[near.turns]
        return found.T.reshape(len(moves), *rows.shape)

    def traces(self) -> Floats:
        self._with_slopes()
        return self._growths @ (1 / self._variances)

    def trace_products(self) -> Floats:
        self._with_slopes()
        relative = self._growths / self._variances
        return relative @ relative.T + self._information

    def inverse_diagonal(self) -> Floats:
        return np.bincount(self.root.indices, self.root.data**2).astype(float)

    def inverse_upper(self, rows: Floats) -> Floats:
        root = self.root.sorted_indices()
        columns, weights = (part.reshape(-1, COUNT + 1) for part in (root.indices, root.data))
        found = np.empty_like(rows)
        for upper, row in zip(found, rows, strict=True):
            terms = weights * row[columns]
            later = terms.sum(axis=1, keepdims=True) - terms.cumsum(axis=1)
            upper[:] = np.bincount(columns.ravel(), (weights * later).ravel())
        return found
