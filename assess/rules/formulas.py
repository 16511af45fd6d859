"""Each rule, for any number of rows at once: draws of an index, or replicates of an MSE.

The ICES rules follow the package cat3advice and icesAdvice's `DLS3.2`, and type 2 follows
frasyr23's `calc_abc2`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from assess.rules.settings import SAFEGUARDED, RuleSettings
from cpue_common.errors import InputError, listing

Floats = NDArray[np.float64]
#: The terms of a calculation in their order, which ends on `uncapped` and `advised_catch`.
Terms = dict[str, Any]

_TRIGGER_OVER_LOSS, _BUFFER = 1.4, 0.8
#: Below this k, rfb takes its larger multiplier.
_SLOW_GROWTH = 0.2


class Yearly(NamedTuple):
    """Years run along the last axis of `values`, which has NaN where a year has none."""

    years: NDArray[np.int64]
    values: Floats

    @classmethod
    def by_calendar(cls, years: NDArray[np.int64], values: Floats) -> "Yearly":
        filled = np.full((*values.shape[:-1], years[-1] - years[0] + 1), np.nan)
        filled[..., years - years[0]] = values
        return cls(np.arange(years[0], years[-1] + 1), filled)

    def latest(self, count: int, *, skipping: int = 0) -> "Yearly":
        places = slice(-count - skipping, -skipping or None)
        return Yearly(self.years[places], self.values[..., places])

    def at(self, years: Sequence[int]) -> Floats:
        return self.values[..., np.searchsorted(self.years, years)]

    @property
    def known_years(self) -> list[int]:
        return self.years[np.isfinite(np.atleast_2d(self.values)[0])].tolist()

    def mean(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.nansum(self.values, axis=-1) / np.isfinite(self.values).sum(axis=-1)


@dataclass(frozen=True)
class References:
    """What ICES sets once, and keeps from one advice to the next."""

    trigger: Any = np.nan
    harvest_rate: Any = np.nan
    #: The years that they came from, where they are not given as numbers.
    loss_year: int | None = None
    harvest_years: tuple[int, ...] = ()

    @classmethod
    def of(cls, settings: RuleSettings, index: Yearly, catch: Yearly) -> "References":
        """The first row of `index` decides which year is the lowest."""
        if settings.rule not in SAFEGUARDED:
            return cls()
        trigger: Any = settings.trigger
        loss_year = settings.loss_year
        if trigger is None:
            if loss_year is None:
                loss_year = int(index.years[np.nanargmin(np.atleast_2d(index.values)[0])])
            _require([loss_year], index, "loss_year", "index")
            trigger = _TRIGGER_OVER_LOSS * index.at([loss_year])[..., 0]
        if settings.rule != "chr" or settings.harvest_rate is not None:
            return cls(trigger, settings.harvest_rate, loss_year)
        if settings.harvest_years is None:
            remedy = "Give `harvest_years`, `harvest_rate` or, for advice, `mean_length`."
            raise InputError("the chr rule has no target harvest rate", remedy=remedy)
        years = sorted(set(settings.harvest_years))
        _require(years, index, "harvest_years", "index")
        _require(years, catch, "harvest_years", "catch")
        rate = (catch.at(years) / index.at(years)).mean(axis=-1)
        return cls(trigger, rate, loss_year, tuple(years))


def _require(years: Sequence[int], series: Yearly, key: str, name: str) -> None:
    if lacking := [year for year in years if year not in series.known_years]:
        cause = f"the rule's {key} names {listing(lacking)}, for which the {name} has no value"
        raise InputError(cause, remedy=f"The {name} covers {series.years[0]}-{series.years[-1]}.")


@dataclass(frozen=True)
class Evidence:
    index: Yearly
    catch: Yearly
    previous_advice: Any
    references: References
    #: The latest mean length over the reference length.
    length_ratio: float = 1.0


def check_length(settings: RuleSettings, index: Yearly, name: str) -> None:
    """Refuse an index that is too short for the rule."""
    if len(index.years) < settings.index_years:
        cause = f"the index rule needs {settings.index_years} values of '{name}'"
        keys = "`smoothing_years`" if settings.rule == "type-2" else "`recent` or `earlier`"
        raise InputError(cause, remedy=f"Lower {keys}.")
    if settings.rule == "type-2":
        basis = np.atleast_2d(_basis(settings, index))[0]
        if len(np.unique(basis[np.isfinite(basis)])) < 3:
            cause = f"the type-2 rule needs three different values of '{name}' to set its levels"
            raise InputError(cause, remedy="Check the index, its `years` and `levels_until`.")


def apply_rule(settings: RuleSettings, evidence: Evidence) -> Terms:
    return _RULES[settings.rule](settings, evidence)


def _trend(settings: RuleSettings, index: Yearly) -> Terms:
    recent = index.latest(settings.recent).mean()
    earlier = index.latest(settings.earlier, skipping=settings.recent).mean()
    return {"recent_mean": recent, "earlier_mean": earlier, "ratio": recent / earlier}


def _two_over_three(settings: RuleSettings, evidence: Evidence) -> Terms:
    """A = previous x clip(multiplier x recent mean / earlier mean) x buffer."""
    previous, trend = evidence.previous_advice, _trend(settings, evidence.index)
    change, buffer = settings.multiplier * trend["ratio"], _BUFFER if settings.buffer else 1.0
    bounded = np.clip(change, 1 - settings.largest_change, 1 + settings.largest_change)
    return {
        "reference_catch": previous,
        **trend,
        "multiplier": settings.multiplier,
        "buffer": buffer,
        "uncapped": previous * change * buffer,
        "advised_catch": previous * bounded * buffer,
    }


def _safeguarded(settings: RuleSettings, evidence: Evidence) -> Terms:
    """rfb: A = previous x r f b m; rb: the same without f; chr: A = I x harvest rate x b m."""
    previous, references = evidence.previous_advice, evidence.references
    last = evidence.index.values[..., -1]
    if settings.rule == "chr":
        terms = {"harvest_rate": references.harvest_rate}
        catch = last * references.harvest_rate
    else:
        terms = _trend(settings, evidence.index)
        catch = previous * terms["ratio"]
    if settings.rule == "rfb":
        terms["length_ratio"], catch = evidence.length_ratio, catch * evidence.length_ratio
    safeguard, multiplier = np.minimum(last / references.trigger, 1), _precaution(settings)
    uncapped, (low, high) = catch * safeguard * multiplier, settings.bounds
    capped = np.clip(uncapped, low * previous, high * previous)
    return {
        "reference_catch": previous,
        **terms,
        "last_index": last,
        "trigger": references.trigger,
        "safeguard": safeguard,
        "precautionary_multiplier": multiplier,
        "uncapped": uncapped,
        "advised_catch": np.where(safeguard < 1, uncapped, capped),
    }


def _precaution(settings: RuleSettings) -> float:
    slow = (settings.growth_rate or np.inf) < _SLOW_GROWTH
    usual = 0.5 if settings.rule != "rfb" else 0.95 if slow else 0.9
    return settings.precautionary_multiplier or usual


def _basis(settings: RuleSettings, index: Yearly) -> Floats:
    return index.values[..., index.years <= (settings.levels_until or index.years[-1])]


def _type_2(settings: RuleSettings, evidence: Evidence) -> Terms:
    """A = multiplier x mean catch x exp(k (level - target))."""
    index, catch = evidence.index, evidence.catch
    basis, current = _basis(settings, index), index.latest(settings.smoothing_years).mean()
    centre, spread = np.nanmean(basis, axis=-1), np.nanstd(basis, axis=-1, ddof=1)
    before, after = index.values[..., :-1], index.values[..., 1:]
    variation = Yearly(index.years[1:], 2 * np.abs(after - before) / (after + before)).mean()
    level, mean_catch = ndtr((current - centre) / spread), catch.latest(settings.catch_years).mean()
    coefficient = type_2_coefficient(settings, level, variation)
    advice = uncapped = mean_catch * coefficient * settings.multiplier
    if settings.stability is not None:
        advice = np.clip(uncapped, *(end * catch.values[..., -1] for end in settings.stability))
    return {
        "mean_catch": mean_catch,
        "current_index": current,
        "target_index": centre + spread * ndtri(settings.target),
        "limit_index": centre + spread * ndtri(settings.limit * settings.target),
        "level": level,
        "variation": variation,
        "coefficient": coefficient,
        "multiplier": settings.multiplier,
        "uncapped": uncapped,
        "advised_catch": advice,
    }


def type_2_coefficient(settings: RuleSettings, level: Floats, variation: Any) -> Floats:
    """Below the limit the slope k steepens, the more so for an index that varies much."""
    limit, ban = settings.limit * settings.target, settings.ban * settings.target
    slope, steepening, noise = settings.tuning
    with np.errstate(all="ignore"):
        extra = steepening * (1 + variation**2) ** noise * (limit - level) / (level - ban)
        coefficient = np.exp(
            (slope + np.where(level < limit, extra, 0)) * (level - settings.target)
        )
    return np.where(level <= ban, 0.0, coefficient)


_RULES: dict[str, Callable[[RuleSettings, Evidence], Terms]] = {
    "two-over-three": _two_over_three,
    "type-2": _type_2,
    **dict.fromkeys(SAFEGUARDED, _safeguarded),
}
