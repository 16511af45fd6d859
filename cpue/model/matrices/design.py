"""A design matrix as blocks, each a small basis and the row of it that every record uses.

X'WX then comes from weighted cross tables of the indices (Li and Wood 2020), at a cost that grows
with rows times pairs of blocks, and not with rows times columns squared.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cpue.model.arrays import CACHED_ROWS, Flags, Floats, Integers, pieces, submatrix
from cpue.model.matrices.entries import Matrix, as_dense
from cpue.model.matrices.gram import Factor, Gram

_LARGEST_TABLE = 1_200_000
_CELLS_AT_ONCE = 1_000_000
_CACHED_POINTS = 10_000
#: Of a basis, whose products then stay in the cache.
_FEW_ROWS = 2000
#: The least size of a strip that is worth a dense product.
_STRIP_POINTS, _STRIP_COLUMNS = 50, 4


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
    def _place(self) -> slice | Integers:
        """A slice where it can be, which is many times quicker to fill."""
        run = len(self.columns) and (np.diff(self.columns) == 1).all()
        return slice(self.columns[0], self.columns[-1] + 1) if run else self.columns

    def cells(self, other: Block) -> tuple[Any, Any]:
        """Where its cross product with the other stands in a square matrix."""
        down, across = self._place, other._place
        both = isinstance(down, np.ndarray) and isinstance(across, np.ndarray)
        return self.columns[:, None] if both else down, across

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

    @cached_property
    def strips(self) -> list[tuple[Integers, Integers, Floats]] | None:
        """The points, columns and dense values of each level, if it is many curves by a factor."""
        basis = self.basis
        if self.is_dense or self.pairs is not None or basis.nnz < _STRIP_COLUMNS * self.points:
            return None
        filled = np.flatnonzero(np.diff(basis.indptr))
        first = basis.indices[basis.indptr[filled]]
        order = np.argsort(first, kind="stable")
        levels = np.split(filled[order], np.flatnonzero(np.diff(first[order])) + 1)
        if len(levels) * _STRIP_POINTS > self.points:
            return None
        found, cells = [], 0
        for points in levels:
            own = basis[points]
            columns = np.flatnonzero(np.bincount(own.indices))
            if (cells := cells + len(points) * len(columns)) > 2 * basis.nnz:
                return None
            found.append((points, columns, own[:, columns].toarray()))
        return found

    def take(self, rows: Integers) -> Block:
        """A sample leaves behind the points that it lacks, where those are many."""
        index = self.index.take(rows)
        if not 0 < len(rows) < self.points or self.points < _CACHED_POINTS:
            return replace(self, index=index)
        used, index = np.unique(index, return_inverse=True)
        return Block(index, _rows(self.basis, used), self.columns)

    def sums(self, values: Floats) -> Floats:
        """The total of `values` at each point."""
        return (
            values.sum(keepdims=True)
            if self.points == 1
            else np.bincount(self.index, values, self.points)
        )

    def variances(self, gram: Gram, ridge: Floats) -> Floats:
        """x' A^-1 x at each point, were the other blocks' coefficients known."""
        own = gram.dense[np.ix_(self.columns, self.columns)]
        factor = Gram(own, own[:0], np.zeros(0)).factor(ridge[self.columns])
        return _own_products(self, factor.inverse)


@dataclass(frozen=True, eq=False)
class Wide:
    """The widest term, whose columns fall in blocks of which a row touches only one."""

    #: A few columns for each row, and the values there; None for one column of ones.
    columns: Integers
    values: Floats | None
    blocks: int
    #: The number of columns in a block, and of further ones that no row touches.
    size: int = 1
    shared: int = 0

    @property
    def width(self) -> int:
        return self.blocks * self.size + self.shared

    @property
    def entries(self) -> Floats:
        return np.ones(self.columns.shape) if self.values is None else self.values

    @cached_property
    def matrix(self) -> Matrix:
        starts = np.arange(len(self.columns) + 1) * self.columns.shape[1]
        parts = self.entries.ravel(), self.columns.ravel(), starts
        return sparse.csr_array(parts, shape=(len(self.columns), self.width))

    def times(self, coefficients: Floats) -> Floats:
        if self.values is None:
            return coefficients.take(self.columns[:, 0])
        return self.matrix @ coefficients

    def totals(self, values: Floats) -> Floats:
        if self.values is None:
            return np.bincount(self.columns[:, 0], values, self.width)
        return self.matrix.T @ values

    def take(self, rows: Integers | Flags) -> Wide:
        values = None if self.values is None else self.values[rows]
        return replace(self, columns=self.columns[rows], values=values)


@dataclass(frozen=True, eq=False)
class Design:
    """The columns of `wide` follow the blocks'."""

    blocks: tuple[Block, ...]
    rows: int
    width: int
    wide: Wide | None = None

    @cached_property
    def dense_width(self) -> int:
        return sum(len(block.columns) for block in self.blocks)

    @property
    def groups(self) -> Integers | None:
        """Each row's level of the widest term, where that is a random intercept."""
        assert self.wide is None or self.wide.values is None
        return None if self.wide is None else self.wide.columns[:, 0]

    @cached_property
    def direct(self) -> Design:
        """Without the widest term, unless that is an intercept, which the direct fitter absorbs."""
        if self.wide is None or self.wide.values is None:
            return self
        return replace(self, width=self.dense_width, wide=None)

    @property
    def is_constant(self) -> bool:
        """Whether it is only an intercept."""
        lone = self.width == self.dense_width == 1 and self.blocks[0].points == 1
        return lone and bool(self.blocks[0].basis[0, 0] == 1)

    @property
    def largest_entries(self) -> Floats:
        """The size of each column."""
        largest = np.ones(self.width)
        for block in self.blocks:
            largest[block.columns] = as_dense(abs(block.basis).max(axis=0)).ravel()
        return largest

    def times(self, coefficients: Floats) -> Floats:
        """X b."""
        wide, part = coefficients[self.dense_width :], np.empty(min(self.rows, CACHED_ROWS))
        total = np.zeros(self.rows) if self.wide is None else self.wide.times(wide)
        used = (block for block in self.blocks if coefficients[block.columns].any())
        effects = [(block.index, block.basis @ coefficients[block.columns]) for block in used]
        for rows in pieces(self.rows):
            own = total[rows]
            for index, effect in effects:
                own += effect.take(index[rows], out=part[: len(own)], mode="wrap")
        return total

    def totals(self, values: Floats) -> Floats:
        """X' v."""
        totals = np.empty(self.width)
        for block in self.blocks:
            totals[block.columns] = block.transposed @ block.sums(values)
        if self.wide is not None:
            totals[self.dense_width :] = self.wide.totals(values)
        return totals

    def blocks_by(
        self, values: Floats, groups: Integers, count: int
    ) -> Iterator[tuple[Integers, Matrix]]:
        """X' v over the rows of each group (down), for the columns of one block at a time."""
        for block in self.blocks:
            yield block.columns, _table(groups, count, block, values) @ block.basis
        if self.wide is not None:
            members = sparse.csr_array((values, (groups, np.arange(self.rows))), (count, self.rows))
            yield np.arange(self.dense_width, self.width), members @ self.wide.matrix

    def totals_by(self, values: Floats, groups: Integers, count: int) -> Floats:
        totals = np.empty((count, self.width))
        for columns, own in self.blocks_by(values, groups, count):
            totals[:, columns] = as_dense(own)
        return totals

    def gram(self, weights: Floats) -> Gram:
        """X' W X."""
        if self._in_order is None:
            return self._gram(weights)
        order, design = self._in_order
        return design._gram(weights.take(order))

    @cached_property
    def _in_order(self) -> tuple[Integers, Design] | None:
        """The rows sorted by the block that is too large for the cache, and for a cross table."""
        largest = max(self.blocks, key=lambda block: block.points, default=None)
        if largest is None or not _CACHED_POINTS < largest.points < self.rows / 4:
            return None
        order = np.argsort(largest.index.astype(np.min_scalar_type(largest.points)), kind="stable")
        blocks = tuple(replace(b, index=_narrowed(b, order)) for b in self.blocks)
        return order, Design(blocks, self.rows, self.width, self.wide and self.wide.take(order))

    def _gram(self, weights: Floats) -> Gram:
        size, count = self.dense_width, self.width - self.dense_width
        dense, across = np.empty((size, size)), np.empty((count, size))
        sums: dict[Block, Floats] = {}
        for place, block in enumerate(self.blocks):
            for other in self.blocks[:place]:
                product = _cross(block, other, weights, sums)
                dense[block.cells(other)], dense[other.cells(block)] = product, product.T
        for block in self.blocks:
            own = sums[block] if block in sums else block.sums(weights)
            dense[block.cells(block)] = _square(block, own)
            if self.groups is not None:
                table = _table(self.groups, count, block, weights)
                across[:, block.columns] = as_dense(table @ block.basis)
        if self.groups is None:
            return Gram(dense, across, np.zeros(0))
        return Gram(dense, across, np.bincount(self.groups, weights, count))

    def quadratic(self, factor: Factor) -> Floats:
        """x' A^-1 x of every row x, for the matrix A that `factor` solves."""
        if self.groups is None:
            return row_products(self, factor.inverse, self)
        shares = Block(self.groups, -factor.shares, np.arange(self.dense_width))
        reduced = replace(self, blocks=(*self.blocks, shares))
        return row_products(reduced, factor.inverse, reduced) + 1 / factor.diagonal[self.groups]

    def take(self, rows: Integers | Flags) -> Design:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        blocks = tuple(block.take(rows) for block in self.blocks)
        return Design(blocks, len(rows), self.width, self.wide and self.wide.take(rows))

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
        return Design(tuple(blocks), self.rows, int(kept.sum()), self.wide)


