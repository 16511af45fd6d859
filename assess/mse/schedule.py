"""What all replicates share, and the true stocks that they start from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from assess.mse.settings import MseSettings
from assess.production.draws import Draws, shares
from assess.production.dynamics import Dynamics
from assess.production.kernel.layout import Floats
from assess.production.model import Model
from assess.production.result import ProductionResult
from cpue_common.errors import CpueError, InputError, suggest

_UNFISHED_YEARS = 2000
#: Of K. FRA's level, one tonne, is this share of the sohachi stock's K.
_COLLAPSE = 1e-4


@dataclass(frozen=True, eq=False)
class Schedule:
    """The calendar of data and advice. Index observations are the past ones, then the future."""

    model: Model
    settings: MseSettings
    seed: int
    lag: int
    #: The catch of each year before the first advice; None for the current F.
    between: tuple[float | None, ...]
    #: For each observation: its series, year and grid point, and the first year of advice that
    #: can use it.
    series: NDArray[np.int64]
    years: NDArray[np.int64]
    points: NDArray[np.int64]
    usable_from: NDArray[np.int64]

    @property
    def first_advice(self) -> int:
        return self.model.data.final_year + len(self.between) + 1

    @property
    def simulated_years(self) -> NDArray[np.int64]:
        return self.model.data.final_year + 1 + np.arange(self.settings.years)

    @property
    def continuing(self) -> list[str]:
        future = np.unique(self.series[len(self.model.log_index) :])
        return [self.model.data.names[place] for place in future]


def build_schedule(stock: ProductionResult, settings: MseSettings) -> Schedule:
    model, lag = next(iter(stock.fits.values())).model, stock.settings.advice.data_lag
    data, final = model.data, model.data.final_year
    if settings.years <= (wait := len(stock.rule.between) + 1):
        cause = f"mse.years = {settings.years} ends before the first advice has any effect"
        raise InputError(cause, remedy=f"Give more than the {wait} years up to that advice.")
    current = [one.name for one in data.series if one.years[-1] >= final]
    continuing = current if settings.continuing is None else settings.continuing
    for name in continuing:
        if name not in data.names:
            cause = f"mse.continuing names no index '{name}'"
            raise InputError(cause, remedy=suggest(name, data.names, "Indices"))
    if not current and settings.continuing is None:
        remedy = "Name those that go on in mse.continuing."
        raise InputError(f"no index reaches {final}, the last year of catch", remedy=remedy)
    past = np.concatenate([one.years for one in data.series])
    rows = [np.array([model.design.series, past, model.design.points, 0 * past])]
    for place, one in enumerate(data.series):
        if one.name in continuing:
            # A survey that runs ahead of the catch stays ahead, short of the year of advice.
            lead = min(max(one.years[-1] - final, 0), lag - 1)
            years = np.arange(max(one.years[-1], final) + 1, final + settings.years + 1)
            timings = np.unique(one.timings)
            years, timings = years.repeat(len(timings)), np.tile(timings, len(years))
            points = data.points(years, timings, model.steps)
            rows.append(np.array([0 * years + place, years, points, years + lag - lead]))
    observations = np.concatenate(rows, axis=1).astype(np.int64)
    return Schedule(model, settings, stock.seed, lag, stock.rule.between, *observations)


def true_stocks(stock: ProductionResult, replicates: int) -> tuple[Draws, Draws]:
    """A draw for each replicate, and those discarded as they collapse without fishing."""
    parts, discarded = [], []
    counts = shares(replicates, len(stock.fits))
    for place, (name, fit) in enumerate(stock.fits.items()):
        random, wanted, tried = np.random.default_rng([stock.seed, 4, place]), counts[place], 0
        while wanted:
            if tried > 10 * counts[place] + 50:
                cause = f"Most draws of '{name}' collapse without fishing, so there is no MSE."
                raise CpueError(f"{cause} Give a prior on r and n, or fix n.")
            draws = stock.draw_model(place, wanted, random)
            lasting = persists(draws.theta, fit.model.steps, random)
            parts.append(draws[lasting])
            discarded.append(draws[~lasting])
            tried, wanted = tried + wanted, wanted - len(parts[-1])
    return Draws.pooled(parts), Draws.pooled(discarded)


def persists(theta: Floats, steps: int, random: np.random.Generator) -> NDArray[np.bool_]:
    """Whether each stock, unfished from K and with process error, lasts 2,000 years."""
    with np.errstate(all="ignore"):
        dynamics = Dynamics.of(theta, steps)
        shape = np.where(dynamics.n == 1, 1e-12, dynamics.n - 1)
        pull, spread = dynamics.r / shape / steps, dynamics.sdb / np.sqrt(steps)
        depletion, lowest = np.zeros((2, len(theta)))
        for _ in range(_UNFISHED_YEARS):
            for shock in spread * (random.standard_normal((steps, len(theta))) - spread / 2):
                depletion += shock - pull * np.expm1(shape * depletion)
            np.minimum(lowest, depletion, out=lowest)
    return lowest > np.log(_COLLAPSE)
