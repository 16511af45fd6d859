"""The one index builder: values, and their covariance by the delta method."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue.index.averaging import Average, Averager
from cpue.index.covariance import Gradient, log_covariance, scaled, unresampled_covariance
from cpue.index.epsilon import epsilon_correction, is_corrected
from cpue.index.groups import Groups
from cpue.index.notes import index_steps, note, note_text, step, verdicts
from cpue.index.roles import Layout, lay_out
from cpue.index.settings import IndexSettings
from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.fit import fit_part
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.terms.coding import FixedCoding
from cpue.model.terms.term import FixedTerm, contains
from cpue_common.errors import InputError, listing
from cpue_common.findings import Finding
from cpue_common.tables.table import TableSource
from indices.index import Description, Index


@dataclass(frozen=True, eq=False)
class Estimate:
    """An index with how it was made. `average` has a row for each of `layout.groups`."""

    index: Index
    settings: IndexSettings
    layout: Layout
    average: Average
    #: Whether each group has a value.
    valid: Flags
    #: Of the logs of the values.
    gradient: Gradient
    stand_ins: Mapping[Part, Part]
    #: The checklist's lines on what the values rest on, once `checked_index` has looked.
    checks: tuple[Finding, ...] = ()

    @property
    def values(self) -> Floats:
        """The index's, for each group."""
        return self.index.table["value"].to_numpy(float)[
            _with_every_year(self.layout.groups)[1] >= 0
        ]

    def link_means(self) -> pd.DataFrame:
        """Each part's least-squares means; empty unless the average is on the link scale."""
        labels, tables = self.layout.groups.labels(), []
        for part, (eta, gradient) in self.average.link_means.items():
            # A value of zero or less, after taking a constant away, still has its mean.
            known = np.isfinite(eta) & (self.average.shares["unknown"] == 0)
            known &= self.average.shares["zero_in_year"] == 0
            error = np.sqrt(log_covariance(gradient, {}).diagonal())
            error[self.average.shares["empty"] * (self.settings.empty_cells == "fill") > 0] = np.nan
            eta, error = np.where(known, eta, np.nan), np.where(known, error, np.nan)
            tables.append(labels.assign(part=part.problem.name, lsmean=eta, lsmean_se=error))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def frozen_settings(self) -> dict[str, Any]:
        """The `[index]` keys that give a later fit these same cells and weights."""
        kept: dict[str, Any] = {
            key: dict(getattr(self.settings, key)) for key in ("at", "levels", "weights")
        }
        role = dict(zip(self.layout.roles["covariate"], self.layout.roles["role"], strict=True))
        held = {str(c): v for c, v in self.layout.held.items() if isinstance(v, float)}
        kept["at"] = {name: float(value) for name, value in held.items()} | kept["at"]
        for axis in self.layout.axes:
            for column in (c for c in axis.cells if role[str(c)] == "averaged"):
                if column in self.layout.named:
                    names = axis.cells[column].map(level_name).astype(str)
                    each = (axis.weights.T * axis.extent).max(axis=1)
                    weights = pd.Series(each).groupby(names).sum()
                    kept["levels"][str(column)] = list(weights.index)
                    if (
                        isinstance(rule := kept["weights"].get(str(column)), str)
                        and rule != "equal"
                    ):
                        kept["weights"][str(column)] = weights.to_dict()
        effort = self.layout.offsets.typical_effort
        return kept if effort is None else kept | {"typical_effort": effort}


