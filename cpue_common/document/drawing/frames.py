"""What surrounds a panel's marks: its ticks, grid, frame, titles, legend and colour bar."""

import itertools
from collections.abc import Iterator

import numpy as np

from cpue_common.document.charts import Axis, Panel
from cpue_common.document.charts.panel import ColourBar
from cpue_common.document.drawing.colours import colours_of
from cpue_common.document.drawing.legends import LegendLayout
from cpue_common.document.drawing.lettering import text_width
from cpue_common.document.drawing.painting import mark_shapes, paint
from cpue_common.document.drawing.shapes import (
    INK,
    Box,
    Label,
    Outline,
    Pen,
    Shape,
    Tiles,
    around,
    corners,
    polygons,
)
from cpue_common.document.style import FONT_SIZE, GRID_COLOUR, GRID_WIDTH, SMALL_SIZE, TITLE_SIZE

SLANT = 40  # degrees
_TICK, _GAP, _BAR_WIDTH = 3.5, 3.5, 8.0


def fitted(text: str, size: float, room: float) -> float:
    """The size of a title, which shrinks somewhat rather than run into its neighbours."""
    return size * float(min(1, max(0.7, room / (text_width(text, size) or 1))))


class Ticks:
    """Those of an axis from `start` to `end`. Crowded numbers are thinned, and names slanted."""

    def __init__(self, axis: Axis, start: float, end: float, *, across: bool) -> None:
        self.size = SMALL_SIZE if axis.small else FONT_SIZE
        room = int((end - start) / self.size / (3 if across else 2))
        for most in range(max(min(axis.most, room), 1), 0, -1):
            self.values = axis.ticks(most)
            self.texts = axis.texts(self.values)
            self.places = (start + (end - start) * axis.share(np.array(self.values))).tolist()
            crowded = across and self._crowded()
            if not crowded or axis.fixed is not None:
                break
        self.slanted = crowded and axis.fixed is not None

    def _crowded(self) -> bool:
        halves = [text_width(text, self.size) / 2 + 0.25 * self.size for text in self.texts]
        pairs = itertools.pairwise(zip(self.places, halves, strict=True))
        return any(abs(right - left) < one + other for (left, one), (right, other) in pairs)


class BarFrame:
    """A colour bar that starts at `left`."""

    def __init__(self, bar: ColourBar, left: float, bottom: float, top: float) -> None:
        self.bar, self.box = bar, Box(left, bottom, left + _BAR_WIDTH, top)
        self.ticks = ticks = Ticks(bar.scale.axis, bottom, top, across=False)
        x = self.box.right + _TICK + _GAP
        pairs = zip(ticks.texts, ticks.places, strict=True)
        self.labels = [Label(text, x, y, ticks.size, along=0) for text, y in pairs]
        self.reach = around([self.box, *(label.box() for label in self.labels)])
        if bar.label:
            size = fitted(bar.label, FONT_SIZE, top - bottom + 24)
            self.labels.append(
                Label(bar.label, self.reach.right + 4, (bottom + top) / 2, size, up=1, angle=90)
            )
            self.reach = self.reach._replace(right=self.labels[-1].box().right)

    def shapes(self) -> Iterator[Shape]:
        box, scale, shares = self.box, self.bar.scale, np.linspace(0, 1, 129)
        colours = colours_of(scale.axis.at((shares[1:] + shares[:-1]) / 2)[:, None], scale)
        yield Tiles(np.array(box[::2]), box.bottom + box.height * shares, colours, box)
        yield Outline(corners(box), Pen(edge=INK, width=0.8, projecting=True))
        yield Outline(
            _level(self.ticks.places, box.right, box.right + _TICK), Pen(edge=INK, width=0.8)
        )
        yield from self.labels


