"""Changing the colours of a finished figure: to grey, or to those of a user's style."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap, to_hex, to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from cpue_common.document.style import BLACK, COLOURS

_PAINTS = {
    Line2D: ("color", "markerfacecolor", "markeredgecolor"),
    Patch: ("facecolor", "edgecolor"),
    Collection: ("facecolor", "edgecolor"),
    Text: ("color",),
}
_LUMINANCE = np.array([0.299, 0.587, 0.114])
#: The palette's first colours are about as bright as each other, so they get greys of their own.
_GREYS = dict(zip(COLOURS, (0.1, 0.5, 0.3, 0.68, 0.42, 0.6, 0.0, 0.46), strict=True))


def to_grey(figure: Figure) -> None:
    def grey(colour: np.ndarray) -> Any:
        return [_GREYS.get(to_hex(tuple(colour)).upper(), colour @ _LUMINANCE)] * 3

    _repaint(figure, grey)
    for artist in figure.findobj(_is_mapped):
        mapped: Any = artist
        colours = mapped.get_cmap()(np.linspace(0, 1, 256))
        if np.ptp(colours[:, :3], axis=1).max() > 1e-6:
            # Darker is more, even on a scale that diverged. White is left for cells with no value.
            _set_colour_map(mapped, ListedColormap(np.linspace([0.93] * 3, [0.05] * 3, 256)))


def _set_colour_map(mapped: Any, colours: ListedColormap) -> None:
    """A colour bar forgets its ticks when its colours change."""
    bar = mapped.colorbar
    ticks = bar and (bar.locator, bar.formatter, bar.minorlocator)
    mapped.set_cmap(colours)
    if bar:
        bar.locator, bar.formatter, bar.minorlocator = ticks


def to_users_colours(figure: Figure) -> None:
    """Where the user's style has a cycle of colours or an ink of its own."""
    style, default = matplotlib.rcParams, matplotlib.rcParamsDefault
    changes = {}
    if style["axes.prop_cycle"] != default["axes.prop_cycle"]:
        cycle = style["axes.prop_cycle"].by_key().get("color", [style["lines.color"]])
        changes = {own: cycle[place % len(cycle)] for place, own in enumerate(COLOURS[:6])}
    if style["text.color"] != default["text.color"]:
        for line in (own for axes in figure.axes for own in axes.lines if own.get_color() == BLACK):
            line.set_color(style["text.color"])
    if changes:
        _repaint(figure, lambda own: to_rgba(changes.get(to_hex(tuple(own)).upper(), own))[:3])


def _is_mapped(artist: Any) -> bool:

    return hasattr(artist, "get_cmap") and artist.get_array() is not None


def _repaint(figure: Figure, change: Callable[[np.ndarray], Any]) -> None:
    """`change` takes and gives red, green and blue."""
    for kind, paints in _PAINTS.items():
        for artist in set(figure.findobj(kind)):
            # All are read first, as a marker takes its colour from its line.
            old = {name: to_rgba_array(getattr(artist, f"get_{name}")()) for name in paints}
            for name, colours in old.items():
                if colours[:, 3].any() and not (name == "facecolor" and _is_mapped(artist)):
                    new = [(*change(colour[:3]), colour[3]) for colour in colours]
                    getattr(artist, f"set_{name}")(new if kind is Collection else new[0])
