"""Tests on the whitened residuals, which are independent and normal if the model holds.

Three of them are in statsmodels too, and are tested against it. It would cost a gateway 40 MB.
"""

import math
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
    """The KPSS test without lags, with the p-value of its limit law."""
    sums = np.cumsum(whitened - whitened.mean())
    statistic = float(sums @ sums / (len(whitened) ** 2 * whitened.var()))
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
    """The Dickey-Fuller test. Its null hypothesis is a random walk, so a small p-value is good.

    The p-value is from MacKinnon, "Approximate asymptotic distribution functions for unit-root and
    cointegration tests".
    """
    r = float(np.corrcoef(whitened[:-1], np.diff(whitened))[0, 1])
    statistic = r * math.sqrt((len(whitened) - 3) / max(1 - r * r, 1e-300))
    terms = (
        (2.1659, 1.4412, 0.038269) if statistic <= -1.61 else (1.7339, 0.93202, -0.12745, -0.010368)
    )
    score = np.polynomial.polynomial.polyval(min(max(statistic, -18.83), 2.74), terms)
    return Check("dickey_fuller", statistic, float(special.ndtr(score)))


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
    """The Kolmogorov-Smirnov test, with Lilliefors's p-value for an estimated mean and variance.

    Up to 0.1 that is Dallal and Wilkinson's formula. Above, it is read from simulated quantiles of
    the statistic, scaled as Stephens does so that they hardly depend on n.
    """
    n = len(whitened)
    shares = special.ndtr(np.sort(whitened - whitened.mean()) / whitened.std(ddof=1))
    statistic = float(np.abs(shares - (np.arange(n) + 0.5) / n).max() + 0.5 / n)
    m = min(n, 100)
    d = statistic * (n / m) ** 0.49 * math.sqrt(m + 2.78019)
    p_value = math.exp(-7.01256 * d * d + 2.99587 * d - 0.122119 + 0.974598 / m**0.5 + 1.67997 / m)
    if p_value > 0.1:
        quantiles = 0.364, 0.451, 0.517, 0.606, 0.713, 0.777, 0.824
        scaled = statistic * (n**0.5 - 0.01 + 0.85 / n**0.5)
        scores = special.ndtri([0.99, 0.9, 0.75, 0.5, 0.25, 0.15, 0.1])
        p_value = float(special.ndtr(np.interp(scaled, quantiles, scores)))
    return Check("kolmogorov_smirnov", statistic, p_value)