def build_index(
    model: Model,
    settings: IndexSettings,
    grid: TableSource | None = None,
    *,
    layout: Layout | None = None,
) -> Estimate:
    """`grid` stands in for `settings.grid`. A refit or sub-model keeps the whole's `layout`."""
    layout = layout or lay_out(model, settings, grid)
    average = (averager := Averager(model.parts, {}, layout, settings)).average()
    stand_ins = {}
    if settings.empty_cells != "blank" and average.shares["empty"].any():
        stand_ins = {p: own for p in averager.parts if (own := _stand_in(p, layout)) is not None}
        average = (averager := Averager(model.parts, stand_ins, layout, settings)).average()
    stands, notes = zip(*verdicts(model, average, layout, settings), strict=True)
    valid, groups = np.array(stands), layout.groups
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        factors = np.where(valid, 1 / average.value, 0)
        gradient = {table: scaled(own, factors) for table, own in average.gradient.items()}
        covariance = log_covariance(gradient, stand_ins)
    broken = valid & ~(np.isfinite(average.value) & np.isfinite(covariance.diagonal()))
    if broken.any() and model.converged:
        names = listing(map(groups.name, broken.nonzero()[0].tolist()))
        cause = f"the prediction is not finite in {names}"
        raise InputError(cause, remedy="Look for covariates far outside the range of the data.")
    valid &= ~broken
    value = np.where(valid, average.value, np.nan)
    if is_corrected(averager.parts, settings):
        value += epsilon_correction(averager, average)
    value /= averager.divisor
    if settings.total:
        value *= math.prod(axis.extent for axis in layout.axes) * average.shares["counted"]
    converged = model.converged and all(part.converged for part in stand_ins.values())
    index = replace(
        assemble(layout, value, covariance, notes, converged),
        description=Description(
            units=None if settings.part == "presence" else _units(model, layout)
        ),
        steps=tuple(map(str, index_steps(model, average, layout, settings))),
    )
    return Estimate(index, settings, layout, average, valid, gradient, stand_ins)


def summed(pieces: Sequence[Estimate], valid: Flags, stand_ins: Mapping[Part, Part]) -> Estimate:
    """The sum of indices over different cells, of a model and of the one that stands in for it."""
    first, values = pieces[0], [np.nan_to_num(own.values) for own in pieces]
    value = np.where(valid, np.sum(values, axis=0), np.nan)
    gradient = {
        table: scaled(slopes, np.nan_to_num(own / value))
        for piece, own in zip(pieces, values, strict=True)
        for table, slopes in piece.gradient.items()
    }
    used = {table.part for table in gradient}
    covariance = log_covariance(gradient, {p: own for p, own in stand_ins.items() if own in used})
    converged = all(own.index.converged for own in pieces)
    index = assemble(first.layout, value, covariance, [[]] * len(value), converged)
    return replace(first, index=index, valid=valid, gradient=gradient, stand_ins=stand_ins)


def _gaps(part: Part, layout: Layout) -> list[FixedTerm]:
    """The interactions that have empty cells, but for those of year and group."""
    return [
        coding.term
        for coding, own in part.columns.items()
        if isinstance(coding, FixedCoding)
        and coding.term.order > 1
        and not part.aliasing.kept[own].all()
        and not all(set(v.columns) <= set(layout.groups.frame) for v in coding.variables)
    ]


def _stand_in(part: Part, layout: Layout) -> Part | None:
    """The part without its gaps."""
    for own in part.predictors:
        if (gaps := _gaps(own, layout)) and (own.number or own.family.predictors > 1):
            cause = f"the empty cells of {gaps[0].label} cannot be filled or skipped in this model"
            remedy = f"Make the interaction random, (1|{gaps[0].label}), which needs no filling."
            if own.problem.name == "dispersion":
                remedy = "Take the interaction out of model.dispersion."
            raise InputError(cause, remedy=remedy)
    gaps, terms = _gaps(part, layout), part.problem.formula.terms
    kept = [t for t in terms if not any(t == gap or contains(t, gap) for gap in gaps)]
    # `year:area` without `area` stands for it too.
    keys = {term.key for term in kept}
    for single in (type(gap)((node,)) for gap in gaps for node in gap.variables):
        if single.key not in keys:
            kept.insert(0, single)
            keys.add(single.key)
    return fit_part(part.problem.with_terms(kept)) if gaps else None


