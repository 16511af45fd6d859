"""Figures of a yearly update."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.document.cells import format_value
from cpue_common.document.charts import Chart, Panel, new_figure, percent
from cpue_common.document.style import BLACK, COLOURS, GREY
from cpue_common.language import say
from indices.report.figures import MOST_PANELS, group_panels, group_title
from indices.time import PERIOD, times_of

_HATCHES = ("", "////", "", "....")


def _look(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place], "hatch": _HATCHES[place], "edgecolor": "white"}


def plot_revisions(revisions: pd.DataFrame, titles: Mapping[str, str]) -> Chart:
    """Each year's revision as stacked steps."""
    figure, panels = group_panels(revisions.dropna(subset="total"))
    for panel, rows in panels:
        above, below = np.zeros((2, len(rows)))
        width = 0.8 * np.diff(times_of(rows)).min(initial=1)
        for place, (step, title) in enumerate(titles.items()):
            share = rows[step].to_numpy()
            start = np.where(share >= 0, above, below)
            panel.bar(times_of(rows), share, width, start=start, label=title, **_look(place))
            above, below = above + np.maximum(share, 0), below + np.minimum(share, 0)
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.plot(times_of(rows), rows["total"], "o", color=BLACK, label=say("Total", "合計"))
        margin = max(0.05 * (above.max() - below.min()), 0.002)
        panel.y.set_limits(below.min() - margin, above.max() + margin)
        panel.y.wording = percent
    figure.ylabel = say("Revision of the stored value", "登録済みの値からの変化率")
    figure.add_legend("above")
    return figure


def plot_bridge(revisions: pd.DataFrame, titles: Mapping[str, str], version: str) -> Chart:
    """From the stored version's last value to its new one, a step at a time."""
    revised = revisions.dropna(subset="total")
    rows = (revised.groupby("group", sort=False) if "group" in revised else revised).tail(1)
    rows = rows.head(MOST_PANELS)
    figure, axes = new_figure(len(rows), height=2.4, sharey=True)
    names = [version, *titles.values(), say("This year's run", "今回の結果")]
    for panel, row in zip(axes, rows.to_dict("records"), strict=True):
        shares = np.array([row[step] for step in titles])
        levels = row["stored"] * (1 + np.concatenate([[0], np.cumsum(shares)]))
        looks = [_look(place) for place in range(len(shares))]
        _waterfall(panel, levels, names, looks, "{:.3f}".format, digits=2)
        period = f" ({row[PERIOD]})" if PERIOD in row else ""
        panel.set_title(f"{row['year']}{period} {group_title(row.get('group', ''))}")
    figure.xlabel = say("Index on the common scale", "共通尺度の指標値")
    return figure


def plot_advice_bridge(steps: pd.DataFrame, titles: Mapping[str, str], catch: str) -> Chart:
    """From the earlier advice to this year's, with a panel for each assessment."""
    names = [textwrap.fill(title, 44) for title in titles.values()]
    lines = max(name.count("\n") for name in names) + 1
    groups = steps.groupby("assessment", sort=False)
    height = 0.7 + len(names) * max(0.28, 0.16 * lines)
    figure, axes = new_figure(groups.ngroups, columns=1, height=height)
    for panel, (assessment, rows) in zip(axes, groups, strict=True):
        levels = rows["advised_catch"].to_numpy()[:-1]
        looks = [_look(int(change < 0)) for change in np.diff(levels)]
        _waterfall(panel, levels, names, looks, format_value, digits=1)
        panel.set(xlabel=catch)
        panel.set_title(str(assessment) * (groups.ngroups > 1))
    return figure


def _waterfall(
    panel: Panel,
    levels: np.ndarray,
    names: Sequence[str],
    looks: Sequence[dict[str, Any]],
    wording: Callable[[float], str],
    digits: int,
) -> None:
    """The first and the last level as points, and between them a bar for each change."""
    for place, look in enumerate(looks, 1):
        before, after = levels[place - 1 : place + 1]
        panel.bar(place, after - before, 0.6, before, upright=False, **look)
        if levels[0]:
            share = round((after - before) / levels[0], digits + 2) + 0
            panel.annotate(f"{share:+.{digits}%}", (max(before, after), place), (6, 0))
    for place, level in enumerate(levels):
        ends = [place - 0.3 * (place > 0), place + 1.3 - 0.3 * (place == len(looks))]
        panel.plot([level, level], ends, color=GREY, linewidth=0.8)
    for place, level in ((0, levels[0]), (len(levels), levels[-1])):
        panel.plot(level, place, "o", color=BLACK, markersize=6)
        panel.annotate(wording(level), (level, place), (6, 0))
    span = max(np.ptp(levels), 0.01 * levels[0]) or 1
    panel.x.set_limits(levels.min() - 0.1 * span, levels.max() + 0.35 * span)
    panel.y.name_levels(names)
    panel.y.set_limits(len(names) - 0.5, -0.5)
    panel.x.most = 5
    panel.grid = "x"
