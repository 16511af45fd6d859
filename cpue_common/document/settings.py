"""The `[report]` section of a study."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from cpue_common.document.figure_settings import FigureSettings
from cpue_common.settings import OneOrMore, StudyPath


def _date_as_text(value: object) -> object:
    return value.isoformat() if isinstance(value, datetime.date) else value


class ReportSettings(FigureSettings):
    """The paper: who wrote it, their own text, and its files."""

    authors: Annotated[tuple[str, ...], OneOrMore] = ()
    """The authors' names, as they stand under the title."""

    institutes: Annotated[tuple[str, ...], OneOrMore] = ()
    """The authors' institutes, a line each."""

    meeting: str | None = None
    """The meeting and the document's number, above the title."""

    date: Annotated[str | None, BeforeValidator(_date_as_text)] = None
    """The date on the paper, as it should read."""

    text: StudyPath | None = None
    """A Markdown file with the authors' own sections. It cites the run's numbers, tables and
    figures by the names in `report-names.csv`, such as `{{index.last.relative}}`."""

    formats: Annotated[tuple[Literal["html", "docx"], ...], OneOrMore] = ("html",)
    """With `docx`, `report.docx` is written for Word. `report.html` is always written."""

    template: StudyPath | None = None
    """A meeting's Word file or template (.docx or .dotx), whose styles, page size, headers and
    footers `report.docx` takes."""

    tables_and_figures: Literal["text", "end"] = "text"
    """Whether tables and figures stand in the text, or together after the references."""

    @model_validator(mode="after")
    def _template_has_a_use(self) -> Self:
        if self.template and "docx" not in self.formats:
            raise ValueError('a template is for Word: add formats = ["html", "docx"]')
        return self
