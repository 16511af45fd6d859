"""The result of a comparison."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpue.comparison import assessments
from cpue.comparison.member import Member
from indices.comparison.comparison import Comparison, compare
from indices.comparison.criteria import criteria_table

if TYPE_CHECKING:
    from cpue_common.document import Block, Section, Table


@dataclass(frozen=True, eq=False, repr=False)
class SideBySide:
    """Indices and assessments side by side."""

    members: Sequence[Member]
    recent_years: int = 5
    lags: int = 2
    #: Why the assessment failed, for each candidate index that it failed with.
    failures: Mapping[str, str] = field(default_factory=dict)
    #: A row for each series that each candidate's assessment was fitted to.
    series_used: Sequence[Mapping[str, Any]] = ()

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
    def rules(self) -> pd.DataFrame | None:
        """Each member's advice from an index rule, if any has one."""
        return assessments.rule_table(self.members)

    @property
    def timeseries(self) -> pd.DataFrame | None:
        return assessments.timeseries_table(self.members) if self._assessed else None

    @property
    def _assessed(self) -> bool:
        return any(member.timeseries is not None for member in self.members)

    def summary(self) -> pd.DataFrame:
        """The assessments if there are any, or else the index rules, or else the indices."""
        return [pd.DataFrame(), *self._summaries()][-1]

    def _summaries(self) -> list[pd.DataFrame]:
        tables = [self.indices and self.indices.summary(), self.rules, self.assessments]
        return [table for table in tables if table is not None]

    def _shown(self) -> list[pd.DataFrame]:
        """With the models' criteria, if any two can be compared."""
        made = {m.name: m.provenance for m in self.members if m.index is not None}
        table = criteria_table(made)[
            ["index", "family", "set", "aic", "delta_aic", "bic", "delta_bic"]
        ]
        return [*self._summaries(), *[table] * bool(table["aic"].notna().any())]

    def overview(self) -> list[Block]:
        from cpue.report.comparison.side_by_side import overview

        return overview(self)

    def sections(self) -> list[Section]:
        from cpue.report.comparison.side_by_side import sections

        return sections(self)

    @property
    def tables(self) -> list[Table]:
        """What was put through the assessment, and how."""
        from cpue.report.comparison.side_by_side import usage_tables

        return usage_tables(self)

    @property
    def results(self) -> dict[str, Any]:
        """The content of `results.json`."""
        status, rules = self.assessments, self.rules
        return {
            "sources": {member.name: member.origin for member in self.members},
            "indices": self.indices.summary().to_dict("records") if self.indices else [],
            "assessments": [] if status is None else status.to_dict("records"),
            **({} if rules is None else {"index_rules": rules.to_dict("records")}),
            "failures": self.failures,
        }

    def __repr__(self) -> str:
        from cpue.report.comparison.side_by_side import as_text

        return "\n\n".join(map(as_text, self._shown()))

    def _repr_html_(self) -> str:
        return "".join(table.to_html(index=False, na_rep="") for table in self._shown())
