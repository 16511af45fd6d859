"""The chain from a VPA to catch advice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from assess.advice.checklist import check_age_structured_advice
from assess.age_table import AgeTable
from assess.index_series import IndexSeries
from assess.projection.future import FutureTables
from assess.projection.projection import Projection, check_projection, run_projection
from assess.projection.settings import ProjectionSettings
from assess.recruitment.checklist import check_recruitment
from assess.recruitment.fit import RecruitmentFit, run_recruitment
from assess.recruitment.pairs import vpa_pairs
from assess.recruitment.settings import RecruitmentSettings
from assess.reference.checklist import check_reference_points
from assess.reference.points import ReferencePoints
from assess.reference.run import run_reference_points
from assess.reference.settings import ReferenceSettings
from assess.vpa.checklist import check_vpa
from assess.vpa.fit import VpaFit
from cpue_common.findings import Finding
from cpue_common.summarised import SummarisedFit


@dataclass(frozen=True, eq=False)
class AdvicePlan:
    """The settings of each step after the VPA, with the tables that they name."""

    recruitment: RecruitmentSettings | None
    #: SSB and recruits to fit in place of the VPA's.
    pairs: pd.DataFrame | None
    reference_points: ReferenceSettings
    adopted: Mapping[str, AgeTable]
    projection: ProjectionSettings | None
    future: FutureTables
    seed: int


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(SummarisedFit):
    """Each step is worked out when it is first asked for. A failed VPA has no later steps."""

    plan: AdvicePlan
    vpa: VpaFit

    @cached_property
    def recruitment(self) -> RecruitmentFit | None:
        if self.plan.recruitment is None or not self.vpa.converged:
            return None
        pairs = self.plan.pairs
        pairs = vpa_pairs(self.vpa.usable_estimate()) if pairs is None else pairs
        return run_recruitment(pairs, self.plan.recruitment, self.plan.seed)

    @cached_property
    def reference_points(self) -> ReferencePoints | None:
        if not self.vpa.converged:
            return None
        settings, adopted = self.plan.reference_points, self.plan.adopted
        return run_reference_points(self.vpa, self.recruitment, settings, adopted, self.plan.seed)

    @cached_property
    def projection(self) -> Projection | None:
        if self.plan.projection is None or self.reference_points is None:
            return None
        return run_projection(
            self.reference_points, self.plan.projection, self.plan.future, self.plan.seed
        )

    @property
    def converged(self) -> bool:
        curve = self.recruitment
        return self.vpa.converged and (
            curve is None or curve.converged or bool(curve.settings.adopted)
        )

    @property
    def series(self) -> list[IndexSeries]:
        return self.vpa.series

    def level(self, name: str) -> float:
        """An MSY reference point; NaN if there is none."""
        return self.reference_points.values[name] if self.reference_points else np.nan

    @cached_property
    def _timeseries(self) -> pd.DataFrame:
        frame = self.vpa.timeseries()
        if self.reference_points is not None:
            frame = frame.merge(self.reference_points.status().dropna(axis=1, how="all"))
        return frame

    def timeseries(self) -> pd.DataFrame:
        """The VPA's totals, and their ratios to the MSY levels where there are any."""
        return self._timeseries.copy()

    def status(self) -> dict[str, float]:
        """The last year."""
        names = ("catch", "biomass", "ssb", "recruitment", "f", "spr", "b_bmsy", "f_fmsy")
        return {name: float(self._timeseries.iloc[-1].get(name, np.nan)) for name in names}

    def advised_catch(self) -> float:
        return self.projection.advised_catch if self.projection else np.nan

    def refit(self, series: Sequence[IndexSeries]) -> "Assessment":
        """The whole chain on other indices, at the same ridge."""
        return replace(self, vpa=self.vpa.refit(series))

    def summary(self) -> pd.DataFrame:
        return self.timeseries()

    def checklist(self) -> list[Finding]:
        return list(self._checklist)

    @cached_property
    def _checklist(self) -> list[Finding]:
        lines = check_vpa(self.vpa)
        lines += check_recruitment(self.recruitment) if self.recruitment else []
        lines += check_reference_points(self.reference_points) if self.reference_points else []
        lines += check_projection(self.projection) if self.projection else []
        return lines + check_age_structured_advice(self.vpa, self.reference_points, self.projection)
