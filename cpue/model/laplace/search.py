"""Maximising the marginal likelihood, by Newton's method on its approximate Hessian."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from cpue.model.arrays import Flags, Floats
from cpue.model.laplace.joint import Joint
from cpue.model.laplace.marginal import Marginal
from cpue.model.posterior import Ending

_MOST_STEPS = 150
#: Newton decrements: twice the log-likelihood that is still to gain.
_RELEASE, _NEAR, _THERE = 4.0, 0.01, 1e-7
_MOST_WAITING = 10
#: The longest step of a prior's parameter, and of a linear predictor.
_REACH, _PREDICTOR_REACH = 1.5, 4.0
#: The approximate Hessian stands for the coefficients' where it is this near along a probe.
_GOOD_ENOUGH = 0.02
_WELL_DETERMINED = 0.15


@dataclass(frozen=True, eq=False)
class Optimum:
    marginal: Marginal
    ending: Ending
    iterations: int
    #: The last Newton step, which is taken without a further evaluation.
    step: Floats
    #: Of the point; zero for what is at a bound.
    covariance: Floats
    #: Whether the Hessian of what is not at a bound is positive definite.
    is_maximum: bool = False

    @property
    def point(self) -> Floats:
        return self.marginal.point + self.step

    @property
    def coefficients(self) -> Floats:
        return self.marginal.coefficients + self.marginal.curvature[1] @ self.step

    @property
    def loglik(self) -> float:
        return float(-self.marginal.value - self.step @ self.marginal.gradient / 2)


class _Search:
    def __init__(self, joint: Joint) -> None:
        self.joint, predictors = joint, joint.predictors
        priors = [prior for _, prior in joint.priors]
        self.low, self.high = (
            np.concatenate(
                [
                    joint.gathered([p.bounds[side] for p in predictors])[joint.outer],
                    *(prior.bounds[side] for prior in priors),
                ]
            )
            for side in (0, 1)
        )
        sizes = joint.gathered([p.design.largest_entries for p in predictors])[joint.outer]
        self.reach = np.r_[_PREDICTOR_REACH / sizes, [_REACH] * (len(self.low) - len(sizes))]
        #: The priors' parameters, and the family's constant ones.
        self.bounded = np.isfinite(self.low)
        self.reach[self.bounded] = _REACH
        self.waiting = np.concatenate([np.zeros(len(sizes), dtype=bool), *(p.late for p in priors)])

    def free(self, at: Marginal) -> Flags:
        return (
            ~np.where(at.gradient > 0, at.point <= self.low, at.point >= self.high) & ~self.waiting
        )

    def step(self, at: Marginal, hessian: Floats) -> Floats:
        """Damped so that no part is longer than its reach, by what vanishes at the optimum."""
        step = self._within_bounds(at, hessian)
        if (long := np.abs(step) > self.reach).any():
            damping = np.diag(long * np.abs(at.gradient) / self.reach)
            step = self._within_bounds(at, _positive(hessian) + damping)
            step /= max(1, np.abs(step / self.reach)[self.bounded].max(initial=0))
        return step

    def _within_bounds(self, at: Marginal, hessian: Floats) -> Floats:
        """What would pass a nearby bound stops there, and the rest of the step allows for that."""
        free, step = self.free(at), np.zeros(len(at.point))
        positive = np.zeros(hessian.shape)
        positive[np.ix_(free, free)] = _positive(hessian[np.ix_(free, free)])
        while True:
            slope = at.gradient[free] + positive[np.ix_(free, ~free)] @ step[~free]
            step[free] = -_inverse(positive[np.ix_(free, free)])[0] @ slope
            room = np.where(step > 0, self.high, self.low) - at.point
            passed = free & (np.abs(step) > np.abs(room)) & (np.abs(room) < self.reach)
            if not passed.any():
                return step
            first = np.flatnonzero(passed)[(room[passed] / step[passed]).argmin()]
            step[first], free[first] = room[first], False

    def moved(self, at: Marginal, step: Floats, tolerance: float) -> Marginal:
        starts = [at.coefficients + at.curvature[1] @ step]
        if np.abs(step / self.reach).max() > 0.2:
            starts.append(at.coefficients)
        return Marginal.at(self.joint, at.point + step, starts, at, tolerance)

    def downhill(self, at: Marginal, step: Floats) -> Marginal | None:
        tolerance = float(np.clip(-1e-5 * step @ at.gradient, 1e-11, 1e-2))
        for _ in range(12):
            inside = np.clip(at.point + step, self.low, self.high) - at.point
            try:
                found = self.moved(at, inside, tolerance)
                if found.value <= at.value + 1e-11 * abs(at.value) + 1e-6 * (step @ at.gradient):
                    return found
            except np.linalg.LinAlgError:
                pass
            step, tolerance = step / 3, max(tolerance / 100, 1e-11)
        return None

    def hessian(self, at: Marginal, stalled: bool) -> Floats:
        """By differences of the gradient, wherever the approximation cannot be trusted."""
        hessian = at.curvature[0].copy()
        if not len(self.joint.inner):
            return hessian
        with np.errstate(divide="ignore"):
            sizes = np.minimum(0.02 / np.sqrt(np.abs(hessian.diagonal())), 0.005 * self.reach)

        def change(step: Floats) -> Floats:
            return self.moved(at, step, 1e-11).gradient - at.gradient

        # The average information is good where the parameters are well determined.
        wanted = self.bounded & self.free(at)
        errors = np.sqrt(_inverse(hessian)[0].diagonal()[wanted])
        if not stalled and (errors < _WELL_DETERMINED).all():
            wanted[:] = False
        if (others := np.flatnonzero(~self.bounded)).size:
            # Every coefficient moves by about its error, and neighbours in opposite directions.
            probe, block = np.zeros(len(sizes)), hessian[np.ix_(others, others)]
            probe[others] = (-1) ** np.arange(len(others)) * np.sqrt(_inverse(block)[0].diagonal())
            probe *= min(
                0.02 / float(abs(probe @ hessian @ probe)) ** 0.5, _shortening(probe, self.reach)
            )
            if abs(change(probe) @ probe / (probe @ hessian @ probe) - 1) > _GOOD_ENOUGH:
                wanted = self.free(at)
        for j in np.flatnonzero(wanted).tolist():
            hessian[:, j] = change(sizes[j] * np.eye(1, len(sizes), j)[0]) / sizes[j]
        hessian[np.ix_(wanted, ~wanted)] = hessian[np.ix_(~wanted, wanted)].T
        return (hessian + hessian.T) / 2


def _shortening(step: Floats, reach: Floats) -> float:
    return 0.005 / float(np.abs(step / reach).max())


def maximise(joint: Joint, parameters: Floats | None = None) -> Optimum:
    """`parameters` are the priors' to start from. Raises `LinAlgError` if the start has no mode."""
    search, start = _Search(joint), joint.gathered([p.start for p in joint.predictors])
    own = [prior.start for _, prior in joint.priors] if parameters is None else [parameters]
    search.waiting &= parameters is None
    point = np.clip(np.concatenate([start[joint.outer], *own]), search.low, search.high)
    with np.errstate(all="ignore"):
        at = Marginal.at(joint, point, [start], None, 1e-2)
        history: list[tuple[Floats, Floats]] = []
        measured: Floats | None = None
        ending: Ending = "iterations"
        for count in range(1, _MOST_STEPS + 1):
            if not (np.isfinite(at.gradient).all() and np.isfinite(at.curvature[0]).all()):
                return Optimum(at, "overflow", count, 0 * point, np.nan * np.outer(point, point))
            hessian = _updated(at.curvature[0] if measured is None else measured, history)
            step = search.step(at, hessian)
            if search.waiting.any() and (-step @ at.gradient < _RELEASE or count > _MOST_WAITING):
                search.waiting[:] = False
                step = search.step(at, hessian)
            found = None
            if stalled := not _is_last(step, at, search):
                found = search.downhill(at, step)
            if found is None:
                stalled |= measured is not None
                search.waiting[:] = False
                try:
                    hessian = measured = search.hessian(at, stalled)
                except np.linalg.LinAlgError:
                    break
                step, history = search.step(at, hessian), []
                if _is_last(step, at, search):
                    ending = "converged"
                    break
                if (found := search.downhill(at, step)) is None:
                    ending = "converged" if -step @ at.gradient < _NEAR / 100 else ending
                    break
                measured = measured if len(joint.inner) else None
            # Far from the optimum, the curvature along old steps says nothing of that here.
            near = -step @ at.gradient < 30 and len(joint.inner)
            history = [*history[-6:], (found.point - at.point, found.gradient - at.gradient)]
            history, at = history if near else [], found
        free, covariance = search.free(at), np.zeros(hessian.shape)
        covariance[np.ix_(free, free)], is_maximum = _inverse(hessian[np.ix_(free, free)])
    last = _is_last(step, at, search) and ending == "converged"
    step = np.where(last & (np.abs(step) < 0.05 * search.reach), step, 0)
    step = np.clip(at.point + step, search.low, search.high) - at.point
    return Optimum(at, ending, count, step, covariance, is_maximum)