def cross(left: Design, right: Design, weights: Floats) -> Floats:
    """X' W Y, for two designs of the same rows that have no wide term."""
    if left is right:
        return left.gram(weights).dense
    if right.is_constant:
        return left.totals(weights)[:, None]
    product = np.empty((left.width, right.width))
    for block in left.blocks:
        for other in right.blocks:
            product[np.ix_(block.columns, other.columns)] = _cross(block, other, weights, {})
    return product


def row_products(left: Design, middle: Floats, right: Design) -> Floats:
    """The diagonal of X middle Y', over the two designs' blocks."""
    total = np.zeros(left.rows)
    for place, block in enumerate(left.blocks):
        for other in right.blocks[: place + 1] if left is right else right.blocks:
            own = middle[np.ix_(block.columns, other.columns)]
            own *= 2 if left is right and other is not block else 1
            turned = len(block.columns) < len(other.columns)
            total += _row_products(*((other, own.T, block) if turned else (block, own, other)))
    return total


def _narrowed(block: Block, order: Integers) -> Integers:
    """The index in this order, gathered in the fewest bytes so that it stays in the cache."""
    return block.index.astype(np.min_scalar_type(block.points)).take(order).astype(np.int32)


def _square(block: Block, sums: Floats) -> Floats:
    if block.is_dense:
        few = (slice(start, start + _FEW_ROWS) for start in range(0, block.points, _FEW_ROWS))
        each = ((block.basis[rows].T * sums[rows]) @ block.basis[rows] for rows in few)
        return sum(each, np.zeros((len(block.columns),) * 2))
    basis, width = block.basis, len(block.columns)
    if block.pairs is not None:
        rows, cells, products = block.pairs
        return np.bincount(cells, products * sums[rows], width**2).reshape(width, width)
    if block.strips is not None:
        square = np.zeros((width, width))
        for points, columns, values in block.strips:
            square[np.ix_(columns, columns)] += (values.T * sums[points]) @ values
        return square
    parts = basis.data * np.repeat(sums, np.diff(basis.indptr)), basis.indices, basis.indptr
    return (block.transposed @ sparse.csr_array(parts, shape=basis.shape)).toarray()


