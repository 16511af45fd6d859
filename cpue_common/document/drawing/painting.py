"""The shapes of a panel's marks."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba

from cpue_common.document.charts import Panel
from cpue_common.document.charts.marks import (
    Band,
    Bars,
    Cells,
    Colour,
    Dots,
    Line,
    Look,
    Mark,
    Note,
    Ranges,
    Rule,
    Scenery,
)
from cpue_common.document.drawing.colours import colours_of
from cpue_common.document.drawing.shapes import (
    Box,
    Label,
    Markers,
    Outline,
    Paint,
    Pen,
    Shape,
    Tiles,
    polygons,
)
from cpue_common.document.style import BLACK, LINE_WIDTH, MARKER_SIZE

#: In widths of the line, as in matplotlib.
_DASHES: dict[Any, tuple[float, ...]] = {
    "-": (),
    "--": (3.7, 1.6),
    "-.": (6.4, 1.6, 1, 1.6),
    ":": (1, 1.65),
}
#: A point is brought this near its panel, in the panel's lengths, as viewers overflow further out.
_FURTHEST = 1000


@functools.lru_cache(1024)
def paint(colour: Colour, alpha: float = 1) -> Paint | None:
    return None if colour == "none" else (*to_rgba(colour)[:3], alpha)  # type: ignore[arg-type]


def line_pen(look: Look, projecting: bool = True) -> Pen | None:
    style: Any = look.get("linestyle", "-")
    if style in ("", "none"):
        return None
    width = look.get("linewidth", LINE_WIDTH)
    dashes = tuple(width * own for own in (_DASHES[style] if style in _DASHES else style[1]))
    edge = paint(look["color"], look.get("alpha", 1))
    return Pen(None, edge, width, dashes, projecting and not dashes)


def fill_pen(look: Look) -> Pen:
    alpha, hatch = look.get("alpha", 1), look.get("hatch", "")
    edge = paint(look.get("edgecolor", BLACK if hatch else "none"), alpha)
    return Pen(paint(look["color"], alpha), edge, look.get("linewidth", 0), hatch=hatch)


def line_markers(look: Look, points: np.ndarray, clip: Box | None = None) -> Iterator[Shape]:
    size = look.get("markersize")
    if look.get("marker") and size != 0:
        colour, alpha = look["color"], look.get("alpha", 1)
        fill = paint(look.get("markerfacecolor", colour), alpha)
        pen = Pen(fill, paint(colour, alpha), look.get("markeredgewidth", 1))
        points = points[np.isfinite(points).all(axis=1)]
        yield Markers(points, look["marker"], np.array([size or MARKER_SIZE]), pen, clip)


def mark_shapes(panel: Panel, box: Box) -> Iterator[Shape]:
    """From the lowest up: what is filled, then lines, then text."""

    def depth(mark: Mark) -> float:
        return mark.look.get("zorder", 2 if isinstance(mark, Line | Rule | Ranges) else 1)

    painter = _Painter(panel, box)
    for mark in sorted(panel.marks, key=depth):
        yield from painter.shapes(mark)


class _Painter:
    def __init__(self, panel: Panel, box: Box) -> None:
        self.panel, self.box = panel, box

    def x(self, values: np.ndarray | float) -> np.ndarray:
        return self.box.left + self.box.width * _near(self.panel.x.share(values), values)

    def y(self, values: np.ndarray | float) -> np.ndarray:
        return self.box.bottom + self.box.height * _near(self.panel.y.share(values), values)

    def points(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.column_stack([self.x(x), self.y(y)])

    def shapes(self, mark: Mark) -> Iterator[Shape]:
        box, look = self.box, mark.look
        match mark:
            case Line(_, x, y):
                points, clip = self.points(x, y), box if look.get("clip_on", True) else None
                yield from self._stroked(points, line_pen(look))
                marked = points[look["markevery"]] if "markevery" in look and len(x) else points
                yield from line_markers(look, marked, clip)
            case Rule(_, "x", place):
                ends = [[self.x(place), box.bottom], [self.x(place), box.top]]
                yield from self._stroked(np.array(ends), line_pen(look))
            case Rule(_, "y", place):
                ends = [[box.left, self.y(place)], [box.right, self.y(place)]]
                yield from self._stroked(np.array(ends), line_pen(look))
            case Ranges(_, both):
                points = polygons(self.x(both[:, ::2]), self.y(both[:, 1::2]))
                yield from self._stroked(points, line_pen(look, projecting=False))
            case Band():
                yield Outline(self._band(mark), fill_pen(look), box)
            case Bars():
                yield from self._bars(mark)
            case Dots():
                yield from self._dots(mark)
            case Cells(_, x_edges, y_edges, values, scale):
                yield Tiles(self.x(x_edges), self.y(y_edges), colours_of(values, scale), box)
            case Scenery(_, points, filled):
                yield from self._stroked(
                    self.points(*points.T), fill_pen(look) if filled else line_pen(look)
                )
            case Note(_, text, east, north, (right, up), centred, size):
                point = float(self.x(east)), float(self.y(north))
                if box.left <= point[0] <= box.right and box.bottom <= point[1] <= box.top:
                    label = Label(text, point[0] + right, point[1] + up, size, centred / 2)
                    yield label._replace(paint=paint(look.get("color", BLACK)) or label.paint)

    def _stroked(self, points: np.ndarray, pen: Pen | None) -> Iterator[Shape]:
        if pen:
            yield Outline(points, pen, self.box)

    def _band(self, band: Band) -> np.ndarray:
        """A polygon for each stretch without a blank."""
        low, high = self.points(band.x, band.low), self.points(band.x, band.high)
        known = np.flatnonzero(np.isfinite(low + high).all(axis=1))
        stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        gap = np.full((1, 2), np.nan)
        return np.vstack(
            [p for own in stretches for p in (low[own], high[own[::-1]], low[own[:1]], gap)]
        )

    def _bars(self, bars: Bars) -> Iterator[Shape]:
        sides = bars.place[:, None] + bars.width[:, None] * [-0.5, 0.5, 0.5, -0.5, -0.5]
        ends = np.column_stack([bars.start, bars.start, bars.end, bars.end, bars.start])
        x, y = (sides, ends) if bars.upright else (ends, sides)
        falls = (bars.end < bars.start) & bool(bars.falling)
        for look, rows in ((bars.look, ~falls), (bars.falling, falls)):
            if look and rows.any():
                yield Outline(polygons(self.x(x[rows]), self.y(y[rows])), fill_pen(look), self.box)

    def _dots(self, dots: Dots) -> Iterator[Shape]:
        points, marker = self.points(dots.x, dots.y), dots.look.get("marker", "o")
        sizes = np.broadcast_to(np.sqrt(dots.area), len(points))
        known = np.isfinite(points).all(axis=1) & np.isfinite(sizes)
        if dots.scale is None or dots.values is None:
            yield Markers(points[known], marker, sizes[known], fill_pen(dots.look), self.box)
            return
        colours = colours_of(dots.values, dots.scale)
        for colour in np.unique(colours[known], axis=0):
            rows = known & (colours == colour).all(axis=1)
            yield Markers(points[rows], marker, sizes[rows], Pen(tuple(colour / 255)), self.box)


def _near(shares: np.ndarray, values: np.ndarray | float) -> np.ndarray:
    """An infinite value is left out, as a blank is."""
    return np.where(
        np.isfinite(values), np.minimum(np.maximum(shares, -_FURTHEST), _FURTHEST), np.nan
    )
