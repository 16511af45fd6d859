"""The performance of each management procedure, against each replicate's own truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.mse.schedule import Schedule
from assess.production.draws import Draws, quantiles
from assess.production.dynamics import Dynamics
from assess.production.kernel.layout import Floats
from assess.production.result import ProductionResult
from cpue_common.errors import InputError
from cpue_common.summarised import Summarised

Span = tuple[int, int]


@dataclass(frozen=True, eq=False, repr=False)
class MseResult(Summarised):
    stock: ProductionResult
    schedule: Schedule
    truth: Draws
    #: Draws replaced because they collapse without fishing.
    rejected: Draws
    #: By scenario: `biomass`, `f`, `catch`, `advice`, `failed`, `capped`; replicates by years.
    paths: Mapping[str, Mapping[str, NDArray[Any]]]
    #: The beta of each scenario that has one.
    betas: Mapping[str, float]

    @property
    def discarded(self) -> int:
        return len(self.rejected)

    @property
    def world(self) -> Schedule:
        """Another name for `schedule`."""
        return self.schedule

    @property
    def years(self) -> NDArray[np.int64]:
        return self.schedule.simulated_years

    @property
    def refits(self) -> int:
        advised = int((self.years >= self.schedule.first_advice).sum())
        return len(self.betas) * len(self.truth) * advised * len(self.stock.fits)

    @property
    def chosen_beta(self) -> float | None:
        """The largest beta that passes all three criteria; None if none does."""
        table = self.summary()
        passing = table.loc[table["passes"], "beta"].dropna()
        return float(passing.max()) if len(passing) else None

    def summary(self, by_model: bool = False) -> pd.DataFrame:
        """The performance table: a row for each scenario, or for each operating model too.

        `above_target`, `above_limit` and `biomass` are of the last year. `risk_limit` is the
        chance of ever falling below the limit in the risk years, and `risk_60pct_msy` that of
        falling below the biomass whose yield is 60% of MSY. Catches and F are medians.
        `borderline` marks a verdict that two Monte Carlo SEs would turn.
        """
        return pd.DataFrame(
            {
                **labels,
                "beta": self.betas.get(labels["scenario"], np.nan),
                **self._score(paths, rows),
            }
            for labels, paths, rows in self._groups(by_model)
        )

    def yearly(self, by_model: bool = False) -> pd.DataFrame:
        """Probabilities, medians and intervals for each scenario and year."""
        frames, truth = [], self.truth
        for labels, paths, rows in self._groups(by_model):
            columns = {
                "above_target": (paths["biomass"] > truth.bmsy[rows, None]).mean(axis=0),
                "above_limit": (paths["biomass"] > truth.limit[rows, None]).mean(axis=0),
            }
            paths["f_fmsy"] = paths["f"] / truth.fmsy[rows, None]
            paths["b_bmsy"] = paths["biomass"] / truth.bmsy[rows, None]
            for name in ("biomass", "catch", "b_bmsy", "f_fmsy"):
                columns |= self._spread(name, paths[name])
            frames.append(pd.DataFrame({**labels, "year": self.years, **columns}))
        return pd.concat(frames, ignore_index=True)

    def _groups(self, by_model: bool) -> list[tuple[dict[str, str], dict[str, Any], Any]]:
        models = enumerate(self.stock.fits) if by_model else ()
        selections = [({"model": name}, self.truth.model == place) for place, name in models]
        return [
            (label | {"scenario": scenario}, {key: paths[key][rows] for key in paths}, rows)
            for label, rows in selections or [({}, np.ones(len(self.truth), bool))]
            for scenario, paths in self.paths.items()
            if rows.any()
        ]

    def _spread(self, name: str, values: Floats) -> dict[str, Any]:
        found = quantiles(values, self.stock.settings.interval)
        return dict(zip((name, f"{name}_lower", f"{name}_upper"), found, strict=True))

    def _score(self, paths: Mapping[str, Any], rows: Any) -> dict[str, Any]:
        truth, settings, first = (
            self.truth[rows],
            self.schedule.settings,
            len(self.schedule.between),
        )
        last, catch = paths["biomass"][:, -1], paths["catch"]
        lowest = paths["biomass"][:, self._within(risk_years(self.schedule))].min(axis=1)
        chances = np.mean([last > truth.bmsy, last > truth.limit, lowest < truth.limit], axis=1)
        score = dict(zip(("above_target", "above_limit", "risk_limit"), chances, strict=True))
        score |= self._spread("biomass", last)
        advised = np.isfinite(paths["advice"])
        score["first_catch"] = np.median((paths["advice"] if advised.any() else catch)[:, first])
        score["first_f"] = np.median(paths["f"][:, first])
        score["first_f_ratio"] = np.median(paths["f"][:, first] / truth.last_f)
        for span in catch_periods(self.schedule):
            means = catch[:, self._within(span)].mean(axis=1)
            score[f"catch_{span[0]}_{span[1]}"] = np.median(means)
        moved = np.abs(np.diff(catch[:, first:], axis=1)).sum(axis=1)
        score["catch_variation"] = np.median(moved / (catch[:, first:-1].sum(axis=1) + 1e-300))
        for share, level in self._yield_levels.items():
            score[f"risk_{100 * share:g}pct_msy"] = np.mean(lowest < level[rows])
        score["failed"] = int(paths["failed"].sum())
        score["capped"] = paths["capped"].sum() / max(advised.sum(), 1)

        def passes(leeway: Floats) -> bool:
            return bool(
                chances[0] + leeway[0] >= settings.target_probability
                and chances[1] + leeway[1] >= settings.limit_probability
                and chances[2] - leeway[2] < settings.largest_risk
            )

        # At the thresholds, since a chance of 0 or 1 in few replicates is still uncertain.
        levels = np.array(
            [settings.target_probability, settings.limit_probability, settings.largest_risk]
        )
        errors = 2 * np.sqrt(levels * (1 - levels) / len(last))
        return score | {
            "passes": passes(0 * errors),
            "borderline": passes(errors) != passes(-errors),
        }

    def _within(self, span: Span) -> NDArray[np.bool_]:
        return (self.years >= span[0]) & (self.years <= span[1])

    @cached_property
    def _yield_levels(self) -> dict[float, Floats]:
        levels = {share: np.empty(len(self.truth)) for share in self.schedule.settings.yield_levels}
        for place, fit in enumerate(self.stock.fits.values()):
            rows = self.truth.model == place
            dynamics = Dynamics.of(self.truth.theta[rows], fit.model.steps)
            for share, level in levels.items():
                level[rows] = dynamics.biomass_at_yield(share, fit.model.settings.reference_points)
        return levels


def risk_years(schedule: Schedule) -> Span:
    first, last = schedule.first_advice, int(schedule.simulated_years[-1])
    return schedule.settings.risk_years or (first + 1, min(first + 10, last))


def catch_periods(schedule: Schedule) -> tuple[Span, ...]:
    if schedule.settings.catch_periods is not None:
        return schedule.settings.catch_periods
    first, last = schedule.first_advice, int(schedule.simulated_years[-1])
    return tuple(
        (first + a, min(first + b, last)) for a, b in ((1, 4), (5, 9)) if first + a <= last
    )


def check_periods(schedule: Schedule) -> None:
    first, last = schedule.simulated_years[[0, -1]]
    for span in (risk_years(schedule), *catch_periods(schedule)):
        if span[0] < first or span[1] > last:
            cause = f"the MSE's period {list(span)} goes beyond the simulated years"
            raise InputError(cause, remedy=f"Keep within {first}-{last}, or raise mse.years.")
