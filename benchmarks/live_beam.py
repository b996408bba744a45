"""The real beam's bending test through `publish`, Mosquitto and `run`.

python -m benchmarks.live_beam [FOLDER]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from spanwatch.config import load_site
from spanwatch.daemon.store.journal import Journal
from tests.servers import Daemon, Mosquitto, wait_for
from tests.sites import write_site

FIRST_SCAN = datetime(2023, 9, 6, 12, 51, 28, 888946, UTC).timestamp()
AT_REST_UNTIL = datetime(2023, 9, 6, 12, 52, 17, tzinfo=UTC).timestamp()


def warnings(beam: Path, folder: Path) -> list[tuple[float, dict]]:
    """Each warning that fires during the test, with its time on the test's own clock."""
    with Mosquitto(folder / "mosquitto") as broker:
        keys = 'every = "4s"\nbaseline = "40s"'
        path = write_site(folder, broker.url, array=keys)
        shutil.copyfile(beam / "layout.csv", folder / "layout.csv")
        with Daemon(path), Journal.open(load_site(path).site.state_dir) as journal:
            wait_for(lambda: journal.last_cycle("beam"))
            publish = ["publish", path, beam / "readings.csv", "--now"]
            subprocess.run([sys.executable, "-m", "spanwatch.cli", *publish], check=True)
            wait_for(lambda: journal.counters()["readings"] >= 27_000)
            times = [time for time, _, _ in journal.readings("beam")]
            wait_for(lambda: (journal.last_cycle("beam") or 0) >= times[-1])
            events = list(journal.records("event", "beam", times[0], times[-1]))
    return [
        (FIRST_SCAN + datetime.fromisoformat(e["time"]).timestamp() - times[0], e)
        for e in events
        if e["state"] == "firing" and e["severity"] != "info"
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("beam", nargs="?", type=Path, default=Path("../shared/data/beam"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for time, event in warnings(options.beam, Path(folder)):
            state = "at rest" if time <= AT_REST_UNTIL else "loaded"
            clock = f"{datetime.fromtimestamp(time, UTC):%H:%M:%S}"
            print(clock, state, event["kind"], "at", event["position"])


if __name__ == "__main__":
    main()
