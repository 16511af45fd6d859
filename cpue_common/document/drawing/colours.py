"""The colours of values, and changing a chart's colours: to grey, or to a user's."""

import functools
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_hex, to_rgb

from cpue_common.document.charts import Chart, ColourScale
from cpue_common.document.charts.marks import Bars, Cells, Colour, Dots
from cpue_common.document.style import COLOURS

_LUMINANCE = np.array([0.299, 0.587, 0.114])
#: The palette's first colours are about as bright as each other, so they get greys of their own.
_GREYS = dict(zip(COLOURS, (0.1, 0.5, 0.3, 0.68, 0.42, 0.6, 0.0, 0.46), strict=True))


@functools.cache
def colour_map(colours: str | tuple[Colour, ...]) -> Colormap:
    if isinstance(colours, str):
        return matplotlib.colormaps[colours]
    listed: Any = colours
    return LinearSegmentedColormap.from_list("", listed)


def colours_of(values: np.ndarray, scale: ColourScale) -> np.ndarray:
    """Bytes of red, green, blue and opacity. A blank value is clear."""
    return colour_map(scale.colours)(np.clip(scale.axis.share(values), 0, 1), bytes=True)


def repaint(chart: Chart, change: Callable[[str], Colour | None]) -> None:
    """`change` takes a colour's code in capitals, and gives another colour or None."""
    for mark in (own for panel in chart.panels for own in panel.marks):
        looks: list[Any] = (
            [mark.look, mark.falling or {}] if isinstance(mark, Bars) else [mark.look]
        )
        for look in looks:
            for key in ("color", "markerfacecolor", "edgecolor"):
                if look.get(key, "none") != "none":
                    look[key] = change(to_hex(look[key]).upper()) or look[key]


def to_grey(chart: Chart) -> None:
    repaint(chart, _grey)
    for mark in (own for panel in chart.panels for own in panel.marks):
        if isinstance(mark, Cells | Dots) and (scale := mark.scale):
            # Darker is more, even on a scale that diverged. White is left for cells with no value.
            plain = len(set(scale.colours)) == 1
            scale.colours = ((0.75,) * 3,) * 2 if plain else ((0.93,) * 3, (0.05,) * 3)


def _grey(code: str) -> Colour:
    return (_GREYS.get(code, float(to_rgb(code) @ _LUMINANCE)),) * 3
