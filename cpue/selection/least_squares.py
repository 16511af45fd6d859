"""Every candidate of a normal linear model from one X'X, with no further pass over the rows.

Candidates form a tree. Taking a term eliminates its columns, leaving it out drops them, and at a
leaf only the residual sum of squares remains.
"""

import math
from collections.abc import Sequence

import numpy as np

from cpue.model.arrays import Floats, submatrix
from cpue.model.likelihood import Likelihood
from cpue.model.matrices.aliasing import eliminate, unit_scaled
from cpue.model.problem import Problem
from cpue.model.terms.term import FixedTerm, Term
from cpue.selection.candidates import Scope, Terms


def suits(problem: Problem, scope: Scope) -> bool:
    """Whether each sub-model's columns are just some of the full model's."""
    if problem.family.link != "identity" or not problem.formula.intercept or not problem.is_direct:
        return False
    return all(
        isinstance(term, FixedTerm) and len(scope.margins[term]) == 2**term.order - 2
        for term in scope.terms
    )


def score_all(
    problem: Problem, scope: Scope, candidates: Sequence[Terms]
) -> dict[Terms, tuple[Likelihood, int]]:
    """Each candidate's likelihood and rank."""
    data, used = problem.data, frozenset().union(*candidates)
    encoding = problem.encoder.encode(problem.formula.with_terms(scope.ordered(used)))
    weights = data.weighted(np.ones(len(data.y)))
    y = data.y - (0 if data.offset is None else data.offset)
    y = y - weights @ y / weights.sum()
    size = encoding.design.width
    gram = np.empty((size + 1, size + 1))
    gram[:size, :size] = encoding.design.gram(weights).dense
    gram[size, :size] = gram[:size, size] = encoding.design.totals(weights * y)
    gram[size, size] = weights * y @ y
    columns = {c.term: np.arange(size)[own] for c, own in encoding.columns.items()}

    # Terms that all candidates have go first; then the widest, which are eliminated least often.
    shared = candidates[0].intersection(*candidates)
    order = sorted(scope.ordered(used), key=lambda t: (t not in shared, -len(columns[t])))
    places = np.r_[0, *(columns[term] for term in order), size].astype(int)
    scaled, lengths = unit_scaled(submatrix(gram, places))
    spread = 0.0 if data.precision is None else data.total(np.log(data.precision))
    found = {}

    def walk(matrix: Floats, rank: int, left: list[Term], branch: list[Terms]) -> None:
        if not left:
            squares, count = max(float(matrix[0, 0] * lengths[-1] ** 2), 1e-280), data.count
            loglik = (spread - count * (math.log(2 * math.pi * squares / count) + 1)) / 2
            found[branch[0]] = Likelihood(loglik, rank + 1, count, squares, rank < count), rank
            return
        term, width = left[0], len(columns[left[0]])
        if without := [terms for terms in branch if term not in terms]:
            walk(matrix[width:, width:], rank, left[1:], without)
        if having := [terms for terms in branch if term in terms]:
            rest, independent = eliminate(matrix, width)
            walk(rest, rank + len(independent), left[1:], having)

    width = 1 + sum(len(columns[term]) for term in shared)
    rest, independent = eliminate(scaled, width)
    walk(rest, len(independent), order[len(shared) :], list(candidates))
    return found
