"""Grounds on which a pattern keeps more in view than on the member's own.

Each is the same member with stricter limits. A line's end sensors move inwards, since half of their
reach is wasted on the ends. Priority areas get sensors of their own, which then count as installed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ...estimation.arrays import Floats
from ..member import Member
from ..prior import Prior
from ..view import View
from .conflicts import Ground, ground_on

_THINNINGS = (1.0, 0.8, 1.2, 1.5, 2.2, 3.3, 5.0)
"""Multiples of the spacing that just keeps a priority area in view.

A closer one makes up for posts that fall in an opening; wider ones are for when sensors are few.
"""


def sighted_grounds(ground: Ground, view: View, prior: Prior) -> list[Ground]:
    """The member's own ground comes first."""
    limits, member = ground.limits, ground.limits.member
    edges = {member.edge}
    if member.width is None:
        insets = (member.length / (2 * limits.count), limits.max_gap / 2)
        edges |= {max(min(inset, view.reach), member.edge) for inset in insets}
    fixed = {one.tobytes(): one for one in (member.installed, *_with_posts(view))}
    members = (
        replace(member, edge=edge, installed=installed)
        for installed in fixed.values()
        for edge in sorted(edges)
    )
    others = [ground_on(replace(limits, member=one), prior) for one in members][1:]
    return [ground, *(one for one in others if one.arrange() is not None)]


def _with_posts(view: View) -> Iterator[Floats]:
    """The installed sensors with posts in the weightiest area, then in the next too, and so on."""
    limits, member, aim = view.limits, view.member, view.member.aim
    for thinning in _THINNINGS:
        fixed = member.installed
        for weight in sorted({weight for weight in aim.weights if weight > 1}, reverse=True):
            for area in aim.areas[np.equal(aim.weights, weight)]:
                posts = limits.on_tape(_posts(member, area, thinning * view.reach, limits.count))
                for post in posts[limits.allows(posts)]:
                    nearest = cdist(post[None], fixed).min(initial=np.inf)
                    if nearest >= max(limits.min_gap, view.reach / 2):
                        fixed = np.vstack((fixed, post))
            if len(fixed) <= limits.count:
                yield np.unique(fixed, axis=0)


def _posts(member: Member, area: Floats, reach: float, most: int) -> Floats:
    """The centres of the fewest equal cells of an area whose corners are within reach."""
    low, high = area.clip(0, member.size[:, None]).T
    sides, counts = high - low, np.ones(len(low), int)
    while math.hypot(*sides / counts) > 2 * reach * (1 + 1e-9) and counts.prod() <= most:
        counts[(sides / counts).argmax()] += 1
    return low + (np.indices(counts.tolist()).reshape(len(low), -1).T + 0.5) * sides / counts
