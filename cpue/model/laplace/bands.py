"""Many symmetric band matrices of one shape, factorised side by side.

Each is cut into square tiles as wide as its band, so that it has tiles only on and beside the
diagonal and all the work is in matrix products. A dense matrix is a single tile.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from cpue.model.arrays import Floats, Integers

_LARGEST_SMALL_TILE = 16


@dataclass(frozen=True)
class Tiling:
    """An array of `shape` holds the tiles on the diagonal, and then those below it."""

    matrices: int
    tiles: int
    side: int

    @property
    def size(self) -> int:
        return self.tiles * self.side

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return max(2 * self.tiles - 1, 0), self.matrices, self.side, self.side

    def cells(self, first: Integers, second: Integers) -> Integers:
        """Where an entry lies in that array, laid flat. Rows count on through the matrices."""
        matrix, row = np.divmod(np.maximum(first, second), self.size)
        tile, row = np.divmod(row, self.side)
        before, column = np.divmod(np.minimum(first, second) - matrix * self.size, self.side)
        tile = np.where(tile == before, tile, self.tiles + before)
        return ((tile * self.matrices + matrix) * self.side + row) * self.side + column


def invert(matrices: Floats) -> float:
    """In place, over the first axis. Gives the sum of their log determinants."""
    if not matrices.size:
        return 0.0
    if matrices.shape[1] <= _LARGEST_SMALL_TILE:
        diagonals = np.linalg.cholesky(matrices).diagonal(axis1=1, axis2=2)
        matrices[:] = np.linalg.inv(matrices) if matrices.shape[1] > 1 else 1 / matrices
    else:
        diagonals = np.empty(matrices.shape[:2])
        for matrix, diagonal in zip(matrices, diagonals, strict=True):
            lower, failed = lapack.dpotrf(matrix.T, lower=True, clean=True)
            diagonal[:] = np.nan if failed else lower.diagonal()
            half = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
            np.matmul(half.T, half, out=matrix)
    if not np.isfinite(diagonals).all():
        raise np.linalg.LinAlgError("the Hessian is not positive definite")
    return 2 * float(np.log(diagonals).sum())


class Bands:
    """Overwrites `tiles` with the factorisation."""

    def __init__(self, tiling: Tiling, tiles: Floats) -> None:
        self.tiling, self.log_determinant = tiling, 0.0
        self.inverses, self.shares = tiles[: tiling.tiles], tiles[tiling.tiles :]
        for place, own in enumerate(self.inverses):
            if place:
                share = self.shares[place - 1] @ self.inverses[place - 1]
                own -= share @ self.shares[place - 1].swapaxes(1, 2)
                self.shares[place - 1] = share
            self.log_determinant += invert(own)

    def tiled(self, rows: Floats) -> Floats:
        """A view with the tile first, of an array that has the matrix first and then its rows."""
        return rows.reshape(len(rows), self.tiling.tiles, self.tiling.side, rows.shape[2]).swapaxes(
            0, 1
        )

    def solve(self, right: Floats, own: slice = slice(None)) -> Floats:
        """In place, for the `own` matrices: each one's inverse times its columns."""
        pieces = self.tiled(right)
        for place, piece in enumerate(pieces):
            if place < len(self.shares):
                pieces[place + 1] -= self.shares[place, own] @ piece
            piece[:] = self.inverses[place, own] @ piece
        return self._back(right, own)

    def draw(self, noise: Floats) -> Floats:
        """In place: from standard normal columns to those with the inverses as covariances."""
        for inverse, piece in zip(self.inverses, self.tiled(noise), strict=True):
            piece[:] = np.linalg.cholesky(inverse) @ piece
        return self._back(noise, slice(None))

    def _back(self, right: Floats, own: slice) -> Floats:
        pieces = self.tiled(right)
        for place in range(len(self.shares) - 1, -1, -1):
            pieces[place] -= self.shares[place, own].swapaxes(1, 2) @ pieces[place + 1]
        return right

    def inverse_rows(self, width: int) -> Iterator[tuple[int, Floats]]:
        """From the last up, each row of tiles of the inverses: `width` from the diagonal on."""
        row = None
        for place in range(self.tiling.tiles - 1, -1, -1):
            own, side = self.inverses[place], self.tiling.side
            if row is not None:
                beyond = -self.shares[place].swapaxes(1, 2) @ row[..., : (width - 1) * side]
                own = np.concatenate(
                    [own - beyond[..., :side] @ self.shares[place], beyond], axis=2
                )
            yield place, (row := own)
