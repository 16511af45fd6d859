"""Where a chart's panels go, so that what surrounds each has room."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpue_common.document.charts import Chart
from cpue_common.document.charts.marks import Cells, Dots
from cpue_common.document.drawing.frames import BarFrame, Frame, fitted
from cpue_common.document.drawing.legends import LegendLayout
from cpue_common.document.drawing.shapes import Box, Label, Shape, around
from cpue_common.document.style import FONT_SIZE

#: In points: around the chart, between its parts, and before its colour bar.
_EDGE, _BETWEEN, _BEFORE_BAR = 3.0, 6.0, 12.0
_TALLEST_BAR = 245.0


class Layout:
    def __init__(self, chart: Chart) -> None:
        self.chart, self.width, self.height = chart, 72 * chart.width, 72 * chart.height
        _settle_limits(chart)
        self.shared: list[Shape] = []
        self.legend = chart.legend and LegendLayout(chart.legend, self.width - 2 * _EDGE)
        self.frames: list[Frame] = []
        self.bar: BarFrame | None = None
        free = self._place_shared()
        # What a panel needs on each side follows from its ticks, and those from its size.
        needs, for_bar = np.tile([25.0, 20, 0, 5], (len(chart.panels), 1)), 0.0
        for attempt in range(4 if chart.panels else 0):
            boxes = self._boxes(free._replace(right=free.right - for_bar), needs)
            self.frames = list(map(Frame, chart.panels, boxes))
            found = np.array([np.subtract(own.reach, own.box) for own in self.frames]) * [
                -1,
                -1,
                1,
                1,
            ]
            beside = self._place_bar()
            if attempt and (found < needs + 1).all() and beside < for_bar + 1:
                break
            needs, for_bar = np.maximum(found, needs * (attempt > 1)), beside

    def _place_shared(self) -> Box:
        """The title, legend and labels of all panels. Gives the room that is left."""
        chart, legend, middle = self.chart, self.legend, self.width / 2
        left, bottom, top = _EDGE, _EDGE, self.height - _EDGE
        if text := chart.title:
            self.shared.append(
                label := Label(text, middle, top, fitted(text, FONT_SIZE, self.width - 6), up=1)
            )
            top -= label.height + _BETWEEN
        if legend:
            above = legend.legend.place == "above"
            start = max(middle - legend.width / 2, _EDGE)
            self.shared += legend.shapes(start, top if above else bottom + legend.height)
            top -= (legend.height + _BETWEEN) * above
            bottom += (legend.height + _BETWEEN) * (not above)
        if text := chart.xlabel:
            self.shared.append(label := Label(text, middle, bottom, FONT_SIZE, up=0))
            bottom += label.height + _BETWEEN
        if text := chart.ylabel:
            size = fitted(text, FONT_SIZE, top - bottom)
            self.shared.append(label := Label(text, left, (top + bottom) / 2, size, up=1, angle=90))
            left += label.height + _BETWEEN
        return Box(left, bottom, self.width - _EDGE, top)

    def _boxes(self, free: Box, needs: np.ndarray) -> list[Box]:
        chart, panels = self.chart, self.chart.panels
        columns, rows = [own.column for own in panels], [own.row for own in panels]
        across = _Strips(chart.widths, columns, needs[:, 0], needs[:, 2], free.width)
        down = _Strips(chart.heights, rows, needs[:, 3], needs[:, 1], free.height)
        widths, heights = across.lengths[columns], down.lengths[rows]
        for place, panel in enumerate(panels):
            if panel.tallness:
                widths[place] = min(widths[place], heights[place] / panel.tallness)
                heights[place] = widths[place] * panel.tallness
        xs, ys = free.left + across.middles(widths), free.top - down.middles(heights)
        sides = xs - widths / 2, ys - heights / 2, xs + widths / 2, ys + heights / 2
        return [Box(*own) for own in np.transpose(sides).tolist()]

    def _place_bar(self) -> float:
        """Beside all the panels. Gives the width that it takes."""
        if not self.chart.colour_bar:
            return 0.0
        right = max(frame.reach.right for frame in self.frames)
        _, bottom, _, top = around(frame.box for frame in self.frames)
        spare = max(top - bottom - _TALLEST_BAR, 0) / 2
        self.bar = BarFrame(self.chart.colour_bar, right + _BEFORE_BAR, bottom + spare, top - spare)
        return self.bar.reach.right - right

    def shapes(self) -> Iterator[Shape]:
        for frame in self.frames:
            yield from frame.shapes()
        yield from self.bar.shapes() if self.bar else ()
        yield from self.shared


class _Strips:
    """The columns or the rows. Each leaves the most that any of its panels needs on either side."""

    def __init__(
        self,
        shares: Sequence[float],
        members: list[int],
        before: np.ndarray,
        after: np.ndarray,
        room: float,
    ) -> None:
        self.members, self.room = members, room
        self.before, self.after = np.zeros((2, len(shares)))
        np.maximum.at(self.before, members, before)
        np.maximum.at(self.after, members, after)
        self.before[1:] += _BETWEEN
        left = max(room - self.before.sum() - self.after.sum(), 0.1 * room)
        self.lengths = left * np.array(shares) / sum(shares)

    def middles(self, lengths: np.ndarray) -> np.ndarray:
        """Of each panel. Strips that maps do not fill close up, in the middle of the room."""
        used = np.zeros(len(self.lengths))
        np.maximum.at(used, self.members, lengths)
        ends = np.cumsum(self.before + used + self.after)
        return (ends - self.after - used / 2 + (self.room - ends[-1]) / 2)[self.members]


def _settle_limits(chart: Chart) -> None:
    for panel in chart.panels:
        scales = (own.scale for own in panel.marks if isinstance(own, Cells | Dots))
        for axis in (panel.x, panel.y, *(scale.axis for scale in scales if scale)):
            axis.set_limits(*axis.limits())
