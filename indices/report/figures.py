"""Figures of indices."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.document.charts import Chart, Panel, new_figure
from cpue_common.document.charts.panel import Legend
from cpue_common.document.style import BLACK, GREY, series_style
from cpue_common.language import say
from indices.comparison.comparison import Comparison
from indices.comparison.scale import common_scale, with_times
from indices.index import Index
from indices.time import DECIMAL_YEAR, times_of

MOST_PANELS = 24
_MOST_BANDS = 4
_FULL: dict[str, Any] = {"color": BLACK, "linewidth": 1.8, "marker": "o"}
_MOST_GROUPS_NAMED = 8


def group_title(group: str) -> str:
    return say(group, re.sub(r"(^|, )age ([^,]+)", r"\1\2 歳", group).replace("+ 歳", " 歳以上"))


def group_panels(table: pd.DataFrame) -> tuple[Chart, list[tuple[Panel, pd.DataFrame]]]:
    """A panel for each value of the table's `group`, with its rows."""
    parts = list(table.groupby("group", sort=False)) if "group" in table else [("", table)]
    parts = parts[:MOST_PANELS]
    figure, axes = new_figure(len(parts), height=3.4 if len(parts) == 1 else 2.3)
    for panel, (group, _) in zip(axes, parts, strict=True):
        panel.set_title(group_title(group))
        panel.x.whole_numbers()
    figure.xlabel = say("Year", "年")
    return figure, [(panel, rows) for panel, (_, rows) in zip(axes, parts, strict=True)]


def unconverged_name(name: str) -> str:
    return say(f"{name} (not converged)", f"{name}（未収束）")


def _series(rows: pd.DataFrame, names: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame, dict]]:
    for name, line in rows.groupby("index", sort=False):
        style = series_style(names.index(name))
        if DECIMAL_YEAR in line:
            yield name, line.set_index(DECIMAL_YEAR), style | {"markersize": 2.5, "linewidth": 1}
            continue
        # A year with no row must break the line.
        years = range(line["year"].min(), line["year"].max() + 1)
        yield name, line.set_index("year").reindex(years), style


def plot_overlay(comparison: Comparison) -> Chart:
    names = list(comparison.indices)
    figure, panels = group_panels(comparison.overlay())
    for panel, rows in panels:
        for name, line, style in _series(rows, names):
            label = name if comparison.indices[name].converged else unconverged_name(name)
            panel.plot(line.index, line["scaled"], label=label, **style)
            if len(names) <= _MOST_BANDS:
                limits = line["lower"], line["upper"]
                panel.fill_between(line.index, *limits, color=style["color"], alpha=0.12)
        highest = rows["scaled"].max()
        top = min(panel.y.limits()[1], 2 * highest) if highest > 0 else 1
        panel.y.set_limits(0, top)
    figure.ylabel = say("Index on the common scale", "共通尺度の指標値")
    figure.add_legend("above")
    return figure


def plot_ratios(comparison: Comparison) -> Chart:
    figure, panels = group_panels(comparison.ratios())
    for panel, rows in panels:
        panel.axhline(1, color=GREY, linewidth=0.8)
        for name, line, style in _series(rows, list(comparison.indices)):
            panel.plot(line.index, line["ratio"], label=f"{name} / {rows['base'].iloc[0]}", **style)
        low, high = panel.y.limits()
        panel.y.set_limits(min(low, 0.98), max(high, 1.02))
    figure.ylabel = say("Ratio", "比")
    figure.add_legend("above")
    return figure


def plot_cohorts(comparison: Comparison) -> Chart:
    pairs, names = comparison.cohort_pairs(), list(comparison.indices)
    parts = list(pairs.groupby(["group", "age"]))[:MOST_PANELS]
    figure, axes = new_figure(len(parts), columns=3, height=2.4)
    for panel, ((group, age), rows) in zip(axes, parts, strict=True):
        for name, line in rows.groupby("index", sort=False):
            logs = line[["log_value", "log_value_next"]].to_numpy()
            style: dict[str, Any] = series_style(names.index(name)) | {"linestyle": "none"}
            panel.plot(*np.transpose(logs - logs.mean(axis=0)), label=name, **style)
        panel.set_title(say(f"Age {age} to {age + 1}", f"{age} 歳→{age + 1} 歳") + f" {group}")
    figure.xlabel = say("Log index, centred", "指標値の対数（中心化）")
    figure.ylabel = say("The same cohort a year later", "同じ年級群の翌年の値")
    figure.add_legend("above")
    return figure


def plot_each(indices: Mapping[str, Index]) -> Chart:
    """A small panel for each index, over its own mean."""
    figure, axes = new_figure(len(indices), columns=3, height=2.0)
    for panel, (name, index) in zip(axes, indices.items(), strict=True):
        table = with_times(common_scale({name: index}), index.time)
        for place, (group, rows) in enumerate(table.groupby("group", sort=False)):
            colour, label = series_style(place)["color"], group_title(group)
            panel.plot(times_of(rows), rows["scaled"], ".-", color=colour, label=label)
            limits = rows["lower"], rows["upper"]
            panel.fill_between(times_of(rows), *limits, color=colour, alpha=0.15)
        panel.set_title(name)
        panel.y.set_limits(0, min(panel.y.limits()[1], 2 * np.nanmax([*table["scaled"], 0.5])))
        if 1 < table["group"].nunique() <= _MOST_GROUPS_NAMED:
            panel.y.set_limits(0, 1.35 * panel.y.limits()[1])
            panel.legend = Legend(panel.entries(), "top", columns=3, size=6)
        panel.x.whole_numbers(4)
    return figure


def plot_peels(series: pd.DataFrame) -> Chart:
    """`series` has `peel`, `group`, `year` and `value`; peel 0 is the full index."""
    figure, panels = group_panels(series)
    for panel, rows in panels:
        for peel, line in rows.groupby("peel"):
            last = line["year"].max()
            label = say(f"to {last}", f"{last} 年まで")
            look = series_style(peel - 1) if peel else _FULL
            panel.plot(
                times_of(line), line["value"], label=label, markevery=[-1], markersize=5, **look
            )
        panel.y.set_limits(0, 1.08 * np.nanmax([*rows["value"], 1]))
    figure.ylabel = say("Index over its mean", "指標値（平均で割った値）")
    figure.add_legend("above")
    return figure
