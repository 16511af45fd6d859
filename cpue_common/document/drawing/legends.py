"""The size and shapes of a legend."""

from collections.abc import Iterator

import numpy as np

from cpue_common.document.charts.marks import Band, Bars, Dots, Mark
from cpue_common.document.charts.panel import Legend
from cpue_common.document.drawing.lettering import text_width
from cpue_common.document.drawing.painting import fill_pen, line_markers, line_pen
from cpue_common.document.drawing.shapes import Box, Label, Markers, Outline, Shape, corners
from cpue_common.document.style import FONT_SIZE

#: In ems: a sample, the gap after it, and the gaps between columns and between rows.
ROOMY, TIGHT = (2.0, 0.8, 2.0, 0.5), (1.5, 0.5, 0.9, 0.2)


class LegendLayout:
    """Its columns are filled one after another, and are as many as fit in `room` points."""

    def __init__(self, legend: Legend, room: float) -> None:
        self.legend, entries = legend, list(legend.entries.items())
        self.spacing = ROOMY if legend.size >= FONT_SIZE else TIGHT
        self.sample, self.gap, between, lead = (legend.size * own for own in self.spacing)
        for count in range(min(legend.columns, len(entries)), 0, -1):
            places = np.array_split(np.arange(len(entries)), count)
            self.columns = [[entries[place] for place in own] for own in places]
            texts = [
                max(text_width(label, legend.size) for label, _ in own) for own in self.columns
            ]
            self.widths = [self.sample + self.gap + own + between for own in texts]
            self.width = max(sum(self.widths) - between, text_width(legend.title, legend.size))
            if self.width <= room:
                break
        self.step = max(Label(text, 0, 0, legend.size).height for text in legend.entries) + lead
        self.height = self.step * (len(self.columns[0]) + bool(legend.title))

    def shapes(self, left: float, top: float) -> Iterator[Shape]:
        size, top = self.legend.size, top - self.step / 2
        if self.legend.title:
            yield Label(self.legend.title, left + self.width / 2, top, size)
            top -= self.step
        for column, width in zip(self.columns, self.widths, strict=True):
            for row, (label, mark) in enumerate(column):
                y = top - row * self.step
                yield from _sample(
                    mark, Box(left, y - 0.35 * size, left + self.sample, y + 0.35 * size)
                )
                yield Label(label, left + self.sample + self.gap, y, size, along=0)
            left += width


def _sample(mark: Mark, box: Box) -> Iterator[Shape]:
    centre = np.array([[box.left + box.right, box.bottom + box.top]]) / 2
    if isinstance(mark, Band | Bars):
        yield Outline(corners(box), fill_pen(mark.look))
    elif isinstance(mark, Dots):
        size = np.sqrt([np.nanmean(mark.area)])
        yield Markers(centre, mark.look.get("marker", "o"), size, fill_pen(mark.look))
    else:
        if pen := line_pen(mark.look):
            yield Outline(centre + np.array([[-0.5, 0], [0.5, 0]]) * box.width, pen)
        yield from line_markers(mark.look, centre)
