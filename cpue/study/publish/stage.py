"""Adjusts the index that a study made, and publishes it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from cpue.report import publication as report
from cpue.study.outcome import Outcome, last_index
from cpue.study.provenance import Made, provenance_of
from cpue.study.schema import Study
from cpue.study.sections.publish import Adjustment
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables import load_table
from indices.index import Description, Index
from indices.loading import Loaded
from indices.sources import read_index
from indices.store import Store
from indices.tabular.headings import column_for


def run(study: Study, earlier: Mapping[str, Outcome]) -> Outcome:
    before, read = last_index(earlier), list[Loaded]()
    first = study.adjustments[0] if study.adjustments else None
    if (before is None) != (first is not None and first.source is not None):
        remedy = "Fit one with [logbook] and [model], or start [[adjustments]] with a `source`."
        raise InputError("the study needs exactly one index to adjust or publish", remedy=remedy)
    if first is not None and first.source is not None:
        loaded = read_index(first.source, study.store, series=first.series)
        before, read = loaded.index, [loaded]
    assert before is not None
    index = before
    for step in study.adjustments:
        index = _adjust(index, step, study.store, read)
    if study.publish:
        index = index.describe(
            **study.publish.model_dump(include=set(Description.model_fields), exclude_none=True)
        )
    adjusted = index.steps[len(before.steps) :]
    results = {"adjustments": adjusted, "adjustment_sources": [loaded.origin for loaded in read]}
    outcome = Outcome(
        title="" if earlier else report.title(index),
        result=index,
        results={key: value for key, value in results.items() if value},
        headline="\n".join([*adjusted, repr(index)]) if study.adjustments else "",
        summary=[report.adjusted_notice(adjusted)] if adjusted and earlier else [],
        sections=[report.adjustment_section(before, index, adjusted)] if study.adjustments else [],
        converged=index.converged,
        index=index,
        inputs=[file for loaded in read for file in loaded.files],
    )
    return _publish(study, earlier, outcome) if study.publish and study.publish.enabled else outcome


def _adjust(index: Index, step: Adjustment, store: Path | None, read: list[Loaded]) -> Index:
    if step.cut is not None:
        return index.cut(*step.cut)
    if step.period is not None:
        return index.annual(step.period)
    if step.rescale is not None or step.factor is not None:
        return index.rescale(None if step.rescale is True else step.rescale, factor=step.factor)
    if step.splice is not None:
        other = read_index(step.splice, store, series=step.series)
        read.append(other)
        return index.splice(other.index, overlap=step.overlap, link=step.link or "geometric")
    if step.remove_creep is not None:
        return index.remove_creep(step.remove_creep, years=step.years, rate_se=step.rate_se or 0)
    if step.correct is not None:
        factors, errors = step.correct, step.se_log or 0.0
        if isinstance(factors, Path):
            factors, errors = _read_factors(factors, errors)
        return index.correct(factors, se_log=errors, elsewhere=step.elsewhere)
    return index


def _read_factors(path: Path, se_log: float) -> tuple[pd.Series, pd.Series]:
    table = load_table(path)
    year = column_for(table, "year") or "year"
    years, errors = table.numbers(year), column_for(table, "se_log")
    if (odd := years % 1 != 0).any():
        row = table.frame.index[odd.argmax()]
        raise table.error("not a whole year", row=row, column=year, remedy="Correct it.")
    factors = pd.Series(table.numbers(column_for(table, "factor") or "factor"), years)
    return factors, pd.Series(table.numbers(errors) if errors else se_log, years).fillna(se_log)


def _publish(study: Study, earlier: Mapping[str, Outcome], outcome: Outcome) -> Outcome:
    settings = study.publish
    assert settings is not None and study.store is not None
    if not outcome.converged and not settings.allow_unconverged:
        warn(Finding("study.not_published"))
        return outcome
    version = Store(study.store).publish(
        Made(outcome.index, provenance_of(study, {**earlier, "publish": outcome})),
        settings.name,
        message=settings.message,
        labels=settings.labels,
        allow_unconverged=True,
    )
    record = {"version": str(version), "sha256": version.id, "pinned": version.pinned}
    index = replace(outcome.result, pinned=version.pinned)
    names = str(version), version.pinned
    return replace(
        outcome,
        result=index,
        index=index,
        results={**outcome.results, "publish": record},
        headline=f"{outcome.headline}\n\n{report.published_lines(*names)}".lstrip(),
        summary=[*outcome.summary, report.published_facts(*names)],
    )
