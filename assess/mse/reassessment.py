"""The management procedure that refits every model each year, and applies the harvest rule."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from assess.mse.loop import Adviser, ReportedData
from assess.mse.schedule import Schedule
from assess.production.dynamics import Dynamics
from assess.production.kernel.layout import Floats
from assess.production.kernel.optimiser import Batch, minimise
from assess.production.rule import RUINOUS_F, Removal, Rule
from assess.production.solver import ModelFit

# A refit stops within about a three-hundredth of a standard error of its optimum.
_refit = partial(minimise, tolerance=1e-5, state_tolerance=1e-4, evaluations=300)


@dataclass(frozen=True, eq=False)
class Reassessment:
    fits: tuple[ModelFit, ...]
    rule: Rule
    beta: float

    def __call__(self, schedule: Schedule, replicates: int) -> Adviser:
        assessors = [Assessor(fit, schedule, replicates) for fit in self.fits]

        def advise(reported_data: ReportedData) -> Floats:
            with np.errstate(all="ignore"):
                catches = [one.catch(reported_data, self.rule, self.beta) for one in assessors]
            return np.mean(catches, axis=0)

        return advise


class Assessor:
    """One model's fit in each replicate. Each refit sets out from the previous year's."""

    def __init__(self, fit: ModelFit, schedule: Schedule, replicates: int) -> None:
        model, design = fit.model, fit.model.design
        weights = np.array([one.settings.weight for one in model.data.series])[schedule.series]
        precisions = np.concatenate([design.precisions, weights[len(design.points) :]])
        roots = design.error_roots
        if roots is not None:
            future = model.sampling_sds[schedule.series[len(design.points) :]]
            roots = block_diag(roots, np.diag(future)[future > 0])
        self.design = design._replace(
            points=schedule.points,
            series=schedule.series,
            weights=weights,
            precisions=precisions,
            error_roots=roots,
        )
        self.fit, self.years = fit, len(model.log_catch)
        self.theta, self.states, self.curvature = (
            np.repeat(values[None], replicates, axis=0)
            for values in (fit.theta, fit.states, fit.covariance)
        )

    def catch(self, reported_data: ReportedData, rule: Rule, beta: float) -> Floats:
        """The rule's catch in each replicate; NaN where the refit fails."""
        model, years = self.fit.model, reported_data.log_catch.shape[1]
        last_seen = int(self.design.points[np.isfinite(reported_data.log_index[0])].max())
        self._extend(reported_data.log_catch, max(years * model.steps, last_seen) + 1)
        converged = self._reassess(reported_data)
        start, removals = years, reported_data.since
        if model.steps == 1 and last_seen < years:
            last_catch = Removal(catch=np.exp(reported_data.log_catch[:, -1]))
            start, removals = years - 1, [last_catch, *removals]
        outlook = rule.outlook(model.settings, self.theta, self.states, start, removals)
        return np.where(converged, rule.catch(outlook, beta), np.nan)

    def _extend(self, log_catch: Floats, points: int) -> None:
        """Guess the states of each newly reported year from its catch."""
        steps, old = self.fit.model.steps, self.states
        states = np.empty((len(old), points, 2))
        kept = min(points, old.shape[1] // 2)
        states[:, :kept] = old.reshape(len(old), -1, 2)[:, :kept]
        while log_catch.shape[1] > self.years:
            first, dynamics = self.years * steps, Dynamics.of(self.theta, steps)
            biomass = np.exp(states[:, first, 0])
            f = dynamics.f_for_catch(biomass, np.exp(log_catch[:, self.years]), RUINOUS_F)
            kept, self.years = first + steps + 1, self.years + 1
            states[:, first:kept, 0] = np.log(dynamics.advance(biomass, f)[0].T)
            states[:, first:kept, 1] = np.log(f)[:, None]
        states[:, kept:] = states[:, kept - 1 : kept]
        self.states = states.reshape(len(old), -1)

    def _reassess(self, reported_data: ReportedData) -> NDArray[np.bool_]:
        """Refit, and where that fails try once more from the real assessment's parameters."""
        batch = Batch(
            self.theta,
            self.states,
            self.curvature,
            reported_data.log_catch,
            reported_data.log_index,
        )
        before = self.theta.copy(), self.states.copy()
        converged = _refit(self.design, batch).converged
        if len(rows := np.flatnonzero(~converged)):
            again = Batch(*(values[rows] for values in batch))
            again.theta[:], again.curvature[:] = self.fit.theta, self.fit.covariance
            again.states[:] = before[1][rows]
            again.states[:, : len(self.fit.states)] = self.fit.states
            converged[rows] = _refit(self.design, again).converged
            # A failed fit is no start for next year's.
            worked = converged[rows, None]
            self.theta[rows] = np.where(worked, again.theta, before[0][rows])
            self.states[rows] = np.where(worked, again.states, before[1][rows])
            self.curvature[rows] = self.fit.covariance
        return converged
