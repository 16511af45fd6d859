"""A chart as matplotlib's own axes and artists, which its user can go on to edit."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from cpue_common.document.charts import Axis, Chart, ColourScale
from cpue_common.document.charts.axis import SCALES
from cpue_common.document.charts.marks import (
    Band,
    Bars,
    Cells,
    Dots,
    Line,
    Mark,
    Note,
    Ranges,
    Rule,
    Scenery,
)
from cpue_common.document.drawing.colours import colour_map
from cpue_common.document.drawing.frames import SLANT, BarFrame, Frame, Ticks
from cpue_common.document.drawing.layout import Layout
from cpue_common.document.drawing.legends import LegendLayout
from cpue_common.document.style import FONT_SIZE

_LEGEND_PLACES: dict[str, dict[str, Any]] = {
    "above": {"loc": "outside upper center"},
    "below": {"loc": "outside lower center"},
    "beside": {"loc": "center left", "bbox_to_anchor": (1, 0.5), "borderaxespad": 0.1},
    "top": {"loc": "upper center"},
    "corner": {"loc": "upper right"},
}


def fill_figure(figure: Figure, chart: Chart) -> None:
    # The run's own layout knows which labels are crowded and how many columns a legend can have.
    with np.errstate(all="ignore"):
        layout = Layout(chart)
    ratios = {"width_ratios": chart.widths, "height_ratios": chart.heights}
    grid = figure.add_gridspec(len(chart.heights), len(chart.widths), **ratios)
    first: dict[Axis, Axes] = {}
    artists: dict[Mark, Any] = {}
    for frame in layout.frames:
        panel = frame.panel
        shared = {"sharex": first.get(panel.x), "sharey": first.get(panel.y)}
        axes = figure.add_subplot(grid[panel.row, panel.column], **shared)
        first = {panel.x: axes, panel.y: axes} | first
        artists |= {mark: _artist(axes, mark) for mark in panel.marks}
        _dress(axes, frame)
        if frame.legend:
            _add_legend(axes, frame.legend, artists)
        if frame.bar:
            place = (1.03, 0, frame.bar.box.width / frame.box.width, 1)
            _add_bar(figure, frame.bar, cax=axes.inset_axes(place))
    if layout.bar:
        bar = layout.bar.box
        shrink = min(1.0, 3.4 / chart.height)
        _add_bar(
            figure,
            layout.bar,
            ax=figure.axes,
            aspect=bar.height / bar.width,
            pad=0.02,
            shrink=shrink,
        )
    if layout.legend:
        _add_legend(figure, layout.legend, artists)
    if chart.title:
        figure.suptitle(chart.title, fontsize="medium")
    if chart.xlabel:
        figure.supxlabel(chart.xlabel)
    if chart.ylabel:
        figure.supylabel(chart.ylabel)


def _size(points: float) -> float:
    """In proportion to the user's size of text."""
    return points * matplotlib.rcParams["font.size"] / FONT_SIZE


def _filled(look: Any) -> dict[str, Any]:
    return {"linewidth": 0} | {"facecolor" if key == "color" else key: look[key] for key in look}


