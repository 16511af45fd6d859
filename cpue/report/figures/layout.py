"""Pieces that the diagnostics' figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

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


def group_panels(
    titles: Sequence[str], columns: int = 3, *, sharey: bool = True
) -> tuple[Figure, list[Axes]]:
    """A titled panel for each region, fleet or step, on one horizontal scale."""
    columns = 2 if len(titles) in (2, 4) else 3 if len(titles) > 6 else columns
    height = 1.7 if len(titles) > columns else 2.6
    figure, axes = panels(len(titles), columns=columns, height=height, sharex=True, sharey=sharey)
    for own, title in zip(axes, titles, strict=True):
        own.set_title(title)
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
