"""A design matrix as blocks, each a small basis and the row of it that every record uses.

X'WX then comes from weighted cross tables of the indices (Li and Wood 2020), at a cost that grows
with rows times pairs of blocks, and not with rows times columns squared.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.matrices.entries import Matrix, as_dense
from cpue.model.matrices.gram import Factor, Gram

_LARGEST_TABLE = 1_200_000
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Block:
    """The columns `columns` of the design are `basis[index]`."""

    index: Integers
    basis: Matrix
    columns: Integers

    @property
    def points(self) -> int:
        return int(self.basis.shape[0])

    @property
    def is_dense(self) -> bool:
        return isinstance(self.basis, np.ndarray)

    @cached_property
    def transposed(self) -> Matrix:
        return self.basis.T

    @cached_property
    def pairs(self) -> tuple[Integers, Integers, Floats] | None:
        """The point, cell of X'X and product of every two entries in a row, if they are few."""
        counts = np.diff(self.basis.indptr).astype(np.intp)
        if counts @ counts > _CELLS_AT_ONCE / 10:
            return None
        rows = np.repeat(np.arange(self.points), counts**2)
        within = np.arange(len(rows)) - np.repeat(np.cumsum(counts**2) - counts**2, counts**2)
        first, second = self.basis.indptr[rows] + np.divmod(within, counts[rows])
        cells = self.basis.indices[first] * len(self.columns) + self.basis.indices[second]
        return rows, cells, self.basis.data[first] * self.basis.data[second]

    def sums(self, values: Floats) -> Floats:
        """The total of `values` at each point."""
        return np.bincount(self.index, values, self.points)

    def variances(self, gram: Gram, ridge: Floats) -> Floats:
        """x' A^-1 x at each point, were the other blocks' coefficients known."""
        own = gram.dense[np.ix_(self.columns, self.columns)]
        factor = Gram(own, own[:0], np.zeros(0)).factor(ridge[self.columns])
        every = replace(self, index=np.arange(self.points))
        return _row_products(every, factor.inverse, every)


@dataclass(frozen=True, eq=False)
class Design:
    """`groups` are those of the widest random intercept, whose columns follow the blocks'."""

    blocks: tuple[Block, ...]
    rows: int
    width: int
    groups: Integers | None = None

    @cached_property
    def dense_width(self) -> int:
        return sum(len(block.columns) for block in self.blocks)

    def times(self, coefficients: Floats) -> Floats:
        """X b."""
        total, part = np.zeros(self.rows), np.empty(self.rows)
        if self.groups is not None:
            total += coefficients[self.dense_width :].take(self.groups)
        for block in self.blocks:
            if (own := coefficients[block.columns]).any():
                total += (block.basis @ own).take(block.index, out=part, mode="wrap")
        return total

    def totals(self, values: Floats) -> Floats:
        """X' v."""
        totals = np.empty(self.width)
        for block in self.blocks:
            totals[block.columns] = block.transposed @ block.sums(values)
        if self.groups is not None:
            count = self.width - self.dense_width
            totals[self.dense_width :] = np.bincount(self.groups, values, count)
        return totals

    def gram(self, weights: Floats) -> Gram:
        """X' W X."""
        size, count = self.dense_width, self.width - self.dense_width
        dense, across = np.empty((size, size)), np.empty((count, size))
        sums: dict[Block, Floats] = {}
        for place, block in enumerate(self.blocks):
            for other in self.blocks[:place]:
                product = _cross(block, other, weights, sums)
                dense[np.ix_(block.columns, other.columns)] = product
                dense[np.ix_(other.columns, block.columns)] = product.T
        for block in self.blocks:
            own = sums[block] if block in sums else block.sums(weights)
            dense[np.ix_(block.columns, block.columns)] = _square(block, own)
            if self.groups is not None:
                table = _table(self.groups, count, block, weights)
                across[:, block.columns] = as_dense(table @ block.basis)
        if self.groups is None:
            return Gram(dense, across, np.zeros(0))
        return Gram(dense, across, np.bincount(self.groups, weights, count))

    def quadratic(self, factor: Factor) -> Floats:
        """x' A^-1 x of every row x, for the matrix A that `factor` solves."""
        inverse, total, blocks = factor.inverse, np.zeros(self.rows), list(self.blocks)
        if self.groups is not None:
            total += 1 / factor.diagonal[self.groups]
            blocks.append(Block(self.groups, -factor.shares, np.arange(self.dense_width)))
        for place, block in enumerate(blocks):
            for other in blocks[: place + 1]:
                wide, narrow = sorted((block, other), key=lambda b: -len(b.columns))
                middle = inverse[np.ix_(wide.columns, narrow.columns)]
                total += _row_products(wide, middle, narrow) * (1 if other is block else 2)
        return total

    def take(self, rows: Integers | Flags) -> Design:
        blocks = tuple(replace(block, index=block.index[rows]) for block in self.blocks)
        count = int(rows.sum()) if rows.dtype == bool else len(rows)
        return Design(blocks, count, self.width, None if self.groups is None else self.groups[rows])

    def select(self, kept: Flags) -> Design:
        """Only the columns that are `kept`, among which are all those of the groups."""
        if kept.all():
            return self
        renumbered, blocks = np.cumsum(kept) - 1, []
        for block in self.blocks:
            if len(own := np.flatnonzero(kept[block.columns])):
                basis = block.basis[:, own]
                basis = np.ascontiguousarray(basis) if block.is_dense else basis
                blocks.append(Block(block.index, basis, renumbered[block.columns[own]]))
        return Design(tuple(blocks), self.rows, int(kept.sum()), self.groups)


