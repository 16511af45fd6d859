"""Factorising a Hessian that is a row of equal blocks with a dense border.

A block is a year's field, or a group's random effects. The border has the other coefficients, and
the field that all years share. Vectors hold the ordinary coefficients, the blocks, then that field.
Only the entries of the inverse that lie where the Hessian has its own are ever worked out.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.model.arrays import Floats, Integers
from cpue.model.laplace.bands import Bands, Tiling, invert
from cpue.model.matrices.entries import Matrix, as_dense

_CELLS_AT_ONCE = 200_000
_LARGEST_DENSE = 20_000


@dataclass(frozen=True, eq=False)
class Entries:
    """Those entries of the priors' lower triangle that lie in one kind of place, by block."""

    numbers: Integers
    blocks: Integers
    rows: Integers
    columns: Integers

    def of(self, block: int) -> tuple[Integers, Integers, Integers]:
        own = slice(*np.searchsorted(self.blocks, [block, block + 1]))
        return self.numbers[own], self.rows[own], self.columns[own]

    def matrix(self, block: int, values: Floats, shape: tuple[int, int]) -> Matrix:
        """Dense if it is small, as a sparse one then costs more to make than it saves."""
        numbers, rows, columns = self.of(block)
        if shape[0] * shape[1] > _LARGEST_DENSE:
            return sparse.csr_array((values[numbers], (rows, columns)), shape=shape)
        matrix = np.zeros(shape)
        matrix[rows, columns] = values[numbers]
        return matrix


class Shape:
    """The sizes of the parts, and where each entry of the priors lies among them."""

    def __init__(
        self, ordinary: int, tiling: Tiling, shared: int, pattern: tuple[Integers, Integers]
    ) -> None:
        self.tiling, blocks, size = tiling, tiling.matrices, tiling.size
        self.ordinary, self.blocks, self.size, self.shared = ordinary, blocks, size, shared
        self.count, self.end = len(pattern[0]), ordinary + blocks * size
        rows, columns = np.maximum(*pattern), np.minimum(*pattern)
        (row_block, row), (column_block, column) = (
            np.divmod(places - ordinary, max(size, 1)) for places in (rows, columns)
        )
        inside = [(ordinary <= places) & (places < self.end) for places in (rows, columns)]

        def entries(chosen: Floats, block: Integers, *place: Integers) -> Entries:
            numbers = np.flatnonzero(chosen)
            numbers = numbers[np.argsort(block[numbers], kind="stable")]
            return Entries(numbers, block[numbers], place[0][numbers], place[1][numbers])

        # In the border the shared field comes first, which leaves zeros in its root.
        at = [np.where(p < ordinary, p + shared, p - self.end) for p in (rows, columns)]
        both = inside[0] & inside[1]
        self.border = entries(~inside[0] & ~inside[1], 0 * rows, *at)
        self.within = np.flatnonzero(both & (row_block == column_block))
        self.cells = tiling.cells(*(places[self.within] - ordinary for places in (rows, columns)))
        self.doubled = 1 + (rows != columns)[self.within]
        self.links = entries(both & (row_block > column_block), row_block, row, column)
        self.ties = entries(~inside[0] & inside[1], column_block, column, at[0])
        #: The cells on the diagonal that only fill up the last tile.
        filling = np.setdiff1d(np.arange(blocks * size), rows[inside[0]] - ordinary)
        self.filling = tiling.cells(filling, filling)


@dataclass(frozen=True, eq=False)
class Covariance:
    """The part of the inverse that rows of data and the priors touch."""

    ordinary: Floats
    #: Within the blocks, as the tiling holds them.
    blocks: Floats
    #: Between the blocks and the ordinary coefficients.
    across: Floats
    #: At each entry of the priors.
    entries: Floats


