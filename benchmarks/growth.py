"""Time and memory at ten times the points, sensors, arrays and length of history.

python -m benchmarks.growth [points] [replays]

Each case has a process of its own, whose peak memory includes its imports.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.seasons import Scene
from spanwatch.monitoring.records.outcome import iso
from tests.sites import write_site

_ASSESS = """
import time, numpy as np
from spanwatch.estimation import assess, simulate
def field(n):
    x = np.random.default_rng(n).uniform(0, 2 * n ** 0.5, (n, 2)) if {surface} else np.arange(n) / 2
    return x, simulate(x, 5, nugget=0.1)
assess(*field(50)).to_dict()
survey, began = field({n}), time.perf_counter()
assess(*survey).to_dict()
print(time.perf_counter() - began)
"""


def _run(*arguments: object) -> tuple[float, float, str]:
    """Python's seconds, peak megabytes and output."""
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6, output


def points() -> None:
    for surface, sizes in ((False, (1_000, 10_000, 100_000, 1_000_000)), (True, (200,))):
        for n in sizes:
            _, megabytes, seconds = _run("-c", _ASSESS.format(n=n, surface=surface))
            shape = "surface" if surface else "line"
            print(f"assess, {n:,} on a {shape}: {float(seconds):.2f} s, {megabytes:.0f} MB")


def replays() -> None:
    for sensors, arrays, days in (
        (60, 1, 20),
        (60, 1, 200),
        (60, 10, 20),
        (600, 1, 20),
        (6_000, 1, 20),
    ):
        with tempfile.TemporaryDirectory() as folder:
            names = [f"beam{n}" for n in range(arrays)]
            site = write_site(folder, sensors=sensors, arrays=names, array='every = "6h"')
            readings = Path(folder, "readings.csv")
            with readings.open("w") as file:
                file.write("time,sensor,value\n")
                for when, sensor, value in Scene(sensors, length=sensors / 2).readings(0, days):
                    file.write(f"{iso(when)},s{int(sensor[1:])},{value:.4f}\n")
            seconds, megabytes, _ = _run("-m", "spanwatch.cli", "replay", site, readings, "--json")
        case = f"{arrays} × {sensors:,} sensors, {4 * days} cycles each"
        print(f"replay --json, {case}: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    PARTS = {"points": points, "replays": replays}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
