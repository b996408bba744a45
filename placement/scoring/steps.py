"""The smallest step in the mean that `assess` finds in one survey, all along the member.

With the covariance known, it would be a multiple of the step's standard error. But a step that is
not yet in the model is partly fitted as a longer θ or a larger σ, most of all in a wide gap. The
expected likelihood gives how much larger the step must therefore be in each gap. Steps are then
simulated in up to 12 gaps and tested as `assess` tests them, with the search for the position and
the refit. Those results correct the sizes in all the gaps.

`python -m benchmarks.planning steps` measures how often `assess` finds steps of these sizes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from ...estimation.arrays import Floats, Indices, finite, tail_sums
from ...estimation.changepoints.ratio_test import family_p_value
from ...estimation.changepoints.scores import Scan
from ...estimation.covariance.solvers import Solver
from ...estimation.fitting.likelihood import Likelihood
from ...estimation.zones.grid import cover
from ...estimation.zones.search import BARTLETT, FEWEST_FREE, SHARES
from ...estimation.zones.steps import FEWEST_POINTS, Steps, straight_edges
from ...estimation.zones.tail import family_chance
from ...estimation.zones.whitening import whitener_for
from ..options import ASSURANCE
from ..prior import Prior
from .estimates import least_over_nugget, profiles
from .grid import LikelihoodGrid, Singles, Sums

LEVEL = 0.05
"""The default `level` of `assess`."""
_PLACES = 12
"""Steps are simulated in this many gaps, from the one where a refit hides least to the worst."""
_ROUNDS = (0.15, 0.15, 1.0)
"""The share of the fields that each round of the search for a step's size takes."""
_HOPELESS = math.log(30)
"""A step counts as never found if it must be 30 times as large as with a known covariance."""
_USUAL_STEP = 6.0
"""About the size of a step that is just found, in standard errors."""
_MOST_GAPS = 1_000


