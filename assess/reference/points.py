"""A stock's reference points, estimated or adopted, and its status against them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from assess.dynamics import Year
from assess.harvest_rule import harvest_rule
from assess.recruitment.fit import RecruitmentFit
from assess.recruitment.pairs import chosen_years, vpa_pairs
from assess.reference.basis import Basis
from assess.reference.candidates import candidate_table
from assess.reference.msy import LongRun
from assess.reference.per_recruit import per_recruit_points, per_recruit_table
from assess.reference.settings import ReferenceSettings
from assess.vpa.fit import VpaFit
from cpue_common.errors import InputError
from cpue_common.summarised import Summarised

_ADOPTABLE = ("fmsy", "spr_msy", "target", "limit", "ban", "msy", "bmsy", "umsy")
_NAMES = (*_ADOPTABLE, "ssb0", "catch_cv")


@dataclass(frozen=True, eq=False, repr=False)
class ReferencePoints(Summarised):
    """Every F is the mean over `f_ages`. `target` is SBmsy."""

    vpa: VpaFit
    recruitment: RecruitmentFit | None
    settings: ReferenceSettings
    basis: Basis
    _long_run: LongRun | None

    @cached_property
    def estimated(self) -> dict[str, float]:
        """The MSY levels of the simulation; NaN where there are none."""
        found = self._long_run.points if self._long_run else {}
        found = {name: float(found.get(name, np.nan)) for name in _NAMES}
        return found | {"spr_msy": self._spr(found["fmsy"])}

    @property
    def adopted(self) -> dict[str, float]:
        given = {name: getattr(self.settings, name) for name in _ADOPTABLE}
        if isinstance(given["fmsy"], tuple):
            given["fmsy"] = max(given["fmsy"]) / self.basis.peak
        return {name: float(value) for name, value in given.items() if value is not None}

    @property
    def f_ages(self) -> tuple[int, int]:
        """The first and last age of every F: `vpa.fbar_ages`, or else the most selected age."""
        return self.basis.f_ages

    @cached_property
    def values(self) -> dict[str, float]:
        """The levels in use: adopted, or else simulated at the Fmsy in use."""
        return self.at_fmsy_in_use | self.adopted

    @cached_property
    def at_fmsy_in_use(self) -> dict[str, float]:
        """The levels that this run's biology and curve give at that Fmsy."""
        values, adopted = dict(self.estimated), self.adopted
        if "fmsy" in adopted or "spr_msy" in adopted:
            fmsy = adopted.get("fmsy") or self.basis.f_for_spr(adopted["spr_msy"])
            values |= {"fmsy": fmsy, "spr_msy": self._spr(fmsy)}
            values |= self._long_run.at_fmsy(fmsy) if self._long_run else {}
        return values

    def _spr(self, level: float) -> float:
        return float(self.basis.biology.spr_percent(self.basis.selectivity * level)[0])

    @property
    def extrapolation(self) -> float:
        """SBmsy over the largest SSB on record."""
        return float(self.values["target"] / self.vpa.usable_estimate().totals["ssb"].max())

    @property
    def current_spr(self) -> float:
        return self.basis.current_spr

    @cached_property
    def per_recruit(self) -> dict[str, float]:
        """`fcurrent`, `fmax`, `f01`, each `f30spr`, `fmed`, `f_rps90`, `f_rps10` and `fmean`."""
        pairs, years = vpa_pairs(self.vpa.usable_estimate()), self.settings.recruitment_years
        if years is None:
            pairs = pairs[~pairs["replaced"] & (pairs["ssb"] > 0)]
        else:
            pairs = chosen_years(pairs, years, "reference_points.recruitment_years")
        rates = (pairs["recruitment"] / pairs["ssb"]).to_numpy()
        return per_recruit_points(self.basis, self.settings.spr_percents, rates)

    def per_recruit_curve(self, levels: Any = None) -> pd.DataFrame:
        """Yield, spawners and %SPR per recruit at each F; by default over a useful range."""
        if levels is None:
            marks = [self.per_recruit[name] for name in ("fcurrent", "fmax", "f01")]
            top = np.nanmax([*marks, self.values["fmsy"]]) * self.basis.peak
            levels = (
                np.linspace(0, 1.5 * np.clip(np.nan_to_num(top), 0.5, 4), 101) / self.basis.peak
            )
        return per_recruit_table(self.basis, np.asarray(levels, float))

    def biology(self) -> pd.DataFrame:
        """By age: what the reference points and projections assume."""
        biology, selectivity = self.basis.biology, self.basis.selectivity[:, 0]
        scale = self.vpa.stock.biomass_scale
        return pd.DataFrame(
            {
                "age": biology.ages,
                "weight": biology.weight[:, 0] / scale,
                "catch_weight": biology.catch_weight[:, 0] / scale,
                "maturity": biology.maturity[:, 0],
                "natural_mortality": biology.natural_mortality[:, 0],
                "selectivity": selectivity / self.basis.peak,
                "fcurrent": selectivity * self.basis.current_f,
                "fmsy": selectivity * self.values["fmsy"],
            }
        )

    def status(self) -> pd.DataFrame:
        """By year: SSB, F and exploitation rate over their MSY levels.

        With `vpa.fbar_ages`, F/Fmsy is the plain ratio. Otherwise it is 1 / k, where k times the
        year's F gives the %SPR of Fmsy in the year's biology.
        """
        estimate, values = self.vpa.usable_estimate(), self.values
        f_fmsy = estimate.totals["f"] / values["fmsy"]
        for columns, biology, fishing in () if self.vpa.settings.fbar_ages else estimate.eras():
            f_fmsy[columns] = 1 / biology.multiplier_for_spr(fishing, values["spr_msy"])
        return pd.DataFrame(
            {
                "year": estimate.stock.years,
                "b_bmsy": estimate.totals["ssb"] / values["target"],
                "f_fmsy": f_fmsy,
                "u_umsy": estimate.totals["exploitation_rate"] / values["umsy"],
            }
        )

    def _simulation(self) -> tuple[RecruitmentFit, LongRun]:
        if self.recruitment is None or self._long_run is None:
            raise InputError("this needs a recruitment curve", remedy="Give `recruitment`.")
        return self.recruitment, self._long_run

    @cached_property
    def yield_curve(self) -> pd.DataFrame:
        """Mean SSB and catch, in total and by age, in the long run at each F."""
        return self._simulation()[1].yield_curve()

    def harvest_rule_curve(self, beta: float) -> pd.DataFrame:
        """F/Fmsy and catch under the rule, with the age composition that each SSB has in the
        long run.
        """
        values, biology, selectivity = self.values, self.basis.biology, self.basis.selectivity
        top = 2 * np.nanmax([values["target"], values["limit"]])
        ssb = np.sort([*np.linspace(0, top, 120), values["ban"], values["limit"]])
        share = harvest_rule(ssb, 1.0, beta, values["limit"], values["ban"])
        f, levels = selectivity * share * values["fmsy"], np.full(len(ssb), values["fmsy"])
        if len(curve := self.yield_curve[::-1]):
            levels = np.interp(ssb, curve["ssb"], curve["f"])
        year = Year(biology, biology.per_recruit(selectivity * levels), f)
        return pd.DataFrame({"ssb": ssb, "f_fmsy": share, "catch": year.catch * ssb / year.ssb})

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """Every recruitment model by AICc, each with its own reference points."""
        return candidate_table(*self._simulation())

    def summary(self) -> pd.DataFrame:
        """Each point as it is used, and as estimated here."""
        estimated, used = self.estimated | self.per_recruit, self.values | self.per_recruit
        return pd.DataFrame(
            {
                "point": name,
                "value": value,
                "adopted": name in self.adopted,
                "estimated": estimated[name],
            }
            for name, value in used.items()
            if name in self.per_recruit or np.isfinite(value)
        )
