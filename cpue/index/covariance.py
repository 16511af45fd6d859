"""The covariance of an index's logs, from their gradient."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.index.sweep import TermTable
from cpue.model.arrays import Floats
from cpue.model.matrices.entries import Matrix
from cpue.model.part import Part
from cpue.model.posterior import Posterior
from cpue.model.terms.coding import Coding, RandomCoding

#: For each term, derivatives (a row a group) by its coefficients and then by its unfished cells.
Gradient = dict[TermTable, Matrix]


def scaled(matrix: Matrix, factors: Floats) -> Matrix:
    """Each row times its factor. A factor of zero clears a row that is not finite, too."""
    if isinstance(matrix, np.ndarray):
        return np.where(factors[:, None] == 0, 0, matrix * factors[:, None])
    each = np.repeat(factors, np.diff(matrix.indptr))
    parts = np.where(each == 0, 0, matrix.data * each), matrix.indices, matrix.indptr
    return sparse.csr_array(parts, shape=matrix.shape)


def log_covariance(gradient: Gradient, stand_ins: Mapping[Part, Part]) -> Floats:
    """The parts of a delta model are independent; a part and its stand-in share their data."""
    forms = by_posterior(gradient)
    total = sum(posterior.covariance_of(own) for posterior, own in forms.items())
    total += unfished_covariance(gradient)
    for part, stand_in in stand_ins.items():
        own, others = (_responses(p, forms) for p in (part, stand_in))
        scales = [np.sqrt(p.posterior.information(0)) for p in (part, stand_in)]
        for row in np.flatnonzero(others.any(axis=0)):
            errors, moved = (
                np.zeros(len(part.separation.active)),
                others[stand_in.aliasing.kept, row],
            )
            errors[stand_in.separation.active] = scales[1] * stand_in.design.times(moved)
            shared = errors[part.separation.active] * scales[0]
            between = part.spread(part.design.totals(shared)) @ own
            total[row] += between
            total[:, row] += between
        # Both fits miss the same true effects of the terms that they shrink.
        for coding in (c for c in part.columns if c in stand_in.columns):
            first, second = own[part.columns[coding]], others[stand_in.columns[coding]]
            between = first.T @ (_prior(part, coding) @ second)
            total += between + between.T
    return (total + total.T) / 2


def unresampled_covariance(gradient: Gradient) -> Floats:
    """What no resampling of the records shows: the true effects of the index's random terms differ
    from their shrunken estimates, and from zero where there are no records.
    """
    forms, total = by_posterior(gradient), unfished_covariance(gradient)
    errors: dict[Hashable, Floats] = {}
    priors: dict[Hashable, Matrix] = {}
    for part, coding in {(table.part, table.coding): None for table in gradient}:
        if isinstance(coding, RandomCoding):
            key = part.problem.name, coding
            errors[key] = errors.get(key, 0) + _responses(part, forms)[part.columns[coding]]
            priors.setdefault(key, _prior(part, coding))
    return total + sum(own.T @ (priors[key] @ own) for key, own in errors.items())


def by_posterior(gradient: Gradient) -> dict[Posterior, Matrix]:
    """The gradient by each posterior's own coefficients."""
    forms: dict[Posterior, Matrix] = {}
    for table, matrix in gradient.items():
        own, key = (
            table.part.forms(matrix[:, : table.coding.width], table.coding),
            table.part.posterior,
        )
        forms[key] = forms[key] + own if key in forms else own
    return forms


def unfished_covariance(gradient: Gradient) -> Floats:
    """Each cell without records has an effect of its own, drawn with its term's variance."""
    terms: dict[Hashable, list[TermTable]] = {}
    for table in (table for table in gradient if len(table.unfished)):
        terms.setdefault((table.part.problem.name, table.coding.term.key), []).append(table)
    total = np.zeros((groups := next(iter(gradient.values())).shape[0], groups))
    for tables in terms.values():
        slopes = sparse.hstack([gradient[t][:, t.coding.width :] for t in tables])
        cells = pd.factorize(np.concatenate([table.unfished for table in tables]))[0]
        slopes = slopes @ sparse.csr_array((np.ones(len(cells)), (np.arange(len(cells)), cells)))
        total += (slopes @ slopes.T).toarray()
    return total


def _responses(part: Part, forms: Mapping[Posterior, Matrix]) -> Floats:
    """V g, a column for each group: how its value responds to the score of each column."""
    solved = part.posterior.solve(forms[part.posterior].T.toarray())
    whole = np.zeros((len(part.coefficients), solved.shape[1]))
    whole[part.aliasing.kept] = solved[part.places]
    return whole


def _prior(part: Part, coding: Coding) -> Matrix:
    """The prior precision of one term's coefficients."""
    own = part.forms(sparse.eye_array(coding.width), coding)
    return own @ part.posterior.prior @ own.T
