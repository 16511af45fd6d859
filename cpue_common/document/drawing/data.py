"""The numbers in a figure, read from its marks, so that they are masked as it is."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.document.charts import Axis, Chart, Panel
from cpue_common.document.charts.marks import Band, Bars, Cells, Dots, Line, Mark, Ranges, Rule

_COLUMNS = ("panel", "series", "drawn_as", "x", "y", "x_end", "y_end", "value")
Piece = tuple[str, dict[str, Any]]


def figure_data(chart: Chart) -> pd.DataFrame:
    """A row for each point or cell. A band, range or bar runs from `x`, `y` to `x_end`, `y_end`."""
    columns: dict[str, list[Any]] = {name: [] for name in _COLUMNS}
    for number, panel in enumerate(chart.panels, 1):
        title = f"{number} {panel.title or panel.xlabel or panel.ylabel}".strip()
        for series, (shape, numbers) in _pieces(panel):
            arrays = {name: np.ravel(own) for name, own in numbers.items()}
            known = np.isfinite(list(arrays.values())).all(axis=0)
            rows = int(known.sum())
            cells = {"panel": [title] * rows, "series": [series] * rows, "drawn_as": [shape] * rows}
            for name, own in arrays.items():
                cells[name] = _named({"x": panel.x, "y": panel.y}.get(name[0]), own[known])
            for name, column in columns.items():
                column += cells.get(name, [None] * rows)
    kept = {k: v for k, v in columns.items() if k in ("x", "y") or v.count(None) < len(v)}
    return pd.DataFrame(kept, dtype=object)


def _named(axis: Axis | None, values: np.ndarray) -> list[Any]:
    """Levels by their names, and numbers to seven digits."""
    if axis and (levels := axis.levels):
        places = np.rint(values).astype(int).tolist()
        return [levels[place] if 0 <= place < len(levels) else "" for place in places]
    return [float(f"{value:.7g}") for value in values.tolist()]


def _pieces(panel: Panel) -> Iterator[tuple[str, Piece]]:
    unnamed = 0
    for mark in sorted(panel.marks, key=lambda own: not isinstance(own, Line | Rule)):
        if piece := _read(mark):
            if (name := mark.look.get("label")) in (None, ""):
                name = f"({(unnamed := unnamed + 1)})"
            yield str(name), piece


def _read(mark: Mark) -> Piece | None:
    match mark:
        case Line(look, x, y):
            return "line" if look["linestyle"] not in ("", "none") else "points", {"x": x, "y": y}
        case Rule(look, axis, place) if look.get("label"):
            return "reference", {axis: place}
        case Dots(_, x, y, _, values):
            return "points", {"x": x, "y": y} | ({} if values is None else {"value": values})
        case Cells(_, x_edges, y_edges, values):
            x, y = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in (x_edges, y_edges)))
            return "cell", {"x": x, "y": y, "value": values}
        case Ranges(_, ends) if len(ends):
            x, y, x_end, y_end = ends.T
            moved = {"x_end": x_end} if (x != x_end).any() else {}
            moved |= {"y_end": y_end} if (y != y_end).any() else {}
            return "range", {"x": x, "y": y} | moved
        case Band(_, x, low, high):
            x, low, high = np.array([x, low, high])[:, np.argsort(x, kind="stable")]
            return "band", {"x": x, "y": np.minimum(low, high), "y_end": np.maximum(low, high)}
        case Bars(place=place, end=end, stairs=True):
            return "bar", {"x": place, "y": end}
        case Bars(_, place, _, start, end, upright):
            across, along = "xy" if upright else "yx"
            return "bar", {across: place, along: start, f"{along}_end": end}
    return None
