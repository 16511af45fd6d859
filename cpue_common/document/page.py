"""A report's files: the page, the Word file, and its tables and figures."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from cpue_common.document import names
from cpue_common.document.blocks import Figure, Report
from cpue_common.document.cells import format_value
from cpue_common.document.figure_settings import (
    figure_settings,
    use_figure_settings,
    warn_of_unused_labels,
)
from cpue_common.document.numbering import Paper, number
from cpue_common.document.settings import ReportSettings
from cpue_common.errors import InputError
from cpue_common.files import csv_bytes
from cpue_common.spare_cores import spare_map

WORD_FILE = "report.docx"


def render(report: Report) -> dict[str, bytes]:
    """`report.html`, any `report.docx`, `tables/` and `figures/`, in the current language.

    A wrong name in the authors' text is marked in the paper; `check_names` refuses it.
    """
    return paper_files(number(report))


def paper_files(paper: Paper) -> dict[str, bytes]:
    with use_figure_settings(paper.report.settings):
        warn_of_unused_labels(paper.figures)
        drawn = dict(zip(paper.figures, draw_figures(paper.figures), strict=True))
    images = {name: own["png"] for name, own in drawn.items() if "png" in own}
    figures = {
        f"figures/{n}.{kind}": own for n, kinds in drawn.items() for kind, own in kinds.items()
    }
    return page_files(paper, images) | _table_files(paper) | figures


def page_files(paper: Paper, images: Mapping[str, bytes]) -> dict[str, bytes]:
    """The paper in each of its formats, and the names that its authors can cite."""
    from cpue_common.document.html import html_bytes

    files = {"report.html": html_bytes(paper, images)}
    if "docx" in paper.report.settings.formats:
        from cpue_common.document.word import word_bytes

        files[WORD_FILE] = word_bytes(paper, images)
    if paper.report.results:
        files[names.LIST] = csv_bytes(_names(paper))
    return files


def draw_figures(figures: Mapping[str, Figure]) -> list[dict[str, bytes]]:
    """The files of each figure, by their suffix."""
    # Imported before the work is shared, so that no forked process imports matplotlib again.
    from cpue_common.document.drawing.files import named_files

    draws = [(name, figure.draw) for name, figure in figures.items()]
    return spare_map(partial(named_files, figure_settings()), draws)


def table_files(report: Report) -> dict[str, bytes]:
    """`tables/*.csv` alone. Nothing is drawn, and the authors' text is not read."""
    bare = replace(report, settings=report.settings.model_copy(update={"text": None}))
    return _table_files(number(bare, cells=False))


def check_early(
    settings: ReportSettings, present: Collection[str], absent: Collection[str]
) -> None:
    """Before any fitting: the template, the authors' text, and what can be known of its names.

    `present` and `absent` are the parts of the results that the study can and cannot have.
    """
    if settings.template:
        from cpue_common.document.word_styles import open_template

        open_template(settings.template)
    if settings.text:
        from cpue_common.document.manuscript import read_manuscript

        for span in read_manuscript(settings.text).cited:
            if fault := names.early_fault(span.text, present, absent):
                cause = f"line {span.cited_at}: the run will have no '{span.text}'"
                raise InputError(cause, file=settings.text, remedy=fault)


def check_names(report: Report) -> None:
    """Refuse all that the authors' text cites and the run lacks, in one error."""
    if report.settings.text and (errors := number(report).errors):
        lines = dict.fromkeys(f"{error.cause}. {error.remedy}" for error in errors)
        raise InputError("\n".join(lines), file=report.settings.text)


def _table_files(paper: Paper) -> dict[str, bytes]:
    return {f"tables/{name}.csv": csv_bytes(table.frame) for name, table in paper.tables.items()}


def _names(paper: Paper) -> pd.DataFrame:
    rows = [(name, span.text) for name, span in paper.targets.items()]
    rows += [(name, format_value(value)) for name, value in paper.values(years=False).items()]
    return pd.DataFrame(rows, columns=["name", "reads"])
