"""A part's information matrix in sum-to-zero contrasts, and what is left of it given some terms."""

import functools
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.matrices.aliasing import eliminate, unit_scaled
from cpue.model.matrices.design import Design, cross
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
    """The precision A of the terms that are not random, times the dispersion, bordered by A b.

    It is that of the rows that were fitted, with random terms and fields integrated out.
    """

    def __init__(self, part: Part) -> None:
        self.part, self.design = part, sum_coded(part)
        self.weights = part.posterior.information(part.number) * max(part.dispersion, 1e-150)
        self.terms = [c for c in part.columns if c.variables and not isinstance(c, RandomCoding)]
        #: The intercept, which is in every sub-model.
        self.base = [c for c in part.columns if not c.variables and not isinstance(c, RandomCoding)]
        size = int((~part.encoding.random).sum())
        kept = part.aliasing.kept[:size]
        matrix = part.posterior.precision(part.places[: kept.sum()]) * max(part.dispersion, 1e-150)
        border = matrix @ part.coefficients[:size][kept]
        if self.design is not part.encoding.design or not kept.all():
            change = self._in_fitted_columns(size)
            matrix, border = change.T @ matrix @ change, change.T @ border
        self.scaled, self.lengths = unit_scaled(matrix)
        self.border = border / self.lengths

    def _only(self, design: Design, columns: Flags) -> Design:
        narrow = replace(design, width=design.dense_width, wide=None).select(
            columns[: design.dense_width]
        )
        active = self.part.separation.active
        return narrow if active.all() else narrow.take(active)

    def _in_fitted_columns(self, size: int) -> Floats:
        """Each of the columns here, aliased or not, as a sum of those that were fitted."""
        part, free = self.part, self.part.encoding.free
        kept, change = part.aliasing.kept[:size], np.eye(size)
        fitted, coded = (
            self._only(part.encoding.design, free & part.aliasing.kept),
            self._only(self.design, free),
        )
        found = (
            fitted.gram(self.weights)
            .factor(np.zeros(fitted.width))
            .solve(cross(fitted, coded, self.weights))
        )
        change[np.ix_(kept & free[:size], free[:size])] = found
        return change[kept]

    def products(self, columns: slice) -> Floats:
        """X'WX of one term."""
        wanted = np.zeros(self.design.width, dtype=bool)
        wanted[columns] = True
        return self._only(self.design, wanted).gram(self.weights).dense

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
