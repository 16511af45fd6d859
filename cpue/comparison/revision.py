"""What changed in an index since a stored version, by cause."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from cpue.comparison.side_by_side import SideBySide
from cpue_common.findings import Finding
from cpue_common.summarised import Summarised
from indices.comparison.bridge import bridge, level_change
from indices.index import Index
from indices.store.version import Version

Cause = Literal["software", "revised_records", "added_years", "mesh", "settings"]


@dataclass(frozen=True, eq=False)
class Step:
    """The index once these causes have acted: one, or several that could not be told apart."""

    causes: tuple[Cause, ...]
    index: Index
    #: The number of records fitted.
    records: int | None = None
    #: The model that a search chose; empty without one.
    chosen: str = ""

    @property
    def name(self) -> str:
        return "_and_".join(self.causes)

    @property
    def title(self) -> str:
        title: Finding | None = None
        for cause in reversed(self.causes):
            title = Finding(
                "update.and" if title else "update.last", "note", cause=cause, rest=title
            )
        return str(title).capitalize()


@dataclass(frozen=True, eq=False, repr=False)
class Revision(Summarised):
    """This year's index against a stored version."""

    version: Version
    steps: Sequence[Step]
    #: The settings, inputs and software that differ.
    changes: pd.DataFrame
    converged: bool
    frozen: tuple[str, ...] = ()
    #: The assessment with the stored index and with the new one.
    assessed: SideBySide | None = None

    @cached_property
    def revisions(self) -> pd.DataFrame:
        """By year: the stored value, each step's share of its revision, the total and the new."""
        return bridge(self.version.index, {step.name: step.index for step in self.steps})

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
            "converged": self.converged,
            "update": {
                "version": str(self.version),
                "sha256": self.version.id,
                "pinned": self.version.pinned,
                "frozen": self.frozen,
                "steps": self.by_step().set_index("step").to_dict("index"),
            },
        }
        return found | (
            {"assessments": self.assessed.results["assessments"]} if self.assessed else {}
        )

    def __repr__(self) -> str:
        from cpue.report.comparison.update import revision_text

        return revision_text(self)

    def _heading(self) -> str:
        return "" if self.converged else "NOT CONVERGED: do not use these numbers."
