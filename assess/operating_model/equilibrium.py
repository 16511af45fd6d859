"""MSY at the current selectivity, weights and allocation."""

from dataclasses import dataclass

import numpy as np

from assess.operating_model.backend import Vector
from assess.operating_model.dynamics import StockRecruit, per_recruit
from assess.operating_model.model import History
from assess.operating_model.problem import Problem


@dataclass(frozen=True)
class Msy:
    catch: float
    ssb: float
    #: Catch over the biomass of all ages at the start of the year.
    harvest_rate: float
    #: Yield was still rising where the harvest limit, or the allocation, stopped it.
    at_limit: bool = False


def allocation(problem: Problem) -> Vector:
    """Each fishery's share: as given, or that of the last year with a catch."""
    given, by_year = problem.settings.allocation, problem.model.stock.catch.sum(1)
    if given is None:
        shares = by_year[by_year.any(1)][-1]
    else:
        shares = np.array([given.get(name, 0.0) for name in problem.settings.fisheries])
    return shares / shares.sum()


def current_selectivity(problem: Problem, history: History) -> Vector:
    """By fishery and age: the mean curve of each fishery's last years."""
    return np.array(
        [
            history.selectivity[-fishery.future.average_years :, place].mean(0)
            for place, fishery in enumerate(problem.settings.fisheries.values())
        ]
    )


def equilibria(
    problem: Problem, history: History, efforts: Vector
) -> tuple[Vector, Vector, Vector]:
    """Yield, SSB and biomass when the fisheries' harvest fractions sum to each of `efforts`.

    The fractions are balanced so that the yields have the allocation's shares. The yield is NaN
    where that cannot be done within the harvest limit. Recruitment is at its mean.
    """
    stock, shares = problem.model.stock, allocation(problem)
    selectivity, half = current_selectivity(problem, history), np.exp(-history.mortality / 2)
    by_season = selectivity * np.equal.outer([0, 1], stock.season)[:, :, None]
    fractions = efforts[:, None] * shares
    for _ in range(200):
        wanted = fractions @ by_season
        left = (1 - np.minimum(wanted, stock.harvest_limit)) * half
        numbers = per_recruit(left[0] * left[1])
        present = np.stack([numbers, numbers * left[0]], axis=1)[:, stock.season]
        vulnerable = (selectivity * stock.weights[-1] * present).sum(2)
        balanced = shares / vulnerable
        balanced *= (efforts / balanced.sum(1))[:, None]
        settled = np.abs(balanced - fractions).max(1) < 1e-10
        feasible = wanted.max((0, 2)) <= stock.harvest_limit
        if settled[feasible].all():
            break
        fractions = (fractions + balanced) / 2
    spawners = numbers @ stock.spawning_output[-1]
    recruits = _equilibrium_recruits(history.stock_recruit, spawners)
    catch = np.where(feasible & settled, recruits * (fractions * vulnerable).sum(1), np.nan)
    return catch, recruits * spawners, recruits * (numbers @ stock.stock_weights[-1])


def _equilibrium_recruits(curve: StockRecruit, spawners: Vector) -> Vector:
    h, b0 = curve.steepness, curve.unfished_ssb
    recruits = (4 * h * curve.unfished_recruits - b0 * (1 - h) / spawners) / (5 * h - 1)
    recruits = np.maximum(recruits, 1e-100)
    # Depensation only lowers the curve, so iterating from above ends at the stable root.
    for _ in range(2000 if curve.depensation else 0):
        recruits = np.maximum(curve(recruits * spawners), 1e-100)
    return recruits


def maximum_sustainable_yield(problem: Problem, history: History) -> Msy:
    efforts = np.geomspace(1e-4, len(problem.settings.fisheries), 60)
    for _ in range(4):
        with np.errstate(all="ignore"):
            catch, ssb, biomass = equilibria(problem, history, efforts)
        if not (catch > 1e-50).any():
            return Msy(np.nan, np.nan, np.nan)
        best = int(np.nanargmax(catch))
        around = efforts[max(best - 1, 0)], efforts[min(best + 1, len(efforts) - 1)]
        efforts = np.linspace(*around, 21)
    at_limit = bool(np.isnan(catch[best + 1 :]).all())
    return Msy(float(catch[best]), float(ssb[best]), float(catch[best] / biomass[best]), at_limit)
