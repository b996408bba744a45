"""Which of a site's failed sensors are worth replacing where they are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.arrays import Floats
from .layouts.optimal import tiled_cost
from .member import Member
from .methods import by_x
from .options import FEWEST_SENSORS, PlacementError
from .prior import Prior
from .view import View

WORTH = 0.5
"""A replacement must bring this share of what the average sensor sees back into view, or else
do this share as much for θ as a close partner for a working sensor would."""


@dataclass(frozen=True)
class Replacement:
    """What a sensor in a failed one's place adds to those that work and those replaced before."""

    position: tuple[float, ...]
    view: float
    """The share of the member that it brings back into view."""
    theta: float
    """The share by which it lowers the error of log θ."""
    worth: bool
    replaced: bool
    """False for one that is `worth` it only if the count leaves no sensor for it."""


def with_replacements(
    member: Member, failed: Floats, sensors: int | None, prior: Prior
) -> tuple[Member, tuple[Replacement, ...]]:
    """The member with the replacements as installed, and every failed sensor, most useful first."""
    working = member.installed
    failed = failed[~(failed[:, None] == working).all(axis=2).any(axis=1)]
    if not len(failed):
        return member, ()
    if len(working) < 2:
        raise PlacementError("Fewer than two sensors work; plan the member anew.")
    limits = member.limits(sensors or max(len(working) + len(failed), FEWEST_SENSORS), prior)
    view = View(limits)

    def figures(points: Floats) -> Floats:
        positions = by_x(points[:, 0] if points.shape[1] == 1 else points)
        return np.array([view.share(positions), -tiled_cost(positions, prior)])

    def gain(place: Floats) -> Floats:
        return np.nan_to_num(figures(np.vstack((working, place))) - now).clip(0)

    def worth(place: Floats, gains: Floats) -> float:
        crowded = np.linalg.norm(working - place, axis=1).min() < limits.min_gap - limits.slack
        barred = limits.kept_out(place[None])[0] or limits.near_edge(place[None])[0]
        return 0.0 if barred or (crowded and member.min_gap) else (gains / usual).max()

    now = figures(working)
    hosts, along = working[:: -(-len(working) // 3)], np.eye(working.shape[1])[0]
    distances = np.geomspace(limits.min_gap, max(prior.theta, limits.min_gap), 4)
    partner = max(gain(host + distance * along)[1] for host in hosts for distance in distances)
    usual, found = np.maximum([now[0] / len(working), partner], 1e-9), []
    for place in sorted(failed, key=lambda place: -worth(place, gain(place))):
        gains = gain(place)
        good = bool(worth(place, gains) >= WORTH)
        replaced = good and len(working) < limits.count
        share, error = gains.tolist()
        position = tuple(member.placed(place).tolist())
        found.append(Replacement(position, share, -math.expm1(-error), good, replaced))
        if replaced:
            working = np.vstack((working, place))
            now = figures(working)
    return replace(member, installed=np.unique(working, axis=0)), tuple(found)
