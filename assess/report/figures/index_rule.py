"""Figures of advice from an index rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from assess.report.figures.layout import amount_axis, legend_below, reference_lines, yearly_panel
from assess.rules.formulas import Floats
from cpue_common.document.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    VERMILION,
    new_figure,
    styled,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Level(NamedTuple):
    label: str
    value: float
    first_year: int
    last_year: int


@styled
def plot_rule(
    series: pd.DataFrame, labels: Mapping[str, str], levels: Sequence[Level], advice: Level
) -> Figure:
    """The index with the rule's levels, and the catch with the advice."""
    figure, (index, catch) = new_figure(2, height=2.6, sharex=True)
    index.plot(series["year"], series["index"], "o-", color=BLUE, ms=3, label=labels["index"])
    for level, look in zip(levels, ((GREEN, "--"), (ORANGE, "-."), (PURPLE, "-")), strict=False):
        ends = [level.first_year - 0.4, level.last_year + 0.4]
        index.plot(ends, [level.value] * 2, color=look[0], linestyle=look[1], label=level.label)
    catch.bar(series["year"], series["catch"], color=GREY, label=labels["catch"])
    years = range(advice.first_year, advice.last_year + 1)
    catch.bar(years, advice.value, color=VERMILION, hatch="//", label=advice.label)
    yearly_panel(index, labels["index"])
    yearly_panel(catch, labels["catch"])
    legend_below(figure, columns=3)
    return figure


@styled
def plot_type_2(
    levels: Floats,
    coefficients: Floats,
    marks: Mapping[str, float],
    now: tuple[float, float],
    labels: Mapping[str, str],
) -> Figure:
    figure, (axes,) = new_figure(1, height=2.6)
    axes.plot(levels, coefficients, color=BLUE, label=labels["rule"])
    reference_lines(axes, marks, upright=True)
    axes.plot(*now, "o", color=VERMILION, label=labels["now"], clip_on=False)
    axes.set(xlabel=labels["level"], ylabel=labels["coefficient"], xlim=(0, 1))
    axes.xaxis.set_major_formatter("{x:.0%}")
    amount_axis(axes)
    legend_below(figure)
    return figure
