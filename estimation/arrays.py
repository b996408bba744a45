"""Array types, and the first-order recursion that the O(n) algorithms use."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

(_tbtrs,) = get_lapack_funcs(("tbtrs",), dtype=np.float64)


def recur(factors: Floats, terms: Floats, *, backward: bool = False) -> Floats:
    """y[i] = terms[i] + factors[i−1]·y[i−1] along the last axis; backward, + factors[i]·y[i+1].

    `factors` has shape (n − 1,), and `terms` (n,) or (k, n).
    """
    band = np.zeros((len(factors) + 1, 2))
    np.negative(factors, out=band[:-1, 1])
    return _tbtrs(band.T, terms.T, "L", "T" if backward else "N", "U")[0].T


def tail_sums(terms: Floats) -> Floats:
    """y[i] = the sum of terms[i:], along the last axis."""
    return np.cumsum(terms[..., ::-1], axis=-1)[..., ::-1]


def finite(value: float | None) -> float | None:
    """A plain float for strict JSON, or None."""
    return float(value) if value is not None and np.isfinite(value) else None
