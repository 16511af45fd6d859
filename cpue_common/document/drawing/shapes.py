"""What a laid-out chart is made of. All is in points, from the lower left corner."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path

from cpue_common.document.drawing.lettering import text_width

#: Red, green, blue and opacity, from 0 to 1.
Paint = tuple[float, float, float, float]
INK: Paint = (0, 0, 0, 1)
#: Of a line of text, in ems: above and below its baseline, and from one baseline to the next.
ASCENT, DESCENT, LEADING = 0.78, 0.22, 1.2


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom


def around(boxes: Iterable[Box]) -> Box:
    left, bottom, right, top = zip(*boxes, strict=True)
    return Box(min(left), min(bottom), max(right), max(top))


@dataclass(frozen=True)
class Pen:
    fill: Paint | None = None
    edge: Paint | None = None
    width: float = 0
    #: The lengths drawn and left out, in turn.
    dashes: tuple[float, ...] = ()
    #: Whether a line runs on for half its width, so that lines meet at a corner.
    projecting: bool = False
    #: Slashes or dots, as in matplotlib, in the colour of the edge.
    hatch: str = ""


@dataclass(frozen=True, eq=False)
class Outline:
    """Lines or polygons, which a row of NaN parts."""

    points: np.ndarray
    pen: Pen
    clip: Box | None = None


@dataclass(frozen=True, eq=False)
class Markers:
    points: np.ndarray
    marker: str
    #: The width of each, or one for all.
    sizes: np.ndarray
    pen: Pen
    clip: Box | None = None


@dataclass(frozen=True, eq=False)
class Tiles:
    """Rectangles between rising edges, with four bytes of colour for each, by row from below."""

    x_edges: np.ndarray
    y_edges: np.ndarray
    colours: np.ndarray
    clip: Box

    def pixels(self, per_point: float) -> tuple[int, int, np.ndarray]:
        """The part inside `clip` as an image, after the place of its lower left pixel."""
        spans = (self.x_edges, *self.clip[::2]), (self.y_edges, *self.clip[1::2])
        starts, places = [], []
        for edges, low, high in spans:
            first, last = (round(per_point * own) for own in np.clip(edges[[0, -1]], low, high))
            starts.append(first)
            places.append(np.searchsorted(edges[1:-1], (np.arange(first, last) + 0.5) / per_point))
        packed = np.ascontiguousarray(self.colours).view(np.uint32)[..., 0]
        image = packed.take(places[0], axis=1).take(places[1], axis=0)
        return starts[0], starts[1], image[..., None].view(np.uint8)


class Label(NamedTuple):
    """Text, of which the point `along` its width and `up` its height lies at x, y."""

    text: str
    x: float
    y: float
    size: float
    along: float = 0.5
    up: float = 0.5
    #: Anticlockwise, in degrees.
    angle: float = 0
    paint: Paint = INK

    @property
    def height(self) -> float:
        return self.size * (1 + LEADING * self.text.count("\n"))

    def _turned(self, along: float, up: float) -> tuple[float, float]:
        cosine, sine = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        return self.x + along * cosine - up * sine, self.y + along * sine + up * cosine

    def lines(self) -> list[tuple[str, float, float]]:
        """Each line, with the point of its baseline that lies `along` it."""
        first = (1 - self.up) * self.height - ASCENT * self.size
        return [
            (line, *self._turned(0, first - place * LEADING * self.size))
            for place, line in enumerate(self.text.split("\n"))
        ]

    def box(self) -> Box:
        width, height = text_width(self.text, self.size), self.height
        left, low = -self.along * width, -self.up * height
        if not self.angle:
            return Box(self.x + left, self.y + low, self.x + left + width, self.y + low + height)
        corners = [self._turned(x, y) for x in (left, left + width) for y in (low, low + height)]
        return around(Box(x, y, x, y) for x, y in corners)


Shape = Outline | Markers | Tiles | Label


def polygons(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The points of an `Outline`, from a row of `x` and `y` for each piece."""
    points = np.full((len(x), x.shape[1] + 1, 2), np.nan)
    points[:, :-1, 0], points[:, :-1, 1] = x, y
    return points.reshape(-1, 2)


def corners(box: Box) -> np.ndarray:
    left, bottom, right, top = box
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])


@functools.cache
def marker_path(marker: str) -> Path:
    """One point wide, about its centre."""
    style = MarkerStyle(marker)
    return style.get_path().transformed(style.get_transform())
