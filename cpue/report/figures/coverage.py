"""Figures of the data's coverage."""

import numpy as np
import pandas as pd

from cpue.report.figures.layout import (
    by_level_and_year,
    draw_by_year,
    every_year,
    panels,
)
from cpue_common.document.charts import Axis, Chart, ColourScale, percent
from cpue_common.document.charts.panel import ColourBar, Legend
from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import BLUE, ORANGE
from cpue_common.language import say

MOST_FACTORS = 4


def amount_title(table: pd.DataFrame) -> tuple[str, str]:
    """Effort where the study names it, and otherwise records."""
    if "effort" in table:
        return "effort", say("Effort", "努力量")
    return "records", say("Records", "記録数")


def plot_coverage(by_year: pd.DataFrame, turnover: pd.DataFrame) -> Chart:
    zeros = bool((by_year["zero_share"] > 0).any())
    figure, axes = panels(1 + zeros + (len(turnover) > 0), columns=3, height=2.3)
    table, (column, title) = every_year(by_year), amount_title(by_year)
    axes[0].bar(table.index, table[column].fillna(0), 1, stairs=True)
    axes[0].set_title(title)
    if zeros:
        axes[1].plot(table.index, table["zero_share"], "o-")
        axes[1].set_title(say("Share of zeros", "ゼロキャッチの割合"))
        axes[1].y.set_limits(low=0)
        axes[1].y.wording = percent
    if len(turnover):
        fleet, own = every_year(turnover).fillna(0), axes[-1]
        layers = (
            ("vessels", ORANGE, say("New", "新規")),
            ("returning", BLUE, say("Returning", "継続")),
        )
        for counted, colour, label in layers:
            own.bar(fleet.index, fleet[counted], 1, stairs=True, color=colour, label=label)
        own.set_title(say("Vessels", "隻数"))
        own.y.set_limits(0, 1.3 * fleet["vessels"].max())
        own.legend = Legend(own.entries(), "top", columns=2, size=8)
        own.y.whole_numbers(4)
    for own in axes:
        own.x.whole_numbers(4)
    return figure


def plot_by_factor(by_factor: pd.DataFrame) -> Chart:
    """Each level's share of each year's effort."""
    factors = list(by_factor.groupby("factor", sort=False))[:MOST_FACTORS]
    figure, axes = panels(len(factors), height=2.1)
    column, title = amount_title(by_factor)
    tables = [by_level_and_year(rows, "level", column) for _, rows in factors]
    shares = [table / table.sum() for table in tables]
    highest = np.nanmax([0.01, *(own.max().max() for own in shares)])
    # On a square-root scale a factor with many levels shows beside one with few.
    ticks = (0, 0.01, 0.05, 0.1, 0.25, 0.5, 1)
    scale = ColourScale("viridis_r", Axis("root", 0, highest, fixed=ticks, wording=percent))
    for own, (name, _), table in zip(axes, factors, shares, strict=True):
        draw_by_year(own, table, scale)
        own.set_title(column_label(name))
    label = say(f"Share of the year's {title.lower()}", f"各年の{title}に占める割合")
    figure.colour_bar = ColourBar(scale, label)
    return figure


def plot_rates(bins: pd.DataFrame) -> Chart:
    figure, (axes,) = panels(1, height=2.0)
    title = say("Records", "記録数")
    middles, widths = (bins["from"] + bins["to"]) / 2, bins["to"] - bins["from"]
    axes.bar(middles, bins["records"], widths, label=title)
    axes.set(xlabel="CPUE", ylabel=title)
    axes.x.scale, axes.x.most = "log", 9
    return figure
