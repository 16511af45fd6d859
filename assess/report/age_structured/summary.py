"""The summary sheet, and what the command prints."""

from functools import partial

import numpy as np
import pandas as pd

from assess.advice.age_structured import Assessment
from assess.findings import age_range
from assess.projection.projection import Projection
from assess.report.catch_options import review_notices
from assess.report.figures.by_age import plot_trends
from assess.report.figures.status import plot_kobe
from assess.report.labels import Labels, scenario_name, term, timing_fact, with_ages
from cpue_common.document import Block, Facts, Figure, Notice, Paragraph
from cpue_common.document.cells import format_value
from cpue_common.errors import findings_of
from cpue_common.findings import Finding
from cpue_common.language import say

#: A smaller change a year counts as level.
_LEVEL_TREND = 0.05
_RECENT = ["year", "biomass", "ssb", "catch", "f_fmsy", "exploitation_rate"]


def headline(assessment: Assessment, words: Labels) -> str:
    facts = _facts(assessment, words)
    opening = _status(assessment) if assessment.vpa.converged else _failure(assessment)
    lines = [f"  {label}: {value}" for label, value in facts.items()]
    return "\n".join([opening, *lines, *_notices(assessment)])


def _notices(assessment: Assessment) -> list[str]:
    return review_notices(assessment.checklist()) if assessment.projection else []


def summary_blocks(assessment: Assessment, timeseries: pd.DataFrame, words: Labels) -> list[Block]:
    opening = (
        Paragraph(_status(assessment)) if assessment.vpa.converged else Notice(_failure(assessment))
    )
    blocks: list[Block] = [
        *map(Notice, _notices(assessment)),
        opening,
        Facts(_facts(assessment, words)),
        _recent_years(assessment, words),
    ]
    if assessment.projection is not None:
        blocks.append(_advice_table(assessment.projection, words))
    quantities = words.labels(
        "catch", "biomass", "ssb", "f_fmsy" if "f_fmsy" in timeseries else "f"
    )
    levels = {"ssb": ssb_levels(assessment), "f_fmsy": {say("MSY level", "MSY 水準"): 1.0}}
    caption = say("The stock's history.", "資源の推移。")
    blocks.append(
        Figure("trends", caption, partial(plot_trends, timeseries, quantities, levels=levels))
    )
    return blocks + kobe_figures(assessment, "f_fmsy")


def ssb_levels(assessment: Assessment) -> dict[str, float]:
    names = {"target": say("MSY level", "MSY 水準"), "limit": term("limit"), "ban": term("ban")}
    return {label: assessment.level(name) for name, label in names.items()}


def kobe_figures(assessment: Assessment, fishing: str) -> list[Block]:
    """The Kobe plot of `f_fmsy` or `u_umsy`, if the reference points allow it."""
    series = assessment.timeseries()
    if not {"b_bmsy", fishing} <= set(series):
        return []
    limit, ban = (assessment.level(name) / assessment.level("target") for name in ("limit", "ban"))
    draw = partial(
        plot_kobe,
        series["year"],
        series["b_bmsy"],
        series[fishing],
        stock_label=term("b_bmsy"),
        fishing_label=term(fishing),
        limit=limit if np.isfinite(limit) else None,
        ban=ban if np.isfinite(ban) else None,
    )
    if fishing == "u_umsy":
        return [
            Figure(
                "kobe_exploitation",
                say("Kobe plot of the exploitation rate.", "漁獲割合による神戸プロット。"),
                draw,
            )
        ]
    caption = say(
        "Kobe plot. F/Fmsy is found through %SPR, so that years of different selectivity compare.",
        "神戸プロット。選択率の異なる年を比較できるよう、F/Fmsy は %SPR を介して換算した。",
    )
    if ages := assessment.vpa.settings.fbar_ages:
        ages_named = age_range(ages)
        caption = say(
            f"Kobe plot. F is the mean of {ages_named}.", f"神戸プロット。F は {ages_named}の平均。"
        )
    return [Figure("kobe", caption, draw)]


def _failure(assessment: Assessment) -> str:
    return str(
        Finding("vpa.failed", "fail", cause=findings_of([assessment.vpa.starts.best.failure])[0])
    )


def _status(assessment: Assessment) -> str:
    status, recent = assessment.status(), assessment.timeseries().tail(5)
    year, sentences = recent["year"].iloc[-1], []

    def side(ratio: float) -> str:
        return say("above", "上回る") if ratio > 1 else say("below", "下回る")

    if np.isfinite(status["b_bmsy"]):
        word = side(status["b_bmsy"])
        sentences.append(
            say(f"SSB in {year} is {word} SBmsy.", f"{year}年の親魚量は SBmsy を{word}。")
        )
    for name, english in (("ban", "ban level"), ("limit", "limit")):
        if status["ssb"] < assessment.level(name):
            sentences.append(say(f"SSB is below the {english}.", f"親魚量は{term(name)}を下回る。"))
            break
    if np.isfinite(status["f_fmsy"]):
        word = side(status["f_fmsy"])
        sentences.append(say(f"F is {word} Fmsy.", f"漁獲圧は Fmsy を{word}。"))
    rate = np.expm1(
        np.polyfit(recent["year"] - year, np.log(np.maximum(recent["ssb"], 1e-300)), 1)[0]
    )
    trend = say("rising", "増加") if rate > 0 else say("falling", "減少")
    trend = say("level", "横ばい") if abs(rate) < _LEVEL_TREND else trend
    span = f"{recent['year'].iloc[0]}-{year}"
    sentences.append(
        say(
            f"Over {span} SSB is {trend} ({rate:+.1%} a year).",
            f"{span}年の親魚量の動向は{trend}（年率 {rate:+.1%}）。",
        )
    )
    return say(" ", "").join(sentences)


