"""X'WX, and its factorisation under a diagonal penalty.

The widest random intercept adds only a diagonal block, which is eliminated first. That is why it
may have a hundred thousand levels.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from cpue.model.arrays import Flags, Floats, submatrix


@dataclass(frozen=True, eq=False)
class Gram:
    """The matrix [[dense, across'], [across, diag(groups)]]."""

    dense: Floats
    across: Floats
    groups: Floats

    @property
    def diagonal(self) -> Floats:
        return np.r_[np.diag(self.dense), self.groups]

    def times(self, vector: Floats) -> Floats:
        head, tail = vector[: len(self.dense)], vector[len(self.dense) :]
        top = self.dense @ head + tail @ self.across
        return np.concatenate([top, self.across @ head + self.groups * tail])

    def select(self, kept: Flags) -> Gram:
        """Only the columns that are `kept`, among which are all those of the groups."""
        if kept.all():
            return self
        own = np.flatnonzero(kept[: len(self.dense)])
        return Gram(submatrix(self.dense, own), self.across[:, own], self.groups)

    def factor(self, ridge: Floats) -> Factor:
        """The factorisation of the matrix plus diag(ridge)."""
        size = len(self.dense)
        diagonal = self.groups + ridge[size:]
        shares = self.across / diagonal[:, None]
        reduced = self.dense - self.across.T @ shares if len(diagonal) else self.dense.copy()
        reduced.flat[:: size + 1] += ridge[:size]
        if not size:
            return Factor(reduced, shares, diagonal)
        # Weights that underflow leave the matrix semi-definite; a nudge keeps the step downhill.
        for nudge in (1e-12, 1e-9, 1e-6):
            lower, failed = lapack.dpotrf(reduced.T, lower=True, clean=True)
            if not failed and np.isfinite(lower.diagonal()).all():
                return Factor(lower, shares, diagonal)
            reduced.flat[:: size + 1] += nudge * self.dense.diagonal() + 1e-200
        raise np.linalg.LinAlgError("the information matrix is not positive definite")


@dataclass(frozen=True, eq=False)
class Factor:
    #: The Cholesky factor of the dense part, once the groups are eliminated.
    lower: Floats
    shares: Floats
    diagonal: Floats

    def solve(self, right: Floats) -> Floats:
        """A^-1 times a vector, or times each column of a matrix."""
        head, tail = right[: len(self.lower)], right[len(self.lower) :]
        if len(head):
            head = lapack.dpotrs(self.lower, head - self.shares.T @ tail, lower=True)[0]
        return np.concatenate([head, (tail.T / self.diagonal).T - self.shares @ head])

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(self.lower.diagonal()).sum() + np.log(self.diagonal).sum())

    @cached_property
    def inverse(self) -> Floats:
        """The dense part of A^-1."""
        if not len(self.lower):
            return self.lower
        half = lapack.dpotri(self.lower, lower=True)[0]
        whole = half + half.T
        whole.flat[:: len(whole) + 1] /= 2
        return whole

    @cached_property
    def _coupling(self) -> Floats:
        return self.shares @ self.inverse

    @cached_property
    def inverse_diagonal(self) -> Floats:
        spread = np.einsum("ij,ij->i", self._coupling, self.shares)
        return np.r_[self.inverse.diagonal(), 1 / self.diagonal + spread]

    def double_traces(self, penalties: Floats) -> Floats:
        """tr(A^-1 S A^-1 T) for each pair of diagonal penalties; each is even over the groups."""
        size = len(self.lower)
        head = penalties[:, :size]
        traces = head @ self.inverse**2 @ head.T
        if len(self.diagonal):
            level, spread = penalties[:, size], self.inverse_diagonal[size:] - 1 / self.diagonal
            mixed = np.outer(head @ (self._coupling**2).sum(axis=0), level)
            inner = self.shares.T @ self._coupling
            own = ((1 / self.diagonal + 2 * spread) / self.diagonal).sum() + (inner * inner.T).sum()
            traces += mixed + mixed.T + own * np.outer(level, level)
        return traces
