"""An alert's curves as a PNG image, for a mail or a chat, which cannot show a page's charts."""

import io
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .charts.chart import Chart
from .charts.marks import Band, Line, Mark, Rule
from .pages import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As in style.css.
_TONES = {
    "data": "#0072b2",
    "model": "#1b2530",
    "reference": "#7b8793",
    "finding": "#c24e00",
    "target": "#007f5c",
}
_STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
_MOST_CHARTS = 8


def image(title: str, charts: list[Chart]) -> bytes:
    """The charts one under the other."""
    import matplotlib
    from matplotlib.figure import Figure

    charts, png = charts[:_MOST_CHARTS], io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks becomes a box
        figure = Figure((7, 0.5 + 2.3 * len(charts)), dpi=120, layout="constrained")
        figure.suptitle(_text(title, 50), x=0.01, ha="left", weight="bold")
        for chart, axes in zip(charts, figure.subplots(len(charts), squeeze=False), strict=True):
            _draw(chart, axes[0])
        figure.supxlabel(charts[0].x.label, size=10)
        figure.savefig(png, format="png")
    return png.getvalue()


def _text(text: str, most: int) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}"


def _draw(chart: Chart, axes: "Axes") -> None:
    across, up = chart.scales()
    keys = {mark.label: _mark(mark, chart, axes) for mark in chart.marks}
    axes.set(xlim=(0, 1), ylim=(0, 1), ylabel=_text(chart.y.label, 28))
    for axis, scale in ((axes.xaxis, across), (axes.yaxis, up)):
        ticks = scale.ticks()
        axis.set_ticks([at for at, _ in ticks], [label for _, label in ticks])
    axes.grid(color="#e9edf0")
    axes.set_axisbelow(True)
    axes.set_title(_text(chart.title, 50), loc="left", size=10, weight="bold", pad=20)
    axes.legend(
        list(keys.values()),
        [_text(label, 26) for label in keys],
        ncols=len(keys),
        frameon=False,
        fontsize=8,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderpad=0,
    ).set_in_layout(False)


def _mark(mark: Mark, chart: Chart, axes: "Axes") -> Any:
    across, up = chart.scales()
    match mark:
        case Line():
            x, y, tone = across(mark.x), up(mark.y), _TONES[mark.tone]
            alone = np.isnan(np.fmax(np.r_[y, np.nan][1:], np.r_[np.nan, y][:-1]))
            axes.plot(x[alone], y[alone], ".", color=tone)
            return axes.plot(x, y, color=tone, lw=0.7 if mark.thin else 1.3)[0]
        case Band():
            tone, (low, high) = (
                _TONES[mark.tone],
                (up(y).clip(-1, 2) for y in (mark.low, mark.high)),
            )
            ends = across(mark.x), low, high
            fill = tone, 0.5 if mark.tone == "data" else 0.2
            return axes.fill_between(*ends, facecolor=fill, edgecolor=(tone, 0.7), lw=0.7)
        case Rule(x=None):
            return axes.axhline(float(up(mark.y or 0.0)), color=_TONES[mark.tone], ls="--")
        case Rule():
            return axes.axvline(float(across(mark.x or 0.0)), color=_TONES[mark.tone], ls="--")
    raise TypeError(f"an image cannot show a {type(mark).__name__}")
