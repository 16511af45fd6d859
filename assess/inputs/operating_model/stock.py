"""Catches, weights and maturity as arrays by year, fishery and age."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from assess.inputs.labels import YEAR_NAMES
from assess.inputs.operating_model.tables import TableCache
from assess.operating_model.dynamics import Stock
from assess.operating_model.settings import OperatingModelSettings
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.findings import Finding


@dataclass(frozen=True, eq=False)
class CellInputs:
    """A cell's settings and tables, from which each part of the model reads its own data."""

    settings: OperatingModelSettings
    tables: TableCache

    @property
    def years(self) -> NDArray[np.int64]:
        return np.arange(self.settings.years[0], self.settings.years[1] + 1)

    def adjustment(self, given: float | str, years: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.tables.adjustment(self.settings.adjustments, given, years)

    def weights(self, group: str | None) -> NDArray[np.float64]:
        """Weight by year and age, in the unit of the catch."""
        table = self.tables.read(self.settings.weight_at_age)
        if group is None and table.find("group"):
            group, *others = dict.fromkeys(table.text("group"))
            if others:
                remedy = f"Choose one as `stock_weights`: {listing([group, *others])}."
                raise table.error("there are several groups of weights", remedy=remedy)
        ages, weights = table.ages()
        if not 3 <= ages[-1] <= 200:
            raise table.error(f"the plus group must be from 3 to 200, not {ages[-1]}")
        table.refuse((weights[:, 1:] == 0).any(1), "a weight is zero", None, "Give every age one.")
        return weights[table.rows_by_year(self.years, group=group)] * self.settings.weight_scale

    def reported_catch(self) -> NDArray[np.float64]:
        """By year and fishery. Years before the table's first had no catch."""
        table, years = self.tables.read(self.settings.catch), self.years
        given = table.years()
        if not len(given) or given.min() > years[-1]:
            raise table.error(f"no catch up to {years[-1]}", remedy="Check `years`.")
        fished = years >= given.min()
        rows, catch = table.rows_by_year(years[fished]), []
        for name in self.settings.fisheries:
            values = table.amounts(name, given <= years[-1])
            remedy = "The stock must be unfished then: start `years` earlier."
            table.refuse((given < years[0]) & (values > 0), "catch before the start", name, remedy)
            catch.append(np.concatenate([np.zeros((~fished).sum()), values[rows]]))
        used = {table.require(*YEAR_NAMES), *map(table.require, self.settings.fisheries)}
        if unused := [str(column) for column in table.frame if column not in used]:
            warn(Finding("operating_model.unused_catch", columns=unused))
        return np.transpose(catch)


def read_stock(inputs: CellInputs) -> Stock:
    settings, years = inputs.settings, inputs.years
    catch = inputs.reported_catch()
    for place, fishery in enumerate(settings.fisheries.values()):
        fished = catch[:, place] > 0
        shift = fishery.age_shift
        for multiplier in (fishery.catch_multiplier, shift.weight_ratio if shift else None):
            if multiplier is not None:
                catch[fished, place] *= inputs.adjustment(multiplier, years[fished])
    if not catch.any():
        raise InputError("all catches are zero", remedy="The size of the stock needs some catch.")
    season = np.array([fishery.season - 1 for fishery in settings.fisheries.values()])
    weights = inputs.weights(settings.stock_weights)
    weights = np.vstack([weights, weights[-1]])
    return Stock(
        catch=catch[:, None, :] * np.equal.outer([0, 1], season),
        weights=np.stack(
            [inputs.weights(one.weights or name) for name, one in settings.fisheries.items()], 1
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


def fishery_places(inputs: CellInputs, names: NDArray[np.str_]) -> NDArray[np.intp]:
    """The place of each named fishery in the model."""
    known = list(inputs.settings.fisheries)
    for name in dict.fromkeys(names):
        if name not in known:
            raise InputError(f"no fishery '{name}'", remedy=suggest(name, known, "Fisheries"))
    return np.array([known.index(name) for name in names], np.intp)