def _with_every_year(groups: Groups) -> tuple[dict[str, Any], Integers]:
    """The index's rows, and the group of each; -1 for a time step without records."""
    seen = np.unique(groups.steps)
    years = np.arange(seen[0], seen[-1] + 1)
    series, year = np.divmod(np.arange(len(groups) // len(seen) * len(years)), len(years))
    first = series * len(seen)
    rows = np.where(np.isin(years, seen)[year], first + np.searchsorted(seen, years)[year], -1)
    by = {
        str(column): _plain(groups.frame[column]).to_numpy()[first] for column in groups.series_by
    }
    return groups.time.arrays(years[year]) | by, rows


def _on_rows(covariance: Floats, rows: Integers) -> Floats:
    return np.pad(covariance, (0, 1), constant_values=np.nan)[np.ix_(rows, rows)]


def group_covariance(index: Index, groups: Groups) -> Floats:
    """The index's covariance, without its rows for time steps that have no records."""
    rows = np.flatnonzero(_with_every_year(groups)[1] >= 0)
    return index.covariance[np.ix_(rows, rows)]


def with_covariance(index: Index, groups: Groups, covariance: Floats) -> Index:
    return replace(index, covariance=_on_rows(covariance, _with_every_year(groups)[1]))


def assemble(
    layout: Layout,
    value: Floats,
    covariance: Floats,
    notes: Sequence[list[Finding]],
    converged: bool,
) -> Index:
    """An index from each group's value, with a blank row for a year that has no records."""
    groups, (keys, rows) = layout.groups, _with_every_year(layout.groups)
    counts, blank = np.append(groups.n, 0)[rows], np.isnan(value)
    unfished = [note("no_records" if groups.time else "no_year")]
    table = pd.DataFrame(
        keys
        | {
            "value": np.append(value, np.nan)[rows],
            "nominal": np.append(groups.nominal, np.nan)[rows],
            "n": counts if (counts % 1).any() else counts.astype(int),
            "note": [note_text(notes[row] if row >= 0 else unfished, converged) for row in rows],
        }
    )
    covariance = np.where(blank | blank[:, None], np.nan, covariance)
    by = tuple(map(str, groups.series_by))
    return Index(table, _on_rows(covariance, rows), by, converged=converged, time=groups.time)


def with_random_errors(index: Index, layout: Layout, gradient: Gradient) -> Index:
    """A bootstrap's index, with the errors of its random terms that resampling cannot show."""
    if "density" not in layout.term_roles.values():
        return index
    added = _on_rows(unresampled_covariance(gradient), _with_every_year(layout.groups)[1])
    steps = (*index.steps, str(step("random_errors")))
    return replace(index, covariance=index.covariance + added, steps=steps)


def _plain(levels: pd.Series) -> pd.Series:
    """Levels as text, or as whole numbers where they are such."""
    levels = pd.Series(levels.tolist())
    return levels.astype(int) if levels.dtype.kind == "f" and not (levels % 1).any() else levels


def _units(model: Model, layout: Layout) -> str | None:
    """None unless the index is the logbook's catch over its effort, and not a multiple of it."""
    logbook, problem = model.logbook, model.main.problem
    settings, rows = logbook.settings, problem.records.logbook
    if model.main.family.is_binary or not (settings.catch_unit or settings.effort_unit):
        return None
    if settings.catch and settings.effort:
        offset = 0 if problem.data.offset is None else problem.data.offset
        with np.errstate(over="ignore", invalid="ignore"):
            rate = problem.response.values * np.exp(layout.offsets.values[problem.name] - offset)
        expected = rows.numbers(settings.catch) / rows.numbers(settings.effort)
        if not abs(rate.sum() / layout.offsets.divisor - expected.sum()) <= 0.01 * expected.sum():
            return None
    return f"{settings.catch_unit or 'catch'} per {settings.effort_unit or 'unit of effort'}"
