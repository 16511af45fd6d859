"""A figure's files, and the settings that shape them."""

import io
import xml.etree.ElementTree as ET

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from cpue_common.document.drawing.files import figure_files
from cpue_common.document.drawing.levels import level_ticks
from cpue_common.document.drawing.quick_axis import use_quick_axes
from cpue_common.document.drawing.shown import users_figure
from cpue_common.document.figure_settings import FigureSettings, column_label, use_figure_settings
from cpue_common.document.style import BLUE, VERMILION, new_figure, report_style, styled

NAMES = ["north of the long headland", "=south", "東"]


@styled
def draw():
    figure, (left, right) = new_figure(2, height=2)
    left.fill_between([1, 2, 3], [0, 1, 2], [2, 4, 6], color=BLUE, alpha=0.2, label="interval")
    left.plot([1, 2, 3], [1, np.nan, 4], "o-", color=VERMILION, label="index")
    left.set(xlabel="year", ylabel="CPUE", title="Trend")
    cells = right.pcolormesh([0, 1, 2], [0, 1], [[1, 2, np.nan], [4, 5, 6]], cmap="coolwarm")
    level_ticks(right.xaxis, NAMES, 3, room=20)
    figure.colorbar(cells, label="Mean")
    return figure


def files(**keys):
    with use_figure_settings(FigureSettings.parse({"figure_formats": ["svg", "csv"]} | keys)):
        return figure_files("trend", draw)


def test_quick_axes_draw_what_matplotlib_draws():
    def pixels(quick):
        with report_style():
            figure = draw()
            if quick:
                use_quick_axes(figure)
                assert not any(axes.yaxis.get_visible() for axes in figure.axes)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
        return np.asarray(canvas.buffer_rgba()).astype(int)

    assert (np.abs(pixels(True) - pixels(False)).max(axis=2) > 8).mean() < 1e-4


def test_the_data_are_what_is_drawn_and_no_more():
    made = files()
    assert set(made) == {"png", "svg", "csv"} and made == files()
    data = pd.read_csv(io.BytesIO(made["csv"]), dtype={"x": str})
    assert list(data.query("series == 'index'")["y"]) == [1, 4]
    assert list(data.query("series == 'interval'")["y_end"]) == [2, 4, 6]
    cells = data.query("drawn_as == 'cell'")
    assert list(cells["value"]) == [1, 2, 4, 5, 6]
    assert list(cells["x"][-3:]) == [NAMES[0], "'=south", "東"]
    assert "CPUE" in {text.text for text in ET.fromstring(made["svg"]).findall(".//{*}text")}


def test_size_greys_labels_and_formats_are_settings():
    labels = {"trend": {"y": "Catch rate"}}
    keys = {"figure_width": 12.7, "figure_stretch": 1.5, "greyscale": True, "axis_labels": labels}
    made = files(**keys, figure_formats=["pdf", "svg"])
    image = Image.open(io.BytesIO(made["png"])).convert("RGB")
    assert image.size == (750, 450) and not np.ptp(np.asarray(image), axis=2).any()
    assert made["pdf"].startswith(b"%PDF") and "csv" not in made
    assert b">Catch rate<" in made["svg"] and b">CPUE<" not in made["svg"]


@pytest.mark.parametrize(
    ("term", "label"),
    [("te(lon360,lat):month", "te(Longitude,lat):Month"), ("month(month2)", "month(month2)")],
)
def test_the_glossary_renames_whole_columns(term, label):
    with use_figure_settings(FigureSettings(columns={"lon360": "Longitude", "month": "Month"})):
        assert column_label(term) == label


def test_a_colour_bar_keeps_its_ticks_in_grey():
    def on_a_log_scale():
        figure, (axes,) = new_figure()
        figure.colorbar(axes.pcolormesh([[1, 500]], norm="log"), ticks=[3, 300], format="{x:g} t")
        return figure

    with use_figure_settings(FigureSettings(greyscale=True, figure_formats="svg")):
        assert b">300 t<" in figure_files("cells", on_a_log_scale)["svg"]


def test_a_users_style_wins():
    colours = matplotlib.cycler(color=["#111111", "#ff0000"])
    style = {"font.size": 14, "font.family": "serif", "axes.prop_cycle": colours}
    style |= {"text.color": "white", "axes.facecolor": "black"}
    with matplotlib.rc_context(style):
        axes = users_figure("trend", draw, current=False).axes[0]
    assert axes.xaxis.label.get_fontsize() == 14 and axes.title.get_fontfamily()[0] == "serif"
    assert matplotlib.colors.to_hex(axes.lines[0].get_color()) == "#ff0000"
    assert axes.get_facecolor() == (0, 0, 0, 1)
