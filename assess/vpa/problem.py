"""A VPA's inputs, and their arrangement for the kernel."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.age_table import AgeTable
from assess.stock import Array, Stock
from assess.vpa import kernel
from assess.vpa.observations import MatchedSeries
from assess.vpa.settings import VpaSettings
from cpue_common.errors import InputError, listing

#: Keeps the likelihood finite while a sigma collapses, so that the search ends and can say so.
SMALLEST_SIGMA = 1e-4


def default_reference_years(stock: Stock) -> tuple[int, int]:
    final = int(stock.years[-1])
    return max(final - 3, int(stock.years[0])), final - 1


class VpaTables(NamedTuple):
    """The tables that `[vpa]` names."""

    selectivity: AgeTable | None = None
    predator: pd.Series | None = None
    predation_shape: AgeTable | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """What one fit is given. Its settings have one ridge, a method and the reference years."""

    stock: Stock
    observed: tuple[MatchedSeries, ...]
    settings: VpaSettings
    tables: VpaTables
    seed: int = 1
    #: The two-step method's pattern by age.
    selectivity: Array | None = None
    #: shape x predator, ages by years.
    predation: Array | None = None

    def with_settings(self, **changes: Any) -> "Problem":
        return replace(self, settings=self.settings.model_copy(update=changes))

    @property
    def reference_years(self) -> tuple[int, int]:
        first, last = self.settings.reference_years or ()
        return int(first), int(last)

    @property
    def tuned(self) -> bool:
        return self.settings.terminal_f in ("all", "selectivity", "selectivity-update")

    @property
    def f_count(self) -> int:
        """How many of the parameters are an F."""
        return len(self.estimated_rows) if self.settings.terminal_f == "all" else int(self.tuned)

    @property
    def extra_parameters(self) -> list[str]:
        ratio = ["oldest_f_ratio"] * (self.settings.oldest_f_ratio == "estimate")
        return ratio + ["predation"] * (self.predation is not None)

    def evaluate(self, points: Array, whole: bool = False) -> Array:
        """The objective at each row. With `whole`, the cohorts reach back to the first year."""
        values = np.empty(len(points))
        first = 0 if whole else self._first_column
        kernel.objectives(self.cohorts, self.terminal, self.tuning, points, first, values)
        return values

    @cached_property
    def _first_column(self) -> int:
        return int(self.tuning.column.min(initial=len(self.stock.years) - 1))

    @cached_property
    def cohorts(self) -> kernel.Cohorts:
        stock = self.stock
        numbers, fishing = np.zeros((2, len(stock.ages), len(stock.years) + 1))
        natural, baranov = stock.natural_mortality.copy(), self.settings.catch_equation == "baranov"
        return kernel.Cohorts(
            stock.catch_numbers,
            natural,
            np.exp(natural / 2),
            stock.oldest,
            stock.plus_group,
            baranov,
            numbers,
            fishing,
        )

    @cached_property
    def estimated_rows(self) -> np.ndarray:
        """The ages whose terminal F are parameters of their own."""
        rows, chosen = np.arange(self.stock.oldest[-1]), self.settings.estimated_ages
        if self.settings.terminal_f != "all":
            return rows[:0]
        if chosen is not None:
            ages = self.stock.ages[rows]
            if chosen[0] < ages[0] or chosen[1] > ages[-1]:
                remedy = (
                    f"Choose within {ages[0]}-{ages[-1]}; the oldest age follows oldest_f_ratio."
                )
                raise InputError(f"vpa.estimated_ages cannot be {list(chosen)}", remedy=remedy)
            return rows[(ages >= chosen[0]) & (ages <= chosen[1])]
        return rows[self._informed(rows)]

    def _informed(self, rows: np.ndarray) -> np.ndarray:
        """Whether each age's terminal F moves any abundance that an index follows."""
        tuning, terminal = self._observations, self._terminal(rows, rows[:0])
        counted = np.repeat(tuning.weight > 0, np.diff(tuning.bounds))
        abundances = []
        for point in np.eye(len(rows) + 1, len(rows) + len(self.extra_parameters), -1) - 2:
            kernel.objectives(self.cohorts, terminal, tuning, point[None], 0, np.empty(1))
            abundances.append(tuning.log_abundance[counted])
        informed = (np.array(abundances[1:]) != abundances[0]).any(axis=1)
        if not informed.any():
            remedy = 'Add an index that reaches the living cohorts, or set terminal_f = "mean".'
            raise InputError("no index says anything about the last year's F", remedy=remedy)
        return informed

    @cached_property
    def terminal(self) -> kernel.Terminal:
        averaged = np.setdiff1d(np.arange(self.stock.oldest[-1]), self.estimated_rows)
        if self.settings.terminal_f not in ("all", "mean"):
            averaged = averaged[:0]
        return self._terminal(self.estimated_rows, averaged)

    def _terminal(self, estimated: np.ndarray, averaged: np.ndarray) -> kernel.Terminal:
        stock, settings = self.stock, self.settings
        oldest, method = stock.oldest[-1], settings.terminal_f
        given = np.full(len(stock.ages), 1.0 if method == "selectivity-update" else 0.5)
        given[oldest] = np.nan
        if isinstance(method, tuple):
            if len(method) not in (oldest, oldest + 1):
                cause = f"vpa.terminal_f lists {len(method)} values for {oldest + 1} ages"
                raise InputError(cause, remedy="Give one for each age; the oldest may be left out.")
            given[: len(method)] = method
        elif self.selectivity is not None:
            given[: len(self.selectivity)] = self.selectivity
        methods: dict[object, int] = {
            "selectivity": kernel.SELECTIVITY,
            "selectivity-update": kernel.SELECTIVITY_UPDATE,
        }
        reference = stock.columns(settings.reference_years, "vpa.reference_years")
        mean_natural, predation = stock.natural_mortality[stock.exists].mean(), np.empty((0, 0))
        if self.predation is not None:
            predation = self.predation * mean_natural / self.predation[stock.exists].mean()
        return kernel.Terminal(
            method=methods.get(method, kernel.BY_AGE),
            estimated=np.ascontiguousarray(estimated, np.int64),
            averaged=np.ascontiguousarray(averaged, np.int64),
            given=given,
            first_reference=int(reference.start),
            last_reference=int(reference.stop) - 1,
            ratio=np.nan if settings.oldest_f_ratio == "estimate" else settings.oldest_f_ratio,
            predation=np.ascontiguousarray(predation),
            mean_natural=float(mean_natural),
            scratch=np.zeros(len(given)),
        )

    @cached_property
    def tuning(self) -> kernel.Tuning:
        ridge, ages = self.settings.ridge, self.stock.ages
        rows = (
            self.estimated_rows
            if self.settings.terminal_f == "all"
            else np.arange(self.stock.oldest[-1])
        )
        weights = np.zeros(len(ages))
        weights[rows] = 1
        if isinstance(ridge.eta, float):
            eta_age = ages[rows[0]] if ridge.eta_age is None else ridge.eta_age
            if eta_age not in ages[rows] and ridge.eta_age not in ages[: self.stock.oldest[-1]]:
                remedy = f"Choose among {listing(ages[rows], 30)}."
                raise InputError(f"vpa.ridge.eta_age cannot be {eta_age}", remedy=remedy)
            weights *= np.where(ages == eta_age, ridge.eta, 1 - ridge.eta)
        assert isinstance(ridge.strength, float)
        return self._observations._replace(strength=ridge.strength, penalty_weight=weights)

    @cached_property
    def _observations(self) -> kernel.Tuning:
        series = [one.series for one in self.observed]
        keys = [one.settings for one in series]
        likelihood = self.settings.objective == "likelihood"
        groups = [(key.sigma_group or place) if likelihood else 0 for place, key in enumerate(keys)]
        bounds = np.cumsum([0, *(len(one.years) for one in series)], dtype=np.int64)

        def joined(parts: list[np.ndarray], *width: int) -> np.ndarray:
            return np.ascontiguousarray(np.concatenate([np.empty((0, *width)), *parts]))

        return kernel.Tuning(
            bounds=bounds,
            column=joined([one.years - self.stock.years[0] for one in series]).astype(np.int64),
            log_index=np.log(joined([one.values for one in series])),
            variance=joined([one.sd_factors for one in series]) ** 2,
            contribution=joined([one.contribution for one in self.observed], len(self.stock.ages)),
            timing=np.array([one.timing for one in series], float),
            exponent=np.array(
                [np.nan if k.exponent == "estimate" else k.exponent for k in keys], float
            ),
            log_q=np.log([key.catchability or np.nan for key in keys]),
            weight=np.array([key.weight for key in keys], float),
            group=np.array([groups.index(group) for group in groups], np.int64),
            corrected=np.array([key.bias_correction and likelihood for key in keys], float),
            likelihood=likelihood,
            sigma_floor=max(self.settings.sigma_floor, SMALLEST_SIGMA),
            strength=0.0,
            penalty_weight=np.zeros(len(self.stock.ages)),
            towards_mean=self.settings.ridge.towards == "mean",
            log_abundance=np.zeros(bounds[-1]),
            fits=np.zeros((len(series), 5)),
        )
