"""Putting each candidate index through the same assessment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cpue.comparison.member import Member
from cpue.comparison.side_by_side import SideBySide
from cpue.study.outcome import Outcome, task
from cpue.study.result import Run
from cpue.study.schema import ADVISING, ASSESSMENTS, Plan, Study, load_study
from cpue.study.sections.index_resampling import IndexResamplingSettings
from cpue.study.stages import Variant, run_variants
from cpue.study.stock import IndexEntry
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.findings import Finding
from indices.index import Description, Index
from indices.reference import split_reference
from indices.sources import read_indices

_USE = ("tracks", "ages", "timing")
_SUSPECT_RATIO = 2


def load_assessment(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None
) -> Plan:
    plan = load_study(source, overrides)
    if not set(ADVISING) & set(plan.study.stages()):
        remedy = "--assess needs a study with [vpa], [production] or [index_rule]."
        raise InputError("the study has no assessment", file=plan.file, remedy=remedy)
    return plan


def assess_candidates(
    compared: SideBySide, study: Study, replaces: Sequence[str], resample: int
) -> SideBySide:
    """The comparison, with each index's own assessment. One that fails stops no other."""
    candidates = {m.name: m.index for m in compared.members if m.index is not None}
    if not candidates:
        raise InputError("there is no index to assess", remedy="Give runs, versions or files.")
    study, usual = _with_vacancy(study, list(candidates.values()), replaces)
    study = _resampling(study, resample)
    _warn_of_scales(study, candidates)
    models = [name for name in study.stages() if name in ASSESSMENTS]
    stages = [*models[:1], "index_resampling", "index_rule"]
    variants = {
        name: Variant(study, stages, {"candidate": Outcome("", index=_completed(index, usual))})
        for name, index in candidates.items()
    }
    runs, failures = run_variants(variants, task("assessments"))
    if not runs:
        name, cause = next(iter(failures.items()))
        raise InputError(f"the assessment failed with every index. With {name}: {cause}")
    members, used = [], []
    for member in compared.members:
        if run := runs.get(member.name):
            member = _assessed(member, run)
            used += _series_used(member.name, run)
        elif member.name in failures:
            member = replace(member, timeseries=None, results={})
            warn(Finding("study.candidate_failed", name=member.name, error=failures[member.name]))
        members.append(member)
    return replace(compared, members=members, failures=failures, series_used=used)


def _assessed(member: Member, run: Run) -> Member:
    for message in run.warnings:
        warn(f"{member.name}: {message}")
    for check in run.checks:
        if check.status == "fail":
            warn(f"{member.name}: {check.title}: {check.reason}")
    files = [*member.files, *run.inputs]
    series, resampled = run.timeseries, run.outcomes.get("index_resampling")
    if series is not None and resampled is not None and resampled.result is not None:
        series = series.assign(**dict(resampled.result.items()))
    return replace(member, timeseries=series, results=run.results, files=files)


def _with_vacancy(
    study: Study, candidates: list[Index], replaces: Sequence[str]
) -> tuple[Study, list[Description]]:
    """The study with no source in the entries to replace, and what describes their indices."""
    entries = list(study.indices)
    names = [_entry_name(entry, place) for place, entry in enumerate(entries, 1)]
    for name in replaces:
        if name not in names:
            raise InputError(
                f"the study has no index '{name}'", remedy=suggest(name, names, "Indices")
            )
    own_names = {index.description.name for index in candidates}
    chosen = [place for place, name in enumerate(names) if name in replaces]
    chosen = chosen or [p for p, e in enumerate(entries) if e.source is None and e.eggs is None]
    if not chosen and len(entries) > 1:
        chosen = [p for p, e in enumerate(entries) if own_names & {names[p], _stored_name(e)}]
        if len(chosen) != 1:
            cause = f"the study has several indices: {listing(names, 20)}"
            raise InputError(cause, remedy="Say which the candidates replace with --replaces NAME.")
    usual = []
    for place in chosen or range(len(entries)):
        usual += _described_by(entries[place], study)
        vacant = {"source": None, "series": None, "eggs": None}
        entries[place] = entries[place].model_copy(update=vacant)
    own = [study.publish, getattr(study, "index", None)]
    usual += [settings for settings in own if isinstance(settings, Description)]
    usual += [index.description for index in candidates]
    return study.model_copy(update={"indices": tuple(entries), "mse": None}), usual


def _entry_name(entry: IndexEntry, place: int) -> str:
    source = Path(entry.source).stem if isinstance(entry.source, Path) else _stored_name(entry)
    return entry.name or entry.series or source or str(place)


def _stored_name(entry: IndexEntry) -> str:
    return (split_reference(entry.source) or ("", ""))[0]


def _described_by(entry: IndexEntry, study: Study) -> list[Description]:
    try:
        found = read_indices(entry.source, study.store) if entry.source else []
    except InputError:
        return []  # the index that is replaced need not exist yet
    wanted = entry.series or entry.name
    descriptions = [loaded.index.description for loaded in found]
    return [own for own in descriptions if len(found) == 1 or own.name == wanted]


def _completed(index: Index, usual: list[Description]) -> Index:
    """A candidate that does not say what it tracks is used like the index that it replaces."""
    described = [index.description, *usual]
    known = {
        key: next((getattr(own, key) for own in described if getattr(own, key) is not None), None)
        for key in _USE
    }
    return index.describe(**known)


def _warn_of_scales(study: Study, candidates: Mapping[str, Index]) -> None:
    """Catchability absorbs an index's units, unless a prior holds it."""
    rule = study.index_rule
    if keys := [key for key in ("trigger", "harvest_rate") if rule and getattr(rule, key)]:
        warn(Finding("rule.candidate_units", keys=keys))
    held = [e for e in study.indices if e.source is None and e.q_prior and not e.rescale]
    means = pd.Series({name: index.table["value"].mean() for name, index in candidates.items()})
    if held and means.max() > _SUSPECT_RATIO * means.min():
        high, low = means.idxmax(), means.idxmin()
        warn(Finding("study.candidate_scales", high=high, low=low, ratio=_SUSPECT_RATIO))


def _resampling(study: Study, replicates: int) -> Study:
    if not replicates:
        return study
    if not set(ASSESSMENTS) & set(study.stages()):
        remedy = "Leave it out: an index rule's range always comes from draws of the index."
        raise InputError("--resample refits a model, and the study has none", remedy=remedy)
    settings = IndexResamplingSettings.parse({"replicates": replicates})
    return study.model_copy(update={"index_resampling": settings})


def _series_used(name: str, run: Run) -> list[dict[str, Any]]:
    result = next(run.outcomes[stage].result for stage in ADVISING if stage in run.outcomes)
    return [
        {
            "run": name,
            "series": series.name,
            "candidate": series.origin.get("source") == "this study",
            "years": f"{series.years[0]}-{series.years[-1]}",
            "tracks": series.settings.tracks,
            "ages": series.settings.ages or (),
            "timing": series.recorded_timing,
        }
        for series in result.series
    ]
