"""The numbers and mortalities that a VPA arrives at."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy
from scipy.special import exprel

from assess.biology import Biology
from assess.stock import Array, Stock
from assess.vpa import kernel
from assess.vpa.problem import Problem
from assess.vpa.settings import ReplacementSettings
from cpue_common.errors import InputError
from cpue_common.retrospective import Starts


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays of ages by years, after any replacement of recruitment."""

    problem: Problem
    starts: Starts[Array]
    numbers: Array
    fishing: Array
    natural: Array
    #: What the kernel left: a row for each series, and a value for each observation.
    fits: Array
    log_abundance: Array

    @classmethod
    def of(cls, problem: Problem, starts: Starts[Array]) -> "Estimate":
        problem.evaluate(starts.best.fit[None], whole=True)
        cohorts, tuning = problem.cohorts, problem.tuning
        numbers, fishing = cohorts.numbers[:, :-1].copy(), cohorts.fishing[:, :-1].copy()
        natural = cohorts.natural.copy()
        estimate = cls(
            problem,
            starts,
            numbers,
            fishing,
            natural,
            tuning.fits.copy(),
            tuning.log_abundance.copy(),
        )
        if problem.settings.replace_recruitment is not None and not estimate.failure:
            _replace_recruitment(estimate, problem.settings.replace_recruitment)
        return estimate

    @property
    def stock(self) -> Stock:
        return self.problem.stock

    @property
    def point(self) -> Array:
        return self.starts.best.fit

    @property
    def failure(self) -> str:
        return self.starts.best.failure

    def biology(
        self, columns: slice | np.ndarray = slice(None), oldest: int | None = None
    ) -> Biology:
        """The biology of some years, a column each, up to the row `oldest`."""
        stock, cells = self.stock, (slice(None if oldest is None else oldest + 1), columns)
        return Biology(
            ages=stock.ages[cells[0]],
            weight=stock.weight[cells],
            catch_weight=stock.catch_weight[cells],
            maturity=stock.maturity[cells],
            natural_mortality=self.natural[cells],
            f_before_spawning=stock.f_before_spawning[cells],
            m_before_spawning=stock.m_before_spawning[cells],
            plus_group=stock.plus_group,
            baranov=self.problem.cohorts.baranov,
        )

    def eras(self) -> list[tuple[np.ndarray, Biology, Array]]:
        """The columns, biology and F of each set of years that share an oldest age."""
        eras = []
        for oldest in np.unique(self.stock.oldest):
            columns = np.flatnonzero(self.stock.oldest == oldest)
            eras.append(
                (columns, self.biology(columns, oldest), self.fishing[: oldest + 1, columns])
            )
        return eras

    @cached_property
    def spawners(self) -> Array:
        """Spawning biomass by age and year."""
        return self.numbers * self.biology().spawning_weight(self.fishing)

    @property
    def survivors(self) -> Array:
        """Numbers at the start of the year after the last, with no recruits yet."""
        oldest, last = self.stock.oldest[-1], np.s_[-1:]
        numbers, fishing = self.numbers[: oldest + 1, last], self.fishing[: oldest + 1, last]
        return self.biology(last, oldest).survivors(numbers, fishing)[:, 0]

    @cached_property
    def totals(self) -> dict[str, Array]:
        """By year. `f` is the mean over `fbar_ages`, and `spr` is %SPR."""
        stock, spr = self.stock, np.empty(len(self.stock.years))
        with np.errstate(all="ignore"):
            for columns, biology, fishing in self.eras():
                spr[columns] = biology.spr_percent(fishing)
            biomass = (self.numbers * stock.weight).sum(axis=0)
            return {
                "biomass": biomass,
                "ssb": self.spawners.sum(axis=0),
                "recruitment": self.numbers[0],
                "numbers": self.numbers.sum(axis=0),
                "f": stock.mean_f(self.fishing, self.problem.settings.fbar_ages),
                "exploitation_rate": stock.catch / biomass,
                "spr": spr,
            }

    def further_totals(self) -> dict[str, Array]:
        """Recruits over their parents' SSB; the mean biomass over the year, sum w N (1 - exp(-Z))
        / Z; and any biomass from a chosen age.
        """
        stock, youngest = self.stock, self.problem.settings.biomass_from_age
        parents = np.concatenate([np.full(stock.ages[0], np.nan), self.totals["ssb"]])
        with np.errstate(all="ignore"):
            biomass = self.numbers * stock.weight
            totals = {
                "recruits_per_ssb": self.numbers[0] / parents[: len(stock.years)],
                "mean_biomass": (biomass * exprel(-self.fishing - self.natural)).sum(axis=0),
            }
        if youngest is not None:
            totals["older_biomass"] = biomass[stock.ages >= youngest].sum(axis=0)
        return totals

    def frame(self, with_ages: bool = False) -> pd.DataFrame:
        """The totals by year, and if asked F at each age as `f0`, `f1` and so on."""
        columns = {"year": self.stock.years, **self.totals}
        if with_ages:
            columns |= {f"f{age}": f for age, f in zip(self.stock.ages, self.fishing, strict=True)}
        return pd.DataFrame(columns)

    @cached_property
    def log_fitted(self) -> Array:
        """The median of each observation, on the log scale."""
        tuning = self.problem.tuning
        series = np.repeat(np.arange(len(self.fits)), np.diff(tuning.bounds))
        fits = self.fits[series]
        shift = tuning.corrected[series] * fits[:, kernel.SIGMA] ** 2 * tuning.variance / 2
        return fits[:, kernel.LOG_Q] + fits[:, kernel.EXPONENT] * self.log_abundance - shift

    @property
    def terms(self) -> Array:
        """Each series' -lnL or sum of squares, before its weight."""
        tuning = self.problem.tuning
        constants = [
            np.log(part).sum() / 2 for part in np.split(tuning.variance, tuning.bounds[1:-1])
        ]
        return self.fits[:, kernel.TERM] + tuning.likelihood * np.array(constants)[: len(self.fits)]

    @property
    def fit(self) -> float:
        """The objective before the penalty."""
        return float(self.problem.tuning.weight @ self.terms)

    @property
    def penalty_share(self) -> dict[str, float]:
        """The objective's two terms before their weights, and the weighted penalty's share."""
        strength = self.problem.tuning.strength
        weighted = self.objective - (1 - strength) * self.fit if strength else 0.0
        whole = weighted + (1 - strength) * abs(self.fit)
        return {
            "fit": self.fit,
            "penalty": weighted / strength if strength else np.nan,
            "penalty_share": weighted / whole if whole else np.nan,
        }

    @property
    def objective(self) -> float:
        tuning = self.problem.tuning
        constant = self.fit - tuning.weight @ self.fits[:, kernel.TERM]
        return float(self.starts.best.objective + (1 - tuning.strength) * constant)


