"""The look of every figure: colour-blind-safe, legible in print, with Japanese glyphs."""

from __future__ import annotations

import functools
import importlib.util
import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from PIL import Image

Arguments = ParamSpec("Arguments")

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#767676"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
WIDTH = 7.2  # inches: the text width of an A4 page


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
        "font.family": ["DejaVu Sans", "IPAexGothic"],
        "font.size": 9,
        "text.parse_math": False,  # a "$" in a user's label stays text
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 9.5,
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


def styled(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Decorates a function that makes a figure, so that it has the report's look."""

    @functools.wraps(plot)
    def draw(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        import matplotlib

        with matplotlib.rc_context(_style()):
            return plot(*args, **kwargs)

    return draw


def new_figure(
    panels: int = 1, *, columns: int = 2, height: float = 3.2, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure and its panels, in reading order. `height` is that of a row, in inches."""
    from matplotlib.figure import Figure

    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure = Figure(figsize=(WIDTH, height * rows), layout="constrained")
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


def png_bytes(figure: Figure) -> bytes:
    """The figure with a palette of 256 colours, which is a third of the size and looks the same."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(150)
    canvas = FigureCanvasAgg(figure)
    with matplotlib.rc_context(_style()):
        canvas.draw()
    stream = io.BytesIO()
    _with_palette(np.asarray(canvas.buffer_rgba())).save(stream, "png")
    return stream.getvalue()


def _with_palette(pixels: np.ndarray) -> Image.Image:
    """Most of a figure is white, which needs no search for its nearest colour."""
    from PIL import Image

    inked = pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF
    inked[0, 0] = True  # a blank figure has some pixels to look at
    ink = Image.fromarray(pixels.view(np.uint32)[inked].view(np.uint8)[None]).convert("RGB")
    ink = ink.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    codes = np.zeros(inked.shape, dtype=np.uint8)
    codes[inked] = np.asarray(ink)[0] + 1
    image = Image.fromarray(codes)
    image.putpalette([255, 255, 255, *(ink.getpalette() or [])[: 3 * 255]])
    return image
