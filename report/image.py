"""An alert's curves as a PNG image, for a mail or a chat, which cannot show a page's charts.

Pillow draws it, since importing matplotlib would cost a gateway 30 MB. Only the font is from there.
"""

import io
from functools import cache
from importlib.metadata import distribution

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from .charts.axes import Floats
from .charts.chart import Chart
from .charts.marks import Band, Line, Mark, Rule
from .pages import printable

# As in style.css.
_TONES = {
    "data": "#0072b2",
    "model": "#1b2530",
    "reference": "#7b8793",
    "finding": "#c24e00",
    "target": "#007f5c",
}
_INK, _GRID = _TONES["model"], "#e9edf0"
_MOST_CHARTS = 8
# In pixels.
_WIDTH, _HEAD, _ROW, _FOOT = 840, 44, 284, 28
_LEFT, _TOP, _PLOT = 104, 52, (720, 196)
_FINE = 2  # Pillow smooths no line, so each plot is drawn so many times as large, and reduced.


def image(title: str, charts: list[Chart]) -> bytes:
    """The charts one under the other."""
    charts, png = charts[:_MOST_CHARTS], io.BytesIO()
    page = Image.new("RGB", (_WIDTH, _HEAD + _ROW * len(charts) + _FOOT), "white")
    pen = ImageDraw.Draw(page)
    pen.text((10, 10), _text(title, 50), _INK, _font(20, bold=True))
    for row, chart in enumerate(charts):
        page.paste(_row(chart), (0, _HEAD + row * _ROW))
    below = _LEFT + _PLOT[0] / 2, page.height - _FOOT
    pen.text(below, _text(charts[0].x.label, 60), _INK, _font(16), "ma")
    page.save(png, "png")
    return png.getvalue()


@cache
def _font(size: int, *, bold: bool = False) -> ImageFont.FreeTypeFont:
    name = f"matplotlib/mpl-data/fonts/ttf/DejaVuSans{'-Bold' * bold}.ttf"
    path = str(distribution("matplotlib").locate_file(name))
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


def _text(text: str, most: int) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}"


def _row(chart: Chart) -> Image.Image:
    row, (across, up), (width, height) = (
        Image.new("RGB", (_WIDTH, _ROW), "white"),
        chart.scales(),
        _PLOT,
    )
    plot = Image.new("RGB", (width * _FINE, height * _FINE), "white")
    pen, fine, bottom = ImageDraw.Draw(row, "RGBA"), ImageDraw.Draw(plot, "RGBA"), _TOP + height
    for at, label in across.ticks():
        fine.line([at * plot.width, 0, at * plot.width, plot.height], _GRID, _FINE)
        half = pen.textlength(label, _font(15)) / 2
        pen.text((min(_LEFT + at * width, _WIDTH - half), bottom + 6), label, _INK, _font(15), "ma")
    for at, label in up.ticks():
        fine.line([0, (1 - at) * plot.height, plot.width, (1 - at) * plot.height], _GRID, _FINE)
        pen.text((_LEFT - 6, bottom - at * height), label, _INK, _font(15), "rm")
    for mark in chart.marks:
        _draw(mark, chart, fine)
    row.paste(plot.reduce(_FINE), (_LEFT, _TOP))
    pen.line([_LEFT, _TOP, _LEFT, bottom, _LEFT + width, bottom], _INK)
    pen.text((_LEFT, 2), _text(chart.title, 50), _INK, _font(16, bold=True))
    side = Image.new("RGB", (_ROW, 22), "white")
    middle = _ROW - _TOP - height / 2, 2
    ImageDraw.Draw(side).text(middle, _text(chart.y.label, 28), _INK, _font(15), "ma")
    row.paste(side.rotate(90, expand=True), (2, 0))
    left = _LEFT
    for label, mark in {_text(mark.label, 26): mark for mark in chart.marks if mark.label}.items():
        if isinstance(mark, Band):
            pen.rectangle(
                [left, 30, left + 24, 42], _shade(mark, 0.5 if mark.tone == "data" else 0.2)
            )
        elif isinstance(mark, Line | Rule):
            for start, end in ((0, 9), (15, 24)) if isinstance(mark, Rule) else ((0, 24),):
                pen.line([left + start, 36, left + end, 36], _TONES[mark.tone], 2)
        pen.text((left + 30, 36), label, _INK, _font(13), "lm")
        left += 50 + pen.textlength(label, _font(13))
    return row


def _shade(band: Band, opacity: float) -> tuple[int, ...]:
    return *ImageColor.getrgb(_TONES[band.tone]), round(255 * opacity)


def _draw(mark: Mark, chart: Chart, pen: ImageDraw.ImageDraw) -> None:
    across, up = chart.scales()
    match mark:
        case Line():
            for (points,) in _runs(across(mark.x), up(mark.y)):
                pen.line(points, _TONES[mark.tone], _FINE * (1 if mark.thin else 2), "curve")
                if len(points) == 1:
                    pen.circle(points[0], 2 * _FINE, _TONES[mark.tone])
        case Band():
            for low, high in _runs(across(mark.x), up(mark.low), up(mark.high)):
                pen.polygon(low + high[::-1], _shade(mark, 0.5 if mark.tone == "data" else 0.2))
                pen.line(low + high[::-1] + low[:1], _shade(mark, 0.7), _FINE)
        case Rule():
            level = mark.x is None
            along = np.linspace(0, 1, 121 if level else 34)
            along[2::3] = np.nan
            at = np.full_like(along, up(mark.y or 0.0) if level else across(mark.x or 0.0))
            for (dash,) in _runs(along, at) if level else _runs(at, along):
                pen.line(dash, _TONES[mark.tone], 2 * _FINE)
        case _:
            raise TypeError(f"an image cannot show a {type(mark).__name__}")


def _runs(x: Floats, *curves: Floats) -> list[list[list[tuple[float, float]]]]:
    """For each stretch without NaN, each curve's points in the plot. They come as shares of it."""
    table = np.array([x, *(1 - y for y in curves)]).clip(-20, 20)
    table *= _FINE * np.array([_PLOT[0], *[_PLOT[1]] * len(curves)])[:, None]
    known = np.flatnonzero(~np.isnan(table).any(axis=0))
    runs = (
        table[:, one].tolist() for one in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    )
    return [[list(zip(run[0], y, strict=True)) for y in run[1:]] for run in runs if run[0]]
