"""A part's information matrix in sum-to-zero contrasts, and what is left of it given some terms."""

import functools
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from cpue.model.arrays import Floats, Integers
from cpue.model.matrices.aliasing import eliminate, unit_scaled
from cpue.model.matrices.design import Design
from cpue.model.matrices.entries import as_dense
from cpue.model.part import Part
from cpue.model.terms.coding import Coding, FixedCoding, RandomCoding
from cpue.model.terms.records import Points
from cpue.model.terms.term import contains


def sum_coded(part: Part) -> Design:
    """The design on all rows and columns. Contrasts matter only where there are interactions."""
    encoding = part.encoding
    if not any(isinstance(c, FixedCoding) and c.term.order > 1 for c in encoding.codings):
        return encoding.design
    starting = {own.start: coding for coding, own in part.columns.items() if coding.width}
    blocks = []
    for block in encoding.design.blocks:
        members = [starting[column] for column in block.columns if column in starting]
        if any(isinstance(coding, FixedCoding) for coding in members):
            bases = [_sum_basis(coding, encoding.points[coding]) for coding in members]
            basis = sparse.csr_array(sparse.hstack(bases))
            block = replace(block, basis=as_dense(basis) if block.is_dense else basis)
        blocks.append(block)
    return replace(encoding.design, blocks=tuple(blocks))


def _sum_basis(coding: Coding, points: Points) -> sparse.csr_array:
    if not isinstance(coding, FixedCoding) or not coding.variables:
        return sparse.csr_array(coding.entries(points.values, points.count).matrix())
    every_level = replace(coding, contrasts=(False,) * len(coding.variables))
    contrasts = [
        sparse.vstack([-np.ones((1, v.size - 1)), sparse.eye_array(v.size - 1)])
        if contrast
        else sparse.eye_array(v.size)
        for v, contrast in zip(coding.variables, coding.contrasts, strict=True)
    ]
    indicators = sparse.csr_array(every_level.entries(points.values, points.count).matrix())
    return sparse.csr_array(indicators @ functools.reduce(sparse.kron, reversed(contrasts)))


class Information:
    """A = X'WX + S, bordered by A b, with the random intercepts integrated out.

    It is that of the rows that were fitted; with `whole`, separated rows count too.
    """

    def __init__(self, part: Part, *, whole: bool = False) -> None:
        self.part, self.design = part, sum_coded(part)
        active, data = part.separation.active, part.problem.data
        design, weights, eta = self.design, part.weights, part.solution.eta
        if whole and not active.all():
            eta = np.where(active, part.eta, part.family.start(data))
            weights = data.weighted(part.family.information(eta))
        elif not active.all():
            design, data = design.take(active), part.data
        same = design is part.encoding.design and active.all() and part.aliasing.kept.all()
        gram = part.gram if same else design.gram(weights)
        ridge, size = part.spread(part.ridge), design.dense_width
        self.working = weights * (eta - (0 if data.offset is None else data.offset))
        border = design.totals(self.working) + ridge * part.coefficients
        shares = gram.across / (gram.groups + ridge[size:])[:, None]
        matrix = gram.dense + np.diag(ridge[:size]) - gram.across.T @ shares
        self.gram = gram
        self.scaled, self.lengths = unit_scaled(matrix)
        self.border = (border[:size] - shares.T @ border[size:]) / self.lengths
        self.terms = [c for c in part.columns if c.variables and not isinstance(c, RandomCoding)]
        #: The intercept and the random terms, which are in every sub-model.
        self.base = [
            c for c, own in part.columns.items() if c not in self.terms and own.start < size
        ]

    def places(self, codings: Iterable[Coding]) -> Integers:
        every = np.arange(len(self.scaled))
        return np.concatenate([every[:0], *(every[self.part.columns[c]] for c in codings)])

    def given(self, coding: Coding, others: Collection[Coding]) -> tuple[Floats, Floats]:
        """The term's information and border once the others and the base have been fitted."""
        first = self.places([*self.base, *others])
        order = np.r_[first, self.places([coding])]
        matrix = np.zeros((len(order) + 1, len(order) + 1))
        matrix[:-1, :-1] = self.scaled[np.ix_(order, order)]
        matrix[-1, :-1] = matrix[:-1, -1] = self.border[order]
        left = eliminate(matrix, len(first))[0]
        return left[:-1, :-1], left[-1, :-1]

    def beside(self, coding: Coding) -> list[Coding]:
        """The other terms, but for those that contain this one."""
        return [c for c in self.terms if c is not coding and not contains(c.term, coding.term)]
