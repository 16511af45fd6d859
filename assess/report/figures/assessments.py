"""Several assessments' time series, one over another."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from assess.report.figures.layout import legend_below
from cpue_common.document.style import GREY, new_figure, series_style, styled, whole_years

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BANDS = 4


@styled
def plot_timeseries(table: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """A panel for each of `labels` that the table has, with a line for each `run`."""
    quantities = [quantity for quantity in labels if quantity in table]
    figure, axes = new_figure(len(quantities), height=2.3, sharex=True)
    runs = list(table.groupby("run", sort=False))
    for panel, quantity in zip(axes, quantities, strict=True):
        for place, (name, rows) in enumerate(runs):
            style: dict[str, Any] = series_style(place) | {
                "markevery": 0.15 if len(rows) > 1 else 1
            }
            rows = rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))
            if rows[quantity].notna().any():
                # The space keeps a name that starts with an underscore in the legend.
                panel.plot(rows.index, rows[quantity], label=f" {name}", **style)
            if (
                f"{quantity}_upper" in table
                and f"{quantity}_lower" in table
                and len(runs) <= _MOST_BANDS
            ):
                limits = rows[f"{quantity}_lower"], rows[f"{quantity}_upper"]
                panel.fill_between(rows.index, *limits, color=style["color"], alpha=0.12, lw=0)
        if quantity in ("b_bmsy", "f_fmsy"):
            panel.axhline(1, color=GREY, linewidth=0.8)
        panel.set_ylim(0, min(panel.get_ylim()[1], 2 * table[quantity].max() or 1))
        panel.set_title(labels[quantity])
        panel.yaxis.set_major_formatter("{x:,.10g}")
        whole_years(panel)
    legend_below(figure, 3)
    return figure
