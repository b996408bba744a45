"""Kalman filters for many series at once.

A series is a trend, plus weather that fades (an autoregression in real time), plus regressors, plus
noise. The trend has a steady rate and one that comes and goes. The states are the level, the steady
rate, the weather, the passing rate and the coefficients, of which the annual pair wanders.
Variances are in units of the series' own, which is that of its weather and noise together.
"""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ..memory import LASTING, YEAR, Bank, Shock

MOVING = (1.0, 0.0, 1.0, 0.0)
"""What the first four states add to a series."""

_FREE = 1e10  # the variance of a level of which nothing is known
_SPELL = 30.0  # days that a passing rate lasts; a longer one would make forecasts overshoot
_SEASON = 5e-5  # of its prior variance, a year: the season's swing wanders by some 2 %


def start(time: float, settings: Floats, priors: Floats, more: int) -> Bank:
    """Each series has a row of each table. There are `more` signatures.

    The `settings` are the noise's share, the weather's memory, and the days in which the passing
    rate moves a series by one standard deviation. `priors` are the variances of the steady rate and
    the coefficients.
    """
    keys = np.hstack([settings, priors])
    _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    (noise, _, wander), priors, size = settings[first].T, priors[first], priors.shape[1] + 3
    matrices = np.zeros((len(first), size, size + more))
    known = [np.full(len(first), _FREE), priors[:, 0], 1 - noise, wander**-2, priors[:, 1:]]
    matrices[:, range(size), range(size)] = np.column_stack(known)
    settings = np.column_stack([settings[first], _SEASON * priors[:, 1] / YEAR])
    states, idle = np.zeros((len(keys), size)), np.full(len(keys), LASTING)
    return Bank(time, groups.ravel(), settings, matrices, states, idle)


def moved(bank: Bank, time: float) -> Bank:
    """At a later time, with nothing seen meanwhile."""
    days, (noise, memory, wander, season) = time - bank.time, bank.settings.T
    kept, matrices, states = np.exp(-days / memory), bank.matrices.copy(), bank.states.copy()
    fades, reach = math.exp(-days / _SPELL), -_SPELL * math.expm1(-days / _SPELL)
    turn = np.array([[1, days, 0, reach], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, fades]])
    matrices[:, :4] = turn @ matrices[:, :4]
    matrices[:, :, :4] = matrices[:, :, :4] @ turn.T
    matrices[:, 2] *= kept[:, None]
    matrices[:, :, 2] *= kept[:, None]
    matrices[:, 2, 2] += (1 - noise) * (1 - kept * kept)
    level, both = max(2 * _SPELL * (days - reach) - reach**2, 0.0), reach**2 / _SPELL
    added = np.array([[level, both], [both, 1 - fades**2]])
    matrices[:, :4:3, :4:3] += added / wander[:, None, None] ** 2
    matrices[:, 4, 4] += days * season
    matrices[:, 5, 5] += days * season
    states[:, :4] = states[:, :4] @ turn.T
    states[:, 2] *= kept[bank.groups]
    return Bank(time, bank.groups, bank.settings, matrices, states, bank.idle)


def variances(bank: Bank, design: Floats) -> Floats:
    """Of each series about its expected value."""
    spread = bank.matrices[:, :, : len(design)] @ design @ design
    return (np.maximum(spread, 0) + bank.settings[:, 0])[bank.groups]


def updated(
    bank: Bank, design: Floats, values: Floats, signatures: Floats
) -> tuple[Bank, Floats, Floats, Floats]:
    """The bank after these values; their innovations and variances; the signatures' innovations.

    A series that misses only a row or two stays in its group, as if it had read what was expected.
    """
    seen, learns = values == values, 1.0
    idle = np.where(seen, 0, bank.idle + 1)
    if not seen.all():
        bank = _parted(bank, (idle >= LASTING) & (np.bincount(bank.groups, seen) > 0)[bank.groups])
        learns = np.bincount(bank.groups, seen) > 0
    groups, size, left = bank.groups, len(design), -(design @ bank.matrices)
    spread = np.maximum(-left[:, :size] @ design, 0) + bank.settings[:, 0]
    gains = left[:, :size] * (-1.0 * learns / spread)[:, None]
    left[:, size:] += signatures
    innovations = values - bank.states @ design
    matrices = bank.matrices + gains[:, :, None] * left[:, None]
    states = bank.states + gains[groups] * np.where(seen, innovations, 0.0)[:, None]
    bank = Bank(bank.time, groups, bank.settings, matrices, states, idle)
    return bank, innovations, spread[groups], left[:, size:]


def freed(bank: Bank, series: np.ndarray, shock: Shock) -> Bank:
    """These series forget their level, and perhaps their coefficients. Their rate may change."""
    bank = _parted(bank, series)
    matrices, size = bank.matrices.copy(), bank.states.shape[1]
    added = [
        _FREE,
        min(shock.rate**2, _FREE),
        0.0,
        0.0,
        *[_FREE**0.5 * shock.response] * (size - 4),
    ]
    matrices[np.unique(bank.groups[series]), :, :size] += np.diag(added)
    return replace(bank, matrices=matrices)


def frozen(bank: Bank) -> Bank:
    """Without the signatures, for forecasts."""
    return replace(bank, matrices=bank.matrices[:, :, : bank.states.shape[1]].copy())


def _parted(bank: Bank, series: np.ndarray) -> Bank:
    """With these series in groups apart from the others."""
    if not series.any():
        return bank
    keys, groups = np.unique(2 * bank.groups + series, return_inverse=True)
    settings, matrices = bank.settings[keys // 2], bank.matrices[keys // 2]
    return Bank(bank.time, groups, settings, matrices, bank.states, bank.idle)
