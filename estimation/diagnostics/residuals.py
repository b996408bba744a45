"""Tests on the whitened residuals, which are independent and normal if the model holds."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats

_MOST_FOR_SHAPIRO = 5_000


@dataclass(frozen=True)
class Check:
    """One statistical test."""

    name: str
    statistic: float
    p_value: float
    share: float = 0.0
    """Its share of the verdict's level. With 0, the test is reported but does not decide."""


def kpss(whitened: Floats, share: float) -> Check:
    """The KPSS test without lags. statsmodels clips its p-value, so the limit law is used."""
    from statsmodels.tsa import stattools

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        statistic = float(stattools.kpss(whitened, nlags=0)[0])  # pyright: ignore[reportIndexIssue]
    return Check("kpss", statistic, _cramer_von_mises_tail(statistic), share)


def _cramer_von_mises_tail(x: float) -> float:
    """Anderson and Darling's series; above 3, where the series loses digits, its asymptote."""
    if x > 3:
        return math.sqrt(2 / (math.pi**3 * x)) * math.exp(-(math.pi**2) * x / 2)
    k = np.arange(12)
    y = (4 * k + 1) ** 2 / (16 * max(x, 1e-3))
    terms = np.abs(special.binom(-0.5, k)) * np.sqrt(4 * k + 1) * np.exp(-y) * special.kv(0.25, y)
    return 1 - float(terms.sum()) / (math.pi * math.sqrt(max(x, 1e-3)))


def dickey_fuller(whitened: Floats) -> Check:
    """The Dickey-Fuller test. Its null hypothesis is a random walk, so a small p-value is good."""
    from statsmodels.tsa import stattools

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        statistic, p_value, *_ = stattools.adfuller(whitened, maxlag=0, autolag=None)  # pyright: ignore[reportArgumentType]
    return Check("dickey_fuller", float(statistic), float(p_value))


def independence(whitened: Floats) -> Check:
    """Test neighbouring residuals for correlation, as in a field smoother than the model."""
    score = float(whitened[1:] @ whitened[:-1] / (whitened @ whitened)) * math.sqrt(len(whitened))
    return Check("independence", score, 2 * float(special.ndtr(-abs(score))))


def parts_of(positions: Floats) -> np.ndarray:
    """The part that each point is in: one of 2 to 4 stretches of a line, or a surface's quarter."""
    n = len(positions)
    if positions.shape[1] == 1:
        return np.arange(n) * (2 if n < 45 else 3 if n < 120 else 4) // n
    return (positions > np.median(positions, axis=0)) @ np.array([1, 2])


def constant_variance(whitened: Floats, parts: np.ndarray, share: float) -> Check:
    """Fligner and Killeen's rank test, which heavy tails do not mislead."""
    n = len(whitened)
    ranks = np.argsort(np.argsort(np.abs(whitened))) + 1
    scores = special.ndtri(0.5 + ranks / (2 * n + 2))
    counts = np.bincount(parts)
    sums = np.bincount(parts, scores - scores.mean())[counts > 0]
    statistic = float((sums**2 / counts[counts > 0]).sum() / scores.var(ddof=1))
    p_value = float(special.chdtrc(max(len(sums) - 1, 1), statistic))
    return Check("constant_variance", statistic, p_value, share)


def shapiro_wilk(whitened: Floats, share: float) -> Check:
    from scipy.stats import shapiro

    statistic, p_value = shapiro(whitened[:: -(-len(whitened) // _MOST_FOR_SHAPIRO)])
    return Check("shapiro_wilk", float(statistic), float(p_value), share)


def chi_squared(whitened: Floats) -> Check:
    """Pearson's χ² test of normality, on equally likely classes."""
    n = len(whitened)
    classes = max(4, min(n // 5, round(2 * n**0.4)))
    quantiles = special.ndtr((whitened - whitened.mean()) / whitened.std())
    counts = np.bincount(
        np.minimum(quantiles * classes, classes - 1).astype(int), minlength=classes
    )
    statistic = float(((counts - n / classes) ** 2).sum() * classes / n)
    return Check("chi_squared", statistic, float(special.chdtrc(classes - 3, statistic)))


def kolmogorov_smirnov(whitened: Floats) -> Check:
    """The Kolmogorov-Smirnov test, with Lilliefors's p-value for an estimated mean and variance."""
    from statsmodels.stats.diagnostic import lilliefors

    statistic, p_value = lilliefors(whitened, pvalmethod="approx")
    return Check("kolmogorov_smirnov", float(statistic), float(p_value))
