"""The option --within."""

import math
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING

from .terminal import UsageError

if TYPE_CHECKING:
    from ..formats import Survey


def part_of(survey: "Survey", within: str) -> "Survey":
    """The points from X0 to X1, and from Y0 to Y1, ends included. An empty end is open."""
    import numpy as np

    positions = survey.positions.reshape(len(survey.values), -1)
    ends = _ends(within)
    if len(ends) > positions.shape[1]:
        raise UsageError("--within: this survey is a line, with no y; give only X0:X1.")
    low, high = np.array(ends).T
    named, slack = positions[:, : len(ends)], 1e-9 * np.nanmax(abs(positions), initial=0)
    kept = ~((named < low - slack) | (named > high + slack)).any(axis=1)
    if not np.isfinite(named[kept]).any():
        spans = (
            f"{a} = {np.nanmin(at):g} to {np.nanmax(at):g}"
            for a, at in zip("xy", positions.T, strict=False)
        )
        raise UsageError(
            f"--within: no point lies in {within}; the survey covers {', '.join(spans)}."
        )
    note = f"{(~kept).sum():,} of {len(kept):,} points lie outside {within}, and were left out."
    return replace(
        survey,
        positions=survey.positions[kept],
        values=survey.values[kept],
        groups=survey.groups and tuple(compress(survey.groups, kept)),
        lines=tuple(compress(survey.lines, kept)),
        notes=(*survey.notes, note),
    )


def _ends(text: str) -> list[tuple[float, float]]:
    parts = text.split(":")
    try:
        numbers = [float(part.strip() or ("-inf", "inf")[at % 2]) for at, part in enumerate(parts)]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 4) or any(map(math.isnan, numbers)):
        raise UsageError(
            f'--within: "{text}" is not a part of a survey; write X0:X1 or X0:X1:Y0:Y1 with '
            "decimal points, as in 2:28.5."
        )
    ends = list(zip(numbers[::2], numbers[1::2], strict=True))
    if any(low >= high for low, high in ends):
        raise UsageError(f'--within: "{text}" is empty; give the smaller end of each pair first.')
    return ends
