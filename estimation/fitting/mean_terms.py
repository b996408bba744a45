"""The terms that a mean is built from, on scaled positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class Term:
    kind: Literal["linear", "step", "slope", "spike"]
    """A trend; a step or a change of slope at `at`; or a triangle with its tip at `index`."""
    at: float = 0.0
    index: int = 0
    """The axis of a trend, or the first point that a step or slope moves."""
    width: int = 1
    """The half-width of a spike, in points. With 1 it affects a single point."""

    def column(self, positions: Floats) -> Floats:
        if self.kind == "linear":
            return positions[:, self.index]
        if self.kind == "spike":
            return np.maximum(1 - np.abs(np.arange(len(positions)) - self.index) / self.width, 0)
        beyond = positions[:, 0] - self.at
        return (beyond > 0).astype(float) if self.kind == "step" else np.maximum(beyond, 0)


Terms = tuple[Term, ...]


def trend_terms(trend: str, positions: Floats) -> Terms:
    axes = range(positions.shape[1] if trend == "linear" else 0)
    return tuple(Term("linear", index=axis) for axis in axes)


def design(terms: Sequence[Term], positions: Floats, centred_on: Floats | None = None) -> Floats:
    """Shape (1 + terms, n). The terms are centred, so the first coefficient is the average mean."""
    rows = np.ones((1 + len(terms), len(positions)))
    for row, term in zip(rows[1:], terms, strict=True):
        column = term.column(positions)
        row[:] = column - (column if centred_on is None else term.column(centred_on)).mean()
    return rows


def independent(terms: Sequence[Term], positions: Floats) -> Terms:
    """The terms, without those that at these positions are a combination of earlier ones."""
    if not terms:
        return ()
    rows = design(terms, positions)
    kept, basis = [], rows[:1] / np.sqrt(len(positions))
    for term, row in zip(terms, rows[1:], strict=True):
        new = row - (basis @ row) @ basis
        size = np.linalg.norm(new)
        if size > 1e-6 * max(np.linalg.norm(row), 1e-6):
            kept.append(term)
            basis = np.vstack((basis, new / size))
    return tuple(kept)
