"""Years from other sources: an older index before, and real-time reports after."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from cpue.index.notes import note_text
from cpue.longline.steps import step, with_steps
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from indices import marks
from indices.index import STATED_ERRORS, Index


def yearly_values(index: Index) -> pd.Series:
    """The positive values by year."""
    if index.by:
        remedy = "Remove index.by, or run each group as a variant."
        raise InputError("this longline step needs one value a year", remedy=remedy)
    if index.time:
        remedy = "Give its annual mean, or one period."
        raise InputError("this longline step needs one value a year", remedy=remedy)
    values = pd.Series(index.table["value"].to_numpy(float), index.table["year"].to_numpy(int))
    return values[values > 0].sort_index()


def splice_onto(new: Index, old: Index, overlap: tuple[int, int] | None = None) -> Index:
    """`old` before `new` starts, then k `new`, with k = mean(old) / mean(new) in the shared years.

    This is the commissions' ratio of means, and the result has the old index's unit.
    """
    ours, theirs = yearly_values(new), yearly_values(old)
    spliced = new.splice(old.cut(last=ours.index[-1]), overlap=overlap, link="arithmetic")
    shared = ours.loc[slice(*overlap or (None,))].index.intersection(theirs.index)
    factor = float(theirs[shared].mean() / ours[shared].mean())
    scaled = spliced.rescale(factor=factor).describe(units=old.description.units)
    table = scaled.table.assign(nominal=spliced.table["nominal"])
    scaled = replace(scaled, table=table, steps=spliced.steps)
    return with_steps(scaled, step("old_unit", factor=factor))


@dataclass(frozen=True, eq=False)
class Provisional:
    index: Index
    #: `year`, `real_time`, `logbook` and their `ratio`, in the years compared.
    ratios: pd.DataFrame
    factor: float
    #: NaN with one year.
    sd: float


def add_provisional(index: Index, real_time: Index, first_year: int | None = None) -> Provisional:
    """The years after the index's last, as I_real_time / f.

    f is the mean of I_real_time / I over the shared years from `first_year`. With sd the sample
    SD of those ratios, (sd / f)^2 is added to the squared CV of each new year.
    """
    ours, theirs = yearly_values(index), yearly_values(real_time)
    ratios = pd.DataFrame({"real_time": theirs, "logbook": ours}).dropna().loc[first_year:]
    ratios["ratio"] = ratios["real_time"] / ratios["logbook"]
    later = theirs.index[theirs.index > ours.index[-1]]
    if ratios.empty or later.empty:
        raise InputError(
            f"the real-time reports have values for {listing(theirs.index)}",
            remedy=f"They need a year to compare, up to {ours.index[-1]}, and a year after it.",
        )
    factor, sd = float(ratios["ratio"].mean()), float(ratios["ratio"].std())
    if np.isnan(sd):
        warn(Finding("longline.one_year_compared"))
    added, kept = real_time.cut(first=later[0]), index.cut(last=ours.index[-1])
    covariance = added.covariance.copy()
    squared_cv = np.expm1(np.diag(covariance)) + np.nan_to_num(sd / factor) ** 2
    np.fill_diagonal(covariance, np.log1p(squared_cv))
    covariance = block_diag(kept.covariance, covariance)
    unknown = np.isnan(np.diag(covariance))
    covariance[unknown] = covariance[:, unknown] = np.nan
    note = note_text([Finding("longline.note.provisional", "note")], real_time.converged)
    rows = added.table.assign(value=added.table["value"] / factor, note=note)
    table = pd.concat([kept.table, rows], ignore_index=True)
    span = {"first": ratios.index[0], "last": ratios.index[-1]}
    done = step("provisional", years=later.tolist(), factor=factor, sd=sd, **span)
    joined = replace(
        index,
        table=table.drop(columns=STATED_ERRORS, errors="ignore"),
        covariance=covariance,
        converged=index.converged and real_time.converged,
        findings=(*marks.within(index.findings, set(kept.table["year"])), marks.provisional(later)),
    )
    return Provisional(with_steps(joined, done), ratios.reset_index(names="year"), factor, sd)
