"""A surface's zones, in the user's units."""

from dataclasses import dataclass

from ..arrays import Floats
from ..fitting.result import Fit
from ..fitting.smoothness import Fitted
from .decks.search import Odd
from .grid import Cover, Flags
from .search import Kind


@dataclass(frozen=True)
class Zone:
    """A stretch of the surface across which the mean changes abruptly."""

    peak: tuple[float, float]
    """Where the change is clearest."""
    area: float
    p_value: float
    """The chance of so strong a zone anywhere on a sound member, with the covariance estimated."""
    outline: tuple[tuple[tuple[float, float], ...], ...]
    """Closed rings. One edge may show in several pieces, and a ring inside a ring is a hole."""
    size: float
    """How much the mean rises across the zone, on the transformed scale. Never negative."""
    direction: float
    """The direction of the rise at the peak: degrees from the x axis towards y, 0 to 360."""
    kind: Kind = "gradient"
    """The test with the smallest p-value."""
    area_p_value: float = 1.0
    """The paper's p-value for the area of the peak's piece. It takes the covariance as known."""
    local_level: float | None = None
    """The paper's 1 − α for this layout, at a global level of 5 %."""


@dataclass(frozen=True, eq=False)
class Searched:
    """A surface's zones, the strongest first, and the `sides` into which they divide its points.

    `explained` has them in its mean. The points that are `between` are odd, or lie inside a
    zone. `odd` is None where odd points were not looked for.
    """

    zones: tuple[Zone, ...]
    sides: list[Flags]
    cover: Cover
    explained: Fitted
    between: Flags
    odd: tuple[Odd, ...] | None = None


def strongest_first(zones: list[Zone]) -> tuple[Zone, ...]:
    return tuple(sorted(zones, key=lambda zone: (zone.p_value, -zone.size)))


def in_units(fit: Fit, scaled: Floats) -> tuple[tuple[float, float], ...]:
    frame = fit.sample.frame
    return tuple((x, y) for x, y in (frame.origin + frame.length * scaled).tolist())
