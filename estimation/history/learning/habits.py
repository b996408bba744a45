"""How the sensors move together: the covariance of past departures, and what follows from it.

It is a few patterns of weather over noise that neighbours may share. The patterns come from one
part of the past and their strength from another, so a short past does not seem better known than
it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Indices
from ..memory import Habits
from ..shapes import Shapes

_MOST_PATTERNS = 24
_FOLDS = 4
_PERSISTENCES = (0.0, 0.4, 0.7, 0.9)
_CHUNK = 256
_PASSES = 60  # of the series that inverts L. The largest persistence to this power is 0.002.


@dataclass(frozen=True)
class Learnt:
    """`habits` come from all rows. Each of `others` comes from all but the rows of its `fold`."""

    habits: Habits
    folds: list[Indices]
    others: list[Habits]
    deviance: float


def whiten(shapes: Shapes, habits: Habits, table: Floats) -> Floats:
    """L times each row."""
    if habits.persistence:
        table = table - habits.persistence * (shapes.neighbours @ table.T).T
    return table / habits.noise


def weigh(shapes: Shapes, habits: Habits, table: Floats) -> Floats:
    """Σ⁻¹ times each row."""
    white = whiten(shapes, habits, table)
    white -= (white @ habits.patterns * habits.absorbed) @ habits.patterns.T
    return _back(shapes, habits, white)


def _back(shapes: Shapes, habits: Habits, white: Floats) -> Floats:
    """L′ times each row."""
    table = white / habits.noise
    if habits.persistence:
        table = table - habits.persistence * (shapes.followers @ table.T).T
    return table


def informations(shapes: Shapes, several: list[Habits]) -> list[Floats]:
    """s′Σ⁻¹s of every shape, under each of several habits that differ only in their patterns."""
    chunks = (slice(i, i + _CHUNK) for i in range(0, len(shapes.kinds), _CHUNK))
    whitened = (whiten(shapes, several[0], shapes.vectors(chunk)) for chunk in chunks)
    plain = np.concatenate([(white**2).sum(axis=1) for white in whitened])
    taken = (one.absorbed @ shapes.dot(_back(shapes, one, one.patterns.T)) ** 2 for one in several)
    return [np.maximum(plain - part, 1e-13 * plain) for part in taken]


def weather_strength(shapes: Shapes, habits: Habits, table: Floats) -> Floats:
    """How strong each row's weather is: the sum of its clear patterns' squared scores."""
    along = whiten(shapes, habits, table) @ habits.patterns
    return along**2 @ ((1 - habits.absorbed) * habits.absorbed**2)


def weather_in(shapes: Shapes, habits: Habits, departure: Floats) -> Floats:
    """The part of a departure that the patterns explain."""
    white = whiten(shapes, habits, departure[None])[0]
    found = own = habits.noise * (habits.patterns @ (white @ habits.patterns * habits.absorbed))
    for _ in range(_PASSES if habits.persistence else 0):
        found = own + habits.persistence * (shapes.neighbours @ found)
    return found


def weather_share(shapes: Shapes, habits: Habits, information: Floats) -> Floats:
    """The share of each shape's variance that is due to the patterns, not to the noise."""
    along = shapes.dot(_back(shapes, habits, habits.patterns.T)) ** 2
    return habits.absorbed * (1 - habits.absorbed) @ along / information


