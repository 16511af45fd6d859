"""A study's `[masking]`: pseudonyms before the fit, and blanks after it."""

from dataclasses import replace
from functools import partial

import numpy as np

from cpue.diagnostics.masked_settings import WITHHELD, withhold
from cpue.diagnostics.masking import Mask
from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.thin_effects import masked_coefficients, masked_effects
from cpue.diagnostics.view import LogbookViews
from cpue.expressions.values import level_name
from cpue.index.builder import Estimate
from cpue.model.arrays import combinations
from cpue.model.model import Model
from cpue.prepare.logbook import Logbook, prepare_logbook
from cpue.report.model import effect_blocks
from cpue.study.outcome import Outcome
from cpue.study.sections.standardise import StandardiseSections
from cpue_common.document import Block
from cpue_common.errors import collect_warnings, warn
from cpue_common.findings import Finding
from cpue_common.settings import Settings


def prepare(study: StandardiseSections) -> tuple[Mask | None, StandardiseSections, Logbook]:
    """Prepare the logbook. With a mask, it and the study are in pseudonyms from here on."""
    assert study.logbook is not None
    if study.masking is None:
        return None, study, prepare_logbook(study.logbook, study.targeting, seed=study.seed)
    with collect_warnings() as messages:
        logbook = prepare_logbook(study.logbook, study.targeting, seed=study.seed)
    naming = study.longline or study.diagnostics
    mask = Mask(logbook, study.masking, naming.vessel if naming else None)
    if study.model:
        mask.check_formulas(logbook, study.model)
    logbook = mask.logbook(logbook)
    for message in messages:
        warn(mask.message(message))
    changes: dict[str, Settings] = {}
    if study.index:
        changes["index"] = study.index.model_copy(update=mask.levels(dict(study.index)))
    if study.diagnostics:
        if (named := study.diagnostics.vessel) and logbook.column(named) != mask.vessel:
            warn(Finding("masking.unused_vessel", column=str(mask.vessel)))
        changes["diagnostics"] = study.diagnostics.model_copy(update={"vessel": str(mask.vessel)})
    return mask, study.model_copy(update=changes), logbook


def masked_effect_blocks(model: Model, mask: Mask) -> list[Block]:
    views = _views(model, mask)
    return effect_blocks(model, partial(masked_effects, views), partial(masked_coefficients, views))


def without_thin_scores(model: Model, mask: Mask) -> Logbook:
    """The logbook with no targeting scores in a year of too few vessels, for their yearly means."""
    logbook, view = model.logbook, _views(model, mask).main
    thin = np.isin(view.years, view.thin_years)[view.year.codes]
    scores = logbook.targeting.scores if logbook.targeting else ()
    return logbook.with_columns({name: logbook.frame[name].mask(thin) for name in scores})


def _views(model: Model, mask: Mask) -> LogbookViews:
    return LogbookViews(model, DiagnosticsSettings(vessel=str(mask.vessel)), mask.least_vessels)


def without_thin_nominals(estimate: Estimate, model: Model, mask: Mask) -> Estimate:
    """A nominal value of one or two vessels is their own catch rate."""
    view, table = _views(model, mask).main, estimate.index.table
    series = estimate.layout.groups.recorded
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


def finish_masking(outcome: Outcome, study: StandardiseSections, mask: Mask) -> Outcome:
    """Note the masking, and withhold the files of cells that it cannot vouch for."""
    names, least = [str(column) for column in mask.columns], mask.least_vessels
    keys, limits = study.to_dict(), []
    if withhold(keys, names) != keys:
        limits.append(Finding("masking.limit.settings", mark=WITHHELD))
    if study.longline or study.summed_index:
        limits.append(Finding("masking.limit.longline"))
    if outcome.files:
        limits.append(Finding("masking.limit.files", files=list(outcome.files)))
    check = Finding(
        "masking.masking.cells" if least > 1 and study.model else "masking.masking.names",
        "warn" if limits else "pass",
        columns=names,
        least=least,
        limits=limits,
    )
    return replace(
        outcome,
        results={**outcome.results, "masking": {"columns": names, "least_vessels": least}},
        checks=[*outcome.checks, check],
        files={},
    )
