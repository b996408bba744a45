"""The scan: which shapes explain the departures, and how small a change it would find.

A change must be larger than the long-run scatter of its shape, with the confidence that the budget
of false alerts asks for. Significance alone is not enough, as real innovations have heavy tails.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Floats
from .departures import Departures
from .memory import LASTING
from .shapes import Shapes

NEARLY = 0.85
"""The share of the bar from which a change is on the watch list: about one standard error less."""

_MOST_PARTS = 4  # that a message can tell apart; more make one irregular change
AS_WELL = 0.9  # of the best shape's squared score: less than noise changes it by
_MOSTLY = 2 / 3  # of it, for one sensor: a change at two sensors gives each a half
_MINOR = 0.25  # of a broad shape's size: no real settlement fits a tried shape much better


@dataclass(frozen=True, eq=False)
class Bars:
    """A row of `scores` that each shape needs for each row of departures, and their `scatters`."""

    scores: Floats
    scatters: Floats

    def __getitem__(self, rows: list[int] | np.ndarray) -> "Bars":
        return Bars(self.scores[rows], self.scatters)

    def shares(self, pulls: Floats, information: Floats) -> Floats:
        """Of its bar that each of the first shapes reaches. A pull is size × information."""
        count = pulls.shape[-1]
        bars = self.scores[:, :count] * np.sqrt(information) + self.scatters[:count] * information
        return abs(pulls) / bars


@dataclass(frozen=True, eq=False)
class Part:
    """A `shape` in the departures. `known` is the index of the open change whose pattern it has."""

    shape: int
    kind: str
    position: Floats
    pattern: Floats
    size: float = 0.0
    score: float = 0.0
    known: int | None = None


def strongest(shapes: Shapes, found: Departures, bars: Bars) -> tuple[int, float]:
    """The row in which a shape reaches the largest share of its bar, and that share."""
    weighed = found.weigh(found.sizes)
    whole = (weighed * found.sizes).sum(axis=1)
    if not (whole >= (NEARLY * bars.scores[:, : shapes.sensors].min(axis=1)) ** 2).any():
        return 0, 0.0
    # No shape can score more than the whole row, so only the most promising rows are scanned.
    single = bars.shares(weighed, found.information()).max(axis=1)
    rows = np.append(np.argsort(-whole)[:LASTING], single.argmax())
    shares = bars[rows].shares(shapes.dot(weighed[rows]), found[rows].information(shapes))
    return int(rows[shares.max(axis=1).argmax()]), float(shares.max())


def explain(
    shapes: Shapes, found: Departures, bars: Bars, known: Sequence[Floats], share: float = 1.0
) -> list[Part]:
    """The fewest shapes that explain one row, each beyond this share of its bar.

    They are taken one by one, the `known` patterns first where those do nearly as well. Then any
    two give way to one that does as well as both.
    """
    whole, parts = found.information(shapes)[0], []

    def beside(others: list[Part]) -> tuple[Part, Floats, Floats, float]:
        """The best shape, each one's pull and information, and the squares that it would leave."""
        patterns = np.reshape([one.pattern for one in others], (-1, shapes.sensors))
        weights = found.weigh(patterns)
        inverse = np.linalg.pinv(weights @ patterns.T, rcond=1e-12, hermitian=True)

        def apart(vector: Floats) -> Floats:
            return found.weigh(vector[None])[0] - weights @ vector @ inverse @ weights

        weighed, shared = apart(found.sizes[0]), shapes.dot(weights)
        left = np.maximum(whole - (inverse @ shared * shared).sum(axis=0), 1e-6 * whole)
        pulls = shapes.dot(weighed[None])[0] * (left > 1e-6 * whole)
        squares = (pulls / np.sqrt(left)) ** 2
        shares = bars.shares(pulls, left)[0]
        # Of shapes that fit about as well, one that falls short of its bar must hide no other.
        passing = (shares >= share) & (squares >= AS_WELL * squares.max())
        gains = squares - shapes.costs * (1 + squares.max() / 400)
        best = int(np.where(passing | ~passing.any(), gains, -np.inf).argmax())
        # A broad shape also gathers the weather of the sensors that have not moved. So a sensor
        # that explains most of it is taken instead, if it is further beyond its own bar.
        both = [best, one := int(squares[: shapes.sensors].argmax())]
        if squares[one] > _MOSTLY * squares[best] and shares[both].min() >= share:
            best = both[(squares[both] * (1 - shares[both] ** -2)).argmax()]
        part = part_at(shapes, best)
        for index, pattern in enumerate(known):
            if (
                (weighed @ pattern) ** 2
                > AS_WELL * squares[best] * abs(apart(pattern) @ pattern)
                > 0
            ):
                part = replace(part, pattern=pattern, known=index)
        return part, pulls, left, float(weighed @ found.sizes[0] - squares[best])

    while len(parts) < min(LASTING * _MOST_PARTS, shapes.sensors):
        part, pulls, left, _ = beside(parts)
        if bars.shares(pulls, left).max() < share:
            break
        parts.append(part)
    if not parts:
        return []
    for pair in itertools.combinations(parts[: 2 * _MOST_PARTS], 2):
        if len(others := [one for one in parts if one not in pair]) == len(parts) - 2:
            part, *_, rest = beside(others)
            if rest < beside(parts[:-1])[-1] + bars.scores.min() ** 2:
                parts = [*others, part]
    sizes, errors = found.fitted(np.array([part.pattern for part in parts]))
    # Where the sensors that no shape explains are far out too, the weather is not as it was learnt.
    _, pulls, left, _ = beside(parts)
    if (
        len(scores := abs(pulls / np.sqrt(left))[np.flatnonzero(pulls[: shapes.sensors])])
        >= 2 * LASTING
    ):
        errors *= max(float(np.median(scores)), 1.0)
    indices = [part.shape for part in parts]
    beyond = abs(sizes) >= share * (bars.scores[0, indices] * errors + bars.scatters[indices])
    parts = [
        replace(part, size=float(size), score=float(abs(size) / error))
        for part, size, error in zip(parts, sizes, errors, strict=True)
    ]
    kept = _folded(shapes, parts, beyond)
    broad = [part for part in kept if np.count_nonzero(part.pattern) > 1]
    moved = sum((part.size * part.pattern for part in broad), np.zeros(shapes.sensors))
    apart = [one for one in kept if one not in broad and moved @ one.pattern / one.size > -_MINOR]
    doubted, sure = np.bincount(beyond, [part.score**2 for part in parts], 2)
    if len(kept if sure > doubted else parts) > _MOST_PARTS or len(parts) >= _most(found):
        return [_irregular(shapes, found, parts)]
    if any(
        abs(a.pattern @ b.pattern) > 0.5
        for a, b in itertools.combinations(broad, 2)
        if a.known == b.known
    ):
        return [_irregular(shapes, found, [one for one in kept if one not in apart]), *apart]
    return kept


