"""Fitting one cell at its posterior mode."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from assess.operating_model.backend import Differentiated, Vector, differentiate
from assess.operating_model.equilibrium import Msy, maximum_sustainable_yield
from assess.operating_model.model import Evaluation, History, evaluate, objective
from assess.operating_model.optimise import Box, Minimum, curvature, minimise, whitening
from assess.operating_model.parameters import Label
from assess.operating_model.part_settings import Estimate
from assess.operating_model.problem import Problem
from cpue_common.errors import InputError

#: The least that the objective must rise with a stock e times as large, for B0 to be estimated.
_LEAST_RISE = 0.01


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What a fitted cell hands to its neighbours."""

    labels: list[Label]
    point: Vector
    transform: Vector


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    minimum: Minimum
    evaluation: Evaluation
    #: The objective by source of data and by penalty.
    components: dict[str, float]
    msy: Msy
    #: Of what `objective` tracks. NaN where the Hessian is not positive definite.
    standard_errors: Vector | None = None

    @property
    def history(self) -> History:
        return self.evaluation.history

    @property
    def catch_taken(self) -> bool:
        """Whether the stock gave every catch without the harvest limit."""
        return bool((self.history.allowed >= 1).all())

    @property
    def scalars(self) -> dict[str, float]:
        return dict(zip(self.problem.scalars, self.history.scalars.tolist(), strict=True))

    @property
    def estimated(self) -> list[str]:
        return [name for name, given in self.problem.scalars.items() if isinstance(given, Estimate)]

    @cached_property
    def on_bound(self) -> list[str]:
        touches = _box(self.problem).touches(self.minimum.point)
        return [
            "_".join(str(part) for part in label if part is not None)
            for label, touching in zip(self.problem.layout.labels, touches, strict=True)
            if touching
        ]

    def timeseries(self) -> pd.DataFrame:
        """By year, to the start of the year after the data."""
        history, stock, years = self.history, self.problem.model.stock, self.problem.years
        biomass = (history.numbers * stock.stock_weights).sum(1)
        present = (history.present * history.allowed)[:, stock.season]
        vulnerable = (history.selectivity * stock.weights * present).sum(2)
        catch = np.append((history.fraction * vulnerable).sum(1), np.nan)
        spawners = history.numbers * stock.spawning_output
        return pd.DataFrame(
            {
                "year": np.append(years, years[-1] + 1),
                "catch": catch,
                "biomass": biomass,
                "ssb": history.ssb,
                "recruitment": history.numbers[:, 0],
                "depletion": history.ssb / history.stock_recruit.unfished_ssb,
                "b_bmsy": history.ssb / self.msy.ssb,
                "f_fmsy": catch / biomass / self.msy.harvest_rate,
                "plus_group_share": spawners[:, -1] / history.ssb,
            }
        )

    def without_samples(self) -> "Fit":
        """The fit without the age-length keys, which are most of its size."""
        model = self.problem.model._replace(compositions={})
        return replace(self, problem=replace(self.problem, model=model, samples={}))


def fit_cell(problem: Problem, warm: WarmStart | None = None) -> Fit:
    return describe(problem, find_mode(problem, warm))


def find_mode(problem: Problem, warm: WarmStart | None = None) -> Minimum:
    """Descend from a neighbour's optimum where there is one, and otherwise, or on failure, cold."""
    function, box = differentiate(objective, problem.model), _box(problem)
    found: list[Minimum] = []

    def descend(start: Vector, transform: Vector | None = None) -> None:
        own = minimise(function, start, box, transform, problem.settings.max_iterations)
        larger = np.r_[own.point[0] + 1, own.point[1:]]
        runaway = own.converged and function(larger)[0] < own.value + _LEAST_RISE
        found.append(replace(own, runaway=bool(runaway)))

    if warm is not None and warm.labels == problem.layout.labels:
        sizes = warm.point[0] + np.linspace(-0.7, 1.0, 35)
        descend(_best_size(function, warm.point, sizes), warm.transform)
    if not (found and found[0].converged):
        descend(_cold_start(function, problem))
    if found[-1].runaway:
        # A long step can reach a stock that no catch dents, where B0 has no gradient to return by.
        descend(_best_size(function, found[-1].point, _log_sizes(problem)))
    return min(found, key=lambda one: (not one.converged, one.value))


