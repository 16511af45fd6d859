"""What readers call each column and quantity."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from assess.findings import age_range
from assess.index_series import IndexSeries
from cpue_common.document import Table, headings, unit_name, words
from cpue_common.document.cells import format_value
from cpue_common.errors import listing
from cpue_common.language import current_language, say

_TERMS = {
    "year": ("Year", "年"),
    "decimal_year": ("Time", "時点"),
    "age": ("Age", "年齢"),
    "ages": ("Ages", "年齢"),
    "timing": ("Timing", "時期"),
    "catch": ("Catch", "漁獲量"),
    "landings": ("Reported catch", "漁獲統計"),
    "catch_numbers": ("Catch in numbers", "漁獲尾数"),
    "biomass": ("Biomass", "資源量"),
    "ssb": ("SSB", "親魚量"),
    "recruitment": ("Recruitment", "加入量"),
    "mean_biomass": ("Mean biomass over the year", "年間の平均資源量"),
    "older_biomass": ("Biomass from a chosen age", "指定した年齢以上の資源量"),
    "standardised": ("Standardised residual", "標準化残差"),
    "fit": ("Fit", "当てはまりの項"),
    "penalty": ("Penalty", "ペナルティ項"),
    "penalty_share": ("Penalty's share", "ペナルティの割合"),
    "target_ssb0": ("SBmsy/SB0", "SBmsy/SB0"),
    "fmsy_over_current": ("Fmsy/current F", "Fmsy/現状の漁獲圧"),
    "hessian_positive_definite": ("Hessian positive definite", "ヘッセ行列が正定値"),
    "optima": ("Optima", "最適解の数"),
    "timing_stated": ("Timing stated", "時期の指定"),
    "numbers": ("Numbers", "資源尾数"),
    "recruits_per_ssb": ("Recruits per SSB", "再生産成功率"),
    "f": ("Mean F", "平均 F"),
    "exploitation_rate": ("Exploitation rate", "漁獲割合"),
    "spr": ("%SPR", "%SPR"),
    "b_bmsy": ("SSB/SBmsy", "SB/SBmsy"),
    "f_fmsy": ("F/Fmsy", "F/Fmsy"),
    "u_umsy": ("Exploitation rate/Umsy", "漁獲割合/Umsy"),
    "f_over_current": ("F/current F", "F/現状の漁獲圧"),
    "kind": ("Basis", "区分"),
    "scenario": ("Scenario", "シナリオ"),
    "p_target": ("P(SSB > target)", "目標を上回る確率"),
    "p_limit": ("P(SSB > limit)", "限界を上回る確率"),
    "p_ban": ("P(SSB > ban)", "禁漁水準を上回る確率"),
    "index": ("Index", "指標値"),
    "source": ("Source", "出典"),
    "first_year": ("From", "開始年"),
    "last_year": ("To", "最終年"),
    "tracks": ("Follows", "対応する量"),
    "weight": ("Weight", "重み"),
    "term": ("Term", "目的関数の項"),
    "normality_p": ("Normality, p", "正規性 p"),
    "autocorrelation": ("Autocorrelation", "自己相関"),
    "autocorrelation_p": ("Autocorrelation, p", "自己相関 p"),
    "mase": ("MASE", "MASE"),
    "observed": ("Observed", "観測値"),
    "fitted": ("Fitted", "予測値"),
    "residual": ("Residual", "残差"),
    "abundance": ("Abundance", "資源量"),
    "start": ("Start", "初期値"),
    "objective": ("Objective", "目的関数"),
    "failure": ("Failure", "失敗の理由"),
    "refit": ("Refit", "再推定"),
    "quantity": ("Quantity", "項目"),
    "rho": ("ρ", "ρ"),
    "peels": ("Peels", "遡及年数"),
    "strength": ("λ", "λ"),
    "eta": ("η", "η"),
    "mean_absolute_rho": ("Mean |ρ|", "|ρ| の平均"),
    "failed_peels": ("Failed peels", "失敗した遡及計算"),
    "chosen": ("Chosen", "採用"),
    "curve": ("Curve", "再生産関係"),
    "loss": ("Loss", "最適化法"),
    "regime": ("Regime", "レジーム"),
    "regimes": ("Regimes", "レジーム数"),
    "breaks": ("Break years", "転換年"),
    "aicc": ("AICc", "AICc"),
    "delta_aicc": ("ΔAICc", "ΔAICc"),
    "on_bound": ("On a bound", "境界上"),
    "converged": ("Converged", "収束"),
    "parameter": ("Parameter", "パラメータ"),
    "estimate": ("Estimate", "推定値"),
    "median": ("Median", "中央値"),
    "lower": ("Lower", "下限"),
    "upper": ("Upper", "上限"),
    "point": ("Key", "キー"),
    "meaning": ("Reference point", "管理基準値"),
    "value": ("In use", "使用する値"),
    "adopted": ("Adopted", "採用値"),
    "estimated": ("Estimated here", "今回の推定値"),
    "maturity": ("Maturity", "成熟率"),
    "natural_mortality": ("M", "M"),
    "selectivity": ("Selectivity", "選択率"),
    "catch_weight": ("Weight in the catch", "漁獲物の体重"),
    "yield_per_recruit": ("Yield per recruit", "YPR"),
    "spawners_per_recruit": ("Spawners per recruit", "SPR"),
    "fmsy": ("Fmsy", "Fmsy"),
    "spr_msy": ("%SPR at Fmsy", "Fmsy の %SPR"),
    "target": ("Target, SBmsy", "目標管理基準値 SBmsy"),
    "limit": ("Limit", "限界管理基準値"),
    "ban": ("Ban level", "禁漁水準"),
    "msy": ("MSY", "MSY"),
    "bmsy": ("Biomass at MSY", "MSY での資源量"),
    "umsy": ("Exploitation rate at MSY", "MSY での漁獲割合"),
    "ssb0": ("Unfished SSB", "漁獲がないときの親魚量"),
    "catch_cv": ("CV of catch at Fmsy", "Fmsy での漁獲量の CV"),
    "fcurrent": ("Current F", "現状の漁獲圧"),
    "fmax": ("Fmax", "Fmax"),
    "f01": ("F0.1", "F0.1"),
    "fmed": ("Fmed", "Fmed"),
    "fmean": ("F at mean recruits per SSB", "再生産成功率の平均に対応する F"),
    "f_rps90": ("F at 90% point of recruits per SSB", "再生産成功率の 90% 点に対応する F"),
    "model": ("Model", "モデル"),
    "se_log": ("SE of the log", "対数の標準誤差"),
    "predicted": ("Forecast", "予測値"),
    "previous": ("Previous", "前回値"),
    "prior_median": ("Prior median", "事前分布の中央値"),
    "prior_sd": ("Prior SD", "事前分布の SD"),
    "advised_catch": ("Advised catch", "算定漁獲量"),
    "f_rps10": ("F at 10% point of recruits per SSB", "再生産成功率の 10% 点に対応する F"),
}
_MASSES = (
    "mean_biomass",
    "older_biomass",
    "catch",
    "landings",
    "biomass",
    "ssb",
    "target",
    "limit",
    "ban",
    "msy",
    "bmsy",
    "ssb0",
)
_CODED = ("curve", "loss", "autocorrelation")
#: For prose: how many tonnes or fish a study's unit is, and the units that readers use.
_SIZES = (
    {"t": 1, "tonnes": 1, "kt": 1e3},
    {"fish": 1, "thousands": 1e3, "millions": 1e6, "billions": 1e9},
)
_READERS_UNITS = {
    "en": ({}, {1e9: "billion fish", 1e6: "million fish", 1: "fish"}),
    "ja": ({1e3: "千トン", 1: "トン"}, {1e8: "億尾", 1e6: "百万尾", 1e3: "千尾", 1: "尾"}),
}
_COUNTS = ("catch_numbers", "recruitment", "numbers")
_FORMATS = dict.fromkeys(
    ("p_target", "p_limit", "p_ban", "exploitation_rate", "penalty_share"), ".1%"
) | dict.fromkeys(
    ("b_bmsy", "f_fmsy", "u_umsy", "f_over_current", "aicc", "delta_aicc", "mase"), ".2f"
)


def term(name: str) -> str:
    """A column's name for readers, without its unit."""
    stem, _, end = name.rpartition("_")
    if end in ("lower", "upper") and stem in _TERMS:
        return f"{term(stem)}{say(', ', ' ')}{term(end).lower()}"
    if name.startswith("f") and name.endswith("spr") and name not in _TERMS:
        return f"F{name[1:-3]}%SPR"
    if name.startswith("f") and name[1:].isdigit() and name not in _TERMS:
        return say(f"F at age {name[1:]}", f"{name[1:]} 歳の F")
    return say(*_TERMS[name]) if name in _TERMS else name


