"""Figures of an MSE."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from assess.report.figures.layout import legend_below, yearly_panel
from assess.report.labels import production_term
from cpue_common.document.style import new_figure, series_style, styled
from cpue_common.language import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@styled
def plot_scenarios(yearly: pd.DataFrame) -> Figure:
    """Median biomass and catch, and the chances of being above the target and the limit."""
    from matplotlib.ticker import PercentFormatter

    titles = {
        "biomass": production_term("biomass"),
        "catch": production_term("catch"),
        "above_target": say("Chance of B > Bmsy", "Bmsy を上回る確率"),
        "above_limit": say("Chance of B > limit", "限界管理基準値を上回る確率"),
    }
    figure, panels = new_figure(4, height=2.4, sharex=True)
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for place, (scenario, rows) in enumerate(yearly.groupby("scenario", sort=False)):
            axes.plot(rows["year"], rows[column], label=scenario, **series_style(place))
        yearly_panel(axes, title)
        if column.startswith("above"):
            axes.set_ylim(0, 1.03)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure)
    return figure
