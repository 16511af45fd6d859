"""What a fitted part says at new values of its variables, and where it can say nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.expressions import evaluate
from cpue.expressions.values import level_name
from cpue.model.arrays import Flags, Floats
from cpue.model.families.links import log_slope
from cpue.model.matrices.aliasing import ESTIMABLE
from cpue.model.matrices.entries import Matrix
from cpue.model.part import Part
from cpue.model.terms.coding import Coding, FixedCoding, RandomCoding, ValuesByVariable
from cpue.model.terms.smooths import RandomCurves
from cpue.model.terms.variables import Variable, finite_numbers
from cpue_common.errors import InputError, listing, suggest

_SMALL = 1e-4


@dataclass(frozen=True, eq=False)
class TermPrediction:
    """One term's share of a prediction. Each array is summed over the terms."""

    matrix: Matrix
    eta: Floats
    #: Where the sum is not zero (or is NaN, for an unseen level), the prediction is not estimable.
    inestimable: Floats
    #: Where the sum is not zero, the prediction is infinite with its sign.
    pull: Floats


def predict_term(part: Part, coding: Coding, values: ValuesByVariable, rows: int) -> TermPrediction:
    matrix, own = coding.entries(values, rows).matrix(), part.columns[coding]
    inestimable, pull = matrix @ part.aliasing.probe[own], np.zeros(rows)
    if not isinstance(coding, RandomCoding | RandomCurves):
        for variable in (variable for variable in coding.variables if variable.is_factor):
            inestimable[values[variable] < 0] = np.nan
    if isinstance(coding, FixedCoding) and coding in part.separation.pulls:
        pull = part.separation.pulls[coding][coding.cells(values, rows)]
    return TermPrediction(matrix, matrix @ part.coefficients[own], inestimable, pull)


def is_unknown(inestimable: Floats, pull: Floats) -> Flags:
    return ~(np.abs(inestimable) < ESTIMABLE) & (pull == 0)


def linear_predictor(
    part: Part, frame: pd.DataFrame, *, instead: tuple[Sequence[Coding], float, float] = ((), 0, 0)
) -> Floats:
    """NaN where it is not estimable. A random intercept's unseen levels are at zero.

    `instead` gives terms to leave out, and what stands in for their `eta` and `inestimable`.
    """
    left_out, typical, typical_inestimable = instead
    eta, inestimable, pull = np.outer([typical, typical_inestimable, 0], np.ones(len(frame)))
    for coding in (coding for coding in part.columns if coding not in left_out):
        values = {variable: variable.read(frame) for variable in coding.variables}
        term = predict_term(part, coding, values, len(frame))
        eta, inestimable, pull = eta + term.eta, inestimable + term.inestimable, pull + term.pull
    for node in part.problem.offsets:
        eta += finite_numbers(evaluate(node, frame), str(node))
    known = np.where(pull == 0, eta, np.copysign(np.inf, pull))
    return np.where(is_unknown(inestimable, pull), np.nan, known)


def log_bias(part: Part) -> float:
    """Half the variance of the log of a record with the mean precision; 0 if it is not logged."""
    response, data = part.problem.response, part.problem.data
    precision = 1 if data.precision is None else data.total(data.precision) / data.count
    return response.logged * response.log_base**2 * part.dispersion / precision / 2


def expected_rate(
    parts: Sequence[Part], etas: Mapping[Part, Floats], *, corrected: bool = True
) -> tuple[Floats, dict[Part, Floats]]:
    """The mean catch rate plus any constant of its log, and its log's slope by each predictor.

    It is a product, with a factor for presence and one for the catch. `corrected` gives a logged
    response its mean, and not its median.
    """
    factors, slopes = [], {}
    for part in parts:
        sides = {own.problem.name: own for own in part.predictors[:-1]}
        if presence := sides.get("presence"):
            factors.append(presence.family.mean(etas[presence]))
            slopes[presence] = log_slope(presence.family.link, etas[presence])
        spread = sides.get("dispersion")
        factor, slopes[part], by_spread = _factor(
            part, etas[part], etas[spread] if spread else None, corrected
        )
        factors.append(factor)
        slopes |= {spread: by_spread} if spread else {}
    if len(factors) == 1:
        return factors[0], slopes
    # Where nothing is ever caught, the size of a catch has no estimate and needs none.
    product = factors[0] * factors[1]
    return (np.where(factors[0] == 0, 0, product) if not factors[0].all() else product), slopes


def _factor(
    part: Part, eta: Floats, spread: Floats | None, corrected: bool
) -> tuple[Floats, Floats, Floats]:
    """With the slopes of its log by the main predictor, and by the log of the dispersion."""
    family, response, one = part.family, part.problem.response, np.ones((1,) * eta.ndim)
    if response.logged:
        bias = (
            log_bias(part)
            * corrected
            * (one if spread is None else np.exp(spread) / part.dispersion)
        )
        return np.exp(eta * response.log_base + bias), response.log_base * one, bias
    if family.is_proportional:
        return family.mean(eta), log_slope(family.link, eta), 0 * one

    def logs(step: float, spread_step: float) -> Floats:
        own = family if spread is None else family.with_parameters([spread + spread_step])
        means = np.exp(eta + step) + (0 if spread is None else 0 * spread)
        return np.log(own.expected(means))

    by_eta, by_spread = ((logs(*step) - logs(*-step)) / (2 * _SMALL) for step in _SMALL * np.eye(2))
    return np.exp(logs(0, 0)), by_eta, by_spread


def refuse_unseen(parts: Sequence[Part], frame: pd.DataFrame) -> None:
    """Stop at a level of a fixed factor that no part has seen. Absent columns are passed over."""
    twins: dict[str, list[Variable]] = {}
    for coding in (c for part in parts for c in part.columns if not isinstance(c, RandomCoding)):
        for variable in coding.variables:
            if variable.is_factor and set(variable.columns) <= set(frame.columns):
                twins.setdefault(variable.name, []).append(variable)
    for name, variables in twins.items():
        unseen = np.all([variable.read(frame) < 0 for variable in set(variables)], axis=0)
        if unseen.any():
            levels = [
                level_name(v) for v in evaluate(variables[0].expression, frame)[unseen].unique()
            ]
            raise InputError(
                f"the model never saw {name} {listing(levels)}",
                row=frame.index[unseen.argmax()],
                remedy=suggest(levels[0], variables[0].levels or (), "It knows"),
            )
