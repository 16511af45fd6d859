"""Laplace's approximation at one point, with its exact gradient and an approximate Hessian.

With f the joint negative log density, u its mode and K its Hessian there, the criterion is
f + log|K| / 2. One adjoint solve carries the mode's moving into the whole gradient. A point holds
the coefficients that are not integrated out, then the priors' parameters.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from cpue.model.arrays import Floats
from cpue.model.families.family import Family, RowTerms
from cpue.model.laplace.joint import Joint
from cpue.model.laplace.mode import Mode, find_mode

Weights = dict[tuple[int, int], Floats]
_STEP, _SMALL_STEP = 1e-4, 1e-6


@dataclass(frozen=True, eq=False)
class Marginal:
    joint: Joint
    point: Floats
    family: Family
    mode: Mode

    @staticmethod
    def at(
        joint: Joint, point: Floats, starts: list[Floats], near: "Marginal | None", tolerance: float
    ) -> "Marginal":
        starts = [start.copy() for start in starts]
        for start in starts:
            start[joint.outer] = point[: len(joint.outer)]
        family = joint.family.with_parameters(joint.family_parameters(starts[0]))
        precision = joint.precision(point[len(joint.outer) :])
        mode = find_mode(
            joint, family, precision, starts, near.mode.hessian if near else None, tolerance
        )
        return Marginal(joint, point, family, mode)

    @property
    def coefficients(self) -> Floats:
        return self.mode.at.coefficients

    @property
    def parameters(self) -> Floats:
        """The priors'."""
        return self.point[len(self.joint.outer) :]

    @cached_property
    def rough_value(self) -> float:
        """The criterion, but for the error that is left in the mode. It needs no inverse."""
        joint = self.joint
        each = zip(joint.priors, joint.parameters, strict=True)
        priors = sum(prior.log_determinant(self.parameters[own]) for (_, prior), own in each)
        free = len(joint.inner) - len(joint.shape.filling) - np.sum(joint.rows == joint.columns)
        volume = self.mode.hessian.log_determinant - priors - free * np.log(2 * np.pi)
        return self.mode.at.value + float(self._normaliser(self.family).sum() + volume / 2)

    @cached_property
    def value(self) -> float:
        """Minus the marginal log-likelihood."""
        return self.rough_value - float(self.mode.gradient @ self._adjoints @ [1, 0.5])

    def _normaliser(self, family: Family) -> Floats:
        data = self.joint.data
        return np.broadcast_to(family.normaliser(data), data.y.shape) * (
            1 if data.frequency is None else data.frequency
        )

    @cached_property
    def variances(self) -> Weights:
        """Of the predictors in each row, given the point."""
        known = self.mode.hessian.covariance
        parts = known.ordinary, known.across, known.blocks
        return {pair: self.joint.integrated.covariances(*pair, *parts) for pair in self.joint.pairs}

    def _volume_change(self, up: RowTerms, down: RowTerms) -> Any:
        """Of log|K| / 2 through each row's weights."""
        if not len(self.joint.inner):
            return 0.0
        return sum(
            (up.weights[k, j] - down.weights[k, j]) * (own / 2 if k == j else own)
            for (k, j), own in self.variances.items()
        )

    @cached_property
    def _volume_slopes(self) -> Floats:
        """By the coefficients of the mean."""
        at, slopes = self.mode.at, []
        for k in range(len(at.etas) * bool(len(self.joint.inner))):
            etas = [eta + _SMALL_STEP if j == k else eta for j, eta in enumerate(at.etas)]
            moved = self.joint.terms(self.family, etas)
            slopes.append(self._volume_change(moved, at.terms) / _SMALL_STEP)
        return self.joint.totals(slopes)

    @cached_property
    def _adjoints(self) -> Floats:
        right = np.column_stack([self._volume_slopes[self.joint.inner], self.mode.gradient])
        return self.mode.hessian.solve(right)

    @property
    def skew(self) -> Floats:
        """The mean of the coefficients less their mode, to the order of the approximation."""
        whole = np.zeros(self.joint.width)
        whole[self.joint.inner] = -self._adjoints.sum(axis=1)
        return whole

    def _shifted(self, steps: dict[int, float]) -> tuple[RowTerms, Floats]:
        values = self.joint.family_parameters(self.coefficients)
        family = self.family.with_parameters([v + steps.get(j, 0) for j, v in enumerate(values)])
        terms = self.joint.terms(family, self.mode.at.etas)
        return terms, terms.loss + self._normaliser(family)

    @cached_property
    def by_family(self) -> tuple[list[Floats], Weights]:
        """By row: the criterion's slopes by the family's parameters, and their Hessian weights."""
        means, count = self.family.predictors, len(self.joint.predictors) - self.family.predictors
        loss = self.mode.at.terms.loss + self._normaliser(self.family)
        slopes, weights, ups = [], {}, []
        for j in range(count):
            (up, above), (down, below) = (self._shifted({j: s * _STEP}) for s in (1, -1))
            slopes.append((above - below + self._volume_change(up, down)) / (2 * _STEP))
            weights[means + j, means + j] = (above + below - 2 * loss) / _STEP**2
            for k in range(means):
                weights[k, means + j] = (down.scores[k] - up.scores[k]) / (2 * _STEP)
            ups.append(above)
        for i, j in combinations(range(count), 2):
            both = self._shifted({i: _STEP, j: _STEP})[1]
            weights[means + i, means + j] = (both - ups[i] - ups[j] + loss) / _STEP**2
        return slopes, weights

    @cached_property
    def _prior_slopes(self) -> list[tuple[int, Floats, float]]:
        return self.joint.prior_slopes(self.parameters)

    @cached_property
    def gradient(self) -> Floats:
        joint, at, skew = self.joint, self.mode.at, self.skew
        slopes, weights = self.by_family
        rows = [*(-score for score in at.terms.scores), *slopes]
        if len(joint.inner):
            weights = weights | at.terms.weights
            for k, moved in enumerate(joint.times(skew)):
                rows = [own + weights[min(k, j), max(k, j)] * moved for j, own in enumerate(rows)]
        by_coefficient = (joint.totals(rows) + self._volume_slopes + at.pull)[joint.outer]
        if not joint.priors:
            return by_coefficient
        half = self.coefficients / 2 + skew
        moments = self.mode.hessian.covariance.entries + (
            self.coefficients[joint.rows] * half[joint.columns]
            + half[joint.rows] * self.coefficients[joint.columns]
        )
        moments[joint.rows == joint.columns] /= 2
        by_prior = [
            entries @ moments[joint.entries[number]] - slope / 2
            for number, entries, slope in self._prior_slopes
        ]
        return np.r_[by_coefficient, by_prior]

    @cached_property
    def curvature(self) -> tuple[Floats, Floats]:
        """An approximate Hessian, and the derivatives of every coefficient by the point.

        It is exact but for log|K|. For the priors' parameters it is the average information
        (Gilmour, Thompson and Cullis 1995), which needs no traces.
        """
        joint, outer, inner = self.joint, self.joint.outer, self.joint.inner
        border, across = joint.whole.dense(self.mode.at.terms.weights | self.by_family[1])
        mixed = np.zeros((joint.width, len(self.point)))
        mixed[: len(border) + len(across), : len(outer)] = np.vstack([border, across])[:, outer]
        own = np.zeros((len(self.point),) * 2)
        own[: len(outer), : len(outer)] = mixed[outer, : len(outer)] + np.diag(joint.held[outer])
        for j, (number, entries, _) in enumerate(self._prior_slopes, len(outer)):
            mixed[:, j] = joint.matrix(entries, joint.entries[number]) @ self.coefficients
        for (places, prior), place in zip(joint.priors, joint.parameters, strict=True):
            columns = slice(len(outer) + place.start, len(outer) + place.stop)
            pulls = mixed[places, columns]
            own[columns, columns] = pulls.T @ prior.solve(self.parameters[place], pulls)
        moves = np.zeros(mixed.shape)
        moves[inner] = -self.mode.hessian.solve(mixed[inner])
        hessian = own + mixed.T @ moves
        moves[outer, np.arange(len(outer))] = 1
        # The average information is half of this, and pairs a variance with nothing else.
        hessian[len(outer) :, len(outer) :] /= 2
        return (hessian + hessian.T) / 2, moves
