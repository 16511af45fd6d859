"""Fitting one model: the optimum, its curvature, and several starts."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import lapack

from assess.production.dynamics import Dynamics
from assess.production.kernel.layout import Floats, K, M, N
from assess.production.kernel.optimiser import Batch, evaluate, minimise
from assess.production.model import Model
from cpue_common.findings import Finding
from cpue_common.retrospective import Solution, Starts, several_starts

_DIFFERENCE = 1e-4
_DECREMENT = 1e-6
_RESCUE_STARTS = 12
# Wider than the widest prior allows: the data and the priors say nothing of this parameter.
_LARGEST_SE = 100.0


@dataclass(frozen=True, eq=False)
class ModelFit:
    """Estimates of one model, on the log scale.

    With z standard normal, the parameters vary as `theta_loadings @ z`, and the states as
    `state_loadings @ z` plus an independent part whose precision is the inner Hessian.
    """

    model: Model
    objective: float
    theta: Floats
    states: Floats
    #: Whether the gradient vanished.
    stationary: bool
    theta_loadings: Floats
    state_loadings: Floats
    #: The inner Hessian's band, and the diagonal of its inverse.
    state_precision: Floats
    state_variances: Floats
    #: With correlated index errors, that part also varies as `z @ shared_loadings`, for another z.
    shared_loadings: Floats | None = None

    @cached_property
    def finite_variances(self) -> bool:
        return bool(np.add.reduce(self.theta_loadings**2, axis=1).max() < _LARGEST_SE**2)

    @property
    def converged(self) -> bool:
        return self.stationary and self.finite_variances

    @property
    def failure(self) -> str:
        if not self.stationary:
            return str(Finding("production.verdict.no_optimum"))
        if not self.finite_variances:
            return str(Finding("production.verdict.undetermined"))
        return ""

    @property
    def covariance(self) -> Floats:
        """Of the log parameters."""
        return self.theta_loadings @ self.theta_loadings.T

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics.of(self.theta, self.model.steps)


def fit_model(model: Model, seed: int = 1, near: ModelFit | None = None) -> ModelFit:
    """The best fit from the model's starts. A refit sets out from the parameters of `near`."""
    start = model.start
    if near is not None and near.converged:
        start = near.theta[[near.model.names.index(name) for name in model.names]]
    fit = solve_from(model, start)
    if fit.converged and model.settings.starts == 1:
        return fit
    count = (
        model.settings.starts - 1 if fit.converged else max(model.settings.starts, _RESCUE_STARTS)
    )
    return random_starts(fit, count, seed).best.fit


def random_starts(fit: ModelFit, count: int, seed: int) -> Starts[ModelFit]:
    """The fit itself, then `count` more from starts around the model's first.

    Each free log parameter moves by a normal deviate with SD one, or less under a narrow prior.
    """
    model = fit.model
    deviates = np.random.default_rng([seed, 1]).standard_normal((count, len(model.scales)))
    starts = model.start + (deviates * np.where(model.scales < 0.2, model.scales, 1)) @ model.free.T
    others = several_starts(partial(_solve, model), list(starts), parallel=model.steps > 4)
    return Starts([_solution(fit), *others.solutions])


def _solve(model: Model, start: Floats) -> Solution[ModelFit]:
    return _solution(solve_from(model, start))


def _solution(fit: ModelFit) -> Solution[ModelFit]:
    last = 2 * fit.model.last_point
    logs = [*fit.theta[[M, K, N]], *fit.states[last : last + 2]]
    with np.errstate(over="ignore"):
        estimates = dict(zip(("m", "K", "n", "biomass", "f"), np.exp(logs).tolist(), strict=True))
    return Solution(fit, fit.objective, estimates, fit.failure)


def solve_from(model: Model, start: Floats) -> ModelFit:
    """BFGS, confirmed by the true Hessian; it starts afresh from that Hessian if it fell short."""
    design, free = model.design, model.free
    theta, states = start[None].copy(), model.first_states(start)[None]
    observed = model.log_catch[None], model.log_index[None]
    root = free * model.scales
    for _ in range(3):
        found = minimise(design, Batch(theta, states, (root @ root.T)[None], *observed))
        fit, restart = _examine(model, theta[0], states[0])
        if fit.converged or (restart is None and not found.converged[0]):
            break
        root = free * model.scales if restart is None else restart
    return fit


def around(centre: Floats, shifts: Floats) -> Floats:
    """Rows of the centre plus each column of `shifts`, then minus each, then the centre itself."""
    shifts = shifts.T.copy()
    return centre + np.concatenate([shifts, -shifts, np.zeros((1, len(centre)))])


def _examine(model: Model, theta: Floats, states: Floats) -> tuple[ModelFit, Floats | None]:
    """Central differences of the exact gradient and of the states' mode, then one Newton step."""
    free, count = model.free, model.free.shape[1]
    thetas = around(theta, _DIFFERENCE * free)
    modes = states[None].repeat(len(thetas), axis=0)
    found = evaluate(model.design, thetas, modes, model.log_catch[None], model.log_index[None])
    gradients = found.gradients @ free
    hessian = (gradients[:count] - gradients[count:-1]) / (4 * _DIFFERENCE)
    finite = math.isfinite(found.values.sum())
    root = _inverse_root(hessian + hessian.T) if finite else None
    objective, theta, states = found.values[-1] + model.constant, thetas[-1], modes[-1]
    loadings = np.full((count, count), np.nan) if root is None else root / (2 * _DIFFERENCE)
    theta_loadings = (thetas[:count] - thetas[count:-1]).T @ loadings
    state_loadings = (modes[:count] - modes[count:-1]).T @ loadings
    if root is None:
        stationary = finite and bool(np.abs(gradients[-1] * model.scales).max() < 1e-3)
    else:
        step = gradients[-1] @ root
        stationary = bool(step @ step < _DECREMENT)
        if stationary and np.abs(theta_loadings @ step).max() < 1e-3:
            theta, states = theta - theta_loadings @ step, states - state_loadings @ step
            objective -= step @ step / 2
    work = found.work
    variances = work.inverse[:, work.inverse.shape[1] // 2].copy()
    shared = None if found.shared is None else found.shared.loadings
    uncertainty = theta_loadings, state_loadings, work.hessian, variances, shared
    fit = ModelFit(model, float(objective), model.complete(theta), states, stationary, *uncertainty)
    return fit, None if root is None else free @ root


def _inverse_root(hessian: Floats) -> Floats | None:
    """R with R R' the inverse of the Hessian; None unless that is positive definite."""
    if not len(hessian):
        return hessian
    upper, failed = lapack.dpotrf(hessian)
    return None if failed else lapack.dtrtri(upper)[0]