def learn(
    shapes: Shapes, table: Floats, floor: Floats, extra: Floats, before: Habits | None
) -> Learnt:
    """The habits of departures without gaps.

    `floor` is each column's least noise. The departure `extra` is taken to be ordinary even if
    the past has none like it. `before` is the last result, which saves most of the search.
    """
    known = before.persistence if before else 0.0
    step = _PERSISTENCES.index(known)
    rivals = [*_PERSISTENCES[max(step - 1, 0) : step], *_PERSISTENCES[step + 1 : step + 2]]
    tried = [known, rivals[len(table) // 7 % len(rivals)]] if before else _PERSISTENCES
    fits = []
    for persistence in tried if shapes.sensors >= 8 else (0.0,):
        plain = _noise(shapes, table, floor, persistence)
        fits.append(_validated(shapes, plain, table, floor, extra))
    return min(fits, key=lambda fit: fit.deviance)


def _principal(white: Floats, most: int) -> tuple[Floats, Floats]:
    """The largest variances of the rows about zero, and their directions as columns."""
    wide = len(white) < white.shape[1]
    values, vectors = np.linalg.eigh(white @ white.T if wide else white.T @ white)
    values, vectors = values[::-1][:most], vectors[:, ::-1][:, :most]
    if wide:
        kept = values > 1e-12 * values[:1].sum()
        values, vectors = values[kept], white.T @ vectors[:, kept] / np.sqrt(values[kept])
    return np.maximum(values, 0) / len(white), vectors


def _noise(shapes: Shapes, table: Floats, floor: Floats, persistence: float) -> Habits:
    """Each column's own noise: what remains of it once the other columns have predicted it."""
    rows, columns = table.shape
    none = np.zeros((columns, 0)), np.zeros(0)
    own = whiten(shapes, Habits(persistence, np.ones(columns), *none), table)
    noise = np.maximum(np.sqrt((own**2).mean(axis=0)), floor)
    most = min(_MOST_PATTERNS // 2, columns - 1, rows // 4)
    for _ in range(2 if most else 0):
        white = own / noise
        values, vectors = _principal(white, most)
        rest = max(((white**2).sum() / rows - values.sum()) / (columns - len(values)), 1e-10)
        absorbed = 1 - rest / np.maximum(values, rest)
        left = white - (white @ vectors * absorbed) @ vectors.T
        variance = ((left / (1 - vectors**2 @ absorbed)) ** 2).mean(axis=0)
        noise = np.maximum(noise * np.sqrt(variance), floor)
    # A few rows say little about one sensor, so each is drawn towards the others.
    sensors = np.log(noise[: shapes.sensors])
    doubt = 2 / rows
    kept = max(1 - doubt / max(float(np.var(sensors)), 1e-12), 0.0)
    noise[: shapes.sensors] = np.exp(sensors.mean() + kept * (sensors - sensors.mean()))
    return Habits(persistence, np.maximum(noise, floor), *none)


def _validated(
    shapes: Shapes, plain: Habits, table: Floats, floor: Floats, extra: Floats
) -> Learnt:
    white = whiten(shapes, plain, table)
    rows, columns = white.shape
    folds = np.array_split(np.arange(rows), min(_FOLDS, rows))
    most = min(_MOST_PATTERNS, columns - 1, (rows - len(folds[0])) // 2)
    directions = [_principal(np.delete(white, fold, axis=0), most)[1] for fold in folds]
    whole = _principal(white, most)[1]
    most = min(one.shape[1] for one in (*directions, whole))
    held_out = [white[f] @ one[:, :most] for f, one in zip(folds, directions, strict=True)]
    variances = (np.concatenate(held_out) ** 2).mean(axis=0)
    least = (
        float(np.max(floor / plain.noise) if not white.any() else np.median(floor / plain.noise))
        ** 2
    )
    total = (white**2).sum() / rows
    # Patterns are kept for as long as they stand clear of what remains after them.
    rests = (total - np.cumsum([0, *variances])) / (columns - np.arange(most + 1))
    clear = np.flatnonzero(variances > 1.5 * np.maximum(rests[1:], least))
    count = clear[-1] + 1 if clear.size else 0
    rest = max(rests[count], least, 1e-12 * total)
    strengths = np.maximum(variances[:count] / rest - 1, 0)
    plain = replace(plain, noise=plain.noise * np.sqrt(rest))
    shift = whiten(shapes, plain, extra[None])

    def habits(vectors: Floats) -> Habits:
        loadings = np.c_[vectors[:, :count] * np.sqrt(strengths), shift.T]
        patterns, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
        sizes = np.minimum(sizes, 1e6)
        return replace(plain, patterns=patterns, absorbed=sizes**2 / (1 + sizes**2))

    deviance = 2 * np.log(plain.noise).sum() + np.log1p(strengths).sum()
    return Learnt(habits(whole), folds, [habits(one) for one in directions], float(deviance))
