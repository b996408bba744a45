"""The chance that the best of many overlapping tests reaches a given height in a sound field.

The residuals of a sound field, scaled to a length of 1, point in any direction with equal chance,
so the share of them that one test explains has a beta law. For the union of m tests, simulate
fields in which a test picked at random does reach the height, and count how many reach it with it:
the chance is m · (one test's chance) · mean(1 / count). This is the importance sampling of Naiman
and Priebe. Its relative error is the same at 10⁻⁹ as at 0.05.
"""

import math
from typing import Protocol

import numpy as np
from scipy import special

from ..arrays import Floats, Indices
from .whitening import Whitener

_DRAWS, _FEW_DRAWS = 192, 24
_BEYOND_DOUBT = 1e-7
"""Where the sum of all the tests' chances is below this, 24 draws are used instead of 192."""
_BLOCK = 4_000_000
_DEEPEST = 1e-30
"""The overlap of the tests is simulated at no smaller chance than this, and reused below it."""


class Tests(Protocol):
    @property
    def whitener(self) -> Whitener: ...

    @property
    def count(self) -> int: ...

    @property
    def rank(self) -> int:
        """The degrees of freedom of one test: 1 for a step, 2 for the gradient."""
        ...

    def directions(self, chosen: Indices) -> Floats:
        """Orthonormal for each test: shape (rank, chosen, n)."""
        ...

    def explained(self, residuals: Floats) -> Floats:
        """The sum of squares that each test takes from each field: shape (fields, count)."""
        ...


def ratio_of(share: float, freedom: int) -> float:
    """The likelihood ratio statistic of a term that explains this share of the sum of squares."""
    return -freedom * math.log1p(-min(share, 1 - 1e-15))


def single_chance(ratio: float, rank: int, freedom: int) -> float:
    left = math.exp(-max(ratio, 0) / freedom)
    return float(special.betainc((freedom - rank) / 2, rank / 2, left))


def family_chance(tests: Tests, ratio: float, seed: int) -> float:
    rank, freedom, random = tests.rank, tests.whitener.freedom, np.random.default_rng(seed)
    single = single_chance(ratio, rank, freedom)
    draws = _DRAWS if single * tests.count > _BEYOND_DOUBT else _FEW_DRAWS
    depths = max(single, _DEEPEST) * np.append(1.0, 1 - random.random(draws))
    height, *shares = 1 - special.betaincinv((freedom - rank) / 2, rank / 2, depths)
    chosen = ((np.arange(draws) + random.random(draws)) * tests.count / draws).astype(np.intp)
    directions, noise = tests.directions(chosen), tests.whitener.noise(draws, random)
    along = np.einsum("km,kmn->mn", np.einsum("kmn,mn->km", directions, noise), directions)
    fields = _scaled(along, np.array(shares)) + _scaled(noise - along, 1 - np.array(shares))
    batches = np.array_split(fields, draws // min(max(_BLOCK // tests.count, 1), 12))
    counts = np.concatenate([(tests.explained(b) >= height - 1e-9).sum(axis=1) for b in batches])
    return min(single * tests.count * float(np.mean(1 / np.maximum(counts, 1))), 1.0)


def _scaled(rows: Floats, squares: Floats) -> Floats:
    return rows * np.sqrt(squares / np.maximum((rows**2).sum(axis=1), 1e-300))[:, None]
