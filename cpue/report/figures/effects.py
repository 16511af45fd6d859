"""Figures of a fitted model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpue.model.effects import Effect, Margin
from cpue.report.figures.layout import level_ticks
from cpue.report.figures.maps import colours, draw_map, frame_for
from cpue.spatial.raster import Raster
from cpue_common.document.charts import Axis, Chart, ColourScale, Panel, new_figure
from cpue_common.document.charts.marks import Mark
from cpue_common.document.charts.panel import ColourBar, Legend
from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import BLUE, GREY, series_style
from cpue_common.language import say
from indices.index import NORMAL_95

_MOST_LINES = 8


def plot_effects(effects: Sequence[Effect], label: str) -> Chart:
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
        axes.set(xlabel=column_label(margins[0].name))
    figure.ylabel = label
    return figure


def _places(axis: Axis, margin: Margin, *, across: bool) -> np.ndarray:
    """Where the margin's values go; levels are labelled as thickly as there is room for."""

    if margin.levels is None:
        return margin.values.to_numpy(float)
    most = 10 if not across else 7 if 2 < max(map(len, margin.levels)) <= 4 else 12
    level_ticks(axis, margin.levels, most)
    return np.arange(len(margin.levels))


def _single(axes: Panel, effect: Effect) -> None:
    margin, estimate = effect.margins[0], effect.estimate
    x = _places(axes.x, margin, across=True)
    axes.axhline(0, color=GREY, linewidth=0.7)
    name = column_label(margin.name)
    ranked = say(f"{name}, in order of size", f"{name}（大きさの順）")
    if effect.standard_error is None:
        axes.plot(x, estimate, ".", color=BLUE)
        axes.set(xlabel=ranked)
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
        axes.x.set_limits(-0.6, len(x) - 0.4)
    else:
        axes.fill_between(
            x, estimate - spread, estimate + spread, color=BLUE, alpha=0.2, linewidth=0
        )
        axes.plot(x, estimate, color=BLUE, label=say("Effect", "効果"))
    axes.set(xlabel=ranked if effect.random else name)


def _lines(axes: Panel, margins: tuple[Margin, ...], estimate: np.ndarray) -> None:
    x = _places(axes.x, margins[0], across=True)
    look: dict[str, Any] = {"linewidth": 1, "markersize": 2.5 if margins[0].levels else 0}
    entries: dict[str, Mark] = {}
    for place, level in enumerate(margins[1].levels or ()):
        line = axes.plot(x, estimate[:, place], label=level, **look, **series_style(place))
        entries[level if level[:14] in entries else level[:14]] = line
    axes.legend = Legend(entries, "beside", size=7, title=column_label(margins[1].name))


def _map(axes: Panel, margins: tuple[Margin, ...], estimate: np.ndarray) -> None:
    # Maps are usually written s(lon, lat), but just as often s(lat, lon).
    if margins[0].coordinate in ("latitude", "northing"):
        margins, estimate = margins[::-1], estimate.T
    east, north = (margin.values.to_numpy(float) for margin in margins)
    names, in_degrees = (margins[0].name, margins[1].name), margins[0].coordinate == "longitude"
    frame = frame_for(
        Raster(_edges(east), _edges(north), names, in_degrees), np.isfinite(estimate.T)
    )
    scale = colours(estimate, "about zero")
    draw_map(axes, frame, estimate.T, scale)
    axes.set(xlabel=column_label(names[0]), ylabel=column_label(names[1]))
    axes.colour_bar = ColourBar(scale)


def _surface(axes: Panel, margins: tuple[Margin, ...], estimate: np.ndarray) -> None:
    x, y = _places(axes.x, margins[0], across=True), _places(axes.y, margins[1], across=False)
    scale = ColourScale("viridis", Axis(margin=0, small=True))
    axes.cells(_edges(x), _edges(y), estimate.T, scale)
    axes.set(ylabel=column_label(margins[1].name))
    axes.colour_bar = ColourBar(scale)


def _edges(centres: np.ndarray) -> np.ndarray:
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.append(
        centres[0] - halves[0], centres + np.append(halves, halves[-1])[-len(centres) :]
    )