def _is_last(step: Floats, at: Marginal, search: _Search) -> bool:
    """A long step is the last only where it gains nothing, as toward a variance of zero."""
    gains, long = -step * at.gradient, np.abs(step) > 0.01 * search.reach
    return bool(gains.sum() < _NEAR / 10 and abs(gains[long].sum()) < 100 * _THERE)


def _updated(hessian: Floats, history: list[tuple[Floats, Floats]]) -> Floats:
    """With the curvature that recent steps met, as in BFGS."""
    hessian = _positive(hessian)
    for step, change in history:
        along = hessian @ step
        if step @ change > 1e-3 * (step @ along) > 0:
            hessian = hessian + np.outer(change, change) / (step @ change)
            hessian -= np.outer(along, along) / (step @ along)
    return hessian


def _scaled(hessian: Floats) -> tuple[Floats, Floats]:
    lengths = np.sqrt(np.abs(hessian.diagonal())) + 1e-100
    return hessian / lengths / lengths[:, None], np.outer(lengths, lengths)


def _positive(hessian: Floats) -> Floats:
    """With each curvature made positive, so that a step goes downhill."""
    scaled, sizes = _scaled(hessian)
    if not len(hessian) or not linalg.lapack.dpotrf(scaled)[1]:
        return hessian
    curvatures, axes = np.linalg.eigh(scaled)
    return (axes * np.maximum(np.abs(curvatures), 1e-10)) @ axes.T * sizes


def _inverse(hessian: Floats) -> tuple[Floats, bool]:
    """Of the matrix made positive, and whether it was so."""
    positive = _positive(hessian)
    scaled, sizes = _scaled(positive)
    return np.linalg.inv(scaled + 1e-13 * np.eye(len(scaled))) / sizes, positive is hessian
