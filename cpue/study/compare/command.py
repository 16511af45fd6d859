"""Comparing, from the sources to the page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cpue.study.compare.candidates import assess_candidates, load_assessment
from cpue.study.compare.members import gather_members
from cpue.study.compare.side_by_side import SideBySide
from cpue.study.general import GeneralSettings
from cpue.study.page import check_page_folder, write_page
from cpue.study.result import Run
from cpue_common.errors import InputError, collect_warnings, listing, warn
from cpue_common.language import Language, say, use_language
from cpue_common.parallel import use_workers
from cpue_common.report import Report
from indices.sources import Source, StoreFolder


def compare(
    sources: Sequence[Source | Run],
    *,
    out: str | Path | None = None,
    store: StoreFolder = None,
    names: Sequence[str] = (),
    assess: str | Path | Mapping[str, Any] | None = None,
    replaces: Sequence[str] = (),
    resample: int = 0,
    overrides: Mapping[str, Any] | None = None,
    recent_years: int = 5,
    lags: int = 2,
    language: Language | None = None,
    jobs: int = 1,
) -> SideBySide:
    """Set runs, studies, stored versions and files side by side, as `cpue compare` does.

    Parameters
    ----------
    sources : the first is the base. A table with `biomass`, `ssb` or the like is an assessment.
    out : the folder to write; nothing is written without one.
    names : a name for each member, in place of its own.
    assess : a study whose assessment each index is put through.
    replaces : the names of that study's `[[indices]]` whose place each index takes.
    resample : draws of each index from its covariance, for the assessment's intervals.
    overrides : values by dotted key for the `assess` study, or without one for every study.
    """
    if out is not None:
        check_page_folder(Path(out))
    if assess is None and (replaces or resample):
        raise InputError("--replaces and --resample need an assessment", remedy="Give --assess.")
    plan = None if assess is None else load_assessment(assess, overrides)
    store = store or (plan.study.store if plan else None)
    general = GeneralSettings.parse({"language": language}) if language else plan and plan.study
    wording = general.language if general else "en"
    with use_workers(jobs), use_language(wording), collect_warnings() as messages:
        members = gather_members(sources, store, None if plan else overrides, index_only=bool(plan))
        if names and not len(set(names)) == len(names) == len(members):
            cause = f"{len(members)} different names are needed"
            raise InputError(cause, remedy=f"Name each of {listing(m.name for m in members)}.")
        members = [replace(m, name=n) for m, n in zip(members, names, strict=False)] or members
        compared = SideBySide(members, recent_years, lags)
        if plan is not None:
            compared = assess_candidates(compared, plan.study, replaces, resample)
        if compared.summary().empty:
            raise InputError("there is nothing to compare", remedy="Give indices or assessments.")
        if out is not None:
            title = say("Comparison", "比較")
            if plan is not None:
                title = say(
                    "Does the choice of index matter?", "指標値の選択が資源評価に与える影響"
                )
            report = Report(title, compared.sections(), compared.overview(), warnings=messages)
            inputs = [path for member in compared.members for path in member.files]
            inputs += [plan.file] if plan and plan.file else []
            write_page(Path(out), report, compared.results, inputs)
    for message in messages:
        warn(message)
    return compared
