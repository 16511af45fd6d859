"""Catches, weights and maturity as arrays by year, fishery and age."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.operating_model.backend import Array
from assess.operating_model.inputs import Inputs
from assess.operating_model.settings import OperatingModelSettings
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.language import say


class Stock(NamedTuple):
    #: By year, season and fishery.
    catch: Array
    #: By year, fishery and age.
    weights: Array
    #: By age and year, to the year after the last: weight, and maturity x weight^exponent.
    stock_weights: Array
    spawning_output: Array
    #: The season of each fishery, from 0.
    season: NDArray[np.intp]
    harvest_limit: Array


@dataclass(frozen=True, eq=False)
class Source:
    """A cell's settings and tables, from which each part of the model reads its own data."""

    settings: OperatingModelSettings
    inputs: Inputs

    @property
    def years(self) -> NDArray[np.int64]:
        return np.arange(self.settings.years[0], self.settings.years[1] + 1)

    def adjustment(self, given: float | str, years: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.inputs.adjustment(self.settings.adjustments, given, years)

    def weights(self, group: str | None) -> NDArray[np.float64]:
        """Weight by year and age, in the unit of the catch."""
        sheet = self.inputs.sheet(self.settings.weight_at_age)
        if group is None and sheet.has("group"):
            group, *others = dict.fromkeys(sheet.text("group"))
            if others:
                remedy = f"Choose one as `stock_weights`: {listing([group, *others])}."
                raise sheet.table.error("there are several groups of weights", remedy=remedy)
        ages, weights = sheet.ages()
        if not 3 <= ages[-1] <= 200:
            raise sheet.table.error(f"the plus group must be from 3 to 200, not {ages[-1]}")
        sheet.refuse((weights[:, 1:] == 0).any(1), "a weight is zero", None, "Give every age one.")
        return weights[sheet.rows_by_year(self.years, group=group)] * self.settings.weight_scale

    def reported_catch(self) -> NDArray[np.float64]:
        """By year and fishery. Years before the table's first had no catch."""
        sheet, years = self.inputs.sheet(self.settings.catch), self.years
        given = sheet.whole("year")
        if not len(given) or given.min() > years[-1]:
            raise sheet.table.error(f"no catch up to {years[-1]}", remedy="Check `years`.")
        fished = years >= given.min()
        rows, catch = sheet.rows_by_year(years[fished]), []
        for name in self.settings.fisheries:
            values = sheet.amounts(name, given <= years[-1])
            remedy = "The stock must be unfished then: start `years` earlier."
            sheet.refuse((given < years[0]) & (values > 0), "catch before the start", name, remedy)
            catch.append(np.concatenate([np.zeros((~fished).sum()), values[rows]]))
        used = {sheet.table.column(name) for name in ["year", *self.settings.fisheries]}
        if unused := listing(column for column in sheet.table.frame if column not in used):
            warn(
                say(
                    f"No fishery takes the catch in the columns {unused}.",
                    f"漁獲量の列 {unused} はどの漁業にも使われていない。",
                )
            )
        return np.transpose(catch)


def read_stock(source: Source) -> Stock:
    settings, years = source.settings, source.years
    catch = source.reported_catch()
    for place, fishery in enumerate(settings.fisheries.values()):
        fished = catch[:, place] > 0
        shift = fishery.age_shift
        for multiplier in (fishery.catch_multiplier, shift.weight_ratio if shift else None):
            if multiplier is not None:
                catch[fished, place] *= source.adjustment(multiplier, years[fished])
    if not catch.any():
        raise InputError("all catches are zero", remedy="The size of the stock needs some catch.")
    season = np.array([fishery.season - 1 for fishery in settings.fisheries.values()])
    weights = source.weights(settings.stock_weights)
    weights = np.vstack([weights, weights[-1]])
    return Stock(
        catch=catch[:, None, :] * np.equal.outer([0, 1], season),
        weights=np.stack(
            [source.weights(one.weights or name) for name, one in settings.fisheries.items()], 1
        ),
        stock_weights=weights,
        spawning_output=_maturity(settings, weights.shape[1]) * weights**settings.spawning_exponent,
        season=season,
        harvest_limit=np.float64(settings.harvest_limit),
    )


def _maturity(settings: OperatingModelSettings, ages: int) -> NDArray[np.float64]:
    given = settings.maturity
    if isinstance(given, int):
        maturity = (np.arange(ages) >= given) * 1.0
    elif not 0 < len(given) <= ages:
        raise InputError(f"`maturity` has {len(given)} values for {ages} ages")
    else:
        maturity = np.pad(given, (0, ages - len(given)), "edge")
    if maturity[0] or not maturity.any():
        remedy = f"Recruits are aged 0 and immature; some age up to {ages - 1} must spawn."
        raise InputError(f"`maturity` cannot be {given}", remedy=remedy)
    return maturity.astype(float)


def fishery_places(source: Source, names: NDArray[np.str_]) -> NDArray[np.intp]:
    """The place of each named fishery in the model."""
    known = list(source.settings.fisheries)
    for name in dict.fromkeys(names):
        if name not in known:
            raise InputError(f"no fishery '{name}'", remedy=suggest(name, known, "Fisheries"))
    return np.array([known.index(name) for name in names], np.intp)
