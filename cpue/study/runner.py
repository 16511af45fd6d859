"""Running a study's stages and variants."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from cpue.study.folder import check_folder, write_run
from cpue.study.outcome import Outcome
from cpue.study.result import Run
from cpue.study.schema import STAGES, Plan, Study, load_study
from cpue_common.checkpoints import use_checkpoints
from cpue_common.errors import CpueError, collect_warnings, findings_of, warn
from cpue_common.findings import Finding
from cpue_common.language import say, use_language
from cpue_common.output_folder import hash_inputs
from cpue_common.parallel import parallel_map, use_workers


def run(
    study: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    report: bool = True,
) -> Run:
    """Run every section of a study, as `cpue run` does.

    Parameters
    ----------
    study : a study file, or its keys as a mapping.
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
        finished = run_plan(plan)
        if out is not None:
            write_run(finished, Path(out), report=report)
    for message in finished.warnings:
        warn(message)
    return finished


def run_plan(plan: Plan) -> Run:
    """Run a study and its variants. A variant that fails is counted, and stops nothing."""
    main = run_stages(plan.study, plan.file)
    with use_language(plan.study.language):
        tried = parallel_map(_try_variant, list(plan.variants.values()), say("Variants", "別設定"))
        named = dict(zip(plan.variants, tried, strict=True))
        failures = {name: cause for name, cause in named.items() if isinstance(cause, str)}
        variants = {name: done for name, done in named.items() if isinstance(done, Run)}
        with collect_warnings() as messages:
            for name, cause in failures.items():
                warn(Finding("study.variant_failed", variant=name, error=cause))
            for name, done in variants.items():
                if not done.converged:
                    warn(Finding("study.variant_unconverged", variant=name))
                # The report shows a variant's numbers, so its reader must hear of a withdrawal.
                for finding in findings_of(done.warnings):
                    if finding.kind.startswith("store.") and str(finding) not in main.warnings:
                        warn(finding)
    return replace(
        main,
        variants=variants,
        failed_variants=failures,
        variant_studies=plan.variants,
        warnings=(*main.warnings, *messages),
    )


def run_stages(
    study: Study,
    file: Path | None = None,
    stages: Collection[str] = STAGES,
    earlier: Mapping[str, Outcome] | None = None,
) -> Run:
    """Run a study's `stages`, without its variants. Warnings are kept in the result, not shown."""
    inputs = hash_inputs([*study.paths(), *([file] if file else [])])
    outcomes = dict(earlier or {})
    chosen = {n: import_module(f"cpue.study.{n}.stage") for n in study.stages() if n in stages}
    for stage in chosen.values():
        if hasattr(stage, "require"):  # an optional extra, best missed before any fitting
            stage.require()
    with use_language(study.language), collect_warnings() as messages:
        for name, stage in chosen.items():
            outcomes[name] = stage.run(study, outcomes)
            inputs |= hash_inputs(outcomes[name].inputs)
    return Run(study, file, outcomes, inputs, tuple(messages))


def _try_variant(study: Study) -> Run | str:
    try:
        return run_stages(study)
    except CpueError as error:
        return str(error)
