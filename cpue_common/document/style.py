"""The look of every figure: colour-blind-safe, legible in print, with Japanese glyphs."""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#767676"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
WIDTH = 7.2  # inches: the text width of an A4 page
#: The `gid` of what is drawn but is no data, such as land.
SCENERY = "scenery"
_JAPANESE = "IPAexGothic"
_in_style = ContextVar("in_style", default=False)


@functools.cache
def _style() -> Any:
    from matplotlib import font_manager
    from matplotlib.rcsetup import cycler

    # Importing matplotlib_fontja would change the fonts of the user's own plots.
    package = importlib.util.find_spec("matplotlib_fontja")
    assert package is not None and package.origin is not None
    for font in Path(package.origin).parent.rglob("*.ttf"):
        font_manager.fontManager.addfont(font)
    return {
        "font.family": ["DejaVu Sans", _JAPANESE],
        "font.size": 9,
        "text.parse_math": False,  # a "$" in a user's label stays text
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 9.5,
        "axes.titley": 1.0,  # to find a title's place, matplotlib measures the whole panel
        "axes.axisbelow": True,
        "axes.grid": True,
        "axes.formatter.useoffset": False,
        "grid.color": "#e8e8e8",
        "grid.linewidth": 0.6,
        "figure.labelsize": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.4,
        "lines.markersize": 3.5,
        "image.cmap": "viridis",
    }


@contextmanager
def report_style(*, yielding: bool = False) -> Iterator[None]:
    """With `yielding`, whatever the user has changed in `rcParams` is left as it is."""
    import matplotlib

    if _in_style.get():
        yield
        return
    style, users, defaults = dict(_style()), matplotlib.rcParams, matplotlib.rcParamsDefault
    if yielding:
        changed = {key for key in users if key != "backend" and users[key] != defaults[key]}
        if changed & {"font.family", "font.sans-serif"}:
            style["font.family"] = [*users["font.family"], _JAPANESE]
        if "font.size" in changed:
            changed |= {"axes.titlesize", "figure.labelsize"}
        if "axes.facecolor" in changed:
            changed |= {"grid.color"}
        # The user's colours take the place of ours afterwards.
        changed -= {"font.family", "axes.prop_cycle"}
        style = {key: value for key, value in style.items() if key not in changed}
    token = _in_style.set(True)
    try:
        with matplotlib.rc_context(style):
            yield
    finally:
        _in_style.reset(token)


def styled(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Decorates a function that makes a figure, so that it has the report's look."""

    @functools.wraps(plot)
    def draw(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with report_style():
            return plot(*args, **kwargs)

    return draw


def blank_figure(height: float) -> Figure:
    """A page-wide figure, `height` inches high."""
    from cpue_common.document.shown_figure import ShownFigure

    return ShownFigure(figsize=(WIDTH, height), layout="constrained")


def new_figure(
    panels: int = 1, *, columns: int = 2, height: float = 3.2, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure and its panels, in reading order. `height` is that of a row, in inches."""
    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure = blank_figure(height * rows)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for place in range(panels, len(axes)):
        axes[place].remove()
        axes[place - columns].tick_params(labelbottom=True)
    return figure, axes[:panels]


def series_style(place: int) -> dict[str, Any]:
    """Colour, marker and dashes of the n-th series, so that it stays distinct in grey print."""
    return {
        "color": COLOURS[place % len(COLOURS)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "linestyle": _LINES[place % len(_LINES)],
    }


def whole_years(axes: Axes) -> None:
    """Ticks on whole years only."""
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
