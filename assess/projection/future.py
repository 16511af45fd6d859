"""What all scenarios of a projection share: the starting numbers, biology and recruitment."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.age_table import EVERY, AgeTable
from assess.biology import Array, Biology
from assess.dynamics import recruitment_factors
from assess.projection.settings import ProjectionSettings
from assess.recruitment.curves import Curve
from assess.recruitment.pairs import parents, vpa_pairs
from assess.reference.basis import Basis
from assess.vpa.estimate import Estimate
from assess.vpa.fit import VpaFit
from cpue_common.errors import InputError, listing


class FutureTables(NamedTuple):
    """The tables that `[projection]` names."""

    natural_mortality: AgeTable | None = None
    predator: pd.Series | None = None


@dataclass(frozen=True, eq=False)
class Future:
    years: np.ndarray
    #: The first year of the scenarios.
    first_year: int
    basis: Basis
    biologies: list[Biology]
    curve: Curve
    survivors: Array
    earlier_ssb: list[float]
    factors: Array

    def until(self, last_year: int) -> "Future":
        count = last_year - int(self.years[0]) + 1
        kept = {name: getattr(self, name)[:count] for name in ("years", "biologies", "factors")}
        return replace(self, **kept)


def lay_out_future(
    vpa: VpaFit,
    basis: Basis,
    curve: Curve,
    settings: ProjectionSettings,
    tables: FutureTables,
    seed: int,
) -> Future:
    estimate = vpa.usable_estimate()
    years = np.arange(settings.years) + estimate.stock.years[-1] + 1
    free = [int(year) for year in years[1:] if year not in settings.fixed_catch]
    first_year = settings.first_year or (free[0] if free else int(years[-1]))
    named = [first_year, settings.probability_year or first_year, *settings.fixed_catch]
    if outside := [year for year in named if year not in years]:
        remedy = f"The projection covers {years[0]}-{years[-1]}."
        raise InputError(f"[projection] names {listing(outside)}, outside its years", remedy=remedy)
    lag = int(estimate.stock.ages[0])
    if lag > len(estimate.stock.years):
        raise InputError(f"recruits of age {lag} need {lag} years of earlier spawning biomass")
    residual = _last_residual(estimate, curve) if curve.rho else 0.0
    return Future(
        years=years,
        first_year=first_year,
        basis=basis,
        biologies=_biologies(vpa, basis.biology, years, tables),
        curve=curve,
        survivors=_survivors(vpa, len(basis.biology.ages), settings),
        earlier_ssb=list(parents(estimate)[-lag:]) if lag else [],
        factors=recruitment_factors(curve, len(years), settings.runs, [seed, 4], residual),
    )


def _last_residual(estimate: Estimate, curve: Curve) -> float:
    """That of the last estimated recruitment, faded over any replaced years after it."""
    pairs = vpa_pairs(estimate)
    last = pairs[~pairs["replaced"]].iloc[-1]
    residual = np.log(last["recruitment"] / curve(last["ssb"]))
    return float(residual * curve.rho ** int(pairs["replaced"].sum()))


def _survivors(vpa: VpaFit, ages: int, settings: ProjectionSettings) -> Array:
    numbers = vpa.usable_estimate().survivors[:, None]
    if settings.initial_numbers == "bootstrap":
        replicates = np.array([one.survivors for one in vpa.bootstrap.replicates])
        if not len(replicates):
            remedy = "It needs a tuned VPA with vpa.bootstrap.replicates above zero."
            raise InputError("projection.initial_numbers finds no bootstrap", remedy=remedy)
        numbers = replicates[np.arange(settings.runs) % len(replicates)].T
    return np.vstack([numbers[: ages - 1], numbers[ages - 1 :].sum(axis=0)])


def _biologies(
    vpa: VpaFit, biology: Biology, years: np.ndarray, tables: FutureTables
) -> list[Biology]:
    table = tables.natural_mortality
    if tables.predator is not None:
        table = _predation(vpa, biology.ages, tables.predator)
    if table is None:
        return [biology] * len(years)
    first, last = table.frame.columns[[0, -1]]
    if first > years[-1] or EVERY < last < years[0]:
        raise table.error(f"has none of the projected years, {years[0]}-{years[-1]}")
    given = np.minimum(years[years >= first], last)
    natural = table.matched(biology.ages, given, np.ones((len(biology.ages), len(given)), bool))
    changed = [replace(biology, natural_mortality=column[:, None]) for column in natural.T]
    return [biology] * (len(years) - len(given)) + changed


def _predation(vpa: VpaFit, ages: np.ndarray, predator: pd.Series) -> AgeTable:
    shapes = vpa.usable_estimate().problem.tables.predation_shape
    if shapes is None:
        raise InputError("projection.predator needs a predation VPA", remedy="Add vpa.predation.")
    if predator.empty:
        raise InputError("projection.predator has no values")
    shape = shapes.by_age(vpa.stock.ages)[: len(ages)]
    natural = vpa.parameters["m1"] + vpa.parameters["alpha"] * np.outer(shape, predator)
    return AgeTable(pd.DataFrame(natural, ages, predator.index), "projection.predator")
