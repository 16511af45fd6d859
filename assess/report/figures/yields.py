"""Yield per recruit, long-run yield, and the harvest rule."""

from collections.abc import Mapping, Sequence

import pandas as pd

from assess.report.figures.by_age import age_colours
from assess.report.figures.layout import amount_axes, reference_lines
from cpue_common.document.charts import Chart, new_figure
from cpue_common.document.style import BLACK, BLUE
from cpue_common.language import say


def plot_per_recruit(curve: pd.DataFrame, marks: Mapping[str, float], f_label: str) -> Chart:
    """Yield per recruit and %SPR against F, with named F marked."""
    figure, panels = new_figure(2, height=3)
    titles = {"yield_per_recruit": say("Yield per recruit", "加入量あたり漁獲量"), "spr": "%SPR"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        axes.plot(curve["f"], curve[name], color=BLUE)
        shown = {label: f for label, f in marks.items() if f <= curve["f"].max()}
        reference_lines(axes, shown, upright=True)
        axes.set_title(title, loc="left")
        axes.set(xlabel=f_label)
        amount_axes(axes)
    figure.add_legend("below", 5)
    return figure


def plot_yield_curve(
    curve: pd.DataFrame,
    ages: Sequence[str],
    history: pd.DataFrame,
    levels: Mapping[str, float],
    labels: Mapping[str, str],
) -> Chart:
    """Long-run mean catch by age against SSB, with the stock's own years."""
    figure, (axes,) = new_figure(height=4.2)
    layers = curve.filter(like="catch_age").to_numpy().T
    axes.stackplot(
        curve["ssb"],
        layers,
        ages,
        age_colours(len(ages)),
        alpha=0.75,
        edgecolor="white",
        linewidth=0.3,
    )
    right, top = 1.05 * curve["ssb"].max(), 1.6 * curve["catch"].max()
    axes.plot(
        history["ssb"],
        history["catch"],
        "o",
        color=BLACK,
        markerfacecolor="white",
        label=say("Past years", "過去の値"),
    )
    last = history.iloc[-1]
    axes.plot(
        last["ssb"], last["catch"], "D", color=BLACK, markersize=6, label=f"{last['year']:.0f}"
    )
    reference_lines(axes, levels, upright=True)
    axes.set(xlabel=labels["ssb"], ylabel=labels["catch"])
    axes.set(xlim=(0, max(right, 1.05 * last["ssb"])), ylim=(0, max(top, 1.05 * last["catch"])))
    amount_axes(axes)
    figure.add_legend("below", 6)
    return figure


def plot_harvest_rule(
    rule: pd.DataFrame, levels: Mapping[str, float], labels: Mapping[str, str]
) -> Chart:
    """`f_fmsy` and `catch` against the first column, the stock that the rule goes by."""
    stock = rule.columns[0]
    figure, panels = new_figure(2, height=3)
    for axes, name in zip(panels, ("f_fmsy", "catch"), strict=True):
        axes.plot(rule[stock], rule[name], color=BLUE, linewidth=2)
        reference_lines(axes, levels, upright=True)
        axes.set_title(labels[name], loc="left")
        axes.set(xlabel=labels[stock])
        axes.x.most = 4
        amount_axes(axes)
    panels[0].y.set_limits(high=1.1 * max(1, rule["f_fmsy"].max()))
    figure.add_legend("below", 4)
    return figure
