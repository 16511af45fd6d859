"""Touches that the figures of assessments share."""

import itertools
import math
from collections.abc import Mapping

from cpue_common.document.charts import Panel, amount
from cpue_common.document.style import GREEN, GREY, ORANGE, PURPLE, VERMILION


def amount_axis(axes: Panel) -> None:
    """A vertical axis from zero, with numbers written out."""
    axes.y.set_limits(low=0)
    axes.y.wording = amount


def amount_axes(axes: Panel) -> None:
    """Both axes from zero."""
    amount_axis(axes)
    axes.x.set_limits(low=0)
    axes.x.wording = amount


def log_axis(axes: Panel) -> None:
    """Along the bottom, unless the range is narrow."""
    axes.x.scale, axes.x.wording = "log", amount
    low, high = axes.x.limits()
    axes.x.most = 5
    if high < 8 * low:
        axes.x.scale, axes.x.most = "linear", 3


def reference_lines(axes: Panel, levels: Mapping[str, float], upright: bool = False) -> None:
    """A line at each named level that exists, such as the target, the limit and the ban."""
    looks = ((GREEN, "--"), (ORANGE, "-."), (VERMILION, ":"), (PURPLE, "--"), (GREY, "-."))
    draw = axes.axvline if upright else axes.axhline
    for (name, level), (colour, dashes) in zip(levels.items(), itertools.cycle(looks)):
        if math.isfinite(level):
            draw(level, color=colour, linestyle=dashes, linewidth=1.1, label=name)


def yearly_panel(axes: Panel, title: str) -> None:
    axes.set_title(title, loc="left")
    axes.x.whole_numbers()
    amount_axis(axes)