def _table(index: Integers, count: int, block: Block, weights: Floats) -> Matrix:
    """The total weight of each pair of points, in the form that is quickest to multiply."""
    # Given the indices, the constructor would check them at a greater cost than the sum's.
    table = sparse.coo_array((count, block.points))
    table.coords, table.data = (index, block.index), np.asarray(weights, dtype=float)
    table.has_canonical_format = False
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
    if wide is narrow:
        return _own_products(wide, middle).take(wide.index)
    if wide.points * narrow.points <= min(_LARGEST_TABLE, 8 * len(wide.index)):
        return (narrow.basis @ (wide.basis @ middle).T)[narrow.index, wide.index]
    return _paired(wide.basis, wide.index, middle, narrow.basis, narrow.index)


def _own_products(block: Block, middle: Floats) -> Floats:
    """x' middle x at each point."""
    if not block.is_dense and block.pairs is not None:
        points, cells, values = block.pairs
        return np.bincount(points, values * middle.ravel()[cells], block.points)
    if block.strips is None:
        return _paired(block.basis, every := np.arange(block.points), middle, block.basis, every)
    found = np.zeros(block.points)
    for points, columns, values in block.strips:
        found[points] = np.einsum("ij,ij->i", values @ submatrix(middle, columns), values)
    return found


def _paired(left: Matrix, down: Integers, middle: Floats, right: Matrix, up: Integers) -> Floats:
    """For each pair of a row of `left` and one of `right`, their product through `middle`."""
    result, step = np.empty(len(down)), _FEW_ROWS
    # Where rows share their points, each point is turned once.
    shared = left.shape[0] < len(down) and left.shape[0] * middle.shape[1] <= _LARGEST_TABLE
    every = left @ middle if shared else None
    for rows in (slice(start, start + step) for start in range(0, len(down), step)):
        turned = _rows(left, down[rows]) @ middle if every is None else _rows(every, down[rows])
        result[rows] = np.einsum("ij,ij->i", turned, as_dense(_rows(right, up[rows])))
    return result


def _rows(matrix: Matrix, places: Integers) -> Matrix:
    return matrix.take(places, axis=0) if isinstance(matrix, np.ndarray) else matrix[places]