@dataclass(frozen=True, eq=False)
class DetectableSteps:
    """The smallest step in each gap that one survey finds 4 times in 5, in the unit of the values.

    A step outside `edges` is too near an end, and shows only as an odd sensor.
    """

    edges: Floats
    """The x of the sensors between which the sizes hold."""
    sizes: Floats
    """One for each gap; infinite where no step is found."""

    @property
    def typical(self) -> float:
        """The size of step that is found over half of the length."""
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
    grid, x = LikelihoodGrid(positions, prior), positions.reshape(len(positions), -1)[:, 0]
    margin, n = 2 if positions.ndim == 1 else FEWEST_POINTS, len(x)
    gaps = np.flatnonzero(np.diff(x) > 0) + 1
    gaps = gaps[(gaps >= margin) & (gaps <= n - margin)]
    has_zones = n > FEWEST_FREE and np.ptp(positions, axis=0).all()
    if not len(gaps) or not (positions.ndim == 1 or has_zones):
        return DetectableSteps(np.zeros(0), np.zeros(0))
    solver = prior.solver(positions)
    errors = np.full(n, np.inf)
    errors[gaps] = _step_information(solver, n)[gaps] ** -0.5
    sound = prior.fields(positions, fields, random)
    central = gaps[len(gaps) // 4 : len(gaps) - len(gaps) // 4]
    hardest = central[errors[central].argmax()]
    misled = _misled(grid, sound + _USUAL_STEP * errors[hardest] * (np.arange(n) >= hardest))
    on_line = positions.ndim == 1
    test = _line_test(grid, solver, errors, misled) if on_line else _surface_test(grid, misled)
    some = gaps[_evenly(len(gaps), _MOST_GAPS)]
    hiding = np.interp(gaps, some, _hiding(grid, test, some, errors[some], sound))
    rough = np.exp(hiding) * _plain_size(test) * errors[gaps]
    sizes, seen = np.full(len(gaps), np.inf), np.flatnonzero(hiding < 0.99 * _HOPELESS)
    if len(seen):
        chosen = seen[np.argsort(hiding[seen])][_evenly(len(seen), _PLACES)]
        tried = _corrections(grid, solver, test, gaps[chosen], rough[chosen], errors, sound)
        # The search over positions helps most where a step hides, and far from the ends.
        traits = np.column_stack((np.ones(len(gaps)), hiding, np.log(gaps * (n - gaps))))
        fitted = traits[seen] @ np.linalg.lstsq(traits[chosen], tried)[0]
        sizes[seen] = rough[seen] * np.exp(fitted.clip(tried.min(), tried.max()))
    return DetectableSteps(np.append(x[gaps[0] - 1], x[gaps]), sizes * prior.sigma)


def _evenly(count: int, most: int) -> Indices:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _steps(starts: Indices, n: int) -> Floats:
    return (np.arange(n) >= starts[:, None]).astype(float)


def _plain_size(test: _Test) -> float:
    """The detectable step in standard errors, if the covariance were known."""
    return math.sqrt(test.critical) + float(special.ndtri(ASSURANCE))


def _less_mean(solver: Solver, rows: Floats) -> Floats:
    """P applied to each row, where P is K⁻¹ with a constant mean projected out."""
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


def _misled(grid: LikelihoodGrid, fields: Floats) -> Floats:
    """The parameters fitted to fields with an unmodelled step. `assess` finds p-values at those."""
    deviance = grid.sums(fields / fields.std()).restricted_deviance(grid.n).mean(axis=-1)
    node, nugget = np.unravel_index(deviance.argmin(), deviance.shape)
    return np.append(grid.nodes[node], grid.nuggets.nodes[nugget])


def _line_test(grid: LikelihoodGrid, solver: Solver, errors: Floats, parameters: Floats) -> _Test:
    x = grid.geometry.positions[:, 0]
    likelihood = Likelihood(grid.geometry, grid.space, np.ones((1, grid.n)), x)
    scores = Scan(likelihood, parameters).scores("step")
    weights = np.where(np.isfinite(errors), errors, 0.0)

    def best_steps(fields: Floats) -> Floats:
        pulls = np.abs(tail_sums(_less_mean(solver, fields)) * weights)
        return _steps(pulls.argmax(axis=1), grid.n)

    return _Test(_critical(lambda ratio: family_p_value(scores, ratio)), best_steps)


def _surface_test(grid: LikelihoodGrid, parameters: Floats) -> _Test:
    shapes, mean = straight_edges(cover(grid.geometry.positions)), np.ones((1, grid.n))
    true, fitted = (
        Steps(shapes, whitener_for(grid.geometry, np.exp(one[:-1]), grid.space.ratio(one), mean))
        for one in (grid.expected, parameters)
    )
    lifted = 1 + BARTLETT / (grid.n - 1)

    def p_value(ratio: float) -> float:
        return family_chance(fitted, ratio / lifted, 0) / SHARES["edge"]

    def best_steps(fields: Floats) -> Floats:
        return np.array([true.best(field)[0] for field in fields], float)

    return _Test(_critical(p_value), best_steps)


def _hiding(
    grid: LikelihoodGrid, test: _Test, starts: Indices, errors: Floats, sound: Floats
) -> Floats:
    """The log of how much larger a step must be to show in an average field, given the refit."""
    sums = grid.sums(np.concatenate((_steps(starts, grid.n), sound)))
    own, plain = np.split(sums.squares, [len(starts)], axis=-1)
    plain = plain.mean(axis=-1, keepdims=True)
    needed = _least(grid, sums, plain) + _plain_size(test) ** 2
    logs, stride = np.full(len(starts), (_HOPELESS - 1) / 2), (_HOPELESS + 1) / 4
    while stride > 0.001:
        sizes = (_plain_size(test) * errors * np.exp(logs)).astype(np.float32)
        shows = _least(grid, sums, plain + sizes**2 * own) > needed
        logs, stride = logs + np.where(shows, -stride, stride), stride / 2
    return logs


def _corrections(
    grid: LikelihoodGrid,
    solver: Solver,
    test: _Test,
    starts: Indices,
    rough: Floats,
    errors: Floats,
    sound: Floats,
) -> Floats:
    """The log of each true size over its `rough` one, by the secant method on simulated steps."""
    steps, errors = _steps(starts, grid.n), errors[starts, None]
    pulls = _less_mean(solver, steps) * errors**2
    logs, slopes, last = np.full(len(steps), -0.15), np.full(len(steps), 0.7), None
    for share in _ROUNDS:
        fields = sound[: max(round(share * len(sound)), 10)]
        # A field's error in the step's estimate is normal. Evenly spaced quantiles replace those
        # errors, which reduces the scatter of the simulation.
        luck = special.ndtri((np.arange(len(fields)) + 0.5) / len(fields))
        sizes = (rough * np.exp(logs))[:, None] + errors * luck
        stepped = fields + (sizes - pulls @ fields.T)[..., None] * steps[:, None]
        ratios = _ratios(grid, stepped.reshape(-1, grid.n), test).reshape(len(steps), -1)
        reached = np.quantile(ratios, 1 - ASSURANCE, axis=1, method="hazen")
        misses = np.log(np.maximum(reached, 0.1) / test.critical) / 2
        if last is not None and share < 1:
            far = np.abs(logs - last[0]) > 0.02
            slopes[far] = ((misses - last[1])[far] / (logs - last[0])[far]).clip(0.25, 1.3)
        last, logs = (logs, misses), logs - (misses / slopes).clip(-0.5, 0.5)
    return logs


def _ratios(grid: LikelihoodGrid, fields: Floats, test: _Test) -> Floats:
    """The fall of the restricted deviance when each field's best step is fitted."""
    steps, which = np.unique(test.best_steps(fields), axis=0, return_inverse=True)
    scale = fields.std(axis=1, keepdims=True)
    sums = grid.sums(np.concatenate((fields / scale, fields / scale + steps[which], steps)))
    plain, both, own = np.split(sums.squares, (len(fields), 2 * len(fields)), axis=-1)
    own = own[..., which]
    # c′Pz follows from the three sums of squares, and the step takes (c′Pz)² / c′Pc off the first.
    left = plain - (both - plain - own) ** 2 / (4 * np.maximum(own, 1e-6))
    return _least(grid, sums, plain) - _least(grid, sums, left)


def _least(grid: LikelihoodGrid, sums: Sums, squares: Singles) -> Floats:
    """The restricted deviance at its best covariance, for each of these sums of squares."""
    deviance = replace(sums, squares=squares).restricted_deviance(grid.n)
    return profiles(grid, least_over_nugget(grid, deviance))[0].min(axis=0).astype(float)
