"""A study's `[masking]`: pseudonyms before the fit, and blanks after it."""

from collections.abc import Mapping
from dataclasses import replace

from cpue.prepare.logbook import Logbook, prepare_logbook
from cpue.report.common import said
from cpue.report.masking.pseudonyms import Mask
from cpue.report.masking.settings import WITHHELD, withhold
from cpue.report.masking.shown import without_records
from cpue.study.outcome import Outcome
from cpue.study.sections.standardise import StandardiseSections
from cpue_common.document import Notice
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
    if study.summed_index or study.model is None:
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


def beside_main(variant: Mapping[str, Outcome], main: Outcome) -> dict[str, Outcome]:
    """A masked variant's outcomes. If its rows differ, the difference may be one vessel's."""
    own, outcomes = variant["standardise"], dict(variant)
    rows = [one.results.get("model", one.results.get("logbook", {})) for one in (own, main)]
    keys = [[one.get(key) for key in ("n", "rows", "response_hash")] for one in rows]
    if keys[0] == keys[1] or main.results["masking"]["least_vessels"] <= 1:
        return outcomes
    outcomes["standardise"] = replace(
        own, summary=[Notice(said("variant.withheld"))], sections=[], runs={}
    )
    return {
        name: replace(one, index=without_records(one.index), headline="") if one.index else one
        for name, one in outcomes.items()
    }
