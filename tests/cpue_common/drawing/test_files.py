"""A figure's files, and the settings that shape them."""

import io
import xml.etree.ElementTree as ET

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from cpue.report.figures.coverage import plot_coverage
from cpue_common.document.charts import Axis, ColourScale, new_figure
from cpue_common.document.charts.panel import ColourBar
from cpue_common.document.drawing.files import figure_files
from cpue_common.document.drawing.shown import users_figure
from cpue_common.document.figure_settings import FigureSettings, column_label, use_figure_settings
from cpue_common.document.style import BLUE, VERMILION

NAMES = ["north of the long headland", "=south", "東"]


def draw():
    figure, (left, right) = new_figure(2, height=2)
    left.fill_between([1, 2, 3], [0, 1, 2], [2, 4, 6], color=BLUE, alpha=0.2, label="interval")
    left.plot([1, 2, 3], [1, np.nan, 4], "o-", color=VERMILION, label="index")
    left.set(xlabel="year", ylabel="CPUE")
    left.set_title("Trend")
    scale = ColourScale("coolwarm", Axis())
    right.cells(np.arange(4) - 0.5, [0, 1, 2], [[1, 2, np.nan], [4, 5, 6]], scale)
    right.x.name_levels(NAMES, longest=16)
    figure.colour_bar = ColourBar(scale, "Mean")
    return figure


def files(**keys):
    with use_figure_settings(FigureSettings.parse({"figure_formats": ["svg", "csv"]} | keys)):
        return figure_files("trend", draw)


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


def test_the_coverage_gives_each_years_amount_as_y():
    by_year = pd.DataFrame({"year": [2001, 2002], "records": [30, 50], "zero_share": 0.0})
    files = figure_files("coverage", lambda: plot_coverage(by_year, pd.DataFrame()))
    data = pd.read_csv(io.BytesIO(files["csv"]))
    assert data.drop(columns=["panel", "series"]).to_dict("list") == {
        "drawn_as": ["bar", "bar"],
        "x": [2001, 2002],
        "y": [30, 50],
    }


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


@pytest.mark.parametrize("name", ["<script>&$x$", "_hidden", "a\x00\x1bb", "サケ ガレイ", "صلالة"])
@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_users_name_stays_text(name):
    def named():
        figure, (axes,) = new_figure()
        axes.plot([0, 1], [0, 1], label=name)
        figure.add_legend("above")
        return figure

    texts = ET.fromstring(figure_files("named", named)["svg"]).findall(".//{*}text")
    assert texts[-1].text == "".join(filter(str.isprintable, name))
    (text,) = users_figure("named", named, current=False).legends[0].texts
    assert text.get_text() == name and not text.get_parse_math()


def test_a_users_style_wins():
    colours = matplotlib.cycler(color=["#111111", "#ff0000"])
    style = {"font.size": 14, "font.family": "serif", "axes.prop_cycle": colours}
    style |= {"text.color": "white", "axes.facecolor": "black"}
    with matplotlib.rc_context(style):
        axes = users_figure("trend", draw, current=False).axes[0]
    assert axes.xaxis.label.get_fontsize() == 14 and axes.title.get_fontfamily()[0] == "serif"
    assert matplotlib.colors.to_hex(axes.lines[0].get_color()) == "#ff0000"
    assert axes.get_facecolor() == (0, 0, 0, 1)
