"""The five verdicts. Each is `broken` in at most `level` of sound fields, over all its tests."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
from scipy import special

from ..changepoints.detection import Changes
from ..changepoints.ratio_test import PEAK_SHARE, SHARES, Mean, family_p_value
from ..changepoints.scores import t_score
from ..fitting.data_checks import Flaw
from ..fitting.intervals import Z95, coefficient_errors
from ..fitting.result import Fit
from ..fitting.smoothness import Fitted
from . import residuals
from .models import judge_model
from .residuals import Check
from .verdict import Verdict

NAMES = ("stationarity", "gaussianity", "ergodicity", "resolution", "model")
FEWEST_FOR_TESTS = 8


def all_unknown(reason: str) -> dict[str, Verdict]:
    return dict.fromkeys(NAMES, Verdict("unknown", reason))


class Verdicts(Mapping[str, Verdict]):
    """Each verdict is worked out when first read: a cycle of the daemon needs only some."""

    def __init__(
        self, fit: Fit, changes: Changes, flaw: Flaw | None, level: float, explained: Fitted
    ) -> None:
        """`explained` has every finding in its mean: on a surface, the zones too."""
        self._judges: dict[str, Callable[[], Verdict]] = {
            "stationarity": partial(_stationarity, fit, changes, level),
            "gaussianity": partial(_gaussianity, fit, changes, level),
            "ergodicity": partial(_ergodicity, fit, level),
            "resolution": partial(_resolution, fit, level),
            "model": partial(judge_model, fit, explained, level),
        }
        self._known: dict[str, Verdict] = {
            name: Verdict("unknown", flaw.reason) for name in ("gaussianity", "model") if flaw
        }

    def __getitem__(self, name: str) -> Verdict:
        if name not in self._known:
            self._known[name] = self._judges[name]()
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(NAMES)

    def __len__(self) -> int:
        return len(NAMES)

    def __repr__(self) -> str:
        return repr(dict(self))


def _decider(checks: list[Check]) -> tuple[Check, float]:
    """The test with the smallest p-value relative to its share, and the combined p-value."""
    worst = min((c for c in checks if c.share), key=lambda check: check.p_value / check.share)
    return worst, min(worst.p_value / worst.share, 1.0)


def _stationarity(fit: Fit, changes: Changes, level: float) -> Verdict:
    """Whether the mean and the scatter are constant, apart from the changepoints."""
    whitened, parts = fit.whitened, residuals.parts_of(fit.sample.positions)
    checks = [residuals.constant_variance(whitened, parts, 0.45)]
    if changes.mean.with_trend is not changes.mean:
        checks.append(_trend(changes.mean.with_trend, 0.45))
    if fit.sample.on_line:
        checks += [residuals.kpss(whitened, 0.1), residuals.dickey_fuller(whitened)]
        checks.append(residuals.independence(whitened))
    worst, p_value = _decider(checks)
    if p_value > level:
        apart = "Apart from the changepoints, no" if changes.changepoints else "No"
        trend = "further drift" if fit.recipe.trend == "linear" else "drift"
        reason = f"{apart} {trend} in the mean or change in the scatter was found."
        return Verdict("holds", reason, p_value, tuple(checks))
    if worst.name == "constant_variance":
        spreads = {part: np.abs(whitened[parts == part]).mean() for part in np.unique(parts)}
        widest = max(spreads, key=lambda part: spreads[part])
        middle = fit.sample.frame.place(fit.sample.positions[parts == widest].mean(axis=0))
        times = spreads[widest] / max(min(spreads.values()), 1e-12)
        cure = "Try a log transform, or assess" if _could_take_logs(fit) else "Assess"
        reason = (
            f"The scatter around {fit.sample.frame.describe(middle)} is {times:.2g} times that of "
            f"the calmest part. {cure} the parts separately."
        )
    elif fit.recipe.trend == "linear":
        reason = "The mean bends away from a straight line. Give the changepoints' positions."
    else:
        reason = "The mean drifts across the member, which inflates θ. Try a linear trend."
    return Verdict("broken", reason, p_value, tuple(checks))


def _trend(mean: Mean, share: float) -> Check:
    """Student's t for each slope, with degrees of freedom that allow for the error in θ."""
    errors, freedom = coefficient_errors(mean.likelihood, mean.peak)
    slopes = slice(-mean.positions.shape[1], None)
    scores = np.abs(mean.scan.regression.coefficients / errors)[slopes]
    p_values = 2 * len(scores) * special.stdtr(freedom[slopes], -scores)
    return Check("trend", float(scores.max()), min(float(p_values.min()), 1.0), share)


def _could_take_logs(fit: Fit) -> bool:
    return fit.recipe.scale.name is None and bool((fit.sample.values > fit.recipe.scale.bias).all())


