"""Pieces that the diagnostics' figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cpue.diagnostics.view import Grid
from cpue.model.arrays import Floats
from cpue_common.document.style import blank_figure, new_figure, styled
from cpue_common.errors import warn
from cpue_common.language import say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panels(count: int, **layout: Any) -> tuple[Figure, list[Axes]]:
    """Panels with few ticks, which are most of the time that a figure takes to draw."""
    figure, axes = new_figure(count, **layout)
    for own in axes:
        own.locator_params(nbins=4)
    return figure, axes


def year_ticks(axis: Any, most: int = 4) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))


def level_ticks(axis: Any, labels: Sequence[str], most: int, room: int = 1000) -> None:
    """At most `most` labels, slanted if over `room` letters on a figure of the usual width."""
    from cpue_common.document.drawing import levels

    levels.level_ticks(axis, labels, most, room)


def every_year(table: pd.DataFrame) -> pd.DataFrame:
    """By year, with a blank row for each year that is missing, so that lines break there."""
    return table.set_index("year").reindex(range(table["year"].min(), table["year"].max() + 1))


def draw_map(axes: Axes, grid: Grid, values: Floats, aspect: float, **style: Any) -> Any:
    from matplotlib.ticker import MaxNLocator

    extent = (*grid.east_edges[[0, -1]], *grid.north_edges[[0, -1]])
    shape = np.ptp(grid.north_edges) / np.ptp(grid.east_edges) / aspect
    axes.grid(False)
    image = axes.imshow(
        values.reshape(grid.shape),
        origin="lower",
        extent=extent,
        aspect=1 / aspect if 0.2 < shape < 5 else "auto",
        interpolation="none",
        **style,
    )
    # A wider frame would show how far the masked cells reach.
    north, east = np.nonzero(np.isfinite(values).reshape(grid.shape))
    if len(north):
        axes.set_xlim(*grid.east_edges[[east.min(), east.max() + 1]])
        axes.set_ylim(*grid.north_edges[[north.min(), north.max() + 1]])
    # A long, narrow ground has room for few labels across it.
    tall = np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim()) / aspect
    if tall > 1.6:
        axes.xaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10], min_n_ticks=1))
    return image


def draw_by_year(axes: Axes, table: pd.DataFrame, **style: Any) -> Any:
    """A table with a row for each level and a column for each year, as coloured cells."""
    first, last = table.columns.min(), table.columns.max()
    cells = table.reindex(columns=range(first, last + 1)).to_numpy(float)
    axes.grid(False)
    image = axes.pcolormesh(
        np.arange(first, last + 2) - 0.5, np.arange(len(table) + 1) - 0.5, cells, **style
    )
    level_ticks(axes.yaxis, list(table.index), 10)
    year_ticks(axes.xaxis)
    return image


def by_level_and_year(rows: pd.DataFrame, level: str, value: str) -> pd.DataFrame:
    return rows.pivot(index=level, columns="year", values=value).reindex(rows[level].unique())


@styled
def plot_failure(error: Exception) -> Figure:
    """Stands in for a figure that could not be drawn, and says why."""
    text = say("This figure could not be drawn", "この図は描画できなかった")
    warn(message := f"{text}: {type(error).__name__}: {error}")
    figure = blank_figure(0.8)
    figure.text(0.02, 0.5, message[:300], va="center", wrap=True)
    return figure
