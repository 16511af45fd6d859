"""Shapes as a PNG, filled in by matplotlib's Agg renderer."""

import io
import math
from collections import defaultdict
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox, IdentityTransform
from PIL import Image

from cpue_common.document.drawing.lettering import set_line
from cpue_common.document.drawing.shapes import (
    Box,
    Label,
    Markers,
    Outline,
    Paint,
    Pen,
    Shape,
    Tiles,
    marker_path,
)

DPI = 150
_PIXELS = DPI / 72  # to a point
_SCALED = Affine2D().scale(_PIXELS)


def png_bytes(shapes: Sequence[Shape], width: float, height: float) -> bytes:
    """With a palette of 256 colours, which is a third of the size and looks the same."""
    renderer = RendererAgg(round(width * _PIXELS), round(height * _PIXELS), DPI)
    pixels = np.asarray(renderer.buffer_rgba())
    pixels[:] = 255
    labels: dict[Paint, list[Label]] = defaultdict(list)
    for shape in shapes:
        match shape:
            case Outline(points, pen, clip) if len(points):
                renderer.draw_path(_context(pen, clip), Path(points), _SCALED, pen.fill)
            case Markers(points) if len(points):
                _draw_markers(renderer, shape)
            case Tiles():
                left, bottom, image = shape.pixels(_PIXELS)
                if image.size:
                    renderer.draw_image(_context(Pen()), left, bottom, image)
            case Label():
                labels[shape.paint].append(shape)
    for paint, own in labels.items():
        context = _context(Pen())
        context.set_snap(False)
        renderer.draw_path(context, _outlines(own), IdentityTransform(), paint)
    stream = io.BytesIO()
    _with_palette(pixels).save(stream, "png", dpi=(DPI, DPI), compress_level=3)
    return stream.getvalue()


def _context(pen: Pen, clip: Box | None = None) -> GraphicsContextBase:
    context = GraphicsContextBase()
    context.set_linewidth(pen.width if pen.edge else 0)
    context.set_hatch_color(pen.edge or (0, 0, 0, 0))
    context.set_foreground(pen.edge or (0, 0, 0, 0))
    if pen.projecting:
        context.set_capstyle("projecting")
    if pen.dashes:
        context.set_dashes(0, pen.dashes)
    if pen.hatch:
        context.set_hatch(pen.hatch)
        context.set_hatch_linewidth(matplotlib.rcParamsDefault["hatch.linewidth"])
    if clip:
        context.set_clip_rectangle(Bbox(np.reshape(clip, (2, 2)) * _PIXELS))
    return context


def _draw_markers(renderer: RendererAgg, markers: Markers) -> None:
    unit, sizes, pen = marker_path(markers.marker), markers.sizes, markers.pen
    context = _context(pen, markers.clip)
    context.set_joinstyle("miter")
    if len(sizes) == 1:
        sized = Affine2D().scale(sizes[0] * _PIXELS)
        renderer.draw_markers(context, unit, sized, Path(markers.points), _SCALED, pen.fill)
        return
    points = markers.points[:, None] + sizes[:, None, None] * np.asarray(unit.vertices)
    path = Path(points.reshape(-1, 2), np.tile(np.asarray(unit.codes), len(sizes)))
    renderer.draw_path(context, path, _SCALED, pen.fill)


def _outlines(labels: Sequence[Label]) -> Path:
    """In pixels. A baseline lies on the edge of a pixel, which keeps the letters sharp."""
    points, codes = [], []
    for label in labels:
        angle, size = math.radians(label.angle), label.size * _PIXELS
        cosine, sine = size * math.cos(angle), size * math.sin(angle)
        for text, x, y in label.lines():
            width, (outline, kinds) = set_line(text)
            before = label.along * width
            start = round(x * _PIXELS - before * cosine), round(y * _PIXELS - before * sine)
            points.append(outline @ np.array([[cosine, sine], [-sine, cosine]]) + start)
            codes.append(kinds)
    return Path(np.concatenate(points), np.concatenate(codes))


def _with_palette(pixels: np.ndarray) -> Image.Image:
    """Most of a figure is white, which needs no search for its nearest colour."""
    packed = pixels.view(np.uint32).ravel()
    inked = np.append(np.flatnonzero(packed != 0xFFFFFFFF), 0)  # a blank figure has one to look at
    ink = Image.fromarray(packed[inked].view(np.uint8).reshape(1, -1, 4)).convert("RGB")
    ink = ink.quantize(255, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    codes = np.zeros(len(packed), dtype=np.uint8)
    codes[inked[:-1]] = np.asarray(ink)[0, :-1] + 1
    image = Image.fromarray(codes.reshape(pixels.shape[:2]))
    image.putpalette([255, 255, 255, *(ink.getpalette() or [])[: 3 * 255]])
    return image
