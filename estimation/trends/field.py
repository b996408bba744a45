"""The field of rates: the papers' assessment of it, and what may happen between the sensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..arrays import Floats
from ..assessment import Assessment, assess
from .result import Doubt
from .series import DRAWS

FEWEST_IN_A_FIELD = 8

_MOST = 400  # sensors that a map is made from, as it takes their number cubed
_NODES = 200, 900  # on a line, and on a surface
_THETAS = 10


@dataclass(frozen=True, eq=False)
class Field:
    """The `assessment` of the rates. At each of the `nodes`, the rate has this `mean` and standard
    `deviation`, and each limit these `chances` of being passed within the horizon. On a surface the
    nodes are a grid of this `shape`. One more sensor would help most at `next_sensor`."""

    assessment: Assessment
    nodes: Floats
    shape: tuple[int, ...]
    mean: Floats
    deviation: Floats
    chances: list[Floats | None]
    next_sensor: tuple[float, ...]


def field_of(positions: Floats, doubts: Sequence[Doubt], limits: int) -> Field:
    """`positions` has a row for each sensor."""
    rates = np.array([one.rates for one in doubts])
    middles, errors = np.median(rates, axis=1), _covariance(rates)
    # An error that all the rates share moves their mean, and is no noise between them.
    noise = float(np.median(errors[0]))
    line = positions.shape[1] == 1
    assessment = assess(positions[:, 0] if line else positions, middles, nugget=noise)
    nodes, shape = _nodes(positions)
    field = Kriged(positions, middles, *errors, nodes)
    chances, help_ = [], []
    for limit in range(limits):
        sides = [_passed(positions, doubts, (limit, sign), nodes) for sign in (1, -1)]
        sides = [one for one in sides if one]
        chances.append(np.minimum(np.sum([one[0] for one in sides], axis=0), 1) if sides else None)
        help_ += [one[1] for one in sides]
    gains = np.sum(help_, axis=0)
    gains = gains if np.max(gains) > 0.01 else field.gains(np.ones(len(nodes)))
    best = tuple(nodes[gains.argmax()].tolist())
    return Field(assessment, nodes, shape, *field.moments(), chances, best)


def _passed(
    positions: Floats, doubts: Sequence[Doubt], side: tuple[int, int], nodes: Floats
) -> tuple[Floats, Floats] | None:
    """The chance at each node, and how much a sensor there would settle where it is in doubt."""
    limited = [i for i, one in enumerate(doubts) if side in one.peaks]
    if len(limited) < FEWEST_IN_A_FIELD:
        return None
    peaks, further = np.transpose([doubts[i].peaks[side] for i in limited], (1, 0, 2))
    middles = np.median(peaks, axis=1) + further.mean(axis=1)
    field = Kriged(positions[limited], middles, *_covariance(peaks), nodes)
    chances = field.above_zero(float(np.median(further.var(axis=1))))
    return chances, field.gains(chances * (1 - chances))


def _covariance(draws: Floats) -> tuple[Floats, Floats]:
    """Each row's own variance, and the loadings of what the rows share beyond chance."""
    low, high = np.quantile(draws, (0.025, 0.975), axis=1, keepdims=True)
    draws, deviations = np.clip(draws, low, high), (high - low) / 3.92 + 1e-9 * abs(high) + 1e-150
    scores = (draws - draws.mean(axis=1, keepdims=True)) / (
        draws.std(axis=1, keepdims=True) + 1e-300
    )
    turn, strengths, _ = np.linalg.svd(scores / DRAWS**0.5, full_matrices=False)
    shared = (turn * strengths)[:, strengths > 1.1 + (2 * len(draws) / DRAWS) ** 0.5]
    own = np.maximum(1 - (shared**2).sum(axis=1), 0.01)
    return own * deviations[:, 0] ** 2, shared * deviations


