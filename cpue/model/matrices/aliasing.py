"""Which columns of a design repeat earlier ones, and which predictions that leaves unknown."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from cpue.model.arrays import Flags, Floats, Integers, submatrix
from cpue.model.matrices.gram import Gram

#: A column is aliased when less than this share of its sum of squares is its own.
_TOLERANCE = 1e-9
#: A prediction x'b is estimable when |x'probe| is below this.
ESTIMABLE = 1e-6


@dataclass(frozen=True, eq=False)
class Aliasing:
    kept: Flags
    #: A vector in the null space of the design, in general position: a row outside the design's
    #: row space is not orthogonal to it.
    probe: Floats


def unit_scaled(matrix: Floats) -> tuple[Floats, Floats]:
    """A Gram matrix as if its columns had length one (or none), and their lengths."""
    lengths = np.sqrt(matrix.diagonal())
    lengths[lengths == 0] = 1
    scaled = matrix / lengths
    scaled /= lengths[:, None]
    return scaled, lengths


def independent(matrix: Floats) -> tuple[Floats, Integers]:
    """The Cholesky factor of the independent columns of a unit-scaled matrix, and their places."""
    if not len(matrix) or matrix.diagonal().max() <= _TOLERANCE:  # LAPACK takes any first pivot
        return np.zeros((0, 0)), np.zeros(0, dtype=int)
    lower, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    if not failed and lower.diagonal().min() ** 2 > 1000 * _TOLERANCE:
        return lower, np.arange(len(matrix))
    factor, order, rank, _ = lapack.dpstrf(matrix, tol=_TOLERANCE, lower=True)
    return np.tril(factor[:rank, :rank]), order[:rank] - 1


def eliminate(matrix: Floats, count: int) -> tuple[Floats, Integers]:
    """What is left of the other columns once the first `count` are fitted, and which were."""
    lower, places = independent(matrix[:count, :count])
    if not len(places):
        return matrix[count:, count:], places
    half = solve_triangular(lower, matrix[places, count:], lower=True, check_finite=False)
    taken = half.T @ half
    return np.subtract(matrix[count:, count:], taken, out=taken), places


def find_aliasing(gram: Gram, terms: Iterable[slice], free: Flags, total: float) -> Aliasing:
    """As in R, of two terms that say the same the later loses its columns.

    Only `free` columns can be aliased, as a penalty identifies the rest. `total` is the sum of
    the weights behind `gram`.
    """
    places = np.flatnonzero(free)
    scaled, lengths = unit_scaled(submatrix(gram.dense, places))
    kept, probe = np.ones(len(free), dtype=bool), np.zeros(len(free))
    if len(independent(scaled)[1]) == len(scaled):
        return Aliasing(kept, probe)
    own, rest, start = np.zeros(len(scaled), dtype=bool), scaled, 0
    for count in (int(free[term].sum()) for term in terms):
        rest, found = eliminate(rest, count)
        own[start + found], start = True, start + count
    kept[places] = own
    # How each dropped column is made of the kept ones, and the share of it that is left over.
    recipes = np.zeros((len(scaled), (~own).sum()))
    recipes[~own] = np.eye(recipes.shape[1])
    if own.any():
        recipes[own] = -np.linalg.solve(scaled[own][:, own], scaled[own][:, ~own])
    left = np.sqrt(np.abs(np.einsum("ij,ij->j", recipes, scaled @ recipes)))
    # A dropped column moves a prediction by about one, whatever its units; by less if it is only
    # nearly aliased, as a rounded copy is, so that what is left over of it counts as nothing.
    sizes = np.where(scaled.diagonal()[~own] > 0, np.sqrt(max(total, 1e-300)), 1)
    sizes = sizes / np.maximum(1, 100 * left / ESTIMABLE)
    probe[places] = recipes @ (np.random.default_rng(0).uniform(1, 2, len(sizes)) * sizes) / lengths
    return Aliasing(kept, probe)
