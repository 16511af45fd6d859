"""Figures of an MSE."""

import pandas as pd

from assess.report.figures.layout import yearly_panel
from assess.report.labels import production_term
from cpue_common.document.charts import Chart, new_figure, percent
from cpue_common.document.style import series_style
from cpue_common.language import say


def plot_scenarios(yearly: pd.DataFrame) -> Chart:
    """Median biomass and catch, and the chances of being above the target and the limit."""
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
            axes.y.set_limits(0, 1.03)
            axes.y.wording = percent
    figure.add_legend("below", 4)
    return figure