def _nodes(positions: Floats) -> tuple[Floats, tuple[int, ...]]:
    low, high = positions.min(axis=0), positions.max(axis=0)
    if len(low) == 1:
        nodes = np.union1d(
            np.linspace(low, high, _NODES[0]), positions[: _MOST * (len(positions) <= _MOST)]
        )
        return nodes[:, None], nodes.shape
    sides = high - low + 1e-6 * (high - low).max()
    across = int(np.clip(np.sqrt(_NODES[1] * sides[0] / sides[1]), 10, _NODES[1] / 10))
    axes = np.linspace(low[0], high[0], across), np.linspace(low[1], high[1], _NODES[1] // across)
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2), (len(axes[1]), across)


class Kriged:
    """A field with an exponential correlation, measured with known errors: each value's `own`
    variance, and `shared` loadings.

    A few sensors leave θ and the variance in much doubt, and `krige` takes them as known. Here each
    pair of them counts by its likelihood, which is what makes a small chance come out right.
    """

    def __init__(
        self, positions: Floats, values: Floats, own: Floats, shared: Floats, nodes: Floats
    ) -> None:
        if len(values) > _MOST:  # The most extreme, and others evenly spread.
            extreme = np.argsort(-abs(values - np.median(values)))[: _MOST // 8]
            kept = np.union1d(extreme, np.linspace(0, len(values) - 1, _MOST).astype(int))
            positions, values, own, shared = positions[kept], values[kept], own[kept], shared[kept]
        apart, self._near = cdist(positions, positions), cdist(positions, nodes)
        spacing = max(np.median(np.sort(apart, axis=1)[:, 1]), apart.max() / 1000)
        own = own + 1e-9 * values.var()
        self._white = np.linalg.inv(np.linalg.cholesky(np.diag(own) + shared @ shared.T))
        self._nodes, self._noise = nodes, float(np.median(own))
        sizes = (values.var() + self._noise) * np.geomspace(0.01, 30, 24)[:, None]
        logs, means, variances, self._cases = [], [], [], []
        for theta in np.geomspace(spacing / 3, apart.max(), _THETAS):
            strengths, turn = np.linalg.eigh(self._white @ np.exp(-apart / theta) @ self._white.T)
            turn = turn.T @ self._white
            ones, data, near = turn.sum(axis=1), turn @ values, turn @ np.exp(-self._near / theta)
            weights = 1 / (1 + sizes * np.maximum(strengths, 0))
            known = weights @ ones**2
            level = weights @ (ones * data) / known
            left = data - level[:, None] * ones
            # The prior leans a little to large variances, which a few sensors may not have shown.
            logs.append(
                (np.log(weights) - weights * left**2).sum(axis=1)
                - np.log(known / sizes[:, 0] ** 0.25)
            )
            means.append(level[:, None] + sizes * (weights * left) @ near)
            unmet = 1 - sizes * (weights * ones) @ near
            variances.append(sizes - sizes**2 * weights @ near**2 + unmet**2 / known[:, None])
            self._cases += [(theta, size) for size in sizes[:, 0]]
        self._weights = special.softmax(np.concatenate(logs) / 2)
        self._means, self._variances = np.vstack(means), np.maximum(np.vstack(variances), 1e-300)
        self._apart = apart

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation at each node."""
        mean = self._weights @ self._means
        return mean, np.sqrt(self._weights @ (self._variances + (self._means - mean) ** 2))

    def above_zero(self, more: float = 0.0) -> Floats:
        """The chance at each node, with so much `more` variance."""
        return self._weights @ special.ndtr(self._means / np.sqrt(self._variances + more))

    def gains(self, weights: Floats) -> Floats:
        """For a sensor at each node, the share of the variance that it would take from the others,
        summed with these weights."""
        theta, size = self._cases[self._weights.argmax()]
        near, among = (
            self._white @ (size * np.exp(-one / theta)) for one in (self._near, self._apart)
        )
        taken = near.T @ np.linalg.solve(among @ self._white.T + np.eye(len(near)), near)
        left = size * np.exp(-cdist(self._nodes, self._nodes) / theta) - taken
        variances = np.maximum(left.diagonal(), 0) + self._noise
        return weights / variances @ left**2 / variances
