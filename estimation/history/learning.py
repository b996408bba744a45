"""Learning the model anew, from a sample of the rows of the array's whole life."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..tables import mean_of, median_of, regressed, zeroed
from . import evidence
from .departures import FICKLE, FIRST, LEADING, of_series
from .evidence import HORIZON
from .gate import RECENT, roughness
from .lessons import MOST_ROWS, Lesson, lesson_of, thinned
from .memory import LASTING, SPANS, SPELL, YEAR, Model, Past, Watch
from .shapes import Shapes
from .terms import filters
from .terms.drivers import AGEING, annual

_MOST_SERIES = 64  # that choose their own settings; on a fibre, the others follow them
_WIDE = 4.0  # the first summer may move a series by this many times what it has shown so far
_UNKNOWN = 25.0  # a forecast's variance, from which on it says nothing of the series' own
_HABIT = 6  # separate changes in 18 months: no member that is still in use has so many
_MOST_RESTLESS = 10.0  # so that a gross change is told whatever came before
_WEATHERS = ((1.0, 1.0), *itertools.product((0.65, 0.3, 0.05), (1.0, 6.0, 36.0)))
_SETTINGS = np.array([(*one, days) for days in (1000.0, 200.0, 60.0, 20.0) for one in _WEATHERS])
"""The grid that the likelihood chooses from. `filters.start` says what its columns are."""


def learn(shapes: Shapes, past: Past, watch: Watch, also: Sequence[float] = ()) -> Past:
    """With a new model, which has a reference for each change, and `also` for these times."""
    old, arrived, rows = past.model, len(past.new.times), thinned(past.rows, watch.step)
    past = replace(past, kept=rows, new=rows[:0], model=None)
    if (lesson := lesson_of(past, watch.step)) is None:
        return past
    times, n, total = lesson.times, shapes.sensors, lesson.series.shape[1]
    priors = _priors(lesson, n)
    for change in past.changes:
        priors[:n, 0] *= (change.pattern == 0) | (change.nature != "creep")
    priors[:, -len(AGEING) :] = priors[:, :1] * min(np.ptp(times), YEAR) ** 2
    # Choosing the settings takes longest, so it waits until half of the rows are new.
    unchosen = arrived + (old.unchosen if old and len(old.counts) >= total else 2 * MOST_ROWS)
    if old and unchosen < (MOST_ROWS if len(rows.times) == MOST_ROWS else len(times) / 2):
        settings = old.bank.settings[old.bank.groups[:total], :3]
    else:
        settings, unchosen = _settings(lesson, priors, n), 0

    found = evidence.no_evidence(times, total)
    signatures = evidence.signatures(found, times)
    bank = filters.start(times[0], settings, priors, signatures.shape[1])
    onsets = [*(change.since for change in past.changes), *also]
    before = np.maximum(np.searchsorted(times, onsets) - 1, 0).tolist()
    references, (errors, spread) = {}, np.empty((2, len(times), total))
    for row, results in enumerate(lesson.run(bank, signatures)):
        bank, errors[row], spread[row], _ = results
        found = evidence.added(found, *results)
        if row in before:
            references[row] = filters.frozen(bank)

    scores = np.where(lesson.calm & (spread < _UNKNOWN), errors / np.sqrt(spread), np.nan)
    counts = np.isfinite(scores).sum(axis=0)
    floor = np.pad((past.digits / lesson.weather.unit / 2) ** 2, (0, total - n)) + 0.01
    variances = np.where(counts >= LASTING, np.fmax(mean_of(scores**2), floor), np.nan)
    starts = range(0, len(times) - 2 * RECENT, RECENT // 2)
    rough = (roughness(scores[row : row + RECENT] / variances**0.5) for row in starts)
    there = (lesson.calm & np.isfinite(lesson.series))[:, :n]
    youngest = there.sum(axis=0)[there[-RECENT:].any(axis=0)].min(initial=len(times))
    model = Model(
        lesson.weather,
        lesson.scales,
        bank,
        found,
        variances,
        counts,
        roughest=np.fmax.reduce([np.ones(total), *rough]),
        widths=np.ones(0),
        scatters=np.ones(0),
        references=tuple(references[row] for row in before),
        due=max(round(youngest / 3), 2),
        unchosen=unchosen,
    )
    usual = np.fmin(median_of(np.where(np.isnan(scores), np.nan, spread)), _UNKNOWN)
    return replace(past, model=_calibrated(shapes, model, lesson, scores, usual, watch))


def _priors(lesson: Lesson, n: int) -> Floats:
    """The rate and the coefficients may be a few times as large as each series has shown itself.

    For half a year, what looks like a steady rate or a sensor's noise may be the season.
    """
    moves = np.diff(np.where(lesson.sound, lesson.series, np.nan), axis=0)
    moves[np.diff(lesson.eras, axis=0) != 0] = np.nan
    path, times = np.cumsum(zeroed(moves), axis=0) + 0 * moves, lesson.times[1:, None] + 0 * moves
    path, times, span = path - mean_of(path), times - mean_of(times), np.ptp(lesson.times)
    straight = zeroed(mean_of(times * path) ** 2 / (mean_of(times**2) + 1e-300))
    noise = mean_of(moves**2) / 2 * (np.arange(moves.shape[1]) < n)
    swing = mean_of(path**2) - (straight + noise) * min(2 * span / YEAR, 1)
    shown = np.fmax([swing, straight], 1 / 4)
    # Rounded, so that series can share their filters.
    wide, steep = _WIDE**2 * 4.0 ** np.round(np.log(np.minimum(shown, 1e6)) / np.log(4))
    moving, count = len(filters.MOVING), len(wide) - n
    priors = np.full((len(wide), lesson.design.shape[1] - moving + 1), wide[:, None], float)
    priors[:, 0] = steep / min(span, YEAR) ** 2
    leading = slice(FIRST - moving + 1, FIRST - moving + 1 + min(count, LEADING))
    priors[:n, leading], priors[n:, leading] = 1.0, 0.0
    return priors


def _settings(lesson: Lesson, priors: Floats, n: int) -> Floats:
    """For each series the likeliest, where the middle sensor counts as much as its own rows."""
    grid = _SETTINGS[(_SETTINGS[:, 0] == 1) | (LASTING * _SETTINGS[:, 1] > lesson.scales.step)]
    asked = np.r_[np.unique(np.linspace(0, n - 1, _MOST_SERIES).round()), n : len(priors)].astype(
        int
    )
    each, shared = np.tile(asked, len(grid)), priors[n:].max(axis=0, initial=0)
    own = np.quantile(priors[:n], 0.75 if n >= 12 else 1, axis=0)
    priors = np.where(each[:, None] < n, own, shared)
    settings = np.repeat(grid, len(asked), axis=0)
    bank = filters.start(lesson.times[0], settings, priors, 0)
    tried = replace(
        lesson,
        series=np.where(lesson.calm, lesson.series, np.nan)[:, each],
        shocks=[(row, which[each], shock) for row, which, shock in lesson.shocks],
    )
    results = [one[1:3] for one in tried.run(bank, np.zeros((len(lesson.times), 0)))]
    errors, spread = np.moveaxis(np.reshape(results, (-1, 2, len(grid), len(asked))), 1, 0)
    counted = (np.isfinite(errors[:, 0]) & (spread[:, 0] < _UNKNOWN))[:, None]
    counts = np.maximum(counted.sum(axis=0), 1)
    squares = np.sum(errors**2 / spread, axis=0, where=counted) / counts
    logs = counts * np.log(squares + 0.01) + np.sum(np.log(spread), axis=0, where=counted)
    costs = np.zeros((len(grid), lesson.series.shape[1]))
    costs[:, asked] = logs - logs.min(axis=0)
    costs[:, :n] += np.median(costs[:, asked[asked < n]], axis=1, keepdims=True) * (n > 1)
    # Of trends that the rows cannot tell apart, the one that may wander most is taken.
    return grid[(costs + np.log(grid[:, 2:]) / 2).argmin(axis=0)]


def _left(lesson: Lesson, n: int) -> Floats:
    """What a plain regression on the covariates and a bent trend leaves of each series.

    The season counts only once it has been seen to come again, as until then it fits anything.
    """
    rows, times = np.arange(len(lesson.times)), lesson.times - lesson.times[0]
    first = FIRST + min(lesson.series.shape[1] - n, LEADING)
    known = np.hstack([lesson.design[:, FIRST - 2 : FIRST], lesson.design[:, first:]])
    known = known[:, annual(lesson.scales) * (times[-1] < 1.25 * YEAR) :]
    onsets = {row for row, *_ in lesson.shocks if row < len(rows)}
    jumps = [(rows >= row) * (times - times[row]) ** power for row in onsets for power in (0, 1)]
    design = np.column_stack([times**0, times, np.sqrt(times), known, *jumps])
    return regressed(design, np.where(lesson.calm, lesson.series, np.nan))[1]


def _calibrated(
    shapes: Shapes, model: Model, lesson: Lesson, scores: Floats, usual: Floats, watch: Watch
) -> Model:
    """With each shape's widths and scatter, as neighbours may share more than the factors hold.

    The series' innovations had these `scores`, and their variance was `usual`.
    """
    n, moves = shapes.sensors, scores * usual**0.5
    both = of_series(
        model,
        model.bank,
        np.zeros((2, len(usual))),
        np.array([usual, usual**0]),
        np.array([[1], [FICKLE**2]]),
    )
    information = both.information(shapes)

    def excess(row: int, table: Floats) -> Floats:
        """How much more each shape has varied in these series than that row's covariance says."""
        sizes, weights = of_series(model, model.bank, table, np.ones(1)).sizes, 1 / both.own[[row]]
        squares = (shapes.dot(both[[row]].weigh(sizes)) ** 2).sum(axis=0) / information[row]
        counts = weights * np.isfinite(table[:, :n]).sum(axis=0)
        counts = shapes.dot(counts, True) / (shapes.dot(weights, True) + 1e-300)
        return np.sqrt(np.maximum(squares / np.maximum(counts[0], 1), 1.0))

    # The newest rows are left out of the sums, as a change may have begun in them.
    sums, there = np.cumsum(zeroed(moves[:-RECENT]), axis=0), 0 * moves[:-RECENT]
    summed = ((sums[rows:] - sums[:-rows]) / rows**0.5 + there[rows:] for rows in SPANS[1:])
    widths = np.maximum.accumulate([excess(0, table) for table in (moves, *summed)])
    # The many broad shapes share as much of the budget as the sensors do. Weather that the past has
    # not held moves them most. A day brings only one sample of it, and a spell one of what lasts.
    samples = np.minimum(len(moves), np.ptp(lesson.times) / np.array([[1], [1], [SPELL]]))
    doubt = np.minimum(watch.doubt(samples) ** 0.5, LASTING)
    widths[:, n:] *= watch.needed(tries=widths.shape[1] / n) / watch.needed() * doubt
    # A broad shape matters only if it does to the sensors that it moves.
    scatters = excess(1, _left(lesson, n)) / np.sqrt(information[1])
    each = np.where(both.own[1:] < np.inf, 1 / scatters[:n], 0.0)
    typical = shapes.dot(np.sign(each), True) / (shapes.dot(each, True) + 1e-300)
    scatters = np.maximum(scatters, typical[0])
    return replace(model, widths=widths, scatters=scatters * _restlessness(lesson, scatters))


def _restlessness(lesson: Lesson, scatters: Floats) -> float:
    """How many times its scatter the array changes by as a habit, as soil does with each rain.

    The scatter is measured without the changes that were found, so it cannot show this itself.
    """
    times: dict[float, float] = {}
    onsets: dict[int, float] = {}
    for *_, shock in lesson.shocks:
        if (onset := onsets.setdefault(shock.change, shock.time)) > lesson.times[-1] - HORIZON:
            sensor, size = shock.largest
            times[onset] = max(times.get(onset, 1.0), size / scatters[sensor])
    return min(sorted([*times.values(), *[1.0] * _HABIT])[-_HABIT], _MOST_RESTLESS)
