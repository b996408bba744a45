"""The page of `spanwatch trend`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from ...estimation.trends.field import FEWEST_IN_A_FIELD, Field
from ...estimation.trends.result import SensorTrend
from ..charts.chart import Chart
from ..heading import Heading
from ..pages import render_page
from ..wording import day, interval, number, place
from .charts import field_charts, sensor_charts

_MOST_DRAWN, _MOST_ROWS = 24, 500


@dataclass(frozen=True)
class ArrayTrends:
    """`positions` is empty if the layout has none. A change counts from the sensors' `zeros`, and
    the forecast ends at the `horizon`."""

    name: str
    heading: Heading
    sensors: Mapping[str, SensorTrend]
    zeros: Mapping[str, float]
    positions: Mapping[str, tuple[float, ...]]
    length_unit: str
    horizon: float
    field: Field | None

    @property
    def level(self) -> str:
        dates = (one for own in self.sensors.values() for one in own.reaches if one)
        soon = any((one.time or math.inf) <= self.horizon for one in dates)
        if soon or self.heading.failing:
            return "warning"
        return "info" if self.heading.moving else "ok" if self.heading.rated else "unknown"

    @property
    def of_the_field(self) -> list[str]:
        field, unit = self.field, self.length_unit
        if field is None:
            few = self.positions and self.heading.rated
            return [f"A map of the rates needs {FEWEST_IN_A_FIELD} sensors with a rate."] * bool(
                few
            )
        found, fit = ["These rates give no estimate of θ."], field.assessment.fit
        if fit:
            low, high = fit.theta_interval
            beta = "is unbounded" if fit.beta is None else f"= {number(fit.beta, unit, 2)}"
            found = [
                f"The rates are alike over a distance θ of about {number(fit.theta, unit, 2)} "
                f"(95\u00a0%: {interval((low, high), unit, 2)}; its uncertainty β {beta})."
            ]
            if not low:
                theta = f"under {number(high, unit, 2)}" if high else "unknown"
                found = [f"These sensors do not show that neighbours move alike: θ is {theta}."]
        changes = [place(one.position, unit) for one in field.assessment.changepoints]
        changes += [place(one.peak, unit) for one in field.assessment.zones]
        found += [f"The rate changes abruptly at {'; '.join(changes)}."] * bool(changes)
        odd = [self.heading.rated[one.index] for one in field.assessment.odd_points]
        usual = median(self.sensors[name].rate or 0.0 for name in self.heading.rated)
        ranges = ((name, self.sensors[name].rate_interval or (usual, usual)) for name in odd)
        odd = [name for name, (low, high) in ranges if not low <= usual <= high]
        found += [f"The rate stands out from its neighbours' at {', '.join(odd)}."] * bool(odd)
        for limit, chances in zip(self.heading.limits, field.chances, strict=True):
            if chances is not None:
                where = place(field.nodes[chances.argmax()].tolist(), unit)
                most = f"highest at {where}: {min(chances.max(), 0.99):.0%}".replace("%", " %")
                most += " or more" * bool(chances.max() > 0.99)
                found.append(
                    f"The chance of passing {self.heading.named(limit)} by {day(self.horizon)} is "
                    f"{most if chances.max() >= 0.01 else 'under 1 % at each place'}."
                )
        return [*found, f"One more sensor would help most at {place(field.next_sensor, unit)}."]

    @property
    def field_charts(self) -> list[Chart]:
        if not self.field:
            return []
        return field_charts(
            self.heading, self.positions, self.field, self.length_unit, day(self.horizon)
        )

    def charts(self, name: str) -> list[Chart]:
        zeros = {"value": 0.0, "change": self.zeros.get(name, math.nan)}
        levels = [
            (limit.name or "limit", level + zeros[limit.channel])
            for limit in self.heading.limits
            if limit.channel in zeros and name in (limit.sensors or [name])
            for level in (limit.below, limit.above)
            if level is not None
        ]
        return sensor_charts(self.sensors[name], self.heading.unit, levels)


def trend_page(site: str, source: str, arrays: Sequence[ArrayTrends]) -> str:
    """`source` says what the readings came from."""
    most = {"most_drawn": max(_MOST_DRAWN // len(arrays), 3), "most_rows": _MOST_ROWS}
    return render_page("trend.html", site=site, source=source, arrays=arrays, **most)
