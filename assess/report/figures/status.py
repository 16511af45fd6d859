"""The Kobe plot."""

import numpy as np
from numpy.typing import ArrayLike

from cpue_common.document.charts import Chart, amount, new_figure
from cpue_common.document.charts.panel import Legend
from cpue_common.document.style import BLACK, BLUE, GREY, VERMILION
from cpue_common.language import say

_SAFE, _CAUTION, _DANGER = "#cfe9dc", "#fbf0c4", "#f3cdbd"


def plot_kobe(
    years: ArrayLike,
    stock_ratio: ArrayLike,
    fishing_ratio: ArrayLike,
    *,
    stock_label: str,
    fishing_label: str,
    limit: float | None = None,
    ban: float | None = None,
    cloud: tuple[ArrayLike, ArrayLike] | None = None,
) -> Chart:
    """Fishing against stock size, both over their MSY levels.

    `limit` and `ban` are on the scale of `stock_ratio`; `cloud` holds draws of the last point.
    """
    stock, fishing = np.asarray(stock_ratio, float), np.asarray(fishing_ratio, float)
    known = np.isfinite(stock) & np.isfinite(fishing)
    year, stock, fishing = np.asarray(years)[known], stock[known], fishing[known]
    figure, (axes,) = new_figure(height=4.2)
    right, top = (1.1 * values.max(initial=1.4) for values in (stock, fishing))
    if cloud is not None:
        right, top = np.maximum((right, top), np.nanquantile(np.asarray(cloud, float), 0.9, axis=1))
    axes.fill_between([0, right], 0, top, color=_CAUTION)
    axes.fill_between([1, right], 0, 1, color=_SAFE)
    axes.fill_between([0, 1], 1, top, color=_DANGER)
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.axvline(1, color=GREY, linewidth=0.8)
    for level, label, dashes in (
        (limit, say("Limit", "限界管理基準値"), "--"),
        (ban, say("Ban", "禁漁水準"), ":"),
    ):
        if level is not None:
            axes.axvline(level, color=VERMILION, linestyle=dashes, linewidth=1, label=label)
    if cloud is not None:
        label = say("Uncertainty of the last year", "最終年の不確実性")
        axes.plot(*cloud, ".", color=GREY, alpha=0.3, markersize=2, label=label)
    axes.plot(stock, fishing, "-o", color=GREY, linewidth=0.8, markerfacecolor="white")
    labelled: list[int] = []
    for place in [len(year) - 1, 0, *np.flatnonzero(year % 5 == 0)] if len(year) else []:
        across = np.abs(stock[labelled] - stock[place]) / right
        if not np.any((across < 0.06) & (np.abs(fishing[labelled] - fishing[place]) < 0.04 * top)):
            labelled.append(place)
            point, last = (stock[place], fishing[place]), place == len(year) - 1
            axes.annotate(
                str(year[place]), point, (5, 7), 11 if last else 8, color=BLUE if last else BLACK
            )
    axes.plot(stock[-1:], fishing[-1:], "o", color=BLUE, markersize=8)
    axes.set(xlim=(0, right), ylim=(0, top), xlabel=stock_label, ylabel=fishing_label)
    axes.grid = ""
    if right > 6:
        # A stock that was once huge would squeeze the years near its target into a sliver.
        axes.x.scale, axes.x.wording = "root", amount
        axes.x.fixed = (0, 0.25, 0.5, 1, 2, 4, 6, 10, 15, 25, 50)
    if entries := axes.entries():
        axes.legend = Legend(entries, "corner")
    return figure
