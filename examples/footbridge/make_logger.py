"""Make up logger.csv: 12 strain gauges on a footbridge, the weather, and one crack.

Nothing here was measured. Run `python make_logger.py`; the seed makes the file the same each time.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

START = datetime(2025, 3, 1, tzinfo=UTC)
DAYS, SCANS_A_DAY = 100, 4
POSITIONS = np.arange(1, 24, 2)  # m, as in layout.csv
SPAN = 24.0
CRACK_DAY, CRACK_GAUGE, CRACK_SIZE = 75, 7, 25.0  # 15 May, at g08, in µm/m


def spells(random: np.random.Generator, count: int, days: float) -> np.ndarray:
    """Weather of unit variance that lasts for about this many days."""
    kept = np.exp(-1 / (days * SCANS_A_DAY))
    values = random.normal(size=count)
    for scan in range(1, count):
        values[scan] = kept * values[scan - 1] + np.sqrt(1 - kept**2) * values[scan]
    return values


def logger_text() -> str:
    random = np.random.default_rng(1)
    day = np.arange(DAYS * SCANS_A_DAY) / SCANS_A_DAY
    gauges = len(POSITIONS)

    noon = -np.cos(2 * np.pi * day)
    sun = np.maximum(noon, 0) / (1 + np.exp(-2 * spells(random, len(day), 2)))
    air = 12 - 9 * np.cos(2 * np.pi * (day + 40) / 365) + 3 * spells(random, len(day), 4) + 3 * noon
    concrete = air.copy()
    for scan in range(1, len(day)):
        concrete[scan] = (concrete[scan - 1] + air[scan]) / 2

    zero = random.normal(0, 40, gauges)
    expansion = np.outer(concrete - 10, random.normal(10, 0.7, gauges))
    bowing = np.outer(sun, 15 * np.sin(np.pi * POSITIONS / SPAN))
    strain = zero + expansion + bowing + random.normal(0, 1, expansion.shape)
    strain[day >= CRACK_DAY, CRACK_GAUGE] += CRACK_SIZE

    lines = [",".join(["time", *(f"g{number + 1:02}" for number in range(gauges)), "air"])]
    for days, row in zip(day, np.column_stack([strain, air]), strict=True):
        time = f"{START + timedelta(days=days):%Y-%m-%d %H:%M}"
        lines.append(",".join([time, *(f"{value:.1f}" for value in row)]))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("logger.csv").write_text(logger_text(), encoding="utf-8")
