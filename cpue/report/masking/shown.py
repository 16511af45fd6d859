"""A standardisation as its readers may see it. The paper is made from nothing else."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.view import LogbookView, LogbookViews, totals
from cpue.expressions.values import level_name
from cpue.fitted.estimates import random_table
from cpue.fitted.records import extreme_records
from cpue.index.builder import Estimate
from cpue.model.arrays import combinations
from cpue.model.effects import Effect, effects
from cpue.model.tables import coefficient_table
from cpue.prepare.ledger import Logbook
from cpue.report.masking.core import masked_core
from cpue.report.masking.effects import masked_coefficients, masked_effects
from cpue.report.masking.pseudonyms import Mask
from cpue.standardisation.result import Standardisation
from cpue_common.findings import Finding
from indices.index import Index

if TYPE_CHECKING:
    from cpue.longline.result import Longline


@dataclass(frozen=True, eq=False)
class Shown:
    done: Standardisation
    logbooks: Sequence[Logbook]
    #: For each of the model's equations.
    effects: Sequence[list[Effect]]
    coefficients: pd.DataFrame
    least_vessels: int = 0
    #: Tables of single records, and of levels that may be single vessels. Masking has none.
    singles: Mapping[str, pd.DataFrame] = field(default_factory=dict)


def shown(done: Standardisation, mask: Mask | None = None) -> Shown:
    model = done.model
    if mask is None or mask.least_vessels <= 1:
        found, singles = list(map(effects, model.equations)), {} if mask else _singles(done)
        return Shown(done, done.logbooks, found, coefficient_table(model), 0, singles)
    views = LogbookViews(model, DiagnosticsSettings(vessel=str(mask.vessel)), mask.least_vessels)
    main, *others = done.logbooks
    main = replace(main, core=masked_core(main.core, mask.least_vessels)) if main.core else main
    return Shown(
        replace(done, estimate=_without_thin_nominals(done.estimate, views.main)),
        list(map(_without_removed_amounts, [_without_thin_scores(main, views.main), *others])),
        [masked_effects(views, part) for part in model.equations],
        masked_coefficients(views, model),
        mask.least_vessels,
    )


def _singles(done: Standardisation) -> dict[str, pd.DataFrame]:
    tables = {"random_effects": random_table(done.model)}
    residuals = done.diagnostics._diagnosis.residuals if done.diagnostics else ()
    for whole in (own for own in residuals if own.part == "model"):
        tables["extreme_records"] = extreme_records(done.model, whole)
    return tables


def _without_thin_scores(logbook: Logbook, view: LogbookView) -> Logbook:
    """No targeting scores in a year of too few vessels, for their yearly means."""
    thin = np.isin(view.years, view.thin_years)[view.year.codes]
    scores = logbook.targeting.scores if logbook.targeting else ()
    columns: dict[Hashable, pd.Series] = {name: logbook.frame[name].mask(thin) for name in scores}
    if logbook.targeting and logbook.targeting.clusters:
        clusters = view.levels("cluster")
        cells, size = view.year.crossed(clusters), len(view.year) * len(clusters)
        years = view.withheld(cells, size, yearly=True).reshape(len(view.year), -1)
        fished = totals(cells, size).reshape(years.shape) > 0
        hidden = np.isin(view.year.codes, np.nonzero(years & fished)[0])
        columns["cluster"] = logbook.frame["cluster"].astype("category").mask(hidden)
    return logbook.with_columns(columns)


def _without_removed_amounts(logbook: Logbook) -> Logbook:
    """What a step removed may be one vessel's catch. The last line keeps its totals."""
    if not any(entry.rows_removed for entry in logbook.entries):
        return logbook
    entries = [e._replace(catch_removed=np.nan, effort_removed=np.nan) for e in logbook.entries]
    earlier = (entry._replace(catch_left=np.nan, effort_left=np.nan) for entry in entries[:-1])
    return replace(logbook, entries=(*earlier, entries[-1]))


def _without_thin_nominals(estimate: Estimate, view: LogbookView) -> Estimate:
    """A nominal value of one or two vessels is their own catch rate."""
    table, series = estimate.index.table, estimate.layout.groups.recorded
    keys = [view.step, *map(view.levels, series)]
    cells, examples = combinations([(k.codes + 1, len(k) + 1) for k in keys], len(view.frame))
    thin = examples[view.hidden(cells, len(examples))]
    names = {tuple(key.labels[key.codes[row]] for key in keys) for row in thin}
    rows = zip(estimate.index.time_names(), *(table[str(column)] for column in series), strict=True)
    hidden = np.array([tuple(map(level_name, row)) in names for row in rows])
    note = Finding("masking.nominal.unknown" if view.vessel is None else "masking.nominal.few")
    # Counts by period or group add up to those of too many other tables to protect one by one.
    uncounted = table["year"].isin(view.years[view.withheld_years])
    uncounted |= bool(hidden.any() and (series or estimate.index.time))
    table = table.assign(
        n=table["n"].mask(uncounted & (table["n"] > 0)),
        nominal=table["nominal"].mask(hidden),
        note=table["note"].mask(hidden, (table["note"] + f" {note}").str.strip()),
    )
    return replace(estimate, index=replace(estimate.index, table=table))


def without_records(index: Index, but: Collection[int] = ()) -> Index:
    """No nominal values or counts, `but` in these years."""
    table = index.table
    hidden = ~table["year"].isin(but)
    blanks = {name: table[name].astype(float).mask(hidden) for name in ("nominal", "n")}
    return replace(index, table=table.assign(**blanks))


def shown_longline(result: Longline, plain: Index | None, least: int) -> Longline:
    """`plain` is the model's own index, masked. Vessels are not counted in the real-time rows."""
    if least <= 1:
        return result
    if plain is not None:
        years, blank = plain.table["year"], plain.table[["nominal", "n"]].isna().any(axis=1)
        sound = set(years) - set(years[blank])
        result = result.changed(lambda _, index: without_records(index, sound))
    if core := result.fleet.core:
        result = replace(result, fleet=replace(result.fleet, core=masked_core(core, least)))
    return replace(result, provisional_by_area=None)
