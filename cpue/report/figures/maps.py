"""Every map: cells of colour, with the coast where positions are in degrees."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cpue.model.arrays import Floats
from cpue.spatial.land import Detail, on_land, shores
from cpue.spatial.raster import Raster
from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import GREY, SCENERY, WIDTH, new_figure, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.path import Path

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
    #: The land and its outline.
    coast: tuple[Path, Path] | None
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


def _coast(low: Floats, high: Floats) -> tuple[Path, Path] | None:
    from matplotlib.path import Path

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
    codes = np.full(len(sides), Path.LINETO)
    codes[found.starts] = Path.MOVETO
    points, codes = found.points[kept].clip(low, high), codes[kept]
    # Land is cut in two along 180 degrees, where there is no shore.
    cut = (points[:, 0] % 360 == 180) & (np.roll(points[:, 0], 1) == points[:, 0])
    return Path(points, codes), Path(points, np.where(cut, Path.MOVETO, codes))


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + (sides[int(value > 0)] if abs(value) not in (0, 180) else "")


def draw_map(axes: Axes, frame: Frame, values: Floats, width: float, **style: Any) -> Any:
    """`width` is about that of the panel in inches, which decides how many labels it has."""
    from matplotlib.patches import PathPatch
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    raster = frame.raster
    image = axes.imshow(
        values.reshape(raster.shape),
        origin="lower",
        extent=(*raster.east_edges[[0, -1]], *raster.north_edges[[0, -1]]),
        aspect=1 / frame.aspect,
        interpolation="none",
        zorder=1,
        **style,
    )
    if frame.coast:
        land, outline = frame.coast
        depth = 2 if frame.land_on_top else 0.5
        # `add_patch` would measure the whole coast for limits that are then set anyway.
        for patch in (
            PathPatch(land, facecolor=_LAND, linewidth=0, zorder=depth),
            PathPatch(outline, fill=False, edgecolor=GREY, linewidth=0.4, zorder=2.1),
        ):
            axes.add_artist(patch).set(in_layout=False, gid=SCENERY)
    axes.set(xlim=frame.box[:2], ylim=frame.box[2:])
    axes.grid(False)
    axes.spines[:].set(visible=True, linewidth=0.5)
    axes.tick_params(labelsize=7.5, length=2, pad=2)
    rooms = (axes.xaxis, width / 0.55, "WE"), (axes.yaxis, width * frame.tallness / 0.45, "SN")
    for axis, room, sides in rooms:
        wide = raster.in_degrees and np.ptp(axis.get_view_interval()) > 60
        steps = [1, 2, 3, 6, 9, 10] if wide else [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(int(np.clip(room, 3, 7)), steps=steps, min_n_ticks=2))
        if raster.in_degrees:
            axis.set_major_formatter(FuncFormatter(lambda v, _, sides=sides: _degrees(v, sides)))
    return image


def colours(values: Floats, scale: Scale) -> dict[str, Any]:
    """For `draw_map`. A few extreme cells do not take the whole range of colours."""
    from matplotlib.colors import LogNorm, Normalize

    known = values[np.isfinite(values) & ((values > 0) | (scale != "log"))]
    known = known if len(known) else np.ones(1)
    if scale in ("about zero", "residual"):
        limit = max(float(np.quantile(np.abs(known), 0.98)), 0.5 if scale == "residual" else 1e-3)
        return {"cmap": "coolwarm", "norm": Normalize(-limit, limit)}
    low, high = np.quantile(known, [0.01, 0.999])
    if scale == "linear":
        return {"cmap": "viridis_r", "norm": Normalize(low, high)}
    low = np.clip(low, high / 1e4, high / 1.2)
    return {"cmap": "viridis_r", "norm": LogNorm(low, high, clip=True)}


def _arrangement(count: int, tallness: float) -> tuple[int, float]:
    """The number of columns that gives the largest panels, and their width."""

    def width(columns: int) -> float:
        rows = -(-count // columns)
        height = min(_TALLEST / rows - 0.3, _TALLEST_ROW)
        return min((WIDTH - 1.5) / columns - 0.1, height / tallness)

    # Of arrangements that are nearly as large, the one with the fewest rows.
    columns = max(range(1, count + 1), key=lambda own: width(own) / (-(-count // own)) ** 0.6)
    return columns, width(columns)


@styled
def plot_maps(raster: Raster, layers: Mapping[str, Floats], label: str, scale: Scale) -> Figure:
    """A panel for each layer, under its title. Cells without a value are NaN."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    stacked = np.array(list(layers.values()))
    frame, style = frame_for(raster, np.isfinite(stacked).any(axis=0)), colours(stacked, scale)
    columns, width = _arrangement(len(layers), frame.tallness)
    spare = 0.3 + 0.3 / -(-len(layers) // columns)
    figure, panels = new_figure(len(layers), columns=columns, height=width * frame.tallness + spare)
    figure.set_layout_engine("compressed")
    for place, (axes, (title, values)) in enumerate(zip(panels, layers.items(), strict=True)):
        values = np.maximum(values, style["norm"].vmin) if scale == "log" else values
        image = draw_map(axes, frame, values, width, **style)
        axes.set_title(title, pad=3)
        if place % columns:
            axes.set_yticks([])
        elif not raster.in_degrees:
            axes.set_ylabel(column_label(raster.names[1]))
        if place + columns < len(layers):
            axes.set_xticks([])
        elif not raster.in_degrees:
            axes.set_xlabel(column_label(raster.names[0]))
    shrink = min(1.0, 3.4 / figure.get_figheight())
    bar = figure.colorbar(image, ax=panels, label=label, shrink=shrink, pad=0.02)
    spread = image.norm.vmax / image.norm.vmin if scale == "log" else 0
    if spread > 8:
        subs = (1.0,) if spread > 200 else (1.0, 2.0, 5.0)
        bar.set_ticks(LogLocator(subs=subs))
    else:
        bar.set_ticks(MaxNLocator(5, steps=[1, 2, 5, 10]))
    bar.ax.yaxis.set_major_formatter("{x:,.10g}")
    bar.ax.yaxis.set_minor_locator(NullLocator())
    return figure
