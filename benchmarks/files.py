"""How fast payloads are decoded and readings files are read."""

import json
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from spanwatch.formats import PayloadFormat, decode, read_readings
from tests.formats.messages.test_payloads import CHIRPSTACK, ISO, NOW

ROWS = 200_000


def seconds(work: Callable[[], object], times: int = 1) -> float:
    """The processor time of one call, in the best of five rounds."""
    rounds = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(times):
            work()
        rounds.append((time.process_time() - start) / times)
    return min(rounds)


def payloads() -> None:
    for name, message, format in (
        ("a number", 6.3, PayloadFormat()),
        ("JSON with an ISO time", {"value": 6.3, "time": ISO}, PayloadFormat()),
        ("ChirpStack, two values", CHIRPSTACK, PayloadFormat("chirpstack")),
    ):
        work = partial(decode, json.dumps(message).encode(), format, sensor="s1", received=NOW)
        print(f"decode {name}: {1 / seconds(work, 10_000):,.0f} messages/s")


def readings() -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        rows = (f"{1772359200 + row // 200},s{row % 200},{row / 7:.4f}\n" for row in range(ROWS))
        path.write_text("time,sensor,value\n" + "".join(rows))
        spent = seconds(lambda: deque(read_readings(path), maxlen=0))
    print(f"read time,sensor,value: {ROWS / spent:,.0f} rows/s")


if __name__ == "__main__":
    payloads()
    readings()
