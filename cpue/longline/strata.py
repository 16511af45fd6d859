"""The standardised catch rate of every stratum in every year."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.index.averaging import Averager
from cpue.index.axes import Axis
from cpue.index.builder import Estimate, build_index, summed
from cpue.index.roles import Layout, lay_out
from cpue.index.settings import IndexSettings
from cpue.model.arrays import Flags, Floats
from cpue.model.model import Model
from cpue.model.terms.coding import RandomCoding
from cpue.model.terms.term import FixedTerm, Term
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column


@dataclass(frozen=True, eq=False)
class StratumRates:
    """Arrays are by year and stratum."""

    model: Model
    layout: Layout
    settings: IndexSettings
    #: With a negative rate set to zero; NaN where even the simpler model has none.
    rates: Floats
    negative: Flags
    #: Not estimable by the model, and so taken from the one without year interactions.
    filled: Flags
    simpler: Model | None
    #: For each random term, the share of each rate that is in cells without its records.
    unfished: dict[str, Floats]

    @property
    def converged(self) -> bool:
        return self.model.converged and (self.simpler is None or self.simpler.converged)

    def values(self, weights: Floats) -> Floats:
        """sum over strata of weight x rate for each year; NaN unless it is above zero."""
        values = np.where(weights > 0, weights * self.rates, 0).sum(1)
        return np.where(values > 0, values, np.nan)

    def total(self, weights: Floats) -> Estimate:
        """The index over the model's strata, plus the simpler model's over those that it fills."""
        settings = self.settings.model_copy(update={"total": True, "empty_cells": "blank"})
        known, (strata, *others), pieces = self.rates > 0, self.layout.axes, []
        for model, used in (self.model, known & ~self.filled), (self.simpler, known & self.filled):
            if model is not None:
                extent = (weights * used).sum(axis=1)
                shares = weights * used / np.where(extent, extent, 1)[:, None]
                axes = replace(strata, weights=shares, extent=extent), *others
                pieces.append(build_index(model, settings, layout=replace(self.layout, axes=axes)))
        pairs = zip(self.model.parts, (self.simpler or self.model).parts, strict=True)
        stand_ins = {part: other for part, other in pairs if other is not part}
        return summed(pieces, np.isfinite(self.values(weights)), stand_ins)


def seen_strata(model: Model, strata: pd.DataFrame) -> Flags:
    """Whether the model has records of each of the stratum's levels."""
    seen = np.ones(len(strata), bool)
    for part in model.predictors:
        for coding in (c for c in part.columns if not isinstance(c, RandomCoding)):
            for variable in coding.variables:
                if variable.is_factor and set(variable.columns) <= set(strata):
                    seen &= variable.read(strata) >= 0
    return seen


def predict_strata(
    model: Model,
    strata: pd.DataFrame,
    settings: IndexSettings,
    vessel: str,
    fill: bool,
    simpler: Model | None = None,
) -> StratumRates:
    """U = exp(prediction + s^2 / 2) - c for log(CPUE + c), and otherwise the mean.

    Numeric covariates are at their mean, a fixed vessel effect at the mean of its coefficients,
    and other factors at their commonest level, unless `settings` give them a value or weights.
    """
    layout = _lay_out(model, strata, settings, vessel)
    rates = combine_rates(model, simpler, layout, settings)
    if fill and simpler is None and np.isnan(rates.rates).any():
        simpler = _without_year_interactions(model, layout.groups.year)
        return combine_rates(model, simpler, layout, settings)
    return rates


def combine_rates(
    model: Model, simpler: Model | None, layout: Layout, settings: IndexSettings
) -> StratumRates:
    """The model's rates, with the simpler model's where it has none."""
    averager = Averager(model.parts, {}, layout, settings)
    unfished: dict[str, Floats] = {}
    filled = np.isnan(rates := averager.in_cells())
    if simpler is not None:
        rates = np.where(filled, Averager(simpler.parts, {}, layout, settings).in_cells(), rates)
    for table in (table for table in averager.tables if len(table.unfished)):
        label, own = table.coding.term.label, table.shaped(table.unfished_share)
        unfished[label] = np.maximum(unfished.get(label, np.zeros(rates.shape)), own)
    filled &= ~np.isnan(rates)
    floored = np.maximum(rates, 0)
    return StratumRates(model, layout, settings, floored, rates < 0, filled, simpler, unfished)


def _with_strata(model: Model, settings: IndexSettings, strata: pd.DataFrame) -> Layout:
    """The strata are the first axis, even where no term of the model tells them apart."""
    codings = (coding for part in model.predictors for coding in part.columns)
    used = {column for coding in codings for v in coding.variables for column in v.columns}
    sources = [{column} for column in used] + [model.logbook.sources.get(c) for c in used]
    year = model.logbook.column(model.logbook.settings.year)
    if any(own and own <= {year, *strata} and own != {year} for own in sources):
        return lay_out(model, settings, strata)
    layout = lay_out(model, settings)
    return replace(layout, axes=(Axis(strata[[]], np.ones((1, len(strata)))), *layout.axes))


def _lay_out(model: Model, strata: pd.DataFrame, settings: IndexSettings, vessel: str) -> Layout:
    layout = _with_strata(model, settings, strata)
    stated = [*settings.at, *settings.weights, *settings.levels]
    roles, axes = layout.roles.set_index("covariate"), list(layout.axes)
    for place, axis in enumerate(layout.axes):
        columns = [str(column) for column in axis.cells]
        if place == 0:
            detail = Finding("longline.role.summed", "note")
        elif any(find_column(columns, name) is not None for name in settings.at):
            continue
        elif any(find_column(columns, name) is not None for name in [vessel, *stated]):
            detail = Finding("longline.role.mean_effect", "note")
        else:
            leaders = [str(column) for column in axis.cells if column not in axis.following]
            observed = settings.model_copy(update={"weights": dict.fromkeys(leaders, "observed")})
            counted = next(
                a for a in _with_strata(model, observed, strata).axes if columns[0] in a.cells
            )
            cell = counted.cells.iloc[[counted.weights[0].argmax()]]
            axes[place] = replace(axis, cells=cell, weights=np.ones((1, 1)))
            detail = Finding("longline.role.commonest", "note", levels=[*map(str, cell.iloc[0])])
        for column in columns:
            roles.loc[column] = pd.Series({"role": "held" if place else "grid", "detail": detail})
    axes[1:] = [replace(axis, on_link=True, extent=1.0) for axis in axes[1:]]
    return replace(layout, axes=tuple(axes), roles=roles.reset_index())


def _without_year_interactions(model: Model, year: Hashable) -> Model:
    changed: dict[str, list[Term]] = {}
    for part in model.parts:
        kept: dict[Hashable, Term] = {}
        for term in part.problem.formula.terms:
            pieces = [term]
            if isinstance(term, FixedTerm) and find_column(term.names, year) is not None:
                pieces = [FixedTerm((variable,)) for variable in term.variables]
            for piece in pieces:
                kept.setdefault(piece.key, piece)
        if kept.keys() != {term.key for term in part.problem.formula.terms}:
            changed[part.problem.name] = sorted(kept.values(), key=lambda term: term.order)
    return model.with_terms(changed)