class Arrow(ABC):
    """Raises `LinAlgError` unless the matrix is positive definite.

    `blocks` has each entry off the diagonal once, doubled, where the tiling puts it.
    """

    def __init__(
        self, shape: Shape, ordinary: Floats, across: Floats, blocks: Floats, prior: Floats
    ) -> None:
        self.shape, self.prior, self.log_determinant, own = shape, prior, 0.0, shape.border
        blocks[shape.cells] += prior[shape.within] * shape.doubled
        blocks[shape.filling] = 1
        blocks /= 2
        tiles = blocks.reshape(shape.tiling.shape)
        for tile in tiles[: shape.tiling.tiles]:
            tile += tile.swapaxes(1, 2)
        border = np.zeros((shape.shared + shape.ordinary,) * 2)
        border[shape.shared :, shape.shared :] = ordinary
        border[own.rows, own.columns] += prior[own.numbers]
        border[own.columns, own.rows] = border[own.rows, own.columns]
        self._eliminate(border, across.reshape(shape.blocks, shape.size, shape.ordinary), tiles)
        self.log_determinant += invert(border[None])
        self.border = border

    @abstractmethod
    def _eliminate(self, border: Floats, across: Floats, tiles: Floats) -> None:
        """Invert the blocks, and take their share from the border."""

    @abstractmethod
    def _solve(self, border: Floats, blocks: Floats) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def _draw_blocks(self, noise: Floats, border: Floats) -> Floats:
        """Given the border's draws."""

    @abstractmethod
    def _block_covariances(self, root: Floats, found: Covariance) -> None: ...

    def _joined(self, border: Floats, blocks: Floats) -> Floats:
        shared = self.shape.shared
        flat = blocks.reshape(self.shape.end - self.shape.ordinary, border.shape[1])
        return np.concatenate([border[shared:], flat, border[:shared]])

    def solve(self, right: Floats) -> Floats:
        """The inverse times a vector, or times each column of a matrix."""
        shape, columns = self.shape, right if right.ndim == 2 else right[:, None]
        border = np.concatenate([columns[shape.end :], columns[: shape.ordinary]])
        sizes = shape.blocks, shape.size, columns.shape[1]
        blocks = columns[shape.ordinary : shape.end].reshape(sizes)
        return self._joined(*self._solve(border, blocks)).reshape(right.shape)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Columns that are normal, with the inverse as their covariance."""
        border = np.linalg.cholesky(self.border) @ random.standard_normal((len(self.border), count))
        noise = random.standard_normal((self.shape.blocks, self.shape.size, count))
        return self._joined(border, self._draw_blocks(noise, border))

    def row_covariances(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        """The diagonal of left K^-1 right', where a row touches no more blocks than a record."""
        shape, known = self.shape, self.covariance
        heads = [own[:, : shape.ordinary] for own in (left, right)]
        used = np.unique(np.concatenate([head.indices for head in heads]))
        first, second = (head[:, used].toarray() for head in heads)
        total = np.einsum("ij,ij->i", first @ known.ordinary[np.ix_(used, used)], second)
        tails = [own[:, shape.ordinary : shape.end] for own in (left, right)]
        across = _flat(known.across)[:, used]
        total += ((tails[0] @ across) * second + (tails[1] @ across) * first).sum(axis=1)
        counts = [np.diff(tail.indptr) for tail in tails]
        for i, j in np.ndindex(*(int(own.max(initial=0)) for own in counts)):
            rows = np.flatnonzero((counts[0] > i) & (counts[1] > j))
            a, b = tails[0].indptr[rows] + i, tails[1].indptr[rows] + j
            cells = shape.tiling.cells(tails[0].indices[a], tails[1].indices[b])
            total[rows] += tails[0].data[a] * tails[1].data[b] * known.blocks.ravel()[cells]
        return total

    @cached_property
    def covariance(self) -> Covariance:
        shape, own = self.shape, self.shape.border
        found = Covariance(
            self.border[shape.shared :, shape.shared :],
            np.empty(shape.tiling.shape),
            np.empty((shape.blocks, shape.size, shape.ordinary)),
            np.empty(shape.count),
        )
        self._block_covariances(np.linalg.cholesky(self.border), found)
        found.entries[own.numbers] = self.border[own.rows, own.columns]
        found.entries[shape.within] = found.blocks.reshape(-1)[shape.cells]
        return found


