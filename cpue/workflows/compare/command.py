"""Comparing, from the sources to the page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from cpue.api import Fit
from cpue.comparison.member import Member
from cpue.comparison.side_by_side import SideBySide
from cpue.report.comparison.side_by_side import comparison_report
from cpue.study.general import GeneralSettings
from cpue.study.result import Run
from cpue.study.schema import Plan
from cpue.workflows.compare.candidates import assess_candidates, load_assessment
from cpue.workflows.compare.fits import FitComparison, compare_fits
from cpue.workflows.compare.members import gather_members
from cpue.workflows.page import check_page_folder, write_page
from cpue_common.arguments import checked
from cpue_common.document.settings import ReportSettings
from cpue_common.errors import InputError, collect_warnings, listing, warn
from cpue_common.parallel import use_workers
from cpue_common.wording import Language, use_language
from indices.sources import Source, StoreFolder


@overload
def compare(
    sources: Sequence[Source | Run] | Mapping[str, Source | Run],
    *,
    out: str | Path | None = ...,
    store: StoreFolder = ...,
    names: Sequence[str] = ...,
    assess: str | Path | Mapping[str, Any] | None = ...,
    replaces: Sequence[str] = ...,
    resample: int = ...,
    overrides: Mapping[str, Any] | None = ...,
    recent_years: int = ...,
    lags: int = ...,
    language: Language | None = ...,
    jobs: int | None = ...,
    formats: Sequence[str] = ...,
) -> SideBySide: ...
@overload
def compare(
    sources: Sequence[Fit] | Mapping[str, Fit],
    *,
    out: str | Path | None = ...,
    names: Sequence[str] = ...,
    language: Language | None = ...,
    formats: Sequence[str] = ...,
) -> FitComparison: ...
@checked
def compare(
    sources: Sequence[Source | Run | Fit] | Mapping[str, Source | Run | Fit],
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
    jobs: int | None = 1,
    formats: Sequence[str] = (),
) -> SideBySide | FitComparison:
    """Set runs, studies, stored versions and files side by side, as `cpue compare` does.

    Fits of the same rows get one table of criteria and likelihood-ratio tests instead.

    Parameters
    ----------
    sources : a list, or a dict by name; the first is the base.
        A table with `biomass`, `ssb` or the like is an assessment.
    out : the folder to write; nothing is written without one.
    names : a name for each member, in place of its own.
    assess : a study whose assessment each index is put through.
    replaces : the names of that study's `[[indices]]` whose place each index takes.
    resample : draws of each index from its covariance, for the assessment's intervals.
    overrides : values by dotted key for the `assess` study, or without one for every study.
    formats : `["docx"]` writes `report.docx` too, as does the `assess` study's `[report]`.
    """
    if isinstance(sources, Mapping):
        sources, names = list(sources.values()), names or list(map(str, sources))
    if any(isinstance(source, Fit) for source in sources):
        others = {"store": store, "assess": assess, "replaces": replaces, "resample": resample}
        others |= {"overrides": overrides, "recent_years": recent_years != 5, "lags": lags != 2}
        keys = {"language": language or "en", "report": {"formats": formats}}
        return compare_fits(sources, names, out, GeneralSettings.parse(keys), others)
    if out is not None:
        check_page_folder(Path(out))
    if assess is None and (replaces or resample):
        raise InputError("--replaces and --resample need an assessment", remedy="Give --assess.")
    plan = None if assess is None else load_assessment(assess, overrides)
    settings = (plan and plan.study.report) or ReportSettings()
    more = ReportSettings.parse({"formats": formats}).formats
    settings = settings.model_copy(update={"formats": (*settings.formats, *more)})
    store = store or (plan.study.store if plan else None)
    asked = GeneralSettings.parse({"language": language}).language if language else None
    with use_workers(jobs), collect_warnings() as messages:
        with use_language(asked or "en"):
            changes = None if plan else overrides
            members = _named(gather_members(sources, store, changes, index_only=bool(plan)), names)
        with use_language(asked or (plan.study.language if plan else _language_of(members))):
            compared = SideBySide(members, recent_years, lags)
            if plan is not None:
                compared = assess_candidates(compared, plan.study, replaces, resample)
            if compared.summary().empty:
                remedy = "Give indices or assessments."
                raise InputError("there is nothing to compare", remedy=remedy)
            if out is not None:
                _write(Path(out), compared, plan, messages, settings)
    for message in messages:
        warn(message)
    return compared


def _named(members: list[Member], names: Sequence[str]) -> list[Member]:
    if not names:
        return members
    if not len(set(names)) == len(names) == len(members):
        cause = f"{len(members)} different names are needed"
        raise InputError(cause, remedy=f"Name each of {listing(m.name for m in members)}.")
    return [replace(member, name=name) for member, name in zip(members, names, strict=True)]


def _language_of(members: list[Member]) -> Language:
    """Japanese if every study behind the members is."""
    languages = {m.provenance.study.get("language") for m in members if m.provenance.study}
    return "ja" if languages == {"ja"} else "en"


def _write(
    folder: Path,
    compared: SideBySide,
    plan: Plan | None,
    warnings: list[str],
    settings: ReportSettings,
) -> None:
    inputs = [path for member in compared.members for path in member.files]
    inputs += [plan.file] if plan and plan.file else []
    write_page(
        folder, comparison_report(compared, warnings), compared.results, inputs, settings=settings
    )
