"""The figure of what each threshold for a core fleet would keep."""

from typing import Any

import pandas as pd

from cpue_common.document import headings, words
from cpue_common.document.charts import Chart, new_figure, percent
from cpue_common.document.style import BLACK, series_style


def plot_thresholds(rules: pd.DataFrame, share: str, unit: str) -> Chart:
    """Against the least number of years, with a line for each least number of trips."""
    labels, chosen = headings("core_fleet.columns"), rules[rules["chosen"]]
    figure, axes = new_figure(2, height=2.9)
    for panel, column in zip(axes, (share, "vessel_share"), strict=True):
        for place, (count, rows) in enumerate(rules.groupby("least_trips")):
            label = words("core_fleet.text.line", count=count, unit=unit)
            panel.plot(rows["least_years"], rows[column], label=label, **series_style(place))
        ring: dict[str, Any] = {
            "marker": "o",
            "markersize": 11,
            "markerfacecolor": "none",
            "color": BLACK,
            "linestyle": "none",
        }
        panel.plot(chosen["least_years"], chosen[column], label=labels["chosen"], **ring)
        panel.set(xlabel=labels["least_years"], ylabel=labels[column], ylim=(0, 1.05))
        panel.y.wording = percent
        panel.x.whole_numbers()
    figure.add_legend("above")
    return figure
