"""What a report holds. All text is plain, but for the marks of `words`: the writers escape it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cpue_common.document.charts import Chart
from cpue_common.document.settings import ReportSettings
from cpue_common.findings import Finding


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    """A paragraph that a reader must not miss."""

    text: str


@dataclass(frozen=True)
class Equation:
    """A numbered equation in TeX, without dollars. It must hold none of the user's text."""

    tex: str
    name: str = ""


@dataclass(frozen=True)
class Span:
    """A stretch of a paragraph in one look."""

    text: str
    #: Any of "strong", "em", "code" and "maths", whose text is TeX.
    looks: frozenset[str] = frozenset()
    #: An address, or `#` and the anchor of a table, figure or heading.
    link: str = ""
    #: The line of the authors' file, where the text is a name that they cite.
    cited_at: int = 0


@dataclass(frozen=True)
class Passage:
    """A paragraph with emphasis or links, as the authors write one."""

    spans: Sequence[Span]
    #: Also "bullet", "number", "quote" and "code", and the parts of the first page.
    style: str = "text"
    #: The depth of an item of a list, and its number.
    depth: int = 0
    number: int = 0


@dataclass(frozen=True)
class Grid:
    """A table without a number or a file, such as one of the authors'."""

    headings: Sequence[Sequence[Span]]
    rows: Sequence[Sequence[Sequence[Span]]]
    #: Whether each column is aligned to the right.
    numeric: Sequence[bool]
    style: str = "table"


@dataclass(frozen=True)
class Picture:
    """A numbered figure that the authors supply, as PNG or JPEG."""

    name: str
    caption: Sequence[Span]
    image: bytes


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
    draw: Callable[[], Chart]


@dataclass(frozen=True)
class Section:
    """A heading and its blocks. A section among the blocks is a subsection."""

    title: str
    blocks: Sequence[Block]
    #: By which code and the authors' text find the section, whatever its wording and language.
    name: str = ""
    #: Whether it goes after the references. Only a section of the top level can.
    appendix: bool = False


Block = Paragraph | Notice | Equation | Passage | Grid | Picture | Facts | Table | Figure | Section


@dataclass(frozen=True)
class Report:
    """A paper: its summary, numbered sections, references, and the checks in an appendix."""

    title: str
    sections: Sequence[Section]
    summary: Sequence[Block] = ()
    checks: Sequence[Finding] = ()
    warnings: Sequence[str] = ()
    #: Shown above everything and in every caption, as when the fit did not converge.
    alert: str = ""
    settings: ReportSettings = field(default_factory=ReportSettings)
    #: What the authors' text can cite: results as in `results.json`, and tables by year.
    results: Mapping[str, Any] = field(default_factory=dict)
    series: Mapping[str, pd.DataFrame] = field(default_factory=dict)
