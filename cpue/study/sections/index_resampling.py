"""The study file's section for resampling the indices."""

from pydantic import Field

from cpue.study.general import GeneralSettings
from cpue_common.settings import Settings


class IndexResamplingSettings(Settings):
    replicates: int = Field(200, ge=10, le=100_000)
    """The assessment is refitted to this many draws of its indices."""


class IndexResamplingSections(GeneralSettings):
    index_resampling: IndexResamplingSettings | None = None
    """Carries the indices' uncertainty, with its covariance between years and ages, into the
    intervals of the VPA or production model and of its advice."""
