"""The chain from a VPA to catch advice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from assess.index_series import IndexSeries
from assess.projection.projection import Projection, run_projection
from assess.recruitment.fit import RecruitmentFit, run_recruitment
from assess.reference.points import ReferencePoints, run_reference_points
from assess.reference.settings import ReferenceSettings
from assess.vpa.fit import VpaFit
from cpue.study.age_structured.settings import AgeStructuredSections
from cpue_common.summarised import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Summarised):
    """Each step is worked out when it is first asked for. A failed VPA has no later steps."""

    study: AgeStructuredSections
    vpa: VpaFit

    @cached_property
    def recruitment(self) -> RecruitmentFit | None:
        if self.study.recruitment is None or not self.vpa.converged:
            return None
        return run_recruitment(self.vpa, self.study.recruitment, self.study.seed)

    @cached_property
    def reference_points(self) -> ReferencePoints | None:
        if not self.vpa.converged:
            return None
        settings = self.study.reference_points or ReferenceSettings()
        return run_reference_points(self.vpa, self.recruitment, settings, self.study.seed)

    @cached_property
    def projection(self) -> Projection | None:
        if self.study.projection is None or self.reference_points is None:
            return None
        return run_projection(self.reference_points, self.study.projection, self.study.seed)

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

    def _heading(self) -> str:
        return self.vpa._heading()
