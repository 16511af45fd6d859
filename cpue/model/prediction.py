"""What a fitted part says at new values of its variables, and where it can say nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.expressions import evaluate
from cpue.expressions.values import level_name
from cpue.model.arrays import Flags, Floats
from cpue.model.matrices.aliasing import ESTIMABLE
from cpue.model.matrices.entries import Matrix, as_dense
from cpue.model.part import Part
from cpue.model.terms.coding import Coding, FixedCoding, RandomCoding, ValuesByVariable
from cpue.model.terms.smooths import RandomCurves
from cpue.model.terms.variables import Variable, finite_numbers
from cpue_common.errors import InputError, listing, suggest


@dataclass(frozen=True, eq=False)
class TermPrediction:
    """One term's share of a prediction. Each array is summed over the terms."""

    matrix: Matrix
    eta: Floats
    #: Where the sum is not zero (or is NaN, for an unseen level), the prediction is not estimable.
    doubt: Floats
    #: Where the sum is not zero, the prediction is infinite with its sign.
    pull: Floats


def predict_term(part: Part, coding: Coding, values: ValuesByVariable, rows: int) -> TermPrediction:
    matrix, own = coding.entries(values, rows).matrix(), part.columns[coding]
    doubt, pull = matrix @ part.aliasing.probe[own], np.zeros(rows)
    if not isinstance(coding, RandomCoding | RandomCurves):
        for variable in (variable for variable in coding.variables if variable.is_factor):
            doubt[values[variable] < 0] = np.nan
    if isinstance(coding, FixedCoding) and coding in part.separation.pulls:
        pull = part.separation.pulls[coding][coding.cells(values, rows)]
    return TermPrediction(matrix, matrix @ part.coefficients[own], doubt, pull)


def covariance_of(part: Part, head: Floats, tail: Matrix | None = None) -> Floats:
    """Of sums of coefficients, a row each: `tail` weights the widest random term's, and `head` the
    rest. The whole covariance of that term, which may have 100,000 levels, is never formed.
    """
    if tail is None:
        return head @ part.covariance @ head.T
    factor, head = part.factor, head.copy()
    head[:, part.aliasing.kept[: head.shape[1]]] -= tail @ factor.shares
    within = as_dense(tail.multiply(1 / factor.diagonal) @ tail.T)
    return head @ part.covariance @ head.T + part.dispersion * within


def prior_precision(part: Part, coding: Coding) -> Floats:
    """Of each of the term's coefficients; for a random term, one over its variance."""
    return part.spread(part.ridge)[part.columns[coding]] / part.family.dispersion


def is_unknown(doubt: Floats, pull: Floats) -> Flags:
    return ~(np.abs(doubt) < ESTIMABLE) & (pull == 0)


def linear_predictor(
    part: Part, frame: pd.DataFrame, *, instead: tuple[Sequence[Coding], float, float] = ((), 0, 0)
) -> Floats:
    """NaN where it is not estimable. A random intercept's unseen levels are at zero.

    `instead` gives terms to leave out, and the predictor and doubt that stand in for them.
    """
    left_out, typical, typical_doubt = instead
    eta, doubt, pull = np.outer([typical, typical_doubt, 0], np.ones(len(frame)))
    for coding in (coding for coding in part.columns if coding not in left_out):
        values = {variable: variable.read(frame) for variable in coding.variables}
        term = predict_term(part, coding, values, len(frame))
        eta, doubt, pull = eta + term.eta, doubt + term.doubt, pull + term.pull
    for node in part.problem.offsets:
        eta += finite_numbers(evaluate(node, frame), str(node))
    known = np.where(pull == 0, eta, np.copysign(np.inf, pull))
    return np.where(is_unknown(doubt, pull), np.nan, known)


def log_bias(part: Part) -> float:
    """Half the variance of the log of a record with the mean precision; 0 if it is not logged."""
    response, data = part.problem.response, part.problem.data
    precision = 1 if data.precision is None else data.total(data.precision) / data.count
    return response.logged * response.log_base**2 * part.dispersion / precision / 2


def natural_mean(part: Part, eta: Floats) -> Floats:
    """The mean catch rate, or probability, for this linear predictor."""
    response = part.problem.response
    if not response.logged:
        return part.family.mean(eta)
    return np.exp(eta * response.log_base + log_bias(part)) - response.constant


def refuse_unseen(parts: tuple[Part, ...], frame: pd.DataFrame) -> None:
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
