"""The numbers in a figure, read back from what it draws, so that they are masked as it is."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch
from matplotlib.ticker import FixedLocator

from cpue_common.document.drawing.levels import Levels
from cpue_common.document.style import SCENERY

_COLUMNS = ("panel", "series", "drawn_as", "x", "y", "x_end", "y_end", "value")
Piece = tuple[str, dict[str, Any]]


def figure_data(figure: Figure) -> pd.DataFrame:
    """A row for each point or cell. A band, range or bar runs from `x`, `y` to `x_end`, `y_end`."""
    columns: dict[str, list[Any]] = {name: [] for name in _COLUMNS}
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for number, axes in enumerate(panels, 1):
        titles = (axes.get_title("left"), axes.get_title(), axes.get_xlabel(), axes.get_ylabel())
        panel = f"{number} {next(filter(None, titles), '')}".strip()
        for series, (shape, numbers) in _pieces(axes):
            arrays = {name: np.ma.filled(own, np.nan).ravel() for name, own in _floats(numbers)}
            known = np.isfinite(list(arrays.values())).all(axis=0)
            rows = int(known.sum())
            cells = {"panel": [panel] * rows, "series": [series] * rows, "drawn_as": [shape] * rows}
            for name, own in arrays.items():
                axis = {"x": axes.xaxis, "y": axes.yaxis}.get(name[0])
                cells[name] = _named(axis, own[known])
            for name, column in columns.items():
                column += cells.get(name, [None] * rows)
    return pd.DataFrame({k: v for k, v in columns.items() if k in ("x", "y") or set(v) != {None}})


def _floats(numbers: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    return ((name, np.ma.asarray(own, dtype=float)) for name, own in numbers.items())


def _named(axis: Axis | None, values: np.ndarray) -> list[Any]:
    """Levels by their names, and numbers to seven digits."""
    numbers: list[Any] = [float(f"{value:.7g}") for value in values.tolist()]
    if axis is None:
        return numbers
    formatter = axis.get_major_formatter()
    if isinstance(formatter, Levels):
        return [formatter.name(value) for value in numbers]
    if axis.have_units() or isinstance(axis.get_major_locator(), FixedLocator):
        places = list(axis.get_majorticklocs())
        if places == list(range(len(places))) and all(value in places for value in numbers):
            names = formatter.format_ticks(places)
            return [names[int(value)] or value for value in numbers]
    return numbers


def _pieces(axes: Axes) -> Iterator[tuple[str, Piece]]:
    unnamed = 0
    artists: list[Any] = [*axes.lines, *axes.collections, *axes.images, *axes.patches]
    for artist in (*artists, *axes.containers):
        if getattr(artist, "get_gid", str)() == SCENERY:
            continue
        name, pieces = str(artist.get_label() or "_"), list(_read(artist, axes))
        if name.startswith("_") and pieces:
            name = f"({(unnamed := unnamed + 1)})"
        yield from ((name, piece) for piece in pieces)


def _read(artist: Any, axes: Axes) -> Iterator[Piece]:
    if isinstance(artist, Line2D):
        x, y = np.reshape(artist.get_xydata(), (-1, 2)).T
        if (transform := artist.get_transform()) == axes.transData:
            yield "points" if artist.get_linestyle() == "None" else "line", {"x": x, "y": y}
        elif not str(artist.get_label()).startswith("_"):
            yield (
                "reference",
                {"x": x[:1]} if transform == axes.get_xaxis_transform() else {"y": y[:1]},
            )
    elif isinstance(artist, PathCollection):
        points: Any = np.ma.asarray(artist.get_offsets())
        values = artist.get_array()
        shown = {} if values is None else {"value": values}
        yield "points", {"x": points[:, 0], "y": points[:, 1], **shown}
    elif isinstance(artist, QuadMesh):
        corners = np.asarray(artist.get_coordinates())
        x, y = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).reshape(-1, 2).T
        yield "cell", {"x": x, "y": y, "value": artist.get_array()}
    elif isinstance(artist, AxesImage) and len(artist.get_shape()) == 2:
        (left, right, low, high), (rows, columns) = artist.get_extent(), artist.get_size()
        y = low + (high - low) * (np.arange(rows) + 0.5) / rows
        x = left + (right - left) * (np.arange(columns) + 0.5) / columns
        x, y = np.meshgrid(x, y if artist.origin == "lower" else y[::-1])
        yield "cell", {"x": x, "y": y, "value": artist.get_array()}
    elif isinstance(artist, LineCollection):
        yield from _segments(artist.get_segments())
    elif isinstance(artist, PolyCollection) and artist.get_transform() == axes.transData:
        yield from _polygons(artist)
    elif isinstance(artist, StepPatch):
        heights, edges, _ = artist.get_data()
        yield "bar", {"x": (edges[1:] + edges[:-1]) / 2, "y": heights}
    elif getattr(artist, "patches", None):
        left, low, right, high = np.transpose([bar.get_bbox().extents for bar in artist.patches])
        if artist.orientation == "horizontal":
            yield "bar", {"x": left, "x_end": right, "y": (low + high) / 2}
        else:
            yield "bar", {"x": (left + right) / 2, "y": low, "y_end": high}


def _segments(segments: list[np.ndarray]) -> Iterator[Piece]:
    if pairs := [own for own in segments if len(own) == 2]:
        x, y, x_end, y_end = np.reshape(pairs, (-1, 4)).T
        ends = {"x_end": x_end} if (x != x_end).any() else {}
        yield "range", {"x": x, "y": y} | ends | ({"y_end": y_end} if (y != y_end).any() else {})
    yield from (("line", {"x": own[:, 0], "y": own[:, 1]}) for own in segments if len(own) > 2)


def _polygons(artist: PolyCollection) -> Iterator[Piece]:
    outlines = [np.asarray(path.vertices) for path in artist.get_paths() if len(path)]
    if (values := artist.get_array()) is not None:
        x, y = np.reshape([(own.min(0) + own.max(0)) / 2 for own in outlines], (-1, 2)).T
        yield "cell", {"x": x, "y": y, "value": values}
        return
    for x, y in map(np.transpose, outlines):
        places, place = np.unique(x, return_inverse=True)
        low, high = np.full(len(places), np.inf), np.full(len(places), -np.inf)
        np.minimum.at(low, place, y)
        np.maximum.at(high, place, y)
        yield "band", {"x": places, "y": low, "y_end": high}
