"""The biology and selectivity on which reference points and projections rest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from assess.age_table import AgeTable
from assess.biology import Array, Biology, without_recruits_of_the_year
from assess.reference.settings import ReferenceSettings
from assess.vpa.estimate import Estimate
from assess.years import warn_of_newer_years
from cpue_common.errors import InputError

_AVERAGED = (
    "weight",
    "catch_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
)


@dataclass(frozen=True, eq=False)
class Basis:
    biology: Biology
    #: A column by age, with a mean of 1 over `f_ages`. Every F below is a multiple of it.
    selectivity: Array
    #: `vpa.fbar_ages`, or else the most selected age twice.
    f_ages: tuple[int, int]
    #: The %SPR of the current years' mean F, with their own mean biology.
    current_spr: float
    #: The F that gives that %SPR here.
    current_f: float

    @property
    def peak(self) -> float:
        """The F of the most selected age, where the F of `f_ages` is 1."""
        return float(self.selectivity.max())

    def f_for_spr(self, percent: float) -> float:
        return float(self.biology.multiplier_for_spr(self.selectivity, percent)[0])


def find_basis(
    estimate: Estimate, settings: ReferenceSettings, tables: Mapping[str, AgeTable]
) -> Basis:
    """`tables` holds the adopted values by age, under their keys."""
    stock, vpa_oldest = estimate.stock, int(estimate.stock.oldest[-1])
    oldest = vpa_oldest if settings.plus_age is None else settings.plus_age - int(stock.ages[0])
    if not 1 <= oldest <= vpa_oldest or (oldest < vpa_oldest and not stock.plus_group):
        remedy = (
            f"It needs a plus group, and an age from {stock.ages[1]} to {stock.ages[vpa_oldest]}."
        )
        raise InputError(f"reference_points.plus_age cannot be {settings.plus_age}", remedy=remedy)
    current = stock.columns(settings.current_years, "reference_points.current_years")
    years = settings.biology_years or settings.current_years
    for key in ("current_years", "biology_years"):
        span = getattr(settings, key)
        warn_of_newer_years(span, stock.years, f"reference_points.{key}", window=True)
    biology, _ = _average(estimate, stock.columns(years, "reference_points.biology_years"), oldest)
    biology = _adopt(biology, tables, stock.biomass_scale)
    pattern = _average(estimate, current, oldest)[1]
    if (given := tables.get("fmsy") or tables.get("selectivity")) is not None:
        pattern = given.by_age(biology.ages)[:, None]
    if not pattern.any() or not (biology.weight * biology.maturity).any():
        raise InputError("reference_points: selectivity, weight or maturity is zero at every age")
    recent, fishing = _average(estimate, current, vpa_oldest)
    most_selected = int(biology.ages[pattern.argmax()])
    ages = estimate.problem.settings.fbar_ages or (most_selected, most_selected)
    level = pattern[np.minimum(np.arange(ages[0], ages[1] + 1) - stock.ages[0], oldest)].mean()
    if not level:
        raise InputError(f"the selectivity is zero at vpa.fbar_ages = {list(ages)}")
    current_spr = float(recent.spr_percent(fishing)[0])
    basis = Basis(biology, pattern / level, ages, current_spr, np.nan)
    return replace(basis, current_f=basis.f_for_spr(basis.current_spr))


def yearly_biologies(estimate: Estimate, basis: Basis, count: int) -> list[Biology]:
    """The stock's own biology in each of its last years, with the ages of `basis`."""
    columns, oldest = range(len(estimate.stock.years))[-count:], len(basis.biology.ages) - 1
    return [_average(estimate, slice(column, column + 1), oldest)[0] for column in columns]


def _average(estimate: Estimate, columns: slice, oldest: int) -> tuple[Biology, Array]:
    """Mean biology and F of some years. Ages from the row `oldest` on are pooled by numbers."""
    yearly, rows = estimate.biology(columns), estimate.stock.oldest[columns]
    numbers = estimate.numbers[:, columns]
    # In a year with a younger plus group, that group stands for each of the older ages.
    source = np.minimum(np.arange(oldest + 1)[:, None], rows)

    def mean(values: Array) -> Array:
        cells = np.take_along_axis(values, source, axis=0)
        pooled = rows > oldest
        weights = numbers[oldest:, pooled]
        cells[-1, pooled] = (values[oldest:, pooled] * weights).sum(axis=0) / weights.sum(axis=0)
        return cells.mean(axis=1, keepdims=True)

    means: dict[str, Any] = {name: mean(getattr(yearly, name)) for name in _AVERAGED}
    biology = replace(yearly, ages=yearly.ages[: oldest + 1], **means)
    return biology, mean(estimate.fishing[:, columns])


def _adopt(biology: Biology, tables: Mapping[str, AgeTable], biomass_scale: float) -> Biology:
    catch_key = "catch_weight_at_age" if "catch_weight_at_age" in tables else "weight_at_age"
    adopted: dict[str, Any] = {}
    for name, key, scale in (
        ("weight", "weight_at_age", biomass_scale),
        ("catch_weight", catch_key, biomass_scale),
        ("maturity", "maturity", 1),
        ("natural_mortality", "natural_mortality", 1),
    ):
        if key in tables:
            adopted[name] = tables[key].by_age(biology.ages)[:, None] * scale
    if "maturity" in adopted and adopted["maturity"].max() > 1:
        raise InputError("reference_points.maturity is above 1", remedy="Give fractions.")
    if "maturity" in adopted:
        key = "reference_points.maturity"
        adopted["maturity"] = without_recruits_of_the_year(adopted["maturity"], biology.ages, key)
    if "weight" in adopted and not 0.1 < adopted["weight"].sum() / biology.weight.sum() < 10:
        cause = "reference_points.weight_at_age is more than tenfold from the stock's weights"
        raise InputError(cause, remedy="Give both in the same unit.")
    return replace(biology, **adopted)
