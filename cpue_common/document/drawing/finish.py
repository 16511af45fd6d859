"""What the settings do to every chart."""

from cpue_common.document.charts import Chart
from cpue_common.document.drawing.colours import to_grey
from cpue_common.document.figure_settings import AxisLabels, figure_settings


def finish(chart: Chart, name: str) -> None:
    settings = figure_settings()
    chart.width = round(settings.figure_width / 2.54, 2)
    chart.height *= settings.figure_stretch
    if labels := settings.axis_labels.get(name):
        _relabel(chart, labels)
    if settings.greyscale:
        to_grey(chart)


def _relabel(chart: Chart, labels: AxisLabels) -> None:
    """One panel has the label itself, and several share it."""
    for side, text in (("xlabel", labels.x), ("ylabel", labels.y)):
        if text is None:
            continue
        shared = len(chart.panels) != 1 or getattr(chart, side)
        for panel in chart.panels:
            setattr(panel, side, "" if shared else text)
        if shared:
            setattr(chart, side, text)
