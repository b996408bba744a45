"""Colours for values on a map, in classes that readers with any colour vision can rank."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .axes import Floats, even_ticks, round_step

# Five stops of viridis (van der Walt and Smith, CC0), and a blue to orange ramp through white.
_RISING = ((68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37))
_SIGNED = ((8, 69, 130), (107, 174, 214), (247, 247, 247), (245, 166, 80), (150, 60, 4))
_DEPARTURES = ("#084582", "#4f9bcb", "#d3e6f4", "#ffffff", "#fde3c3", "#ef9036", "#8f3204")
_CLASSES = 9
_TINY = 1e-305


@dataclass(frozen=True)
class Colours:
    """One colour between each pair of `edges`."""

    label: str
    edges: Floats
    edge_labels: list[str]
    fills: list[str]

    def classes(self, values: ArrayLike) -> NDArray[np.intp]:
        return np.searchsorted(self.edges[1:-1], np.asarray(values, float), side="right")


def colours_for(label: str, values: ArrayLike, *, signed: bool = False) -> Colours:
    """Colour classes with round edges that cover the values. `signed` centres them on zero."""
    finite = np.asarray(values, float)
    finite = finite[np.isfinite(finite)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    if signed:
        low, high = -max(-low, high), max(-low, high)
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) or 1.0), high + (abs(high) or 1.0)
    step = round_step((high - low) / _CLASSES)
    ticks = even_ticks(math.floor(low / step) * step, math.ceil(high / step) * step, step)
    fills = _ramp(_SIGNED if signed else _RISING, len(ticks) - 1)
    return Colours(label, np.array([tick[0] for tick in ticks]), [tick[1] for tick in ticks], fills)


def departure_colours(label: str, usual: float, largest: float) -> Colours:
    """White for zero, and three classes on each side of it.

    Up to about twice the `usual` size stays pale, however calm the rest of the picture is.
    """
    pale = round_step(1.35 * usual)
    dark = round_step(max(1.5 * pale, 0.7 * math.sqrt(pale * min(largest, 1e6 * pale))))
    edges = np.array([-np.inf, -dark, -pale, -_TINY, _TINY, pale, dark, np.inf])
    labels = [
        f"{edge:+g}".replace("-", "−") if _TINY < abs(edge) < np.inf else "" for edge in edges
    ]
    return Colours(label, edges, labels, list(_DEPARTURES))


def _ramp(colours: tuple[tuple[int, int, int], ...], count: int) -> list[str]:
    stops = np.array(colours)
    along = np.linspace(0, len(stops) - 1, count)
    channels = [np.interp(along, range(len(stops)), channel) for channel in stops.T]
    return ["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in np.array(channels).T.astype(int)]
