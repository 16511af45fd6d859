"""The keys at the top of a study file, which every stage can read."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from cpue_common.document.settings import ReportSettings
from cpue_common.settings import Settings, StudyPath
from cpue_common.wording import Language
from indices.reference import IndexSource

FORMAT = 1


def _known_format(number: int) -> int:
    if number != FORMAT:
        raise ValueError(f"this release reads format {FORMAT}, not {number}. Upgrade cpue-toolkit.")
    return number


class PaperSettings(ReportSettings):
    """The paper: who wrote it, their own text, its files and its figures."""

    previous: IndexSource | None = None
    """Last year's index, as a file, a run's folder or `NAME@N`. The paper sets its own over it."""


class GeneralSettings(Settings):
    format: Annotated[int, AfterValidator(_known_format)] = FORMAT
    """Version of the study-file format."""
    title: str | None = None
    """Title of the report."""
    language: Language = "en"
    """Language of the report, its figures and its notes."""
    seed: int = Field(1, ge=0)
    """Seed of every random draw."""
    store: StudyPath | None = None
    """Folder of the index store, for references such as `trawl@3`."""
    report: PaperSettings | None = None
    """The paper's authors, their own text, its formats and its figures."""
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Named sets of overrides, each run as well and written to `variants/<name>/`."""
