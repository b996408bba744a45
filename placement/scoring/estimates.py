"""What `fit` would report for each of many fields: θ, β and the mean."""

import math
from dataclasses import dataclass

import numpy as np

from ...estimation import Geometry
from ...estimation.arrays import Floats, Indices
from ...estimation.fitting.intervals import HIDDEN_RATIO, OPEN_BEYOND, Z95
from ...estimation.fitting.result import aicc_penalty
from ..prior import Prior
from .grid import LikelihoodGrid, Singles

_MOST_NUMBERS = 3_000_000
"""Fields are taken in batches of about this many numbers an array, to bound the memory."""
_BEYOND_RANGE = 1.5


@dataclass(frozen=True, eq=False)
class Estimates:
    thetas: Floats
    """Shape (axes, fields)."""
    betas: Floats
    """Shape (axes, fields); infinite where the interval is open."""
    means: Floats
    unresolved: np.ndarray
    """Shape (axes, fields): where θ̂ is too short for even the closest sensors to have shown it."""


def estimate_all(positions: Floats, prior: Prior, fields: Floats) -> Estimates:
    """`fields` has shape (count, n), a mean near 0 and a spread near 1."""
    grid = LikelihoodGrid(positions, prior)
    nodes = len(grid.nuggets.nodes) * len(grid.nodes)
    size = max(_MOST_NUMBERS // nodes, 2 * grid.n)
    batches = np.array_split(fields, math.ceil(len(fields) / size))
    return joined([_estimate(grid, prior, batch) for batch in batches])


def joined(parts: list[Estimates]) -> Estimates:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Estimates(*(np.concatenate(column, axis=-1) for column in columns))


def shortest_resolved(geometry: Geometry) -> float:
    """Below this θ the likelihood is flat, and an estimate only says that no correlation showed."""
    return float(geometry.nearest[0]) / (_BEYOND_RANGE * geometry.model.practical_range)


def least_over_nugget(grid: LikelihoodGrid, deviance: Singles, most: float = math.inf) -> Singles:
    """From (θ node, g node, field) to (θ node, field), for nugget ratios up to `most`."""
    fine, spline, top = grid.nuggets.fine, grid.nuggets.spline, grid.space.q(most)
    if top < fine[-1]:
        edge = np.array([np.interp(top, fine, column) for column in spline.T], np.float32)
        spline = np.vstack((spline[fine < top], edge))
    return np.stack([(spline @ node).min(axis=0) for node in deviance])


def profiles(grid: LikelihoodGrid, deviance: Singles) -> list[Singles]:
    """From (θ node, field) to (fine θ, field) for each θ, with the other one at its best."""
    if len(grid.thetas) == 1:
        return [grid.thetas[0].spline @ deviance]
    x, y = grid.thetas
    along_x = x.spline @ deviance.reshape(len(x.nodes), -1)
    if grid.shape:
        return _sheared(grid, along_x.reshape(len(x.fine), len(grid.shape.nodes), -1))
    over_y, over_x = [], np.full((len(y.fine), deviance.shape[1]), np.inf, np.float32)
    for row in along_x:
        line = y.spline @ row.reshape(len(y.nodes), -1)
        over_y.append(line.min(axis=0))
        np.minimum(over_x, line, out=over_x)
    return [np.stack(over_y), over_x]


def _sheared(grid: LikelihoodGrid, deviance: Singles) -> list[Singles]:
    """The `profiles` from (fine θx, node of the shape, field)."""
    (x, y), shape = grid.thetas, grid.shape
    assert shape is not None
    over_y, over_x = (
        np.full((len(one.fine), deviance.shape[2]), np.inf, np.float32) for one in (x, y)
    )
    for to_y, weights in zip(shape.fine, shape.spline, strict=True):
        line = weights @ deviance
        at = np.interp(y.fine - to_y, x.fine, np.arange(len(x.fine)))
        left = at.astype(np.intp).clip(max=len(x.fine) - 2)
        share = (at - left).astype(np.float32)[:, None]
        np.minimum(over_y, line, out=over_y)
        np.minimum(over_x, line[left] + share * (line[left + 1] - line[left]), out=over_x)
    return [over_y, over_x]


def _estimate(grid: LikelihoodGrid, prior: Prior, fields: Floats) -> Estimates:
    sums, n, each = grid.sums(fields), grid.n, np.arange(len(fields))
    deviance, restricted = sums.deviance(n), sums.restricted_deviance(n)
    count = 2 + len(grid.thetas)
    price = aicc_penalty(count + 1, n) - aicc_penalty(count, n)
    free = least_over_nugget(grid, deviance)
    noisy = np.full(len(fields), prior.nugget == "on")
    if prior.nugget == "auto":
        noisy = profiles(grid, free)[0].min(0) + price < profiles(grid, deviance[:, 0])[0].min(0)
    chosen = np.where(noisy, free, deviance[:, 0])
    hidden = least_over_nugget(grid, restricted, HIDDEN_RATIO if prior.nugget == "auto" else 0.0)
    curves = profiles(grid, np.where(noisy, least_over_nugget(grid, restricted), hidden))
    nearest = grid.geometry.nearest
    flat_below = math.log(nearest[len(nearest) // 8] / grid.geometry.model.practical_range)
    thetas, betas = [], []
    for axis, peak, curve in zip(grid.thetas, profiles(grid, chosen), curves, strict=True):
        theta = np.exp(_peak(axis.fine, peak))
        start = np.searchsorted(axis.fine[:-1], np.maximum(np.log(theta), flat_below))
        best = _downhill(curve, start)
        cut = (_at(curve, best) + Z95**2).astype(np.float32)
        low, high = _interval(axis.fine, curve - cut, best)
        white = restricted[0, 0] < cut
        low[white], high[white & noisy] = 0.0, np.inf
        thetas.append(theta * grid.length)
        betas.append(np.maximum(theta - low, high - theta) * grid.length)
    node = chosen.argmin(axis=0)
    ratio = np.where(noisy, deviance[node, :, each].argmin(axis=1), 0)
    means = sums.means[node, ratio, each].astype(float)
    unresolved = np.array(thetas) < shortest_resolved(grid.geometry) * grid.length
    return Estimates(np.array(thetas), np.array(betas), means, unresolved)


def _peak(logs: Floats, curves: Singles) -> Floats:
    """The minimum of a parabola through each curve's lowest point and its two neighbours."""
    middle = curves.argmin(axis=0).clip(1, len(logs) - 2)
    before, at, after = (_at(curves, middle + shift) for shift in (-1, 0, 1))
    shift = (before - after) / np.maximum(2 * (before + after - 2 * at), 1e-9)
    return np.interp(middle + shift.clip(-1, 1), np.arange(len(logs)), logs)


def _downhill(curves: Singles, start: Indices) -> Indices:
    """The minimum that a search from `start` reaches. As in `Fit`, a lower one may lie far off."""
    slopes, rows = np.diff(curves, axis=0), np.arange(len(curves) - 1, dtype=np.int16)[:, None]
    right = np.where((slopes >= 0) & (rows >= start), rows, len(slopes)).min(axis=0)
    left = np.where((slopes <= 0) & (rows < start), rows + 1, 0).max(axis=0)
    return np.where(right > start, right, left).astype(np.intp)


def _interval(logs: Floats, excess: Singles, peak: Indices) -> tuple[Floats, Floats]:
    """The 95 % interval for θ, as `Profile` finds it, from each deviance less its cut-off."""
    low = -_crossing(-logs[::-1], excess[::-1], len(logs) - 1 - peak)
    high = _crossing(logs, excess, peak)
    return np.exp(low), np.where(high > math.log(OPEN_BEYOND), np.inf, np.exp(high))


def _crossing(logs: Floats, excess: Singles, start: Indices) -> Floats:
    """Where each curve first rises above zero after its `start`; infinite if it never does."""
    beyond = (excess > 0) & (np.arange(len(logs))[:, None] > start)
    after = beyond.argmax(axis=0)
    below, above = _at(excess, after - 1), _at(excess, after)
    share = -below / np.maximum(above - below, 1e-9)
    found = logs[after - 1] + share * (logs[after] - logs[after - 1])
    return np.where(after > 0, found, np.inf)


def _at(curves: Singles, index: Indices) -> Floats:
    return curves[index, np.arange(len(index))].astype(float)
