"""The history of an age-structured stock."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from assess.report.figures.layout import amount_axis, reference_lines, yearly_panel
from cpue_common.document.charts import Chart, new_figure
from cpue_common.document.style import BLUE, VERMILION, series_style
from cpue_common.language import say


def age_colours(count: int) -> list[tuple[float, ...]]:
    from matplotlib import colormaps

    return [tuple(own) for own in colormaps["viridis"](np.linspace(0.92, 0, count))[:, :3]]


def plot_by_age(tables: Mapping[str, pd.DataFrame], *, stacked: bool) -> Chart:
    """A panel for each table of ages by years, whose row labels make the legend."""
    figure, panels = new_figure(len(tables), height=2.5 if len(tables) > 2 else 3.2)
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        colours = age_colours(len(table))
        if stacked:
            layers = np.nan_to_num(table.to_numpy(), posinf=0)
            axes.stackplot(
                table.columns,
                layers,
                list(table.index),
                colours,
                edgecolor="white",
                linewidth=0.3,
            )
        else:
            for place, (age, values) in enumerate(table.iterrows()):
                style: dict[str, Any] = series_style(place) | {
                    "color": colours[place],
                    "marker": "",
                }
                axes.plot(table.columns, values, label=age, linewidth=1.1, **style)
        yearly_panel(axes, title)
    figure.add_legend("below", 6)
    return figure


def plot_schedules(tables: Mapping[str, pd.DataFrame]) -> Chart:
    """A panel for each table of ages by years: its mean and range by age, and its last year."""
    figure, panels = new_figure(len(tables), height=2.6)
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        ages, name = table.index, say("Mean of all years", "全期間の平均")
        axes.plot(ages, table.mean(axis=1), "-o", color=BLUE, label=name)
        if (table.nunique(axis=1) > 1).any():
            band, name = (table.min(axis=1), table.max(axis=1)), say("Range", "範囲")
            axes.fill_between(ages, *band, color=BLUE, alpha=0.18, label=name)
            last = table.columns[-1]
            axes.plot(
                ages, table[last], "--s", color=VERMILION, markerfacecolor="white", label=str(last)
            )
        axes.set_title(title, loc="left")
        axes.set(xlabel=say("Age", "年齢"))
        axes.x.whole_numbers()
        amount_axis(axes)
    figure.add_legend("below", 4)
    return figure


def plot_runs_by_age(frame: pd.DataFrame, quantity: str, label: str) -> Chart:
    """A panel for each `age`, with a line for each `run`."""
    ages, runs = frame.groupby("age"), list(frame["run"].unique())
    many = len(ages) > 4
    figure, panels = new_figure(len(ages), columns=3 if many else 2, height=1.7 if many else 2.2)
    for axes, (age, rows) in zip(panels, ages, strict=True):
        for run, line in rows.groupby("run", sort=False):
            style: dict[str, Any] = series_style(runs.index(run)) | {"marker": ""}
            axes.plot(line["year"], line[quantity], label=run, linewidth=1.1, **style)
        yearly_panel(axes, say(f"Age {age}", f"{age}歳"))
    figure.ylabel = label
    figure.add_legend("below", 4)
    return figure


def plot_trends(
    frame: pd.DataFrame,
    labels: Mapping[str, str],
    *,
    levels: Mapping[str, Mapping[str, float]] | None = None,
    assumed: pd.Series | None = None,
) -> Chart:
    """A panel for each column in `labels`, with its band if there is a `<column>_lower`.

    The rows in `assumed` are ringed.
    """
    figure, panels = new_figure(len(labels), height=2.4 if len(labels) > 2 else 2.9)
    for axes, (quantity, label) in zip(panels, labels.items(), strict=True):
        years, values = frame["year"], frame[quantity].replace(np.inf, np.nan)
        axes.plot(years, values, color=BLUE)
        if f"{quantity}_lower" in frame:
            band = years, frame[f"{quantity}_lower"], frame[f"{quantity}_upper"]
            name = say("95% interval", "95% 区間")
            axes.fill_between(*band, color=BLUE, alpha=0.2, label=name)
            axes.y.set_limits(high=min(axes.y.limits()[1], 2.5 * values.max()))
        if assumed is not None and assumed.any():
            name = say("Assumed, not estimated", "仮定値（推定値ではない）")
            axes.plot(
                years[assumed],
                values[assumed],
                "o",
                color=VERMILION,
                markerfacecolor="white",
                markersize=5,
                label=name,
            )
        reference_lines(axes, (levels or {}).get(quantity, {}))
        yearly_panel(axes, label)
    figure.add_legend("below", 4)
    return figure
