"""Yield per recruit, long-run yield, and the harvest rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from assess.report.figures.by_age import age_colours
from assess.report.figures.layout import amount_axes, legend_below, reference_lines
from cpue_common.document.style import BLACK, BLUE, new_figure, styled
from cpue_common.language import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@styled
def plot_per_recruit(curve: pd.DataFrame, marks: Mapping[str, float], f_label: str) -> Figure:
    """Yield per recruit and %SPR against F, with named F marked."""
    figure, panels = new_figure(2, height=3)
    titles = {"yield_per_recruit": say("Yield per recruit", "加入量あたり漁獲量"), "spr": "%SPR"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        axes.plot(curve["f"], curve[name], color=BLUE)
        shown = {label: f for label, f in marks.items() if f <= curve["f"].max()}
        reference_lines(axes, shown, upright=True)
        axes.set_title(title, loc="left")
        axes.set_xlabel(f_label)
        amount_axes(axes)
    legend_below(figure, 5)
    return figure


@styled
def plot_yield_curve(
    curve: pd.DataFrame,
    ages: Sequence[str],
    history: pd.DataFrame,
    levels: Mapping[str, float],
    labels: Mapping[str, str],
) -> Figure:
    """Long-run mean catch by age against SSB, with the stock's own years."""
    figure, (axes,) = new_figure(height=4.2)
    layers = curve.filter(like="catch_age").to_numpy().T
    axes.stackplot(
        curve["ssb"],
        layers,
        labels=ages,
        colors=age_colours(len(ages)),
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
        mfc="white",
        label=say("Past years", "過去の値"),
    )
    last = history.iloc[-1]
    axes.plot(last["ssb"], last["catch"], "D", color=BLACK, ms=6, label=f"{last['year']:.0f}")
    reference_lines(axes, levels, upright=True)
    axes.set(xlabel=labels["ssb"], ylabel=labels["catch"])
    axes.set(xlim=(0, max(right, 1.05 * last["ssb"])), ylim=(0, max(top, 1.05 * last["catch"])))
    amount_axes(axes)
    legend_below(figure, 6)
    return figure


@styled
def plot_harvest_rule(
    rule: pd.DataFrame, levels: Mapping[str, float], labels: Mapping[str, str]
) -> Figure:
    """`f_fmsy` and `catch` against the first column, the stock that the rule goes by."""
    stock = rule.columns[0]
    figure, panels = new_figure(2, height=3)
    for axes, name in zip(panels, ("f_fmsy", "catch"), strict=True):
        axes.plot(rule[stock], rule[name], color=BLUE, linewidth=2)
        reference_lines(axes, levels, upright=True)
        axes.set_title(labels[name], loc="left")
        axes.set_xlabel(labels[stock])
        axes.locator_params("x", nbins=4)
        amount_axes(axes)
    panels[0].set_ylim(top=1.1 * max(1, rule["f_fmsy"].max()))
    legend_below(figure)
    return figure
