"""How an assessment fits its indices.

Each frame has `index`, `year`, `observed`, `fitted` and `residual`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from assess.report.figures.layout import amount_axis, yearly_panel
from cpue_common.document.charts import Chart, Panel, amount, new_figure
from cpue_common.document.style import BLACK, BLUE, GREY, VERMILION, series_style
from cpue_common.language import say
from indices.time import times_of


def _panels(frame: pd.DataFrame) -> tuple[Chart, Iterator[tuple[Panel, tuple[str, pd.DataFrame]]]]:
    groups = frame.groupby("index", sort=False)
    many = len(groups) > 4
    figure, panels = new_figure(len(groups), columns=3 if many else 2, height=1.9 if many else 2.5)
    return figure, zip(panels, groups, strict=True)


def plot_index_fits(frame: pd.DataFrame) -> Chart:
    """Observed and fitted values by year, with a band where there are `lower` and `upper`."""
    figure, panels = _panels(frame)
    for axes, (name, rows) in panels:
        if "lower" in rows:
            band = times_of(rows), rows["lower"], rows["upper"]
            axes.fill_between(*band, color=BLUE, alpha=0.18)
        axes.plot(times_of(rows), rows["fitted"], color=BLUE, label=say("Fitted", "予測値"))
        axes.plot(
            times_of(rows), rows["observed"], "o", color=BLACK, label=say("Observed", "観測値")
        )
        yearly_panel(axes, name)
    figure.add_legend("below", 4)
    return figure


def plot_index_residuals(frame: pd.DataFrame) -> Chart:
    figure, panels = _panels(frame)
    for axes, (name, rows) in panels:
        width = 0.6 * np.diff(np.unique(times_of(rows))).min(initial=1)
        axes.bar(times_of(rows), rows["residual"], width=width, color=BLUE, falling=VERMILION)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_title(name, loc="left")
        axes.x.whole_numbers()
    figure.ylabel = say("Residual", "残差")
    return figure


def plot_standardised_residuals(frame: pd.DataFrame) -> Chart:
    """Every index's `standardised` residuals by year, in one panel."""
    figure, (axes,) = new_figure(height=3.2)
    for place, (name, rows) in enumerate(frame.groupby("index", sort=False)):
        style: dict[str, Any] = series_style(place) | {"linestyle": ""}
        axes.plot(rows["year"], rows["standardised"], label=name, **style)
    for level, dashes in ((0, "-"), (-1.96, ":"), (1.96, ":")):
        axes.axhline(level, color=GREY, linewidth=0.8, linestyle=dashes)
    axes.set(ylabel=say("Standardised residual", "標準化残差"))
    axes.x.whole_numbers()
    figure.add_legend("below", 4)
    return figure


def plot_index_against_abundance(frame: pd.DataFrame) -> Chart:
    """Each index against `abundance`, with the curve from its `q` and `b`."""
    figure, panels = _panels(frame)
    for axes, (name, rows) in panels:
        grid = np.linspace(0, 1.05 * rows["abundance"].max(), 100)[1:]
        axes.plot(grid, rows["q"].iloc[0] * grid ** rows["b"].iloc[0], color=BLUE)
        axes.plot(rows["abundance"], rows["observed"], "o", color=BLACK)
        last = rows.iloc[-1]
        label = say("Last year", "最終年")
        axes.plot(last["abundance"], last["observed"], "D", color=VERMILION, label=label)
        axes.set(xlim=(0, None), ylim=(0, 1.15 * rows[["observed", "fitted"]].max(axis=None)))
        axes.set_title(name, loc="left")
        amount_axis(axes)
        axes.x.most = 3
        axes.x.wording = amount
        axes.set(xlabel=say("Abundance in the model", "モデルの資源量"))
    figure.ylabel = say("Index", "指標値")
    figure.add_legend("below", 4)
    return figure


def plot_residual_quantiles(frame: pd.DataFrame) -> Chart:
    """Each index's residuals over their SD, against the quantiles of a normal distribution."""
    figure, (axes,) = new_figure(height=3.4)
    for place, (name, rows) in enumerate(frame.groupby("index", sort=False)):
        ordered = np.sort(rows["residual"] - rows["residual"].mean())
        expected = ndtri((np.arange(len(rows)) + 0.625) / (len(rows) + 0.25))
        style: dict[str, Any] = series_style(place) | {"linestyle": ""}
        axes.plot(expected, ordered / (rows["residual"].std() or 1), label=name, **style)
    ends = axes.x.limits()
    axes.scenery(np.column_stack([ends, ends]), filled=False, color=GREY, linewidth=0.8)
    axes.set(xlabel=say("Normal quantile", "正規分布の分位点"))
    axes.set(ylabel=say("Standardised residual", "標準化残差"))
    figure.add_legend("below", 4)
    return figure
