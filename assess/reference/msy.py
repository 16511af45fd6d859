"""The maximum sustainable yield under random recruitment."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from assess.biology import LARGEST_F, Array
from assess.dynamics import recruitment_factors, run_steadily
from assess.recruitment.curves import Curve
from assess.reference.basis import Basis
from assess.reference.settings import ReferenceSettings

_LEVELS = np.geomspace(0.02, LARGEST_F, 13)
#: What a simulation at Fmsy gives, under the names of reference points.
AT_FMSY = {
    "msy": "catch",
    "target": "ssb",
    "bmsy": "biomass",
    "umsy": "exploitation_rate",
    "catch_cv": "catch_cv",
}


@dataclass(frozen=True, eq=False)
class LongRun:
    """The last year of many runs at constant F, with the same random numbers for every F."""

    basis: Basis
    curve: Curve
    settings: ReferenceSettings
    seed: int
    _known: dict[float, dict[str, float]] = field(default_factory=dict)

    @property
    def years(self) -> int:
        return self.settings.years or min(
            max(round(20 * self.basis.biology.generation_time), 30), 1000
        )

    @cached_property
    def _factors(self) -> Array:
        return recruitment_factors(self.curve, self.years, self.settings.runs, [self.seed, 3])

    @cached_property
    def _unfished_recruits(self) -> float:
        """Where the curve crosses the unfished line of replacement; NaN if it never does.

        It only starts the runs, so 2% is close enough.
        """
        spawners = self.basis.biology.spawners_per_recruit(0 * self.basis.selectivity)[0]
        ssb = np.geomspace(1e-12, 1e18, 3001)
        with np.errstate(over="ignore"):
            falling = self.curve(ssb) * spawners < ssb
        return ssb[falling.argmax()] / spawners if falling.any() and not falling[0] else np.nan

    def at(self, level: float) -> dict[str, float]:
        """Means over the runs at F = level x selectivity, with the catch also by age."""
        if level not in self._known:
            biology, f = self.basis.biology, self.basis.selectivity * level
            last = run_steadily(biology, self.curve, f, self._unfished_recruits, self._factors)
            catch, biomass = last.catch, last.biomass.mean()
            by_age = (
                last.numbers.mean(axis=1) * (biology.caught(last.f) * biology.catch_weight)[:, 0]
            )
            with np.errstate(invalid="ignore", divide="ignore"):
                self._known[level] = {
                    "f": level,
                    "ssb": last.ssb.mean(),
                    "biomass": biomass,
                    "catch": catch.mean(),
                    "catch_cv": catch.std() / catch.mean(),
                    "exploitation_rate": catch.mean() / biomass,
                } | {f"catch_age{age}": c for age, c in zip(biology.ages, by_age, strict=True)}
        return self._known[level]

    @cached_property
    def points(self) -> dict[str, float]:
        """Fmsy and what goes with it. All is NaN if the mean catch has no maximum."""
        points = dict.fromkeys(("fmsy", *AT_FMSY, "limit", "ban", "ssb0"), np.nan)
        if np.isnan(self._unfished_recruits):
            return points
        levels, catches = [0.0], [0.0]
        for level in _LEVELS / self.basis.peak:
            levels.append(level)
            catches.append(self.at(level)["catch"])
            if catches[-1] < self.settings.ban_yield * max(catches):
                break
        top, points["ssb0"] = int(np.argmax(catches)), self.at(0.0)["ssb"]
        if not catches[top] > catches[-1] * (1 + 1e-6):
            return points
        ends, options = (levels[top - 1], levels[top + 1]), {"xatol": 1e-3 * levels[top]}
        fmsy = scipy.optimize.minimize_scalar(
            lambda f: -self.at(f)["catch"], bounds=ends, options=options
        ).x
        points |= {"fmsy": float(fmsy)} | self.at_fmsy(fmsy)
        for name, share in (("limit", self.settings.limit_yield), ("ban", self.settings.ban_yield)):
            points[name] = self._ssb_yielding(share * points["msy"], fmsy)
        return points

    def at_fmsy(self, fmsy: float) -> dict[str, float]:
        return {name: float(self.at(fmsy)[quantity]) for name, quantity in AT_FMSY.items()}

    def _ssb_yielding(self, catch: float, fmsy: float) -> float:
        """The mean SSB at the F above Fmsy where the mean catch falls to `catch`."""
        beyond = sorted(level for level in self._known if level >= fmsy)
        for low, high in itertools.pairwise(beyond):
            if self.at(high)["catch"] < catch:
                level = scipy.optimize.brentq(
                    lambda f: self.at(f)["catch"] - catch, low, high, rtol=1e-4
                )
                return float(self.at(level)["ssb"])
        return np.nan

    def yield_curve(self) -> pd.DataFrame:
        """The means at every F that was tried, and at more where they lie far apart."""
        if np.isnan(self.points["ssb0"]):
            return pd.DataFrame()
        for _ in range(16):
            table = pd.DataFrame(self._known.values()).sort_values("f")
            gaps = np.hypot(
                *(np.diff(table[name]) / table[name].max() for name in ("ssb", "catch"))
            )
            self.at(table["f"].iloc[gaps.argmax() : gaps.argmax() + 2].mean())
        return table.reset_index(drop=True)
