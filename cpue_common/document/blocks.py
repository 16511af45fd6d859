"""What a report holds. All text is plain: the page escapes it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    """A paragraph that a reader must not miss."""

    text: str


@dataclass(frozen=True)
class Facts:
    """A few labelled values."""

    values: Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Table:
    """A numbered table, also written whole to `tables/<name>.csv` under its own column names."""

    name: str
    caption: str
    frame: pd.DataFrame
    #: Headings on the page, by column.
    labels: Mapping[str, str] = field(default_factory=dict)
    #: Format specifications such as ".1%" or "p" (a p-value), by column; else four digits.
    formats: Mapping[str, str] = field(default_factory=dict)
    #: The page shows this many rows, and points to the file for the rest; with 0, only the file.
    most_rows: int = 100
    #: For a column, the relative path that each of its cells links to; empty for no link.
    links: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: For a column of codes, how each reads on the page. The file keeps the codes.
    wording: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    #: What the page shows, where some rows or columns of the file would only be clutter.
    view: pd.DataFrame | None = None


@dataclass(frozen=True)
class Figure:
    """A numbered figure, drawn when the page is made and written to `figures/<name>.png`."""

    name: str
    caption: str
    draw: Callable[[], matplotlib.figure.Figure]


@dataclass(frozen=True)
class Section:
    """A heading and its blocks. A section among the blocks is a subsection."""

    title: str
    blocks: Sequence[Block]
    #: By which code finds the section, whatever its wording and language.
    name: str = ""


Block = Paragraph | Notice | Facts | Table | Figure | Section
