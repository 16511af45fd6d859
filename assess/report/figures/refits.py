"""Refits drawn over the full fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess.report.figures.layout import yearly_panel
from cpue_common.document.charts import Axis, Chart, ColourScale, new_figure
from cpue_common.document.charts.panel import ColourBar
from cpue_common.document.style import BLACK, series_style
from cpue_common.language import say
from cpue_common.retrospective import Retrospective


def plot_refits(
    fits: Mapping[str, pd.DataFrame], labels: Mapping[str, str], since: int = 0
) -> Chart:
    """A panel for each column in `labels`, with a line for each fit. The first is the base."""
    figure, panels = new_figure(len(labels), height=2.3)
    for axes, (quantity, label) in zip(panels, labels.items(), strict=True):
        for place, (name, frame) in enumerate(fits.items()):
            style = series_style(place - 1) if place else {"color": BLACK, "linewidth": 2}
            shown = frame[frame["year"] >= since]
            axes.plot(shown["year"], shown[quantity], label=name, markevery=[-1], **style)
        yearly_panel(axes, label)
    figure.add_legend("below", 6 if max(map(len, fits)) < 8 else 3)
    return figure


def plot_retrospective(
    retrospective: Retrospective, labels: Mapping[str, str], since: int = 0
) -> Chart:
    """Each peel up to its last data year, with Mohn's rho in the titles."""
    final, rho = retrospective.final_year, retrospective.rho
    fits = {
        str(final - peel): frame[frame["year"] <= final - peel]
        for peel, frame in retrospective.series.groupby("peel")
    }
    titles = {name: f"{labels[name]}, ρ = {rho[name]:.2f}" for name in labels}
    return plot_refits(fits, titles, since)


def plot_ridge_grid(grid: pd.DataFrame) -> Chart:
    """Mohn's rho along the ridge's `strength`, or its mean size over `strength` and `eta`."""
    figure, (axes,) = new_figure(height=3.6)
    chosen, mean = grid[grid["chosen"]], say("Mean |ρ|", "|ρ| の平均")
    if "eta" in grid and grid["eta"].nunique() > 1:
        size = np.clip(3000 / len(grid), 12, 200)
        scale = ColourScale("viridis", Axis(margin=0))
        axes.scatter(
            grid["strength"], grid["eta"], size, grid["mean_absolute_rho"], scale, marker="s"
        )
        axes.x.margin = axes.y.margin = 0.07
        figure.colour_bar = ColourBar(scale, mean)
        height, axis = "eta", "η"
    else:
        for place, (name, rho) in enumerate(grid.filter(regex="^rho_").items()):
            axes.plot(
                grid["strength"],
                rho,
                label=name[4:],
                linewidth=0.8,
                markersize=2.5,
                **series_style(place),
            )
        axes.plot(grid["strength"], grid["mean_absolute_rho"], color=BLACK, label=mean)
        axes.y.set_limits(*np.clip(axes.y.limits(), -1, 1.5))
        height, axis = "mean_absolute_rho", say("Mohn's ρ", "Mohn's ρ")
    label = say("Chosen", "採用")
    axes.plot(
        chosen["strength"],
        chosen[height],
        "o",
        color="red",
        markerfacecolor="none",
        markersize=11,
        label=label,
    )
    axes.set(xlabel="λ", ylabel=axis)
    figure.add_legend("below", 7)
    return figure
