"""The class of every figure. Import it only when something is drawn."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure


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