def with_ages(label: str, ages: tuple[int, int]) -> str:
    return say(f"{label} ({age_range(ages)})", f"{label}（{age_range(ages)}）")


def _timing(series: IndexSeries) -> str:
    return listing((f"{timing:.3g}" for timing in np.atleast_1d(series.recorded_timing)), 4)


def timing_fact(series: Iterable[IndexSeries]) -> dict[str, str]:
    """When in the year the indices are taken to be observed, for a summary."""
    assumed, names = say(", assumed", "、仮定"), dict[str, list[str]]()
    for one in series:
        names.setdefault(f"{_timing(one)}{assumed * (not one.timing_stated)}", []).append(one.name)
    parts = [f"{timing} ({listing(group, 3)})" for timing, group in names.items()]
    label = say("Index timing, as a fraction of the year", "指標値の観測時期（年初からの割合）")
    return {label: "; ".join(parts)} if parts else {}


def rounded(value: float, unit: str | None) -> str:
    """An amount in a sentence: three digits, in a unit such as million fish, 千トン or 億尾."""
    if not np.isfinite(value):
        return "–"
    for sizes, names in zip(_SIZES, _READERS_UNITS[current_language()], strict=True):
        if names and unit in sizes:
            value *= sizes[unit]
            size = next((own for own in names if abs(value) >= own), 1)
            value, unit = value / size, names[size]
            break
    value = float(f"{value * (1 + 1e-12):.3g}")  # a half rounds up
    decimals = max(0, 2 - int(np.floor(np.log10(abs(value))))) if value else 0
    return f"{value:,.{decimals}f} {unit_name(unit or '')}".strip()


