"""Steps and odd rows in a series, which would otherwise bend its trend."""

import numpy as np

from ..arrays import Floats
from ..history.memory import LASTING
from .courses import after

_ODD = 6.0  # standard deviations; real weather has heavier tails than the Gaussian
_MOST = 12  # in one search, after which the series is fitted again


def find_oddities(
    precision: Floats, times: Floats, values: Floats, floor: float
) -> tuple[list[int], list[tuple[float, float]], float]:
    """The odd rows, each step's time and size in standard deviations, and the share of the
    squares that they held. `precision` is the inverse covariance of the `values`."""
    odd, steps, count = [], [], len(times)
    whole = squares = max(float(values @ precision @ values), floor)
    least = 1e-9 * precision.diagonal().max()
    for _ in range(min(_MOST, count // 8)):
        pulls, later = precision @ values, precision[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)
        pulls = np.append(pulls, pulls[::-1].cumsum()[::-1])
        information = np.append(precision.diagonal(), later.diagonal()[::-1])
        information[count : count + LASTING] = np.inf
        information[information < least] = np.inf
        gains = pulls**2 / information
        best = int(gains.argmax())
        variance = max(squares - gains[best], floor) / (count - len(odd))
        if gains[best] < _ODD**2 * variance:
            break
        if best < count or best > 2 * count - LASTING:  # A step counts once it has lasted.
            rows = [best] if best < count else list(range(best - count, count))
            odd, columns = odd + rows, np.eye(count)[rows]
        else:
            onset = float(times[best - count - 1 : best - count + 1].mean())
            steps.append((onset, float(pulls[best] / information[best])))
            columns = after([onset], times).T
        for column in columns:
            if (pull := precision @ column) @ column > least:
                precision = precision - np.outer(pull, pull / (pull @ column))
        squares = max(float(values @ precision @ values), floor)
    deviation = (squares / count) ** 0.5
    return odd, [(time, size / deviation) for time, size in steps], 1 - squares / whole
