"""The indices of separate fits, one for each region or fleet, as one index with groups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from cpue_common.errors import InputError, listing
from cpue_common.findings import Finding, Severity
from indices import marks
from indices.index import Description, Index


def joined_index(column: str, indices: Mapping[Any, Index]) -> Index:
    """The fits share no record and no parameter, and so their errors are taken as independent."""
    first = next(iter(indices.values()))
    if column in first.to_frame():
        remedy = "Take it out of index.by, or give it another name with logbook.rename."
        raise InputError(
            f"the index has a column '{column}' besides that of model.by", remedy=remedy
        )
    if other := [level for level, index in indices.items() if index.time != first.time]:
        cause = f"{column} {listing(other)} has other periods than the rest"
        raise InputError(cause, remedy="State them in logbook.periods.")
    table = pd.concat([own.table.assign(**{column: level}) for level, own in indices.items()])
    keys = [*first.time.columns, column, *first.by]
    table = table[[*keys, *table.columns.drop(keys)]].reset_index(drop=True)
    covariance = block_diag(*(index.covariance for index in indices.values()))
    unknown = np.isnan(np.diag(covariance))
    covariance[unknown] = covariance[:, unknown] = np.nan
    described = [index.description.to_dict() for index in indices.values()]
    shared = {k: v for k, v in described[0].items() if all(d.get(k) == v for d in described)}
    provisional = {year for index in indices.values() for year in index.provisional_years}
    return replace(
        first,
        table=table,
        covariance=covariance,
        by=(column, *first.by),
        description=Description.parse(shared),
        converged=all(index.converged for index in indices.values()),
        steps=_steps(column, indices),
        findings=(marks.provisional(provisional),) if provisional else (),
    )


def _steps(column: str, indices: Mapping[Any, Index]) -> tuple[str, ...]:
    """Those that all share come once."""
    steps = [str(Finding("separate.step", "note", column=column))]
    for level, index in indices.items():
        for text in index.steps:
            facts = {"column": column, "level": str(level), "text": text}
            common = all(text in other.steps for other in indices.values())
            steps.append(text if common else str(Finding("separate.of_one", "note", **facts)))
    return tuple(dict.fromkeys(steps))


def separate_check(column: str, checks: Mapping[Any, Sequence[Finding]]) -> Finding:
    """One line for the checklists of all the fits, as bad as the worst of theirs."""
    failed = {str(level): own for level, every in checks.items() if (own := marks.failed(every))}
    if not failed:
        return Finding("separate.separate_fits.passed", "pass", count=len(checks))
    reasons = [
        Finding("separate.not_passed", column=column, level=level, checks=[c.title for c in own])
        for level, own in failed.items()
    ]
    severities = {check.severity for own in failed.values() for check in own}
    severity: Severity = "fail" if "fail" in severities else "warn"
    return Finding("separate.separate_fits.flagged", severity, reasons=reasons)
