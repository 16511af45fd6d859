"""Running a study and its variants, from its file to its folder."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cpue.changes import lost_filters
from cpue.study.folder import check_folder, write_run
from cpue.study.outcome import task
from cpue.study.result import Run
from cpue.study.schema import Plan, Study, load_study
from cpue.study.stages import Variant, run_stages, run_variants
from cpue_common.arguments import checked_first
from cpue_common.checkpoints import use_checkpoints
from cpue_common.errors import collect_warnings, findings_of, warn
from cpue_common.findings import Finding
from cpue_common.parallel import use_workers
from cpue_common.study_file import apply_overrides
from cpue_common.wording import use_language

#: What a changed setting can do to a variant's advice.
_OF_ADVICE = (
    "advice.advice_adopted",
    "advice.advice_order",
    "advice.advice_index_age",
    "assessment.newer_years",
    "reference.fmsy_ages",
)


@checked_first
def run(
    study: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = 1,
    cluster: str | None = None,
    report: bool = True,
) -> Run:
    """Run every section of a study, as `cpue run` does. For a fit, use `fit.report(folder)`.

    Parameters
    ----------
    study : a study file, or its keys as a mapping. `logbook.file` may be a DataFrame, here or in
        `overrides`.
    out : the folder to write; nothing is written without one.
    overrides : values by dotted key, as `--set` gives them.
    jobs : the number of processes for the work that can be shared.
    cluster : the address of a Dask scheduler to share it with instead.
    report : False writes the numbers alone, with no page and no figure, as `--no-report` does.
    """
    plan = load_study(study, overrides)
    if out is not None:
        check_folder(plan, Path(out))
    with use_workers(jobs, cluster), use_checkpoints(out):
        return finish_run(run_plan(plan), None if out is None else Path(out), report=report)


def finish_run(
    run: Run, folder: Path | None, *, report: bool = True, shown: Collection[str] = ()
) -> Run:
    """Write the folder, if there is one, and give the warnings that have not been `shown`."""
    if folder is not None:
        if run.study.logbook and run.study.logbook.frame is not None:
            run = _noting_the_frame(run)
        write_run(run, folder, report=report)
    for message in run.warnings:
        if message not in shown:
            warn(message)
    return run


def run_plan(plan: Plan) -> Run:
    """Run a study and its variants. A variant that fails is counted, and stops nothing."""
    main = run_stages(plan.study, plan.file)
    with use_language(plan.study.language):
        studies = {name: Variant(study) for name, study in plan.variants.items()}
        variants, failures = run_variants(studies, task("variants"))
        if main.masked_columns:
            from cpue.study.standardise.masking import beside_main

            first = main.outcomes["standardise"]
            variants = {
                name: replace(run, outcomes=beside_main(run.outcomes, first))
                for name, run in variants.items()
            }
        with collect_warnings() as messages:
            for name, cause in failures.items():
                warn(Finding("study.variant_failed", variant=name, error=cause))
            for name, done in variants.items():
                _warn_of_lost_filters(main, name, done.study)
                if not done.converged:
                    warn(Finding("study.variant_unconverged", variant=name))
                # The report shows a variant's numbers, so its reader must hear what spoils them.
                for finding in findings_of(done.warnings):
                    if str(finding) in main.warnings:
                        continue
                    if finding.kind.startswith("store."):
                        warn(finding)
                    elif finding.kind.startswith(_OF_ADVICE):
                        warn(Finding("study.of_variant", variant=name, found=finding))
    return replace(
        main,
        variants=variants,
        failed_variants=failures,
        variant_studies=plan.variants,
        warnings=(*main.warnings, *messages),
    )


def _noting_the_frame(run: Run) -> Run:
    with use_language(run.study.language), collect_warnings() as messages:
        warn(Finding("study.logbook_in_memory"))
    return replace(run, warnings=(*run.warnings, *messages))


def _warn_of_lost_filters(main: Run, name: str, variant: Study) -> None:
    stated = apply_overrides({}, main.study.variants[name]).get("logbook")
    if not (main.study.logbook and variant.logbook and isinstance(stated, dict)):
        return
    lost = lost_filters(main.study.logbook.filters, variant.logbook.filters)
    if lost and not isinstance(stated.get("filters"), dict):
        # A filter may name a vessel.
        filters = [f"({len(lost)})"] if main.masked_columns else lost
        warn(Finding("study.variant_filters", variant=name, filters=filters))
