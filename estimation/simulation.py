"""Exact simulation of stationary Gaussian fields."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .arrays import Floats, recur
from .covariance.correlation import Model, correlation_model
from .covariance.solvers import JITTER, Geometry
from .options import EstimationError
from .sample import as_positions

Seed = int | np.random.Generator | None
_LARGE = 1_000
"""From this many points on, a regular grid is simulated by circulant embedding."""
_MOST_IRREGULAR = 5_000


def simulate(
    positions: ArrayLike,
    theta: float | Sequence[float],
    *,
    model: str = "exponential",
    nu: float | None = None,
    mean: float = 0.0,
    variance: float = 1.0,
    nugget: float = 0.0,
    fields: int | None = None,
    seed: Seed = 0,
) -> Floats:
    """Simulate stationary Gaussian fields at the positions, with their exact covariance.

    Args:
        positions: Shape (n,) for a line or (n, 2) for a surface, in any order. More than 5,000 need
            the exponential model on a line, or a regular grid.
        theta: The scale θ of the correlation, above zero, in the unit of the positions. On a
            surface it may be (θx, θy).
        model: The correlation model: a name that `correlation_model` takes.
        nu: The shape of the "matern" (0.1 to 20) or "powered_exponential" (0.1 to 2) model.
            Default: 1.5. It is an error with any other `model`.
        mean: The field's mean, in the unit of the values.
        variance: The field's variance σ², without the nugget. Zero or more.
        nugget: The variance τ² of independent noise added to each value. Default: no noise.
        fields: How many to simulate, for a result of shape (fields, n). Default: one, of shape
            (n,).
        seed: An integer or a numpy `Generator`. The same integer gives the same fields, and None
            gives new ones at every call.
    """
    points = as_positions(positions)
    thetas = np.atleast_1d(np.asarray(theta, dtype=float))
    if len(thetas) not in (1, points.shape[1]) or not (np.isfinite(thetas) & (thetas > 0)).all():
        raise EstimationError(f"theta is {theta}; give a positive length, or two on a surface.")
    if not (variance >= 0 and nugget >= 0 and np.isfinite(points).all() and len(points)):
        raise EstimationError("Give finite positions, and a variance and nugget of zero or more.")
    generator = np.random.default_rng(seed)
    scaled = (points - points.min(axis=0)) / thetas
    unit = _unit_fields(scaled, correlation_model(model, nu), fields or 1, generator)
    values = mean + np.sqrt(variance) * unit
    if nugget:
        values += np.sqrt(nugget) * generator.standard_normal(values.shape)
    return values[0] if fields is None else values


def _unit_fields(points: Floats, model: Model, count: int, random: np.random.Generator) -> Floats:
    n, dimensions = points.shape
    if dimensions == 1 and model.name == "exponential":
        order = np.argsort(points[:, 0])
        r = np.exp(-np.diff(points[order, 0]))
        shocks = random.standard_normal((count, n)) * np.sqrt(np.append(1.0, 1 - r * r))
        return recur(r, shocks)[:, np.argsort(order)]
    if n >= _LARGE and dimensions <= model.dimensions:
        on_grid = _circulant(points, model, count, random)
        if on_grid is not None:
            return on_grid
    if n > _MOST_IRREGULAR:
        raise EstimationError(
            f"{n:,} points are too many to simulate exactly. Give at most {_MOST_IRREGULAR:,}, a "
            "regular grid, or a line with the exponential model."
        )
    matrix = Geometry(points, model).correlation_with(points, 1.0)
    matrix[np.diag_indices(n)] += JITTER
    return random.standard_normal((count, n)) @ np.linalg.cholesky(matrix).T


def _circulant(
    points: Floats, model: Model, count: int, random: np.random.Generator
) -> Floats | None:
    """None where the points are no regular grid, or no embedding of modest size is exact."""
    nodes, steps = [], []
    for axis in points.T:
        distinct = np.unique(np.round(axis / max(axis.max(), JITTER), 9))
        step = axis.max() / (len(distinct) - 1) if len(distinct) > 1 else 1.0
        nodes.append(np.rint(axis / step).astype(np.intp))
        steps.append(step)
        if np.abs(axis / step - nodes[-1]).max() > 1e-6:
            return None
    for padding in (2, 4, 8, 16):
        sizes = [padding * max(int(node.max()), 1) for node in nodes]
        lags = [step * fft.fftfreq(size, 1 / size) for step, size in zip(steps, sizes, strict=True)]
        distances = np.sqrt(np.sum([lag**2 for lag in np.meshgrid(*lags, indexing="ij")], axis=0))
        spectrum = np.fft.fftn(model.correlation(distances)).real
        if spectrum.min() > -JITTER * spectrum.max():
            roots = np.sqrt(np.maximum(spectrum, 0))
            noises = (np.fft.fftn(random.standard_normal(sizes)) for _ in range(count))
            return np.array([np.fft.ifftn(roots * noise).real[tuple(nodes)] for noise in noises])
    return None
