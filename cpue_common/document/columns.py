"""Fitting a table to the width of a printed page."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from cpue_common.document.blocks import Grid, Span

#: In points: the text of an A4 page, and the space between two columns.
PAGE, PADDING = 482, 8
_SIZES = (9, 8)
#: A longer word is broken, and Japanese breaks anywhere.
_LONGEST = 22
_WORDS = re.compile(r"[^\s\u3000-\u9fff\uff00-\uffef]+|[\u3000-\u9fff\uff00-\uffef]{1,6}")


@dataclass(frozen=True)
class Panel:
    """Some columns of a table, with the size of their type and their widths, in points."""

    grid: Grid
    size: int
    widths: Sequence[float]


def panels(grid: Grid) -> list[Panel]:
    """The table in the largest type that fits, or else cut into panels with its first columns."""
    rows = [grid.headings, *grid.rows] if grid.headings else grid.rows
    columns = [[_text(cell) for cell in column] for column in zip(*rows, strict=True)]
    least = [
        max((min(_ems(word), _LONGEST / 2) for own in c for word in _WORDS.findall(own)), default=1)
        for c in columns
    ]
    most = [max(map(_ems, column)) for column in columns]
    if grid.headings:
        cells = [max(map(_ems, column[1:]), default=0) for column in columns]
        # Sentences in a column of one word's width would run down the page.
        least = [max(low, min(own / 3, 12)) for low, own in zip(least, cells, strict=True)]
    most = [max(pair) for pair in zip(least, most, strict=True)]

    def need(places: Sequence[int], size: int) -> float:
        return sum(least[place] * size + PADDING for place in places)

    def panel(places: Sequence[int], size: int) -> Panel:
        wanted = sum(most[place] - least[place] for place in places) * size
        share = min(1, max(0, PAGE - need(places, size)) / (wanted or 1))
        widths = [(least[p] + share * (most[p] - least[p])) * size + PADDING for p in places]
        part = Grid(
            [grid.headings[place] for place in places if grid.headings],
            [[row[place] for place in places] for row in grid.rows],
            [grid.numeric[place] for place in places],
            grid.style,
        )
        return Panel(part, size, widths)

    every = list(range(len(columns)))
    for size in _SIZES:
        if need(every, size) <= PAGE or (size == _SIZES[-1] and len(every) < 4):
            return [panel(every, size)] if every else []
    keys = every[: next((n for n in (1, 2) if _tell_rows_apart(columns[:n])), 3)]
    rest = every[len(keys) :]
    for count in range(2, len(rest) + 1):
        step = -(-len(rest) // count)
        groups = [[*keys, *rest[start : start + step]] for start in range(0, len(rest), step)]
        if all(need(group, size) <= PAGE for group in groups):
            return [panel(group, size) for group in groups]
    return [panel(every, size)]


def _tell_rows_apart(columns: list[list[str]]) -> bool:
    return len(set(zip(*columns, strict=True))) == len(columns[0])


def _text(spans: Sequence[Span]) -> str:
    return "".join("xx" if "maths" in span.looks else span.text for span in spans)


def _ems(text: str) -> float:
    """A little more than the text's width in Times."""
    if text.isascii():
        return 0.52 * len(text) + 0.25 * sum(sign.isupper() or sign in "mw%" for sign in text)
    return sum(1 if unicodedata.east_asian_width(sign) in "WFA" else 0.55 for sign in text)