class Frame:
    """Of a panel that fills `box`. `reach` is the room that it takes with all around it."""

    def __init__(self, panel: Panel, box: Box) -> None:
        self.panel, self.box = panel, box
        self.x = Ticks(panel.x, box.left, box.right, across=True)
        self.y = Ticks(panel.y, box.bottom, box.top, across=False)
        self.tick, gap = (2.0, 2.0) if panel.framed else (_TICK, _GAP)
        self.labels = list(self._tick_labels(self.tick + gap))
        ticked = box._replace(
            left=box.left - self.tick * bool(self.y.places),
            bottom=box.bottom - self.tick * bool(self.x.places),
        )
        self.reach = around([ticked, *(label.box() for label in self.labels)])
        self._add_titles()
        self.bar = panel.colour_bar and BarFrame(panel.colour_bar, box.right + 5, *box[1::2])
        self.legend = panel.legend and LegendLayout(panel.legend, box.width - 6)
        if self.bar:
            self.reach = around([self.reach, self.bar.reach])
        if self.legend and self.legend.legend.place == "beside":
            self.reach = self.reach._replace(right=box.right + 4 + self.legend.width)

    def _tick_labels(self, away: float) -> Iterator[Label]:
        box, x, y = self.box, self.x, self.y
        if "x" in self.panel.labelled:
            along, angle = (1, SLANT) if x.slanted else (0.5, 0)
            for text, place in zip(x.texts, x.places, strict=True):
                yield Label(text, place, box.bottom - away, x.size, along, 1, angle)
        if "y" in self.panel.labelled:
            for text, place in zip(y.texts, y.places, strict=True):
                yield Label(text, box.left - away, place, y.size, along=1)

    def _add_titles(self) -> None:
        """Only their height takes room: a long title must not squeeze its panel."""
        panel, box, (left, bottom, right, top) = self.panel, self.box, self.reach
        x, y = (box.left + box.right) / 2, (box.bottom + box.top) / 2
        if text := panel.xlabel:
            size = fitted(text, FONT_SIZE, box.width + 12)
            self.labels.append(Label(text, x, bottom - 4, size, up=1))
            bottom = self.labels[-1].box().bottom
        if text := panel.ylabel:
            size = fitted(text, FONT_SIZE, box.height + 24)
            self.labels.append(Label(text, left - 4, y, size, up=0, angle=90))
            left = self.labels[-1].box().left
        if text := panel.title:
            x, along = (box.left, 0.0) if panel.title_at_left else (x, 0.5)
            size, gap = fitted(text, TITLE_SIZE, box.width + 4), 2 if panel.framed else 4
            self.labels.append(Label(text, x, box.top + gap, size, along, up=0))
            top = self.labels[-1].box().top
        self.reach = Box(left, bottom, right, top)

    def shapes(self) -> Iterator[Shape]:
        panel, box, (x, y) = self.panel, self.box, (self.x.places, self.y.places)
        grid = [
            _upright(x if "x" in panel.grid else [], box.bottom, box.top),
            _level(y if "y" in panel.grid else [], box.left, box.right),
        ]
        yield Outline(np.vstack(grid), Pen(edge=paint(GRID_COLOUR), width=GRID_WIDTH))
        yield from mark_shapes(panel, box)
        width = 0.5 if panel.framed else 0.8
        sides = corners(box) if panel.framed else corners(box)[[3, 0, 1]]
        yield Outline(sides, Pen(edge=INK, width=width, projecting=True))
        ticks = (
            _upright(x, box.bottom - self.tick, box.bottom),
            _level(y, box.left - self.tick, box.left),
        )
        yield Outline(np.vstack(ticks), Pen(edge=INK, width=width))
        yield from self.labels
        if self.bar:
            yield from self.bar.shapes()
        if legend := self.legend:
            left, top = {
                "beside": (box.right + 4, (box.bottom + box.top + legend.height) / 2),
                "top": ((box.left + box.right - legend.width) / 2, box.top - 3),
                "corner": (box.right - legend.width - 6, box.top - 6),
            }[legend.legend.place]
            yield from legend.shapes(left, top)


def _upright(places: list[float], low: float, high: float) -> np.ndarray:
    return polygons(np.repeat(places, 2).reshape(-1, 2), np.array([low, high]))


def _level(places: list[float], low: float, high: float) -> np.ndarray:
    return _upright(places, low, high)[:, ::-1]
