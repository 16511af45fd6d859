"""The covariance of an index's logs, from their gradient."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.index.sweep import TermTable
from cpue.model.arrays import Floats
from cpue.model.matrices.entries import Matrix, as_dense
from cpue.model.part import Part
from cpue.model.prediction import covariance_of, prior_precision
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
    by_part = _by_part(gradient)
    total = sum(covariance_of(part, *own) for part, own in by_part.items()) + _unfished(gradient)
    for part, stand_in in stand_ins.items():
        own, others = (_responses(p, *by_part[p]) for p in (part, stand_in))
        for row in np.flatnonzero(others.any(axis=0)):
            errors = np.zeros(len(part.separation.active))
            scale = np.sqrt(stand_in.weights * stand_in.dispersion)
            errors[stand_in.separation.active] = scale * stand_in.design.times(others[:, row])
            shared = errors[part.separation.active] * np.sqrt(part.weights * part.dispersion)
            between = part.design.totals(shared) @ own
            total[row] += between
            total[:, row] += between
        # Both fits miss the same true effects of the terms that they shrink.
        for coding in (c for c in part.columns if c in stand_in.columns and len(c.penalties)):
            between = _shrinkage(part, coding, own).T @ _shrinkage(stand_in, coding, others)
            total += between + between.T
    return (total + total.T) / 2


def unresampled_covariance(gradient: Gradient) -> Floats:
    """What no resampling of the records shows: the true effects of the index's random terms differ
    from their shrunken estimates, and from zero where there are no records.
    """
    by_part, total = _by_part(gradient), _unfished(gradient)
    errors: dict[Hashable, Floats] = {}
    for part, coding in {(table.part, table.coding): None for table in gradient}:
        if isinstance(coding, RandomCoding):
            own = _shrinkage(part, coding, _responses(part, *by_part[part]))
            errors[part.problem.name, coding] = errors.get((part.problem.name, coding), 0) + own
    return total + sum(own.T @ own for own in errors.values())


def _by_part(gradient: Gradient) -> dict[Part, tuple[Floats, Matrix | None]]:
    """By the coefficients of `Part.covariance`, and by those of the widest random term."""
    heads: dict[Part, Floats] = {}
    tails: dict[Part, Matrix] = {}
    for table, matrix in gradient.items():
        part, own = table.part, table.part.columns[table.coding]
        size, fitted = part.encoding.design.dense_width, matrix[:, : table.coding.width]
        if part not in heads:
            heads[part] = np.zeros((matrix.shape[0], size))
        if own.stop <= size:
            heads[part][:, own] += as_dense(fitted)
        else:
            tails[part] = tails[part] + fitted if part in tails else fitted
    return {part: (head, tails.get(part)) for part, head in heads.items()}


def _unfished(gradient: Gradient) -> Floats:
    """Each cell without records has an effect of its own, drawn with its term's variance."""
    terms: dict[Hashable, list[TermTable]] = {}
    for table in (table for table in gradient if len(table.unfished)):
        terms.setdefault((table.part.problem.name, table.coding.term.key), []).append(table)
    total = np.zeros((groups := next(iter(gradient.values())).shape[0], groups))
    for tables in terms.values():
        slopes = sparse.hstack([gradient[t][:, t.coding.width :] * t.unfished_sd for t in tables])
        cells = pd.factorize(np.concatenate([table.unfished for table in tables]))[0]
        slopes = slopes @ sparse.csr_array((np.ones(len(cells)), (np.arange(len(cells)), cells)))
        total += (slopes @ slopes.T).toarray()
    return total


def _responses(part: Part, head: Floats, tail: Matrix | None) -> Floats:
    """A^-1 g, a column for each group: how its value responds to the score."""
    whole = np.zeros((len(part.coefficients), len(head)))
    whole[: head.shape[1]] = head.T
    if tail is not None:
        whole[head.shape[1] :] = tail.T.toarray()
    return part.factor.solve(whole[part.aliasing.kept])


def _shrinkage(part: Part, coding: Coding, responses: Floats) -> Floats:
    """The error in each group (across) that one SD of each true effect (down) leaves."""
    whole = np.zeros((len(part.coefficients), responses.shape[1]))
    whole[part.aliasing.kept] = responses
    scale = np.sqrt(prior_precision(part, coding) * part.family.dispersion * part.dispersion)
    return whole[part.columns[coding]] * scale[:, None]
