"""Axes that measure and draw their ticks once, for figures that go straight to a file.

matplotlib makes six artists for every tick, and works them all out again at each of the nine
times that an axis is measured or drawn. That is over half the time of a report's figures.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox


def use_quick_axes(figure: Figure) -> None:
    """After this the figure looks the same, but its axes can no longer be edited."""
    for axes in figure.axes:
        if not axes.axison or axes.name != "rectilinear":
            continue
        for axis in (axes.xaxis, axes.yaxis):
            if _is_plain(axis):
                axis.set_visible(False)
                axes.add_artist(_QuickAxis(axis))
        for spine in axes.spines.values():
            spine.set_in_layout(False)  # to measure it is to work out every tick


def _is_plain(axis: Axis) -> bool:
    """Linear, with no minor ticks, no factor such as 1e6, and no tick with a look of its own."""
    if not axis.get_visible() or axis.get_scale() != "linear" or len(axis.get_minorticklocs()):
        return False
    formatter, looks = axis.get_major_formatter(), axis.majorTicks
    formatter.format_ticks(list(axis.get_majorticklocs()))
    alike = len({(str(tick.label1.get_color()), tick.label1.get_visible()) for tick in looks}) == 1
    return alike and not formatter.get_offset()


class _QuickAxis(Artist):
    """Moves the axis's first tick along it, so whatever was set for the ticks still holds."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.axis, self.tick, self.across = axis, axis.majorTicks[0], isinstance(axis, XAxis)
        self.labels = [own for own in (self.tick.label1, self.tick.label2) if own.get_visible()]
        self.set(zorder=axis.get_zorder(), clip_on=False)
        self._extents: dict[tuple[Text, str], np.ndarray] = {}
        self._ticks: dict[int, list[tuple[float, str]]] = {}

    def ticks(self) -> list[tuple[float, str]]:
        """Those in view. They change only if the layout leaves room for more or fewer."""
        if (room := self.axis.get_tick_space()) not in self._ticks:
            places = list(self.axis.get_majorticklocs())
            texts = self.axis.get_major_formatter().format_ticks(places)
            low, high = sorted(self.axis.get_view_interval())
            slack = 1e-10 * (high - low)
            pairs = zip(places, texts, strict=True)
            self._ticks[room] = [pair for pair in pairs if low - slack <= pair[0] <= high + slack]
        return self._ticks[room]

    def _move(self, label: Text, place: float, text: str) -> None:
        (label.set_x if self.across else label.set_y)(place)
        label.set_text(text)

    def _extent(self, label: Text, renderer: Any) -> np.ndarray:
        """Corners in pixels. A text is measured once, in inches from its anchor."""
        anchor = label.get_transform().transform(label.get_position())
        dpi = self.axis.axes.figure.dpi
        if (key := (label, label.get_text())) not in self._extents:
            self._extents[key] = (label.get_window_extent(renderer).get_points() - anchor) / dpi
        return anchor + dpi * self._extents[key]

    def _tick_corners(self, renderer: Any) -> np.ndarray:
        frame, pixels = self.axis.axes.bbox.get_points(), self.axis.axes.figure.dpi / 72
        corners, side = [frame], int(self.across)
        for end, mark in enumerate((self.tick.tick1line, self.tick.tick2line)):
            if mark.get_visible() and self.ticks():
                corners.append(frame.copy())
                corners[-1][end, side] += (2 * end - 1) * self.tick.get_tick_padding() * pixels
        for label in self.labels:
            for place, text in self.ticks():
                self._move(label, place, text)
                corners.append(self._extent(label, renderer))
        return np.vstack(corners)

    def _place_title(self, corners: np.ndarray) -> None:
        axis, edges = self.axis, corners[:, int(self.across)]
        pad = axis.labelpad * axis.axes.figure.dpi / 72
        low = axis.get_label_position() in ("bottom", "left")
        place = edges.min() - pad if low else edges.max() + pad
        (axis.label.set_y if self.across else axis.label.set_x)(place)

    @property
    def _titled(self) -> bool:
        return bool(self.axis.label.get_text() and self.axis.label.get_visible())

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox:
        corners = self._tick_corners(renderer)
        if self._titled:
            self._place_title(corners)
            title = self._extent(self.axis.label, renderer)
            along = int(not self.across)
            title[:, along] = title[:, along].mean()  # a long title must not squeeze its panel
            corners = np.vstack([corners, title])
        return Bbox([corners.min(axis=0), corners.max(axis=0)])

    def draw(self, renderer: RendererBase) -> None:
        tick, places = self.tick, np.array([place for place, _ in self.ticks()])
        lines: dict[Any, list[float]] = {
            tick.gridline: [0, 1, np.nan],
            tick.tick1line: [0],
            tick.tick2line: [1],
        }
        for line, ends in lines.items():
            if line.get_visible() and len(places):
                data = np.repeat(places, len(ends)), np.tile(ends, len(places))
                line.set_data(*(data if self.across else data[::-1]))
                line.draw(renderer)
        for label in self.labels:
            for place, text in self.ticks():
                self._move(label, place, text)
                label.draw(renderer)
        if self._titled:
            self._place_title(self._tick_corners(renderer))
            self.axis.label.draw(renderer)