def dated(label: str, when: str) -> str:
    return say(f"{label}, {when}", f"{when}の{label}")


def whole_or_filed(frame: pd.DataFrame, options: dict[str, Any]) -> dict[str, Any]:
    """A paper has no use for the first few rows of a table."""
    if not 1 < options.get("most_rows", 0) <= 5:
        return options
    return options | {"most_rows": 30 if len(frame) <= 30 else 0}


def age_names(ages: Sequence[int], plus_group: bool) -> list[str]:
    names = [say(f"Age {age}", f"{age}歳") for age in ages]
    return [*names[:-1], names[-1] + say("+", "以上") * plus_group]


def scenario_name(rule: str, level: float) -> str:
    if rule == "beta":
        return f"β = {level:g}"
    if rule == "constant_catch":
        return say(f"Catch {level:,.10g}", f"漁獲量 {level:,.10g}")
    return term("fcurrent") + ("" if level == 1 else f" × {level:g}")


@dataclass(frozen=True)
class Labels:
    biomass_unit: str | None
    numbers_unit: str | None
    #: The first and last age of mean F.
    fbar_ages: tuple[int, int]
    #: The month in which the stock's year begins.
    first_month: int = 1

    def when(self, year: int) -> str:
        kind = "year" if self.first_month == 1 else "fishing_year"
        return words(f"assessment_paper.when.{kind}", year=year)

    def name(self, name: str) -> str:
        """Without the unit, but with the ages that mean F is of."""
        return with_ages(term(name), self.fbar_ages) if name == "f" else term(name)

    def _unit(self, name: str) -> str | None:
        unit = (
            self.biomass_unit if name in _MASSES else self.numbers_unit if name in _COUNTS else None
        )
        return unit and unit_name(unit)

    def label(self, name: str) -> str:
        return f"{term(name)} ({unit})" if (unit := self._unit(name)) else self.name(name)

    def labels(self, *names: str) -> dict[str, str]:
        return {name: self.label(name) for name in names}

    def amount(self, name: str, value: float) -> str:
        return f"{format_value(value)} {self._unit(name) or ''}".strip()

    def rounded(self, name: str, value: float) -> str:
        return rounded(value, self.biomass_unit) if name in _MASSES else self.amount(name, value)

    def summary_table(self, name: str, caption: str, frame: pd.DataFrame) -> Table:
        """Large tonnages show in thousands, with about three digits. The file keeps tonnes."""
        masses = [c for c in frame if c.removesuffix("_lower").removesuffix("_upper") in _MASSES]
        if self.biomass_unit not in ("t", "tonnes") or not frame[masses].max(axis=None) >= 1e4:
            return self.table(name, caption, frame)
        view = frame.assign(**{column: frame[column] / 1e3 for column in masses})
        sizes = view[masses].max().fillna(1).clip(0.01, 100)
        formats = {c: f",.{2 - int(np.floor(np.log10(size)))}f" for c, size in sizes.items()}
        thousands = replace(self, biomass_unit=say("thousand t", "千トン"))
        return thousands.table(name, caption, frame, view=view, formats=formats)

    def table(
        self,
        name: str,
        caption: str,
        frame: pd.DataFrame,
        *,
        labels: dict[str, str] | None = None,
        **options: Any,
    ) -> Table:
        titles = self.labels(*map(str, frame.columns)) | (labels or {})
        codes = {key: headings(f"assessment_paper.{key}") for key in _CODED if key in frame}
        options["wording"] = codes | options.get("wording", {})
        options = whole_or_filed(frame, options)
        return Table(name, caption, frame, titles, _FORMATS | options.pop("formats", {}), **options)