def _replace_recruitment(estimate: Estimate, settings: ReplacementSettings) -> None:
    """Give the last year classes an average size, and run them forward on the observed catch."""
    stock, numbers = estimate.stock, estimate.numbers
    first = len(stock.years) - settings.years
    if settings.years > stock.oldest[-1] or first < settings.reference_years:
        remedy = "The replaced cohorts must be below the oldest age, with enough years before them."
        raise InputError("vpa.replace_recruitment covers too many years", remedy=remedy)
    earlier = numbers[0, first - settings.reference_years : first]
    averages = {
        "mean": earlier.mean(),
        "median": np.median(earlier),
        "geometric-mean": np.exp(np.log(earlier).mean()),
    }
    for born in range(first, len(stock.years)):
        alive = averages[settings.average]
        for age, year in enumerate(range(born, len(stock.years))):
            f = _f_for_catch(estimate, age, year, alive)
            numbers[age, year], estimate.fishing[age, year] = alive, f
            alive *= np.exp(-f - estimate.natural[age, year])


def _f_for_catch(estimate: Estimate, age: int, year: int, alive: float) -> float:
    stock, baranov = estimate.stock, estimate.problem.cohorts.baranov
    catch, m = stock.catch_numbers[age, year], estimate.natural[age, year]
    share = catch / alive * (1 if baranov else np.exp(m / 2))
    if share >= 1:
        cause = (
            f"the catch at age {stock.ages[age]} in {stock.years[year]} ({catch:.6g}) is larger "
            f"than the replaced cohort ({alive:.6g}) allows"
        )
        raise InputError(cause, remedy="Replace fewer years, or average other year classes.")
    if baranov and share > 0:
        return float(
            scipy.optimize.brentq(
                lambda f: -np.expm1(-f - m) * f / (f + m) - share,
                1e-300,
                1e18,
                xtol=1e-15,
                maxiter=500,
            )
        )
    return float(-np.log1p(-share))
