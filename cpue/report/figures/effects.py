"""Figures of a fitted model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cpue.model.effects import Effect, Margin
from cpue.report.figures.layout import level_ticks
from cpue.report.figures.maps import colours, draw_map, frame_for
from cpue.spatial.raster import Raster
from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import BLUE, GREY, new_figure, series_style, styled
from cpue_common.language import say
from indices.index import NORMAL_95

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_MOST_LINES = 8


@styled
def plot_effects(effects: Sequence[Effect], label: str) -> Figure:
    """A panel for each effect, on the scale of the linear predictor."""
    figure, panels = new_figure(len(effects), columns=2, height=2.1 if len(effects) > 2 else 2.6)
    for axes, effect in zip(panels, map(Effect.in_reading_order, effects), strict=True):
        margins, estimate = effect.margins, effect.estimate
        if len(margins) == 1:
            _single(axes, effect)
            continue
        if margins[0].coordinate:
            _map(axes, margins, estimate)
            continue
        sizes = [len(margin.levels) if margin.levels else np.inf for margin in margins]
        # A line must not join levels that cannot be compared.
        if margins[0].sets is not None or (sizes[0] < sizes[1] and margins[1].sets is None):
            margins, estimate = margins[::-1], estimate.T
        few = margins[1].levels and len(margins[1].levels) <= _MOST_LINES
        (_lines if few else _surface)(axes, margins, estimate)
        axes.set_xlabel(column_label(margins[0].name))
    figure.supylabel(label)
    return figure


def _places(axis: Axis, margin: Margin, most: int = 12) -> np.ndarray:
    """Where the margin's values go; levels are labelled as thickly as there is room for."""

    if margin.levels is None:
        return margin.values.to_numpy(float)
    longest, across = max(map(len, margin.levels)), axis is axis.axes.xaxis
    if across and longest <= 4:
        most = 12 if longest <= 2 else 7
    level_ticks(axis, margin.levels, most, 38 if across else 1000)
    return np.arange(len(margin.levels))


def _single(axes: Axes, effect: Effect) -> None:
    margin, estimate = effect.margins[0], effect.estimate
    x = _places(axes.xaxis, margin)
    axes.axhline(0, color=GREY, linewidth=0.7)
    name = column_label(margin.name)
    ranked = say(f"{name}, in order of size", f"{name}（大きさの順）")
    if effect.standard_error is None:
        axes.plot(x, estimate, ".", color=BLUE)
        axes.set_xlabel(ranked)
        return
    spread = NORMAL_95 * effect.standard_error
    if margin.levels:
        many = len(x) > 40
        axes.vlines(
            x,
            estimate - spread,
            estimate + spread,
            color=BLUE if margin.sets is None else GREY,
            linewidth=0.4 if many else 1,
        )
        sets = np.zeros(len(x)) if margin.sets is None else margin.sets
        for place, own in enumerate(np.unique(sets[sets >= 0])):
            style = series_style(place)
            style.update(linestyle="none", markersize=1.5 if many else 3.5)
            axes.plot(x[sets == own], estimate[sets == own], label=say("Effect", "効果"), **style)
        axes.set_xlim(-0.6, len(x) - 0.4)
    else:
        axes.fill_between(
            x, estimate - spread, estimate + spread, color=BLUE, alpha=0.2, linewidth=0
        )
        axes.plot(x, estimate, color=BLUE, label=say("Effect", "効果"))
    axes.set_xlabel(ranked if effect.random else name)


def _lines(axes: Axes, margins: tuple[Margin, ...], estimate: np.ndarray) -> None:
    x = _places(axes.xaxis, margins[0])
    lines = [
        axes.plot(
            x,
            estimate[:, place],
            label=(margins[1].levels or ())[place],
            linewidth=1,
            markersize=2.5 if margins[0].levels else 0,
            **series_style(place),
        )[0]
        for place in range(estimate.shape[1])
    ]
    levels = [level[:14] for level in margins[1].levels or ()]
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "borderaxespad": 0.1}
    sizes: dict[str, Any] = {
        "fontsize": 7,
        "title_fontsize": 7.5,
        "labelspacing": 0.2,
        "handlelength": 1.6,
    }
    axes.legend(lines, levels, title=column_label(margins[1].name), **place, **sizes)


def _map(axes: Axes, margins: tuple[Margin, ...], estimate: np.ndarray) -> None:
    # Maps are usually written s(lon, lat), but just as often s(lat, lon).
    if margins[0].coordinate in ("latitude", "northing"):
        margins, estimate = margins[::-1], estimate.T
    east, north = (margin.values.to_numpy(float) for margin in margins)
    edges = [np.append(own, 2 * own[-1] - own[-2]) - (own[1] - own[0]) / 2 for own in (east, north)]
    names, in_degrees = (margins[0].name, margins[1].name), margins[0].coordinate == "longitude"
    frame = frame_for(Raster(edges[0], edges[1], names, in_degrees), np.isfinite(estimate.T))
    width = min(2.6, 1.8 / frame.tallness)
    image = draw_map(axes, frame, estimate.T, width, **colours(estimate, "about zero"))
    axes.set(xlabel=column_label(names[0]), ylabel=column_label(names[1]))
    bar = axes.inset_axes((1.03, 0, 0.1 / width, 1))
    axes.figure.colorbar(image, cax=bar).ax.tick_params(labelsize=7.5)


def _surface(axes: Axes, margins: tuple[Margin, ...], estimate: np.ndarray) -> None:
    x, y = _places(axes.xaxis, margins[0]), _places(axes.yaxis, margins[1], 10)
    mesh = axes.pcolormesh(x, y, estimate.T, shading="nearest")
    axes.grid(visible=False)
    axes.set_ylabel(column_label(margins[1].name))
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(mesh, cax=bar).ax.tick_params(labelsize=7.5)
