"""Adaptive estimation: how few of the points already meet a target on θ, and then on the mean."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import finite
from ..fitting.data_checks import screen
from ..fitting.estimate import estimate
from ..fitting.maximum import CLOSE
from ..fitting.mean_terms import design, independent
from ..fitting.result import Fit, distance_to_far_end
from ..fitting.subsets import subset
from ..options import EstimationError, NoEstimateError, Progress
from .projection import Outlook, outlook

_LEVELLED = 0.95
"""The mean's error has levelled out if doubling the points leaves more than 95 % of it."""


@dataclass(frozen=True)
class Target:
    """ε: a length, a share of θ, or by default a hundredth of the member."""

    amount: float | None = None
    relative: bool = False

    def length(self, theta: float, member: float) -> float:
        if self.amount is None:
            return member / 100
        return self.amount * theta if self.relative else self.amount


def parse_target(epsilon: float | str | None) -> Target:
    if epsilon is None:
        return Target()
    text = str(epsilon).strip()
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        amount = math.nan
    if not 0 < amount < math.inf:
        raise EstimationError(
            f"epsilon cannot be {epsilon!r}; give a positive length such as 0.5, or a share of θ "
            "such as '20%'."
        )
    return Target(amount / 100, relative=True) if text.endswith("%") else Target(amount)


@dataclass(frozen=True)
class Stage:
    n: int
    theta: float | None
    beta: float | None
    """β by the chosen `rule`. For an anisotropic fit, the larger of the two."""


@dataclass(frozen=True)
class MeanStage:
    """The second stage, which adds points after the stop for θ until the mean is precise enough."""

    epsilon: float | None
    met: bool | None
    """None where no target was set."""
    stopped_at: int
    half_width: float
    levelled_out: bool
    """Whether more points on this member would hardly reduce `half_width`."""


@dataclass(frozen=True)
class Adaptive:
    epsilon: float
    """The target on β, as a length."""
    rule: str
    met: bool
    stopped_at: int | None
    theta: float | None
    """The estimate from the subset that met the target; None if none did."""
    stages: tuple[Stage, ...]
    mean: MeanStage
    _outlook: Callable[[], Outlook] = field(repr=False, compare=False)
    asked: bool = True
    """False where the caller set no target, so that `epsilon` is only the default."""

    @cached_property
    def outlook(self) -> Outlook:
        return self._outlook()

    @property
    def advice(self) -> str:
        return self.outlook.advice

    def to_dict(self) -> dict[str, Any]:
        ahead = self.outlook
        return {
            "epsilon": self.epsilon,
            "rule": self.rule,
            "met": self.met,
            "stopped_at": self.stopped_at,
            "theta": self.theta,
            "stages": [asdict(stage) for stage in self.stages],
            "mean": asdict(self.mean),
            "advice": ahead.advice,
            "more": ahead.more,
            "positions": np.array(ahead.positions).tolist(),
            "length_needed": ahead.length_needed,
        }


def stage_sizes(n: int) -> list[int]:
    """9, 17, 33, 65, … and last all the points."""
    return [*(2**k + 1 for k in range(3, n.bit_length()) if 2**k + 1 < 0.9 * n), n]


def adapt(
    fit: Fit, target: Target, rule: str, mean_epsilon: float | None, progress: Progress
) -> Adaptive:
    length, sizes, stages = fit.sample.frame.length, stage_sizes(fit.n), []
    asked = target.amount is not None
    for size in sizes:
        progress(f"Adaptive estimate on {size} points", size / fit.n)
        part = fit if size == fit.n else _on_subset(fit, size)
        if part is None:
            stages.append(Stage(size, None, None))
            continue
        betas = [beta or math.inf for beta in (part.paper_betas if rule == "paper" else part.betas)]
        stages.append(Stage(size, part.theta, finite(max(betas))))
        epsilons = np.array([target.length(theta, length) for theta in part.thetas])
        if (epsilons >= betas).all() and (rule == "paper" or _borne_out(part, fit, target)):
            mean = _for_the_mean(fit, sizes[len(stages) - 1 :], mean_epsilon)
            done = partial(Outlook, _enough(size, fit.n), 0)
            stop = (True, size, part.theta)
            return Adaptive(float(epsilons[0]), rule, *stop, tuple(stages), mean, done, asked)
    unmet = tuple(target.length(theta, length) for theta in fit.thetas)
    mean = _for_the_mean(fit, sizes[-2:], mean_epsilon, least=fit.n)
    ahead = partial(outlook, fit, unmet, rule)
    return Adaptive(unmet[0], rule, False, None, None, tuple(stages), mean, ahead, asked)


def _borne_out(part: Fit, whole: Fit, target: Target) -> bool:
    """Whether all the points together agree with a subset that meets the target.

    They must meet it too, put θ inside the subset's interval, and allow no θ that is more than ε
    from the subset's.
    """
    member = whole.sample.frame.length
    for axis, (theta, beta) in enumerate(zip(whole.thetas, whole.betas, strict=True)):
        if beta is None or beta > target.length(theta, member):
            return False
        own, (low, high) = part.thetas[axis], part.theta_intervals[axis]
        farthest = distance_to_far_end(own, whole.theta_intervals[axis]) or math.inf
        if not low <= theta <= (high or math.inf) or farthest > target.length(own, member):
            return False
    return True


def _enough(size: int, n: int) -> str:
    spare = f", so {n - size} are to spare" if size < n else ""
    return f"The target is met with {size} measurements{spare}. No more are needed."


def _on_subset(fit: Fit, size: int) -> Fit | None:
    sample = fit.sample.take(subset(fit.sample.positions, size))
    flaw = screen(sample)
    if flaw and flaw.fatal:
        return None
    try:
        return estimate(sample, fit.recipe, independent(fit.terms, sample.positions), CLOSE)
    except NoEstimateError:
        return None


def _for_the_mean(fit: Fit, sizes: list[int], epsilon: float | None, least: int = 0) -> MeanStage:
    """Oumouni and Schoefs's equation 26 on each subset, widened as the mean's own interval is."""
    low, high = fit.mean_interval
    unit = (high - low) / 2 / math.sqrt(fit.regression.covariance[0, 0])
    widths = [unit * _mean_error(fit, size) for size in sizes]
    for k, (size, width) in enumerate(zip(sizes, widths, strict=True)):
        pair = widths[k : k + 2] if size < fit.n else widths[-2:]
        levelled = len(pair) == 2 and pair[1] > _LEVELLED * pair[0]
        met = None if epsilon is None else width <= epsilon
        within_reach = epsilon is not None and widths[-1] <= epsilon
        if size == fit.n or (size >= least and (met or (levelled and not within_reach))):
            return MeanStage(epsilon, met, size, width, levelled)
    raise AssertionError("the last stage holds every point")


def _mean_error(fit: Fit, size: int) -> float:
    """The standard error of the mean, over σ, on a subset."""
    if size == fit.n:
        return math.sqrt(fit.regression.covariance[0, 0])
    chosen = subset(fit.sample.positions, size)
    positions = fit.sample.positions[chosen]
    rows = design(independent(fit.terms, positions), positions)
    solver = fit.restricted.on(chosen).solver(fit.peak.parameters)
    return math.sqrt(np.linalg.pinv(rows @ solver.solve(rows).T)[0, 0])
