"""One year of a stock's life by age: survival, catch, spawning, and their sums per recruit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cpue_common.errors import warn
from cpue_common.findings import Finding

Array = NDArray[np.float64]
#: No search for an F goes beyond this at the most selected age.
LARGEST_F = 20.0


def without_recruits_of_the_year(maturity: Array, ages: NDArray[np.int64], key: str) -> Array:
    """Fish of age 0 come from the year's SSB, so they cannot be part of it.

    Where no older fish is mature they stay, and there is an SSB but no recruitment curve.
    """
    if ages[0] > 0 or not maturity[0].any() or not maturity[1:].any(axis=0).all():
        return maturity
    warn(Finding("assessment.mature_at_age_0", key=key, share=float(maturity[0].max())))
    return maturity * (ages > 0)[:, None]


@dataclass(frozen=True, eq=False)
class Biology:
    """Columns by age. Each F is ages by cases, and a column of biology serves one case or all."""

    ages: NDArray[np.int64]
    weight: Array
    catch_weight: Array
    maturity: Array
    natural_mortality: Array
    f_before_spawning: Array
    m_before_spawning: Array
    plus_group: bool
    baranov: bool

    def caught(self, f: Array) -> Array:
        """The share of the fish at the start of the year that is caught."""
        if self.baranov:
            z = np.maximum(f + self.natural_mortality, 1e-300)
            return -np.expm1(-z) * f / z
        return -np.expm1(-f) * np.exp(-self.natural_mortality / 2)

    def spawning_weight(self, f: Array) -> Array:
        """The spawning biomass that one fish at the start of the year stands for."""
        weight = (
            self.weight * self.maturity * np.exp(-self.m_before_spawning * self.natural_mortality)
        )
        return (
            weight * np.exp(-self.f_before_spawning * f) if self.f_before_spawning.any() else weight
        )

    def survivors(self, numbers: Array, f: Array) -> Array:
        """Next year's numbers, with no recruits yet."""
        survival = np.exp(-f - self.natural_mortality)
        older = np.empty_like(numbers)
        older[0] = 0
        np.multiply(numbers[:-1], survival[:-1], out=older[1:])
        if self.plus_group:
            older[-1] += numbers[-1] * survival[-1]
        return older

    def per_recruit(self, f: Array) -> Array:
        """Numbers at age per recruit: l[a + 1] = l[a] exp(-Z[a]), a plus group over 1 - exp(-Z)."""
        z = f + self.natural_mortality
        alive = np.exp(z - np.cumsum(z, axis=0))
        if self.plus_group:
            alive[-1] /= -np.expm1(-np.maximum(z[-1], 1e-12))
        return alive

    def spawners_per_recruit(self, f: Array) -> Array:
        return (self.per_recruit(f) * self.spawning_weight(f)).sum(axis=0)

    def yield_per_recruit(self, f: Array) -> Array:
        return (self.per_recruit(f) * self.caught(f) * self.catch_weight).sum(axis=0)

    def spr_percent(self, f: Array) -> Array:
        return 100 * self.spawners_per_recruit(f) / self.spawners_per_recruit(0 * f)

    def multiplier_for_spr(self, f: Array, percent: float | Array) -> Array:
        """For each case, the k at which k F gives this %SPR; NaN where none does."""
        wanted = self.spawners_per_recruit(0 * f) * percent / 100
        with np.errstate(divide="ignore", invalid="ignore"):
            top = np.log(5 * LARGEST_F / f.max(axis=0)) + 0 * wanted
            low, high = top - 30, top
            for _ in range(45):
                middle = (low + high) / 2
                above = self.spawners_per_recruit(f * np.exp(middle)) > wanted
                low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.where((high < top) & (low > top - 30), np.exp(high), np.nan)

    @property
    def generation_time(self) -> float:
        """The mean age of mature fish without fishing, as in frasyr."""
        mature = (self.per_recruit(0 * self.weight) * self.maturity)[:, 0]
        ages = self.ages.astype(float)
        if self.plus_group:
            ages[-1] += 1 / np.expm1(max(self.natural_mortality[-1, 0], 1e-3))
        return float(mature @ ages / mature.sum())
