"""The look of every figure: colour-blind-safe, legible in print, with Japanese glyphs."""

import importlib.util
from pathlib import Path
from typing import Any

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#767676"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
WIDTH = 7.2  # inches: the text width of an A4 page
FONTS = ("DejaVu Sans", "IPAexGothic")
# In points.
FONT_SIZE, TITLE_SIZE, SMALL_SIZE = 9.0, 9.5, 7.5
LINE_WIDTH, MARKER_SIZE, GRID_WIDTH = 1.4, 3.5, 0.6
GRID_COLOUR = "#e8e8e8"


def japanese_font() -> Path:
    # Importing matplotlib_fontja would change the fonts of the user's own plots.
    package = importlib.util.find_spec("matplotlib_fontja")
    assert package is not None and package.origin is not None
    return next(Path(package.origin).parent.rglob("*.ttf"))


def series_style(place: int) -> dict[str, Any]:
    """Colour, marker and dashes of the n-th series, so that it stays distinct in grey print."""
    return {
        "color": COLOURS[place % len(COLOURS)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "linestyle": _LINES[place % len(_LINES)],
    }
