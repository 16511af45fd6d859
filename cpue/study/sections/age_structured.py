"""The study file's sections for this stage."""

from typing import Self

from pydantic import model_validator

from assess.projection.settings import ProjectionSettings
from assess.recruitment.settings import RecruitmentSettings
from assess.reference.settings import ReferenceSettings
from assess.vpa.settings import VpaSettings
from cpue.study.stock import StockSections


class AgeStructuredSections(StockSections):
    vpa: VpaSettings | None = None
    """Virtual population analysis."""
    recruitment: RecruitmentSettings | None = None
    """The stock-recruitment curve, which MSY and projections need."""
    reference_points: ReferenceSettings | None = None
    """Reference points: how to estimate them, and any that are adopted."""
    projection: ProjectionSettings | None = None
    """Projections and catch advice."""

    @model_validator(mode="after")
    def _each_step_has_the_one_before(self) -> Self:
        if self.vpa is None and (self.recruitment or self.reference_points or self.projection):
            raise ValueError("[recruitment], [reference_points] and [projection] need a [vpa].")
        if self.vpa is not None and self.stock is None:
            raise ValueError("[vpa] needs a [stock] with the catch and biology by age.")
        if self.projection is not None and self.recruitment is None:
            raise ValueError("[projection] needs a [recruitment] that names its curve.")
        return self
