"""The figure of what each threshold for a core fleet would keep."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from cpue_common.document import headings, words
from cpue_common.document.style import BLACK, new_figure, series_style, styled, whole_years
from indices.report.figures import shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@styled
def plot_thresholds(rules: pd.DataFrame, amount: str, unit: str) -> Figure:
    """Against the least number of years, with a line for each least number of trips."""
    from matplotlib.ticker import PercentFormatter

    labels, chosen = headings("core_fleet.columns"), rules[rules["chosen"]]
    figure, axes = new_figure(2, height=2.9)
    for panel, column in zip(axes, (amount, "vessel_share"), strict=True):
        for place, (count, rows) in enumerate(rules.groupby("least_trips")):
            label = words("core_fleet.text.line", count=count, unit=unit)
            panel.plot(rows["least_years"], rows[column], label=label, **series_style(place))
        ring = {"marker": "o", "ms": 11, "mfc": "none", "color": BLACK, "linestyle": "none"}
        panel.plot(chosen["least_years"], chosen[column], label=labels["chosen"], **ring)  # type: ignore[arg-type]
        panel.set(xlabel=labels["least_years"], ylabel=labels[column], ylim=(0, 1.05))
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        whole_years(panel)
    shared_legend(figure)
    return figure
