"""Touches that the figures of assessments share."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from cpue_common.report.style import whole_years


def amount_axis(axes: Axes) -> None:
    """A vertical axis from zero, with numbers written out."""
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def yearly_panel(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left")
    whole_years(axes)
    amount_axis(axes)


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels, with each label once."""
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
