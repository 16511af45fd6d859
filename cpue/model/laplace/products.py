"""Cross products of the linear predictors' designs, and the variances of their rows.

Both are linear maps between rows and entries of the Hessian, each the transpose of the other. For
columns with few entries in a row, the map is one sparse matrix that is built once.
"""

import functools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.laplace.bands import Tiling
from cpue.model.matrices.design import Block, Design, cross, row_products

_FEW_ENTRIES = 4
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Placed:
    """A predictor's design, with its columns numbered as in the whole model."""

    #: Without the widest term.
    design: Design
    #: Of each of its columns, among the ordinary ones.
    places: Integers
    #: The widest term's entries in each row: their places among the blocks, and their values.
    wide: tuple[Integers, Floats] | None = None

    @property
    def entries(self) -> tuple[Integers, Floats]:
        assert self.wide is not None
        return self.wide

    def only(self, kept: Flags) -> "Placed":
        """With the ordinary columns that are `kept`, renumbered."""
        own = kept[self.places]
        places = (np.cumsum(kept) - 1)[self.places[own]]
        return Placed(self.design.select(own), places, self.wide)

    @cached_property
    def thick(self) -> list[Block]:
        """The blocks with many entries in a row."""
        blocks = (block for block in self.design.blocks if not _is_thin(block))
        return [replace(block, columns=self.places[block.columns]) for block in blocks]

    def thin(self) -> sparse.csr_array:
        """The other blocks as one matrix."""
        blocks = list(filter(_is_thin, self.design.blocks))
        bases = (sparse.csr_array(block.basis)[block.index] for block in blocks)
        matrix = sparse.hstack([sparse.csr_array((self.design.rows, 0)), *bases], format="csr")
        place = np.concatenate([self.places[:0], *(self.places[own.columns] for own in blocks)])
        parts = matrix.data, place[matrix.indices], matrix.indptr
        return sparse.csr_array(parts, shape=(matrix.shape[0], place.max(initial=0) + 1))


def _is_thin(block: Block) -> bool:
    return bool((block.basis != 0).sum() <= _FEW_ENTRIES * block.points)


def _pairs(
    wide: tuple[Integers, Floats], other: sparse.csr_array, shape: tuple[int, int]
) -> Floats:
    """From rows to the cells of Z'X, laid out flat."""
    (places, values), counts = wide, np.diff(other.indptr)
    kind = np.int32 if max(shape[0] * shape[1], other.nnz * places.shape[1]) < 2**31 else np.int64
    cells = np.repeat(places.astype(kind) * shape[1], counts, axis=0)
    cells += other.indices[:, None]
    products = np.repeat(values, counts, axis=0)
    products *= other.data[:, None]
    parts = products.ravel(), cells.ravel(), other.indptr.astype(kind) * places.shape[1]
    return sparse.csr_array(parts, shape=(len(places), shape[0] * shape[1]))


def _wide_pairs(left: Placed, right: Placed, tiling: Tiling) -> sparse.csr_array:
    """From rows to the cells of Z'Z, where both orders of two columns have one cell."""
    (places, values), (other_places, others) = left.entries, right.entries
    pairs = list(np.ndindex(places.shape[1], other_places.shape[1]))
    pairs = [(i, j) for i, j in pairs if i <= j or left is not right]
    width, shape = math.prod(tiling.shape), (len(places), len(pairs))
    kind = np.int32 if max(width, math.prod(shape)) < 2**31 else np.int64
    cells, products = np.empty(shape, dtype=kind), np.empty(shape)
    for k, (i, j) in enumerate(pairs):
        cells[:, k] = tiling.cells(places[:, i], other_places[:, j])
        products[:, k] = values[:, i] * others[:, j] * (2 if left is right and i != j else 1)
    starts = np.arange(len(places) + 1, dtype=kind) * len(pairs)
    return sparse.csr_array((products.ravel(), cells.ravel(), starts), shape=(len(places), width))


