"""The demo: the real daemon, a broker of its own, and a simulated beam that cracks."""

import json
import logging
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..config import Site, load_site
from ..daemon.importing import learn, store_readings
from ..daemon.mqtt.broker import Publisher
from ..daemon.service import Service, ServiceError
from ..daemon.status.view import site_view
from ..daemon.store.arrays import read_state
from ..estimation import simulate
from ..formats import write_csv
from ..monitoring.records.array import Floats, WatchedArray
from ..monitoring.records.layouts import read_arrays
from ..monitoring.records.outcome import Record
from ..monitoring.records.state import Alert, State
from ..monitoring.records.wording import sensitivity_text
from ..monitoring.running.windows import SortedReadings
from ..monitoring.sensors.snapshot import Reading
from ..placement import plan
from ..report import status_page
from .lines import estimate_line, stop_line
from .local_broker import local_broker
from .terminal import say

LENGTH, SENSORS, THETA, EPSILON = 60.0, 120, 0.6, 2.4
MEAN, SPREAD, WEATHER, NOISE = 100.0, 20.0, 1.0, 1.0  # µm/m
DAILY = 80.0  # µm/m: half the daily swing of temperature, which each sensor feels to within 4 %
CYCLES_A_DAY, PAST_DAYS = 4, 50
CRACK_AT, CRACK = 37.0, 10.0
_PATIENCE = 120  # seconds, for a step that takes a few on an idle machine

_SITE = """\
[site]
name = "demo"

[mqtt]
url = "{url}"
protocol = "3.1.1"

[status]
listen = "127.0.0.1:0"

[[arrays]]
name = "beam"
layout = "layout.csv"
topic = "demo/beam/{{sensor}}"
every = "{every}ms"
delay = "{every}ms"
baseline = "{baseline}ms"
unit = "µm/m"
epsilon = {epsilon}
"""

_NEXT = """
Try next:
  spanwatch demo --keep-running       the same, with time to open the status page
  spanwatch plan --length 30 --sensors 60 --theta 1 --out site
                                      a layout and a site file for your own member
  spanwatch assess SURVEY.csv         θ, its interval and any steps in a survey (x,value)
  spanwatch replay SITE.toml FILE     what the daemon would have said of your history"""


