"""A chart: panels on a grid, and what they share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from cpue_common.document.charts.axis import Axis
from cpue_common.document.charts.panel import ColourBar, Legend, Panel
from cpue_common.document.style import WIDTH


@dataclass(eq=False)
class Chart:
    #: In inches.
    height: float
    panels: list[Panel] = field(default_factory=list)
    #: The relative widths of the columns and heights of the rows.
    widths: Sequence[float] = (1,)
    heights: Sequence[float] = (1,)
    width: float = WIDTH
    title: str = ""
    xlabel: str = ""
    ylabel: str = ""
    legend: Legend | None = None
    colour_bar: ColourBar | None = None

    def add_legend(self, place: Literal["above", "below"], columns: int = 6) -> None:
        """One legend for all panels, with each label once."""
        entries = {label: mark for own in self.panels for label, mark in own.entries().items()}
        self.legend = Legend(entries, place, columns) if entries else None


def new_figure(
    panels: int = 1,
    *,
    columns: int = 2,
    height: float = 3.2,
    sharex: bool = False,
    sharey: bool | Literal["column"] = False,
) -> tuple[Chart, list[Panel]]:
    """A page-wide chart and its panels, in reading order. `height` is that of a row, in inches."""
    columns = max(min(columns, panels), 1)
    rows = max(-(-panels // columns), 1)
    chart = Chart(height * rows, widths=[1] * columns, heights=[1] * rows)
    x: dict[int, Axis] = defaultdict(Axis)
    y: dict[int, Axis] = defaultdict(Axis)
    for place in range(panels):
        row, column = divmod(place, columns)
        own_y = y[column if sharey == "column" else 0 if sharey else place]
        labelled = "x" * (not sharex or place + columns >= panels)
        labelled += "y" * (sharey is not True or column == 0)
        chart.panels.append(Panel(row, column, x[0 if sharex else place], own_y, labelled=labelled))
    return chart, list(chart.panels)
