"""A figure for someone at a prompt or in a notebook, in their own style."""

from collections.abc import Callable

from matplotlib.figure import Figure

from cpue_common.document.drawing.colours import to_users_colours
from cpue_common.document.drawing.finish import finish
from cpue_common.document.shown_figure import ShownFigure
from cpue_common.document.style import VERMILION, report_style


def users_figure(
    name: str, draw: Callable[[], Figure], *, current: bool = True, alert: str = ""
) -> Figure:
    """With `current` it becomes pyplot's current figure, for `plt.show` and `plt.savefig`."""
    with report_style(yielding=True):
        figure = draw()
        if alert:
            figure.suptitle(f"{alert} {figure.get_suptitle()}".strip(), color=VERMILION)
        finish(figure, name)
    to_users_colours(figure)
    if current and isinstance(figure, ShownFigure):
        figure.join_pyplot()
    return figure
