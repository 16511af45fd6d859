"""Figures of an operating model."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from assess.operating_model.catch_curve import CatchCurve
from assess.operating_model.fit import Fit
from assess.operating_model.grid import Grid
from assess.operating_model.result import OperatingModel
from assess.report.figures.layout import yearly_panel
from cpue_common.document.charts import Axis, Chart, ColourScale, Panel, new_figure, percent
from cpue_common.document.style import BLACK, BLUE, GREY, VERMILION, series_style
from cpue_common.language import say


def _class_label(kind: str) -> str:
    return say("Length", "体長") if kind == "length" else say("Age", "年齢")


def plot_trajectories(result: OperatingModel, labels: dict[str, str]) -> Chart:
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
    figure.add_legend("below", 4)
    return figure


def plot_plus_group(fit: Fit) -> Chart:
    figure, (share, mortality) = new_figure(2, height=2.5)
    series = fit.timeseries()
    share.plot(series["year"], series["plus_group_share"], color=BLUE)
    yearly_panel(share, say("Plus group's share of SSB", "親魚量に占めるプラスグループの割合"))
    share.y.wording = percent
    mortality.plot(range(len(fit.history.mortality)), fit.history.mortality, color=BLUE)
    mortality.set_title(say("Natural mortality, per year", "自然死亡係数（年あたり）"), loc="left")
    mortality.set(xlabel=_class_label("age"), ylim=(0, None))
    return figure


def plot_selectivity(fit: Fit) -> Chart:
    names, years = list(fit.problem.settings.fisheries), fit.problem.years
    figure, panels = new_figure(len(names), columns=3, height=2.1)
    for place, (axes, name) in enumerate(zip(panels, names, strict=True)):
        starts = np.unique(fit.problem.model.selectivity.block[:, place], return_index=True)[1]
        curves = fit.history.selectivity[starts, place]
        curves = curves / curves.max(1, keepdims=True)
        for curve in curves[:-1]:
            earlier = say("Earlier blocks", "過去のブロック")
            axes.plot(
                range(len(curve)), curve, color=BLUE, alpha=0.35, linewidth=0.7, label=earlier
            )
        axes.plot(range(curves.shape[1]), curves[-1], color=BLACK, label=str(years[-1]))
        axes.set_title(name, loc="left")
        axes.set(ylim=(0, 1.05), xlabel=_class_label("age"))
        axes.x.whole_numbers(5)
    figure.add_legend("below", 4)
    return figure


def plot_composition_fits(frame: pd.DataFrame) -> Chart:
    """Observed and fitted shares, averaged over the years by sample size."""
    groups = frame.groupby(["kind", "fishery"], sort=False)
    figure, panels = new_figure(len(groups), columns=3, height=2.1)
    for axes, ((kind, name), rows) in zip(panels, groups, strict=True):
        fish = rows[["observed", "fitted"]].mul(rows["n_eff"], axis=0).groupby(rows["class"]).sum()
        shares, width = fish / fish.sum(), 0.85 * np.diff(fish.index).min(initial=1e9)
        observed = say("Observed", "観測値")
        axes.bar(shares.index, shares["observed"], width, color="#c8c8c8", label=observed)
        axes.plot(shares.index, shares["fitted"], color=BLUE, label=say("Fitted", "予測値"))
        axes.set_title(name, loc="left")
        axes.set(xlabel=_class_label(kind))
        axes.x.whole_numbers(5)
    figure.add_legend("below", 4)
    return figure


def _bubbles(axes: Panel, x: pd.Series, y: pd.Series, residuals: pd.Series, area: float) -> None:
    """Areas are proportional to the residuals, up to 5. The legend's are those of 2."""
    for sign, colour, fill in ((1, BLUE, BLUE), (-1, VERMILION, "none")):
        style: dict[str, Any] = {"edgecolor": colour, "color": fill, "linewidth": 0.5, "alpha": 0.7}
        signed = sign * residuals > 0
        axes.scatter(x[signed], y[signed], area * residuals[signed].abs().clip(upper=5), **style)
        more = say("+2: more than fitted", "+2: 予測より多い")
        label = more if sign > 0 else say("−2: fewer than fitted", "−2: 予測より少ない")
        axes.scatter([], [], area * 2, label=label, **style)
    axes.x.whole_numbers()
    axes.y.whole_numbers(6)
    axes.grid = ""


