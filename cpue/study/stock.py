"""The sections that all assessments share."""

from typing import Annotated, Self

from pydantic import field_validator, model_validator

from assess.index_settings import IndexSettings
from assess.inputs.egg_settings import EggSettings
from assess.inputs.settings import StockSettings
from cpue.study.general import GeneralSettings
from cpue_common.settings import OneOrMore
from indices.reference import IndexSource


class IndexEntry(IndexSettings):
    source: IndexSource | None = None
    """A file, a run's folder, or `NAME@N` in the store; by default the index just made."""
    series: str | None = None
    """Which series of a file that holds several; by default the one called `name`, or all.
    Without `source`, one of the series that `[longline.squares]` makes, such as `w0.8`."""
    eggs: EggSettings | None = None
    """Makes the index by the egg production method, in place of `source`."""

    @field_validator("name", "series", mode="before")
    @classmethod
    def _number_as_label(cls, label: object) -> object:
        return str(label) if type(label) is int else label

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.eggs is not None and self.source is not None:
            raise ValueError("`eggs` makes the index. Give it or `source`.")
        if self.series is not None and self.eggs is not None:
            raise ValueError("`series` picks from a `source`. Give one.")
        return self


class StockSections(GeneralSettings):
    stock: StockSettings | None = None
    """Catch and biology."""
    indices: Annotated[tuple[IndexEntry, ...], OneOrMore] = ()
    """The indices that an assessment is fitted to; by default the index just made."""
