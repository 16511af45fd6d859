"""Figures of the longline methods."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from cpue_common.document.style import (
    BLACK,
    BLUE,
    GREY,
    new_figure,
    series_style,
    styled,
    whole_years,
)
from cpue_common.language import say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """With a row for every year, so that a line breaks at a missing one."""
    return rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))


def _finish(axes: Axes, label: str) -> None:
    axes.set_title(label, loc="left")
    axes.set_ylim(0, 1.07 * axes.get_ylim()[1])
    whole_years(axes)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend()


@styled
def plot_series(frame: pd.DataFrame) -> Figure:
    """Each series of the column `index` over its mean; the first with its 95% band."""
    figure, (axes,) = new_figure()
    for place, (name, rows) in enumerate(frame.groupby("index", sort=False)):
        years, scale = rows["year"], rows["value"].mean()
        style = series_style(place) | ({"marker": "", "linewidth": 1} if place else {"zorder": 3})
        axes.plot(years, rows["value"] / scale, label=name, **style)
        if not place:
            band = years, rows["lower"] / scale, rows["upper"] / scale
            axes.fill_between(*band, color=BLUE, alpha=0.18, linewidth=0)
    _finish(axes, say("Index over its mean", "指標値（平均 = 1）"))
    return figure


@styled
def plot_squares_fished(counts: pd.DataFrame, size: float) -> Figure:
    from matplotlib.ticker import MaxNLocator

    figure, panels = new_figure(2, height=2.6)
    names = {"all": say("All vessels", "全船"), "core": say("Core vessels", "コア船")}
    for axes, column, side in zip(
        panels, ("squares", "one_degree_squares"), (size, 1), strict=True
    ):
        for place, (fleet, rows) in enumerate(counts.groupby("vessels")):
            axes.plot(_by_year(rows)[column], label=names[fleet], **series_style(place))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        _finish(axes, say(f"{side:g}° squares fished", f"操業した {side:g} 度区画の数"))
    return figure


@styled
def plot_yearly(frame: pd.DataFrame, labels: dict[str, str], title: str, shares: bool) -> Figure:
    """A line for each column in `labels`."""
    from matplotlib.ticker import PercentFormatter

    figure, (axes,) = new_figure(height=2.5)
    for place, (column, label) in enumerate(labels.items()):
        axes.plot(_by_year(frame)[column], label=label, **series_style(place))
    _finish(axes, title)
    if shares:
        axes.set_ylim(top=1.05)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


@styled
def plot_observer_ratio(ratios: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=2.5)
    axes.vlines(ratios["year"], ratios["lower"], ratios["upper"], color=BLUE)
    axes.plot(ratios["year"], ratios["ratio"], "o", color=BLACK)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    _finish(axes, say("Observed / unobserved", "乗船時 / 非乗船時"))
    return figure
