"""The user's points, checked, put in one order and scaled to a length of 1."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Indices
from .options import EstimationError

_SAME_PLACE = 1e-9
_OFF_LINE = 1e-4
"""Points that stray from a line by less than this share of its length are on it."""


@dataclass(frozen=True, eq=False)
class Frame:
    """Converts between the user's positions and scaled ones, which start at 0 and span 1."""

    origin: Floats
    length: float
    direction: Floats | None = None
    """Where points given as (x, y) lie on one line: its direction."""

    def scaled(self, positions: ArrayLike) -> Floats:
        points = as_positions(positions)
        if self.direction is not None and points.shape[1] == 2:
            points = (points @ self.direction)[:, None]
        if points.shape[1] != len(self.origin):
            shape = "(n,)" if len(self.origin) == 1 else "(n, 2)"
            raise EstimationError(f"Positions must have shape {shape}, as the fitted ones have.")
        return (points - self.origin) / self.length

    def along(self, scaled: float) -> float:
        """The user's position on a line."""
        return self._tidy(self.origin[0] + self.length * scaled)

    def place(self, scaled: Floats) -> float | tuple[float, float]:
        """The user's position of one point: x, or (x, y)."""
        x, *y = map(self._tidy, self.origin + self.length * scaled)
        return (x, y[0]) if y else x

    def _tidy(self, coordinate: float) -> float:
        """Round away the floating-point error of scaling a coordinate and scaling it back."""
        return round(float(coordinate), 12 - round(math.log10(self.length)))

    def describe(self, place: float | tuple[float, float]) -> str:
        """A user's position in words, to about a thousandth of the member."""
        digits = max(3 - round(math.log10(self.length)), 0)
        if isinstance(place, tuple):
            return f"x = {place[0]:.{digits}f}, y = {place[1]:.{digits}f}"
        return f"x = {place:.{digits}f}"


@dataclass(frozen=True, eq=False)
class Measurements:
    frame: Frame
    positions: Floats
    """Scaled, of shape (n, 1) or (n, 2), in an order that does not depend on the user's."""
    values: Floats
    """In the user's units."""
    index: Indices
    """Where each point stood in the user's arrays."""
    missing: int = 0
    copies: int = 0
    """How many rows only repeated another, and were left out."""

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def on_line(self) -> bool:
        return self.positions.shape[1] == 1

    @cached_property
    def repeats(self) -> np.ndarray:
        """For each point after the first, whether it lies where the one before does."""
        return (self.positions[1:] == self.positions[:-1]).all(axis=1)

    @property
    def distinct(self) -> int:
        return self.n - int(self.repeats.sum())

    def take(self, chosen: Indices) -> "Measurements":
        return replace(
            self,
            positions=self.positions[chosen],
            values=self.values[chosen],
            index=self.index[chosen],
        )


def as_numbers(what: str, numbers: ArrayLike) -> Floats:
    try:
        if isinstance(numbers, np.ma.MaskedArray):
            return np.ma.filled(numbers.astype(float), np.nan)
        return np.asarray(numbers, dtype=float)
    except (TypeError, ValueError) as error:
        raise EstimationError(f"The {what} must be an array of numbers: {error}.") from None


def as_positions(positions: ArrayLike) -> Floats:
    """Shape (n, 1) or (n, 2)."""
    points = as_numbers("positions", positions)
    if points.ndim == 1:
        return points[:, None]
    if points.ndim != 2 or points.shape[1] not in (1, 2):
        raise EstimationError(
            f"The positions have shape {points.shape}; give (n,) for a line or (n, 2) for a "
            "surface."
        )
    return points


def prepare(positions: ArrayLike, values: ArrayLike) -> Measurements:
    points, numbers = as_positions(positions), as_numbers("values", values)
    if numbers.shape != (len(points),):
        raise EstimationError(
            f"There are {len(points)} positions but the values have shape {numbers.shape}; give "
            "one value for each position."
        )
    index = np.flatnonzero(np.isfinite(numbers) & np.isfinite(points).all(axis=1))
    missing = len(numbers) - len(index)
    if missing:
        points, numbers = points[index], numbers[index]
    if not len(index):
        return Measurements(Frame(np.zeros(points.shape[1]), 1.0), points, numbers, index, missing)
    if max(np.abs(points).max(), np.abs(numbers).max()) > 1e100:
        raise EstimationError(
            "A position or value is beyond 1e100. If it stands for 'no value', leave it empty."
        )
    frame = _frame(points)
    sample = Measurements(frame, frame.scaled(points), numbers, index, missing)
    if sample.on_line and (np.diff(sample.positions[:, 0]) > _SAME_PLACE).all():
        return sample
    return _ordered(sample)


def _frame(points: Floats) -> Frame:
    direction = _line_direction(points) if points.shape[1] == 2 else None
    if direction is not None:
        points = (points @ direction)[:, None]
    origin = points.min(axis=0)
    return Frame(origin, float((points.max(axis=0) - origin).max()) or 1.0, direction)


def _line_direction(points: Floats) -> Floats | None:
    centred = points - points.mean(axis=0)
    across, along = np.linalg.eigh(centred.T @ centred)[1].T
    if np.ptp(centred @ across) > _OFF_LINE * np.ptp(centred @ along):
        return None
    along = np.where(np.abs(along) < _OFF_LINE, 0.0, along)
    return along / np.linalg.norm(along) * np.sign(along[0] or along[1])


def _ordered(sample: Measurements) -> Measurements:
    positions = sample.positions.copy()
    for axis in positions.T:
        order = np.argsort(axis)
        ordered = axis[order]
        starts = np.append(True, np.diff(ordered) > _SAME_PLACE)
        axis[order] = ordered[starts][np.cumsum(starts) - 1]
    sample = replace(sample, positions=positions)
    sample = sample.take(np.lexsort((sample.values, *positions.T[::-1])))
    if not sample.repeats.any():
        return sample
    if not np.diff(sample.values)[sample.repeats].any():
        # Copied rows are not replicates. If they were kept, the fitted noise would be zero.
        originals = sample.take(np.flatnonzero(np.append(True, ~sample.repeats)))
        return replace(originals, copies=sample.n - originals.n)
    # Replicates in rising order would look like a pattern to the tests.
    shuffle = np.random.default_rng(0).random(sample.n)
    return sample.take(np.lexsort((shuffle, *sample.positions.T[::-1])))