class Products:
    def __init__(self, designs: list[Placed], ordinary: int, tiling: Tiling) -> None:
        self.designs, self.ordinary, self.tiling = designs, ordinary, tiling
        self.wide = tiling.matrices * tiling.size
        self._maps: dict[tuple[int, int, bool], sparse.csr_array] = {}

    def _map(self, left: int, right: int, within: bool) -> sparse.csr_array:
        """Of the left's widest term with the right's (`within` a block) or its thin columns."""
        if (left, right, within) not in self._maps:
            own, other = self.designs[left], self.designs[right]
            self._maps[left, right, within] = (
                _wide_pairs(own, other, self.tiling)
                if within
                else _pairs(own.entries, other.thin(), (self.wide, self.ordinary))
            )
        return self._maps[left, right, within]

    def _sides(self, first: int, second: int) -> list[tuple[int, int]]:
        both = {(first, second), (second, first)}
        return [
            (left, right)
            for left, right in sorted(both)
            if self.designs[left].wide is not None and len(self.designs[right].places)
        ]

    def dense(self, weights: dict[tuple[int, int], Floats]) -> tuple[Floats, Floats]:
        """X'WX and Z'WX, where `weights` has each pair of predictors once."""
        border, across = np.zeros((self.ordinary,) * 2), np.zeros((self.wide, self.ordinary))
        for (first, second), weight in weights.items():
            left, right = self.designs[first], self.designs[second]
            product = cross(left.design, right.design, weight)
            border[np.ix_(left.places, right.places)] = product
            border[np.ix_(right.places, left.places)] = product.T
            for own, other in self._sides(first, second):
                places, values = self.designs[own].entries
                if self.designs[other].design.is_constant:
                    totals = np.bincount(
                        places.ravel(), (values * weight[:, None]).ravel(), self.wide
                    )
                    across[:, self.designs[other].places[0]] += totals
                    continue
                across += (self._map(own, other, False).T @ weight).reshape(across.shape)
                for block in self.designs[other].thick:
                    cells = places.ravel(), np.repeat(block.index, places.shape[1])
                    scaled, shape = (values * weight[:, None]).ravel(), (self.wide, block.points)
                    table = sparse.coo_array((scaled, cells), shape=shape)
                    across[:, block.columns] += table @ block.basis
        return border, across

    def blocks(self, weights: dict[tuple[int, int], Floats]) -> Floats:
        """Z'WZ, which has no entry between two blocks."""
        parts = (
            self._map(left, right, True).T @ (weight if left == right else 2 * weight)
            for (left, right), weight in weights.items()
            if self.designs[left].wide is not None and self.designs[right].wide is not None
        )
        return functools.reduce(np.add, parts) if self.wide else np.zeros(0)

    def covariances(
        self, first: int, second: int, ordinary: Floats, across: Floats, blocks: Floats
    ) -> Floats:
        """Of two predictors in each row, from those of the coefficients."""
        left, right = self.designs[first], self.designs[second]
        middle, twice = ordinary[np.ix_(left.places, right.places)], 1 + (first == second)
        total = row_products(left.design, middle, right.design)
        across = across.reshape(self.wide, self.ordinary)
        for own, other in self._sides(first, second):
            places, values = self.designs[own].entries
            total += twice * (self._map(own, other, False) @ across.ravel())
            for block in self.designs[other].thick:
                columns = twice * across[:, block.columns]
                for start in range(0, len(total), _ROWS_AT_ONCE):
                    rows = slice(start, start + _ROWS_AT_ONCE)
                    mixed = np.einsum("ij,ijk->ik", values[rows], columns[places[rows]])
                    total[rows] += (block.basis[block.index[rows]] * mixed).sum(axis=1)
        if left.wide is not None and right.wide is not None:
            total += self._map(first, second, True) @ blocks.ravel()
        return total
