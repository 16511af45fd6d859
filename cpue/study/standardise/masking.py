"""A study's `[masking]`: pseudonyms before the fit, and blanks after it."""

from dataclasses import replace

from cpue.prepare.logbook import Logbook, prepare_logbook
from cpue.report.masking.pseudonyms import Mask
from cpue.report.masking.settings import WITHHELD, withhold
from cpue.study.outcome import Outcome
from cpue.study.sections.standardise import StandardiseSections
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
