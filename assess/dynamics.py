"""An age-structured stock run forward with random recruitment, many runs at once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from assess.biology import Array, Biology
from assess.recruitment.curves import Curve
from cpue_common.errors import InputError

_MOST_DRAWS = 30_000_000


def recruitment_factors(
    curve: Curve, years: int, runs: int, seed: Sequence[int], last_residual: float = 0.0
) -> Array:
    """exp(d - v / 2), years by runs, with d[t] = rho d[t - 1] + Normal(0, sd^2).

    v is the variance of d in the long run, so that the curve is the mean recruitment.
    """
    if years * runs > _MOST_DRAWS:
        cause = f"{runs:,} runs of {years} years are more than {_MOST_DRAWS:,} draws"
        raise InputError(cause, remedy="Use fewer runs or years.")
    deviations = np.random.default_rng(seed).normal(0, curve.sd, (years, runs))
    if curve.rho:
        for year in range(years):
            deviations[year] += curve.rho * (deviations[year - 1] if year else last_residual)
    return np.exp(deviations - curve.variance / 2)


def total(per_fish: Array, numbers: Array) -> Array:
    """Each run's sum over ages."""
    if per_fish.shape[1] == 1:
        return per_fish[:, 0] @ numbers
    return np.einsum("ar,ar->r", per_fish, numbers)


@dataclass(frozen=True, eq=False)
class Year:
    """One year of all runs: ages by runs, with one column of F if all runs share it."""

    biology: Biology
    numbers: Array
    f: Array

    @property
    def ssb(self) -> Array:
        return total(self.biology.spawning_weight(self.f), self.numbers)

    @property
    def biomass(self) -> Array:
        return total(self.biology.weight, self.numbers)

    @property
    def catch(self) -> Array:
        return total(self.biology.caught(self.f) * self.biology.catch_weight, self.numbers)


def run_steadily(biology: Biology, curve: Curve, f: Array, recruits: float, factors: Array) -> Year:
    """The last year of `run_forward` at one F, from that F's steady state with `recruits`.

    With survival the same every year, the stock is a weighted sum of past recruitments, so only
    these and the oldest age are kept. That is several times faster.
    """
    lag, below = int(biology.ages[0]), len(biology.ages) - 1
    steady, survival = biology.per_recruit(f)[:, 0], np.exp(-f - biology.natural_mortality)[:, 0]
    per_fish = biology.spawning_weight(f)[:, 0]
    # Latest first: the rows from `row` on are the recruitments behind each age. Once a row has
    # reached the oldest age, it takes in those that are left of the row before.
    born = np.empty((len(factors) + below + 1, factors.shape[1]))
    born[len(factors) :] = recruits
    entering, staying = steady[-2] * survival[-2], survival[-1] * biology.plus_group
    born[-1] /= 1 - min(staying, 1 - 1e-12)
    alive = np.append(steady[:-1], entering)
    weights = alive * per_fish
    spawned: list[float | Array] = [recruits * steady @ per_fish] * lag
    for row, factor in zip(range(len(factors) - 1, -1, -1), factors, strict=True):
        ages = born[row : row + below + 1]
        ages[-1] += staying * born[row + below + 1]
        np.multiply(curve(spawned.pop(0) if lag else weights[1:] @ ages[1:]), factor, out=ages[0])
        if lag:
            spawned.append(weights @ ages)
    return Year(biology, born[: below + 1] * alive[:, None], f)


def run_forward(
    biologies: Iterable[Biology],
    curve: Curve,
    survivors: Array,
    earlier_ssb: Sequence[float],
    factors: Array,
    fishing: Callable[[int, Biology, Array], Array],
) -> Iterator[Year]:
    """Each year in turn. `fishing(place, biology, numbers)` gives its F.

    Recruits of age r come from the SSB of r years before, so `earlier_ssb` holds r years. Recruits
    of age 0 come from the same year's older fish.
    """
    numbers = np.broadcast_to(survivors, (len(survivors), factors.shape[1])).copy()
    spawned: list[float | Array] = list(earlier_ssb)
    f = np.zeros((len(survivors), 1))
    for place, (biology, factor) in enumerate(zip(biologies, factors, strict=False)):
        same_year = biology.ages[0] == 0
        # Fishing before spawning ties this year's recruits and its F to each other.
        for _ in range(4 if same_year and biology.f_before_spawning.any() else 1):
            ssb = (
                total(biology.spawning_weight(f)[1:], numbers[1:]) if same_year else spawned.pop(0)
            )
            numbers[0] = curve(ssb) * factor
            f = fishing(place, biology, numbers)
        year = Year(biology, numbers, f)
        if not same_year:
            spawned.append(year.ssb)
        yield year
        numbers = biology.survivors(numbers, f)