def _gaussianity(fit: Fit, changes: Changes, level: float) -> Verdict:
    whitened, share = fit.whitened, SHARES["spike"]
    if changes.odd_points:
        oddest = changes.odd_points[0]
        left_out = Check("leave_one_out", abs(oddest.score), oddest.p_value * share, share)
    else:
        left_out = _oddest_of_the_rest(changes.mean, level)
    checks = [
        residuals.shapiro_wilk(whitened, 1 - share - PEAK_SHARE),
        left_out,
        residuals.chi_squared(whitened),
        residuals.kolmogorov_smirnov(whitened),
    ]
    p_value = _decider(checks)[1]
    if p_value > level:
        reason = "The scatter looks normal, and no point stands out from its neighbours."
        return Verdict("holds", reason, p_value, tuple(checks))
    values = fit.sample.values
    skewed = _could_take_logs(fit) and values.mean() > np.median(values)
    if changes.odd_points:
        oddest, more = changes.odd_points[0], len(changes.odd_points) - 1
        reason = (
            f"The value at {fit.sample.frame.describe(oddest.position)} is "
            f"{abs(oddest.residual):.3g} "
            f"{'above' if oddest.residual > 0 else 'below'} what its neighbours predict"
            f"{f' (one of {more + 1} odd points)' if more else ''}. Check the measurement and the "
            f"member there{', or try a log transform' if skewed else ''}."
        )
    elif skewed:
        reason = "The scatter is not normal, and leans to high values. Try a log transform."
    elif _could_take_logs(fit) or fit.recipe.scale.name == "log":
        reason = "The scatter is not normal. Try the boxcox transform."
    else:
        reason = "The scatter is not normal. Look for stretches that differ, and assess them apart."
    return Verdict("broken", reason, p_value, tuple(checks))


def _oddest_of_the_rest(mean: Mean, level: float) -> Check:
    """The leave-one-out test of the largest residual, for when no odd point was reported."""
    scores = mean.scan.scores("spike")
    ratio, share = float(scores.ratios.max()), SHARES["spike"]
    p_value = family_p_value(scores, ratio)
    decides = share if p_value > level else 0.0
    return Check("leave_one_out", t_score(ratio, scores.freedom), p_value * share, decides)


def _score_against(fit: Fit, axis: int, practical_range: float, *, doubt: bool) -> float:
    """How many standard errors the fitted range lies above this one, given in member lengths."""
    profile = fit.theta_profile if doubt else fit.fitted_profile
    log_theta = math.log(practical_range / fit.recipe.model.practical_range)
    rise = max(profile.rise(axis, log_theta), 0.0)
    return math.copysign(math.sqrt(rise), profile.peak.parameters[axis] - log_theta)


def _ergodicity(fit: Fit, level: float) -> Verdict:
    """Whether the member is long enough: the practical range must be under half its length."""
    extents = np.ptp(fit.sample.positions, axis=0) if fit.recipe.anisotropic else np.ones(1)
    score, axis = max((_score_against(fit, k, e / 2, doubt=True), k) for k, e in enumerate(extents))
    p_value = min(len(extents) * float(special.ndtr(-score)), 1.0)
    tests = (Check("range_against_half_length", score, p_value, 0.5),)
    half = f"half the member ({extents[axis] * fit.sample.frame.length / 2:.3g})"
    if 2 * p_value <= level:
        reason = (
            f"Values stay alike over more than {half}, so it holds too few independent stretches "
            "for θ and the mean to be trusted. Try a linear trend, or pool several members."
        )
        return Verdict("broken", reason, 2 * p_value, tests)
    p_value = min(2 * p_value, 1.0)
    if score < -Z95:
        return Verdict("holds", f"The practical range is less than {half}.", p_value, tests)
    reason = f"The data cannot tell whether the practical range is less than {half}."
    return Verdict("unknown", reason, p_value, tests)


def _resolution(fit: Fit, level: float) -> Verdict:
    """Whether the points are close enough: the practical range must be over two spacings."""
    spacing = fit.restricted.geometry.spacing
    score = min(_score_against(fit, k, 2 * spacing, doubt=False) for k in range(len(fit.thetas)))
    p_value = min(2 * len(fit.thetas) * float(special.ndtr(score)), 1.0)
    tests = (Check("range_against_spacing", score, p_value / 2, 0.5),)
    twice = f"twice the spacing ({2 * spacing * fit.sample.frame.length:.3g})"
    cure = "Measure at some closer positions."
    if p_value <= level:
        reason = f"The practical range is less than {twice}, too short to be measured. {cure}"
        return Verdict("broken", reason, p_value, tests)
    if score > Z95:
        return Verdict("holds", f"The practical range is more than {twice}.", p_value, tests)
    reason = f"The data cannot tell whether the practical range is more than {twice}. {cure}"
    return Verdict("unknown", reason, p_value, tests)
