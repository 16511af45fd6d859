"""Figures of how the terms move the index."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cpue.diagnostics.influence import Influence
from cpue.report.figures.layout import every_year, level_ticks, panels, year_ticks
from cpue_common.document.style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    blank_figure,
    series_style,
    styled,
)
from cpue_common.language import say
from indices.index import NORMAL_95

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LINES = 8


def _relative_label() -> str:
    return say("Index (geometric mean 1)", "指数（幾何平均 1）")


def _series(table: pd.DataFrame, by: tuple[str, ...]) -> list[tuple[str, pd.DataFrame]]:
    if not by:
        return [("", table)]
    return [
        (", ".join(f"{name} {level}" for name, level in zip(by, levels, strict=True)), rows)
        for levels, rows in table.groupby(list(by), sort=False)
    ]


@styled
def plot_steps(table: pd.DataFrame, by: tuple[str, ...]) -> Figure:
    """A panel for each added term, with the step before it dashed; a line for each series."""
    steps = [rows for _, rows in table.groupby("step")]
    pairs = list(pairwise(steps)) or [(steps[0], steps[0])]
    columns = 2 if len(pairs) in (2, 4) else 3
    height = 1.7 if len(pairs) > columns else 2.5
    figure, axes = panels(len(pairs), columns=columns, height=height, sharex=True, sharey=True)
    for own, (before, after) in zip(axes, pairs, strict=True):
        both = list(zip(_series(before, by), _series(after, by), strict=True))[:MOST_LINES]
        for place, ((_, old), (name, new)) in enumerate(both):
            style = series_style(place)
            style.update(linestyle="-", markersize=2, linewidth=1.1)
            colour = style["color"] if by else VERMILION
            # A year between two gaps has no line.
            hollow: dict[str, Any] = {
                "markersize": 3.5,
                "mfc": "none",
                "mew": 0.6,
                "linewidth": 0.8,
            }
            own.plot(old["year"], old["relative"], "o--", color=colour, **hollow)
            own.plot(new["year"], new["relative"], label=name if own is axes[0] else "", **style)
        own.set_title("+ " * (before is not after) + after["term"].iloc[0])
    year_ticks(axes[0].xaxis)
    figure.supylabel(_relative_label())
    if by:
        figure.legend(ncols=4, loc="outside upper center")
    return figure


@styled
def plot_influence(annual: pd.DataFrame, terms: list[str]) -> Figure:
    figure, (axes,) = panels(1, height=2.7)
    for place, term in enumerate(terms[:MOST_LINES]):
        rows = every_year(annual[annual["term"] == term])
        axes.plot(rows.index, rows["influence"], label=term, linewidth=1.1, **series_style(place))
    axes.axhline(1, color=BLACK, linewidth=0.6)
    axes.set_ylabel(say("Influence", "影響度"))
    year_ticks(axes.xaxis, 8)
    figure.legend(axes.lines[:-1], terms[:MOST_LINES], loc="outside right center")
    return figure


@styled
def plot_cdi(found: Influence) -> Figure:
    """Coefficients above, the records' distribution below, and the influence to its right."""
    from matplotlib.ticker import MaxNLocator

    figure = blank_figure(4.3)
    grid = figure.add_gridspec(2, 2, width_ratios=(3.2, 1), height_ratios=(1, 2))
    top, middle = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[1, 0])
    right = figure.add_subplot(grid[1, 1], sharey=middle)
    table, years = found.effects, found.annual.index.to_numpy()
    x, spread = np.arange(len(table)), NORMAL_95 * table["standard_error"]
    # One vast multiplier or odds ratio would flatten all the others.
    ratios = found.link != "identity" and (table["effect"] + spread.fillna(0)).max() < np.log(20)
    back = np.exp if ratios else np.asarray
    top.vlines(x, back(table["effect"] - spread), back(table["effect"] + spread), color=BLUE)
    top.plot(x, back(table["effect"]), "o", color=BLUE)
    top.axhline(float(back(0.0)), color=BLACK, linewidth=0.6)
    label = {"log": say("Multiplier", "倍率"), "logit": say("Odds ratio", "オッズ比")}
    if not ratios:
        label = {"log": say("Log multiplier", "倍率の対数"), "logit": say("Log odds", "対数オッズ")}
    top.set(ylabel=label.get(found.link, say("Effect", "効果")), xticks=[])
    top.locator_params("y", nbins=3)
    rows, columns = np.nonzero(found.shares > 0)
    shares = found.shares[rows, columns]
    widest = min(330 / len(x), 210 / (np.ptp(years) + 1), 22)
    sizes = shares / shares.max(initial=1e-9) * widest**2
    middle.scatter(columns, years[rows], sizes, color=GREY, alpha=0.75, linewidths=0)
    level_ticks(middle.xaxis, list(table["level"]), 20, 64)
    middle.set(xlabel=found.axis, ylim=(years.min() - 0.8, years.max() + 0.8))
    year_ticks(middle.yaxis, 6)
    for own in (top, middle):
        own.set_xlim(-0.6, len(x) - 0.4)
    annual = found.annual.reindex(range(years.min(), years.max() + 1))
    right.plot(annual, annual.index, "o-", color=VERMILION)
    right.axvline(1, color=BLACK, linewidth=0.6)
    right.xaxis.set_major_locator(MaxNLocator(3))
    right.tick_params(labelleft=False)
    right.set_xlabel(say("Influence", "影響度"))
    return figure


@styled
def plot_targeting_index(table: pd.DataFrame, by: tuple[str, ...]) -> Figure:
    series = _series(table, by)[:12]
    figure, axes = panels(len(series), columns=3, height=2.7 if len(series) < 4 else 1.9)
    labels = [say("With targeting", "狙いの項あり"), say("Without", "狙いの項なし")]
    for own, (name, rows) in zip(axes, series, strict=True):
        for place, column in enumerate(("with_targeting", "without_targeting")):
            own.plot(rows["year"], rows[column], **series_style(place))
        own.set(title=name, ylim=(0, None))
        year_ticks(own.xaxis, 4 if by else 8)
    figure.supylabel(_relative_label())
    figure.legend(axes[0].lines, labels, ncols=2, loc="outside upper center")
    return figure
