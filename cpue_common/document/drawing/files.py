"""A figure's files: a PNG for the document, vector files and its data."""

from collections.abc import Callable

import numpy as np

from cpue_common.document.charts import Chart
from cpue_common.document.drawing.data import figure_data
from cpue_common.document.drawing.finish import finish
from cpue_common.document.drawing.layout import Layout
from cpue_common.document.drawing.png import png_bytes
from cpue_common.document.drawing.svg import svg_bytes
from cpue_common.document.figure_settings import (
    FigureSettings,
    figure_settings,
    use_figure_settings,
)
from cpue_common.files import csv_bytes


def named_files(
    settings: FigureSettings, named: tuple[str, Callable[[], Chart]]
) -> dict[str, bytes]:
    """`figure_files` in any process."""
    with use_figure_settings(settings):
        return figure_files(*named)


def figure_files(name: str, draw: Callable[[], Chart]) -> dict[str, bytes]:
    """By suffix. The chart is made and laid out once for all of them."""
    formats, chart = figure_settings().figure_formats, draw()
    finish(chart, name)
    with np.errstate(all="ignore"):  # as of a zero on a log scale
        layout = Layout(chart)
        shapes = list(layout.shapes())
    files = {"png": png_bytes(shapes, layout.width, layout.height)}
    if "svg" in formats:
        files["svg"] = svg_bytes(shapes, layout.width, layout.height)
    if "csv" in formats and len(data := figure_data(chart)):
        files["csv"] = csv_bytes(data)
    if "pdf" in formats:
        from cpue_common.document.drawing.shown import pdf_bytes

        files["pdf"] = pdf_bytes(chart)
    return files
