"""The result of a yearly update."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cpue.diagnostics.masked_settings import withhold
from cpue.study.outcome import Outcome
from cpue.study.result import Run
from cpue.workflows.compare.side_by_side import SideBySide
from cpue.workflows.update.steps import Step
from cpue_common.document.cells import format_value
from cpue_common.summarised import Summarised
from indices.comparison.bridge import bridge, level_change
from indices.comparison.difference import changes
from indices.store import Version


@dataclass(frozen=True, eq=False, repr=False)
class Update(Summarised):
    """This year's run against a stored version."""

    version: Version
    run: Run
    steps: Sequence[Step]
    frozen: tuple[str, ...] = ()
    retrospective: Outcome | None = None
    #: The assessment with the stored index and with the new one.
    assessed: SideBySide | None = None

    @cached_property
    def revisions(self) -> pd.DataFrame:
        """By year: the stored value, each step's share of its revision, the total and the new."""
        return bridge(self.version.index, {step.name: step.index for step in self.steps})

    @cached_property
    def changes(self) -> pd.DataFrame:
        """The settings, inputs and software that differ."""
        old, new = (
            replace(made, study=withhold(made.study, self.run.masked_columns))
            for made in (self.version.provenance, self.run.provenance)
        )
        return changes(self.version.index, old, self.steps[-1].index, new)

    def by_step(self) -> pd.DataFrame:
        """Each step's mean and largest revision, its change of level, and the records fitted."""
        table, stored = self.revisions, self.version.index
        chain = [stored, *(step.index for step in self.steps)]
        levels = [level_change(*pair) for pair in [*itertools.pairwise(chain), (stored, chain[-1])]]
        records = [*(step.records for step in self.steps), None]
        rows = []
        for place, name in enumerate([*(step.name for step in self.steps), "total"]):
            size = table[name].abs()
            worst = size.idxmax() if size.max() > 1e-9 else None
            largest = (0.0, None) if worst is None else table.loc[worst, [name, "year"]]
            largest = (np.nan, None) if size.isna().all() else largest
            rows.append((name, size.mean(), *largest, levels[place], records[place]))
        columns = ["step", "mean_absolute", "largest", "largest_year", "level", "records"]
        whole = dict.fromkeys(["largest_year", "records"], "Int64")
        return pd.DataFrame(rows, columns=columns).astype(whole)

    def summary(self) -> pd.DataFrame:
        return self.revisions

    @property
    def results(self) -> dict[str, Any]:
        """The content of `results.json`."""
        found = {
            "converged": self.run.converged,
            "update": {
                "version": str(self.version),
                "sha256": self.version.id,
                "pinned": self.version.pinned,
                "frozen": self.frozen,
                "steps": self.by_step().set_index("step").to_dict("index"),
            },
        }
        found |= self.retrospective.results if self.retrospective else {}
        return found | (
            {"assessments": self.assessed.results["assessments"]} if self.assessed else {}
        )

    def __repr__(self) -> str:
        shares = [*(step.name for step in self.steps), "total"]
        formats = dict.fromkeys(shares, lambda share: f"{round(share, 4) + 0:+.2%}")
        table = self.revisions.drop(columns=["stored_se_log", "new_se_log"])
        text = table.to_string(
            index=False, float_format="{:.3f}".format, formatters=formats, na_rep=""
        )
        status = self.assessed.assessments if self.assessed else None
        if status is None:
            return text
        return f"{text}\n\n{status.to_string(index=False, float_format=format_value, na_rep='')}"

    def _heading(self) -> str:
        return "" if self.run.converged else "NOT CONVERGED: do not use these numbers."
