"""A figure's files: a PNG for the document, vector files and its data."""

import gc
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection, QuadMesh
from matplotlib.figure import Figure
from PIL import Image

from cpue_common.document.drawing.data import figure_data
from cpue_common.document.drawing.finish import finish
from cpue_common.document.drawing.quick_axis import use_quick_axes
from cpue_common.document.figure_settings import (
    FigureSettings,
    figure_settings,
    use_figure_settings,
)
from cpue_common.document.style import report_style
from cpue_common.files import csv_bytes

DPI = 150
#: More shapes than this in one layer make a vector file large and slow to open.
_MOST_SHAPES = 1000
#: Text stays text, and a rerun gives the same bytes.
_VECTORS: Any = {"svg.fonttype": "none", "svg.hashsalt": "cpue", "pdf.fonttype": 42}


def named_files(
    settings: FigureSettings, named: tuple[str, Callable[[], Figure]]
) -> dict[str, bytes]:
    """`figure_files` in any process."""
    with use_figure_settings(settings):
        return figure_files(*named)


def figure_files(name: str, draw: Callable[[], Figure]) -> dict[str, bytes]:
    """By suffix. The figure is made and laid out once for all of them."""
    formats, files = figure_settings().figure_formats, {}
    with _without_collecting(), report_style(), matplotlib.rc_context(_VECTORS):
        figure = draw()
        finish(figure, name)
        if "csv" in formats and len(data := figure_data(figure)):
            files["csv"] = csv_bytes(data)
        use_quick_axes(figure)
        files["png"] = _png(figure)
        figure.set_layout_engine("none")
        for layer in (own for axes in figure.axes for own in axes.collections):
            layer.set_rasterized(_shapes(layer) > _MOST_SHAPES)
        return files | {kind: _vector(figure, kind) for kind in ("svg", "pdf") if kind in formats}


@contextmanager
def _without_collecting() -> Iterator[None]:
    """A figure is many thousand small objects, none of which is garbage until it is saved."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _shapes(layer: Collection) -> int:
    if isinstance(layer, QuadMesh):
        return np.size(layer.get_coordinates()) // 2
    return max(len(np.asarray(layer.get_offsets())), len(layer.get_paths()))


def _png(figure: Figure) -> bytes:
    """With a palette of 256 colours, which is a third of the size and looks the same."""
    figure.set_dpi(DPI)
    canvas, stream = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    image = _with_palette(np.asarray(canvas.buffer_rgba()))
    image.save(stream, "png", dpi=(DPI, DPI), compress_level=3)
    return stream.getvalue()


def _with_palette(pixels: np.ndarray) -> Image.Image:
    """Most of a figure is white, which needs no search for its nearest colour."""
    inked = pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF
    inked[0, 0] = True  # a blank figure has some pixels to look at
    ink = Image.fromarray(pixels.view(np.uint32)[inked].view(np.uint8)[None]).convert("RGB")
    ink = ink.quantize(255, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    codes = np.zeros(inked.shape, dtype=np.uint8)
    codes[inked] = np.asarray(ink)[0] + 1
    image = Image.fromarray(codes)
    image.putpalette([255, 255, 255, *(ink.getpalette() or [])[: 3 * 255]])
    return image


def _vector(figure: Figure, kind: str) -> bytes:
    """`savefig` would draw the figure twice."""
    stream = io.BytesIO()
    figure.set_dpi(2 * DPI)  # of any layer that is an image
    if kind == "svg":
        from matplotlib.backends.backend_svg import FigureCanvasSVG

        FigureCanvasSVG(figure).print_svg(stream, metadata={"Date": None})
    else:
        from matplotlib.backends.backend_pdf import FigureCanvasPdf

        FigureCanvasPdf(figure).print_pdf(stream, metadata={"CreationDate": None})
    return stream.getvalue()
