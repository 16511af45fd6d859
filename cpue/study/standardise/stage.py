"""From a study's logbook to its index."""

from collections.abc import Mapping

from cpue.index.builder import build_index, warn_of_gaps
from cpue.index.settings import IndexSettings
from cpue.prepare.logbook import Logbook, prepare_logbook
from cpue.selection.rivals import find_rivals
from cpue.selection.validation import cross_validate
from cpue.study.outcome import Outcome
from cpue.study.standardise.fit import fit_logbook, prepare_presence
from cpue.study.standardise.longline import run_longline, run_summed
from cpue.study.standardise.report import describe, describe_logbook
from cpue.study.standardise.result import Standardisation
from cpue.study.standardise.settings import StandardiseSections
from cpue_common.errors import InputError
from cpue_common.language import say
from cpue_common.progress import step


def run(study: StandardiseSections, earlier: Mapping[str, Outcome]) -> Outcome:
    assert study.logbook is not None
    with step(say("Reading the logbook", "操業記録を読み込み中")):
        logbook = prepare_logbook(study.logbook, study.targeting, seed=study.seed)
    if study.summed_index:
        return run_summed(study.summed_index, logbook)
    if study.longline:
        return run_longline(study, logbook, _run_model)
    return _run_model(study, logbook)


def _run_model(study: StandardiseSections, logbook: Logbook) -> Outcome:
    if study.model is None:
        return describe_logbook(logbook)
    return describe(study, standardise(study, logbook))


def standardise(study: StandardiseSections, logbook: Logbook) -> Standardisation:
    assert study.logbook is not None and study.model is not None
    if study.longline:
        remedy = "This command fits the model alone. Remove that section."
        raise InputError("the steps of [longline] would be left out", remedy=remedy)
    presence = study.presence_logbook and prepare_presence(study.presence_logbook, study.logbook)
    with step(say("Fitting the model", "モデルを推定中")):
        fit = fit_logbook(logbook, study.model, study.selection, presence, study.seed)
        estimate = build_index(fit._model, study.index or IndexSettings())
        warn_of_gaps(estimate)
    validation = study.validation and cross_validate(fit._model, study.validation, study.seed)
    rivals = []
    if fit.selection:
        rivals = find_rivals(fit.selection, fit._model, estimate.index, estimate.settings)
    return Standardisation(fit, estimate, validation, rivals)
