"""The result of a comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from cpue.workflows.compare import assessments
from cpue.workflows.compare.members import Member
from cpue_common.document import Block, Notice, Section, Table
from cpue_common.document.cells import format_value
from cpue_common.language import say
from indices.comparison.comparison import Comparison, compare
from indices.report import comparison as report


@dataclass(frozen=True, eq=False, repr=False)
class SideBySide:
    """Indices and assessments side by side."""

    members: Sequence[Member]
    recent_years: int = 5
    lags: int = 2
    #: Why the assessment failed, for each candidate index that it failed with.
    failures: Mapping[str, str] = field(default_factory=dict)
    #: What was put through the assessment, and how.
    tables: Sequence[Table] = ()

    @cached_property
    def indices(self) -> Comparison | None:
        """The comparison of the members' indices, if any has one."""
        found = {m.name: m.index for m in self.members if m.index is not None}
        return compare(found, recent_years=self.recent_years, lags=self.lags) if found else None

    @property
    def assessments(self) -> pd.DataFrame | None:
        """Each assessment's status, Mohn's rho, hindcast skill and advice, if there is one."""
        return assessments.status_table(self.members) if self._assessed else None

    @property
    def timeseries(self) -> pd.DataFrame | None:
        return assessments.timeseries_table(self.members) if self._assessed else None

    @property
    def _assessed(self) -> bool:
        return any(member.timeseries is not None for member in self.members)

    def summary(self) -> pd.DataFrame:
        """The assessments if there are any, and otherwise the indices."""
        return [pd.DataFrame(), *self._summaries()][-1]

    def _summaries(self) -> list[pd.DataFrame]:
        tables = [self.indices and self.indices.summary(), self.assessments]
        return [table for table in tables if table is not None]

    def overview(self) -> list[Block]:
        blocks: list[Block] = [
            Notice(say(f"{name} could not be assessed: {why}", f"{name} の資源評価は失敗: {why}"))
            for name, why in self.failures.items()
        ]
        blocks += assessments.overview_blocks(self.members) if self._assessed else []
        return blocks + (report.overview_blocks(self.indices) if self.indices else [])

    def sections(self) -> list[Section]:
        found = []
        if self._assessed:
            blocks = [*self.tables, *assessments.detail_blocks(self.members)]
            found.append(Section(say("Assessments", "資源評価"), blocks))
        if self.indices:
            made = {m.name: m.provenance for m in self.members if m.index is not None}
            found += report.detail_sections(self.indices, made)
        return found

    @property
    def results(self) -> dict[str, Any]:
        """The content of `results.json`."""
        status = self.assessments
        return {
            "sources": {member.name: member.origin for member in self.members},
            "indices": self.indices.summary().to_dict("records") if self.indices else [],
            "assessments": [] if status is None else status.to_dict("records"),
            "failures": self.failures,
        }

    def __repr__(self) -> str:
        return "\n\n".join(
            table.astype(object).where(table.notna(), None).map(format_value).to_string(index=False)
            for table in self._summaries()
        )

    def _repr_html_(self) -> str:
        return "".join(table.to_html(index=False, na_rep="") for table in self._summaries())
