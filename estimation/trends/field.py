"""The field of rates: the papers' assessment of it, and what may happen between the sensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..arrays import Floats
from ..assessment import Assessment, assess
from ..history.gate import WILD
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
    middles, errors = np.median(rates, axis=1), _variances(rates)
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
    field = Kriged(positions[limited], middles, *_variances(peaks), nodes)
    chances = field.above_zero(float(np.median(further.var(axis=1))))
    return chances, field.gains(chances * (1 - chances))


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """Each row's own variance, and that which it shares with the others beyond chance."""
    low, high = np.quantile(draws, (0.025, 0.975), axis=1, keepdims=True)
    draws, deviations = np.clip(draws, low, high), (high - low) / 3.92 + 1e-9 * abs(high) + 1e-150
    scores = (draws - draws.mean(axis=1, keepdims=True)) / (
        draws.std(axis=1, keepdims=True) + 1e-300
    )
    turn, strengths, _ = np.linalg.svd(scores / DRAWS**0.5, full_matrices=False)
    shared = (turn * strengths)[:, strengths > 1.1 + (2 * len(draws) / DRAWS) ** 0.5]
    own = np.maximum(1 - (shared**2).sum(axis=1), 0.01)
    return own * deviations[:, 0] ** 2, (1 - own) * deviations[:, 0] ** 2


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
    """A field with an exponential correlation, measured with errors of known variance: each value's
    `own`, and one that is `shared`. The second moves the whole field, and cannot be averaged out.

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
        self._nodes, self._apart, self._near = (
            nodes,
            cdist(positions, positions),
            cdist(positions, nodes),
        )
        extent = self._apart.max()
        spacing = max(np.median(np.sort(self._apart, axis=1)[:, 1]), extent / 1000)
        self._free = self._near.min(axis=0) > min(spacing / 4, self._near.min(axis=0).max() / 2)
        # One sensor far from all the others would make the whole field seem wild. Its excess is
        # spread over its own neighbourhood instead.
        middle = np.median(values)
        reach = WILD * max(1.48 * np.median(abs(values - middle)), np.median(own) ** 0.5)
        excess = values - np.clip(values, middle - reach, middle + reach)
        self._own = own * (reach / (abs(excess) + reach)) ** 2 + 1e-9 * reach**2
        self._sizes = (np.var(values - excess) + np.median(own)) * np.geomspace(0.01, 30, 24)[
            :, None
        ]
        self._thetas = np.geomspace(spacing / 3, extent, _THETAS)
        each = zip(*(self._under(theta, values - excess) for theta in self._thetas), strict=True)
        logs, means, variances = map(np.concatenate, each)
        nearest = (self._near / spacing + 1e-6) ** -2
        nearest /= nearest.sum(axis=0)
        reached = nearest * np.exp(-self._near / spacing)
        self._weights, self._means = special.softmax(logs), means + excess @ reached
        more = excess**2 @ (reached**2 * (1 - reached**2)) + shared @ nearest
        self._variances = np.maximum(variances, 1e-300) + more

    def _under(self, theta: float, values: Floats) -> tuple[Floats, Floats, Floats]:
        """For each of the variances: the log likelihood, and each node's mean and variance."""
        white, sizes = self._own**-0.5, self._sizes
        strengths, turn = np.linalg.eigh(np.exp(-self._apart / theta) * np.outer(white, white))
        turn, weights = turn.T * white, 1 / (1 + sizes * np.maximum(strengths, 0))
        ones, data, near = turn.sum(axis=1), turn @ values, turn @ np.exp(-self._near / theta)
        known = (weights @ ones**2)[:, None]
        level = (weights @ (ones * data))[:, None] / known
        left, unmet = data - level * ones, 1 - sizes * (weights * ones) @ near
        # The prior leans a little to large variances, which a few sensors may not have shown.
        logs = (np.log(weights) - weights * left**2).sum(axis=1) - np.log(known / sizes**0.25)[:, 0]
        variances = sizes - sizes**2 * weights @ near**2 + unmet**2 / known
        return logs / 2, level + sizes * (weights * left) @ near, variances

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
        at, size = np.unravel_index(self._weights.argmax(), (_THETAS, len(self._sizes)))
        distances = self._near, self._apart, cdist(self._nodes, self._nodes)
        near, among, left = (
            self._sizes[size] * np.exp(-one / self._thetas[at]) for one in distances
        )
        left -= near.T @ np.linalg.solve(among + np.diag(self._own), near)
        variances = np.maximum(left.diagonal(), 0) + np.median(self._own)
        return weights / variances @ left**2 / variances * self._free
