"""The smallest step in the mean that `assess` finds in one survey, all along the member.

With the covariance known it would be a multiple of the step's standard error. But a step that is
not yet in the model passes for a longer θ or a larger σ, most of all in a wide gap. So simulated
steps are put to the same likelihood ratio as in `assess`, with the covariance refitted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from ..estimation import zone_evidence
from ..estimation.arrays import Floats, finite, tail_sums
from ..estimation.likelihood import Likelihood
from ..estimation.scan import Scan
from ..estimation.selection import family_p_value
from ..estimation.solvers import Solver
from ..estimation.zone_grid import cover
from ..estimation.zone_steps import FEWEST_POINTS, Steps, straight_edges
from ..estimation.zone_tail import family_chance
from ..estimation.zone_whitening import whitener_for
from .estimates import least_over_nugget, profiles
from .grid import Grid, Sums
from .options import ASSURANCE
from .prior import Prior

LEVEL = 0.05
"""The default of `assess`."""
_PLACES = 12
"""Steps are simulated in so many gaps, from the easiest to the hardest."""
_ROUNDS = (0.1, 0.1, 0.1, 1.0)
"""The share of the fields that each round of the search for a step's size takes."""
_HOPELESS = 30.0
"""A step that takes this many times what a known covariance would is never found."""


@dataclass(frozen=True, eq=False)
class DetectableSteps:
    """In the unit of the values. A step nearer an end than `edges` shows only as an odd sensor."""

    edges: Floats
    """The x of the sensors between which the sizes hold."""
    sizes: Floats
    """One for each gap; infinite where no step is found."""

    @property
    def typical(self) -> float:
        """Found over half the length."""
        if not len(self.sizes):
            return math.inf
        weights = np.diff(self.edges)
        return float(np.quantile(self.sizes, 0.5, weights=weights, method="inverted_cdf"))

    @property
    def anywhere(self) -> float:
        return float(self.sizes.max()) if len(self.sizes) else math.inf

    def to_dict(self) -> dict[str, Any]:
        return {
            "typical": finite(self.typical),
            "anywhere": finite(self.anywhere),
            "level": LEVEL,
            "edges": self.edges.tolist(),
            "sizes": [finite(size) for size in self.sizes],
        }


@dataclass(frozen=True)
class _Test:
    critical: float
    """The likelihood ratio that is just significant."""
    best_steps: Callable[[Floats], Floats]
    """For each field, the 0s and 1s of the step that the search would settle on."""


