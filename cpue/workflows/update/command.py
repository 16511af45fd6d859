"""The yearly update, from the stored version to the page."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cpue.comparison.member import Member
from cpue.comparison.side_by_side import SideBySide
from cpue.report.comparison.update import RUN_FOLDER, update_report
from cpue.report.masking.settings import withhold
from cpue.study.folder import check_folder, write_run
from cpue.study.outcome import Outcome, task
from cpue.study.provenance import recorded_study, restored_study
from cpue.study.refit import refit_index
from cpue.study.result import Run
from cpue.study.runner import run_plan
from cpue.study.schema import ADVISING, Plan, Study, load_study
from cpue.study.sections.index_retrospective import IndexRetrospectiveSettings
from cpue.study.stages import run_stages
from cpue.workflows.compare.candidates import assess_candidates, load_assessment
from cpue.workflows.page import check_page_folder, write_page
from cpue.workflows.update.freezing import checked_parts, freeze_parts, usable_parts
from cpue.workflows.update.result import Update
from cpue.workflows.update.steps import steps_between, with_data_of
from cpue_common.arguments import checked
from cpue_common.document import Report
from cpue_common.errors import InputError, collect_warnings, warn
from cpue_common.findings import Finding
from cpue_common.parallel import use_workers
from cpue_common.progress import step
from cpue_common.wording import use_language
from indices.comparison.difference import changes
from indices.index import Index
from indices.provenance import DataNotFoundError
from indices.sources import StoreFolder
from indices.store import Store, Version


@checked
def update(
    version: str,
    study: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    store: StoreFolder = None,
    data: str | Path | Iterable[str | Path] = (),
    freeze: str | Sequence[str] = (),
    peels: int | None = None,
    assess: str | Path | Mapping[str, Any] | None = None,
    replaces: Sequence[str] = (),
    resample: int = 0,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = 1,
) -> Update:
    """Run this year's study and split its change from a stored version, as `cpue update` does.

    Parameters
    ----------
    version : NAME@N or NAME@label, in `store` or else in the study's store.
    study : this year's study, which names this year's data. Nothing is published.
    out : the folder to write, with this year's run in `run/`.
    data : the files that the version was made from, or their folder, if they have moved.
    freeze : "loadings", "grid" and "mesh", to keep each as it was in the stored version.
    peels : years to drop in the index's retrospective; 0 for none.
    assess : a study to put both indices through; by default this one, if it assesses its index.
    """
    plan = load_study(study, overrides).without_publishing()
    places = [Path(place) for place in ([data] if isinstance(data, str | Path) else data)]
    plan = _with_peels(plan, peels)
    stored = _stored_version(version, store or plan.study.store, plan)
    frozen = checked_parts(freeze)
    assessment = load_assessment(assess, None).study if assess else _own_assessment(plan.study)
    if assessment is None and (replaces or resample):
        raise InputError("--replaces and --resample need an assessment", remedy="Give --assess.")
    if out is not None:
        check_page_folder(Path(out))
        check_folder(plan, Path(out) / RUN_FOLDER)
    language = plan.study.language
    with (
        use_workers(jobs),
        use_language(language),
        collect_warnings() as said,
        ExitStack() as stack,
    ):
        old, rerun = _rerun(stored, places, plan, stack, needed=bool(places or frozen))
        old = with_data_of(old, plan.study)
        retrospective = None
        if rerun is not None and frozen:
            kept = Path(out or stack.enter_context(tempfile.TemporaryDirectory())) / "frozen"
            keep = freeze_parts(frozen, rerun, kept)
            frozen = usable_parts(frozen, plan.study)
            retrospective = _unfrozen_retrospective(plan.study)
            old, plan = keep(old), _with_peels(replace(plan, study=keep(plan.study)), 0)
        final = run_plan(plan)
        for message in final.warnings:
            warn(message)
        retrospective = retrospective or final.outcomes.get("index_retrospective")
        steps = steps_between(rerun, old, _unadjusted(stored, rerun), final)
        differences = _differences(stored, final)
        done = Update(
            stored,
            steps,
            differences,
            final.converged,
            frozen,
            run=final,
            retrospective=retrospective,
        )
        if assessment is not None:
            new = Member(str(Finding("study.member.new")), final.index)
            members = [Member(str(stored), stored.index), new]
            assessed = assess_candidates(SideBySide(members), assessment, replaces, resample)
            done = replace(done, assessed=assessed)
        if out is not None:
            write_run(final, Path(out) / RUN_FOLDER)
            inputs = [*final.inputs, stored.folder / "version.json"]
            write_page(
                Path(out), _report(done, said), done.results, inputs, settings=final.study.report
            )
    for message in said:
        warn(message)
    return done


def _differences(stored: Version, final: Run) -> pd.DataFrame:
    old, new = (
        replace(made, study=withhold(made.study, final.masked_columns))
        for made in (stored.provenance, final.provenance)
    )
    assert final.index is not None
    return changes(stored.index, old, final.index, new)


def _report(done: Update, warnings: Sequence[str]) -> Report:
    checks, peeled = done.run.checks, done.retrospective or Outcome("")
    checks += [own for own in peeled.checks if own not in checks]
    return update_report(done, checks, peeled.sections, warnings)


def _with_peels(plan: Plan, peels: int | None) -> Plan:
    settings = plan.study.index_retrospective or IndexRetrospectiveSettings()
    if peels is not None:
        settings = IndexRetrospectiveSettings.parse({"peels": peels or 1})
    chosen = {"index_retrospective": None if peels == 0 else settings}
    return replace(plan, study=plan.study.model_copy(update=chosen))


def _unfrozen_retrospective(study: Study) -> Outcome | None:
    """Earlier years knew nothing of last year's loadings, or of vessels that came since."""
    if study.index_retrospective is None:
        return None
    peels = {"index_retrospective": study.index_retrospective}
    run = run_stages(study.for_index_only(checks=False).model_copy(update=peels))
    for message in run.warnings:
        warn(message)
    return run.outcomes["index_retrospective"]


