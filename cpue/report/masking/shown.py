"""A standardisation as its readers may see it. The paper is made from nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.view import LogbookView, LogbookViews
from cpue.expressions.values import level_name
from cpue.index.builder import Estimate
from cpue.model.arrays import combinations
from cpue.model.effects import Effect, effects
from cpue.model.tables import coefficient_table
from cpue.prepare.ledger import Logbook
from cpue.report.masking.effects import masked_coefficients, masked_effects
from cpue.report.masking.pseudonyms import Mask
from cpue.standardisation.result import Standardisation
from cpue_common.findings import Finding


@dataclass(frozen=True, eq=False)
class Shown:
    done: Standardisation
    logbooks: Sequence[Logbook]
    #: For each part.
    effects: Sequence[list[Effect]]
    coefficients: pd.DataFrame
    least_vessels: int = 0


def shown(done: Standardisation, mask: Mask | None = None) -> Shown:
    model = done.model
    if mask is None or mask.least_vessels <= 1:
        return Shown(done, done.logbooks, list(map(effects, model.parts)), coefficient_table(model))
    views = LogbookViews(model, DiagnosticsSettings(vessel=str(mask.vessel)), mask.least_vessels)
    main, *others = done.logbooks
    return Shown(
        replace(done, estimate=_without_thin_nominals(done.estimate, views.main)),
        [_without_thin_scores(main, views.main), *others],
        [masked_effects(views, part) for part in model.parts],
        masked_coefficients(views, model),
        mask.least_vessels,
    )


def _without_thin_scores(logbook: Logbook, view: LogbookView) -> Logbook:
    """No targeting scores in a year of too few vessels, for their yearly means."""
    thin = np.isin(view.years, view.thin_years)[view.year.codes]
    scores = logbook.targeting.scores if logbook.targeting else ()
    return logbook.with_columns({name: logbook.frame[name].mask(thin) for name in scores})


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
    table = table.assign(
        nominal=table["nominal"].mask(hidden),
        note=table["note"].mask(hidden, (table["note"] + f" {note}").str.strip()),
    )
    return replace(estimate, index=replace(estimate.index, table=table))