def with_errors(fit: Fit) -> tuple[Fit, WarmStart]:
    """The fit with SEs by the delta method, taking parameters on a bound as fixed."""
    point, box = fit.minimum.point, _box(fit.problem)
    hessian, jacobian = curvature(differentiate(objective, fit.problem.model), point)
    # A parameter between equal bounds, as m4 when m1 = m10, has no effect and no curvature.
    free = ~box.touches(point) & (np.diag(hessian) != 0)
    errors = np.full(len(jacobian), np.nan)
    if fit.minimum.converged and np.isfinite(hessian).all():
        values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
        if values[0] > 0:
            slopes = jacobian[:, free] @ vectors
            variances = slopes**2 @ (1 / values)
            if fit.problem.settings.recruitment.standard_errors == "autocorrelated":
                responses = np.zeros_like(jacobian)
                responses[:, free] = (slopes / values) @ vectors.T
                variances += _from_autocorrelation(fit, responses)
            errors = np.sqrt(variances)
    warm = WarmStart(fit.problem.layout.labels, point, whitening(hessian, box))
    return replace(fit, standard_errors=errors), warm


def _from_autocorrelation(fit: Fit, responses: Vector) -> Vector:
    """What each variance gains, as a sandwich. `responses` is the Jacobian over the Hessian.

    The penalty's gradient d / sigma^2 has the covariance R / sigma^2, where the Hessian assumes the
    identity for R.
    """
    recruitment = fit.problem.model.recruitment
    early = recruitment.place[: -len(recruitment.recent)]
    lags = np.abs(np.subtract.outer(np.arange(len(early)), np.arange(len(early))))
    excess = float(fit.history.autocorrelation) ** lags - np.eye(len(early))
    pulls = responses[:, early] / fit.scalars["sigma_r"]
    return ((pulls @ excess) * pulls).sum(axis=1)


def describe(problem: Problem, minimum: Minimum) -> Fit:
    """Everything that follows from a vector of parameters."""
    with np.errstate(all="ignore"):
        evaluation = evaluate(minimum.point, problem.model)
    components = {
        f"index_{name}": float(fit.objective)
        for name, fit in zip(problem.series, evaluation.indices, strict=True)
    }
    for kind, terms in evaluation.composition_terms.items():
        for place, name in enumerate(problem.settings.fisheries):
            if (sampled := problem.model.compositions[kind].fishery == place).any():
                components[f"{kind}_{name}"] = float(terms[sampled].sum())
    components |= {name: float(value) for name, value in evaluation.penalties.items()}
    msy = maximum_sustainable_yield(problem, evaluation.history)
    return Fit(problem, minimum, evaluation, components, msy)


def _box(problem: Problem) -> Box:
    return Box(*np.transpose(problem.layout.bounds))


def _best_size(function: Differentiated, point: Vector, log_sizes: Vector) -> Vector:
    """`point` with the best of these ln B0. From a stock that collapses, no descent recovers."""
    points = [np.concatenate([[size], point[1:]]) for size in log_sizes]
    values = [
        value if np.isfinite(value + gradient.sum()) else np.inf
        for value, gradient, _ in map(function, points)
    ]
    return points[int(np.argmin(values))] if np.isfinite(min(values)) else points[-1]


def _log_sizes(problem: Problem) -> Vector:
    """Values of ln B0, from once to a thousand times the largest yearly catch."""
    stock = problem.model.stock
    # With a spawning exponent, B0 is not in the unit of the catch.
    scale = stock.spawning_output[0, -1] / stock.stock_weights[0, -1] or 1.0
    return np.log(scale * stock.catch.sum((1, 2)).max() * np.geomspace(1, 1000, 40))


def _cold_start(function: Differentiated, problem: Problem) -> Vector:
    start = _best_size(function, np.array(problem.layout.start), _log_sizes(problem))
    start[0] += 0.3
    if not np.isfinite(function(start)[0]):
        remedy = "Check that catches and weights are in the same unit (`weight_scale`)."
        raise InputError("the operating model cannot be evaluated at any size", remedy=remedy)
    return start
