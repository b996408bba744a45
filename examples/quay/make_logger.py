"""Make up logger.csv: 10 displacement gauges along a quay wall, read weekly for eight years.

Nothing here was measured. Run `python make_logger.py`; the seed makes the file the same each time.
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

START, WEEKS = date(2018, 1, 1), 8 * 52
POSITIONS = np.array([2, 8, 15, 21, 27, 34, 46, 52, 59, 66])  # m, as in layout.csv
RATES = 0.25 + 1.5 * np.exp(-(((POSITIONS - 38) / 13) ** 2))  # mm a year, over soft ground
SETTLING = np.where(POSITIONS > 55, 6.0, 0.0)  # mm, of new fill; it fades over the years


def spells(random: np.random.Generator, weeks: float, *columns: int) -> np.ndarray:
    """Weather of unit variance that lasts for about this many weeks."""
    kept, values = np.exp(-1 / weeks), random.normal(size=(WEEKS, *columns))
    for week in range(1, WEEKS):
        values[week] = kept * values[week - 1] + np.sqrt(1 - kept**2) * values[week]
    return values


def logger_text() -> str:
    random, gauges = np.random.default_rng(1), len(POSITIONS)
    years = np.arange(WEEKS) * 7 / 365.25
    air = 11 - 8 * np.cos(2 * np.pi * (years - 0.05)) + 2 * spells(random, 1)
    water = 2.2 + 0.5 * np.cos(2 * np.pi * (years - 0.12)) + 0.35 * spells(random, 8)
    wall = air.copy()
    for week in range(1, WEEKS):
        wall[week] = 0.6 * wall[week - 1] + 0.4 * air[week]

    moved = np.outer(wall - wall[0], random.normal(0.22, 0.02, gauges))
    moved += np.outer(water**2 - water[0] ** 2, random.normal(0.3, 0.04, gauges))
    moved += np.outer(years, RATES) + np.outer(years / (years + 1.5), SETTLING)
    moved += 0.1 * spells(random, 3, gauges) + random.normal(0, 0.08, moved.shape)

    lines = [",".join(["time", *(f"d{number + 1:02}" for number in range(gauges)), "air", "water"])]
    for week, row in enumerate(np.column_stack([moved, air, water])):
        day = START + timedelta(weeks=week)
        lines.append(",".join([f"{day} 09:00", *(f"{value:.2f}" for value in row)]))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("logger.csv").write_text(logger_text(), encoding="utf-8")
