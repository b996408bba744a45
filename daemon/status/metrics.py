"""The daemon's figures, for Prometheus."""

import time
from collections import Counter as Tally
from collections.abc import Iterable, Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...config.watch import SEVERITIES
from ...monitoring.records.outcome import Outcome
from ..runtime.vitals import Vitals
from ..store.journal import Journal

_COUNTERS = {
    "readings": "Readings stored.",
    "duplicates": "Readings that were already stored.",
    "no_value": 'Readings in which the sender said "no value".',
    "retained": "Retained readings without a time, which are not stored.",
    "unknown_sensor": "Values of sensors that are in no layout.",
    "rejected": "Messages set aside.",
    "refused": "Lines that InfluxDB refused.",
    "pruned": "Readings deleted by age or size.",
}


class Metrics(Collector):
    def __init__(self, journal: Journal, vitals: Vitals) -> None:
        self._journal, self._vitals = journal, vitals
        self._registry = registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"spanwatch_{name}", text, ("array", *labels), registry=registry)

        self._cycles = Counter(
            "spanwatch_cycles", "Cycles since the start.", ("array", "result"), registry=registry
        )
        self._seconds = gauge("cycle_duration_seconds", "How long the last cycle took.")
        self._time = gauge("cycle_timestamp_seconds", "The time of the last cycle.")
        self._firing = gauge("alerts_firing", "Alerts that are firing.", "severity")

    def watch(self, arrays: Iterable[str]) -> None:
        """From now on these, and no others."""
        for gauge in (self._seconds, self._time, self._firing):
            gauge.clear()
        for array in arrays:
            for result in ("ok", "failed"):
                self._cycles.labels(array, result)

    def cycled(self, outcome: Outcome, seconds: float) -> None:
        self._cycles.labels(outcome.array, "ok").inc()
        self._seconds.labels(outcome.array).set(seconds)
        self._time.labels(outcome.array).set(outcome.time)
        firing = Tally(alert.severity for alert in outcome.state.firing)
        for severity in SEVERITIES:
            self._firing.labels(outcome.array, severity).set(firing[severity])

    def failed(self, array: str) -> None:
        self._cycles.labels(array, "failed").inc()

    def collect(self) -> Iterator[Metric]:
        counters, vitals = self._journal.counters(), self._vitals.document()
        for name, text in _COUNTERS.items():
            yield CounterMetricFamily(f"spanwatch_{name}", text, counters[name])
        for name, text, value in (
            ("healthy", "1 while /healthz answers 200.", vitals["status"] != "failing"),
            ("broker_connected", "1 while subscribed.", "mqtt" not in vitals["problems"]),
            ("journal_bytes", "The journal's size.", self._journal.size()),
        ):
            yield GaugeMetricFamily(f"spanwatch_{name}", text, float(value))
        counts = GaugeMetricFamily("spanwatch_backlog", "Undelivered items.", labels=["channel"])
        ages = GaugeMetricFamily(
            "spanwatch_backlog_age_seconds", "The oldest undelivered item.", labels=["channel"]
        )
        for channel, waiting in self._journal.backlog().items():
            counts.add_metric([channel], waiting.count)
            ages.add_metric([channel], time.time() - waiting.oldest)
        yield from (counts, ages)

    def text(self) -> bytes:
        return generate_latest(self._registry)
