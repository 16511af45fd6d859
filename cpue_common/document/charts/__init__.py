"""What a figure shows, apart from how it is drawn. The words are matplotlib's where it has them."""

from cpue_common.document.charts.axis import Axis, amount, percent
from cpue_common.document.charts.chart import Chart, new_figure
from cpue_common.document.charts.marks import ColourScale
from cpue_common.document.charts.panel import Panel

__all__ = ["Axis", "Chart", "ColourScale", "Panel", "amount", "new_figure", "percent"]
