"""A fibre of 3,800 gauges, sound and with 11 cracks: the time of `assess`, and what it reports.

python -m benchmarks.fibre [FIBRES]
"""

import sys
import time
from dataclasses import dataclass

import numpy as np

from spanwatch.estimation import Assessment, assess, simulate

GAUGES, PITCH, CRACKS = 3_800, 0.0026, 11
SIGMA, THETA, NOISE = 10.0, 0.3, 3.0
SHAPES = {
    "bell": lambda u: 0.5 ** (u * u),
    "cusp": lambda u: 0.5 ** np.abs(u),
    "triangle": lambda u: np.maximum(1 - np.abs(u) / 2, 0),
}
"""Each is 1 at u = 0 and a half at u = ±1."""


@dataclass(frozen=True)
class Fibre:
    x: np.ndarray
    sound: np.ndarray
    cracked: np.ndarray
    cracks: np.ndarray
    """A row for each: its position, its height, and its width at half that height."""


def fibre(seed: int, shape: str, dropouts: float = 0.0) -> Fibre:
    """Strain in µm/m. The peaks are 60 to 600 high, and 3 to 20 gauges wide at half height."""
    random, x = np.random.default_rng(seed), np.arange(GAUGES) * PITCH
    sound = SIGMA * simulate(x, THETA, seed=random) + random.normal(0, NOISE, GAUGES)
    places = (np.arange(CRACKS) + random.uniform(0.2, 0.8, CRACKS)) * x[-1] / CRACKS
    heights = 60 * 10 ** random.random(CRACKS)
    widths = 3 * PITCH * (20 / 3) ** random.random(CRACKS)
    sound[random.random(GAUGES) < dropouts] = np.nan
    cracked = sound + SHAPES[shape](2 * (x[:, None] - places) / widths) @ heights
    return Fibre(x, sound, cracked, np.column_stack((places, heights, widths)))


def timed(x: np.ndarray, values: np.ndarray) -> tuple[float, Assessment]:
    """The processor time of an assessment with all its figures."""
    start = time.process_time()
    result = assess(x, values)
    result.to_dict()
    return time.process_time() - start, result


def reported(one: Fibre, result: Assessment) -> tuple[np.ndarray, int]:
    """Height and width over the true ones, for cracks reported once; and how much else was."""
    ratios = []
    for place, height, width in one.cracks:
        near = [p for p in result.odd_points if abs(p.position - place) <= 2 * width]
        if len(near) == 1 and near[0].width:
            ratios.append((near[0].height / height, near[0].width / width))
    others = len(result.odd_points) + len(result.changepoints) - len(ratios)
    return np.reshape(ratios, (-1, 2)), others


def main(fibres: int = 10) -> None:
    timed(np.arange(200.0), fibre(0, "bell").cracked[:200])
    print("| Peaks | Dropouts | Sound | Cracked | Ratio | Once | Other findings | Height | Width |")
    print("|---" * 9 + "|")
    for shape in SHAPES:
        for dropouts in (0.0, 0.1):
            times, ratios, others = np.zeros(2), [], 0
            for seed in range(fibres):
                one = fibre(seed, shape, dropouts)
                (sound, _), (cracked, result) = timed(one.x, one.sound), timed(one.x, one.cracked)
                sizes, extra = reported(one, result)
                times, others = times + np.array((sound, cracked)) / fibres, others + extra
                ratios.extend(sizes)
            spans = np.quantile(ratios or [(0, 0)], (0.05, 0.95), axis=0).T
            print(
                f"| {shape} | {dropouts:.0%} | {1e3 * times[0]:.0f} ms | {1e3 * times[1]:.0f} ms | "
                f"{times[1] / times[0]:.1f} | {len(ratios)} of {CRACKS * fibres} | {others} | "
                + " | ".join(f"{low:.2f} to {high:.2f}" for low, high in spans)
                + " |"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
