"""Index errors that are correlated between years.

They are L u, with L L' their covariance and u standard normal, and u joins the states. The joint
Hessian is then the band H with a border B = P' D L and a corner A = I + L' D L, where D holds the
precisions of the observations' own errors and P picks their biomasses. With C C' = A - B' H^-1 B
and G = H^-1 B C^-T, the states' covariance is H^-1 + G G', so the band's algebra still serves.
"""

import math
from typing import NamedTuple

import numpy as np

from assess.compiled import inner_loop
from assess.production.kernel.band import solve
from assess.production.kernel.layout import FIRST_Q, Design, Floats, Work


class Shared(NamedTuple):
    """Room for one fit. Each matrix has a row for each element of u."""

    #: L', and C^-1 L'.
    roots: Floats
    scaled: Floats
    #: G'.
    loadings: Floats
    #: A, and the lower Cholesky factors of A and of A - B' H^-1 B.
    corner: Floats
    corner_root: Floats
    schur_root: Floats
    #: u, and G' times the last vector that was solved for.
    vector: Floats
    #: The log biomass that each observation would mean without any error.
    targets: Floats


def new_shared(roots: Floats, states: int) -> Shared:
    count, observations = roots.shape
    corner, corner_root, schur_root = np.zeros((3, count, count))
    matrices = np.zeros_like(roots), np.zeros((count, states)), corner, corner_root, schur_root
    return Shared(roots, *matrices, np.zeros(count), np.zeros(observations))


@inner_loop
def _cholesky(matrix: Floats) -> bool:
    """In place, in the lower triangle. False unless it is positive definite."""
    for j in range(matrix.shape[0]):
        for k in range(j + 1):
            total = matrix[j, k]
            for m in range(k):
                total -= matrix[j, m] * matrix[k, m]
            if k == j and not total > 0:
                return False
            matrix[j, k] = math.sqrt(total) if k == j else total / matrix[k, k]
    return True


@inner_loop
def _forward(root: Floats, rows: Floats) -> None:
    """Replace `rows` by the inverse of `root` times it."""
    for j in range(rows.shape[0]):
        for k in range(j):
            factor = root[j, k]
            for i in range(rows.shape[1]):
                rows[j, i] -= factor * rows[k, i]
        factor = 1 / root[j, j]
        for i in range(rows.shape[1]):
            rows[j, i] *= factor


@inner_loop
def prepare(work: Work, shared: Shared) -> None:
    """What depends on the parameters alone."""
    roots, terms = shared.roots, work.index_terms
    for i in range(roots.shape[1]):
        shared.targets[i] = terms[i, 1]
    for j in range(roots.shape[0]):
        for k in range(j + 1):
            total = 1.0 if j == k else 0.0
            for i in range(roots.shape[1]):
                total += roots[j, i] * terms[i, 0] * roots[k, i]
            shared.corner[j, k] = shared.corner_root[j, k] = total
    _cholesky(shared.corner_root)


@inner_loop
def move_targets(states: Floats, design: Design, work: Work, shared: Shared) -> float:
    """Take L u from the observations, for the best u at these states. Returns u'u / 2."""
    roots, root, u, terms = shared.roots, shared.corner_root, shared.vector, work.index_terms
    for j in range(u.size):
        total = 0.0
        for i in range(roots.shape[1]):
            if terms[i, 0] > 0:
                error = shared.targets[i] - states[2 * design.points[i]]
                total += roots[j, i] * terms[i, 0] * error
        for k in range(j):
            total -= root[j, k] * u[k]
        u[j] = total / root[j, j]
    for i in range(roots.shape[1]):
        terms[i, 1] = shared.targets[i]
    squares = 0.0
    for j in range(u.size - 1, -1, -1):
        for k in range(j + 1, u.size):
            u[j] -= root[k, j] * u[k]
        u[j] /= root[j, j]
        squares += u[j] * u[j]
        for i in range(roots.shape[1]):
            terms[i, 1] -= roots[j, i] * u[j]
    return squares / 2


@inner_loop
def couple(design: Design, work: Work, shared: Shared) -> bool:
    """Find C and G from the band's factor. False unless the whole is positive definite."""
    roots, loadings, terms = shared.roots, shared.loadings, work.index_terms
    for j in range(roots.shape[0]):
        for i in range(loadings.shape[1]):
            loadings[j, i] = 0.0
        for i in range(roots.shape[1]):
            if terms[i, 0] > 0:
                loadings[j, 2 * design.points[i]] += terms[i, 0] * roots[j, i]
        solve(work.factor, loadings[j])
        for i in range(roots.shape[1]):
            pulled = terms[i, 0] * loadings[j, 2 * design.points[i]] if terms[i, 0] > 0 else 0.0
            shared.scaled[j, i] = pulled
        for k in range(j + 1):
            total = shared.corner[j, k]
            for i in range(roots.shape[1]):
                total -= roots[k, i] * shared.scaled[j, i]
            shared.schur_root[j, k] = total
    if not _cholesky(shared.schur_root):
        return False
    _forward(shared.schur_root, loadings)
    return True


@inner_loop
def solve_whole(work: Work, shared: Shared, vector: Floats) -> None:
    """Replace `vector` by (H^-1 + G G') times it."""
    loadings = shared.loadings
    for j in range(loadings.shape[0]):
        total = 0.0
        for i in range(vector.size):
            total += loadings[j, i] * vector[i]
        shared.vector[j] = total
    solve(work.factor, vector)
    for j in range(loadings.shape[0]):
        for i in range(vector.size):
            vector[i] += loadings[j, i] * shared.vector[j]


@inner_loop
def widen_inverse(work: Work, shared: Shared) -> float:
    """Add G G' within the band of the inverse; return half of what the log determinant gains."""
    loadings, inverse = shared.loadings, work.inverse
    size, middle, total = inverse.shape[0], inverse.shape[1] // 2, 0.0
    for j in range(loadings.shape[0]):
        total += math.log(shared.schur_root[j, j])
        for i in range(size):
            # An annual step uses only the upper half.
            first = i if middle == 2 else max(i - middle, 0)
            for other in range(first, min(i + middle + 1, size)):
                inverse[i, middle + other - i] += loadings[j, i] * loadings[j, other]
    return total


@inner_loop
def add_gradient(
    states: Floats, design: Design, work: Work, shared: Shared, gradient: Floats
) -> None:
    """What u adds to J'Z J and y'J of each observation, once `solve_whole` has given y."""
    scaled, indices = shared.scaled, (gradient.size - FIRST_Q) // 2
    for j in range(scaled.shape[0]):
        for i in range(scaled.shape[1]):
            scaled[j, i] = shared.roots[j, i]
    _forward(shared.schur_root, scaled)
    for i in range(design.points.size):
        precision = work.index_terms[i, 0]
        if precision > 0:
            b, q = 2 * design.points[i], FIRST_Q + design.series[i]
            error, shift, spread = states[b] - work.index_terms[i, 1], 0.0, 0.0
            for j in range(scaled.shape[0]):
                shift -= scaled[j, i] * shared.vector[j]
                spread += scaled[j, i] * (scaled[j, i] - 2 * shared.loadings[j, b])
            gradient[q] -= precision * shift
            gradient[q + indices] -= precision * (spread - 2 * error * shift)
