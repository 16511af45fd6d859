"""An index's own retrospective: drop the last years, make it again, and find Mohn's rho."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.retrospective import Retrospective, refit_peels
from indices.comparison.scale import long_table, with_times
from indices.index import Index

#: An index is revised far less than an assessment, for which the usual limit is about 0.2.
_NOTABLE_RHO = 0.1
_FEWEST_YEARS = 2
#: The index from the records up to a year, and the formula that a search chose for it, if any.
Refit = Callable[[int], tuple[Index, str]]


@dataclass(frozen=True, eq=False)
class IndexRetrospective:
    index: Index
    found: Retrospective
    #: By the last year of the records.
    chosen: Mapping[int, str]

    def summary(self) -> pd.DataFrame:
        """With periods, a peel's error is the mean over those of its last year."""
        errors = self.found.relative_errors().groupby(["group", "peel"], sort=False)["value"].mean()
        return errors.groupby("group", sort=False).agg(rho="mean", peels="count").reset_index()

    @property
    def results(self) -> dict[str, Any]:
        """What `results.json` has under `index_retrospective`."""
        found = self.found
        results: dict[str, Any] = {"mohns_rho": found.rho["value"]}
        results |= {"peels": found.series["peel"].nunique() - 1, "failed": len(found.failures)}
        if any(self.chosen.values()):
            results["formulas"] = {str(year): formula for year, formula in self.chosen.items()}
        if self.index.by:
            results["by_group"] = dict(self.summary()[["group", "rho"]].to_numpy())
        return results


def index_retrospective(index: Index, formula: str, refit: Refit, asked: int) -> IndexRetrospective:
    full = _values(index)
    full["value"] /= full.groupby("group")["value"].transform("mean")
    years = full["year"][full["value"].notna()]
    final = int(years.max())
    peels = min(asked, final - int(years.min()) + 1 - _FEWEST_YEARS)
    if 0 < peels < asked:
        warn(Finding("index_retrospective.fewer", peels=peels, asked=asked))
    refits, failures = refit_peels(partial(_peel, refit, full, final), peels, final)
    frames = {0: full} | {peel: values for peel, (values, _) in refits.items()}
    chosen = {final: formula} | {final - peel: own for peel, (_, own) in refits.items()}
    found = Retrospective.of(frames, final, list(full.columns.drop(["year", "value"])), failures)
    return IndexRetrospective(index, found, chosen)


def _values(index: Index) -> pd.DataFrame:
    return with_times(long_table({"": index})[["step", "group", "value"]], index.time)


def _peel(refit: Refit, full: pd.DataFrame, final: int, peel: int) -> tuple[pd.DataFrame, str]:
    """The peeled index, scaled to the full one over the years that both have, and its choice."""
    index, formula = refit(final - peel)
    keys = [*index.time.columns, "group"]
    both = _values(index)[[*keys, "value"]].merge(full, on=keys, suffixes=("", "_full"))
    sums = both.dropna().groupby("group")[["value", "value_full"]].sum()
    both["value"] *= both["group"].map(sums["value_full"] / sums["value"])
    return both.drop(columns="value_full"), formula


def retrospective_check(done: IndexRetrospective, title: Callable[[str], str]) -> Finding:
    """`title` gives a group's name as its reader knows it."""
    found, summary, chosen = done.found, done.summary(), done.chosen
    usable, failed = summary.dropna(subset="rho"), len(found.failures)
    if not done.index.converged:
        return Finding("index_retrospective.index_retrospective.unconverged", "not checked")
    if usable.empty and failed:
        return Finding("index_retrospective.index_retrospective.failed", failed=failed)
    if usable.empty:
        return Finding("index_retrospective.index_retrospective.short", "not checked")
    worst = usable.loc[np.abs(usable["rho"]).idxmax()]
    asides, advice = [], []
    if abs(worst["rho"]) > _NOTABLE_RHO:
        advice.append(Finding("index_retrospective.advice.changes"))
    if failed:
        asides.append(Finding("index_retrospective.aside.failed", failed=failed))
        advice.append(Finding("index_retrospective.advice.failed"))
    groups = found.series["group"].unique()
    if unseen := [title(group) for group in groups if group not in set(usable["group"])]:
        asides.append(Finding("index_retrospective.aside.unseen", "note", groups=unseen))
    if years := [year for year, own in chosen.items() if own != chosen[found.final_year]]:
        asides.append(Finding("index_retrospective.aside.other_models", "note", years=years))
    elif any(chosen.values()):
        asides.append(Finding("index_retrospective.aside.same_model", "note"))
    return Finding(
        f"index_retrospective.index_retrospective.{'group' if worst['group'] else 'rho'}",
        "warn" if advice else "pass",
        rho=worst["rho"],
        group=title(worst["group"]),
        peels=worst["peels"],
        asides=asides,
        advice=advice,
    )
