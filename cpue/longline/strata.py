"""The standardised catch rate of every stratum in every year."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.index.axes import Axis
from cpue.index.builder import log_covariance
from cpue.index.roles import Layout, lay_out
from cpue.index.settings import IndexSettings
from cpue.index.sweep import TermTable, term_tables
from cpue.model.arrays import Flags, Floats
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.prediction import is_unknown, log_bias
from cpue.model.terms.coding import RandomCoding
from cpue.model.terms.term import FixedTerm, Term
from cpue_common.language import say
from cpue_common.tables import find_column

Gradients = dict[Part, Floats]


@dataclass(frozen=True, eq=False)
class _Prediction:
    """One model's catch rates by year and stratum; NaN where they are not estimable."""

    rates: Floats
    #: Their derivatives by each part's linear predictor.
    slopes: dict[Part, Floats]
    #: Each term, with the weights of its cells by stratum (or for all strata).
    terms: list[tuple[TermTable, Floats]]

    def add_gradient(self, weights: Floats, total: Gradients) -> None:
        for table, shares in self.terms:
            slopes = np.where(weights > 0, weights * self.slopes[table.part], 0)
            if 0 not in table.axes:
                slopes = slopes.sum(1, keepdims=True)
            margin = (slopes[:, :, None] * shares).reshape(len(slopes), -1)
            width = table.part.encoding.design.dense_width
            own = total.setdefault(table.part, np.zeros((len(slopes), width)))
            own[:, table.part.columns[table.coding]] += table.gradient(margin)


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

    def total(self, weights: Floats) -> tuple[Floats, Gradients]:
        """The values, and the gradient of their logs."""
        values = self.values(weights)
        relative = np.nan_to_num(weights / values[:, None]) * ~self.negative
        gradients: Gradients = {}
        for prediction, used in zip(self._predictions, (~self.filled, self.filled), strict=False):
            prediction.add_gradient(relative * used, gradients)
        return values, gradients

    def covariance(self, gradients: Gradients) -> Floats:
        pairs = zip(self.model.parts, (self.simpler or self.model).parts, strict=True)
        return log_covariance(
            gradients, {part: other for part, other in pairs if other is not part}
        )


def seen_strata(model: Model, strata: pd.DataFrame) -> Flags:
    """Whether the model has records of each of the stratum's levels."""
    seen = np.ones(len(strata), bool)
    for part in model.parts:
        for coding in (c for c in part.columns if not isinstance(c, RandomCoding)):
            for variable in coding.variables:
                if variable.is_factor and set(variable.columns) <= set(strata):
                    seen &= variable.read(strata) >= 0
    return seen


def predict_strata(
    model: Model, strata: pd.DataFrame, settings: IndexSettings, vessel: str, fill: bool
) -> StratumRates:
    """U = exp(prediction + s^2 / 2) - c for log(CPUE + c), and otherwise the mean.

    Numeric covariates are at their mean, a fixed vessel effect at the mean of its coefficients,
    and other factors at their commonest level, unless `settings` give them a value or weights.
    """
    layout = _lay_out(model, strata, settings, vessel)
    rates = combine_rates(model, None, layout, settings)
    if fill and np.isnan(rates.rates).any():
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
    fixed = (c for part in model.parts for c in part.columns if not isinstance(c, RandomCoding))
    used = {column for coding in fixed for v in coding.variables for column in v.columns}
    sources = [{column} for column in used] + [model.logbook.sources.get(c) for c in used]
    if any(columns and columns <= set(strata) for columns in sources):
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
            detail = say("Summed, weighted by squares fished", "操業区画数で重み付けして合計")
        elif any(find_column(columns, name) is not None for name in settings.at):
            continue
        elif any(find_column(columns, name) is not None for name in [vessel, *stated]):
            detail = say("At the mean of its effects", "効果の平均に固定")
        else:
            observed = settings.model_copy(update={"weights": dict.fromkeys(columns, "observed")})
            counted = next(
                a for a in _with_strata(model, observed, strata).axes if columns[0] in a.cells
            )
            cell = counted.cells.iloc[[counted.weights[0].argmax()]]
            axes[place] = replace(axis, cells=cell, weights=np.ones((1, 1)))
            level = ", ".join(map(str, cell.iloc[0]))
            detail = say(f"Held at {level}, the commonest", f"最も多い {level} に固定")
        roles.loc[columns, ["role", "detail"]] = "held" if place else "grid", detail
    return replace(layout, axes=tuple(axes), roles=roles.reset_index())


def _predict(model: Model, layout: Layout, settings: IndexSettings) -> _Prediction:
    shape = len(layout.groups), len(layout.axes[0])
    sums = {part: np.zeros((3, *shape)) for part in model.parts}
    terms = []
    for table in term_tables(model.parts, layout):
        shares = np.ones(1)
        for axis in (axis for axis in table.axes if axis):
            shares = np.outer(shares, layout.axes[axis].weights[0]).ravel()
        own, cells = table.prediction, (-1, table.cells // len(shares), len(shares))
        # A vessel that never catches has an infinite effect, which no mean could hold.
        finite = shares * ~(own.pull.reshape(cells) != 0).all((0, 1))
        shares = finite / finite.sum() if finite.any() else shares
        for total, values in zip(sums[table.part], (own.eta, own.doubt, own.pull), strict=True):
            total += np.where(shares > 0, values.reshape(cells), 0) @ shares
        terms.append((table, shares))
    means, slopes = [], []
    for part, (eta, doubt, pull) in sums.items():
        eta = np.where(pull == 0, eta + layout.offsets[part.problem.name], np.copysign(1e300, pull))
        mean, slope = _mean_and_slope(part, eta, settings.bias_correction)
        means.append(np.where(is_unknown(doubt, pull), np.nan, mean))
        slopes.append(slope)
    if len(means) == 2:
        means = [means[0], np.where(means[0] == 0, 0, means[1])]
        slopes = [slopes[0] * means[1], np.where(means[0] == 0, 0, slopes[1] * means[0])]
    return _Prediction(np.prod(means, axis=0), dict(zip(sums, slopes, strict=True)), terms)


def _mean_and_slope(part: Part, eta: Floats, bias_correction: bool) -> tuple[Floats, Floats]:
    response = part.problem.response
    with np.errstate(over="ignore"):
        if response.logged:
            shifted = np.exp(response.log_base * eta + bias_correction * log_bias(part))
            return shifted - response.constant, response.log_base * shifted
        mean = part.family.mean(eta)
    return mean, {"log": mean, "logit": mean * (1 - mean)}.get(part.family.link, np.ones_like(mean))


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
