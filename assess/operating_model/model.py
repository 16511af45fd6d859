"""From parameters to the stock's history, the predicted observations and the objective."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.operating_model.abundance import Cpue, IndexFit, Survey
from assess.operating_model.backend import Array, namespace, scan
from assess.operating_model.compositions import Compositions, multinomial
from assess.operating_model.dynamics import (
    Stock,
    StockRecruit,
    fish_one_year,
    grow_older,
    lag_correlation,
    per_recruit,
)
from assess.operating_model.parameters import Scalars
from assess.operating_model.selectivity import Selectivity
from assess.operating_model.tags import Tags

_HARVEST_PENALTY = 1000.0


class Recruitment(NamedTuple):
    """Deviations run from the second year to the year after the last."""

    place: NDArray[np.intp]
    #: The places of the last deviations, which are autocorrelated.
    recent: NDArray[np.intp]
    #: 1 for the years that give the empirical autocorrelation.
    window: Array
    #: NaN where it is empirical.
    autocorrelation: Array
    sigma_estimated: Array
    depensation: Array


class Model(NamedTuple):
    """Nothing but arrays, so that models of the same shape share their compiled code.

    The first parameter is ln B0. The scalars are steepness, sigma, the exponent of each CPUE
    series, the extra SD of each survey, and M at its chosen ages.
    """

    stock: Stock
    scalars: Scalars
    #: By age and scalar: interpolates M.
    mortality: Array
    recruitment: Recruitment
    selectivity: Selectivity
    compositions: dict[str, Compositions]
    cpue: tuple[Cpue, ...]
    surveys: tuple[Survey, ...]
    tags: Tags | None


class History(NamedTuple):
    """The stock by year. Numbers and spawning biomass go on to the year after the last."""

    scalars: Array
    mortality: Array
    stock_recruit: StockRecruit
    autocorrelation: Array
    deviations: Array
    selectivity: Array
    numbers: Array
    ssb: Array
    #: By year, season and age.
    present: Array
    harvest: Array
    allowed: Array
    #: By year and fishery.
    fraction: Array


class Evaluation(NamedTuple):
    history: History
    #: Terms of the objective that are one number each.
    penalties: dict[str, Array]
    compositions: dict[str, Array]
    #: The term of each sample.
    composition_terms: dict[str, Array]
    #: CPUE series, then surveys.
    indices: list[IndexFit]
    tag_chances: Array

    @property
    def objective(self) -> Array:
        total = sum(self.penalties.values()) + sum(fit.objective for fit in self.indices)
        return total + sum(terms.sum() for terms in self.composition_terms.values())


def _deviations(parameters: Array, recruitment: Recruitment) -> tuple[Array, Array]:
    """tau = delta, but for the last years, in which tau = rho tau[y-1] + delta; and rho."""
    xp = namespace(parameters)
    early = parameters[recruitment.place[: -len(recruitment.recent)]]
    fixed = xp.nan_to_num(recruitment.autocorrelation)
    rho = xp.where(
        xp.isnan(recruitment.autocorrelation), lag_correlation(early, recruitment.window), fixed
    )
    recent = [early[-1]]
    for innovation in parameters[recruitment.recent]:
        recent.append(rho * recent[-1] + innovation)
    return xp.concatenate([early, xp.stack(recent[1:])]), rho


def run_history(parameters: Array, model: Model, selectivity: Array) -> History:
    xp, stock = namespace(parameters), model.stock
    scalars = model.scalars.values(parameters)
    mortality = model.mortality @ scalars
    half_survival, unfished = xp.exp(-mortality / 2), per_recruit(xp.exp(-mortality))
    b0 = xp.exp(parameters[0])
    r0 = b0 / (unfished @ stock.spawning_output[0])
    curve = StockRecruit(b0, r0, scalars[0], model.recruitment.depensation)
    deviations, rho = _deviations(parameters, model.recruitment)

    def year(numbers: Array, row: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        selected, weights, catch, output, strength = row
        middle, end, first, second = fish_one_year(
            numbers, half_survival, selected, weights, catch, stock.harvest_limit
        )
        older = grow_older(end)
        recruits = curve((older * output[1:]).sum()) * strength
        return xp.concatenate([recruits[None], older]), (
            xp.stack([numbers, middle]),
            xp.stack([first.total, second.total]),
            xp.stack([first.allowed, second.allowed]),
            first.fraction + second.fraction,
        )

    strengths = xp.exp(deviations - scalars[1] ** 2 / 2)
    rows = (selectivity, stock.weights, stock.catch, stock.spawning_output[1:], strengths)
    last, by_season = scan(year, r0 * unfished, rows)
    numbers = xp.concatenate([by_season[0][:, 0], last[None]])
    ssb = (numbers * stock.spawning_output).sum(1)
    return History(
        scalars, mortality, curve, rho, deviations, selectivity, numbers, ssb, *by_season
    )


def evaluate(parameters: Array, model: Model) -> Evaluation:
    xp, season = namespace(parameters), model.stock.season
    selectivity, penalties = model.selectivity.evaluate(parameters)
    history = run_history(parameters, model, selectivity)
    scalars, innovations = history.scalars, parameters[model.recruitment.place]
    penalties["recruitment"] = (innovations**2).sum() / (2 * scalars[1] ** 2)
    penalties["recruitment"] += (
        model.recruitment.sigma_estimated * len(innovations) * xp.log(scalars[1])
    )
    penalties["priors"] = model.scalars.penalty(scalars)
    penalties["harvest_limit"] = _HARVEST_PENALTY * (xp.log(history.allowed) ** 2).sum()
    # The harvest fraction is left out: it cancels, and is zero in a year with no catch.
    caught = selectivity * (history.present * history.allowed)[:, season]
    predicted = {kind: data.predict(caught) for kind, data in model.compositions.items()}
    terms = {
        kind: multinomial(data.size, data.observed, predicted[kind])
        for kind, data in model.compositions.items()
    }
    indices: list[IndexFit] = []
    for cpue in model.cpue:
        present = history.present[:, season[cpue.fishery]]
        abundance = cpue.abundance(selectivity[:, cpue.fishery], present, cpue.counted)
        indices.append(cpue.fit(abundance[cpue.year], scalars[2 + len(indices)]))
    for survey in model.surveys:
        abundance = (survey.seen * history.numbers[survey.year]).sum(1)
        indices.append(survey.fit(abundance, scalars[2 + len(indices)]))
    chances = None
    if model.tags is not None:
        chances = model.tags.predict(parameters, history.harvest, history.mortality)
        penalties["tags"] = model.tags.objective(chances)
    return Evaluation(history, penalties, predicted, terms, indices, chances)


def objective(parameters: Array, model: Model) -> tuple[Array, Array]:
    """The objective, and what gets an SE: the scalars, and ln SSB, depletion and recruits."""
    xp, result = namespace(parameters), evaluate(parameters, model)
    history, log_ssb = result.history, xp.log(result.history.ssb)
    tracked = [history.scalars, log_ssb, log_ssb - log_ssb[0], xp.log(history.numbers[:, 0])]
    return result.objective, xp.concatenate(tracked)