def _facts(assessment: Assessment, words: Labels) -> dict[str, str]:
    status, year = assessment.status(), assessment.vpa.stock.years[-1]
    facts = {
        f"{term(name)}, {year}": words.amount(name, status[name])
        for name in ("biomass", "ssb", "catch")
    }
    facts[f"{words.name('f')}, {year}"] = f"{status['f']:.3f}"
    for name in ("b_bmsy", "f_fmsy"):
        if np.isfinite(status[name]):
            facts[f"{term(name)}, {year}"] = f"{status[name]:.2f}"
    points = assessment.reference_points
    for name in ("fmsy", "target", "limit", "ban", "msy"):
        if points is not None and np.isfinite(points.values[name]):
            adopted = say(" (adopted)", "（採用値）") * (name in points.adopted)
            label = with_ages(term(name), points.f_ages) if name == "fmsy" else term(name)
            facts[label] = words.amount(name, points.values[name]) + adopted
    if (projection := assessment.projection) is not None and np.isfinite(projection.advised_catch):
        first, beta = projection.first_year, projection.settings.advice_beta
        label = say(
            f"Advised catch, {first} (beta {beta:g})", f"{first}年の算定漁獲量（β = {beta:g}）"
        )
        facts[label] = words.amount("catch", projection.advised_catch)
    return facts | timing_fact(assessment.series)


def _recent_years(assessment: Assessment, words: Labels) -> Block:
    series, projection = assessment.timeseries(), assessment.projection
    columns = [name for name in _RECENT if name in series]
    table = series[columns].tail(5).assign(kind=say("estimated", "推定"))
    caption = say("Recent years.", "最近年の値。")
    if projection is not None:
        rows, beta = projection.table, projection.settings.advice_beta
        chosen = (rows["rule"] == "beta") & (rows["level"] == beta)
        first = rows.iloc[chosen.argmax()]
        scenario = rows[(rows["rule"] == first["rule"]) & (rows["level"] == first["level"])]
        later = scenario.loc[scenario["year"] <= projection.first_year, columns]
        table = pd.concat([table, later.assign(kind=say("projected", "予測"))])
        name = scenario_name(first["rule"], first["level"])
        caption = say(
            f"Recent years, and projected means with {name}.",
            f"最近年の値と、{name} での将来予測の平均値。",
        )
    return words.table("recent_years", caption, table)


def _advice_table(projection: Projection, words: Labels) -> Block:
    table, share = projection.summary(), f"{projection.settings.interval:.0%}"
    names = [scenario_name(*key) for key in zip(table.pop("rule"), table.pop("level"), strict=True)]
    table.insert(0, "scenario", names)
    first, later = projection.first_year, projection.probability_year
    caption = say(
        f"By scenario: the mean catch of {first} with its {share} range, its F and exploitation "
        f"rate, and the probabilities for SSB in {later}.",
        f"シナリオ別の {first} 年の平均漁獲量と {share} 予測区間、漁獲圧、漁獲割合、および {later} "
        "年の親魚量が各基準値を上回る確率。",
    )
    caption += say(" ", "") + what_ranges_leave_out(projection, words)
    return words.table("advice", caption, table.dropna(axis=1, how="all"))


def what_ranges_leave_out(projection: Projection, words: Labels) -> str:
    if projection.settings.initial_numbers == "bootstrap":
        return say(
            "Ranges and probabilities hold the scatter of recruitment and the bootstrap's error "
            "in the starting numbers. They leave out errors in catch, M, the curve and the "
            "reference points.",
            "区間と確率には、加入量の変動とブートストラップによる初期資源尾数の誤差を含む。"
            "漁獲尾数、M、再生産関係、管理基準値の誤差は含まない。",
        )
    text = say(
        "Ranges and probabilities hold only the scatter of future recruitment. They leave out the "
        "error of the VPA's estimate, from which every run starts, and of the reference points.",
        "区間と確率には将来の加入量の変動のみを含む。"
        "すべての試行を VPA の推定値から始めるため、その誤差と管理基準値の誤差は含まない。",
    )
    if (ends := projection.bootstrap_range) is None:
        return text
    low, high = format_value(ends[0]), words.amount("catch", ends[1])
    return text + say(
        f" From the bootstrap's starting numbers, the advised catch ranges from {low} to {high}.",
        f"初期資源尾数をブートストラップから与えると、算定漁獲量の区間は {low}〜{high} となる。",
    )
