"""Projections as fans."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from assess.report.figures.layout import reference_lines, yearly_panel
from cpue_common.document.charts import Chart, new_figure
from cpue_common.document.style import BLACK, series_style


def path_rows(scenario: str, quantity: str, years: Any, values: Any) -> pd.DataFrame:
    """`values` are years by runs."""
    wide = pd.DataFrame(values, pd.Index(years, name="year")).reset_index()
    return wide.melt("year", var_name="run").assign(scenario=scenario, quantity=quantity)


def plot_fans(
    frame: pd.DataFrame,
    labels: Mapping[str, str],
    *,
    history: pd.DataFrame | None = None,
    levels: Mapping[str, Mapping[str, float]] | None = None,
    paths: pd.DataFrame | None = None,
) -> Chart:
    """A panel for each quantity in `labels`, with each scenario's mean and band.

    `frame` has `scenario`, `year`, `quantity`, `mean`, `lower` and `upper`. `history` has `year`
    and a column for each quantity; `levels` holds named reference lines by quantity, and `paths`
    single runs, from `path_rows`.
    """
    figure, panels = new_figure(len(labels), height=2.4)
    for axes, (quantity, label) in zip(panels, labels.items(), strict=True):
        if history is not None and quantity in history:
            axes.plot(history["year"], history[quantity], color=BLACK)
        scenarios = frame[frame["quantity"] == quantity].groupby("scenario", sort=False)
        for place, (scenario, rows) in enumerate(scenarios):
            style: dict[str, Any] = series_style(place) | {"marker": ""}
            band = rows["year"], rows["lower"], rows["upper"]
            axes.fill_between(*band, color=style["color"], alpha=0.18)
            axes.plot(rows["year"], rows["mean"], label=scenario, **style)
            if paths is not None:
                own = paths[(paths["scenario"] == scenario) & (paths["quantity"] == quantity)]
                for _, run in own.groupby("run"):
                    axes.plot(
                        run["year"], run["value"], color=style["color"], linewidth=0.5, alpha=0.6
                    )
        reference_lines(axes, (levels or {}).get(quantity, {}))
        yearly_panel(axes, label)
    figure.add_legend("below", 3)
    return figure
