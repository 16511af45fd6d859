"""Shapes as an SVG. Text stays text, and a rerun gives the same bytes."""

import base64
import io
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np
from PIL import Image

from cpue_common.document.drawing.lettering import printable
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
from cpue_common.document.style import FONTS

#: More cells than this in one layer make a file large and slow to open, and become an image.
_MOST_CELLS, _IMAGE_DPI = 1000, 300
_ANCHORS = {0: "start", 0.5: "middle", 1: "end"}


def svg_bytes(shapes: Sequence[Shape], width: float, height: float) -> bytes:
    writer = _Writer(height)
    body = [element for shape in shapes for element in writer.elements(shape)]
    fonts = ", ".join(f"'{name}'" for name in FONTS)
    lines = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
        f' width="{width:g}pt" height="{height:g}pt" viewBox="0 0 {width:g} {height:g}"'
        f' font-family="{fonts}, sans-serif" stroke-linejoin="round">',
        f"<defs>{''.join(writer.definitions.values())}</defs>",
        f'<rect width="{width:g}" height="{height:g}" fill="#ffffff"/>',
        *body,
        "</svg>\n",
    ]
    return "\n".join(lines).encode()


class _Writer:
    """SVG counts downwards from the top."""

    def __init__(self, height: float) -> None:
        self.height = height
        self.definitions: dict[object, str] = {}

    def elements(self, shape: Shape) -> Iterator[str]:
        match shape:
            case Outline(points, pen, clip):
                if data := self._path(points):
                    yield f'<path d="{data}"{self._pen(pen)}{self._clip(clip)}/>'
            case Markers(points, _, _, pen, clip) if len(points):
                yield f"<g{self._pen(pen)}{self._clip(clip)}>{self._markers(shape)}</g>"
            case Tiles(_, _, colours) if (
                colours[..., 0].size > _MOST_CELLS or colours.shape[1] == 1
            ):
                yield from self._image(shape)
            case Tiles():
                yield f'<g shape-rendering="crispEdges"{self._clip(shape.clip)}>'
                yield from self._rectangles(shape)
                yield "</g>"
            case Label():
                yield from self._text(shape)

    def _path(self, points: np.ndarray) -> str:
        known = np.isfinite(points).all(axis=1)
        steps = np.where(np.append(False, known[:-1]), "L", "M")[known].tolist()
        numbers = (points[known] * [1, -1] + [0, self.height]).ravel().tolist()
        return "%.2f %.2f".join([*steps, ""]) % tuple(numbers)

    def _markers(self, markers: Markers) -> str:
        x, y = (markers.points * [1, -1] + [0, self.height]).T
        sizes = np.broadcast_to(markers.sizes, len(x))
        if markers.marker in "o.":
            numbers = np.column_stack([x, y, sizes / (2 if markers.marker == "o" else 4)])
            return (
                '<circle cx="%.2f" cy="%.2f" r="%.2f"/>' * len(x) % tuple(numbers.ravel().tolist())
            )
        pieces = marker_path(markers.marker).to_polygons(closed_only=False)
        unit = np.vstack([own for piece in pieces for own in (piece, [[np.nan] * 2])])
        points = markers.points[:, None] + sizes[:, None, None] * unit
        return f'<path d="{self._path(points.reshape(-1, 2))}"/>'

    def _rectangles(self, tiles: Tiles) -> Iterator[str]:
        rows, columns = np.nonzero(tiles.colours[..., 3])
        x, y = tiles.x_edges.tolist(), (self.height - tiles.y_edges).tolist()
        colours = tiles.colours[rows, columns, :3].tolist()
        for row, column, colour in zip(rows.tolist(), columns.tolist(), colours, strict=True):
            outline = f"M{x[column]:.2f} {y[row]:.2f}H{x[column + 1]:.2f}V{y[row + 1]:.2f}"
            yield f'<path d="{outline}H{x[column]:.2f}" fill="#{bytes(colour).hex()}"/>'

    def _image(self, tiles: Tiles) -> Iterator[str]:
        (left, bottom, pixels), stream = tiles.pixels(scale := _IMAGE_DPI / 72), io.BytesIO()
        if pixels.size:
            Image.fromarray(pixels[::-1]).save(stream, "png", compress_level=3)
            text = base64.b64encode(stream.getvalue()).decode()
            height, width = np.divide(pixels.shape[:2], scale)
            yield (
                f'<image x="{left / scale:.2f}" y="{self.height - bottom / scale - height:.2f}"'
                f' width="{width:.2f}" height="{height:.2f}" preserveAspectRatio="none"'
                f' xlink:href="data:image/png;base64,{text}"/>'
            )

    def _text(self, label: Label) -> Iterator[str]:
        look = f'font-size="{label.size:.3g}" text-anchor="{_ANCHORS[label.along]}"'
        for text, x, y in label.lines():
            place = f"{x:.2f} {self.height - y:.2f}"
            turn = f" rotate({-label.angle:g})" if label.angle else ""
            yield (
                f'<text transform="translate({place}){turn}" {look}{_paint("fill", label.paint)}>'
                f"{escape(printable(text), quote=False)}</text>"
            )

    def _pen(self, pen: Pen) -> str:
        text = f' fill="url(#{self._hatch(pen)})"' if pen.hatch else _paint("fill", pen.fill)
        if pen.edge and pen.width:
            text += f'{_paint("stroke", pen.edge)} stroke-width="{pen.width:.3g}"'
            text += ' stroke-linecap="square"' * pen.projecting
        if pen.dashes:
            text += f' stroke-dasharray="{" ".join(f"{own:.3g}" for own in pen.dashes)}"'
        return text

    def _clip(self, box: Box | None) -> str:
        if box is None:
            return ""
        if box not in self.definitions:
            self.definitions[box] = (
                f'<clipPath id="d{len(self.definitions)}"><rect x="{box.left:.2f}"'
                f' y="{self.height - box.top:.2f}" width="{box.width:.2f}"'
                f' height="{box.height:.2f}"/></clipPath>'
            )
        return f' clip-path="url(#d{list(self.definitions).index(box)})"'

    def _hatch(self, pen: Pen) -> str:
        if pen not in self.definitions:
            # As close as matplotlib's: six to an inch for each sign.
            side = 12 / len(pen.hatch) * (1 if "." in pen.hatch else 2**0.5)
            sign = (
                f'<circle cx="{side / 2:.3g}" cy="{side / 2:.3g}" r="0.8"'
                if "." in pen.hatch
                else f'<rect width="1" height="{side:.3g}"'
            )
            self.definitions[pen] = (
                f'<pattern id="d{len(self.definitions)}" width="{side:.3g}" height="{side:.3g}"'
                ' patternUnits="userSpaceOnUse" patternTransform="rotate(45)">'
                f'<rect width="{side:.3g}" height="{side:.3g}"{_paint("fill", pen.fill)}/>'
                f"{sign}{_paint('fill', pen.edge)}/></pattern>"
            )
        return f"d{list(self.definitions).index(pen)}"


def _paint(name: str, paint: Paint | None) -> str:
    if paint is None:
        return f' {name}="none"'
    text = f' {name}="#{bytes(round(255 * own) for own in paint[:3]).hex()}"'
    return text if paint[3] == 1 else f'{text} {name}-opacity="{paint[3]:.3g}"'
