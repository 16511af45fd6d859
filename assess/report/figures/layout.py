"""Touches that the figures of assessments share."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cpue_common.document.style import GREEN, GREY, ORANGE, PURPLE, VERMILION, whole_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def amount_axis(axes: Axes) -> None:
    """A vertical axis from zero, with numbers written out."""
    from matplotlib.ticker import FuncFormatter

    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def amount_axes(axes: Axes) -> None:
    """Both axes from zero."""
    amount_axis(axes)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter("{x:,.10g}")


def log_axis(axes: Axes) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high < 8 * low:
        axes.set_xscale("linear")
        axes.locator_params(axis="x", nbins=3)
    else:
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 3) if high < 200 * low else (1,), numticks=5)
        )
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter("{x:,.10g}")


def reference_lines(axes: Axes, levels: Mapping[str, float], upright: bool = False) -> None:
    """A line at each named level that exists, such as the target, the limit and the ban."""
    looks = ((GREEN, "--"), (ORANGE, "-."), (VERMILION, ":"), (PURPLE, "--"), (GREY, "-."))
    draw = axes.axvline if upright else axes.axhline
    for (name, level), (colour, dashes) in zip(levels.items(), itertools.cycle(looks)):
        if math.isfinite(level):
            draw(level, color=colour, linestyle=dashes, linewidth=1.1, label=name)


def yearly_panel(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left")
    whole_years(axes)
    amount_axis(axes)


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        # matplotlib's type hints lack this place.
        place: Any = "outside lower center"
        figure.legend(list(entries.values()), list(entries), loc=place, ncols=columns)
