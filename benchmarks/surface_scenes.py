"""Simulated surfaces: layouts, sound fields on them, and damage."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spanwatch.estimation import simulate
from spanwatch.estimation.arrays import Floats

Random = np.random.Generator


def scattered(random: Random, n: int = 100, width: float = 1.0, length: float = 1.0) -> Floats:
    """Uniform but never closer than 0.02, as in Gabriel, Allard and Bacro."""
    points = np.empty((0, 2))
    while len(points) < n:
        point = random.random(2) * (length, width)
        if not (np.hypot(*(points - point).T) < 0.02).any():
            points = np.vstack((points, point))
    return points


def lattice(columns: int, rows: int, length: float = 1.0, width: float = 1.0) -> Floats:
    steps = length / (columns - 1), width / (rows - 1)
    return np.indices((columns, rows)).reshape(2, -1).T * steps


def l_shape() -> Floats:
    points = lattice(14, 14)
    return points[(points < 0.35).any(axis=1)]


@dataclass(frozen=True)
class Scene:
    layout: Callable[[Random], Floats] = lambda random: scattered(random, random.integers(100, 121))
    theta: float | tuple[float, float] = 0.1
    truth: dict[str, Any] = field(default_factory=dict)
    """Options of `simulate`."""
    options: dict[str, Any] = field(default_factory=dict)
    """Options of `assess`."""
    disturbance: Callable[[Floats, Random], Floats | float] = lambda at, random: 0.0
    """What is added that is no zone."""

    def draw(self, random: Random) -> tuple[Floats, Floats]:
        at = self.layout(random)
        values = simulate(at, self.theta, seed=random, **self.truth)
        return at, values + self.disturbance(at, random)


def _of_model(model: str, theta: float, **more: float) -> Scene:
    return Scene(theta=theta, truth={"model": model, **more}, options={"model": model})


def _drift(at: Floats, random: Random) -> Floats:
    return 3 * at @ _heading(random)


def _outlier(at: Floats, random: Random) -> Floats:
    return random.uniform(3, 12) * (np.arange(len(at)) == random.integers(len(at)))


SCENES = {
    "scattered": Scene(),
    "long-range": Scene(theta=0.2),
    "very-long-range": Scene(theta=2.0),
    "lattice": Scene(lambda _: lattice(11, 10)),
    "nugget": Scene(theta=0.2, truth={"nugget": 0.5}),
    "white-noise": Scene(theta=1e-4),
    "20-points": Scene(lambda random: scattered(random, 20), 0.2),
    "40-points": Scene(lambda random: scattered(random, 40), 0.2),
    "300-points": Scene(lambda random: scattered(random, 300)),
    "thin": Scene(lambda _: lattice(40, 3, 4.0, 0.2), 0.15),
    "l-shape": Scene(lambda _: l_shape()),
    "replicates": Scene(lambda r: np.repeat(scattered(r, 50), 2, axis=0), 0.2, {"nugget": 0.2}),
    "anisotropic": Scene(theta=(0.3, 0.08), options={"anisotropic": True}),
    "matern": _of_model("matern", 0.2),
    "gaussian": _of_model("gaussian", 0.15, nugget=0.01),
    "spherical": _of_model("spherical", 0.3),
    "trend": Scene(options={"trend": "linear"}, disturbance=_drift),
    "unmodelled-drift": Scene(disturbance=_drift),
    "unmodelled-smoothness": Scene(theta=0.2, truth={"model": "matern"}),
    "unmodelled-anisotropy": Scene(theta=(0.3, 0.08)),
    "odd-sensor": Scene(disturbance=_outlier),
}

Damage = Callable[[Floats, Random], Callable[[Floats], Floats]]
"""Gives the signed distance from its edge, which is positive where the mean is raised."""


def _heading(random: Random) -> Floats:
    angle = random.uniform(0, 2 * math.pi)
    return np.array([math.cos(angle), math.sin(angle)])


def _middle(at: Floats, random: Random) -> Floats:
    return at.min(axis=0) + np.ptp(at, axis=0) * random.uniform(0.35, 0.65, 2)


def step(at: Floats, random: Random) -> Callable[[Floats], Floats]:
    centre, normal = _middle(at, random), _heading(random)
    return lambda points: (points - centre) @ normal


def wave(at: Floats, random: Random) -> Callable[[Floats], Floats]:
    centre, normal = _middle(at, random), _heading(random)
    along = normal[::-1] * (1, -1)
    return lambda points: (points - centre) @ normal - 0.12 * np.sin(8 * (points - centre) @ along)


def disc(at: Floats, random: Random) -> Callable[[Floats], Floats]:
    centre = _middle(at, random)
    return lambda points: 0.17 - np.linalg.norm(points - centre, axis=-1)


def square(at: Floats, random: Random) -> Callable[[Floats], Floats]:
    centre = _middle(at, random)
    return lambda points: 0.2 - np.abs(points - centre).max(axis=-1)


DAMAGE: dict[str, Damage] = {"step": step, "wave": wave, "disc": disc, "square": square}
