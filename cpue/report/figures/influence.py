"""Figures of how the terms move the index."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpue.diagnostics.groups import group_names
from cpue.diagnostics.influence import Influence
from cpue.report.figures.layout import every_year, group_panels, level_ticks, panels
from cpue.report.figures.titles import group_label
from cpue_common.document.charts import Chart, Panel
from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import BLACK, BLUE, GREY, VERMILION, series_style
from cpue_common.language import say
from indices.index import NORMAL_95
from indices.time import times_of

MOST_LINES = 8


def _relative_label() -> str:
    return say("Index (geometric mean 1)", "指標値（幾何平均 1）")


def _series(table: pd.DataFrame, by: tuple[str, ...]) -> list[tuple[str, pd.DataFrame]]:
    if not by:
        return [("", table)]
    each = table.groupby(np.array(group_names(table, by)), sort=False)
    return [(group_label(str(name)), rows) for name, rows in each]


def _step_name(rows: pd.DataFrame) -> str:
    return "+ " * int(rows["step"].iloc[0] > 1) + column_label(rows["term"].iloc[0])


def plot_steps(table: pd.DataFrame) -> Chart:
    """Of one series: a panel for each added term, with the step before it dashed."""
    steps = [rows for _, rows in table.groupby("step")]
    pairs = list(pairwise(steps)) or [(steps[0], steps[0])]
    figure, axes = group_panels([_step_name(after) for _, after in pairs])
    hollow: dict[str, Any] = {
        "markerfacecolor": "none",
        "markeredgewidth": 0.6,
        "linewidth": 0.8,
        "color": VERMILION,
    }
    for own, (old, new) in zip(axes, pairs, strict=True):
        # A year between two gaps has no line.
        own.plot(times_of(old), old["relative"], "o--", label=say("Before", "追加前"), **hollow)
        own.plot(
            times_of(new),
            new["relative"],
            "o-",
            label=say("After", "追加後"),
            markersize=2,
            linewidth=1.1,
        )
    axes[0].x.whole_numbers(4)
    figure.ylabel = _relative_label()
    return figure


def plot_group_steps(table: pd.DataFrame, by: tuple[str, ...]) -> Chart:
    """A panel for each series, with a line for each step. The last is the index."""
    series, last = _series(table, by), table["step"].max()
    figure, axes = group_panels([name for name, _ in series], columns=2, sharey=False)
    for own, (_, rows) in zip(axes, series, strict=True):
        for place, (step, line) in enumerate(rows.groupby("step")):
            style = series_style(place + 1)  # the first would pass for the index in grey
            style.update(linewidth=0.9, markersize=2.5, zorder=3)
            if step == last:
                style = {"color": BLACK, "linewidth": 1.8, "marker": "o"}
            own.plot(times_of(line), line["relative"], label=_step_name(line), **style)
    axes[0].x.whole_numbers(6)
    figure.ylabel = _relative_label()
    figure.add_legend("above")
    return figure


def plot_influence(annual: pd.DataFrame, terms: list[str]) -> Chart:
    """A panel for each `group`, if the table has that column."""
    parts = list(annual.groupby("group", sort=False)) if "group" in annual else [("", annual)]
    figure, axes = group_panels([group_label(str(name)) for name, _ in parts], columns=2)
    for own, (_, table) in zip(axes, parts, strict=True):
        for place, term in enumerate(terms[:MOST_LINES]):
            if len(rows := table[table["term"] == term]):
                rows, style = every_year(rows), series_style(place)
                own.plot(
                    rows.index, rows["influence"], label=column_label(term), linewidth=1.1, **style
                )
        own.axhline(1, color=BLACK, linewidth=0.6)
    axes[0].x.whole_numbers(8 if len(axes) == 1 else 6)
    figure.ylabel = say("Influence", "影響度")
    figure.add_legend("above")
    return figure


def plot_cdi(found: Influence) -> Chart:
    """Coefficients above, the records' distribution below, and the influence to its right."""
    top, middle = Panel(0, 0, labelled="y"), Panel(1, 0)
    right = Panel(1, 1, y=middle.y, labelled="x")
    figure = Chart(4.3, [top, middle, right], widths=(3.2, 1), heights=(1, 2))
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
    top.set(ylabel=label.get(found.link, say("Effect", "効果")))
    top.set_title(group_label(found.group))
    level_ticks(top.x, list(table["level"]), 20)
    top.y.most = 3
    rows, columns = np.nonzero(found.shares > 0)
    shares = found.shares[rows, columns]
    widest = min(330 / len(x), 210 / (np.ptp(years) + 1), 22)
    sizes = shares / shares.max(initial=1e-9) * widest**2
    # The shares go in as values, so that the figure's data have them.
    middle.scatter(
        columns, years[rows], sizes, shares, label=say("Share", "割合"), color=GREY, alpha=0.75
    )
    level_ticks(middle.x, list(table["level"]), 20)
    middle.set(xlabel=column_label(found.axis), ylim=(years.min() - 0.8, years.max() + 0.8))
    middle.y.whole_numbers(6)
    for own in (top, middle):
        own.x.set_limits(-0.6, len(x) - 0.4)
    annual = found.annual.reindex(range(years.min(), years.max() + 1))
    right.plot(annual, annual.index, "o-", color=VERMILION)
    right.axvline(1, color=BLACK, linewidth=0.6)
    right.x.most = 3
    right.set(xlabel=say("Influence", "影響度"))
    return figure


def plot_targeting_index(table: pd.DataFrame, by: tuple[str, ...]) -> Chart:
    series = _series(table, by)
    figure, axes = panels(len(series), columns=3, height=2.7 if len(series) < 4 else 1.9)
    labels = [say("With targeting", "狙いの項あり"), say("Without", "狙いの項なし")]
    for own, (name, rows) in zip(axes, series, strict=True):
        for place, column in enumerate(("with_targeting", "without_targeting")):
            own.plot(times_of(rows), rows[column], label=labels[place], **series_style(place))
        own.set_title(name)
        own.y.set_limits(low=0)
        own.x.whole_numbers(4 if by else 8)
    figure.ylabel = _relative_label()
    figure.add_legend("above")
    return figure
