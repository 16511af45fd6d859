"""From a study's logbook to its index."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from cpue.api import Fit
from cpue.diagnostics.checks import switched_off
from cpue.diagnostics.diagnosis import diagnose
from cpue.diagnostics.result import Diagnostics
from cpue.fitted.fitting import fit_logbook
from cpue.fitted.origin import REPORTED, Origin, recording_warnings
from cpue.index.settings import IndexSettings
from cpue.prepare.logbook import Logbook
from cpue.prepare.presence import prepare_presence
from cpue.report.masking.pseudonyms import Mask
from cpue.report.masking.shown import shown
from cpue.report.paper import headline, logbook_report, standardisation_report
from cpue.selection.runners_up import find_runners_up
from cpue.selection.validation import cross_validate
from cpue.study.outcome import Outcome, task
from cpue.study.schema import Study
from cpue.study.sections.standardise import StandardiseSections
from cpue.study.standardise.masking import finish_masking, prepare
from cpue.study.standardise.result import Standardised
from cpue.study.standardise.separate import run_separately
from cpue.uncertainty.bootstrap import bootstrap
from cpue.uncertainty.clustered import measure
from cpue.uncertainty.errors import estimate_index
from cpue.uncertainty.split_fleet import split_fleet
from cpue_common.document.figure_settings import warn_of_unused_columns
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.progress import step


def run(study: Study, earlier: Mapping[str, Outcome]) -> Outcome:
    if study._fit is not None:
        return _run_model(study, study._fit._model.logbook, None)
    if study.model and study.model.by:
        return run_separately(study)
    origin = _origin(study)
    with step(task("reading")):
        mask, study, logbook = prepare(study)  # type: ignore[assignment]
    if study.summed_index:
        from cpue.study.standardise.longline import run_summed

        warn_of_unused_columns(logbook.frame.columns)
        outcome = run_summed(study.summed_index, logbook)
    elif study.longline:
        from cpue.study.standardise.longline import run_longline

        rest = partial(_run_model, mask=mask)
        outcome = run_longline(study, logbook, rest, mask)
    else:
        outcome = _run_model(study, logbook, mask, origin=origin)
    return finish_masking(outcome, study, mask) if mask else outcome


def _run_model(
    study: StandardiseSections, logbook: Logbook, mask: Mask | None, origin: Origin | None = None
) -> Outcome:
    warn_of_unused_columns(logbook.frame.columns)
    if study.model is None:
        paper, results = logbook_report(logbook), {"logbook": {"rows": len(logbook.frame)}}
        files, text = logbook.table.files, repr(logbook)
        return Outcome(paper.title, logbook, results, {}, text, (), paper.sections, inputs=files)
    done, messages = recording_warnings(partial(standardise, study, logbook, mask))
    if origin is not None:
        done = replace(done, fit=replace(done.fit, _origin=replace(origin, warnings=messages)))
    units = study.bootstrap.by if study.bootstrap else done.estimate.settings.clustered_by
    if not (study.bootstrap and units):
        done = replace(done, clustering=measure(done.model, done.estimate, done.clustering))
    if study.split_fleet:
        halves = split_fleet(done.model, done.estimate, study.split_fleet, study.seed)
        done = replace(done, split_fleet=halves)
    if study.diagnostics and study.diagnostics.enabled:
        least = mask.least_vessels if mask else 0
        found = diagnose(
            done.model,
            done.estimate,
            study.diagnostics,
            study.seed,
            least,
            resampled_by=units,
            searched=study.selection is not None,
        )
        done = replace(done, diagnostics=Diagnostics(found))
    seen = shown(done, mask)
    paper, index = standardisation_report(seen), seen.done.index
    checks = list(paper.checks)
    if study.bootstrap and not done.bootstrap:
        checks.append(Finding("bootstrap.bootstrap.unconverged", "not checked"))
    if study.diagnostics and not done.diagnostics:
        checks.append(switched_off())
    return Outcome(
        paper.title,
        seen.done,
        paper.results,
        headline=headline(index),
        summary=paper.summary,
        sections=paper.sections,
        checks=checks,
        converged=index.converged,
        index=index,
        inputs=[file for own in done.logbooks for file in own.table.files],
    )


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
) -> Standardised:
    assert study.logbook is not None and study.model is not None
    if study.longline:
        remedy = "This command fits the model alone. Remove that section."
        raise InputError("the steps of [longline] would be left out", remedy=remedy)
    if study.model.by:
        remedy = "Keep one region or fleet with a filter."
        raise InputError("this command fits one model, and takes no model.by", remedy=remedy)
    presence = validation = None
    if study.presence_logbook and study._fit is None:
        presence = prepare_presence(study.presence_logbook, study.logbook)
        presence = mask.logbook(presence) if mask else presence
    with step(task("fitting")):
        fit = study._fit or Fit(
            *fit_logbook(logbook, study.model, study.selection, presence, spatial=study.spatial),
            study.seed,
        )
        settings = study.index or IndexSettings()
        estimate, clustering = estimate_index(fit._model, settings, resampled=bool(study.bootstrap))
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
    made = fit._model, estimate, fit.selection, None, validation, runners_up, resampled, clustering
    return Standardised(*made, fit=fit, mask=mask)