def plot_composition_residuals(frame: pd.DataFrame) -> Chart:
    groups = frame.groupby(["kind", "fishery"], sort=False)
    figure, panels = new_figure(len(groups), height=2.7)
    for axes, ((kind, name), rows) in zip(panels, groups, strict=True):
        _bubbles(axes, rows["year"], rows["class"], rows["residual"], 9)
        axes.set_title(name, loc="left")
        axes.set(ylabel=_class_label(kind))
    figure.add_legend("below", 4)
    return figure


def plot_tag_residuals(frame: pd.DataFrame) -> Chart:
    """A panel for each release age. Tagger groups stand side by side at their cohort."""
    groups, taggers = frame.groupby("release_age"), frame["tagger_group"].unique().tolist()
    figure, panels = new_figure(len(groups), columns=3, height=2.6, sharey=True)
    for axes, (age, rows) in zip(panels, groups, strict=True):
        place = rows["tagger_group"].map(taggers.index) - (len(taggers) - 1) / 2
        cohort = rows["cohort"] + 0.7 * place / len(taggers)
        _bubbles(axes, cohort, rows["return_age"], rows["residual"], 30)
        axes.set_title(say(f"Released at age {age}", f"{age} 歳で放流"), loc="left")
        axes.set(xlabel=say("Cohort", "年級"))
        axes.x.margin = axes.y.margin = 0.1
    panels[0].set(ylabel=say("Age at return", "再捕年齢"))
    figure.add_legend("below", 4)
    return figure


def plot_grid_weights(grid: Grid) -> Chart:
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
        edges = (np.arange(len(own) + 1) - 0.5 for own in (columns, rows))
        axes.cells(next(edges), next(edges), weights, ColourScale("Blues", Axis(low=0, high=0.6)))
        for (y, x), weight in np.ndenumerate(weights):
            colour = "white" if weight > 0.36 else BLACK
            axes.annotate(f"{weight:.0%}", (x, y), color=colour)
        axes.x.name_levels(columns)
        axes.y.name_levels(rows)
        axes.set(xlabel=across, ylabel=up if up != across else "")
    return figure


def plot_projections(result: OperatingModel, label: str) -> Chart:
    """A panel of SSB for each catch, and one of all their medians."""
    assert result.projection is not None
    frame = result.projection.to_frame()
    groups = frame[frame["quantity"] == "ssb"].groupby("catch", sort=False)
    figure, panels = new_figure(len(groups) + 1, columns=3, height=2.1, sharey=True)
    low, past, high = (result.timeseries(share).iloc[-30:] for share in (0.1, 0.5, 0.9))
    for axes in panels:
        axes.fill_between(past["year"], low["ssb"], high["ssb"], color=GREY, alpha=0.2)
        axes.plot(past["year"], past["ssb"], color=BLACK)
    for place, (axes, (_, rows)) in enumerate(zip(panels[1:], groups, strict=True)):
        style: dict[str, Any] = series_style(place) | {"marker": ""}
        band = rows["year"], rows["p10"], rows["p90"]
        axes.fill_between(*band, color=style["color"], alpha=0.2)
        for panel in (axes, panels[0]):
            panel.plot(rows["year"], rows["median"], **style)
    titles = [say("Medians", "中央値")]
    titles += [say(f"Catch {catch:,.10g}", f"漁獲量 {catch:,.10g}") for catch, _ in groups]
    for axes, title in zip(panels, titles, strict=True):
        yearly_panel(axes, title)
        axes.x.whole_numbers(4)
    figure.ylabel = label
    return figure


def plot_catch_curve(curve: CatchCurve) -> Chart:
    figure, (axes,) = new_figure(height=2.4)
    points = curve.points
    axes.plot(points["age"], np.log(points["observed"]), "o", color=BLACK)
    axes.plot(points["age"], np.log(points["fitted"]), color=BLUE)
    axes.set(xlabel=_class_label("age"), ylabel=say("ln(share of the catch)", "ln(年齢組成)"))
    axes.x.whole_numbers()
    return figure
