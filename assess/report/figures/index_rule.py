"""Figures of advice from an index rule."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from assess.report.figures.layout import amount_axis, reference_lines, yearly_panel
from assess.rules.formulas import Floats
from cpue_common.document.charts import Chart, new_figure, percent
from cpue_common.document.style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION


class Level(NamedTuple):
    label: str
    value: float
    first_year: int
    last_year: int


def plot_rule(
    series: pd.DataFrame, labels: Mapping[str, str], levels: Sequence[Level], advice: Level
) -> Chart:
    """The index with the rule's levels, and the catch with the advice."""
    figure, (index, catch) = new_figure(2, height=2.6, sharex=True)
    index.plot(
        series["year"], series["index"], "o-", color=BLUE, markersize=3, label=labels["index"]
    )
    for level, look in zip(levels, ((GREEN, "--"), (ORANGE, "-."), (PURPLE, "-")), strict=False):
        ends = [level.first_year - 0.4, level.last_year + 0.4]
        index.plot(ends, [level.value] * 2, color=look[0], linestyle=look[1], label=level.label)
    catch.bar(series["year"], series["catch"], color=GREY, label=labels["catch"])
    years = range(advice.first_year, advice.last_year + 1)
    catch.bar(years, advice.value, color=VERMILION, hatch="//", label=advice.label)
    yearly_panel(index, labels["index"])
    yearly_panel(catch, labels["catch"])
    figure.add_legend("below", 3)
    return figure


def plot_type_2(
    levels: Floats,
    coefficients: Floats,
    marks: Mapping[str, float],
    now: tuple[float, float],
    labels: Mapping[str, str],
) -> Chart:
    figure, (axes,) = new_figure(1, height=2.6)
    axes.plot(levels, coefficients, color=BLUE, label=labels["rule"])
    reference_lines(axes, marks, upright=True)
    axes.plot(*now, "o", color=VERMILION, label=labels["now"], clip_on=False)
    axes.set(xlabel=labels["level"], ylabel=labels["coefficient"], xlim=(0, 1))
    axes.x.wording = percent
    amount_axis(axes)
    figure.add_legend("below", 4)
    return figure