def _square(block: Block, sums: Floats) -> Floats:
    if block.is_dense:
        return (block.transposed * sums) @ block.basis
    basis, width = block.basis, len(block.columns)
    if block.pairs is not None:
        rows, cells, products = block.pairs
        return np.bincount(cells, products * sums[rows], width**2).reshape(width, width)
    parts = basis.data * np.repeat(sums, np.diff(basis.indptr)), basis.indices, basis.indptr
    return (block.transposed @ sparse.csr_array(parts, shape=basis.shape)).toarray()


def _table(index: Integers, count: int, block: Block, weights: Floats) -> Matrix:
    """The total weight of each pair of points, in the form that is quickest to multiply."""
    table = sparse.coo_array((weights, (index, block.index)), shape=(count, block.points))
    if count * block.points <= min(_LARGEST_TABLE, 8 * len(index)):
        return table.toarray()
    return table if block.is_dense else table.tocsr()


def _cross(left: Block, right: Block, weights: Floats, sums: dict[Block, Floats]) -> Floats:
    """Also notes each block's `sums` of the weights, where the table gives them cheaply."""

    def cost(block: Block) -> float:
        return len(block.columns) if block.is_dense else 100 + block.basis.nnz / block.points

    if cost(left) < cost(right):
        return _cross(right, left, weights, sums).T
    table = _table(left.index, left.points, right, weights)
    if isinstance(table, np.ndarray):
        sums |= {b: table.sum(axis) for axis, b in enumerate((right, left)) if b not in sums}
    return as_dense(left.transposed @ (table @ right.basis))


def _row_products(wide: Block, middle: Floats, narrow: Block) -> Floats:
    """The diagonal of X_wide middle X_narrow'."""
    step = max(1, _CELLS_AT_ONCE // max(1, len(wide.columns)))

    def products(left: Integers, right: Integers) -> Floats:
        result = np.empty(len(left))
        for start in range(0, len(left), step):
            rows = slice(start, start + step)
            turned = wide.basis[left[rows]] @ middle
            result[rows] = np.einsum("ij,ij->i", turned, as_dense(narrow.basis[right[rows]]))
        return result

    if wide is narrow:
        every = np.arange(wide.points)
        return products(every, every).take(wide.index)
    if wide.points * narrow.points <= min(_LARGEST_TABLE, 8 * len(wide.index)):
        return (narrow.basis @ (wide.basis @ middle).T)[narrow.index, wide.index]
    return products(wide.index, narrow.index)
