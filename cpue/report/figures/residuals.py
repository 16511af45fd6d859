"""Figures of residuals, on the standard normal scale."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from cpue.diagnostics.residuals.patterns import FITTED, Pattern
from cpue.model.arrays import Floats
from cpue.report.figures.layout import (
    by_level_and_year,
    draw_by_year,
    group_panels,
    level_ticks,
    panels,
)
from cpue.report.figures.maps import colours
from cpue.report.figures.titles import against_title, scope_title
from cpue_common.document.charts import Chart
from cpue_common.document.charts.panel import ColourBar
from cpue_common.document.style import BLACK, BLUE, GREY, series_style
from cpue_common.language import say

_QQ_POINTS = 400


def _titles(parts: Sequence[str]) -> list[str]:
    return [""] if list(parts) == ["model"] else [scope_title(part) for part in parts]


def _mean_label() -> str:
    return say("Mean residual", "残差の平均")


def plot_qq(sets: Sequence[Floats], titles: Sequence[str]) -> Chart:
    """The envelope is that of the order statistics of independent normal values."""
    (figure, axes), label = group_panels(titles), say("Residual", "残差")
    for own, scores in zip(axes, sets, strict=True):
        count = len(scores)
        reach = -special.ndtri(0.5 / count)
        places = special.ndtr(np.linspace(-reach, reach, _QQ_POINTS)) * count + 0.5
        ranks = np.unique(np.clip(np.rint(places), 1, count)).astype(int)
        expected = special.ndtri((ranks - 0.5) / count)
        low, high = (
            special.ndtri(special.betaincinv(ranks, count + 1 - ranks, p)) for p in (0.025, 0.975)
        )
        own.fill_between(expected, low, high, color=GREY, alpha=0.3)
        own.plot(expected, expected, color=BLACK, linewidth=0.6)
        own.plot(expected, np.sort(scores)[ranks - 1], "o", color=BLUE, markersize=2, label=label)
    if len(sets) == 1:
        axes[0].set(xlabel=say("Expected", "理論分位点"), ylabel=label)
        axes[0].tallness = 0.7
    else:
        figure.xlabel = say("Expected", "理論分位点")
        figure.ylabel = label
    return figure


def plot_patterns(found: Sequence[Pattern], title: str = "") -> Chart:
    """A panel for each covariate: every part's mean, over the first one's quartiles."""
    names = list(dict.fromkeys(pattern.against for pattern in found))
    parts = list(dict.fromkeys(pattern.part for pattern in found))
    columns = 2 if len(names) in (2, 4) else 3
    figure, axes = panels(len(names), columns=columns, height=2.0, sharey=True)
    for own, name in zip(axes, names, strict=True):
        each = [pattern for pattern in found if pattern.against == name]
        labels = list(dict.fromkeys(level for pattern in each for level in pattern.table["level"]))
        for pattern in each:
            table, style = pattern.table, series_style(parts.index(pattern.part))
            if name == FITTED:
                x = (np.arange(len(table)) + 0.5) / len(table)
            elif pattern.centres is None:
                x = pd.Index(labels).get_indexer(table["level"])
            else:
                x = pattern.centres
            if pattern is each[0]:
                spread = table["lower_quartile"], table["upper_quartile"]
                own.vlines(x, *spread, color=GREY, alpha=0.3, linewidth=min(4, 70 / len(table)))
            style |= {"linestyle": "none", "markersize": 3.5 if len(table) < 50 else 1.5}
            own.plot(x, table["mean"], label=scope_title(pattern.part), **style)
        own.axhline(0, color=BLACK, linewidth=0.6)
        own.set(xlabel=against_title(name, rank=True))
        if each[0].centres is None:
            level_ticks(own.x, labels, 6)
        elif name != FITTED and not (each[0].centres % 1).any():
            own.x.whole_numbers(4)
    figure.title = title
    if len(parts) > 1:
        figure.add_legend("above")
    figure.ylabel = say("Residual", "残差")
    return figure


def plot_year_area(table: pd.DataFrame) -> Chart:
    parts = list(table.groupby("part", sort=False))
    height = float(np.clip(0.9 + 0.2 * table["area"].nunique(), 1.9, 3.2))
    figure, axes = panels(len(parts), columns=3, height=height, sharey=True)
    scale, areas = colours(table["mean"].to_numpy(), "residual"), table["area"].unique()
    for own, (_, rows), title in zip(axes, parts, _titles([p for p, _ in parts]), strict=True):
        draw_by_year(own, by_level_and_year(rows, "area", "mean").reindex(areas), scale)
        own.set_title(title)
    figure.colour_bar = ColourBar(scale, _mean_label())
    return figure
