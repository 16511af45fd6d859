"""What the settings do to every figure once it is drawn."""

from matplotlib.figure import Figure

from cpue_common.document.drawing.colours import to_grey
from cpue_common.document.figure_settings import AxisLabels, figure_settings
from cpue_common.document.style import WIDTH


def finish(figure: Figure, name: str) -> None:
    settings, (width, height) = figure_settings(), figure.get_size_inches()
    inches = round(settings.figure_width / 2.54, 2)
    figure.set_size_inches(width * inches / WIDTH, height * settings.figure_stretch)
    if labels := settings.axis_labels.get(name):
        _relabel(figure, labels)
    if settings.greyscale:
        to_grey(figure)


def _relabel(figure: Figure, labels: AxisLabels) -> None:
    """One panel has the label itself, and several share it."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for side, text in (("x", labels.x), ("y", labels.y)):
        if text is None:
            continue
        shared = len(panels) != 1 or getattr(figure, f"get_sup{side}label")()
        for axes in panels:
            getattr(axes, f"set_{side}label")("" if shared else text)
        if shared:
            getattr(figure, f"sup{side}label")(text)
