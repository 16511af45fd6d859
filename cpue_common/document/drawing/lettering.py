"""The widths and outlines of text, in ems. Each letter is read from its font once."""

import functools
import unicodedata
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import font_manager, ft2font
from matplotlib.textpath import text_to_path

from cpue_common.document.style import japanese_font

#: Points, and the code of each as in matplotlib's paths.
Strokes = tuple[np.ndarray, np.ndarray]
_EM = 100  # points, as in `text_to_path`
_LATIN = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")


@functools.cache
def _font(letter: str) -> ft2font.FT2Font:
    latin = font_manager.get_font(_LATIN)
    return latin if latin.get_char_index(ord(letter)) else font_manager.get_font(japanese_font())


@functools.cache
def _letter(letter: str) -> tuple[float, Strokes]:
    font = _font(letter)
    font.set_size(_EM, 72)
    glyph = font.load_char(ord(letter), ft2font.LoadFlags.NO_HINTING)
    points, codes = font.get_path()
    return glyph.linearHoriAdvance / 2**16 / _EM, (points / _EM, codes)


@functools.cache
def _kerning(left: str, right: str) -> float:
    if (font := _font(left)) is not _font(right):
        return 0.0
    font.set_size(_EM, 72)
    first, second = (font.get_char_index(ord(letter)) for letter in (left, right))
    return font.get_kerning(first, second, ft2font.Kerning.UNFITTED) / 64 / _EM


def _needs_shaping(letter: str) -> bool:
    """As Arabic does, whose letters join and run from right to left."""
    return unicodedata.bidirectional(letter) in ("R", "AL", "NSM")


def printable(text: str) -> str:
    """Without control characters, which have no glyph and no place in XML."""
    spaced = (" " if own.isspace() else own for own in unicodedata.normalize("NFC", text))
    return "".join(filter(str.isprintable, spaced))


@functools.lru_cache(4096)
def set_line(text: str) -> tuple[float, Strokes]:
    """The width of a line of text, and its outline from the start of its baseline."""
    text = printable(text)
    if any(map(_needs_shaping, text)):
        shaped = text_to_path.get_text_path(font_manager.FontProperties(fname=_LATIN), text)
        outline = np.reshape(shaped[0], (-1, 2)) / _EM
        return outline[:, 0].max(initial=0), (outline, np.array(shaped[1], np.uint8))
    pen, points, codes = 0.0, [np.empty((0, 2))], [np.empty(0, np.uint8)]
    for place, letter in enumerate(text):
        pen += _kerning(text[place - 1], letter) if place else 0
        advance, (own, kinds) = _letter(letter)
        points.append(own + np.array([pen, 0]))
        codes.append(kinds)
        pen += advance
    return pen, (np.concatenate(points), np.concatenate(codes))


def text_width(text: str, size: float) -> float:
    return size * max(set_line(line)[0] for line in text.split("\n"))
