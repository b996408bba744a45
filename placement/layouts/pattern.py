"""A layout in a few numbers: evenly spread anchors, and companions close beside some of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...estimation.arrays import Floats, Indices


class Companions(NamedTuple):
    sensors: int
    distance: float


Pattern = Sequence[Companions]


def share_out(pattern: Pattern, anchors: int) -> tuple[Indices, Floats]:
    """Each companion's anchor, in rising order, and its distance. Every kind is spread evenly."""
    turns = np.concatenate([[], *((np.arange(count) + 0.5) / count for count, _ in pattern)])
    distances = np.concatenate([[], *(np.full(count, distance) for count, distance in pattern)])
    hosts = (np.arange(len(turns)) + 0.5) * anchors / max(len(turns), 1)
    return hosts.astype(np.intp), distances[np.argsort(turns, kind="stable")]
