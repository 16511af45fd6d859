"""Pieces that the diagnostics' figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.document.charts import Axis, Chart, ColourScale, Panel, new_figure
from cpue_common.errors import warn
from cpue_common.language import say


def panels(count: int, **layout: Any) -> tuple[Chart, list[Panel]]:
    """Small panels, with few ticks."""
    figure, axes = new_figure(count, **layout)
    for own in axes:
        own.x.most = own.y.most = 4
    return figure, axes


def group_panels(
    titles: Sequence[str], columns: int = 3, *, sharey: bool = True
) -> tuple[Chart, list[Panel]]:
    """A titled panel for each region, fleet or step, on one horizontal scale."""
    columns = 2 if len(titles) in (2, 4) else 3 if len(titles) > 6 else columns
    height = 1.7 if len(titles) > columns else 2.6
    figure, axes = panels(len(titles), columns=columns, height=height, sharex=True, sharey=sharey)
    for own, title in zip(axes, titles, strict=True):
        own.set_title(title)
    return figure, axes


def level_ticks(axis: Axis, labels: Sequence[str], most: int) -> None:
    """At most `most` labels."""
    axis.name_levels(labels, most, longest=16)
    axis.small = True


def every_year(table: pd.DataFrame) -> pd.DataFrame:
    """By year, with a blank row for each year that is missing, so that lines break there."""
    return table.set_index("year").reindex(range(table["year"].min(), table["year"].max() + 1))


def draw_by_year(axes: Panel, table: pd.DataFrame, scale: ColourScale) -> None:
    """A table with a row for each level and a column for each year, as coloured cells."""
    first, last = table.columns.min(), table.columns.max()
    cells = table.reindex(columns=range(first, last + 1)).to_numpy(float)
    axes.cells(np.arange(first, last + 2) - 0.5, np.arange(len(table) + 1) - 0.5, cells, scale)
    level_ticks(axes.y, list(table.index), 10)
    axes.x.whole_numbers(4)


def by_level_and_year(rows: pd.DataFrame, level: str, value: str) -> pd.DataFrame:
    return rows.pivot(index=level, columns="year", values=value).reindex(rows[level].unique())


def plot_failure(error: Exception) -> Chart:
    """Stands in for a figure that could not be drawn, and says why."""
    text = say("This figure could not be drawn", "この図は描画できなかった")
    warn(message := f"{text}: {type(error).__name__}: {error}")
    return Chart(0.8, title=textwrap.fill(message[:300], 100))
