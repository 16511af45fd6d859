"""A figure for someone at a prompt or in a notebook, in their own style."""

from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from cpue_common.document.drawing.colours import to_users_colours
from cpue_common.document.drawing.finish import finish
from cpue_common.document.style import report_style


class ShownFigure(Figure):
    """Can be shown though pyplot did not make it."""

    def join_pyplot(self) -> None:
        from matplotlib import pyplot

        if not pyplot.fignum_exists(getattr(self.canvas.manager, "num", -1)):
            made: Any = lambda **_: self  # noqa: E731
            pyplot.figure(FigureClass=made)

    def show(self, warn: bool = True) -> None:
        self.join_pyplot()
        super().show(warn)

    def _repr_mimebundle_(self, **_: object) -> None:
        """Jupyter shows a cell's value, and then every open figure: this one would come twice."""
        from matplotlib import pyplot

        if "inline" in matplotlib.get_backend():
            self.join_pyplot()  # which teaches Jupyter to show figures
            pyplot.close(self)


def users_figure(name: str, draw: Callable[[], Figure], *, current: bool = True) -> Figure:
    """With `current` it becomes pyplot's current figure, for `plt.show` and `plt.savefig`."""
    with report_style(yielding=True):
        figure = draw()
        finish(figure, name)
    to_users_colours(figure)
    if current and isinstance(figure, ShownFigure):
        figure.join_pyplot()
    return figure
