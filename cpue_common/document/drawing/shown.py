"""A figure for someone at a prompt or in a notebook, in their own style; and as a PDF."""

import functools
import io
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from cpue_common.document import style
from cpue_common.document.charts import Chart
from cpue_common.document.drawing.artists import fill_figure
from cpue_common.document.drawing.colours import repaint
from cpue_common.document.drawing.finish import finish
from cpue_common.document.figure_settings import figure_settings

_STYLE: dict[Any, Any] = {
    "font.family": list(style.FONTS),
    "font.size": style.FONT_SIZE,
    "text.parse_math": False,  # a "$" in a user's label stays text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": style.TITLE_SIZE,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": style.GRID_COLOUR,
    "grid.linewidth": style.GRID_WIDTH,
    "figure.labelsize": style.FONT_SIZE,
    "legend.frameon": False,
    "lines.linewidth": style.LINE_WIDTH,
    "lines.markersize": style.MARKER_SIZE,
    "pdf.fonttype": 42,
}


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


def users_figure(
    name: str, draw: Callable[[], Chart], *, current: bool = True, alert: str = ""
) -> Figure:
    """With `current` it becomes pyplot's current figure, for `plt.show` and `plt.savefig`."""
    chart = draw()
    finish(chart, name)
    repaint(chart, _users_colours().get)
    with matplotlib.rc_context(_yielding_style()):
        figure = _figure(chart)
        if alert:
            colour = None if figure_settings().greyscale else style.VERMILION
            figure.suptitle(f"{alert} {chart.title}".strip(), color=colour)
    if current:
        figure.join_pyplot()
    return figure


def pdf_bytes(chart: Chart) -> bytes:
    stream = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        _figure(chart).savefig(stream, format="pdf", dpi=300, metadata={"CreationDate": None})
    return stream.getvalue()


def _figure(chart: Chart) -> ShownFigure:
    _add_japanese_font()
    maps = all(panel.tallness for panel in chart.panels)
    figure = ShownFigure(
        (chart.width, chart.height), layout="compressed" if maps else "constrained"
    )
    fill_figure(figure, chart)
    return figure


@functools.cache
def _add_japanese_font() -> None:
    font_manager.fontManager.addfont(style.japanese_font())


def _changed() -> set[str]:
    users, defaults = matplotlib.rcParams, matplotlib.rcParamsDefault
    return {key for key in users if key != "backend" and users[key] != defaults[key]}


def _yielding_style() -> dict[Any, Any]:
    """Ours, but for whatever the user has changed in `rcParams`."""
    own, changed = dict(_STYLE), _changed()
    if changed & {"font.family", "font.sans-serif"}:
        own["font.family"] = [*matplotlib.rcParams["font.family"], style.FONTS[-1]]
    if "font.size" in changed:
        changed |= {"axes.titlesize", "figure.labelsize"}
    if "axes.facecolor" in changed:
        changed |= {"grid.color"}
    return {key: value for key, value in own.items() if key not in changed - {"font.family"}}


def _users_colours() -> dict[str, Any]:
    """Where the user's style has a cycle of colours or an ink of its own."""
    users, changed, changes = matplotlib.rcParams, _changed(), {}
    if "axes.prop_cycle" in changed:
        cycle = users["axes.prop_cycle"].by_key().get("color", [users["lines.color"]])
        changes = {own: cycle[place % len(cycle)] for place, own in enumerate(style.COLOURS[:6])}
    return changes | ({style.BLACK: users["text.color"]} if "text.color" in changed else {})