class IndependentBlocks(Arrow):
    """Every block is tied alike to the shared field, so that its share is found once for all."""

    def _eliminate(self, border: Floats, across: Floats, tiles: Floats) -> None:
        shape, shared, side = self.shape, self.shape.shared, self.shape.tiling.side
        self.bands = Bands(shape.tiling, tiles)
        self.log_determinant += self.bands.log_determinant
        self.shares = self.bands.solve(across.copy())
        self.tie = shape.ties.matrix(0, self.prior, (shape.size, shared))
        border[shared:, shared:] -= _flat(across).T @ _flat(self.shares)
        if shared:
            total = np.empty((shape.size, shape.size))
            for place, rows in self.bands.inverse_rows(shape.tiling.tiles):
                own, rest = slice(place * side, (place + 1) * side), slice(place * side, None)
                total[own, rest] = rows.sum(axis=0)
                total[rest, own] = total[own, rest].T
            border[:shared, :shared] -= self.tie.T @ (self.tie.T @ total).T
            border[:shared, shared:] -= self.tie.T @ self.shares.sum(axis=0)
            border[shared:, :shared] = border[:shared, shared:].T

    def _solve(self, border: Floats, blocks: Floats) -> tuple[Floats, Floats]:
        own, through = self.bands.solve(blocks.copy()), _flat(self.shares).T @ _flat(blocks)
        border = self.border @ (border - np.concatenate([self.tie.T @ own.sum(axis=0), through]))
        return border, own - self._following(border)

    def _draw_blocks(self, noise: Floats, border: Floats) -> Floats:
        return self.bands.draw(noise) - self._following(border)

    def _following(self, border: Floats) -> Floats:
        shape = self.shape
        moved = _flat(self.shares) @ border[shape.shared :]
        moved = moved.reshape(shape.blocks, shape.size, border.shape[1])
        if shape.shared:
            moved += self.bands.solve(
                np.tile(self.tie @ border[: shape.shared], (shape.blocks, 1, 1))
            )
        return moved

    def _block_covariances(self, root: Floats, found: Covariance) -> None:
        """Each block's own inverse, and the square of how it spreads with the border."""
        shape, shared = self.shape, self.shape.shared
        count, side = shape.tiling.tiles, shape.tiling.side
        for place, rows in self.bands.inverse_rows(2):
            found.blocks[place] = rows[..., :side]
            if place < count - 1:
                found.blocks[count + place] = rows[..., side:].swapaxes(1, 2)
        tied, total = self.tie @ root[:shared, :shared], np.zeros((shape.size, len(root)))
        step = max(1, _CELLS_AT_ONCE // max(1, shape.size * len(root)))
        for own in (slice(start, start + step) for start in range(0, shape.blocks, step)):
            shares = self.shares[own]
            spread = (_flat(shares) @ root[shared:]).reshape(*shares.shape[:2], len(root))
            if shared:
                spread[..., :shared] += self.bands.solve(np.tile(tied, (len(shares), 1, 1)), own)
                total += spread.sum(axis=0)
            pieces = self.bands.tiled(spread)
            found.blocks[:count, own] += pieces @ pieces.swapaxes(2, 3)
            found.blocks[count:, own] += pieces[1:] @ pieces[:-1].swapaxes(2, 3)
            found.across[own] = -(_flat(spread) @ root[shared:].T).reshape(shares.shape)
        # The priors treat the blocks alike, so the mean over them serves for each.
        mean = total @ root[:shared].T / -max(shape.blocks, 1)
        found.entries[shape.ties.numbers] = mean[shape.ties.rows, shape.ties.columns]


class ChainedBlocks(Arrow):
    """Each block is linked to the one before it too. That fills it, so it is a single tile."""

    def _eliminate(self, border: Floats, across: Floats, tiles: Floats) -> None:
        shape, square = self.shape, (self.shape.size, self.shape.size)
        self.inverses = tiles[0]
        self.links = [shape.links.matrix(t, self.prior, square) for t in range(shape.blocks)]
        self.shares = np.empty((shape.blocks, shape.size, len(border)))
        for t, (block, link) in enumerate(zip(self.inverses, self.links, strict=True)):
            tie = shape.ties.matrix(t, self.prior, (shape.size, shape.shared))
            coupling = np.hstack([as_dense(tie), across[t]])
            if t:
                block -= link @ (link @ self.inverses[t - 1]).T
                coupling -= link @ self.shares[t - 1]
            self.log_determinant += invert(block[None])
            self.shares[t] = block @ coupling
            border -= coupling.T @ self.shares[t]

    def _solve(self, border: Floats, blocks: Floats) -> tuple[Floats, Floats]:
        own = np.empty(blocks.shape)
        for t, link in enumerate(self.links):
            left = blocks[t] - link @ own[t - 1] if t else blocks[t]
            own[t], border = self.inverses[t] @ left, border - self.shares[t].T @ left
        border = self.border @ border
        return border, self._substitute(own, border)

    def _draw_blocks(self, noise: Floats, border: Floats) -> Floats:
        return self._substitute(np.linalg.cholesky(self.inverses) @ noise, border)

    def _substitute(self, own: Floats, border: Floats) -> Floats:
        own = own - self.shares @ border
        for t in range(len(own) - 1, 0, -1):
            own[t - 1] -= self.inverses[t - 1] @ (self.links[t].T @ own[t])
        return own

    def _block_covariances(self, root: Floats, found: Covariance) -> None:
        """From the last block back: its covariance given the border, and the border's share."""
        shape, last = self.shape, self.shape.blocks - 1
        given, spread = self.inverses[last], self.shares[last] @ root
        for t in range(last, -1, -1):
            if t < last:
                back, later = (self.links[t + 1] @ self.inverses[t]).T, spread
                between = given @ back.T
                given = self.inverses[t] + back @ between
                spread = self.shares[t] @ root - back @ later
                numbers, rows, columns = shape.links.of(t + 1)
                found.entries[numbers] = (later @ spread.T - between)[rows, columns]
            found.blocks[0, t] = given + spread @ spread.T
            with_border = -spread @ root.T
            found.across[t] = with_border[:, shape.shared :]
            numbers, rows, columns = shape.ties.of(t)
            found.entries[numbers] = with_border[rows, columns]


def _flat(blocks: Floats) -> Floats:
    return blocks.reshape(blocks.shape[0] * blocks.shape[1], blocks.shape[2])
