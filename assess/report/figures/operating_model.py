"""Figures of an operating model."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from assess.operating_model.catch_curve import CatchCurve
from assess.operating_model.fit import Fit
from assess.operating_model.grid import Grid
from assess.operating_model.result import OperatingModel
from assess.report.figures.layout import legend_below, yearly_panel
from cpue_common.document.style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    new_figure,
    series_style,
    styled,
    whole_years,
)
from cpue_common.language import say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _class_label(kind: str) -> str:
    return say("Length", "体長") if kind == "length" else say("Age", "年齢")


@styled
def plot_trajectories(result: OperatingModel, labels: dict[str, str]) -> Figure:
    """A line for each cell, darker with its weight, under the weighted median."""
    figure, panels = new_figure(len(labels), height=2.4)
    grid, median, cells = result.grid, result.timeseries(), result.trajectories().groupby("cell")
    for axes, (quantity, label) in zip(panels, labels.items(), strict=True):
        if grid.axes:
            for (_, cell), weight in zip(cells, grid.weights / grid.weights.max(), strict=True):
                if weight > 0:
                    line = cell["year"], cell[quantity]
                    axes.plot(*line, color=BLUE, alpha=0.12 + 0.5 * weight, linewidth=0.6)
            axes.plot([], [], color=BLUE, linewidth=0.6, label=say("Cells", "各セル"))
        name = say("Weighted median", "重み付き中央値") if grid.axes else None
        axes.plot(median["year"], median[quantity], color=BLACK, label=name)
        if quantity in ("b_bmsy", "f_fmsy"):
            axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
        yearly_panel(axes, label)
    legend_below(figure)
    return figure


@styled
def plot_plus_group(fit: Fit) -> Figure:
    from matplotlib.ticker import PercentFormatter

    figure, (share, mortality) = new_figure(2, height=2.5)
    series = fit.timeseries()
    share.plot(series["year"], series["plus_group_share"], color=BLUE)
    yearly_panel(share, say("Plus group's share of SSB", "親魚量に占めるプラスグループの割合"))
    share.yaxis.set_major_formatter(PercentFormatter(1))
    mortality.plot(fit.history.mortality, color=BLUE)
    mortality.set_title(say("Natural mortality, per year", "自然死亡係数（年あたり）"), loc="left")
    mortality.set(xlabel=_class_label("age"), ylim=(0, None))
    return figure


@styled
def plot_selectivity(fit: Fit) -> Figure:
    from matplotlib.ticker import MaxNLocator

    names, years = list(fit.problem.settings.fisheries), fit.problem.years
    figure, panels = new_figure(len(names), columns=3, height=2.1)
    for place, (axes, name) in enumerate(zip(panels, names, strict=True)):
        starts = np.unique(fit.problem.model.selectivity.block[:, place], return_index=True)[1]
        curves = fit.history.selectivity[starts, place]
        curves = curves / curves.max(1, keepdims=True)
        for curve in curves[:-1]:
            earlier = say("Earlier blocks", "過去のブロック")
            axes.plot(curve, color=BLUE, alpha=0.35, linewidth=0.7, label=earlier)
        axes.plot(curves[-1], color=BLACK, label=str(years[-1]))
        axes.set_title(name, loc="left")
        axes.set(ylim=(0, 1.05), xlabel=_class_label("age"))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend_below(figure)
    return figure


@styled
def plot_composition_fits(frame: pd.DataFrame) -> Figure:
    """Observed and fitted shares, averaged over the years by sample size."""
    from matplotlib.ticker import MaxNLocator

    groups = frame.groupby(["kind", "fishery"], sort=False)
    figure, panels = new_figure(len(groups), columns=3, height=2.1)
    for axes, ((kind, name), rows) in zip(panels, groups, strict=True):
        fish = rows[["observed", "fitted"]].mul(rows["n_eff"], axis=0).groupby(rows["class"]).sum()
        shares, width = fish / fish.sum(), 0.85 * np.diff(fish.index).min(initial=1e9)
        observed = say("Observed", "観測値")
        axes.bar(shares.index, shares["observed"], width, color="#c8c8c8", label=observed)
        axes.plot(shares["fitted"], color=BLUE, label=say("Fitted", "予測値"))
        axes.set_title(name, loc="left")
        axes.set_xlabel(_class_label(kind))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend_below(figure)
    return figure


def _bubbles(axes: Axes, x: pd.Series, y: pd.Series, residuals: pd.Series, area: float) -> None:
    """Areas are proportional to the residuals, up to 5. The legend's are those of 2."""
    from matplotlib.ticker import MaxNLocator

    for sign, colour, fill in ((1, BLUE, BLUE), (-1, VERMILION, "none")):
        style: dict[str, Any] = {
            "edgecolors": colour,
            "facecolors": fill,
            "linewidths": 0.5,
            "alpha": 0.7,
        }
        signed = sign * residuals > 0
        axes.scatter(x[signed], y[signed], area * residuals[signed].abs().clip(upper=5), **style)
        more = say("+2: more than fitted", "+2: 予測より多い")
        label = more if sign > 0 else say("−2: fewer than fitted", "−2: 予測より少ない")
        axes.scatter([], [], area * 2, label=label, **style)
    whole_years(axes)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(False)


