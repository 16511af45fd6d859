"""The standardised catch rate of every stratum in every year."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.index.axes import Axis
from cpue.index.covariance import Gradient, log_covariance
from cpue.index.roles import Layout, lay_out
from cpue.index.settings import IndexSettings
from cpue.index.sweep import TermTable, term_tables
from cpue.model.arrays import Flags, Floats
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.prediction import expected_rate, is_unknown
from cpue.model.terms.coding import RandomCoding
from cpue.model.terms.term import FixedTerm, Term
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column


@dataclass(frozen=True, eq=False)
class _Prediction:
    """One model's catch rates by year and stratum; NaN where they are not estimable."""

    rates: Floats
    #: Their derivatives by each part's linear predictor.
    slopes: dict[Part, Floats]
    #: Each term, with the weights of its cells by stratum (or for all strata).
    terms: list[tuple[TermTable, Floats]]

    def gradient(self, weights: Floats) -> Gradient:
        found = {}
        for table, shares in self.terms:
            slopes = np.where(weights > 0, weights * self.slopes[table.part], 0)
            if 0 not in table.axes:
                slopes = slopes.sum(1, keepdims=True)
            found[table] = table.gradient((slopes[:, :, None] * shares).reshape(len(slopes), -1))
        return found


@dataclass(frozen=True, eq=False)
class StratumRates:
    """Arrays are by year and stratum."""

    model: Model
    layout: Layout
    #: With a negative rate set to zero; NaN where even the simpler model has none.
    rates: Floats
    negative: Flags
    #: Not estimable by the model, and so taken from the one without year interactions.
    filled: Flags
    simpler: Model | None
    _predictions: Sequence[_Prediction]

    @property
    def converged(self) -> bool:
        return self.model.converged and (self.simpler is None or self.simpler.converged)

    def values(self, weights: Floats) -> Floats:
        """sum over strata of weight x rate for each year; NaN unless it is above zero."""
        values = np.where(weights > 0, weights * self.rates, 0).sum(1)
        return np.where(values > 0, values, np.nan)

    @cached_property
    def unfished(self) -> dict[str, Floats]:
        """For each random term, the share of each rate that is in cells without its records."""
        found: dict[str, Floats] = {}
        for table, shares in self._predictions[0].terms:
            if len(table.unfished):
                own = (
                    table.is_unfished.reshape(-1, table.cells // len(shares), len(shares)) @ shares
                )
                label = table.coding.term.label
                found[label] = np.maximum(found.get(label, np.zeros(self.rates.shape)), own)
        return found

    def total(self, weights: Floats) -> tuple[Floats, Gradient]:
        """The values, and the gradient of their logs."""
        values = self.values(weights)
        relative = np.nan_to_num(weights / values[:, None]) * ~self.negative
        gradient: Gradient = {}
        for prediction, used in zip(self._predictions, (~self.filled, self.filled), strict=False):
            gradient |= prediction.gradient(relative * used)
        return values, gradient

    def covariance(self, gradient: Gradient) -> Floats:
        pairs = zip(self.model.parts, (self.simpler or self.model).parts, strict=True)
        return log_covariance(gradient, {part: other for part, other in pairs if other is not part})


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
    predictions = [_predict(model, layout, settings)]
    rates, filled = predictions[0].rates, np.isnan(predictions[0].rates)
    if simpler is not None:
        predictions.append(_predict(simpler, layout, settings))
        rates = np.where(filled, predictions[1].rates, rates)
    filled &= ~np.isnan(rates)
    floored = np.maximum(rates, 0)
    return StratumRates(model, layout, floored, rates < 0, filled, simpler, predictions)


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
    return replace(layout, axes=tuple(axes), roles=roles.reset_index())


def _predict(model: Model, layout: Layout, settings: IndexSettings) -> _Prediction:
    shape = len(layout.groups), len(layout.axes[0])
    sums = {part: np.zeros((3, *shape)) for part in model.predictors}
    terms = []
    for table in term_tables(model.predictors, layout):
        shares = np.ones(1)
        for axis in (axis for axis in table.axes if axis):
            shares = np.outer(shares, layout.axes[axis].weights[0]).ravel()
        own, cells = table.prediction, (-1, table.cells // len(shares), len(shares))
        # A vessel that never catches has an infinite effect, which no mean could hold.
        finite = shares * ~(own.pull.reshape(cells) != 0).all((0, 1))
        shares = finite / finite.sum() if finite.any() else shares
        for total, values in zip(
            sums[table.part], (own.eta, own.inestimable, own.pull), strict=True
        ):
            total += np.where(shares > 0, values.reshape(cells), 0) @ shares
        terms.append((table, shares))
    etas = {}
    for part, (eta, inestimable, pull) in sums.items():
        eta = np.where(
            pull == 0, eta + layout.offsets.values[part.problem.name], np.copysign(700, pull)
        )
        etas[part] = np.where(
            is_unknown(inestimable, pull), np.nan, np.where(pull < 0, -np.inf, eta)
        )
    with np.errstate(all="ignore"):
        rate, log_slopes = expected_rate(model.parts, etas, corrected=settings.bias_correction)
        slopes = {part: np.where(rate == 0, 0, rate * log_slopes[part]) for part in sums}
    rate, divisor = rate - model.main.problem.response.constant, layout.offsets.divisor
    return _Prediction(rate / divisor, {part: own / divisor for part, own in slopes.items()}, terms)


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
