"""From a study's logbook to its index."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from cpue.api import fit_logbook, prepare_presence
from cpue.diagnostics.diagnosis import diagnose
from cpue.diagnostics.masking import Mask
from cpue.diagnostics.result import Diagnostics
from cpue.fitted.origin import REPORTED, Origin, recording_warnings
from cpue.index.checks import checked_index
from cpue.index.settings import IndexSettings
from cpue.prepare.logbook import Logbook
from cpue.selection.runners_up import find_runners_up
from cpue.selection.validation import cross_validate
from cpue.study.outcome import Outcome
from cpue.study.sections.standardise import StandardiseSections
from cpue.study.standardise.longline import run_longline, run_summed
from cpue.study.standardise.masking import finish_masking, prepare, without_thin_nominals
from cpue.study.standardise.report import describe, describe_logbook
from cpue.study.standardise.result import Standardisation
from cpue.uncertainty.bootstrap import bootstrap
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.language import say
from cpue_common.progress import step


def run(study: StandardiseSections, earlier: Mapping[str, Outcome]) -> Outcome:
    if study._fit is not None:
        return _run_model(study, study._fit._model.logbook, None)
    origin = _origin(study)
    with step(say("Reading the logbook", "操業記録を読み込み中")):
        mask, study, logbook = prepare(study)
    if study.summed_index:
        outcome = run_summed(study.summed_index, logbook)
    elif study.longline:
        rest = partial(_run_model, mask=mask)
        outcome = run_longline(study, logbook, rest, mask.logbook if mask else None)
    else:
        outcome = _run_model(study, logbook, mask, origin=origin)
    return finish_masking(outcome, study, mask) if mask else outcome


def _run_model(
    study: StandardiseSections, logbook: Logbook, mask: Mask | None, origin: Origin | None = None
) -> Outcome:
    if study.model is None:
        return describe_logbook(logbook)
    done, messages = recording_warnings(partial(standardise, study, logbook, mask))
    if origin is not None:
        done = replace(done, fit=replace(done.fit, _origin=replace(origin, warnings=messages)))
    if study.diagnostics and study.diagnostics.enabled:
        least = mask.least_vessels if mask else 0
        found = diagnose(
            done.model,
            done.estimate,
            study.diagnostics,
            study.seed,
            least,
            resampled_by=study.bootstrap.by if study.bootstrap else (),
            searched=study.selection is not None,
        )
        done = replace(done, diagnostics=Diagnostics(found))
    return describe(study, done)


def _origin(study: StandardiseSections) -> Origin | None:
    """None where `cpue.fit` could not make the study's model."""
    if study.logbook is None or study.model is None or study.presence_logbook:
        return None
    stated = {*StandardiseSections.model_fields} - {"format", "store", "variants"}
    keys = study.model_dump(include=stated, by_alias=True, exclude_unset=True, exclude_none=True)
    flat = keys.pop("logbook") | keys.pop("model")
    sections = {key: keys.pop(key) for key in REPORTED if key in keys}
    logbook = flat.pop("file", study.logbook.frame)
    return Origin(flat | keys | {"logbook": logbook}, (), sections)


def standardise(
    study: StandardiseSections, logbook: Logbook, mask: Mask | None = None
) -> Standardisation:
    assert study.logbook is not None and study.model is not None
    if study.longline:
        remedy = "This command fits the model alone. Remove that section."
        raise InputError("the steps of [longline] would be left out", remedy=remedy)
    presence = validation = None
    if study.presence_logbook and study._fit is None:
        presence = prepare_presence(study.presence_logbook, study.logbook)
        presence = mask.logbook(presence) if mask else presence
    with step(say("Fitting the model", "モデルを推定中")):
        fit = study._fit or fit_logbook(logbook, study.model, study.selection, presence, study.seed)
        estimate = checked_index(fit._model, study.index or IndexSettings())
    if mask:
        estimate = without_thin_nominals(estimate, fit._model, mask)
    resampled = None
    if study.bootstrap and estimate.index.converged:
        resampled = bootstrap(fit._model, estimate, study.bootstrap, study.seed)
        estimate = replace(estimate, index=resampled.index)
    elif study.bootstrap:
        warn(Finding("bootstrap.skipped"))
    if study.validation:
        validation = cross_validate(fit._model, study.validation, study.seed)
    runners_up = []
    if fit.selection:
        runners_up = find_runners_up(fit.selection, fit._model, estimate.index, estimate.settings)
    return Standardisation(fit, estimate, validation, runners_up, resampled, mask=mask)
