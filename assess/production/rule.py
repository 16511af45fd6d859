"""From estimates to a catch: the same steps for this year's advice and inside the MSE."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from assess.harvest_rule import harvest_rule
from assess.production.data import ProductionData
from assess.production.dynamics import Dynamics
from assess.production.kernel.layout import Floats
from assess.production.settings import AdviceSettings, ModelSettings
from assess.years import resolve_years
from cpue_common.errors import InputError, listing

#: An F that leaves nothing, for a catch that a stock cannot yield.
RUINOUS_F = 20.0


class Removal(NamedTuple):
    """A year's fishing, known as a catch or else as an F."""

    catch: Any = None
    f: Any = None


class Outlook(NamedTuple):
    """What assessments expect at the start of the year of advice."""

    dynamics: Dynamics
    biomass: Floats
    fmsy: Floats
    limit: Floats


@dataclass(frozen=True)
class Rule:
    settings: AdviceSettings
    #: The places of Bmin's first and last year among the model's years.
    window: tuple[int, int]
    #: The catch of each year between the data and the advice; None for the current F.
    between: tuple[float | None, ...]

    @classmethod
    def of(cls, settings: AdviceSettings, data: ProductionData) -> "Rule":
        years = int(data.catch_years[0]), data.final_year
        first, last = resolve_years(settings.bmin_years, *years, "production.advice.bmin_years")
        if first < data.first_year or last > data.final_year:
            cause = f"advice.bmin_years = {[first, last]} go beyond the model's years"
            raise InputError(cause, remedy=f"Keep within {data.first_year}-{data.final_year}.")
        window = first - data.first_year, last - data.first_year
        return cls(settings, window, _catches_between(settings, data.final_year))

    def bmin(self, yearly_biomass: Floats) -> Floats:
        return yearly_biomass[..., self.window[0] : self.window[1] + 1].min(axis=-1)

    def limit(self, yearly_biomass: Floats, bmsy: Floats) -> Floats:
        share = self.settings.limit
        return self.bmin(yearly_biomass) if share == "bmin" else share * bmsy

    def outlook(
        self,
        model: ModelSettings,
        theta: Floats,
        states: Floats,
        year: int,
        removals: Sequence[Removal],
    ) -> Outlook:
        """Step without noise from the estimated start of `year` (a place) through `removals`."""
        dynamics = Dynamics.of(theta, model.steps_per_year)
        yearly = np.exp(states[..., :: 2 * model.steps_per_year])
        biomass = yearly[..., year]
        for catch, f in removals:
            fishing = dynamics.f_for_catch(biomass, catch, RUINOUS_F) if f is None else f
            biomass = dynamics.advance(biomass, fishing)[0][-1]
        points = dynamics.reference_points(model.reference_points)
        return Outlook(dynamics, biomass, points.fmsy, self.limit(yearly, points.bmsy))

    def catch(self, outlook: Outlook, beta: float) -> Floats:
        ban = self.settings.ban * outlook.limit
        f = harvest_rule(outlook.biomass, outlook.fmsy, beta, outlook.limit, ban)
        return outlook.dynamics.advance(outlook.biomass, f)[1]


def _catches_between(settings: AdviceSettings, final_year: int) -> tuple[float | None, ...]:
    fixed, advice_year = settings.fixed_catch, final_year + settings.data_lag
    while advice_year in fixed:
        advice_year += 1
    between = range(final_year + 1, advice_year)
    if outside := [year for year in fixed if year not in between]:
        cause = f"production.advice.fixed_catch names {listing(outside)}"
        remedy = f"It is for years after the last catch ({final_year}) and before the advice"
        raise InputError(cause, remedy=f"{remedy} ({advice_year}).")
    return tuple(map(fixed.get, between))
