"""`fit` and `assess` beside other libraries, on the same fields in one run.

python -m benchmarks.speed [fits] [assess] [start]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks import peers
from spanwatch.estimation import assess, fit, simulate
from spanwatch.estimation.arrays import Floats

Fitter = Callable[[Floats, Floats], float]


def ours(positions: Floats, values: Floats) -> float:
    return fit(positions, values, nugget=True).log_likelihood


def whole_assessment(positions: Floats, values: Floats) -> float:
    return assess(positions, values).to_dict()["log_likelihood"]


def line(n: int) -> Floats:
    return 0.5 * np.arange(n)


def surface(n: int) -> Floats:
    return np.random.default_rng(n).uniform(0, 30, (n, 2))


def race(positions: Floats, fitters: Sequence[Fitter], count: int) -> tuple[Floats, Floats]:
    """Each fitter's median seconds, and its log-likelihood on each field. They take turns."""
    fields = simulate(positions, 5, nugget=0.1, fields=count, seed=len(positions))
    fields = np.ascontiguousarray(fields)  # GPBoost ignores strides, and would fit other values
    seconds, likelihoods = np.zeros((2, count, len(fitters)))
    for fitter in fitters:
        fitter(positions[:100], fields[0, :100])
    for row, values in enumerate(fields):
        for column, fitter in enumerate(fitters):
            began = time.perf_counter()
            likelihoods[row, column] = fitter(positions, values)
            seconds[row, column] = time.perf_counter() - began
    return np.median(seconds, axis=0), likelihoods


def fits() -> None:
    dense = [peers.gpboost, peers.scikit_learn]
    print("| Case | `fit` | Peer | Its time | Ratio | Our log L less its own: least, median |")
    print("|---" * 6 + "|")
    for name, positions, rivals, count in (
        ("Line", line(200), [peers.celerite2, *dense], 30),
        ("Line", line(2_000), [peers.celerite2], 30),
        ("Line", line(100_000), [peers.celerite2], 7),
        ("Surface", surface(200), dense, 15),
        ("Surface", surface(1_000), dense, 3),
    ):
        seconds, likelihoods = race(positions, [ours, *rivals], count)
        for column, rival in enumerate(rivals, 1):
            lead = likelihoods[:, 0] - likelihoods[:, column]
            print(
                f"| {name}, {len(positions):,} | {1e3 * seconds[0]:.1f} ms | {rival.__name__} "
                f"| {1e3 * seconds[column]:.1f} ms | {seconds[column] / seconds[0]:.1f} "
                f"| {lead.min():.4f}, {np.median(lead):.4f} |",
                flush=True,
            )


def _seconds_for(*arguments: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


_FIRST_CALL = """
import time, numpy as np
from spanwatch.estimation import assess, simulate
x = 0.5 * np.arange(200) if {on_line} else np.random.default_rng(200).uniform(0, 30, (200, 2))
values, began = simulate(x, 5, nugget=0.1), time.perf_counter()
assess(x, values).to_dict()
print(time.perf_counter() - began)
"""


def assessments() -> None:
    for positions in (line(200), surface(200)):
        (whole, peer), _ = race(positions, [whole_assessment, peers.scikit_learn], 30)
        script = _FIRST_CALL.format(on_line=positions.ndim == 1)
        first = float(subprocess.check_output([sys.executable, "-c", script]))
        print(
            f"assess, 200 points in {positions.ndim}D: {1e3 * whole:.0f} ms, against "
            f"{1e3 * peer:.0f} ms for one scikit-learn fit; the first call takes {first:.2f} s."
        )


def start() -> None:
    seconds = statistics.median(_seconds_for("-m", "spanwatch.cli", "--help") for _ in range(5))
    print(f"spanwatch --help: {seconds:.2f} s")


if __name__ == "__main__":
    PARTS = {"fits": fits, "assess": assessments, "start": start}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
