"""What is drawn in a panel. Places are in the data's units and sizes in points."""

from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np

from cpue_common.document.charts.axis import Axis

#: A name, a hexadecimal code, or shares of red, green and blue.
Colour = str | tuple[float, ...]


class Look(TypedDict, total=False):
    """As in matplotlib. What is left out follows the style."""

    color: Colour
    alpha: float
    linewidth: float
    linestyle: Any
    marker: str
    markersize: float | None
    markerfacecolor: Colour
    markeredgewidth: float
    #: The places of the points that have a marker.
    markevery: list[int]
    #: Of a filled mark, and of its hatching.
    edgecolor: Colour
    hatch: str
    zorder: float
    clip_on: bool
    #: In a legend, and in the figure's data.
    label: str | None


@dataclass(eq=False)
class ColourScale:
    #: The name of one of matplotlib's colour maps, or the colours to run through.
    colours: str | tuple[Colour, ...]
    #: The range of values, and the ticks of a colour bar.
    axis: Axis


@dataclass(eq=False)
class Mark:
    look: Look


@dataclass(eq=False)
class Line(Mark):
    """Points, joined unless its look says otherwise. A blank value breaks the line."""

    x: np.ndarray
    y: np.ndarray


@dataclass(eq=False)
class Rule(Mark):
    """A line across the whole panel, at a value of one axis."""

    axis: Literal["x", "y"]
    place: float


@dataclass(eq=False)
class Ranges(Mark):
    #: For each, the x and y of one end and then of the other.
    ends: np.ndarray


@dataclass(eq=False)
class Band(Mark):
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(eq=False)
class Bars(Mark):
    place: np.ndarray
    width: np.ndarray
    start: np.ndarray
    end: np.ndarray
    upright: bool
    #: The look of those that end below their start, if it is another.
    falling: Look | None
    #: Whether they stand side by side on zero, so that their heights say all.
    stairs: bool = False


@dataclass(eq=False)
class Dots(Mark):
    x: np.ndarray
    y: np.ndarray
    area: np.ndarray
    #: What their sizes stand for, or with a `scale` their colours.
    values: np.ndarray | None
    scale: ColourScale | None


@dataclass(eq=False)
class Cells(Mark):
    """`values` has a row for each interval of `y_edges`. The edges rise."""

    x_edges: np.ndarray
    y_edges: np.ndarray
    values: np.ndarray
    scale: ColourScale


@dataclass(eq=False)
class Scenery(Mark):
    """What is no data, such as land. A row of NaN parts its pieces."""

    points: np.ndarray
    filled: bool


@dataclass(eq=False)
class Note(Mark):
    text: str
    x: float
    y: float
    offset: tuple[float, float]
    centred: bool
    size: float