@styled
def plot_composition_residuals(frame: pd.DataFrame) -> Figure:
    groups = frame.groupby(["kind", "fishery"], sort=False)
    figure, panels = new_figure(len(groups), height=2.7)
    for axes, ((kind, name), rows) in zip(panels, groups, strict=True):
        _bubbles(axes, rows["year"], rows["class"], rows["residual"], 9)
        axes.set_title(name, loc="left")
        axes.set_ylabel(_class_label(kind))
    legend_below(figure)
    return figure


@styled
def plot_tag_residuals(frame: pd.DataFrame) -> Figure:
    """A panel for each release age. Tagger groups stand side by side at their cohort."""
    groups, taggers = frame.groupby("release_age"), frame["tagger_group"].unique().tolist()
    figure, panels = new_figure(len(groups), columns=3, height=2.6, sharey=True)
    for axes, (age, rows) in zip(panels, groups, strict=True):
        place = rows["tagger_group"].map(taggers.index) - (len(taggers) - 1) / 2
        cohort = rows["cohort"] + 0.7 * place / len(taggers)
        _bubbles(axes, cohort, rows["return_age"], rows["residual"], 30)
        axes.set_title(say(f"Released at age {age}", f"{age} 歳で放流"), loc="left")
        axes.set_xlabel(say("Cohort", "年級"))
        axes.margins(0.1)
    panels[0].set_ylabel(say("Age at return", "再捕年齢"))
    legend_below(figure)
    return figure


@styled
def plot_grid_weights(grid: Grid) -> Figure:
    """The summed weight of each pair of levels, for each pair of axes."""
    levels = grid.levels()
    varied = [name for name, axis in grid.axes.items() if len(axis.levels) > 1] or list(grid.axes)
    pairs = list(combinations(varied, 2)) or [(varied[0], varied[0])]
    figure, panels = new_figure(len(pairs), columns=3, height=2.0)
    for axes, (across, up) in zip(panels, pairs, strict=True):
        columns, rows = grid.axes[across].labels(), grid.axes[up].labels() if up != across else [""]
        weights = np.zeros((len(rows), len(columns)))
        row = levels[up].map(rows.index) if up != across else 0
        np.add.at(weights, (row, levels[across].map(columns.index)), grid.weights)
        axes.imshow(weights, cmap="Blues", vmin=0, vmax=0.6, origin="lower", aspect="auto")
        for (y, x), weight in np.ndenumerate(weights):
            colour = "white" if weight > 0.36 else BLACK
            axes.text(x, y, f"{weight:.0%}", ha="center", va="center", color=colour)
        axes.set_xticks(range(len(columns)), columns)
        axes.set_yticks(range(len(rows)), rows)
        axes.set(xlabel=across, ylabel=up if up != across else "")
        axes.grid(False)
    return figure


@styled
def plot_projections(result: OperatingModel, label: str) -> Figure:
    """A panel of SSB for each catch, and one of all their medians."""
    from matplotlib.ticker import MaxNLocator

    assert result.projection is not None
    frame = result.projection.to_frame()
    groups = frame[frame["quantity"] == "ssb"].groupby("catch", sort=False)
    figure, panels = new_figure(len(groups) + 1, columns=3, height=2.1, sharey=True)
    low, past, high = (result.timeseries(share).iloc[-30:] for share in (0.1, 0.5, 0.9))
    for axes in panels:
        axes.fill_between(past["year"], low["ssb"], high["ssb"], color=GREY, alpha=0.2, linewidth=0)
        axes.plot(past["year"], past["ssb"], color=BLACK)
    for place, (axes, (_, rows)) in enumerate(zip(panels[1:], groups, strict=True)):
        style: dict[str, Any] = series_style(place) | {"marker": ""}
        band = rows["year"], rows["p10"], rows["p90"]
        axes.fill_between(*band, color=style["color"], alpha=0.2, linewidth=0)
        for panel in (axes, panels[0]):
            panel.plot(rows["year"], rows["median"], **style)
    titles = [say("Medians", "中央値")]
    titles += [say(f"Catch {catch:,.10g}", f"漁獲量 {catch:,.10g}") for catch, _ in groups]
    for axes, title in zip(panels, titles, strict=True):
        yearly_panel(axes, title)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    figure.supylabel(label)
    return figure


@styled
def plot_catch_curve(curve: CatchCurve) -> Figure:
    figure, (axes,) = new_figure(height=2.4)
    points = curve.points
    axes.plot(points["age"], np.log(points["observed"]), "o", color=BLACK)
    axes.plot(points["age"], np.log(points["fitted"]), color=BLUE)
    axes.set(xlabel=_class_label("age"), ylabel=say("ln(share of the catch)", "ln(年齢組成)"))
    whole_years(axes)
    return figure
