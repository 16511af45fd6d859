"""The study file's section for the index's own retrospective."""

from pydantic import Field

from cpue.study.general import GeneralSettings
from cpue_common.settings import Settings


class IndexRetrospectiveSettings(Settings):
    peels: int = Field(default=5, ge=1, le=30)
    """The index is made again without its last 1, 2, ... of this many years."""


class IndexRetrospectiveSections(GeneralSettings):
    index_retrospective: IndexRetrospectiveSettings | None = None
    """Shows whether the index's last value tends to be revised in one direction."""