def _stored_version(reference: str, store: StoreFolder, plan: Plan) -> Version:
    if store is None:
        remedy = 'Give --store DIR, or store = "DIR" at the top of the study.'
        cause = (
            "is in a store, but none is" if "@" in reference else "is no folder, and no store is"
        )
        raise InputError(f"'{reference}' {cause} named", remedy=remedy)
    version = Store(store).version(reference)
    if "standardise" not in plan.study.stages():
        remedy = "It needs [logbook] and [model]."
        raise InputError("the study makes no index", file=plan.file, remedy=remedy)
    if "logbook" not in version.provenance.study:
        remedy = "`cpue index diff` shows how a run differs from it."
        raise InputError(f"{version} records no study that could be rerun", remedy=remedy)
    return version


def _own_assessment(study: Study) -> Study | None:
    own = not study.indices or any(e.source is None and e.eggs is None for e in study.indices)
    return study if own and set(ADVISING) & set(study.stages()) else None


def _rerun(
    stored: Version, places: list[Path], plan: Plan, stack: ExitStack, *, needed: bool
) -> tuple[Study, Run | None]:
    """The stored study, and its run on its own data if those can be found."""
    made, nearby = stored.provenance, [path for path in plan.study.paths() if path.is_file()]
    try:
        old = stack.enter_context(restored_study(made, [*places, *nearby], stored.store_folder))
    except DataNotFoundError as error:
        if needed:
            raise InputError(f"{stored}: {error.cause}", remedy=error.remedy) from None
        warn(Finding("update.no_data", version=str(stored)))
        return recorded_study(made.study, made.data_folder or Path.cwd(), stored.store_folder), None
    with step(task("rerun", version=str(stored))):
        return old, refit_index(old)


def _unadjusted(stored: Version, rerun: Run | None) -> Index:
    """An adjustment may have cut off the last years of the stored version's records."""
    index = rerun.outcomes["standardise"].index if rerun else None
    return index or stored.index
