"""Refits drawn over the full fit."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from assess.plots.layout import legend_below, yearly_panel
from cpue_common.report.style import BLACK, new_figure, series_style, styled
from cpue_common.retrospective import Retrospective


@styled
def plot_refits(fits: Mapping[str, pd.DataFrame], labels: Mapping[str, str]) -> Figure:
    """A panel for each column in `labels`, with a line for each fit. The first is the base."""
    figure, panels = new_figure(len(labels), height=2.3)
    for axes, (quantity, label) in zip(panels, labels.items(), strict=True):
        for place, (name, frame) in enumerate(fits.items()):
            style = series_style(place - 1) if place else {"color": BLACK, "linewidth": 2}
            axes.plot(frame["year"], frame[quantity], label=name, markevery=[-1], **style)
        yearly_panel(axes, label)
    legend_below(figure, 6 if max(map(len, fits)) < 8 else 3)
    return figure


def plot_retrospective(retrospective: Retrospective, labels: Mapping[str, str]) -> Figure:
    """Each peel up to its last data year, with Mohn's rho in the titles."""
    final, rho = retrospective.final_year, retrospective.rho
    fits = {
        str(final - peel): frame[frame["year"] <= final - peel]
        for peel, frame in retrospective.series.groupby("peel")
    }
    return plot_refits(fits, {name: f"{labels[name]}, ρ = {rho[name]:.2f}" for name in labels})