def _artist(axes: Axes, mark: Mark) -> Any:
    look: Any = mark.look
    match mark:
        case Line(_, x, y):
            return axes.plot(x, y, **look)[0]
        case Rule(_, axis, place):
            return (axes.axvline if axis == "x" else axes.axhline)(place, **look)
        case Ranges(_, ends):
            return axes.add_collection(LineCollection(list(ends.reshape(-1, 2, 2)), **look))
        case Band(_, x, low, high):
            return axes.fill_between(x, low, high, **_filled(look))
        case Bars(_, places, width, start, end, upright, falling):
            draw: Any = axes.bar if upright else axes.barh
            bars = draw(places, end - start, width, start, **_filled(look))
            for row in np.flatnonzero(end < start) if falling else ():
                bars[row].set_facecolor(_filled(falling)["facecolor"])
            return bars if len(places) else PathPatch(Path([[0, 0]]), **_filled(look))
        case Dots(_, x, y, area, values, scale):
            if scale:
                return axes.scatter(x, y, area, values, marker=look.get("marker"), **_mapped(scale))
            return axes.scatter(x, y, area if len(x) else None, sizes=area, **_filled(look))
        case Cells(_, x, y, values, scale):
            return axes.pcolormesh(x, y, values, rasterized=values.size > 1000, **_mapped(scale))
        case Scenery(_, points, filled):
            paint = _filled(look) if filled else look | {"fill": False}
            axes.add_artist(PathPatch(Path(points), **paint)).set_in_layout(False)
        case Note(_, text, east, north, offset, centred, size):
            look = look | {
                "ha": "center" if centred else "left",
                "va": "center",
                "size": _size(size),
            }
            axes.annotate(text, (east, north), offset, textcoords="offset points", **look)
    return None


def _mapped(scale: ColourScale) -> dict[str, Any]:
    low, high = scale.axis.limits()
    norm = {
        "linear": colors.Normalize(low, high),
        "log": colors.LogNorm(low, high, clip=True),
        "root": colors.PowerNorm(0.5, low, high),
    }[scale.axis.scale]
    return {"cmap": colour_map(scale.colours), "norm": norm}


def _dress(axes: Axes, frame: Frame) -> None:
    panel = frame.panel
    for name, own, ticks in (("x", panel.x, frame.x), ("y", panel.y, frame.y)):
        axis, set_scale = getattr(axes, f"{name}axis"), getattr(axes, f"set_{name}scale")
        if own.scale == "log":
            set_scale("log")
        elif own.scale == "root":
            set_scale("function", functions=SCALES["root"])
        getattr(axes, f"set_{name}lim")(own.limits())
        _tick(axis, own, ticks)
        axis.set_tick_params(label1On=name in panel.labelled)
        if name not in panel.grid:
            axis.grid(visible=False)
    axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, box_aspect=panel.tallness)
    axes.set_title(panel.title, loc="left" if panel.title_at_left else "center")
    if panel.framed:
        axes.spines[:].set(visible=True, linewidth=0.5)
        axes.tick_params(length=2, pad=2)
    if frame.x.slanted:
        for label in axes.get_xticklabels():
            label.set(rotation=SLANT, ha="right", rotation_mode="anchor")


def _tick(axis: Any, own: Axis, ticks: Ticks) -> None:
    if own.fixed is not None or own.scale != "linear":
        axis.set_major_locator(ticker.FixedLocator(ticks.values))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        most, steps = min(own.most, len(ticks.values) + 1), [*own.steps, 10]
        axis.set_major_locator(
            ticker.MaxNLocator(most, steps=steps, integer=own.whole, min_n_ticks=2 - own.whole)
        )
    if own.wording or own.scale != "linear":
        axis.set_major_formatter(lambda value, _: own.texts([value])[0])
    if own.small:
        axis.set_tick_params(labelsize="small")


def _add_legend(owner: Figure | Axes, layout: LegendLayout, artists: dict[Mark, Any]) -> None:
    legend = layout.legend
    keys = ("handlelength", "handletextpad", "columnspacing", "labelspacing")
    look: dict[str, Any] = (
        dict(zip(keys, layout.spacing, strict=True)) | _LEGEND_PLACES[legend.place]
    )
    look |= {"fontsize": _size(legend.size), "title_fontsize": _size(legend.size)}
    handles = [artists[mark] for mark in legend.entries.values()]
    owner.legend(
        handles, list(legend.entries), ncols=len(layout.columns), title=legend.title, **look
    )


def _add_bar(figure: Figure, frame: BarFrame, **place: Any) -> None:
    bar = frame.bar
    drawn = figure.colorbar(ScalarMappable(**_mapped(bar.scale)), label=bar.label, **place)
    _tick(drawn.ax.yaxis, bar.scale.axis, frame.ticks)
