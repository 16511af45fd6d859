"""One panel of a chart, and the ways to put marks in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar, Unpack

import numpy as np
import pandas as pd

from cpue_common.document.charts.axis import Axis
from cpue_common.document.charts.marks import (
    Band,
    Bars,
    Cells,
    Colour,
    ColourScale,
    Dots,
    Line,
    Look,
    Mark,
    Note,
    Ranges,
    Rule,
    Scenery,
)
from cpue_common.document.style import BLUE, FONT_SIZE

Limits = tuple[float | None, float | None]
SomeMark = TypeVar("SomeMark", bound=Mark)
_DASHES = re.compile(r"--|-\.|-|:")


@dataclass(frozen=True)
class Legend:
    entries: dict[str, Mark]
    #: "above" or "below" a chart's panels; "beside" a panel, or at its "top" or in its "corner".
    place: Literal["above", "below", "beside", "top", "corner"]
    #: The most. There are fewer where they would be too wide.
    columns: int = 1
    size: float = FONT_SIZE
    title: str = ""


@dataclass(frozen=True)
class ColourBar:
    scale: ColourScale
    label: str = ""


@dataclass(eq=False)
class Panel:
    row: int = 0
    column: int = 0
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    marks: list[Mark] = field(default_factory=list)
    title: str = ""
    title_at_left: bool = False
    xlabel: str = ""
    ylabel: str = ""
    #: The axes whose ticks have a line across the panel, and those whose ticks are labelled.
    grid: str = "xy"
    labelled: str = "xy"
    #: Whether it has a frame on all four sides, as a map has.
    framed: bool = False
    #: Its height over its width, where that must hold.
    tallness: float | None = None
    legend: Legend | None = None
    colour_bar: ColourBar | None = None

    def set(
        self,
        *,
        xlabel: str | None = None,
        ylabel: str | None = None,
        xlim: Limits = (None, None),
        ylim: Limits = (None, None),
    ) -> None:
        self.xlabel = self.xlabel if xlabel is None else str(xlabel)
        self.ylabel = self.ylabel if ylabel is None else str(ylabel)
        self.x.set_limits(*xlim)
        self.y.set_limits(*ylim)

    def set_title(self, title: str, loc: Literal["center", "left"] = "center") -> None:
        self.title, self.title_at_left = str(title), loc == "left"

    def entries(self) -> dict[str, Mark]:
        """The marks that have a label, by that."""
        labels = (mark.look.get("label") for mark in self.marks)
        pairs = zip(labels, self.marks, strict=True)
        return {str(label): mark for label, mark in pairs if label not in (None, "")}

    def plot(self, x: Any, y: Any, style: str = "-", **look: Unpack[Look]) -> Line:
        """`style` is a marker, dashes or both, as in "o--"."""
        dashes = _DASHES.search(style)
        plain: Look = {"linestyle": dashes[0] if dashes else "", "marker": _DASHES.sub("", style)}
        x, y = _numbers(x, y)
        return self._add(Line(plain | look, x, y), [x], [y])

    def axhline(self, y: float, **look: Unpack[Look]) -> None:
        self._add(Rule(look, "y", float(y)), [], _numbers(y))

    def axvline(self, x: float, **look: Unpack[Look]) -> None:
        self._add(Rule(look, "x", float(x)), _numbers(x), [])

    def vlines(self, x: Any, low: Any, high: Any, **look: Unpack[Look]) -> None:
        self.segments(np.column_stack(_numbers(x, low, x, high)), **look)

    def hlines(self, y: Any, low: Any, high: Any, **look: Unpack[Look]) -> None:
        self.segments(np.column_stack(_numbers(low, y, high, y)), **look)

    def segments(self, ends: np.ndarray, **look: Unpack[Look]) -> None:
        ends = ends[np.isfinite(ends).all(axis=1)]
        self._add(Ranges(look, ends), [ends[:, ::2]], [ends[:, 1::2]])

    def fill_between(self, x: Any, low: Any, high: Any, **look: Unpack[Look]) -> None:
        x, low, high = _numbers(x, low, high)
        known = np.isfinite(x) & np.isfinite(low) & np.isfinite(high)
        self._add(Band(look, x, low, high), [x[known]], [low[known], high[known]])

    def stackplot(
        self,
        x: Any,
        layers: np.ndarray,
        labels: Sequence[str],
        colours: Sequence[Colour],
        **look: Unpack[Look],
    ) -> None:
        tops = np.cumsum(layers, axis=0)
        for layer, top, label, colour in zip(layers, tops, labels, colours, strict=True):
            self.fill_between(x, top - layer, top, **look | {"color": colour, "label": label})
        self.y.include(bases=[0])

    def bar(
        self,
        place: Any,
        length: Any,
        width: Any = 0.8,
        start: Any = 0,
        *,
        upright: bool = True,
        falling: Colour | None = None,
        stairs: bool = False,
        **look: Unpack[Look],
    ) -> None:
        """`falling` is the colour of those whose length is negative."""
        numbers = np.array(_numbers(place, length, width, start))
        place, length, width, start = numbers[:, np.isfinite(numbers).all(axis=0)]
        other = look | {"color": falling} if falling else None
        self._add(Bars(look, place, width, start, start + length, upright, other, stairs), [], [])
        across, along = (self.x, self.y) if upright else (self.y, self.x)
        across.include(place - width / 2, place + width / 2)
        along.include(start, start + length, bases=[0])

    def scatter(
        self,
        x: Any,
        y: Any,
        area: Any,
        values: Any = None,
        scale: ColourScale | None = None,
        **look: Unpack[Look],
    ) -> None:
        values = None if values is None else _numbers(values)[0]
        if scale and values is not None:
            scale.axis.include(values)
        x, y = _numbers(x, y)
        self._add(Dots(look, x, y, _numbers(area)[0], values, scale), [x], [y])

    def cells(self, x_edges: Any, y_edges: Any, values: Any, scale: ColourScale) -> None:
        (x,), (y,), (values,) = _numbers(x_edges), _numbers(y_edges), _numbers(values)
        self.marks.append(Cells({}, x, y, values, scale))
        self.x.include(x, bases=x[[0, -1]].tolist())
        self.y.include(y, bases=y[[0, -1]].tolist())
        scale.axis.include(values)
        self.grid = ""

    def scenery(self, points: np.ndarray, *, filled: bool, **look: Unpack[Look]) -> None:
        self._add(Scenery(look, points, filled), [], [])

    def annotate(
        self,
        text: str,
        point: tuple[float, float],
        offset: tuple[float, float] | None = None,
        size: float = FONT_SIZE,
        **look: Unpack[Look],
    ) -> None:
        """The text starts `offset` points from the point, or without that is centred on it."""
        self.marks.append(Note(look, text, *point, offset or (0, 0), offset is None, size))

    def _add(self, mark: SomeMark, x: Sequence[np.ndarray], y: Sequence[np.ndarray]) -> SomeMark:
        mark.look.setdefault("color", BLUE)
        self.marks.append(mark)
        self.x.include(*x)
        self.y.include(*y)
        return mark


def _numbers(*values: Any) -> list[np.ndarray]:
    """As arrays of one shape, with NaN for a blank."""
    arrays = [
        own.to_numpy(float, na_value=np.nan)
        if isinstance(own, pd.Series | pd.Index)
        else np.array(own, float, ndmin=1)
        for own in values
    ]
    return list(np.broadcast_arrays(*arrays))
