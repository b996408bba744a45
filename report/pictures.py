"""The pictures of an array's evidence, as `evidence.html` lays them out."""

from dataclasses import dataclass

from .charts.chart import Chart
from .charts.closeups import closeup_charts
from .charts.departures import Link, departure_charts
from .evidence import Closeup, Evidence
from .views import ArrayView


@dataclass(frozen=True)
class Pictures:
    array: ArrayView
    evidence: Evidence
    link: Link | None = None

    @property
    def overview(self) -> list[Chart]:
        return departure_charts(self.array, self.evidence, self.link)

    def of(self, closeup: Closeup) -> list[Chart]:
        evidence = self.evidence
        return closeup_charts(closeup, self.array.unit, evidence.limits, evidence.acceptances)
