"""Draws of the parameters from the Laplace marginal, for intervals that allow for their skew.

One index hardly tells process error from observation error. The mode then often has sdb near zero,
and a normal around it takes the dynamics as all but exact. Here sdb ranges over all that the data
allow. Where the study gives them no prior, sdb is uniform, and so is 1 / K, which keeps K finite.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded

from assess.production.kernel.layout import SDB, Floats, K, M
from assess.production.kernel.optimiser import Minima, evaluate
from assess.production.solver import ModelFit

_CHAINS, _STEPS_PER_PARAMETER, _KEPT = 64, 16, 1000
#: Of the t distribution that proposes points anywhere in the cloud.
_FREEDOM = 6
#: m and K stay within this of the mode, on the log scale.
_REACH = np.log(1000)


@dataclass(frozen=True, eq=False)
class Posterior:
    """A row for each kept point."""

    fit: ModelFit
    theta: Floats
    #: The states' mode there.
    states: Floats
    #: The furthest that a parameter's mean moved between the halves of the kept steps, in SDs.
    drift: float

    def draw(
        self, count: int, wanted: np.ndarray, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Parameters, and the `wanted` states from their normal given those parameters."""
        rows = random.permutation(len(self.theta))[np.arange(count) % len(self.theta)]
        states = np.empty((count, len(wanted)))
        for row in np.unique(rows):
            places, mode = np.flatnonzero(rows == row), self.states[[row]]
            found = _evaluate(self.fit, self.theta[[row]], mode)
            states[places] = (mode + _state_errors(found, len(places), random))[:, wanted]
        return self.theta[rows], states


def _evaluate(fit: ModelFit, theta: Floats, states: Floats) -> Minima:
    model = fit.model
    return evaluate(model.design, theta, states, model.log_catch[None], model.log_index[None])


def _state_errors(found: Minima, count: int, random: np.random.Generator) -> Floats:
    lower = cholesky_banded(found.work.hessian.T, lower=True)
    upper = np.array([np.roll(lower[d], d) for d in reversed(range(len(lower)))])
    deviates = random.standard_normal((lower.shape[1], count))
    errors = solve_banded((0, len(lower) - 1), upper, deviates, check_finite=False).T
    if found.shared is not None:
        errors += (
            random.standard_normal((count, len(found.shared.loadings))) @ found.shared.loadings
        )
    return errors


class _Chains:
    """Metropolis chains in step. In their coordinates the delta method's normal is standard."""

    def __init__(self, fit: ModelFit, random: np.random.Generator) -> None:
        self.fit, self.random = fit, random
        given = {prior.name for prior in fit.model.priors}
        self.tilt = np.zeros(len(fit.theta))
        self.tilt[[SDB, K]] = -("sdb" not in given), "K" not in given
        self.points = np.zeros((_CHAINS, fit.theta_loadings.shape[1]))
        self.states = np.repeat(fit.states[None], _CHAINS, axis=0)
        self.values = self._objective(self.points, self.states)
        # Each chain leaves the mode at once, unless the states have none where it would go.
        self._move(np.s_[:], random.standard_normal(self.points.shape), np.inf)

    def theta(self, points: Floats) -> Floats:
        return self.fit.model.complete(self.fit.theta + points @ self.fit.theta_loadings.T)

    def _objective(self, points: Floats, states: Floats) -> Floats:
        theta = self.theta(points)
        values = _evaluate(self.fit, theta, states).values + theta @ self.tilt
        near = (np.abs(theta - self.fit.theta)[:, [M, K]] < _REACH).all(axis=1)
        return np.where(near & np.isfinite(values), values, np.inf)

    def _move(self, chains: slice, proposed: Floats, allowance: Floats | float) -> None:
        states = self.states[chains].copy()
        values = self._objective(proposed, states)
        taken = values < self.values[chains] + allowance + self.random.exponential(size=len(values))
        for own, new in ((self.points, proposed), (self.states, states), (self.values, values)):
            own[chains][taken] = new[taken]

    def step_by_differences(self) -> None:
        """Each half moves by differences between chains of the other (ter Braak 2006)."""
        half, size = _CHAINS // 2, self.points.shape[1]
        for moving, others in ((np.s_[:half], np.s_[half:]), (np.s_[half:], np.s_[:half])):
            order = self.random.permutation(self.points[others])
            steps = 1.2 / np.sqrt(size) * (order - np.roll(order, 1, axis=0))
            self._move(moving, self.points[moving] + steps, 0.0)

    def step_anywhere(self, centre: Floats, root: Floats) -> None:
        size = len(centre)
        spread = np.sqrt(_FREEDOM / self.random.chisquare(_FREEDOM, (_CHAINS, 1)))
        new = spread * self.random.standard_normal((_CHAINS, size))
        old = np.linalg.solve(root, (self.points - centre).T).T
        surprise = (_FREEDOM + size) / 2 * np.log1p((np.array([new, old]) ** 2).sum(2) / _FREEDOM)
        self._move(np.s_[:], centre + new @ root.T, surprise[0] - surprise[1])


def sample_posterior(fit: ModelFit, random: np.random.Generator) -> Posterior:
    """The first half of the steps shapes the proposals, and is not kept."""
    size = fit.theta_loadings.shape[1]
    if not size:
        return Posterior(fit, fit.theta[None], fit.states[None], 0.0)
    chains, half = _Chains(fit, random), _STEPS_PER_PARAMETER * max(size, 6) // 2
    history, kept = [chains.points.copy()], []
    stride = max(1, half * _CHAINS // _KEPT)
    for step in range(2 * half):
        if step <= half:
            cloud = np.concatenate(history[len(history) // 2 :])
            spread = np.atleast_2d(np.cov(cloud.T)) + 1e-6 * np.eye(size)
            proposal = cloud.mean(axis=0), 0.9 * np.linalg.cholesky(spread)
        if step % 2:
            chains.step_by_differences()
        else:
            chains.step_anywhere(*proposal)
        history.append(chains.points.copy())
        if step >= half and (2 * half - 1 - step) % stride == 0:
            kept.append((chains.theta(chains.points), chains.states.copy()))
    early, late = (np.concatenate(part) for part in np.array_split(history[-half:], 2))
    drift = np.abs(late.mean(axis=0) - early.mean(axis=0)) / (late.std(axis=0) + 1e-12)
    theta, states = map(np.concatenate, zip(*kept, strict=True))
    return Posterior(fit, theta, states, float(drift.max()))
