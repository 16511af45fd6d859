"""Figures of the data's coverage."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpue.report.figures.layout import (
    by_level_and_year,
    draw_by_year,
    every_year,
    panels,
    year_ticks,
)
from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import BLUE, ORANGE, styled
from cpue_common.language import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FACTORS = 4


def amount_title(table: pd.DataFrame) -> tuple[str, str]:
    """Effort where the study names it, and otherwise records."""
    if "effort" in table:
        return "effort", say("Effort", "努力量")
    return "records", say("Records", "記録数")


@styled
def plot_coverage(by_year: pd.DataFrame, turnover: pd.DataFrame) -> Figure:
    from matplotlib.ticker import FuncFormatter

    zeros = bool((by_year["zero_share"] > 0).any())
    figure, axes = panels(1 + zeros + (len(turnover) > 0), columns=3, height=2.3)
    table, (amount, title) = every_year(by_year), amount_title(by_year)
    edges = np.arange(table.index[0], table.index[-1] + 2) - 0.5
    axes[0].stairs(table[amount].fillna(0), edges, fill=True, color=BLUE)
    axes[0].set_title(title)
    if zeros:
        axes[1].plot(table.index, table["zero_share"], "o-")
        axes[1].set(title=say("Share of zeros", "ゼロキャッチの割合"), ylim=(0, None))
        axes[1].yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
    if len(turnover):
        fleet, own = every_year(turnover).fillna(0), axes[-1]
        own.stairs(fleet["vessels"], edges, fill=True, color=ORANGE, label=say("New", "新規"))
        own.stairs(fleet["returning"], edges, fill=True, color=BLUE, label=say("Returning", "継続"))
        own.set(title=say("Vessels", "隻数"), ylim=(0, 1.3 * fleet["vessels"].max()))
        own.legend(ncols=2, loc="upper center", fontsize=8, handlelength=1, columnspacing=1)
        year_ticks(own.yaxis)
    for own in axes:
        year_ticks(own.xaxis)
    return figure


@styled
def plot_by_factor(by_factor: pd.DataFrame) -> Figure:
    """Each level's share of each year's effort."""
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import PercentFormatter

    factors = list(by_factor.groupby("factor", sort=False))[:MOST_FACTORS]
    figure, axes = panels(len(factors), height=2.1)
    amount, title = amount_title(by_factor)
    tables = [by_level_and_year(rows, "level", amount) for _, rows in factors]
    shares = [table / table.sum() for table in tables]
    highest = np.nanmax([0.01, *(own.max().max() for own in shares)])
    # On a square-root scale a factor with many levels shows beside one with few.
    scale = PowerNorm(0.5, 0, highest)
    for own, (name, _), table in zip(axes, factors, shares, strict=True):
        image = draw_by_year(own, table, norm=scale, cmap="viridis_r")
        own.set_title(column_label(name))
    label = say(f"Share of the year's {title.lower()}", f"各年の{title}に占める割合")
    ticks = [share for share in (0, 0.01, 0.05, 0.1, 0.25, 0.5, 1) if share <= highest]
    figure.colorbar(
        image, ax=axes, label=label, ticks=ticks, format=PercentFormatter(1, 0), aspect=30
    )
    return figure


@styled
def plot_rates(bins: pd.DataFrame) -> Figure:
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    figure, (axes,) = panels(1, height=2.0)
    title = say("Records", "記録数")
    axes.bar(bins["from"], bins["records"], bins["to"] - bins["from"], align="edge", label=title)
    axes.set(xscale="log", xlabel="CPUE", ylabel=title)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    if bins["to"].max() > 30 * bins["from"].min():
        axes.xaxis.set_minor_formatter(NullFormatter())
    return figure