@dataclass
class _Beam:
    """Sends a reading from every sensor in the middle of each cycle's window."""

    site: Site
    array: WatchedArray
    service: Service
    publisher: Publisher
    strain: Floats
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(1))
    gains: Floats = field(default_factory=lambda: np.random.default_rng(2).normal(1, 0.04, SENSORS))

    def read(self, when: float) -> list[Reading]:
        positions, every = self.array.positions, self.array.settings.every.total_seconds()
        warmth = np.sin(2 * np.pi * when / every / CYCLES_A_DAY) + self.random.normal(0, 0.3)
        weather = simulate(positions, 4 * THETA, variance=WEATHER**2, seed=self.random)
        noise = self.random.normal(0, NOISE, SENSORS)
        values = (self.strain + DAILY * warmth * self.gains + weather + noise).round(3).tolist()
        return [
            (when, sensor, value) for sensor, value in zip(self.array.sensors, values, strict=True)
        ]

    def import_past(self) -> None:
        """What `spanwatch import` does with a logger's old files."""
        every, now = self.array.settings.every.total_seconds(), time.time()
        times = (now // every - np.arange(PAST_DAYS * CYCLES_A_DAY, 0, -1) + 0.25) * every
        readings = (reading for when in times.tolist() for reading in self.read(when))
        with closing(SortedReadings([self.array], readings)) as files:
            store_readings(self.service.journal, [self.array], files, now)
            learn(self.service.journal, self.site, self.array, files, now, True, lambda _: None)

    @property
    def state(self) -> State:
        return read_state(self.service.journal, self.array.name)[0]

    def run_until(self, done: Callable[[], Any], patience: float = _PATIENCE) -> Any:
        every = self.array.settings.every.total_seconds()
        deadline = time.monotonic() + patience
        while not (result := done()):
            self.service.check()
            if time.monotonic() > deadline:
                why = "; ".join(self.service.vitals.document()["problems"].values())
                raise ServiceError(f"the demo is stuck: {why or 'is this machine too busy?'}")
            self.publisher.pause((every / 4 - time.time()) % every)
            for when, sensor, value in self.read(time.time()):
                payload = json.dumps({"value": value, "time": when})
                self.publisher.send(self.site.arrays[0].topic_of(sensor), payload)
            self.publisher.flush()
        return result

    def whole_assessment(self) -> Record | None:
        """A recent assessment with every sensor, or None. A busy machine's cycles may miss some."""
        recent = self.service.journal.records("assessment", self.array.name, last=5)
        return next((record for record in recent if record["n"] == SENSORS), None)

    def warnings(self) -> list[Alert]:
        return [a for a in self.state.firing if a.finding.structural and a.severity != "info"]


def demonstrate(seconds: float, keep_running: bool, report: Path | None) -> None:
    logging.getLogger("spanwatch").addHandler(logging.NullHandler())
    logging.getLogger("amqtt").addHandler(logging.NullHandler())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        beam = _set_up(stack, seconds)
        _tell(beam, seconds)
        if report:
            view = site_view(beam.site, [beam.array], beam.service.journal)
            report.write_text(status_page(replace(view, refresh=None)), encoding="utf-8")
            say(f"\nWrote {report}")
        if keep_running:
            say(
                f"\nStill running at {_address(beam.service)}; Ctrl-C ends it. In another terminal:"
            )
            say(f"  spanwatch status {beam.site.path}\n  spanwatch accept {beam.site.path}")
            beam.run_until(lambda: False, patience=float("inf"))
    say(_NEXT)


def _set_up(stack: ExitStack, seconds: float) -> _Beam:
    folder = Path(stack.enter_context(TemporaryDirectory(prefix="spanwatch-demo-")))
    positions = plan(LENGTH, SENSORS, THETA, method="segments", segments=2).positions
    with (folder / "layout.csv").open("w", encoding="utf-8", newline="") as stream:
        rows = ((f"s{number:03}", x) for number, x in enumerate(positions.tolist(), 1))
        write_csv(stream, ["sensor", "x"], rows)
    gaps = np.diff(positions)
    apart = f"{gaps.min():.2f} to {gaps.max():.2f} m apart"
    say(f"1. Plan: {SENSORS} strain sensors on a {LENGTH:g} m beam, {apart}.")

    url = stack.enter_context(local_broker())
    every = round(1000 * min(max(seconds / 20, 0.4), 1.0))
    text = _SITE.format(url=url, every=every, baseline=6 * every, epsilon=EPSILON)
    (folder / "site.toml").write_text(text, encoding="utf-8")
    site = load_site(folder / "site.toml")
    service = stack.enter_context(Service(site))
    if not (service.wait_subscribed(_PATIENCE) and service.wait_warm(_PATIENCE)):
        raise ServiceError("the demo's daemon did not start; is this machine too busy?")
    say(f"2. Run: a broker at {url}, and the daemon with a cycle every {every / 1000:g} s.")
    say(f"   Status page: {_address(service)}")

    strain = simulate(positions, THETA, mean=MEAN, variance=SPREAD**2, seed=0)
    publisher = stack.enter_context(Publisher(site.broker))
    return _Beam(site, read_arrays(site)["beam"], service, publisher, strain)


def _tell(beam: _Beam, seconds: float) -> None:
    began = time.monotonic()
    beam.import_past()
    say(f"3. Import: {PAST_DAYS} days of old readings. A day here is {CYCLES_A_DAY} cycles.")
    # To this beam the import was a long outage, so it is watched for a while before it cracks.
    live = time.time() + 4 * CYCLES_A_DAY * beam.array.settings.every.total_seconds()
    beam.run_until(lambda: time.time() > live)
    assessment = beam.run_until(lambda: beam.state.baseline.time and beam.whole_assessment())
    say(f"4. Estimate: {estimate_line(assessment, 'm')}.")
    say(f"   The simulation's true θ is {THETA:g} m. Stop: {stop_line(assessment, 'm')}")

    beam.run_until(lambda: time.monotonic() > began + 0.6 * seconds, seconds + _PATIENCE)
    sensitivity = beam.run_until(lambda: beam.state.sensitivity)
    say(f"5. The past is learnt. Warnings so far: {len(beam.warnings()) or 'none'}.")
    say(f"   Sensitivity: {sensitivity_text(sensitivity, 'µm/m')}.")
    known = {alert.id for alert in beam.warnings()}
    say(f"6. Damage: a crack at x = {CRACK_AT:g} m adds {CRACK:g} µm/m beyond it.")
    say(f"   Temperature moves every sensor by {2 * DAILY:g} µm/m in a day, each in its own way.")
    beam.strain = beam.strain + CRACK * (beam.array.positions > CRACK_AT)
    beam.run_until(lambda: {alert.id for alert in beam.warnings()} - known)
    alert = beam.warnings()[-1]
    say(f"7. Alert ({alert.severity}, {alert.finding.kind}):")
    say(f"   {alert.message}")
    beam.run_until(lambda: time.monotonic() > began + seconds, seconds + _PATIENCE)


def _address(service: Service) -> str:
    assert service.status_address
    return "http://{}:{}/".format(*service.status_address)
