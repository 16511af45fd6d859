"""A run draws each kind of mark where matplotlib's own artists do, and its SVG is its PNG."""

import io
import shutil

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath
from PIL import Image
from scipy import ndimage

from cpue_common.document.charts import Axis, ColourScale, new_figure
from cpue_common.document.charts.panel import ColourBar
from cpue_common.document.drawing.files import figure_files
from cpue_common.document.drawing.layout import Layout
from cpue_common.document.drawing.lettering import set_line
from cpue_common.document.drawing.png import DPI
from cpue_common.document.drawing.shown import users_figure
from cpue_common.document.style import BLACK, GREEN, VERMILION, series_style

X = np.arange(1.0, 13)
Y = np.array([3, 5, np.nan, 4, 9, 7, 1, np.inf, 6, 8, 2, 5])
CELLS = np.where(np.eye(5, 12) > 0, np.nan, np.arange(1.0, 61).reshape(5, 12) ** 2)
PIECES = np.array([[1, 1], [5, 2], [3, 8], [np.nan] * 2, [7, 7], [11, 9], [20, 1]])


def lines(axes):
    for place in range(7):
        axes.plot(X, Y + place, markersize=6, **series_style(place))


def on_scale(scale):
    def marks(axes):
        axes.x.scale = axes.y.scale = scale
        axes.plot(X**2, Y**3, "o-", markerfacecolor="white", markevery=[0, -1], markersize=9)
        axes.axhline(20, linestyle="--")
        axes.axvline(7, color=VERMILION)

    return marks


def cells(scale):
    colours = ColourScale("viridis", Axis(scale, 10, 3000))
    return lambda axes: axes.cells(np.arange(13) ** 1.5, range(6), CELLS, colours)


def turned(axes):
    axes.bar(X, Y - 4, 0.6, 2, upright=False, falling=VERMILION)
    axes.set(ylim=(13, 0))


def scenery(axes):
    axes.scenery(PIECES, filled=True, color=GREEN)
    axes.scenery(PIECES, filled=False, color=BLACK, linewidth=2)
    axes.set(xlim=(0, 12), ylim=(0, 10))


MARKS = {
    "lines": lines,
    "log": on_scale("log"),
    "root": on_scale("root"),
    "band": lambda axes: axes.fill_between(X, Y - X / 5, Y + 1, alpha=0.5),
    "vast band": lambda axes: (axes.fill_between(X, Y, 1e22), axes.set(ylim=(0, 10))),
    "ranges": lambda axes: (axes.vlines(X, Y, 2 * Y, linewidth=5), axes.hlines(X, Y, 0)),
    "bars": lambda axes: axes.bar(X, Y - 4, falling=VERMILION),
    "turned": turned,
    "stack": lambda axes: axes.stackplot(X, np.array([X, X % 3]), "ab", [GREEN, BLACK]),
    "dots": lambda axes: axes.scatter(X, Y, 20 * X, color="none", edgecolor=BLACK, linewidth=2),
    "coloured dots": lambda axes: axes.scatter(
        X, X % 5, 200, X, ColourScale("Blues", Axis()), marker="s"
    ),
    "cells": cells("linear"),
    "log cells": cells("log"),
    "root cells": cells("root"),
    "scenery": scenery,
}


def chart_of(name):
    figure, (axes,) = new_figure(height=2.4)
    MARKS[name](axes)
    axes.grid = ""
    return figure


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), float)


def stray(one, other, reach=1, by=40):
    """The share of inked pixels whose colour the other picture has nowhere within `reach`."""
    size, shares = (2 * reach + 1, 2 * reach + 1, 1), []
    for first, second in ((one, other), (other, one)):
        low, high = ndimage.minimum_filter(second, size), ndimage.maximum_filter(second, size)
        astray = ((first < low - by) | (first > high + by)).any(axis=2)
        shares.append(astray.sum() / (first < 250).any(axis=2).sum())
    return max(shares)


@pytest.mark.parametrize("name", MARKS)
def test_marks_are_where_matplotlib_puts_them(name):
    ours = pixels(figure_files(name, lambda: chart_of(name))["png"])
    layout = Layout(chart_of(name))
    box, figure = layout.frames[0].box, users_figure(name, lambda: chart_of(name), current=False)
    figure.set(layout_engine="none", dpi=DPI)
    place = np.divide(
        [box.left, box.bottom, box.width, box.height], [layout.width, layout.height] * 2
    )
    figure.axes[0].set_position(place)
    (canvas := FigureCanvasAgg(figure)).draw()
    theirs = np.asarray(canvas.buffer_rgba(), float)[..., :3]
    left, bottom, right, top = np.rint(np.multiply(box, DPI / 72)).astype(int)
    inside = np.s_[len(ours) - top + 3 : len(ours) - bottom - 3, left + 3 : right - 3]
    assert stray(ours[inside], theirs[inside]) < 0.002
    assert stray(ours[inside], theirs[inside][::-1, ::-1]) > 0.05


@pytest.mark.parametrize("text", ["Year To AV 1,000", "β = −0.5 (ρ)", "é"])
def test_letters_are_set_as_matplotlib_sets_them(text):
    theirs = TextPath((0, 0), text, 100, FontProperties("DejaVu Sans")).vertices
    ours = 100 * set_line(text)[1][0]
    assert ours.max(axis=0) == pytest.approx(theirs.max(axis=0), rel=0.003)


def everything():
    figure, panels = new_figure(len(MARKS), columns=3, height=1.6)
    for axes, (name, marks) in zip(panels, MARKS.items(), strict=True):
        marks(axes)
        axes.set_title(name)
    panels[0].x.name_levels([f"vessel {place}" for place in range(13)], 5)
    panels[1].plot([1, 100], [1, 100], "x:", label="a series", markersize=8)
    figure.colour_bar = ColourBar(panels[-2].marks[0].scale, "Effort")
    figure.add_legend("below")
    return figure


def test_a_browser_shows_the_svg_as_the_png():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    files = figure_files("everything", everything)
    png = pixels(files["png"])
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": png.shape[1], "height": png.shape[0]})
        # Its letters are those of whatever fonts the machine has.
        style = "<style>body{margin:0} svg{width:100%;height:auto} text{display:none}</style>"
        page.set_content(style + files["svg"].decode().partition("\n")[2])
        shown = pixels(page.screenshot()).copy()
    png = png.copy()
    for label in Layout(everything()).shapes():
        if hasattr(label, "text"):
            left, bottom, right, top = np.rint(np.multiply(label.box(), DPI / 72)).astype(int)
            for own in (png, shown):
                own[
                    max(len(png) - top - 2, 0) : len(png) - bottom + 2, max(left - 2, 0) : right + 2
                ] = 255
    assert stray(png, shown, by=70) < 0.002
