"""A fitted production model, or an ensemble of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from assess.findings import task
from assess.index_series import IndexSeries, gather_series
from assess.production.catch_options import DEFAULT_BETA, advised_catch, assumptions, catch_options
from assess.production.checklist import ModelChecks, checklist
from assess.production.data import ProductionData
from assess.production.draws import (
    Draws,
    draw,
    draw_quantities,
    draw_series,
    quantiles,
    shares,
    status_probabilities,
)
from assess.production.estimates import SERIES, Estimates, decomposition
from assess.production.model import build_model
from assess.production.posterior import Posterior, sample_posterior
from assess.production.refits import sweep_prior
from assess.production.rule import Rule
from assess.production.settings import ProductionSettings, SweepSettings
from assess.production.solver import ModelFit, fit_model
from cpue_common.errors import CpueError, InputError, warn
from cpue_common.findings import Finding
from cpue_common.progress import step
from cpue_common.summarised import SummarisedFit

_STATUS = (*SERIES, "bmsy", "fmsy", "msy")
_DRAWS_OF_REFITS = 2000
#: Chains that have settled move by a fifth of an SD or so.
_LARGEST_DRIFT = 0.5
_DRAWS_OF_OPTIONS = 160_000


@dataclass(frozen=True, eq=False, repr=False)
class ProductionResult(SummarisedFit):
    """Tables with a `model` column have rows for each model. The others give a lone model's
    estimates with the intervals of `interval_method`,
    or an ensemble's medians and percentiles."""

    settings: ProductionSettings
    seed: int
    rule: Rule
    fits: Mapping[str, ModelFit]

    @property
    def data(self) -> ProductionData:
        return next(iter(self.fits.values())).model.data

    @property
    def series(self) -> list[IndexSeries]:
        return list(self.data.series)

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits.values())

    @property
    def objective(self) -> float:
        """Minus the log marginal likelihood with its priors; of the first model of an ensemble."""
        return next(iter(self.fits.values())).objective

    @property
    def advice_year(self) -> int:
        return self.data.final_year + len(self.rule.between) + 1

    @property
    def is_ensemble(self) -> bool:
        return len(self.fits) > 1

    @property
    def is_integrated(self) -> bool:
        return self.settings.interval_method == "integrated"

    def summary(self) -> pd.DataFrame:
        """Parameters, reference points, and status at the last step of the last catch year."""
        if not self.converged:
            ends = self.estimates().groupby("quantity", sort=False)[["estimate"]].median()
            return self._marked(ends.reset_index().assign(lower=np.nan, upper=np.nan))
        if self.is_ensemble:
            return self.draw_summary()
        table = next(iter(self._estimates.values())).table()
        if not self.is_integrated:
            return table
        # What the draws lack would bring a second kind of interval into the table.
        with np.errstate(all="ignore"):
            se_log = np.log(self._quantities).std().to_numpy()
        drawn = self.draw_summary().assign(se_log=se_log).drop(columns="estimate")
        return table[["quantity", "estimate"]].merge(drawn)[table.columns]

    def status(self) -> dict[str, float]:
        """The last biomass and F, their ratios, and the reference points."""
        estimates = self.summary().set_index("quantity")["estimate"]
        return {name: float(estimates[name]) for name in _STATUS}

    def timeseries(self) -> pd.DataFrame:
        """The catch of each year, and biomass, F and their ratios at its start."""
        series = self._series.iloc[:-1].copy()
        series.insert(1, "catch", self.data.yearly_catch())
        bounds = [f"{name}_{end}" for name in SERIES for end in ("lower", "upper")]
        return self._marked(series[["year", "catch", *SERIES, *bounds]])

    def estimates(self) -> pd.DataFrame:
        return self._by_model(self._estimates, Estimates.table)

    def states(self) -> pd.DataFrame:
        """Each model's series with SEs, up to the start of the year after the last catch."""
        return self._by_model(self._estimates, Estimates.timeseries)

    def index_fits(self) -> pd.DataFrame:
        return self._by_model(self._estimates, Estimates.index_fits)

    def priors(self) -> pd.DataFrame:
        return self._by_model(self._estimates, Estimates.priors)

    def decomposition(self) -> pd.DataFrame:
        return self._by_model(self.fits, decomposition)

    def residuals(self) -> pd.DataFrame:
        return self._by_model(self.checks, lambda model: model.residuals)

    def residual_tests(self) -> pd.DataFrame:
        return self._by_model(self.checks, lambda model: model.residual_tests)

    def retrospective(self) -> pd.DataFrame:
        """Mohn's rho. The peels themselves are in `checks[model].retrospective`."""
        return self._by_model(self.checks, lambda model: model.retrospective.summary())

    def hindcast(self) -> pd.DataFrame:
        """Each forecast of an index, with that index's MASE."""
        return self._by_model(
            self.checks, lambda one: one.hindcast.assign(mase=one.hindcast["index"].map(one.mase))
        )

    def starts(self) -> pd.DataFrame:
        """Where each start ended. The first is the reported fit."""
        return self._by_model(self.checks, lambda model: model.starts.summary())

    def sweep(self, **settings: Any) -> pd.DataFrame:
        """Refits over a prior's `medians` and `sds`; by default those of the settings."""
        sweep = (not settings and self.settings.sweep) or SweepSettings.parse(settings)
        interval = self.settings.interval
        return self._by_model(self.fits, lambda fit: sweep_prior(fit, sweep, interval, self.seed))

    def checklist(self) -> list[Finding]:
        return checklist(self.checks)

    def draws(self) -> pd.DataFrame:
        """The joint draws, a row each."""
        names = np.array(list(self.fits), dtype=object)[self._draws.model]
        return pd.concat([pd.Series(names, name="model"), self._quantities], axis=1)

    def draw_summary(self) -> pd.DataFrame:
        """Medians and percentiles of the pooled draws, Bmin among them."""
        found = quantiles(self._quantities.to_numpy(), self.settings.interval)
        columns = dict(zip(("estimate", "lower", "upper"), found, strict=True))
        return pd.DataFrame({"quantity": self._quantities.columns, **columns})

    def limit(self) -> dict[str, float]:
        """The harvest rule's limit: `estimate`, `lower` and `upper`."""
        share, columns = self.settings.advice.limit, ["estimate", "lower", "upper"]
        if share == "bmin":
            return self.draw_summary().set_index("quantity").loc["bmin", columns].to_dict()
        return (share * self.summary().set_index("quantity").loc["bmsy", columns]).to_dict()

    def probabilities(self) -> dict[str, float]:
        """The chances of being above Bmsy, above the limit, below Fmsy, and in Kobe's corners.

        They come from the same distribution as the intervals of `summary`.
        """
        return status_probabilities(self._status_draws)

    def status_draws(self) -> pd.DataFrame:
        """The draws of B/Bmsy and F/Fmsy behind `probabilities`."""
        draws = self._status_draws
        ratios = {"b_bmsy": draws.last_biomass / draws.bmsy, "f_fmsy": draws.last_f / draws.fmsy}
        return pd.DataFrame(ratios)

    def advised_catch(self, beta: float | None = None) -> float:
        """The harvest rule's catch in `advice_year`: the mean over the models."""
        self.require_convergence()
        chosen = next(b for b in (beta, self.settings.advice.beta, DEFAULT_BETA) if b is not None)
        if not (isinstance(chosen, Real) and 0 <= chosen < np.inf):
            raise InputError(f"'beta' cannot be {chosen!r}", remedy="Give a number, 0 or more.")
        return advised_catch(list(self.fits.values()), self.rule, chosen)

    def assumptions(self) -> pd.DataFrame:
        """Each year before the advice, and the biomass that `advice_year` starts with."""
        self.require_convergence()
        return assumptions(list(self.fits.values()), self.rule)

    def catch_options(self) -> pd.DataFrame:
        """Each option's catch and F in `advice_year`, and the stock at the start of the next."""
        return self._catch_options.copy()

    @cached_property
    def _catch_options(self) -> pd.DataFrame:
        fits, settings = list(self.fits.values()), self.settings
        # Finding the F of a catch within the year is slow, so many steps take fewer draws.
        stride = -(-len(self._draws) * fits[0].model.steps // _DRAWS_OF_OPTIONS)
        return catch_options(fits, self._draws[::stride], self.rule, settings.interval, self.seed)

    def refit(self, indices: Iterable[Any]) -> "ProductionResult":
        """The same models and catches with other indices, the delta method and few draws."""
        data = ProductionData(self.data.catch_years, self.data.catches, (*gather_series(indices),))
        near = data.names == self.data.names
        fits = {
            name: fit_model(build_model(data, fit.model.settings), self.seed, fit if near else None)
            for name, fit in self.fits.items()
        }
        fewer = {"draws": min(self.settings.draws, _DRAWS_OF_REFITS), "interval_method": "delta"}
        rule = Rule.of(self.settings.advice, data)
        return ProductionResult(self.settings.model_copy(update=fewer), self.seed, rule, fits)

    def draw_model(self, place: int, count: int, random: np.random.Generator) -> Draws:
        """Joint draws of the model at `place`, by `interval_method`."""
        posterior = self._posteriors[place] if self.is_integrated else None
        fit = list(self.fits.values())[place]
        return draw(fit, place, count, self.rule, random, posterior=posterior)

    @cached_property
    def _posteriors(self) -> list[Posterior]:
        found = []
        for place, (name, fit) in enumerate(self.fits.items()):
            with step(task("posterior")):
                found.append(sample_posterior(fit, np.random.default_rng([self.seed, 7, place])))
            if found[-1].drift > _LARGEST_DRIFT:
                warn(Finding("production.unsettled_draws", model=name, drift=found[-1].drift))
        return found

    def require_convergence(self) -> None:
        if not self.converged:
            raise CpueError("The fit did not converge, so it gives no draws, checks or advice.")

    @cached_property
    def checks(self) -> dict[str, ModelChecks]:
        settings = self.settings.checks
        return {name: ModelChecks(fit, settings, self.seed) for name, fit in self.fits.items()}

    @cached_property
    def _estimates(self) -> dict[str, Estimates]:
        estimates = {
            name: Estimates(fit, self.settings.interval) for name, fit in self.fits.items()
        }
        for name, model in estimates.items():
            if model.wants_stochastic and not model.is_stochastic and model.fit.converged:
                warn(Finding("production.deterministic_points", model=name))
        return estimates

    @cached_property
    def _draws(self) -> Draws:
        self.require_convergence()
        counts = shares(self.settings.draws, len(self.fits))
        draws = Draws.pooled(
            [
                self.draw_model(place, count, np.random.default_rng([self.seed, 2, place]))
                for place, count in enumerate(counts)
            ]
        )
        if (share := draws.fell_back.mean()) >= 0.01:
            warn(Finding("production.deterministic_draws", share=float(share)))
        return draws

    @cached_property
    def _status_draws(self) -> Draws:
        self.require_convergence()
        if self.is_ensemble or self.is_integrated:
            return self._draws
        (fit,), random = self.fits.values(), np.random.default_rng([self.seed, 2, 0])
        return draw(fit, 0, self.settings.draws, self.rule, random, linear=True)

    @cached_property
    def _quantities(self) -> pd.DataFrame:
        return draw_quantities(self._draws, list(self.fits.values()))

    @cached_property
    def _series(self) -> pd.DataFrame:
        if self.is_ensemble and self.converged:
            return draw_series(self._draws, self.data.first_year, self.settings.interval)
        series = self.states().drop(columns="model").groupby("year", as_index=False).median()
        if not self.converged:
            series[[name for name in series if name.endswith(("_lower", "_upper"))]] = np.nan
        elif self.is_integrated:
            drawn = draw_series(self._draws, self.data.first_year, self.settings.interval)
            series = series[["year", *SERIES]].merge(drawn.drop(columns=list(SERIES)))
        return series

    def _by_model(
        self, parts: Mapping[str, Any], table: Callable[[Any], pd.DataFrame]
    ) -> pd.DataFrame:
        frames = {name: table(part) for name, part in parts.items()}
        joined = pd.concat(frames, names=["model"]).reset_index(level=0).reset_index(drop=True)
        if not self.converged and "converged" not in joined:
            joined["converged"] = [self.fits[name].converged for name in joined["model"]]
        return joined

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if self.converged else table.assign(converged=False)