def detectable_steps(
    positions: Floats, prior: Prior, fields: int, random: np.random.Generator
) -> DetectableSteps:
    """`positions` are sorted by x. On a surface the step runs across the whole width."""
    grid, x = Grid(positions, prior), positions.reshape(len(positions), -1)[:, 0]
    margin, n = 2 if positions.ndim == 1 else FEWEST_POINTS, len(x)
    gaps = np.flatnonzero(np.diff(x) > 0) + 1
    gaps = gaps[(gaps >= margin) & (gaps <= n - margin)]
    if not len(gaps) or (positions.ndim > 1 and n <= zone_evidence.FEWEST_FREE):
        return DetectableSteps(np.zeros(0), np.zeros(0))
    solver = prior.solver(positions)
    errors = np.full(n, np.inf)
    errors[gaps] = _step_information(solver, n)[gaps] ** -0.5
    test = _line_test(grid, solver, errors) if positions.ndim == 1 else _surface_test(grid, prior)
    logs = np.log(errors[gaps])
    aims = np.linspace(logs.min(), logs.max(), _PLACES // 2)
    ranked = np.argsort(logs)[np.linspace(0, len(gaps) - 1, _PLACES // 2).astype(int)]
    chosen = np.unique([*ranked, *np.abs(logs - aims[:, None]).argmin(axis=1)])
    chosen = chosen[np.argsort(logs[chosen])]
    steps = (np.arange(n) >= gaps[chosen, None]).astype(float)
    sound = prior.fields(positions, fields, random)
    factors = _factors(grid, solver, test, steps, errors[gaps[chosen]], sound)
    factors = np.interp(logs, logs[chosen], factors)
    sizes = np.where(factors < _HOPELESS, factors * _plain_size(test) * errors[gaps], np.inf)
    return DetectableSteps(np.append(x[gaps[0] - 1], x[gaps]), sizes * prior.sigma)


def _plain_size(test: _Test) -> float:
    """In standard errors, if the covariance were known."""
    return math.sqrt(test.critical) + float(special.ndtri(ASSURANCE))


def _less_mean(solver: Solver, rows: Floats) -> Floats:
    """P applied to each row: K⁻¹, less what a constant mean takes."""
    ones = solver.solve(np.ones((1, rows.shape[1])))[0]
    return solver.solve(rows) - np.outer(rows @ ones, ones / ones.sum())


def _step_information(solver: Solver, n: int) -> Floats:
    """c′Pc for a step that starts at each sensor."""
    ones = np.ones((1, n))
    on_mean = tail_sums(solver.solve(ones)[0])
    gross = tail_sums(solver.inverse_diagonal() + 2 * solver.inverse_upper(ones)[0])
    return np.maximum(gross - on_mean**2 / on_mean[0], 1e-12)


def _critical(p_value: Callable[[float], float]) -> float:
    return float(optimize.brentq(lambda ratio: p_value(ratio) - LEVEL, 1.0, 200.0, xtol=0.02))  # pyright: ignore[reportArgumentType]


def _line_test(grid: Grid, solver: Solver, errors: Floats) -> _Test:
    x = grid.geometry.positions[:, 0]
    likelihood = Likelihood(grid.geometry, grid.space, np.ones((1, grid.n)), x)
    scores = Scan(likelihood, grid.expected).scores("step")
    weights = np.where(np.isfinite(errors), errors, 0.0)

    def best_steps(fields: Floats) -> Floats:
        starts = np.abs(tail_sums(_less_mean(solver, fields)) * weights).argmax(axis=1)
        return (np.arange(grid.n) >= starts[:, None]).astype(float)

    return _Test(_critical(lambda ratio: family_p_value(scores, ratio)), best_steps)


def _surface_test(grid: Grid, prior: Prior) -> _Test:
    thetas = np.exp(grid.expected[:-1])
    whitener = whitener_for(grid.geometry, thetas, prior.ratio, np.ones((1, grid.n)))
    edges = Steps(straight_edges(cover(grid.geometry.positions)), whitener)
    lifted = 1 + zone_evidence._BARTLETT / whitener.freedom

    def p_value(ratio: float) -> float:
        return family_chance(edges, ratio / lifted, 0) / zone_evidence.SHARES["edge"]

    def best_steps(fields: Floats) -> Floats:
        return np.array([edges.best(field)[0] for field in fields], float)

    return _Test(_critical(p_value), best_steps)


def _factors(
    grid: Grid, solver: Solver, test: _Test, steps: Floats, errors: Floats, sound: Floats
) -> Floats:
    """How many times the plain size each step must be, by the secant method on its logarithm."""
    pulls = _less_mean(solver, steps) * errors[:, None] ** 2
    logs, slopes, last = np.full(len(steps), 0.15), np.full(len(steps), 0.7), None
    for share in _ROUNDS:
        fields = sound[: max(round(share * len(sound)), 10)]
        # What a field adds to the step's estimate is normal: evenly spaced quantiles replace it.
        luck = special.ndtri((np.arange(len(fields)) + 0.5) / len(fields))
        sizes = errors[:, None] * (_plain_size(test) * np.exp(logs)[:, None] + luck)
        stepped = fields + (sizes - pulls @ fields.T)[..., None] * steps[:, None]
        ratios = _ratios(grid, stepped.reshape(-1, grid.n), test).reshape(len(steps), -1)
        reached = np.quantile(ratios, 1 - ASSURANCE, axis=1, method="hazen")
        misses = np.log(np.maximum(reached, 0.1) / test.critical) / 2
        if last is not None and share < 1:
            far = np.abs(logs - last[0]) > 0.03
            slopes[far] = ((misses - last[1])[far] / (logs - last[0])[far]).clip(0.25, 1.3)
        last, logs = (logs, misses), logs - (misses / slopes).clip(-1, 1.2)
    return np.exp(logs)


def _ratios(grid: Grid, fields: Floats, test: _Test) -> Floats:
    """The fall of the restricted deviance when each field's best step is fitted."""
    steps, which = np.unique(test.best_steps(fields), axis=0, return_inverse=True)
    scale = fields.std(axis=1, keepdims=True)
    sums = grid.sums(np.concatenate((fields / scale, fields / scale + steps[which], steps)))
    plain, both, own = np.split(sums.squares, (len(fields), 2 * len(fields)), axis=-1)
    own = own[..., which]
    # c′Pz follows from the three sums of squares, and the step takes (c′Pz)² / c′Pc off the first.
    left = plain - (both - plain - own) ** 2 / (4 * np.maximum(own, 1e-6))

    def least(squares: np.ndarray) -> Floats:
        deviance = Sums(squares, sums.means, sums.log_det, sums.log_weight).restricted_deviance
        return (
            profiles(grid, least_over_nugget(grid, deviance(grid.n)))[0].min(axis=0).astype(float)
        )

    return least(plain) - least(left)
