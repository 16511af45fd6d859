"""Every map: cells of colour, with the coast where positions are in degrees."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from cpue.model.arrays import Floats
from cpue.spatial.land import Detail, on_land, shores
from cpue.spatial.raster import Raster
from cpue_common.document.charts import Axis, Chart, ColourScale, Panel, amount, new_figure
from cpue_common.document.charts.panel import ColourBar
from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import GREY, WIDTH

#: "residual" is about zero too, but never so narrow that a harmless misfit looks strong.
Scale = Literal["log", "linear", "about zero", "residual"]
_LAND = "#e6e1d6"
_TALLEST, _TALLEST_ROW = 7.0, 3.4  # inches


@dataclass(frozen=True, eq=False)
class Frame:
    """What a map shows around its cells. Its panels share one."""

    raster: Raster
    #: West, east, south and north.
    box: tuple[float, float, float, float]
    #: The length of a unit east over that of a unit north.
    aspect: float
    #: The land and its outline, in pieces that a row of NaN parts.
    coast: tuple[Floats, Floats] | None
    land_on_top: bool

    @property
    def tallness(self) -> float:
        west, east, south, north = self.box
        return (north - south) / (east - west) / self.aspect


def frame_for(raster: Raster, shown: np.ndarray, margin: float | None = None) -> Frame:
    """Around the cells that are shown. A wider frame would say how far masked cells reach."""
    north, east = np.nonzero((shown if shown.any() else ~shown).reshape(raster.shape))
    low = np.array([raster.east_edges[east.min()], raster.north_edges[north.min()]])
    high = np.array([raster.east_edges[east.max() + 1], raster.north_edges[north.max() + 1]])
    middle = (low + high) / 2
    aspect = max(float(np.cos(np.radians(middle[1]))), 0.1) if raster.in_degrees else 1.0
    lengths = (high - low) * [aspect, 1]
    margin = margin or 0.12 * raster.in_degrees  # room for some coast
    lengths = np.maximum(lengths + margin * lengths.max(), 0.3 * lengths.max())
    low, high = (middle + sign * lengths / [aspect, 1] / 2 for sign in (-1, 1))
    if not raster.in_degrees:
        return Frame(raster, (low[0], high[0], low[1], high[1]), aspect, None, False)
    low, high = np.maximum(low, [middle[0] - 180, -90]), np.minimum(high, [middle[0] + 180, 90])
    centres = raster.centres[shown.ravel()]
    # Land would hide a river's fishery, or positions whose sign is wrong.
    at_sea = len(centres) > 0 and on_land(centres[:: 1 + len(centres) // 200]).mean() < 0.4
    return Frame(raster, (low[0], high[0], low[1], high[1]), aspect, _coast(low, high), at_sea)


def _coast(low: Floats, high: Floats) -> tuple[Floats, Floats] | None:
    span = (high - low).max()
    detail: Detail = "i" if span < 15 else "l" if span < 90 else "c"
    found = shores(low[0], high[0], low[1], high[1], detail)
    if not len(found.sizes):
        return None
    # A continent is pressed against a border outside the frame, and loses its points there.
    low, high = low - 0.1 * span, high + 0.1 * span
    sides = ((found.points > high).astype(int) - (found.points < low)) @ [1, 3]
    kept = (sides == 0) | (sides != np.roll(sides, 1)) | (sides != np.roll(sides, -1))
    kept[found.starts] = kept[found.starts + found.sizes - 1] = True
    starts = np.zeros(len(sides), bool)
    starts[found.starts] = True
    points, starts = found.points[kept].clip(low, high), starts[kept]
    # Land is cut in two along 180 degrees, where there is no shore.
    cut = (points[:, 0] % 360 == 180) & (np.roll(points[:, 0], 1) == points[:, 0])
    land, outline = (
        np.insert(points, np.flatnonzero(own), np.nan, 0) for own in (starts, starts | cut)
    )
    return land, outline


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + (sides[int(value > 0)] if abs(value) not in (0, 180) else "")


def draw_map(axes: Panel, frame: Frame, values: Floats, scale: ColourScale) -> None:
    raster = frame.raster
    axes.cells(raster.east_edges, raster.north_edges, values.reshape(raster.shape), scale)
    if frame.coast:
        land, outline = frame.coast
        axes.scenery(land, filled=True, color=_LAND, zorder=2 if frame.land_on_top else 0.5)
        axes.scenery(outline, filled=False, color=GREY, linewidth=0.4, zorder=2.1)
    axes.set(xlim=frame.box[:2], ylim=frame.box[2:])
    axes.framed, axes.tallness = True, frame.tallness
    for axis, sides in ((axes.x, "WE"), (axes.y, "SN")):
        wide = raster.in_degrees and np.ptp(axis.limits()) > 60
        axis.steps, axis.most, axis.small = (1, 2, 3, 6, 9) if wide else (1, 2, 5), 6, True
        if raster.in_degrees:
            axis.wording = partial(_degrees, sides=sides)


def colours(values: Floats, scale: Scale) -> ColourScale:
    """A few extreme cells do not take the whole range of colours."""
    known = values[np.isfinite(values) & ((values > 0) | (scale != "log"))]
    known = known if len(known) else np.ones(1)
    axis = Axis(most=5, steps=(1, 2, 5), wording=amount, small=True)
    if scale in ("about zero", "residual"):
        limit = max(float(np.quantile(np.abs(known), 0.98)), 0.5 if scale == "residual" else 1e-3)
        axis.set_limits(-limit, limit)
        return ColourScale("coolwarm", axis)
    low, high = np.quantile(known, [0.01, 0.999])
    if scale == "log":
        axis.scale, axis.most, low = "log", 7, np.clip(low, high / 1e4, high / 1.2)
    axis.set_limits(low, high)
    return ColourScale("viridis_r", axis)


def _arrangement(count: int, tallness: float) -> tuple[int, float]:
    """The number of columns that gives the largest panels, and their width."""

    def width(columns: int) -> float:
        rows = -(-count // columns)
        height = min(_TALLEST / rows - 0.3, _TALLEST_ROW)
        return min((WIDTH - 1.5) / columns - 0.1, height / tallness)

    # Of arrangements that are nearly as large, the one with the fewest rows.
    columns = max(range(1, count + 1), key=lambda own: width(own) / (-(-count // own)) ** 0.6)
    return columns, width(columns)


def plot_maps(raster: Raster, layers: Mapping[str, Floats], label: str, scale: Scale) -> Chart:
    """A panel for each layer, under its title. Cells without a value are NaN."""
    stacked = np.array(list(layers.values()))
    frame, shades = frame_for(raster, np.isfinite(stacked).any(axis=0)), colours(stacked, scale)
    columns, width = _arrangement(len(layers), frame.tallness)
    spare = 0.3 + 0.3 / -(-len(layers) // columns)
    figure, panels = new_figure(len(layers), columns=columns, height=width * frame.tallness + spare)
    for place, (axes, (title, values)) in enumerate(zip(panels, layers.items(), strict=True)):
        values = np.maximum(values, shades.axis.limits()[0]) if scale == "log" else values
        draw_map(axes, frame, values, shades)
        axes.set_title(title)
        if place % columns:
            axes.y.fixed = ()
        elif not raster.in_degrees:
            axes.set(ylabel=column_label(raster.names[1]))
        if place + columns < len(layers):
            axes.x.fixed = ()
        elif not raster.in_degrees:
            axes.set(xlabel=column_label(raster.names[0]))
    figure.colour_bar = ColourBar(shades, label)
    return figure
