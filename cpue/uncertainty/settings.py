"""The `[split_fleet]` section of a study."""

from pydantic import Field

from cpue_common.settings import Settings


class SplitFleetSettings(Settings):
    """Splits the fleet at random into halves, whose indices should agree within their errors."""

    by: str | None = None
    """The column whose levels are dealt into the halves; by default the vessel."""

    splits: int = Field(default=100, ge=5, le=10_000)
    """The number of random splits. Each costs two refits on half of the records."""
