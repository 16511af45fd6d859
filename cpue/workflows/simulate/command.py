"""Fitting a study and its variants to many logbooks with one known truth."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cpue.simulation.checks import trial_checks
from cpue.simulation.design import Design
from cpue.simulation.scores import Trial, errors_of
from cpue.simulation.settings import TrialSettings
from cpue.study.schema import Plan, Study, load_study
from cpue.study.standardise.stage import standardise
from cpue.workflows.page import check_page_folder, write_page
from cpue.workflows.simulate.sources import (
    LogbookSource,
    SimulatedFishery,
    own_records,
    usual_study,
)
from cpue_common.arguments import checked
from cpue_common.errors import InputError, collect_warnings, warn
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map, use_workers
from cpue_common.tables import expand_paths
from cpue_common.wording import use_language

MAIN, NOMINAL = "main", "nominal"
_BATCHES = 50

#: One model on one replicate: its errors, or why it has none.
Attempt: TypeAlias = pd.DataFrame | InputError


@checked
def simulate(
    study: str | Path | Mapping[str, Any] | None = None,
    *,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = 1,
    **keys: Any,
) -> Trial:
    """Test a study and its variants against a known truth, as `cpue simulate` does.

    Parameters
    ----------
    study : a study file, or its keys. If it names a logbook, its fit is the truth, and new catches
        are drawn for its records. Without a study, a main-effects model is tested.
    out : the folder for the report; nothing is written without one.
    overrides : values by dotted key, as `--set` gives them.
    jobs : the number of processes.
    keys : `replicates`; `scenario` and `fishery`, for a simulated fishery in place of the study's
        logbook; or `shared` and `shared_sd`, for luck that groups of its own records share.
    """
    settings = TrialSettings.parse(keys)
    plan = load_study(study or usual_study(settings.simulated_fishery()), overrides)
    studies = _models(plan)
    if out is not None:
        check_page_folder(Path(out))
    with use_language(plan.study.language), use_workers(jobs):
        with collect_warnings() as warnings:
            source = _source(studies, settings)
            trial = _trial(source, studies, settings.replicates)
        if out is not None:
            _write(Path(out), trial, source, plan, settings, warnings)
    for message in warnings:
        warn(message)
    return trial


def _write(
    folder: Path,
    trial: Trial,
    source: LogbookSource,
    plan: Plan,
    settings: TrialSettings,
    warnings: list[str],
) -> None:
    from cpue.report.simulation import trial_report

    studies, summary = {MAIN: plan.study, **plan.variants}, trial.summary()
    models = {name: study.model for name, study in studies.items() if study.model}
    searched = [name for name, study in studies.items() if study.selection]
    adjusted = [name for name, study in studies.items() if study.adjustments]
    resampled = [name for name, study in studies.items() if study.bootstrap and study.bootstrap.by]
    design_with = partial(Design, settings, plan.study.seed, models, searched, adjusted)
    stated, true_model = settings.to_dict() | {"seed": plan.study.seed}, None
    if isinstance(source, SimulatedFishery):
        design = design_with(source.fishery, source.draw(0).logbook)
        stated["fishery"] = source.fishery.to_dict()
    else:
        design = design_with(source.catches, chosen=source.chosen)
        true_model = None if settings.shared else MAIN
    checks = list(trial_checks(summary, models, true_model, resampled))
    masked = any(study.masking for study in studies.values())
    report = trial_report(trial, design, checks, warnings, title=plan.study.title, masked=masked)
    stated["models"] = summary.set_index("model").to_dict("index")
    inputs = [path for own in _models(plan).values() for path in _inputs(own, source)]
    inputs += [plan.file] if plan.file else []
    write_page(
        folder,
        report,
        {"simulation": stated, "checklist": checks},
        inputs,
        settings=plan.study.report,
    )


def _models(plan: Plan) -> dict[str, Study]:
    if taken := {MAIN, NOMINAL} & set(plan.variants):
        raise InputError(f"a variant is named '{min(taken)}'", file=plan.file, remedy="Rename it.")
    studies = {MAIN: plan.study, **plan.variants}
    for study in studies.values():
        if study.logbook is None or study.model is None:
            cause, remedy = "the study makes no index", "It needs [logbook] and [model]."
            raise InputError(cause, file=plan.file, remedy=remedy)
        if getattr(study, "longline", None):
            cause = "[longline] aggregates the records, so their catches cannot be drawn again"
            raise InputError(cause, file=plan.file, remedy="Simulate a study of the cells.")
    return {name: study.for_index_only(checks=False) for name, study in studies.items()}


def _source(studies: Mapping[str, Study], settings: TrialSettings) -> LogbookSource:
    main = studies[MAIN]
    assert main.logbook is not None
    has_records = main.logbook.file is not None or main.logbook.frame is not None
    if settings.scenario or settings.fishery or not has_records:
        if settings.shared:
            raise InputError("'shared' needs a study with a logbook of its own")
        return SimulatedFishery(settings.simulated_fishery(), main.seed)
    return own_records(studies, settings)


def _inputs(study: Study, source: LogbookSource) -> list[Path]:
    if isinstance(source, SimulatedFishery) or study.logbook is None or study.logbook.file is None:
        return study.paths()
    return [*study.paths(), *expand_paths(study.logbook.file)]


def _trial(source: LogbookSource, studies: Mapping[str, Study], replicates: int) -> Trial:
    truth, names = source.truth, (*studies, NOMINAL)
    size = -(-replicates // _BATCHES)
    batches = [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]
    work = partial(_attempts, source, studies, truth)
    done = parallel_map(work, batches, str(Finding("simulation.progress", "note")))
    attempts = [attempt for batch in done for attempt in batch]
    failed = {n: [a[n] for a in attempts if isinstance(a[n], InputError)] for n in names}
    if len(failed[MAIN]) == replicates:
        raise failed[MAIN][0]
    for name in (name for name in names if failed[name]):
        count, cause = len(failed[name]), failed[name][0].cause
        warn(
            Finding(
                "simulation.failed", model=name, count=count, replicates=replicates, cause=cause
            )
        )
    errors = {
        (name, replicate): attempt[name]
        for name in names
        for replicate, attempt in enumerate(attempts)
        if not isinstance(attempt[name], InputError)
    }
    table = pd.concat(errors, names=["model", "replicate", None]).reset_index(level=[0, 1])
    causes = {name: [error.cause for error in failed[name]] for name in names}
    by = tuple(truth.columns[1:-1])
    return Trial(truth, table.reset_index(drop=True), names, replicates, by, causes)


def _attempts(
    source: Any, studies: Mapping[str, Study], truth: pd.DataFrame, replicates: Sequence[int]
) -> list[dict[str, Attempt]]:
    attempts = []
    for replicate in replicates:
        drawn = source.draw(replicate)
        attempt: dict[str, Attempt] = {}
        try:
            attempt[NOMINAL] = errors_of(source.nominal(drawn), truth)
        except InputError as error:
            attempt[NOMINAL] = InputError(error.cause)
        for name, study in studies.items():
            # A fit's warnings differ from draw to draw; the first draw's stand for them.
            with collect_warnings() as said:
                try:
                    index = standardise(study, source.logbook(drawn, name, study)).estimate.index
                    attempt[name] = errors_of(index, truth)
                except InputError as error:
                    attempt[name] = InputError(error.cause, remedy=error.remedy)
            for message in said if replicate == 0 else ():
                warn(
                    Finding(
                        "simulation.first", model=name, message=getattr(message, "finding", message)
                    )
                )
        attempts.append(attempt)
    return attempts