def _most(found: Departures) -> int:
    """So many shapes, beside the weather, would fit any row."""
    return max(int((found.own < np.inf).sum() - found.loadings.shape[1]) * 2 // 3, _MOST_PARTS + 1)


def part_at(shapes: Shapes, index: int, size: float = 0.0, score: float = 0.0) -> Part:
    pattern = shapes.vectors([index])[0]
    return Part(index, str(shapes.kinds[index]), shapes.positions[index], pattern, size, score)


def _folded(shapes: Shapes, parts: list[Part], beyond: np.ndarray) -> list[Part]:
    """Real damage never has quite a shape that was tried, so what refines one is added to it."""
    kept: list[tuple[Part, bool]] = []
    for part, counts in sorted(zip(parts, beyond, strict=True), key=lambda pair: -pair[0].score):
        for i, (main, counted) in enumerate(kept):
            single, broad = np.count_nonzero(part.pattern) == 1, np.count_nonzero(main.pattern) > 1
            within = abs(main.pattern @ part.pattern) > _MINOR * (part.pattern @ part.pattern)
            refines = broad and abs(part.size) < _MINOR * (int(within) + (not single)) * abs(
                main.size
            )
            local = {part.kind, main.kind} <= {"sensor", "patch", "peak"} and main.known is None
            borders = local and (within or part.size / main.size > 0.5)
            borders = borders and shapes.touch(main.pattern, part.pattern)
            if part.known is None and (refines or borders):
                whole = main.size * main.pattern + part.size * part.pattern
                size = float(whole[abs(whole).argmax()])
                kind = "patch" if main.kind == "sensor" else main.kind
                main = replace(main, kind=kind, pattern=whole / size, size=size)
                kept[i] = main, counted or bool(borders and counts)
                break
        else:
            kept.append((part, counts))
    return [part for part, counts in kept if counts]


def _irregular(shapes: Shapes, found: Departures, parts: list[Part]) -> Part:
    """The sum of the parts if there was room for all, and else each sensor's own departure.

    It is counted from the middle sensor, unless a quarter of them have not moved.
    """
    left, there = np.sum([one.size * one.pattern for one in parts], axis=0), found.own[0] < np.inf
    if len(parts) >= min(LASTING * _MOST_PARTS, _most(found)):
        left = found.sizes[0] - found.loadings @ found.weather[0]
    if 4 * np.count_nonzero(left[there]) > 3 * there.sum():
        left = np.where(there, left - np.sort(left[there])[there.sum() // 2], 0.0)
    top, score = int(abs(left).argmax()), max(part.score for part in parts)
    return Part(
        top, "irregular", shapes.positions[top], left / (left[top] or 1), float(left[top]), score
    )


def sensitivity(shapes: Shapes, found: Departures, bars: Bars) -> tuple[Floats, float]:
    """The size that is found nine times in ten at each sensor, and of a step across the array.

    `found` has rows for the steps that began no longer ago than one may take to be found.
    """
    own, shared = (table.min(axis=0, keepdims=True) for table in (found.own, found.shared))
    found = Departures(found.sizes[:1], own, shared, found.loadings)
    errors = found.information(shapes)[0] ** -0.5
    sizes = (bars.scores[0] + special.ndtri(0.9)) * errors + bars.scatters
    sizes[sizes > 1e100] = np.nan
    steps = np.sort(sizes[shapes.steps & np.isfinite(sizes)])
    return sizes[: shapes.sensors], float(steps[3 * len(steps) // 4]) if len(steps) else np.nan
