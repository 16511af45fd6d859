"""Figures of the longline methods."""

import pandas as pd

from cpue_common.document.charts import Chart, Panel, new_figure, percent
from cpue_common.document.style import BLACK, BLUE, GREY, series_style
from cpue_common.language import say


def _by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """With a row for every year, so that a line breaks at a missing one."""
    return rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))


def _finish(figure: Chart, axes: Panel, label: str) -> None:
    axes.set_title(label, loc="left")
    axes.y.set_limits(0, 1.07 * axes.y.limits()[1])
    axes.x.whole_numbers()
    if len(axes.entries()) > 1:
        figure.add_legend("below", 4)


def plot_series(frame: pd.DataFrame) -> Chart:
    """Each series of the column `index` over its mean; the first with its 95% band."""
    figure, (axes,) = new_figure()
    for place, (name, rows) in enumerate(frame.groupby("index", sort=False)):
        years, scale = rows["year"], rows["value"].mean()
        style = series_style(place) | ({"marker": "", "linewidth": 1} if place else {"zorder": 3})
        axes.plot(years, rows["value"] / scale, label=name, **style)
        if not place:
            band = years, rows["lower"] / scale, rows["upper"] / scale
            axes.fill_between(*band, color=BLUE, alpha=0.18)
    _finish(figure, axes, say("Index over its mean", "指標値（平均 = 1）"))
    return figure


def plot_squares_fished(counts: pd.DataFrame, size: float) -> Chart:
    figure, panels = new_figure(2, height=2.6)
    names = {"all": say("All vessels", "全船"), "core": say("Core vessels", "コア船")}
    for axes, column, side in zip(
        panels, ("squares", "one_degree_squares"), (size, 1), strict=True
    ):
        for place, (fleet, rows) in enumerate(counts.groupby("vessels")):
            years = _by_year(rows)
            axes.plot(years.index, years[column], label=names[fleet], **series_style(place))
        axes.y.whole_numbers(6)
        _finish(figure, axes, say(f"{side:g}° squares fished", f"操業した {side:g} 度区画の数"))
    return figure


def plot_yearly(frame: pd.DataFrame, labels: dict[str, str], title: str, shares: bool) -> Chart:
    """A line for each column in `labels`."""
    figure, (axes,) = new_figure(height=2.5)
    years = _by_year(frame)
    for place, (column, label) in enumerate(labels.items()):
        axes.plot(years.index, years[column], label=label, **series_style(place))
    _finish(figure, axes, title)
    if shares:
        axes.y.set_limits(high=1.05)
        axes.y.wording = percent
    return figure


def plot_observer_ratio(ratios: pd.DataFrame) -> Chart:
    figure, (axes,) = new_figure(height=2.5)
    axes.vlines(ratios["year"], ratios["lower"], ratios["upper"], color=BLUE)
    axes.plot(ratios["year"], ratios["ratio"], "o", color=BLACK)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    _finish(figure, axes, say("Observed / unobserved", "乗船時 / 非乗船時"))
    return figure
