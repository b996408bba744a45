"""A chart: marks on two axes, written into a page as SVG.

No plotting library is used. It would be too slow for the status page, which redraws every array's
charts at each refresh, and the text in its pictures would shrink on a phone. Here the page's layout
places the text, and the browser draws the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from ..pages import render
from .axes import ChartAxis, FittedAxis, Tick, fit_scale
from .marks import Mark, Points, Raster, Surface

# A map is drawn to scale between these ratios of width to height, and stretched beyond them.
_ASPECTS = (0.5, 5.0)


@dataclass(frozen=True)
class Chart:
    """Write `{{ chart }}` in a template. Later marks lie on top; labelled ones make the legend.

    A `wide` chart takes a whole row of the page. A chart that is `to_scale` is a map.
    """

    title: str
    x: ChartAxis
    y: ChartAxis
    marks: Sequence[Mark]
    caption: str = ""
    wide: bool = False
    to_scale: bool = False

    def __html__(self) -> Markup:
        across, up = self.scales()
        ratio = (across.high - across.low) / (up.high - up.low)
        aspect = float(np.clip(ratio, *_ASPECTS)) if self.to_scale else None
        y_ticks = (
            up.ticks(6 if aspect is None or aspect < 2 else 5 if aspect < 4 else 4)
            if self.y.label
            else []
        )
        painted = (
            mark.colours for mark in self.marks if isinstance(mark, Points | Surface | Raster)
        )
        return Markup(
            render(
                "chart.html",
                chart=self,
                drawn=[mark.draw(across, up) for mark in self.marks],
                legend={mark.label: mark.key() for mark in self.marks if mark.label},
                colours=next((colours for colours in painted if colours), None),
                x_ticks=_uncrowded(across.ticks(), aspect),
                y_ticks=y_ticks,
                gutter=max((len(label) for _, label in y_ticks), default=0),
                aspect=aspect,
                stretched=aspect is not None and aspect != ratio,
            )
        )

    def scales(self) -> tuple[FittedAxis, FittedAxis]:
        extents = [mark.extent() for mark in self.marks]
        x, y = (
            np.concatenate([[], *(np.asarray(extent[axis], float).ravel() for extent in extents)])
            for axis in (0, 1)
        )
        if not self.to_scale:
            return fit_scale(self.x, x, 0.02), fit_scale(self.y, y, 0.06)
        scales = fit_scale(self.x, x, 0.0), fit_scale(self.y, y, 0.0)
        spans = [scale.high - scale.low for scale in scales]
        across, up = (
            replace(scale, low=scale.low - pad, high=scale.high + pad)
            for scale, span in zip(scales, spans, strict=True)
            for pad in [min(0.03 * max(spans), 0.15 * span)]
        )
        return across, up


def _uncrowded(ticks: list[Tick], aspect: float | None) -> list[Tick]:
    """Every other tick, where the labels would touch on a phone."""
    room = 38 * min(aspect or 1.0, 1.0)
    return ticks[::2] if sum(len(label) + 1 for _, label in ticks) > room else ticks
