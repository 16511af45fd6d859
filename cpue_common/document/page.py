"""Turning a report into one self-contained page, with its tables and figures as files."""

import base64
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args
from urllib.parse import quote

import jinja2
import pandas as pd

from cpue_common.checks import Check
from cpue_common.document.blocks import Block, Facts, Figure, Notice, Paragraph, Section, Table
from cpue_common.document.cells import format_column, format_value
from cpue_common.files import csv_bytes
from cpue_common.findings import Finding, Severity
from cpue_common.language import current_language, say
from cpue_common.software import software_versions


@dataclass(frozen=True)
class Report:
    """A page: the summary, the checklist and warnings, then numbered sections."""

    title: str
    sections: Sequence[Section]
    summary: Sequence[Block] = ()
    checks: Sequence[Check | Finding] = ()
    warnings: Sequence[str] = ()
    #: Shown above everything and in every caption, as when the fit did not converge.
    alert: str = ""


def render(report: Report) -> dict[str, bytes]:
    """`report.html`, `tables/*.csv` and `figures/*.png`, in the current language."""
    layout = _Layout()
    summary = [layout.place(block) for block in report.summary]
    sections = [layout.place(section) for section in report.sections if section.blocks]
    page = _template().render(
        report=report,
        summary=summary,
        sections=sections,
        checks=sorted(report.checks, key=lambda c: get_args(Severity).index(c.status)),
        language=current_language(),
        software=software_versions(),
        say=say,
    )
    return {"report.html": page.encode("utf-8")} | layout.files


@functools.cache
def _template() -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("cpue_common.document"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template("page.html")


def table_files(report: Report) -> dict[str, bytes]:
    """`tables/*.csv` alone. Nothing is drawn."""
    layout = _Layout(drawn=False)
    for block in (*report.summary, *report.sections):
        layout.place(block)
    return layout.files


class _Layout:
    """Numbers the tables and figures in reading order, and gathers their files."""

    def __init__(self, *, drawn: bool = True) -> None:
        self._drawn = drawn
        self.files: dict[str, bytes] = {}
        self._tables, self._figures = itertools.count(1), itertools.count(1)

    def place(self, block: Block) -> dict[str, Any]:
        match block:
            case Section():
                blocks = [self.place(inner) for inner in block.blocks]
                return {"kind": "section", "title": block.title, "blocks": blocks}
            case Paragraph():
                return {"kind": "paragraph", "text": block.text}
            case Notice():
                return {"kind": "notice", "text": block.text}
            case Facts():
                facts = {label: format_value(value) for label, value in block.values.items()}
                return {"kind": "facts", "facts": facts}
            case Table():
                return self._table(block)
            case Figure():
                return self._figure(block) if self._drawn else {}

    def _table(self, table: Table) -> dict[str, Any]:
        if not table.most_rows:
            self._keep(f"tables/{table.name}", "csv", csv_bytes(table.frame))
            return {"kind": "file"}
        view = table.frame if table.view is None else table.view
        shown = view.head(table.most_rows)
        # A column of notes without any note only takes up room.
        blank = [
            name for name, cells in shown.items() if len(cells) and set(map(str, cells)) == {""}
        ]
        shown = shown.drop(columns=blank)
        for name, words in table.wording.items():
            if name in shown:
                shown = shown.assign(**{name: [words.get(code, code) for code in shown[name]]})
        columns = [format_column(column, table.formats.get(name)) for name, column in shown.items()]
        return {
            "kind": "table",
            "number": next(self._tables),
            "caption": table.caption,
            "file": self._keep(f"tables/{table.name}", "csv", csv_bytes(table.frame)),
            "headings": [table.labels.get(name, name) for name in shown.columns],
            "numeric": [pd.api.types.is_numeric_dtype(dtype) for dtype in shown.dtypes],
            "rows": list(zip(*columns, strict=True)),
            "links": [[quote(path) for path in table.links.get(name, ())] for name in shown],
            "total_rows": len(view),
        }

    def _figure(self, figure: Figure) -> dict[str, Any]:
        from cpue_common.document.drawing.files import figure_files

        files = figure_files(figure.name, figure.draw)
        image = files.pop("png")
        stem = self._keep(f"figures/{figure.name}", "png", image).removesuffix(".png")
        self.files |= {f"{stem}.{suffix}": content for suffix, content in files.items()}
        return {
            "kind": "figure",
            "number": next(self._figures),
            "caption": figure.caption,
            "image": base64.b64encode(image).decode("ascii"),
        }

    def _keep(self, stem: str, suffix: str, content: bytes) -> str:
        """File `content` under a name that is safe on every system, whatever the user's labels."""
        folder, _, name = stem.partition("/")
        name = "".join(c if c.isalnum() or c in "-_" else "_" for c in name.lower())[:80]
        names = (f"{folder}/{name}{f'_{n}' if n > 1 else ''}.{suffix}" for n in itertools.count(1))
        free = next(candidate for candidate in names if candidate not in self.files)
        self.files[free] = content
        return free
