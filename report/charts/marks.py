"""What a chart draws. Each mark gives its extent, its SVG, and its key in the legend.

Paths are drawn in a square of `SIDE` units that is stretched to the plot, with strokes that do not
stretch; symbols and text are placed in per cent. So one figure is sharp and legible at any width.
"""

import base64
import io
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from .axes import FittedAxis, Floats
from .colours import Colours

Tone = Literal["data", "model", "reference", "finding", "target"]
Shape = Literal["dot", "ring", "cross", "diamond"]

SIDE = 2000
# More symbols than this are drawn as one path of small dots, without names.
_MOST_SYMBOLS = 500
_SHAPES: dict[Shape, str] = {
    "dot": '<circle r="3"/>',
    "ring": '<circle r="7" class="hollow"/>',
    "cross": '<path d="M-4-4 4 4M-4 4 4-4" class="hollow"/>',
    "diamond": '<path d="M0-6 6 0 0 6-6 0z"/>',
}


@dataclass(frozen=True)
class Line:
    """NaN breaks the line. `fits=False` lets it run off the plot instead of widening the axes."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    tone: Tone = "model"
    dashed: bool = False
    fits: bool = True
    thin: bool = False

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return (self.x, self.y) if self.fits else ((), ())

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        x, y = _units(across(self.x), up(self.y))
        runs = [_thinned(x[run], y[run]) for run in _runs(x, y)]
        classes = f"line {_style(self)}{' thin' if self.thin else ''}"
        return _stretched(_path(classes, "".join(map(_through, runs))))

    def key(self) -> Markup:
        return _path(f"line {_style(self)}", "M-10 0H10")


@dataclass(frozen=True)
class Band:
    """An infinite end runs to the edge of the plot; NaN breaks the band.

    An `outlined` band stands for a thinned line, and shows even where it has no width.
    """

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    label: str = ""
    tone: Tone = "data"
    fits: bool = True
    outlined: bool = False

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return (self.x, np.append(self.low, self.high)) if self.fits else ((), ())

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        x, low = _units(across(self.x), up(self.low))
        _, high = _units(across(self.x), up(self.high))
        outlines = [
            np.vstack([_thinned(x[run], low[run]), _thinned(x[run], high[run])[::-1]])
            for run in _runs(x, low + high)
        ]
        return _stretched(_path(self._classes, "".join(_through(o) + "z" for o in outlines)))

    def key(self) -> Markup:
        return _path(self._classes, "M-10-3H10V3H-10z" if self.outlined else "M-10-6H10V6H-10z")

    @property
    def _classes(self) -> str:
        return f"{'envelope' if self.outlined else 'band'} {self.tone}"


@dataclass(frozen=True)
class Area:
    """Filled `rings`, each of shape (k, 2). One that lies in another is a hole."""

    rings: Sequence[Floats]
    label: str = ""
    tone: Tone = "data"

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        points = np.concatenate(self.rings)
        return points[:, 0], points[:, 1]

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        rings = (np.column_stack(_units(across(ring[:, 0]), up(ring[:, 1]))) for ring in self.rings)
        return _stretched(
            _path(f"band area {self.tone}", "".join(_through(r) + "z" for r in rings))
        )

    def key(self) -> Markup:
        return _path(f"band area {self.tone}", "M-10-6H10V6H-10z")


@dataclass(frozen=True)
class Points:
    """`names` show on hovering. With `colours`, each dot's colour shows its entry in `values`."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    tone: Tone = "data"
    shape: Shape = "dot"
    names: Sequence[str] = ()
    values: ArrayLike = ()
    colours: Colours | None = None

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return self.x, self.y

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        x, y = across(self.x), up(self.y)
        shown = np.flatnonzero((abs(x - 0.5) <= 0.501) & (abs(y - 0.5) <= 0.501))
        if self.shape == "dot" and (len(shown) > _MOST_SYMBOLS or not (self.names or self.colours)):
            return self._dots(*_units(x, y), shown)
        fills = [""] * len(x)
        if colours := self.colours:
            fills = [f' fill="{colours.fills[at]}"' for at in colours.classes(self.values)]
        symbols = []
        for at in map(int, shown[:_MOST_SYMBOLS]):
            name = f"<title>{escape(self.names[at])}</title>" if self.names else ""
            x_at, y_at = f"{100 * x[at]:.2f}%", f"{100 - 100 * y[at]:.2f}%"
            if self.shape == "dot":
                symbols.append(f'<circle cx="{x_at}" cy="{y_at}" r="3"{fills[at]}>{name}</circle>')
            else:
                symbols.append(f'<svg x="{x_at}" y="{y_at}">{name}{_SHAPES[self.shape]}</svg>')
        crowded = " crowded" if len(shown) > 100 else ""
        return Markup(f'<g class="{self._kind}{crowded}">{"".join(symbols)}</g>')

    def key(self) -> Markup:
        return Markup(f'<g class="{self._kind}">{_SHAPES[self.shape]}</g>')

    @property
    def _kind(self) -> str:
        return "swatches" if self.colours else f"symbols {self.tone}"

    def _dots(self, x: Floats, y: Floats, shown: NDArray[np.intp]) -> Markup:
        def dots(chosen: NDArray[np.intp]) -> str:
            grain = 1 if len(shown) < 2000 else 3 if len(shown) < 10_000 else 6
            spots = np.unique(np.column_stack([x[chosen], y[chosen]]) // grain * grain, axis=0)
            return "".join(f"M{a} {b}h.1" for a, b in spots.astype(int).tolist())

        if not self.colours:
            crowded = " crowded" if len(shown) > 100 else ""
            return _stretched(_path(f"dots {self.tone}{crowded}", dots(shown)), "visible")
        classes = self.colours.classes(self.values)[shown]
        paths = (
            f'<path class="dots" style="stroke:{fill}" d="{dots(shown[classes == index])}"/>'
            for index, fill in enumerate(self.colours.fills)
        )
        return _stretched(Markup("".join(paths)))


@dataclass(frozen=True)
class Rule:
    """A dashed line across the plot, at `x` or at `y`, with a few words of `text` beside it."""

    x: float | None = None
    y: float | None = None
    label: str = ""
    tone: Tone = "finding"
    text: str = ""
    dashed: bool = True

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return [] if self.x is None else [self.x], [] if self.y is None else [self.y]

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        along = float(across(self.x) if self.x is not None else 1 - up(self.y or 0.0))
        if not 0 <= along <= 1:
            return Markup()
        at = f"{100 * along:.2f}%"
        if self.x is None:
            ends, where = f'x2="100%" y1="{at}" y2="{at}"', f'x="100%" y="{at}" dx="-4" dy="-5"'
        else:
            ends, where = f'x1="{at}" x2="{at}" y2="100%"', f'x="{at}" dy="-5"'
        anchor = "end" if self.x is None or along > 0.9 else "start" if along < 0.1 else "middle"
        text = Markup(f'<text class="{self.tone}" {where} text-anchor="{anchor}">{{}}</text>')
        line = Markup(f'<line class="line {_style(self)}" {ends}/>')
        return line + (text.format(self.text) if self.text else "")

    def key(self) -> Markup:
        return _path(f"line {_style(self)}", "M-10 0H10" if self.x is None else "M0-8V8")


@dataclass(frozen=True)
class Note:
    """A short `text` at a place."""

    x: float
    y: float
    text: str
    label: str = ""

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return (), ()

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        text = Markup(
            '<text class="model" x="{:.2%}" y="{:.2%}" dy="4" text-anchor="middle">{}</text>'
        )
        return text.format(float(across(self.x)), 1 - float(up(self.y)), self.text)

    def key(self) -> Markup:
        return Markup()


@dataclass(frozen=True)
class Span:
    """A shaded stretch of the x axis. An infinite end runs to the edge of the plot."""

    start: float
    end: float
    label: str = ""
    tone: Tone = "data"

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return [self.start, self.end], []

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        left, right = np.rint(across([self.start, self.end]) * SIDE).astype(int)
        return _stretched(_path(f"band {self.tone}", f"M{left} 0H{right}V{SIDE}H{left}z"))

    def key(self) -> Markup:
        return _path(f"band {self.tone}", "M-10-6H10V6H-10z")


@dataclass(frozen=True)
class Surface:
    """Filled contours of `values`, which has shape (len(y), len(x)). NaN is left blank."""

    x: ArrayLike
    y: ArrayLike
    values: ArrayLike
    colours: Colours
    label: str = ""

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return self.x, self.y

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        from contourpy import FillType, contour_generator

        x, y = across(self.x) * SIDE, (1 - up(self.y)) * SIDE
        contours = contour_generator(x, y, self.values, fill_type=FillType.OuterOffset)
        paths = []
        # Each class is painted over all those below it, so that no seam shows between two.
        for low, fill in zip([-np.inf, *self.colours.edges[1:-1]], self.colours.fills, strict=True):
            polygons, offsets = contours.filled(low, np.inf)[:2]
            rings = (
                ring
                for points, starts in zip(polygons, offsets, strict=True)
                for ring in np.split(np.asarray(points), np.asarray(starts)[1:-1])
            )
            outline = "".join(_through(np.rint(ring)) + "z" for ring in rings)
            paths.append(f'<path fill="{fill}" fill-rule="evenodd" d="{outline}"/>')
        return _stretched(Markup("".join(paths)))

    def key(self) -> Markup:
        return Markup()


@dataclass(frozen=True)
class Raster:
    """Cells that fill the plot. `cells` has its top row first, and holds indices into `fills`.

    `links` has an address and a name for each row, or is empty.
    """

    cells: NDArray[np.uint8]
    fills: Sequence[str]
    colours: Colours | None
    links: Sequence[tuple[str, str]] = ()
    label: str = ""

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return (), ()

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        from PIL import Image

        # A printer blurs the edges of pixels, so each cell has several.
        image, png = Image.fromarray(self.cells.repeat(3, 0).repeat(4, 1)), io.BytesIO()
        image.putpalette(b"".join(bytes.fromhex(fill[1:]) for fill in self.fills))
        image.save(png, "PNG")
        drawn = Markup(
            '<image class="raster" width="100%" height="100%" preserveAspectRatio="none" '
            f'href="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"/>'
        )
        top, row = 0.0, Markup('<rect class="row" width="100%" y="{:.2f}%" height="{:.2f}%">')
        for (address, name), alike in itertools.groupby(self.links):
            height = 100 * len(list(alike)) / len(self.links)
            rect = row.format(top, height) + Markup("<title>{}</title></rect>").format(name)
            drawn += (
                Markup('<a href="{}" tabindex="-1">{}</a>').format(address, rect)
                if address
                else rect
            )
            top += height
        return drawn

    def key(self) -> Markup:
        return Markup()


@dataclass(frozen=True)
class Swatch:
    """Only an entry in the legend, for a colour that another mark paints."""

    label: str
    fill: str

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return (), ()

    def draw(self, across: FittedAxis, up: FittedAxis) -> Markup:
        return Markup()

    def key(self) -> Markup:
        return Markup(f'<path fill="{self.fill}" stroke="#98a3ae" d="M-10-6H10V6H-10z"/>')


Mark = Line | Band | Area | Points | Rule | Note | Span | Surface | Raster | Swatch


def _style(mark: Line | Rule) -> str:
    return mark.tone + (" dashed" if mark.dashed else "")


def _units(across: Floats, up: Floats) -> tuple[Floats, Floats]:
    return np.rint(across * SIDE), np.rint((1 - up) * SIDE)


def _runs(x: Floats, y: Floats) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(x + y), prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2).tolist()]


def _thinned(x: Floats, y: Floats) -> Floats:
    """Shorten a long line: of the points in one column of pixels, keep the lowest and highest."""
    if len(x) > SIDE // 2:
        starts = np.flatnonzero(np.diff(x // 4, prepend=np.nan))
        if 2 * len(starts) < len(x):
            extremes = np.column_stack([f.reduceat(y, starts) for f in (np.minimum, np.maximum)])
            return np.column_stack([x[starts].repeat(2), extremes.ravel()])
    return np.column_stack([x, y])


def _through(points: Floats) -> str:
    return "M" + " ".join(map(str, points.astype(int).ravel().tolist())) + "h.1"


def _path(classes: str, outline: str) -> Markup:
    return Markup(f'<path class="{classes}" d="{outline}"/>')


def _stretched(content: Markup, overflow: str = "hidden") -> Markup:
    return Markup(
        f'<svg class="stretched" style="overflow:{overflow}" viewBox="0 0 {SIDE} {SIDE}" '
        f'preserveAspectRatio="none">{content}</svg>'
    )