def series_table(series: Iterable[IndexSeries]) -> pd.DataFrame:
    """The name, source, years and timing of each series."""
    return pd.DataFrame(
        {
            "index": one.name,
            "source": one.origin.get("source", ""),
            "first_year": one.years[0],
            "last_year": one.years[-1],
            "n": len(one.years),
            "timing": _timing(one) if one.index.time else one.timing,
            "timing_stated": one.timing_stated,
        }
        for one in series
    )


_PRODUCTION_SYMBOLS = {
    "bmsy": "Bmsy",
    "bmsy_k": "Bmsy/K",
    "bmin": "Bmin",
    "bmin_k": "Bmin/K",
    "b_bmsy": "B/Bmsy",
    "b_bmin": "B/Bmin",
    "fmsy_f": "Fmsy/F",
    "f": "F",
    "beta": "sdc/sdf",
    "alpha": "sdi/sdb",
}


def production_term(quantity: str) -> str:
    """A production model's quantity. `q.survey` reads "q (survey)"."""
    name, _, index = quantity.partition(".")
    if index:
        return f"{production_term(name)} ({index})"
    stem, _, kind = name.rpartition("_")
    kinds = {
        "deterministic": say("deterministic", "決定論的"),
        "stochastic": say("stochastic", "確率論的"),
    }
    if kind in kinds:
        return f"{production_term(stem)} ({kinds[kind]})"
    words = {
        "depletion": say("First B/K", "初年の B/K"),
        "initial_f": say("First F", "初年の F"),
        "f_at_bmin": say("F at Bmin", "Bmin を維持する F"),
        "catch_at_bmin": say("Catch at Bmin", "Bmin での漁獲量"),
        "f_at_bmin_f": say("F at Bmin / F", "Bmin を維持する F / F"),
    }
    return (_PRODUCTION_SYMBOLS | words).get(name) or term(name)
