"""An index for a user: built, checked, and with warnings of what needs attention."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue.index.averaging import Averager
from cpue.index.builder import Estimate, build_index
from cpue.index.last_year import dated, last_year_check
from cpue.index.links import year_links
from cpue.index.roles import Layout
from cpue.index.settings import IndexSettings
from cpue.index.support import support
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.model.terms.term import FixedTerm
from cpue_common.errors import warn
from cpue_common.findings import Finding, Severity
from cpue_common.tables.table import TableSource
from indices.index import Index

#: A standard error of the log.
_WIDE = 0.5


def checked_index(
    model: Model, settings: IndexSettings, grid: TableSource | None = None
) -> Estimate:
    """`grid` stands in for `settings.grid`. Refits use `build_index`, which checks nothing."""
    estimate = build_index(model, settings, grid)

    def evaluate(layout: Layout) -> Floats:
        return Averager(model.parts, estimate.stand_ins, layout, settings).average().value

    values = np.where(estimate.valid, estimate.average.value, np.nan)
    checks = [support(model, estimate.layout, evaluate, values), year_links(model)]
    checks.append(last_year_check(model.logbook))
    if settings.grid is not None or grid is not None:
        checks.append(_grid_area(estimate))
    estimate = replace(estimate, checks=tuple(filter(None, checks)))
    for finding in idle_index_keys(model, estimate.layout, settings, grid is not None):
        warn(finding)
    index = dated(with_warnings(estimate.index, estimate.checks), model.logbook)
    return replace(estimate, index=index)


def with_warnings(index: Index, checks: tuple[Finding, ...]) -> Index:
    """Warns of the index's gaps too."""
    blank = _blank_rows(index)
    if len(blank):
        first = _row_names(blank, index)[0]
        years = _step_names(blank, index)
        kind = "index.gaps.groups" if index.by else "index.gaps"
        warn(Finding(kind, years=years, first=first, note=blank["note"].iloc[0]))
    return carrying(index, checks)


def carrying(index: Index, checks: Iterable[Finding]) -> Index:
    """Warns of the checks that did not pass, and keeps them with the index."""
    failed = [check for check in checks if check.severity in ("warn", "fail")]
    for check in failed:
        warn(check)
    return replace(index, findings=(*index.findings, *failed))


def idle_index_keys(
    model: Model, layout: Layout, settings: IndexSettings, has_grid: bool
) -> Iterator[Finding]:
    """Warnings and not errors, so that a variant can change the model and nothing else."""
    has_grid = has_grid or settings.grid is not None or layout.made_grid is not None
    for key in () if layout.made_grid else ("cell_size", "grid_columns"):
        if getattr(settings, key) is not None:
            yield Finding("spatial.unused.grid", key=key)
    if settings.average == "link" and model.has_fields:
        yield Finding("spatial.unused.epsilon")
    terms = [term for part in model.predictors for term in part.problem.formula.terms]
    crossed = any(isinstance(term, FixedTerm) and term.order > 1 for term in terms)
    # A derived factor, or one part of a delta model, may lack a level too. None can be filled.
    lacking = settings.empty_cells == "skip" and (len(model.parts) > 1 or layout.ties.tied)
    idle = {
        "bias_correction": not model.main.problem.response.logged,
        "total": not (has_grid or any(axis.given for axis in layout.axes)),
        "year_interactions": not layout.term_roles,
        "typical_effort": layout.offsets.typical_effort is None,
        "empty_cells": not (crossed or lacking),
        "out_of_range": not (has_grid or settings.at),
    }
    for key in (key for key, is_idle in idle.items() if is_idle):
        if getattr(settings, key) != IndexSettings.model_fields[key].default:
            yield Finding(f"index.idle.{key}")


def _grid_area(estimate: Estimate) -> Finding:
    groups, coverage = estimate.layout.groups, estimate.layout.coverage
    if (coverage == 1).all():
        return Finding("index.grid_area.same", "pass")
    years = sorted(set(groups.steps[coverage < 1].tolist()))
    return Finding(
        "index.grid_area.differs", years=groups.time.names(years), share=float(coverage.min())
    )


def _has_records(index: Index) -> pd.Series:
    """Whether any series has records, or a value from another source, in the row's time step."""
    table = index.table
    known = (table["n"].astype(float) > 0) | table["value"].notna()
    return known.groupby(index.time_steps()).transform("any")


def _blank_rows(index: Index) -> pd.DataFrame:
    return index.table[index.table["value"].isna() & _has_records(index)]


def _step_names(rows: pd.DataFrame, index: Index) -> list[object]:
    return index.time.names(np.unique(index.time.steps(rows)))


def _unfished(index: Index) -> pd.DataFrame:
    """Rows of the steps without records, but for a season that is closed in every year."""
    fished = _has_records(index)
    is_open = fished.groupby(index.time_steps() % index.time.size).transform("any")
    return index.table[~fished & (is_open | (not index.time))]


def _row_names(rows: pd.DataFrame, index: Index) -> list[str]:
    by, years = index.by, index.time.names(index.time.steps(rows))

    def name(year: object, *levels: object) -> str:
        group = ", ".join(f"{c} {level_name(v)}" for c, v in zip(by, levels, strict=True))
        return f"{year} ({group})" if by else str(year)

    return [name(*row) for row in rows.assign(year=years)[["year", *by]].itertuples(index=False)]


def estimates(index: Index) -> Finding:
    """Whether every series has a value from its own records in every year."""
    table, blank, reasons = index.table, _blank_rows(index), []
    if len(blank):
        kind = "index.blank_rows" if index.by else "index.blank_years"
        reasons.append(Finding(kind, rows=_row_names(blank, index)))
    if missing := _step_names(_unfished(index), index):
        reasons.append(Finding("index.missing_years", years=missing))
    if len(borrowed := table[table["value"].notna() & (table["n"].astype(float) == 0)]):
        reasons.append(Finding("index.borrowed_rows", rows=_row_names(borrowed, index)))
    if not reasons and index.time:
        return Finding("index.estimates.every_period", "pass")
    if not reasons:
        return Finding(
            "index.estimates.every_series" if index.by else "index.estimates.all", "pass"
        )
    if blank.empty:
        return Finding(
            "index.estimates.borrowed" if len(borrowed) else "index.estimates.missing",
            reasons=reasons,
        )
    severity: Severity = "fail" if table["value"].isna().all() else "warn"
    facts = {"first": _row_names(blank, index)[0], "note": blank["note"].iloc[0]}
    return Finding("index.estimates.gaps", severity, reasons=reasons, **facts)


def precision(index: Index) -> Finding:
    """Of the relative index, which a series with one value does not have."""
    table = index.to_frame()
    for rows in index.group_rows():
        if table["relative_se_log"].iloc[rows].count() < 2:
            table.loc[table.index[rows], "relative_se_log"] = np.nan
    errors = table["relative_se_log"].dropna()
    if errors.empty:
        return Finding("index.precision.unknown", "not checked")
    unseen = table[table["value"].notna() & table["relative_se_log"].isna()]
    return Finding(
        "index.precision.known",
        "warn" if errors.max() > _WIDE else "pass",
        median=float(errors.median()),
        worst=float(errors.max()),
        year=_step_names(table.loc[[errors.idxmax()]], index)[0],
        rest=Finding("index.no_errors", rows=_row_names(unseen, index)) if len(unseen) else None,
    )
